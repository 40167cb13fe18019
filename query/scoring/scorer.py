"""The one scorer: from a passage to its best units, whether an index or a scan chose the lines."""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from threading import Lock

import numpy as np

from kws_index.core.deadline import check_time
from kws_index.core.parallel import in_parallel
from kws_index.language.score import ALL_BUT_CERTAIN, SHORT_OF_ONE, Scale, hit_score
from kws_index.query.context import Context
from kws_index.query.places.finder import Finder
from kws_index.query.places.passage import Passage
from kws_index.query.places.place import FRAME_BITS
from kws_index.query.places.posted import PassagePostings
from kws_index.query.scoring.combination import probability_of
from kws_index.query.scoring.conditions import Condition, condition_of, most_probable, term_bits
from kws_index.query.scoring.matches import Match, depth_before_merging
from kws_index.query.scoring.unit_places import MARGIN, UnitPlaces
from kws_index.query.scoring.units import Units, units_of
from kws_index.query.syntax.tree import Query

QUERIES_A_TASK = 16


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
        passage, context = finder.passage, finder.context
        options, bits = context.options, term_bits(self.query)
        by_term = {bits[term]: places for term, places in finder.places(self.query).items()}
        unit_places = UnitPlaces(by_term, finder.postings, units)
        condition, depth = condition_of(self.query, options.ordered), depth_before_merging(options)
        score_of = self._final_map(finder.postings, units) if context.is_calibrated else lambda _, score: score
        bounds = {unit: score_of(unit, bound) for unit, bound in self._bounds(condition, unit_places, context).items()}
        matches, best = [], list[tuple[float, int]]()  # a heap of scores, in which a later unit counts as lower
        for unit in sorted(bounds, key=bounds.__getitem__, reverse=True):
            if bounds[unit] < options.threshold or (len(best) == depth and (bounds[unit], -unit) < best[0]):
                break
            check_time()
            start, end = int(units.starts[unit]), int(units.ends[unit])
            places = unit_places.within(start, end, options.ordered)
            score = score_of(unit, probability_of(condition, places, options.ordered))
            if score > 0 and score >= options.threshold:
                (heapq.heappushpop if len(best) == depth else heapq.heappush)(best, (score, -unit))
                last = max(end - 1 >> FRAME_BITS, *(place.last_line for place in places))
                lines = passage.lines[start >> FRAME_BITS : last + 1]
                matches.append(Match(score, lines, start, end, places, self.query, context))
        self.counts.add(len(passage.lines), unit_places.count, len(bounds))
        return matches

    def _bounds(self, condition: Condition, unit_places: UnitPlaces, context: Context) -> dict[int, float]:
        """An upper bound for each unit that may be a hit. Faint estimates alone make none."""
        bounds = np.minimum(most_probable(condition, unit_places.masses()), 1.0)
        if context.is_calibrated:
            may_be_certain = unit_places.holding(lambda place: place.score == 1)
            bounds = np.where(may_be_certain, bounds, np.minimum(bounds, SHORT_OF_ONE))
            bounds *= unit_places.holding(lambda place: not place.is_faint)
        possible = np.flatnonzero(bounds)
        return dict(zip(possible.tolist(), bounds[possible].tolist(), strict=True))

    def _final_map(self, postings: PassagePostings, units: Units) -> Callable[[int, float], float]:
        """From a unit's probability to its score."""

        @cache
        def log_odds_on(line: int) -> float:
            return max(scale.log_odds(postings.weight(line, features)) for features, scale in self.anchors)

        def score_of(unit: int, probability: float) -> float:
            if self.anchors and ALL_BUT_CERTAIN - MARGIN <= probability < 1:
                return hit_score(probability, max(map(log_odds_on, units.lines_of(unit))))
            return hit_score(probability)

        return score_of


def find_matches(scorers: Sequence[Scorer], passage: Passage) -> list[list[Match]]:
    """Many queries spread themselves over the cores."""
    finder, units = Finder(passage), units_of(passage)
    tasks = [scorers[first : first + QUERIES_A_TASK] for first in range(0, len(scorers), QUERIES_A_TASK)]
    done = in_parallel(lambda task: [scorer.matches(finder, units) for scorer in task], tasks)
    return [matches for task in done for matches in task]
