"""The Elasticsearch store's answers to selections, conjunctions and probes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kws_index.core.arrays import Bools, Ints
from kws_index.core.stored import Collection, StoredLine
from kws_index.store.elastic.client import PAGE_SIZE, Client, Json
from kws_index.store.elastic.documents import LINE_FIELDS, PLACE_FIELDS, line_of, window_of
from kws_index.store.elastic.searches import conjunction_search, selection_search
from kws_index.store.elastic.sketch_copies import SketchCopies, sums_search, window_at
from kws_index.store.protocol import Conjunction, PageChoice, Probe, RankedLines, Selection, Window, is_chosen
from kws_index.store.sketches import Block, cheapest_lines


@dataclass(frozen=True)
class Rankings:
    client: Client
    collection: Collection
    read: Callable[[Sequence[Window]], list[list[StoredLine]]]
    pages: PageChoice

    def select(self, selections: Sequence[Selection | Conjunction]) -> list[RankedLines]:
        """A short list comes with its lines, which spares a round trip."""
        searches = []
        for wanted in selections:
            if isinstance(wanted, Selection):
                search, needs_lines = selection_search(self.collection, wanted, self.pages), wanted.needs_lines
            else:
                search, needs_lines = conjunction_search(self.collection, wanted, self.pages), True
            fields = LINE_FIELDS if needs_lines and wanted.limit <= PAGE_SIZE else PLACE_FIELDS
            searches.append(search | fields | {"size": wanted.limit})
        answers = zip(hits_of(self.client, self.collection, searches), selections, strict=True)
        return [self._ranking(list(hits), wanted.limit) for hits, wanted in answers]

    def scan(self, copies: SketchCopies, probe: Probe) -> RankedLines:
        collection = self.collection
        search = selection_search(collection, Selection(probe.unless, PAGE_SIZE), self.pages) | PLACE_FIELDS
        first, sums = self.client.search_all(collection.key, [search | {"size": PAGE_SIZE}, sums_search()])
        buckets, posted = copies.buckets(collection, sums), first["hits"]["hits"]
        posted = self.client.stream(collection.key, search) if len(posted) == PAGE_SIZE else posted
        unwanted = {(window.page, window.first) for window in map(window_of, posted)}

        def is_wanted(window: Window) -> bool:
            return is_chosen(window.page, self.pages) and (window.page, window.first) not in unwanted

        def admits(keys: Ints) -> Bools:
            if self.pages is None and not unwanted:
                return np.ones(len(keys), bool)
            return np.array([is_wanted(window_at(key, buckets)) for key in keys.tolist()], bool)

        def block_of(number: int) -> Block:
            return buckets[number].block

        def windows(part: slice = slice(None)) -> list[Window]:
            return [window_at(key, buckets) for key in keys[part].tolist()]

        keys, costs = cheapest_lines((partial(block_of, number) for number in sorted(buckets)), probe, admits)
        return RankedLines(
            -costs.astype(float), len(keys) < probe.limit, lambda part: self._lines(windows(part)), windows
        )

    def _ranking(self, hits: list[Json], limit: int) -> RankedLines:
        def lines(part: slice) -> list[StoredLine]:
            if hits and "_source" in hits[0]:
                return [line_of(hit, self.collection) for hit in hits[part]]
            return self._lines(list(map(window_of, hits[part])))

        weights = np.array([hit["sort"][0] for hit in hits], np.float32).astype(float)
        return RankedLines(weights, len(hits) < limit, lines, lambda: list(map(window_of, hits)))

    def _lines(self, windows: list[Window]) -> list[StoredLine]:
        return [line for run in self.read(windows) for line in run] if windows else []


def hits_of(client: Client, collection: Collection, searches: Sequence[Json]) -> Iterator[Iterable[Json]]:
    """The short searches share one round trip. One that may be long begins there too, and is paged by itself."""
    firsts = client.search_all(
        collection.key, [search | {"size": min(search["size"], PAGE_SIZE)} for search in searches]
    )
    for search, first in zip(searches, firsts, strict=True):
        hits = first["hits"]["hits"]
        yield client.stream(collection.key, search, search["size"]) if len(hits) == PAGE_SIZE < search["size"] else hits
