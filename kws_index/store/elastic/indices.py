"""The indices behind a store's name.

The name is an alias. It covers one index that marks the store as ours and holds its corrections, and one
index for the live build of each collection. A staged build is an index that the alias does not cover yet.
"""

import hashlib
from base64 import b64encode
from contextlib import suppress

from kws_index.core.errors import MissingStoreError, StoreError
from kws_index.core.stored import Collection, checksum_of
from kws_index.store.elastic.client import AccessError, Client, Json
from kws_index.store.elastic.documents import MAPPING, without_refused
from kws_index.store.protocol import FORMAT_VERSION, check_version

DESCRIPTION_ID = "collection"


def write_alias(index: str) -> str:
    return f"{index}-write"


def root_index(store: str) -> str:
    return f"{store}-kws"


def _remedy(error: Json) -> str:
    """For a refusal to make an index."""
    if "shards open" in error.get("reason", ""):
        return "Ask for fewer shards or replicas, remove collections, or raise the cluster's max_shards_per_node."
    if error.get("type") == "mapper_parsing_exception":
        return "Use Elasticsearch 8.15 or later."
    return "Check the store's name, its shards and replicas, and any index template that covers it."


class Indices:
    def __init__(self, client: Client, create: bool) -> None:
        self._client, self._address, self._name = client, client.address, client.address.name
        try:
            found = self._existing(self._name)
        except AccessError:
            if create:
                raise
            return  # a user who may only read; each collection's document has the format version too
        for index, details in found.items():
            self._check_ours(index, details)
        if not found and not create:
            raise MissingStoreError(
                f"{self._address}: there is no store here. Make one with `kws index DIR --store ...`."
            )
        if not found:
            self._cover(self._ensure(root_index(self._name), shards=None))

    def create(self, collection: Collection, model: bytes) -> Collection:
        live, _ = self._builds(collection)
        index = self._ensure(live or f"{self._stem(collection)}1", self._address.shards)
        described = self._describe(index, collection, model)
        self._cover(index)
        return described

    def stage(self, collection: Collection, model: bytes) -> Collection:
        live, staged = self._builds(collection)
        for index in staged:
            if (found := self._describe(index, collection, model)) == collection:
                return found
            self._delete(index)
        generation = max((int(index.rpartition("-")[2]) for index in [live or "-1", *staged]), default=0) + 1
        index = self._ensure(f"{self._stem(collection)}{generation}", self._address.shards)
        return self._describe(index, collection, model)

    def has_other_build(self, collection: Collection, model: bytes) -> bool:
        """Whether staging this one would discard another."""
        return any(self._describe(index, collection, model) != collection for index in self._builds(collection)[1])

    def publish(self, collection: Collection) -> None:
        live, _ = self._builds(collection)
        actions: list[Json] = [{"add": {"index": collection.key, "alias": self._name}}]
        if live and live != collection.key:
            actions.append({"remove_index": {"index": live}})
        with self._client.api() as api:
            api.indices.update_aliases(actions=actions)

    def remove(self, collection: Collection) -> None:
        live, staged = self._builds(collection)
        for index in filter(None, (*staged, live)):
            self._delete(index)

    def wait_for_shards(self, index: str) -> None:
        with suppress(StoreError), self._client.api() as api:  # a lasting fault shows in the next request
            api.cluster.health(
                index=index, wait_for_status="yellow", wait_for_no_initializing_shards=True, timeout="20s"
            )

    def _stem(self, collection: Collection) -> str:
        return f"{self._name}-kws-{hashlib.sha256(collection.name.encode()).hexdigest()[:12]}-"

    def _builds(self, collection: Collection) -> tuple[str | None, list[str]]:
        """The live index of a collection, and its staged ones."""
        ours = {index: it for index, it in self._existing(f"{self._stem(collection)}*").items() if self._is_ours(it)}
        live = next((index for index, details in ours.items() if self._name in details["aliases"]), None)
        return live, sorted(ours.keys() - {live or ""})

    def _ensure(self, index: str, shards: int | None, mapping: Json = MAPPING) -> str:
        """Make an index, unless another writer just did."""
        settings = {"number_of_shards": shards, "number_of_replicas": self._address.replicas}
        with self._client.api() as api:
            made = api.options(ignore_status=400).indices.create(
                index=index,
                settings={name: value for name, value in settings.items() if value is not None} or None,
                mappings=mapping | {"_meta": {"kws_index": {"store": self._name, "format_version": FORMAT_VERSION}}},
                aliases={write_alias(index): {}},
            )
        if "error" in made and (plainer := without_refused(mapping, str(made["error"]))) != mapping:
            return self._ensure(index, shards, plainer)
        if "error" in made:
            existing = self._existing(index).get(index)
            if existing is None:
                reason, remedy = made["error"].get("reason"), _remedy(made["error"])
                raise StoreError(f"{self._address}: cannot make the index {index} ({reason}). {remedy}")
            self._check_ours(index, existing)
            self.wait_for_shards(index)
        return index

    def _cover(self, index: str) -> None:
        """Only once its shards have started, or searches through the alias would fail meanwhile."""
        with self._client.api() as api:
            api.indices.put_alias(index=index, name=self._name)

    def _describe(self, index: str, collection: Collection, model: bytes) -> Collection:
        """Give an index its description, or return the one that it has."""
        document = {
            "kind": "collection",
            "description": collection.describe(),
            "model": b64encode(model).decode(),
            "format_version": FORMAT_VERSION,
            "checksum": checksum_of(collection.describe()),
        }
        with self._client.api() as api:
            api.options(ignore_status=409).index(
                index=write_alias(index), id=DESCRIPTION_ID, document=document, op_type="create", require_alias=True
            )
            description = api.get(index=index, id=DESCRIPTION_ID)["_source"]["description"]
            api.indices.refresh(index=index)
        return Collection.from_description(description, index, 0, 0, 0)

    def _delete(self, index: str) -> None:
        with self._client.api() as api:
            api.indices.delete(index=index, ignore_unavailable=True)

    def _existing(self, pattern: str) -> dict[str, Json]:
        with self._client.api() as api:
            found = api.options(ignore_status=404).indices.get(index=pattern, features=["aliases", "mappings"])
        return dict(found) if found.meta.status == 200 else {}

    def _is_ours(self, details: Json) -> bool:
        return details["mappings"].get("_meta", {}).get("kws_index", {}).get("store") == self._name

    def _check_ours(self, index: str, details: Json) -> None:
        if not self._is_ours(details):
            raise StoreError(
                f"{self._address}: the index {index} is not a kws-index store, and was left alone. Choose another name."
            )
        check_version(str(self._address), details["mappings"]["_meta"]["kws_index"]["format_version"])
