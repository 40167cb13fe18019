"""Which of a query's places each unit holds, and how much they can weigh there."""

import heapq
from bisect import bisect_left
from collections.abc import Callable, Container, Mapping
from itertools import chain
from operator import attrgetter

import numpy as np

from kws_index.core.arrays import Bools, Floats
from kws_index.query.places.place import Origin, Place, shared_out, with_parts
from kws_index.query.places.posted import PassagePostings
from kws_index.query.scoring.units import Units

MARGIN = 1e-9  # on a bound, for the rounding of a long sum
_ESTIMATES_IN_ORDER = 4


class UnitPlaces:
    def __init__(self, by_term: Mapping[int, list[Place]], postings: PassagePostings, units: Units) -> None:
        """Terms are given by their bits."""
        self._by_term, self._units = by_term, units
        self._terms: dict[Place, int] = {}
        for term, places in by_term.items():
            for place in places:
                self._terms[place] = self._terms.get(place, 0) | term
        self.count = len(self._terms)
        self._terms |= dict.fromkeys(postings.bridges(self._terms), 0)
        self._places = sorted(self._terms, key=attrgetter("start"))
        self._starts = [place.start for place in self._places]

    def masses(self) -> dict[int, Floats]:
        """For each term and unit, no less than the probability that the term occurs there."""
        return {term: self._mass(places) for term, places in self._by_term.items()}

    def holding(self, is_wanted: Callable[[Place], bool]) -> Bools:
        """For each unit, whether such a place of some term starts there."""
        return self._mass(list(filter(is_wanted, chain(*self._by_term.values())))) > 0

    def within(self, start: int, end: int, ordered: bool) -> dict[Place, int]:
        """A unit's places, each with the terms that it matches. A phrase's word that lies outside matches none."""
        listed = self._places[bisect_left(self._starts, start) : bisect_left(self._starts, end)]
        inside = {place: self._terms[place] for place in listed if place.end < end or not self._units.closed}
        firm, estimates = [], dict[str, list[Place]]()
        for place in inside:
            if place.origin is Origin.ESTIMATE:
                estimates.setdefault(place.word, []).append(place)
            else:
                firm.append(place)
        members = {place: inside.get(place, 0) for place in with_parts(firm)}
        for places in estimates.values():
            members |= self._as_one(places, members, ordered)
        return members

    def _as_one(self, estimates: list[Place], needed: Container[Place], ordered: bool) -> dict[Place, int]:
        """A word's estimates count as much as the best of them, or a long unit would add them up to a likely hit.

        Where the order matters the best may stand in the wrong place, so a few of them share its score.
        """
        best = heapq.nlargest(_ESTIMATES_IN_ORDER if ordered else 1, estimates, key=attrgetter("score"))
        if len(best) == 1 or any(place in needed for place in best):
            return {best[0]: self._terms[best[0]]}
        scores = shared_out(best[0].score, [place.score for place in best])
        return {place.with_score(score): self._terms[place] for place, score in zip(best, scores, strict=True)}

    def _mass(self, places: list[Place]) -> Floats:
        """A phrase's own score takes its words for independent, so it is no bound."""
        starts = np.array([place.start for place in places], np.int64)
        most = np.array([1.0 if place.joins else place.score + MARGIN for place in places])
        order = starts.argsort()
        starts, sums = starts[order], np.append(0.0, most[order].cumsum())
        return sums[starts.searchsorted(self._units.ends)] - sums[starts.searchsorted(self._units.starts)]
