"""A long list of hits, of which only a few will be shown."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache
from itertools import chain

from kws_index.core.choices import chosen
from kws_index.core.lazy import lazy
from kws_index.query.options import Sort
from kws_index.query.results.hits import Hit
from kws_index.query.results.spots import bare_hit, make_hit
from kws_index.query.scoring.matches import Match, in_order
from kws_index.query.scoring.posted_matches import PostedMatch, completed


class Shortlist:
    """A query's hits, ranked. Lines, text and spots cost most of a hit's time, so they are made on request."""

    def __init__(
        self,
        matches: Iterable[Match | PostedMatch],
        warnings: Sequence[str],
        *,
        whole_from: float = 0.0,
        count: Callable[[float], int] | None = None,
    ) -> None:
        self._unlisted, self._count = matches, count
        self.warnings = list(warnings)
        self.whole_from = whole_from
        """Below this score the search did not look for every hit, or gave up."""

    def count(self, min_score: float = 0.0) -> int:
        return self._count(min_score) if self._count else sum(match.score >= min_score for match in self._matches)

    @lazy
    def scores(self) -> list[tuple[str, str, float]]:
        """The collection, the page and the score of each hit, for which no line has to be read."""
        return [(match.context.collection.name, match.page, match.score) for match in self._matches]

    @lazy
    def hits(self) -> list[Hit]:
        return list(map(bare_hit, completed(self._matches, with_places=False)))

    def show(
        self,
        *,
        min_score: float = 0.0,
        sort: Sort | str = Sort.SCORE,
        offset: int = 0,
        limit: int = 0,
        group: Callable[[Hit], Hashable] | None = None,
        group_pages: Callable[[str, str], Hashable] | None = None,
    ) -> list[Hit]:
        """Some of the hits, whole. A `limit` of 0 means all. The hits of one `group` follow its first.

        `group_pages` does the same by a hit's collection and page, and is far quicker on a long list.
        """
        kept: Sequence[Match | PostedMatch] = self._in_order(min_score, chosen(Sort, sort, "sort"))
        if group:
            whole = completed(kept, with_places=True)
            kept = _grouped(whole, map(group, map(bare_hit, whole)))
        if group_pages:
            kept = _grouped(kept, (group_pages(match.context.collection.name, match.page) for match in kept))
        shown = kept[offset:][: limit or None]
        return list(map(make_hit, completed(shown, with_places=any(own.context.options.spots for own in shown))))

    @lazy
    def _matches(self) -> list[Match | PostedMatch]:
        return list(self._unlisted)

    @lazy
    def _in_order(self) -> Callable[[float, Sort], list[Match | PostedMatch]]:
        """The last order is kept, for one page of hits after another."""
        matches = self._matches
        return lru_cache(maxsize=1)(lambda least, sort: in_order([own for own in matches if own.score >= least], sort))


def _grouped(matches: Sequence[Match | PostedMatch], keys: Iterable[Hashable]) -> list[Match | PostedMatch]:
    groups = defaultdict(list)
    for match, key in zip(matches, keys, strict=True):
        groups[key].append(match)
    return list(chain(*groups.values()))
