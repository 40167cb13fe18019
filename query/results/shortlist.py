"""A long list of hits, of which only a few will be shown."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import chain

from kws_index.core.choices import chosen
from kws_index.query.options import Sort
from kws_index.query.results.hits import Hit
from kws_index.query.results.spots import bare_hit, make_hit
from kws_index.query.scoring.matches import Match, in_order


class Shortlist:
    """A query's hits, ranked. Text and spots cost most of a hit's time, so they are made on request."""

    def __init__(self, matches: Sequence[Match], warnings: Sequence[str]) -> None:
        self._matches = matches
        self.hits = list(map(bare_hit, matches))
        self.warnings = list(warnings)

    def show(
        self,
        *,
        min_score: float = 0.0,
        sort: Sort | str = Sort.SCORE,
        offset: int = 0,
        limit: int = 0,
        group: Callable[[Hit], Hashable] | None = None,
    ) -> list[Hit]:
        """Some of the hits, whole. A `limit` of 0 means all. The hits of one `group` follow its first."""
        kept = in_order([match for match in self._matches if match.score >= min_score], chosen(Sort, sort, "sort"))
        if group:
            groups = defaultdict(list)
            for match in kept:
                groups[group(bare_hit(match))].append(match)
            kept = list(chain(*groups.values()))
        return list(map(make_hit, kept[offset:][: limit or None]))
