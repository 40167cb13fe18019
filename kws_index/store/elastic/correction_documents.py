"""Records of corrections in Elasticsearch. They lie in the store's root index, which outlasts every build.

They use fields that the mapping of every format has: `order` for the id, and `model` for the record.
"""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from kws_index.core.stored import digest_of
from kws_index.store.elastic.client import Client, Json
from kws_index.store.elastic.documents import binary
from kws_index.store.elastic.indices import root_index, write_alias

_KIND = "corrections"
_RECORDS_A_REQUEST = 200


class CorrectionDocuments:
    def __init__(self, client: Client) -> None:
        self._client, self._index = client, root_index(client.address.name)

    def keys(self, collection: str) -> set[str]:
        prefix = _id_of(collection, "")
        search = {"query": {"prefix": {"order": prefix}}, "sort": ["order"], "_source": False}
        return {hit["_id"].removeprefix(prefix) for hit in self._client.stream(self._index, search)}

    def read(self, collection: str, keys: Sequence[str]) -> dict[str, bytes]:
        def fetch(chunk: Sequence[str], api: Any) -> list[Json]:
            ids = [_id_of(collection, key) for key in chunk]
            documents = api.mget(index=self._index, ids=ids, stored_fields=["model"])["docs"]
            return list(map(self._client.whole_document, documents))

        records: dict[str, bytes] = {}
        for first in range(0, len(keys), _RECORDS_A_REQUEST):
            chunk = keys[first : first + _RECORDS_A_REQUEST]
            documents = zip(chunk, self._client.ask(partial(fetch, chunk)), strict=True)
            records |= {key: binary(document, "model") for key, document in documents if document["found"]}
        return records

    def write(self, collection: str, records: Mapping[str, bytes], obsolete: Sequence[str]) -> None:
        def document(key: str) -> Json:
            name = _id_of(collection, key)
            return {"_id": name, "_source": {"kind": _KIND, "order": name, "model": b64encode(records[key]).decode()}}

        alias = write_alias(self._index)
        self._client.bulk(alias, map(document, records), refresh=True)
        deletions = ({"_op_type": "delete", "_id": _id_of(collection, key)} for key in obsolete)
        self._client.bulk(alias, deletions, refresh=True)

    def damaged(self, collection: str) -> list[str]:
        records = self.read(collection, sorted(self.keys(collection)))
        return [key for key, record in records.items() if digest_of(record) != key]


def _id_of(collection: str, key: str) -> str:
    return f"{_KIND}-{digest_of(collection.encode())}-{key}"
