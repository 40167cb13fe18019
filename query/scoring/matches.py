"""Units that scored, kept with just enough to become hits later."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Array
from kws_index.core.lazy import lazy
from kws_index.core.metadata import Description
from kws_index.core.occurrence import Found, listed
from kws_index.core.stored import StoredLine
from kws_index.query.context import Context
from kws_index.query.options import Scope, SearchOptions, Sort
from kws_index.query.scoring.combination import score_units
from kws_index.query.scoring.finder import Finder
from kws_index.query.scoring.units import FRAME_BITS, Units, places_of
from kws_index.query.syntax.tree import Query, Term, terms_of

_SHOWN_SHARE = 0.05  # an occurrence below this share of its term's best in the unit is no spot


@dataclass(frozen=True)
class Findings:
    """What one query found in one passage. It holds no lines, so that a scan can let them go."""

    context: Context
    query: Query
    found: dict[Term, Array]
    from_postings: bool

    @lazy
    def wanted(self) -> list[Term]:
        return terms_of(self.query, wanted=True)

    @lazy
    def in_order(self) -> dict[Term, tuple[list[Found], list[int]]]:
        """Each term's occurrences and their places."""
        result = {}
        for term, found in self.found.items():
            order = (places := places_of(found)).argsort(kind="stable")
            result[term] = listed(found[order]), places[order].tolist()
        return result


class Match(NamedTuple):
    score: float
    lines: Sequence[StoredLine]
    """From the unit's first line, and on past its last."""
    start: int
    end: int
    """Places in the passage, as in `Units`."""
    findings: Findings

    @property
    def first_line(self) -> int:
        return self.start >> FRAME_BITS

    @property
    def order(self) -> tuple[str, tuple[str, int], int]:
        return self.findings.context.collection.name, self.lines[0].order, self.start % 2**FRAME_BITS

    @property
    def description(self) -> Description:
        return self.findings.context.metadata.of(self.lines[0].page)

    def occurrences(self, term: Term) -> list[Found]:
        found, places = self.findings.in_order[term]
        inside = found[bisect_left(places, self.start) : bisect_left(places, self.end)]
        if self.findings.context.options.scope != Scope.SEGMENT:
            return inside
        end_line = self.end >> FRAME_BITS
        return [own for own in inside if own.last_line < end_line and not 0 < own.yields_at < end_line]

    def shown(self) -> list[tuple[int, Term, Found]]:
        """The occurrences worth a spot, each with its term and that term's first place in the query. Never none."""
        wanted = self.findings.wanted
        found = {term: self.occurrences(term) for term in wanted}
        if len(wanted) == 1 and len(found[wanted[0]]) == 1:
            return [(0, wanted[0], found[wanted[0]][0])]
        best = max((own.probability for own in chain(*found.values())), default=0.0)
        least, result = min(self.score, best), []  # that keeps out the faint side of an OR
        for term, occurrences in found.items():
            needed = sorted(own.probability for own in occurrences)[-wanted.count(term) :]
            floor = _SHOWN_SHARE * max([least, *needed[:1]])
            result += [(wanted.index(term), term, own) for own in occurrences if own.probability >= floor]
        return result


def find_matches(query: Query, finder: Finder, units: Units) -> list[Match]:
    """As many of a passage's best units as the search can need."""
    passage, context = finder.passage, finder.context
    scores, found = score_units(query, finder, units)
    best = np.flatnonzero((scores > 0) & (scores >= context.options.threshold))
    best = best[np.argsort(-scores[best], kind="stable")[: depth_before_merging(context.options)]]
    findings = Findings(context, query, found, passage.from_postings)
    spill = max(int((own["last_line"] - own["line"]).max(initial=0)) for own in found.values())
    return [
        Match(score, passage.lines[start >> FRAME_BITS : (end - 1 >> FRAME_BITS) + 1 + spill], start, end, findings)
        for score, start, end in zip(*(it[best].tolist() for it in (scores, units.starts, units.ends)), strict=True)
    ]


def depth_before_merging(options: SearchOptions) -> int:
    return options.depth * (2 * options.segment_lines if _merges(options) else 1)


def best_first(matches: Iterable[Match], options: SearchOptions) -> list[Match]:
    return sorted(matches, key=lambda match: (-match.score, match.order))[: depth_before_merging(options)]


def ranked_matches(matches: Iterable[Match], options: SearchOptions) -> list[Match]:
    """The best, as many as must be known."""
    ranked = best_first(matches, options)
    return list(islice(_with_new_spots(ranked), options.depth)) if _merges(options) else ranked


def final_matches(matches: Iterable[Match], options: SearchOptions) -> list[Match]:
    """The matches of the page of results that was asked for."""
    ranked = ranked_matches(matches, options)
    return in_order(ranked, options.sort)[options.offset :][: options.limit or None]


def in_order(matches: list[Match], sort: Sort | str) -> list[Match]:
    """By date, the undated come last. By score, the matches stay as they were ranked."""
    if sort == Sort.DATE:
        return sorted(matches, key=lambda match: (not match.description.period, match.description.period, match.order))
    return sorted(matches, key=lambda match: match.order) if sort == Sort.ORDER else matches


def _merges(options: SearchOptions) -> bool:
    return options.scope == Scope.SEGMENT and options.merge_segments


def _with_new_spots(ranked: list[Match]) -> Iterator[Match]:
    """Leave out a segment whose spots all belong to one better segment."""
    shown_with: dict[object, list[frozenset[object]]] = {}
    for match in ranked:
        name = match.findings.context.collection.name
        spots: frozenset[object] = frozenset(
            (name, place, match.lines[found.line - match.first_line].key, found.start)
            for place, _, found in match.shown()
        )
        if not any(spots <= other for spot in spots for other in shown_with.get(spot, ())):
            for spot in spots:
                shown_with.setdefault(spot, []).append(spots)
            yield match
