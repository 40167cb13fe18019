"""The embedded store's answers to selections, conjunctions and probes. It ranks keys, and reads lines on demand."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from kws_index.core.arrays import Bools, Floats, Ints
from kws_index.core.lazy import lazy
from kws_index.core.stored import StoredLine
from kws_index.store.protocol import Conjunction, PageChoice, Probe, RankedLines, Selection, Window, is_chosen
from kws_index.store.sketches import Block, cheapest_lines
from kws_index.store.sqlite.catalogue import BLOCK_BITS, Catalogue, lines_by_key
from kws_index.store.sqlite.inverted.postings import InvertedIndex, are_among
from kws_index.store.sqlite.inverted.selecting import best_lines, lines_with_all

_FEW_LINES, _FEW_TIES = 1000, 10


@dataclass(frozen=True)
class Ranker:
    """For one transaction."""

    index: InvertedIndex
    catalogue: Callable[[], Catalogue]
    """It takes long to read, and a short list does without it."""
    read_later: Callable[[list[int]], list[StoredLine]]
    """In a transaction of its own."""
    pages: PageChoice

    def select(self, selection: Selection) -> RankedLines:
        for keys, weights, is_whole in best_lines(self.index, selection, self.catalogue):  # noqa: B007
            if self.pages is not None:
                kept = self._are_chosen(keys)
                keys, weights = keys[kept], weights[kept]
            if len(keys) >= selection.limit:
                break
        limit = max(selection.limit, len(keys)) if selection.neighbours else selection.limit  # a join is made once
        if selection.needs_lines:
            return self._in_order(keys, weights, limit, is_whole)
        return self._as_they_are(keys[:limit], weights[:limit], is_whole and len(keys) <= limit)

    def select_all_of(self, conjunction: Conjunction) -> RankedLines:
        keys, weights = lines_with_all(self.index, conjunction, self.catalogue)
        kept = self.catalogue().has(keys) & self._are_chosen(keys) if len(keys) else slice(None)
        return self._in_order(keys[kept], weights[kept], conjunction.limit, is_whole=True)

    def scan(self, blocks: Iterable[Callable[[], Block]], probe: Probe) -> RankedLines:
        unwanted = np.sort(self.index.postings(probe.unless).lines)

        def admits(keys: Ints) -> Bools:
            return ~are_among(keys, unwanted) & self._are_chosen(keys)

        keys, costs = cheapest_lines(blocks, probe, admits)
        return self._as_they_are(keys, -costs.astype(float), len(keys) < probe.limit)

    def _as_they_are(self, keys: Ints, weights: Floats, is_whole: bool) -> RankedLines:
        def lines(part: slice) -> list[StoredLine]:
            return self.read_later(keys[part].tolist())

        return RankedLines(weights, is_whole, lines, lambda: _windows(lines(slice(None))))

    def _in_order(self, keys: Ints, weights: Floats, limit: int, is_whole: bool) -> RankedLines:
        """The weights descend already. A few lines tell their reading order more cheaply than the catalogue."""
        is_whole = is_whole and len(keys) <= limit
        with_ties = np.count_nonzero(weights >= weights[limit - 1]) if len(keys) > limit else len(keys)
        keys, weights = keys[:with_ties], weights[:with_ties]
        if with_ties <= min(limit + _FEW_TIES, _FEW_LINES):
            weighed = zip(weights.tolist(), lines_by_key(self.index.connection, keys.tolist()), strict=True)
            lines = [line for _, line in sorted(weighed, key=lambda pair: (-pair[0], pair[1].order))[:limit]]
            return RankedLines(weights[:limit], is_whole, lines.__getitem__, partial(_windows, lines))
        catalogue, ranks = self.catalogue(), np.append(0, np.cumsum(weights[1:] != weights[:-1]))
        places = ranks * len(catalogue.filled) + catalogue.places_of(keys)
        keys = keys[np.argsort(places << BLOCK_BITS | keys % 2**BLOCK_BITS, kind="stable")[:limit]]
        return self._as_they_are(keys, weights[:limit], is_whole)._replace(windows=partial(catalogue.windows_of, keys))

    def _are_chosen(self, keys: Ints) -> Bools:
        if self.pages is None or not len(keys):
            return np.ones(len(keys), bool)
        return self._chosen_pages[self.catalogue().places_of(keys)]

    @lazy
    def _chosen_pages(self) -> Bools:
        return np.array([is_chosen(page.name, self.pages) for page in self.catalogue().filled], bool)


def _windows(lines: list[StoredLine]) -> list[Window]:
    return [Window.around(line, 0, 0) for line in lines]
