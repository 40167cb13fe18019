"""The Elasticsearch store. It uses the server's core only: no scripts, plugins or delete-by-query."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

from rapidfuzz.distance import Levenshtein

from kws_index.core.errors import ServerError
from kws_index.core.limits import MAX_PAGE_LINES
from kws_index.core.stored import Collection, PageInfo, StoredLine, StoredPage
from kws_index.store.elastic.address import Address
from kws_index.store.elastic.client import PAGE_SIZE, Client, Json
from kws_index.store.elastic.documents import binary, line_documents, line_of, locator, order_of, page_document, page_of
from kws_index.store.elastic.indices import DESCRIPTION_ID, Indices, write_alias
from kws_index.store.elastic.searches import lines_search, selection_search, terms_search
from kws_index.store.protocol import Selected, Selection, TermQuery, Window

_MOST_HITS = 10_000
_UNFINISHED = "unfinished"


class ElasticStore:
    batch_lines = 1000
    quick_scan_lines = 20_000

    def __init__(self, address: Address, create: bool = False) -> None:
        self.address, self._name = str(address), address.name
        self._client, self._writer = Client(address), create
        self._indices = Indices(self._client, create)
        if create:
            self._indices.wait_for_shards(self._name)  # the server may just have been restarted

    def collections(self) -> list[Collection]:
        sums = {name: {"sum": {"field": name}} for name in ("lines", "postings")}
        by_index = {"builds": {"terms": {"field": "_index", "size": _MOST_HITS}, "aggs": sums}}
        listed, counted = self._client.search_all(
            self._name,
            [
                {"query": {"terms": {"kind": ["collection", _UNFINISHED]}}, "size": _MOST_HITS},
                {"query": {"term": {"kind": "page"}}, "size": 0, "aggs": by_index},
            ],
        )
        totals = {
            it["key"]: (it["doc_count"], int(it["lines"]["value"]), int(it["postings"]["value"]))
            for it in counted["aggregations"]["builds"]["buckets"]
        }
        hits = [(hit["_index"], hit["_source"]) for hit in listed["hits"]["hits"]]
        if len(hits) == _MOST_HITS:
            raise ServerError(f"{self.address}: too many pages are being written. Wait for the indexers to finish.")
        result = [
            replace(
                Collection.from_description(source["description"], index, *totals.get(index, (0, 0, 0))),
                unfinished=tuple(it["page"] for other, it in hits if other == index and it["kind"] == _UNFINISHED),
            )
            for index, source in hits
            if source["kind"] == "collection"
        ]
        return sorted(result, key=lambda collection: collection.name)

    def model(self, collection: Collection) -> bytes:
        with self._client.api() as api:
            return binary(api.get(index=collection.key, id=DESCRIPTION_ID, stored_fields="model").body, "model")

    def create(self, collection: Collection, model: bytes) -> Collection:
        return self._indices.create(collection, model)

    def stage(self, collection: Collection, model: bytes) -> Collection:
        return self._indices.stage(collection, model)

    def publish(self, collection: Collection) -> None:
        self._indices.publish(collection)

    def remove(self, collection: Collection) -> None:
        self._indices.remove(collection)

    def write(self, collection: Collection, pages: Sequence[StoredPage]) -> None:
        """Elasticsearch has no transactions, so a page is marked while it changes, and readers skip it."""
        alias, infos = write_alias(collection.key), [page.info for page in pages]
        surplus = self._mark_unfinished(collection, infos)
        self._client.bulk(alias, chain(surplus, *map(line_documents, pages)))
        self._client.bulk(alias, (page_document(info, "page") for info in infos))

    def remove_pages(self, collection: Collection, names: Sequence[str]) -> None:
        alias, emptied = write_alias(collection.key), [replace(it, lines=0) for it in self.pages(collection, names)]
        self._client.bulk(alias, self._mark_unfinished(collection, emptied))
        self._client.bulk(alias, ({"_op_type": "delete", **locator(info.name)} for info in emptied))

    def flush(self, collection: Collection) -> None:
        with self._client.api() as api:
            api.indices.refresh(index=collection.key)

    def pages(self, collection: Collection, names: Sequence[str] | None = None) -> list[PageInfo]:
        if names is not None:
            return sorted(self._named_pages(collection, names), key=lambda page: order_of(page.name, 0))
        if self._writer:
            self.flush(collection)
        search = {"query": {"terms": {"kind": ["page", _UNFINISHED]}}, "sort": ["order"]}
        return list(map(page_of, self._client.stream(collection.key, search)))

    def select(
        self, collection: Collection, selections: Sequence[Selection], pages: str | None = None
    ) -> list[list[Selected]]:
        searches = [selection_search(collection, it, pages) | {"size": it.limit} for it in selections]
        found = self._hits(collection, searches)
        return [[Selected(line_of(hit), hit["sort"][0]) for hit in hits] for hits in found]

    def terms(self, collection: Collection, queries: Sequence[TermQuery], limit: int) -> list[dict[str, int]]:
        responses = self._client.search_all(collection.key, [terms_search(query, limit) for query in queries])
        result = []
        for query, response in zip(queries, responses, strict=True):
            counts = [(it["key"], it["doc_count"]) for it in response["aggregations"]["terms"]["buckets"]]
            near = [it for it in counts if query.regex or Levenshtein.distance(it[0], query.word) <= query.distance]
            result.append(dict(near[:limit]))
        return result

    def windows(self, collection: Collection, windows: Sequence[Window]) -> list[list[StoredLine]]:
        def inside(window: Window) -> range:
            return range(max(0, window.first), min(window.page_lines, window.last + 1))

        def beyond(bound: str, order: str, direction: str, size: int) -> Json:
            return lines_search(collection, [{"range": {"order": {bound: order}}}], direction) | {"size": size}

        orders = sorted({order_of(window.page, number) for window in windows for number in inside(window)})
        chunks = [orders[first : first + PAGE_SIZE] for first in range(0, len(orders), PAGE_SIZE)]
        before = {it: beyond("lt", order_of(it.page, 0), "desc", -it.first) for it in windows if it.first < 0}
        after = {
            it: beyond("gt", order_of(it.page, MAX_PAGE_LINES), "asc", it.last + 1 - it.page_lines)
            for it in windows
            if it.last >= it.page_lines
        }
        own = [lines_search(collection, [{"terms": {"order": chunk}}]) | {"size": len(chunk)} for chunk in chunks]
        found = (list(map(line_of, hits)) for hits in self._hits(collection, [*before.values(), *after.values(), *own]))
        earlier, later = ({window: next(found) for window in side} for side in (before, after))
        by_key = {line.key: line for lines in found for line in lines}
        return [
            [
                *reversed(earlier.get(window, [])),
                *(by_key[window.page, number] for number in inside(window) if (window.page, number) in by_key),
                *later.get(window, []),
            ]
            for window in windows
        ]

    def scan(self, collection: Collection, first: str | None = None, last: str | None = None) -> Iterator[StoredLine]:
        bounds = {"gte": first and order_of(first, 0), "lte": last and order_of(last, MAX_PAGE_LINES)}
        search = lines_search(collection, [{"range": {"order": bounds}}] if first or last else [])
        return map(line_of, self._client.stream(collection.key, search))

    def size(self) -> int:
        with self._client.api() as api:
            stats = api.indices.stats(index=self._name, metric="store")
        return stats["_all"]["primaries"].get("store", {}).get("size_in_bytes", 0)

    def close(self) -> None:
        self._client.close()

    def _hits(self, collection: Collection, searches: Sequence[Json]) -> Iterator[Iterable[Json]]:
        """The short searches share one round trip; a long one is paged by itself."""
        short = iter(self._client.search_all(collection.key, [it for it in searches if it["size"] <= PAGE_SIZE]))
        for search in searches:
            is_short = search["size"] <= PAGE_SIZE
            yield (
                next(short)["hits"]["hits"] if is_short else self._client.stream(collection.key, search, search["size"])
            )

    def _named_pages(self, collection: Collection, names: Sequence[str]) -> Iterator[PageInfo]:
        """Read by id, which also sees what is not searchable yet."""
        names = list(dict.fromkeys(names))
        for first in range(0, len(names), PAGE_SIZE):
            with self._client.api() as api:
                found = api.mget(index=collection.key, docs=list(map(locator, names[first : first + PAGE_SIZE])))
            yield from (page_of(it) for it in map(self._client.whole_document, found["docs"]) if it["found"])

    def _mark_unfinished(self, collection: Collection, pages: Sequence[PageInfo]) -> list[Json]:
        """Returns the deletions of the lines that the pages no longer have.

        A mark counts every line that may exist, so whoever resumes after a crash can clear them all.
        """
        stored = {page.name: page.lines for page in self._named_pages(collection, [page.name for page in pages])}
        marks = (replace(page, digest="", lines=max(page.lines, stored.get(page.name, 0))) for page in pages)
        self._client.bulk(write_alias(collection.key), (page_document(mark, _UNFINISHED) for mark in marks))
        surplus = ((page.name, number) for page in pages for number in range(page.lines, stored.get(page.name, 0)))
        return [{"_op_type": "delete", **locator(*line)} for line in surplus]
