"""Units that scored, kept with just enough to become hits later, and their order."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple, Protocol, TypeVar, cast

from kws_index.core.deadline import check_time
from kws_index.core.metadata import Description
from kws_index.core.stored import StoredLine
from kws_index.query.context import Context
from kws_index.query.options import Scope, SearchOptions, Sort
from kws_index.query.places.place import FRAME_BITS, Extent, Place, with_parts
from kws_index.query.scoring.clusters import clusters_of
from kws_index.query.scoring.combination import probability_of
from kws_index.query.scoring.conditions import FIRST_TERM, needing, term_bits
from kws_index.query.syntax.tree import Query, Term, terms_of

_SHOWN_SHARE = 0.05  # an occurrence below this share of its term's best in the unit is no spot
_AS_GOOD = 0.5  # a reading with this share of the best one's score may stand for it


class Occurrence(NamedTuple):
    """A term's overlapping places, which a reader sees as one."""

    place: Place
    """The one to show."""
    probability: float
    """That any of them happens."""


class Ranked(Protocol):
    """What the order of hits goes by."""

    @property
    def score(self) -> float: ...

    @property
    def order(self) -> tuple[str, tuple[str, int], int]: ...

    @property
    def description(self) -> Description: ...


AnyMatch = TypeVar("AnyMatch", bound=Ranked)


class Match(NamedTuple):
    score: float
    lines: Sequence[StoredLine]
    """From the unit's first line, and on to the last that one of its places reaches."""
    start: int
    end: int
    """Positions in the passage."""
    places: dict[Place, int]
    """With the terms that each matches, as `term_bits` has them."""
    query: Query
    context: Context
    remark: str = ""
    """How its score came about, if it is a hit of an example. The query is then that example's reading."""

    @property
    def page(self) -> str:
        return self.lines[0].page

    @property
    def first_line(self) -> int:
        return self.start >> FRAME_BITS

    @property
    def order(self) -> tuple[str, tuple[str, int], int]:
        return self.context.collection.name, self.lines[0].order, self.start % 2**FRAME_BITS

    @property
    def description(self) -> Description:
        return self.context.metadata.of(self.lines[0].page)

    def places_of(self, term: Term) -> list[Place]:
        bit = term_bits(self.query)[term]
        return [place for place, terms in self.places.items() if terms & bit]

    def probability_of_any(self, places: Sequence[Place]) -> float:
        """That one of them happens, if the query had asked for nothing else."""
        if len(places) == 1 and not places[0].joins and not places[0].needs:
            return places[0].score
        lines = {place.line for place in places} | {place.last_line for place in places}
        bridges = [place for place, terms in self.places.items() if place.line in lines and not terms]
        unasked = dict.fromkeys(with_parts([*places, *bridges]), 0)
        return probability_of(needing([FIRST_TERM]), unasked | dict.fromkeys(places, FIRST_TERM))

    def occurrences(self, term: Term) -> list[Occurrence]:
        """In reading order."""
        groups = [group for cluster in clusters_of(self.places_of(term)) for group in _as_seen(cluster)]
        found = [Occurrence(shown, self.probability_of_any(same)) for shown, same in groups]
        return sorted(found, key=lambda occurrence: occurrence.place.start)

    def shown(self) -> list[tuple[int, Term, Occurrence]]:
        """The occurrences worth a spot, each with its term and that term's first place in the query. Never none."""
        wanted = terms_of(self.query, wanted=True)
        found = {term: self.occurrences(term) for term in wanted}
        probabilities = {term: sorted(occurrence.probability for occurrence in found[term]) for term in found}
        least = min(self.score, max(chain(*probabilities.values()), default=0.0))  # keeps out the faint side of an OR
        result = []
        for term, occurrences in found.items():
            needed = probabilities[term][-wanted.count(term) :]
            floor = _SHOWN_SHARE * max([least, *needed[:1]])
            result += [
                (wanted.index(term), term, occurrence) for occurrence in occurrences if occurrence.probability >= floor
            ]
        return result


def _as_seen(places: list[Place]) -> Iterator[tuple[Place, list[Place]]]:
    """Each place to show, with those that it stands for. A broken word is shown whole, and a joined one only if no
    part of it matches."""

    def preference(place: Place) -> tuple[int, bool, float]:
        return place.last_line if place.is_broken else -1, place.extent is not Extent.JOINED, place.score

    while places:
        check_time()
        best = max(places, key=lambda place: place.score)
        good = [place for place in places if place.overlaps(best) and place.score >= _AS_GOOD * best.score]
        shown = max([best, *good], key=preference)
        same = [place for place in places if place is best or place.overlaps(shown)]
        yield shown, same
        places = [place for place in places if place not in same]


def depth_before_merging(options: SearchOptions) -> int:
    return options.depth * (2 * options.segment_lines if _merges(options) else 1)


def best_first(matches: Iterable[AnyMatch], options: SearchOptions) -> list[AnyMatch]:
    return sorted(matches, key=lambda match: (-match.score, match.order))[: depth_before_merging(options)]


def ranked_matches(matches: Iterable[AnyMatch], options: SearchOptions) -> list[AnyMatch]:
    """The best, as many as must be known."""
    ranked = best_first(matches, options)
    return list(islice(_with_new_spots(ranked), options.depth)) if _merges(options) else ranked


def in_order(matches: list[AnyMatch], sort: Sort | str) -> list[AnyMatch]:
    """By date, the undated come last. By score, the matches stay as they were ranked."""
    if sort == Sort.DATE:
        return sorted(matches, key=lambda match: (not match.description.period, match.description.period, match.order))
    return sorted(matches, key=lambda match: match.order) if sort == Sort.ORDER else matches


def _merges(options: SearchOptions) -> bool:
    return options.scope == Scope.SEGMENT and options.merge_segments


def _with_new_spots(ranked: list[AnyMatch]) -> Iterator[AnyMatch]:
    """Leave out a segment whose spots all belong to one better segment."""
    shown_with: dict[object, list[frozenset[object]]] = {}
    for segment in ranked:
        match = cast(Match, segment)  # only a line can be ranked before it is scored
        name = match.context.collection.name
        spots: frozenset[object] = frozenset(
            (name, number, match.lines[place.line - match.first_line].key, place.frames[0])
            for number, _, (place, _) in match.shown()
        )
        if not any(spots <= other for spot in spots for other in shown_with.get(spot, ())):
            for spot in spots:
                shown_with.setdefault(spot, []).append(spots)
            yield segment
