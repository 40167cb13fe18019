"""Finds the pages in Elasticsearch that are no longer what was written.

The server checksums its own files, postings included. This finds what that cannot: a document that was changed
or deleted, or written again without the fields that `_source` leaves out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from kws_index.core.errors import DamageError
from kws_index.core.stored import Collection, Damage, PageInfo, StoredLine
from kws_index.store.elastic.client import Client, Json
from kws_index.store.elastic.documents import (
    ODDS_FIELD,
    SKETCH_FIELDS,
    line_of,
    locator,
    order_of,
    page_of,
    sketches_of,
)
from kws_index.store.elastic.searches import lines_search
from kws_index.store.features import FEATURES_VERSION, LONGEST_FEATURE
from kws_index.store.protocol import verify_page

_PAGES_A_SEARCH = 10_000
_PROBES_A_SEARCH = 300  # three clauses each, of the 1,024 allowed


class BadPage(NamedTuple):
    damage: Damage
    mark: PageInfo
    """What to store in its place, so that it is left out and indexed again."""


def bad_pages(client: Client, collection: Collection, names: Sequence[str] | None) -> Iterator[BadPage]:
    """Of the pages named, or of all."""
    chunks = (
        [names[first : first + _PAGES_A_SEARCH] for first in range(0, len(names), _PAGES_A_SEARCH)] if names else []
    )
    for conditions in [[]] if names is None else [[{"terms": {"page": chunk}}] for chunk in chunks]:
        search: Json = {"query": {"bool": {"filter": [{"term": {"kind": "page"}}, *conditions]}}, "sort": ["order"]}
        search |= {"_source": True, "stored_fields": SKETCH_FIELDS["stored_fields"]}
        pages = {hit["_source"]["page"]: _with_verdict(hit) for hit in client.stream(collection.key, search)}
        hits = client.stream(collection.key, lines_search(collection, conditions))
        for name, group in groupby(hits, lambda hit: hit["_source"].get("page", "")):
            yield from _checked(client, collection, name, pages.pop(name, None), list(group))
        for name, page in pages.items():
            yield from _checked(client, collection, name, page, [])


def _with_verdict(page: Json) -> Json:
    """With the number of lines that have sound sketches in place of those, which would fill the memory."""
    try:
        sketched = len(sketches_of(page).keys) if "bucket" in page["_source"] else 0
    except DamageError:
        sketched = -1
    return {"_source": page["_source"], "sketched": sketched}


def _checked(
    client: Client, collection: Collection, name: str, page: Json | None, hits: list[Json]
) -> Iterator[BadPage]:
    info = PageInfo(name, "", "", "", 0, 0, 0, 0)
    try:
        if page is None:
            raise DamageError("its own document is missing")
        info = page_of(page, collection)
        lines = [line_of(hit, collection) for hit in hits]
        verify_page(collection, info, lines)
        if collection.features_version == FEATURES_VERSION and page["sketched"] != sum(
            bool(own.packed_matrix) for own in lines
        ):
            raise DamageError("its sketches are damaged")
        _probe_postings(client, collection, lines)
    except DamageError as error:
        if not _is_changing(client, collection, name, page):
            most = max([info.lines, *(int(hit["_id"].rpartition("-")[2]) + 1 for hit in hits)])
            yield BadPage(Damage(collection.name, name, error.cause), replace(info, digest="", lines=most))


def _probe_postings(client: Client, collection: Collection, lines: Sequence[StoredLine]) -> None:
    """Each line must be found by its likeliest word."""
    probes = [
        {"bool": {"filter": [{"term": {"order": order_of(*line.order)}}, {"term": {ODDS_FIELD: word}}]}}
        for line in lines
        for word in line.reading.network.words[:1]
        if len(word) <= LONGEST_FEATURE
    ]
    searches = [
        {"query": {"bool": {"should": probes[first : first + _PROBES_A_SEARCH]}}, "size": 0, "track_total_hits": True}
        for first in range(0, len(probes), _PROBES_A_SEARCH)
    ]
    if sum(found["hits"]["total"]["value"] for found in client.search_all(collection.key, searches)) != len(probes):
        raise DamageError("some of its lines have lost their postings")


def _is_changing(client: Client, collection: Collection, name: str, page: Json | None) -> bool:
    """Whether an indexer has written the page since its document was read."""
    (now,) = client.ask(lambda api: api.mget(index=collection.key, docs=[locator(name)]))["docs"]
    return client.whole_document(now).get("_source") != (page and page["_source"])
