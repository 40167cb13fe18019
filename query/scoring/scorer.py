"""The one scorer: from a passage to its best units, whether an index or a scan chose the lines."""

import heapq
from bisect import bisect_left
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain
from threading import Lock

import numpy as np

from kws_index.core.arrays import Floats
from kws_index.core.deadline import check_time
from kws_index.core.parallel import in_parallel
from kws_index.language.score import ALL_BUT_CERTAIN, SHORT_OF_ONE, Scale, hit_score
from kws_index.query.places.finder import Finder
from kws_index.query.places.passage import Passage
from kws_index.query.places.place import FRAME_BITS, Origin, Place, shared_out, with_parts
from kws_index.query.places.spellings import Found
from kws_index.query.scoring.combination import probability_of
from kws_index.query.scoring.conditions import Condition, condition_of, most_probable, term_bits
from kws_index.query.scoring.matches import Match, depth_before_merging
from kws_index.query.scoring.units import Units, units_of
from kws_index.query.syntax.tree import Query, Term

QUERIES_A_TASK = 16
_ESTIMATES_IN_ORDER = 4
_MARGIN = 1e-9  # on a bound, for the rounding of a long sum


@dataclass
class StepCounts:
    """What passed each step of a search."""

    lines: int = 0
    places: int = 0
    units: int = 0
    _lock: Lock = field(default_factory=Lock, repr=False)

    def add(self, lines: int, places: int, units: int) -> None:
        with self._lock:
            self.lines, self.places, self.units = self.lines + lines, self.places + places, self.units + units


@dataclass(frozen=True)
class Scorer:
    """For one query in one collection."""

    query: Query
    anchors: tuple[tuple[frozenset[str], Scale], ...] = ()
    """The features of each of its rarest words, with their scale. The surest hits rank by those."""
    counts: StepCounts = field(default_factory=StepCounts)

    def matches(self, finder: Finder, units: Units) -> list[Match]:
        """As many of a passage's best units as the search can need.

        A cheap bound on each score says in which order to sum them, and when the rest cannot enter.
        """
        passage, options = finder.passage, finder.passage.context.options
        found = finder.places(self.query)
        members = _Members(_terms_by_place(found, term_bits(self.query), finder), units, options.ordered)
        condition, depth = condition_of(self.query, options.ordered), depth_before_merging(options)
        score_of = self._final_map(finder, units)
        bounds = {unit: score_of(unit, bound) for unit, bound in self._bounds(condition, found, finder, units)}
        matches, best = [], list[tuple[float, int]]()  # a heap of scores, in which a later unit counts as lower
        for unit in sorted(bounds, key=bounds.__getitem__, reverse=True):
            if bounds[unit] < options.threshold or (len(best) == depth and (bounds[unit], -unit) < best[0]):
                break
            check_time()
            start, end, places = members.of(unit)
            score = score_of(unit, probability_of(condition, places, options.ordered))
            if score > 0 and score >= options.threshold:
                (heapq.heappushpop if len(best) == depth else heapq.heappush)(best, (score, -unit))
                last = max(end - 1 >> FRAME_BITS, *(place.last_line for place in places))
                lines = passage.lines[start >> FRAME_BITS : last + 1]
                matches.append(Match(score, lines, start, end, places, self.query, passage.context))
        self.counts.add(len(passage.lines), len(set(chain(*found.values()))), len(bounds))
        return matches

    def _bounds(self, condition: Condition, found: Found, finder: Finder, units: Units) -> Iterator[tuple[int, float]]:
        """The units that may satisfy the query, each with the most that its probability can be."""
        bits = term_bits(self.query)
        bounds = most_probable(condition, {bits[term]: _masses(places, units) for term, places in found.items()})
        certain = [place for place in chain(*found.values()) if place.score == 1]
        may_be_certain = (_masses(certain, units) > 0) | (not finder.passage.context.is_calibrated)
        bounds = np.minimum(bounds, np.where(may_be_certain, 1.0, SHORT_OF_ONE))
        possible = np.flatnonzero(bounds)
        return zip(possible.tolist(), bounds[possible].tolist(), strict=True)

    def _final_map(self, finder: Finder, units: Units) -> Callable[[int, float], float]:
        """From a unit's probability to its score."""
        is_calibrated = finder.passage.context.is_calibrated

        @cache
        def log_odds_on(line: int) -> float:
            return max(scale.log_odds(finder.postings.weight(line, features)) for features, scale in self.anchors)

        def score_of(unit: int, probability: float) -> float:
            if not (self.anchors and ALL_BUT_CERTAIN - _MARGIN <= probability < 1):
                return hit_score(probability) if is_calibrated else probability
            return hit_score(probability, max(map(log_odds_on, units.lines_of(unit))))

        return score_of


def find_matches(scorers: Sequence[Scorer], passage: Passage) -> list[list[Match]]:
    """Many queries spread themselves over the cores."""
    finder, units = Finder(passage), units_of(passage)
    tasks = [scorers[first : first + QUERIES_A_TASK] for first in range(0, len(scorers), QUERIES_A_TASK)]
    done = in_parallel(lambda task: [scorer.matches(finder, units) for scorer in task], tasks)
    return [matches for task in done for matches in task]


class _Members:
    """Which places each unit holds."""

    def __init__(self, terms: Mapping[Place, int], units: Units, ordered: bool) -> None:
        self._terms, self._units, self._ordered = terms, units, ordered
        self._places = sorted(terms, key=lambda place: place.start)
        self._starts = [place.start for place in self._places]

    def of(self, unit: int) -> tuple[int, int, dict[Place, int]]:
        """With the terms that each matches there. A word that a phrase needs, but that lies outside, matches none."""
        start, end = int(self._units.starts[unit]), int(self._units.ends[unit])
        listed = self._places[bisect_left(self._starts, start) : bisect_left(self._starts, end)]
        inside = {place: self._terms[place] for place in listed if place.end < end or not self._units.closed}
        firm = with_parts(place for place in inside if place.origin is not Origin.ESTIMATE)
        members, estimates = {place: inside.get(place, 0) for place in firm}, dict[str, list[Place]]()
        for place in inside:
            if place.origin is Origin.ESTIMATE:
                estimates.setdefault(place.word, []).append(place)
        for places in estimates.values():
            members |= self._as_one(places, members)
        return start, end, members

    def _as_one(self, estimates: list[Place], needed: Container[Place]) -> dict[Place, int]:
        """A word's estimates count as much as the best of them, or a long unit would add them up to a likely hit.

        Where the order matters the best may stand in the wrong place, so a few of them share its score.
        """
        best = heapq.nlargest(_ESTIMATES_IN_ORDER if self._ordered else 1, estimates, key=lambda place: place.score)
        if len(best) == 1 or any(place in needed for place in best):
            return {best[0]: self._terms[best[0]]}
        scores = shared_out(best[0].score, [place.score for place in best])
        return {replace(place, score=score): self._terms[place] for place, score in zip(best, scores, strict=True)}


def _terms_by_place(found: Found, bits: Mapping[Term, int], finder: Finder) -> dict[Place, int]:
    terms: dict[Place, int] = {}
    for term, places in found.items():
        bit = bits[term]
        for place in places:
            terms[place] = terms.get(place, 0) | bit
    return terms | dict.fromkeys(finder.postings.bridges(terms), 0)


def _masses(places: list[Place], units: Units) -> Floats:
    """For each unit, no less than the probability that one of the places happens in it."""
    starts = np.array([place.start for place in places], np.int64)
    most = np.array([1.0 if place.joins else place.score + _MARGIN for place in places])
    order = starts.argsort()
    sums = np.append(0.0, most[order].cumsum())
    return sums[starts[order].searchsorted(units.ends)] - sums[starts[order].searchsorted(units.starts)]
