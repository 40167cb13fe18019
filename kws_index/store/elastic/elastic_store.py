"""The Elasticsearch store. It uses the server's core only: no scripts, plugins or delete-by-query."""

from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from typing import Any

from rapidfuzz.distance import Levenshtein

from kws_index.core.errors import CollectionChangedError, DamageError, ServerError, StoreError
from kws_index.core.limits import MAX_PAGE_LINES
from kws_index.core.progress import Progress
from kws_index.core.stored import Collection, Damage, PageInfo, StoredLine, StoredPage, checksum_of, digest_of
from kws_index.store.copying import as_copied, copy_collection
from kws_index.store.elastic.address import Address
from kws_index.store.elastic.client import PAGE_SIZE, AccessError, Client, Json
from kws_index.store.elastic.correction_documents import CorrectionDocuments
from kws_index.store.elastic.documents import (
    UNFINISHED,
    binary,
    line_documents,
    line_of,
    locator,
    order_of,
    page_document,
    page_of,
    sketched_page_document,
)
from kws_index.store.elastic.indices import DESCRIPTION_ID, Indices, write_alias
from kws_index.store.elastic.rankings import Rankings, hits_of
from kws_index.store.elastic.searches import beyond_search, lines_search, terms_search
from kws_index.store.elastic.sketch_copies import SketchCopies
from kws_index.store.elastic.verification import bad_pages
from kws_index.store.features import FEATURES_VERSION
from kws_index.store.protocol import (
    FORMAT_VERSION,
    LOST_CORRECTIONS,
    LOST_METADATA,
    BusyCollectionError,
    Conjunction,
    PageChoice,
    Probe,
    RankedLines,
    Selection,
    TermQuery,
    Window,
    check_version,
    sound_model,
)
from kws_index.store.sketches import KeyedSketches, sketch_pages

_MOST_HITS = 10_000
_RUN, _METADATA = "run", "metadata"


class ElasticStore:
    batch_lines = 1000
    quick_scan_lines = 20_000
    round_lines = 100

    def __init__(self, address: Address, create: bool = False) -> None:
        self.address, self._name = str(address), address.name
        self._client, self._writer = Client(address), create
        self._indices = Indices(self._client, create)
        self._corrections = CorrectionDocuments(self._client)
        self._sketches = SketchCopies(self._client)
        self._written_model = "", b""
        if create:
            self._indices.wait_for_shards(self._name)  # the server may just have been restarted

    def collections(self) -> list[Collection]:
        sums = {name: {"sum": {"field": name}} for name in ("lines", "postings")}
        by_index = {"builds": {"terms": {"field": "_index", "size": _MOST_HITS}, "aggs": sums}}
        listed, counted = self._client.search_all(
            self._name,
            [
                {"query": {"terms": {"kind": ["collection", UNFINISHED, _RUN, _METADATA]}}, "size": _MOST_HITS},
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
        result = []
        for index, source in hits:
            if source["kind"] == "collection":
                check_version(self.address, source.get("format_version", 1))
                if source.get("checksum", found := checksum_of(source.get("description"))) != found:
                    raise StoreError(
                        f"{self.address}: the description in {index} is damaged. Restore it, or delete that index."
                    )
                marks = [mark for other, mark in hits if other == index]
                pages, runs, digests = (
                    tuple(mark[key] for mark in marks if mark["kind"] == kind)
                    for kind, key in ((UNFINISHED, "page"), (_RUN, "name"), (_METADATA, "name"))
                )
                collection = Collection.from_description(source["description"], index, *totals.get(index, (0, 0, 0)))
                result.append(replace(collection, unfinished=pages, open_runs=runs, metadata_digest="".join(digests)))
        return sorted(result, key=lambda collection: collection.name)

    def model(self, collection: Collection) -> bytes:
        return binary(
            self._client.ask(lambda api: api.get(index=collection.key, id=DESCRIPTION_ID, stored_fields="model")).body,
            "model",
        )

    def metadata(self, collection: Collection) -> bytes:
        found = self._documents(collection, [{"_id": _METADATA, "stored_fields": ["model"], "_source": ["name"]}])
        if "".join(document["_source"].get("name", "") for document in found) != collection.metadata_digest:
            raise CollectionChangedError(f"{self.address}: the metadata changed just now. Try again.")
        return binary(found[0], "model") if found else b""

    def set_metadata(self, collection: Collection, data: bytes) -> None:
        """In the field of the models, which the mapping of every format has."""
        source = {"kind": _METADATA, "name": digest_of(data), "model": b64encode(data).decode()}
        change = {"_source": source} if data else {"_op_type": "delete"}
        self._client.bulk(write_alias(collection.key), [{"_id": _METADATA, **change}])
        self.flush(collection)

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
        self._client.bulk(alias, chain(surplus, *(line_documents(page, collection.rules) for page in pages)))
        self._client.bulk(alias, map(sketched_page_document, infos, self._sketches_for(collection, pages)))

    def remove_pages(self, collection: Collection, names: Sequence[str]) -> None:
        alias, emptied = write_alias(collection.key), [replace(it, lines=0) for it in self.pages(collection, names)]
        self._client.bulk(alias, self._mark_unfinished(collection, emptied))
        self._client.bulk(alias, ({"_op_type": "delete", **locator(info.name)} for info in emptied))

    def flush(self, collection: Collection) -> None:
        self._client.ask(lambda api: api.indices.refresh(index=collection.key))

    def mark_run(self, collection: Collection, name: str, is_open: bool) -> None:
        mark = {"_source": {"kind": _RUN, "name": name}} if is_open else {"_op_type": "delete"}
        self._client.bulk(write_alias(collection.key), [{"_id": f"run-{digest_of(name.encode())}", **mark}])
        self.flush(collection)

    def pages(self, collection: Collection, names: Sequence[str] | None = None) -> list[PageInfo]:
        if names is not None:
            return sorted(self._named_pages(collection, names), key=lambda page: page.order)
        if self._writer:
            self.flush(collection)
        search = {"query": {"terms": {"kind": ["page", UNFINISHED]}}, "sort": ["order"]}
        return [page_of(hit, collection) for hit in self._client.stream(collection.key, search)]

    def select(
        self, collection: Collection, selections: Sequence[Selection | Conjunction], pages: PageChoice = None
    ) -> list[RankedLines]:
        return Rankings(self._client, collection, partial(self.windows, collection), pages).select(selections)

    def scan_sketches(self, collection: Collection, probe: Probe, pages: PageChoice = None) -> RankedLines:
        rankings = Rankings(self._client, collection, partial(self.windows, collection), pages)
        return rankings.scan(self._sketches, probe)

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

        orders = sorted({order_of(window.order, number) for window in windows for number in inside(window)})
        chunks = [orders[first : first + PAGE_SIZE] for first in range(0, len(orders), PAGE_SIZE)]
        before = {it: beyond_search(collection, it.order, it.first) for it in windows if it.first < 0}
        after = {
            it: beyond_search(collection, it.order, it.last + 1 - it.page_lines)
            for it in windows
            if it.last >= it.page_lines
        }
        own = [lines_search(collection, [{"terms": {"order": chunk}}]) | {"size": len(chunk)} for chunk in chunks]
        found = (
            [line_of(hit, collection) for hit in hits]
            for hits in hits_of(self._client, collection, [*before.values(), *after.values(), *own])
        )
        earlier, later = ({window: next(found) for window in side} for side in (before, after))
        by_key = {line.key: line for lines in found for line in lines}
        for page in {
            window.page for window in windows for number in inside(window) if (window.page, number) not in by_key
        }:
            self._explain_gap(collection, page)
        return [
            [
                *reversed(earlier.get(window, [])),
                *(by_key[window.page, number] for number in inside(window) if (window.page, number) in by_key),
                *later.get(window, []),
            ]
            for window in windows
        ]

    def scan(
        self, collection: Collection, first: PageInfo | None = None, last: PageInfo | None = None
    ) -> Iterator[StoredLine]:
        bounds = {"gte": first and order_of(first.order, 0), "lte": last and order_of(last.order, MAX_PAGE_LINES)}
        search = lines_search(collection, [{"range": {"order": bounds}}] if first or last else [])
        stream = (line_of(hit, collection) for hit in self._client.stream(collection.key, search))
        for page, group in groupby(stream, lambda line: line.page):
            lines = list(group)
            if all(line.page_lines == len(lines) for line in lines):
                yield from lines
            else:
                self._explain_gap(collection, page)

    def correction_keys(self, collection: str) -> set[str]:
        return self._corrections.keys(collection)

    def corrections(self, collection: str, keys: Sequence[str]) -> dict[str, bytes]:
        return self._corrections.read(collection, keys)

    def write_corrections(self, collection: str, records: Mapping[str, bytes], obsolete: Sequence[str] = ()) -> None:
        self._corrections.write(collection, records, obsolete)

    def check(self) -> list[Damage]:
        found = []
        for collection in self.collections():
            if not collection.is_its_model(self.model(collection)):
                found.append(Damage(collection.name, "", "the checksum of its models is wrong"))
            if not collection.is_its_metadata(self.metadata(collection)):
                found.append(Damage(collection.name, "", LOST_METADATA))
            if self._corrections.damaged(collection.name):
                found.append(Damage(collection.name, "", LOST_CORRECTIONS))
            found += [bad.damage for bad in bad_pages(self._client, collection, None)]
        return found

    def mend(self, collection: str, pages: Sequence[str]) -> list[Damage]:
        found = []
        if damaged := self._corrections.damaged(collection):
            self._corrections.write(collection, {}, damaged)
            found.append(Damage(collection, "", LOST_CORRECTIONS))
        for live in (live for live in self.collections() if live.name == collection):
            self.flush(live)
            bad = list(bad_pages(self._client, live, pages))
            self._client.bulk(write_alias(live.key), (page_document(page.mark, UNFINISHED) for page in bad))
            self.flush(live)
            found += [page.damage for page in bad]
        return found

    def upgrade(self, collection: Collection, progress: Progress) -> None:
        """Into a new index, which takes the old one's place when it is whole."""
        is_rebuilding = self._indices.has_other_build(as_copied(collection), sound_model(self, collection))
        if collection.unfinished or collection.open_runs or is_rebuilding:
            raise BusyCollectionError(
                f"{self.address}: an indexing of {collection.name} has not ended. Let it end, or run it again."
            )
        copy_collection(self, self, collection, progress)

    def format_version(self) -> int:
        """The oldest of its collections'."""
        (listed,) = self._client.search_all(
            self._name, [{"query": {"term": {"kind": "collection"}}, "size": _MOST_HITS}]
        )
        return min((hit["_source"].get("format_version", 1) for hit in listed["hits"]["hits"]), default=FORMAT_VERSION)

    def size(self) -> int:
        with suppress(AccessError), self._client.api() as api:
            stats = api.indices.stats(index=self._name, metric="store")
            return stats["_all"]["primaries"].get("store", {}).get("size_in_bytes", 0)
        return 0

    def close(self) -> None:
        self._client.close()

    def _sketches_for(self, collection: Collection, pages: Sequence[StoredPage]) -> Sequence[KeyedSketches | None]:
        """An index of an earlier format has no fields for them."""
        if collection.features_version < FEATURES_VERSION or not collection.has_matrices:
            return [None] * len(pages)
        if self._written_model[0] != collection.model_digest:
            self._written_model = collection.model_digest, self.model(collection)
        return sketch_pages([page.lines for page in pages], collection, self._written_model[1])

    def _explain_gap(self, collection: Collection, page: str) -> None:
        """A search saw part of a page. That is no damage if the page is changing, and it is then left out."""
        for info in self._named_pages(collection, [page]):
            lines = self._documents(collection, [locator(page, number) for number in range(info.lines)])
            if info.digest and len(lines) < info.lines and list(self._named_pages(collection, [page])) == [info]:
                raise DamageError(f"page {page} lacks some of its lines", self.address)

    def _named_pages(self, collection: Collection, names: Sequence[str]) -> Iterator[PageInfo]:
        found = self._documents(collection, list(map(locator, dict.fromkeys(names))))
        return (page_of(document, collection) for document in found)

    def _documents(self, collection: Collection, locators: Sequence[Json]) -> list[Json]:
        """Those that exist, read by id, which also sees what is not searchable yet."""

        def read(chunk: Sequence[Json], api: Any) -> list[Json]:
            return list(map(self._client.whole_document, api.mget(index=collection.key, docs=chunk)["docs"]))

        chunks = (locators[first : first + PAGE_SIZE] for first in range(0, len(locators), PAGE_SIZE))
        return [
            document for chunk in chunks for document in self._client.ask(partial(read, chunk)) if document["found"]
        ]

    def _mark_unfinished(self, collection: Collection, pages: Sequence[PageInfo]) -> list[Json]:
        """Returns the deletions of the lines that the pages no longer have.

        A mark counts every line that may exist, so whoever resumes after a crash can clear them all.
        """
        stored = {page.name: page.lines for page in self._named_pages(collection, [page.name for page in pages])}
        marks = (replace(page, digest="", lines=max(page.lines, stored.get(page.name, 0))) for page in pages)
        self._client.bulk(write_alias(collection.key), (page_document(mark, UNFINISHED) for mark in marks))
        surplus = ((page.name, number) for page in pages for number in range(page.lines, stored.get(page.name, 0)))
        return [{"_op_type": "delete", **locator(*line)} for line in surplus]
