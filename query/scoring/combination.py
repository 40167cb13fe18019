"""From the occurrences of terms to the probability that a unit satisfies the whole query.

It is a sum over all ways to read the unit's slots. What matters of a reading so far is only the condition
that it leaves, so readings that leave the same one are added up as they go.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Array, Bools, Floats
from kws_index.core.deadline import check_time
from kws_index.core.occurrence import OCCURRENCE, log_absent
from kws_index.query.scoring.ceilings import under_ceilings
from kws_index.query.scoring.conditions import (
    Condition,
    Terms,
    after_last,
    after_occurrence,
    awaited,
    condition_of,
    may_hold,
)
from kws_index.query.scoring.events import Event, find_events
from kws_index.query.scoring.finder import Finder
from kws_index.query.scoring.slots import Link, chain_of, slots_of
from kws_index.query.scoring.units import Units
from kws_index.query.syntax.tree import Query, Term, terms_of

_FAIR = 0.25
"""Which faint places are found depends on the other lines of a batch. So they only count in a unit that scores less
than this without them, and the index and a scan agree on the rest."""
_SURE = 0.9
_SHORT_OF_ONE = np.nextafter(1, 0)  # many likely places would else round to a certain one
_FEW_TERMS = 4  # up to here the conditions are few enough to keep them all
_NEGLIGIBLE = 1e-5  # of the best weight; below what the matrices were pruned at
_MOST_CONDITIONS = 256

Weights = dict[int, float]
"""For the number of each condition, the weight of the readings that leave it."""


class UnitScores(NamedTuple):
    scores: Floats
    found: dict[Term, Array]
    """Each term's occurrences, with the scores that they would have alone."""


def score_units(query: Query, finder: Finder, units: Units) -> UnitScores:
    terms = terms_of(query)
    posteriors = {term: finder.posteriors(term, located=len(terms) > 1) for term in dict.fromkeys(terms)}
    if all(term.word for term in terms):  # beside a pattern, a word must come from the same pass
        posteriors = {term: finder.as_posted(term, own) for term, own in posteriors.items()}
    found = {term: finder.scored(term, own) for term, own in posteriors.items()}
    faint = {term: finder.are_faint(term, own["probability"]) for term, own in found.items()}

    def evaluate(kept: Mapping[Term, Bools | slice], chosen: Units) -> Floats:
        if isinstance(query, Term):
            return _any_occurrence(found[query][kept[query]], chosen)
        own = {term: posteriors[term][kept[term]] if term.word else posteriors[term] for term in found}
        return _over_slots(query, own, {term: found[term][kept[term]] for term in found}, finder, chosen)

    scores = evaluate({term: ~own for term, own in faint.items()}, units)
    if any(own.any() for own in faint.values()):
        holders = np.unique(np.concatenate([units.memberships(found[term][faint[term]])[0] for term in found]))
        low = holders[scores[holders] < _FAIR]
        scores[low] = evaluate(dict.fromkeys(found, slice(None)), units.at(low))
    return UnitScores(under_ceilings(scores, query, found, finder.passage, units), found)


def _any_occurrence(found: Array, units: Units) -> Floats:
    holders, members = units.memberships(found)
    log_none = np.bincount(holders, log_absent(found)[members], len(units))
    has_certain = np.bincount(holders, found["probability"][members] >= 1, len(units)) > 0
    return np.minimum(-np.expm1(log_none), np.where(has_certain, 1.0, _SHORT_OF_ONE))


def _over_slots(
    query: Query, posteriors: dict[Term, Array], found: dict[Term, Array], finder: Finder, units: Units
) -> Floats:
    ordered, scores = finder.context.options.ordered, np.zeros(len(units))
    condition = condition_of(query, ordered)
    present = np.array([np.bincount(units.memberships(own)[0], minlength=len(units)) > 0 for own in found.values()])
    possible = may_hold(condition, present)
    if possible.any():
        events = find_events(finder, posteriors, units.lines_of(possible, len(finder.passage.lines)))
        evaluator = _Evaluator(condition, frozenset(range(len(found))), ordered)
        probability = cache(lambda members: evaluator.probability([events[member] for member in members]))
        members_of = units.members(np.array([event.row for event in events], OCCURRENCE))
        for unit in np.flatnonzero(possible).tolist():
            check_time()
            scores[unit] = probability(members_of[unit])
    return scores


class _Evaluator:
    """Numbers the conditions that it meets, so that each step from one to the next is worked out once."""

    def __init__(self, condition: Condition, terms: Terms, ordered: bool) -> None:
        self._terms, self._ordered = terms, ordered
        self._conditions: list[Condition] = []
        self._awaited: list[Terms] = []
        self._numbers: dict[Condition, int] = {}
        self._start, self._true = self._number(condition), self._number(True)
        self._step = cache(lambda change, number, *given: self._number(change(self._conditions[number], *given)))

    def probability(self, events: list[Event]) -> float:
        slots = slots_of(events)
        if not self._ordered:  # the sure slots first, then one term after another: that keeps the conditions few
            slots.sort(key=lambda slot: min([-1 if event.probability > _SURE else min(event.terms) for event in slot]))
        terms_of_slots = [frozenset([term for event in slot for term in event.terms]) for slot in slots]
        last_slot = {term: place for place, terms in enumerate(terms_of_slots) for term in terms}
        weights = {self._step(after_last, self._start, self._terms.difference(last_slot)): 1.0}
        for place, (slot, terms) in enumerate(zip(slots, terms_of_slots, strict=True)):
            if all(terms.isdisjoint(self._awaited[number]) for number in weights):
                outcomes = list(weights.items())
            else:
                outcomes = (
                    self._read_one(weights, slot[0]) if len(slot) == 1 else self._read_chain(weights, chain_of(slot))
                )
            finished = frozenset([term for term in terms if last_slot[term] == place])
            weights, total = defaultdict(float), sum([weight for _, weight in outcomes])
            for number, weight in outcomes:
                if weight:
                    weights[self._step(after_last, number, finished)] += weight / total
            weights = self._pruned(weights) if len(self._terms) > _FEW_TERMS else weights
        return weights.get(self._true, 0.0) / sum(weights.values())

    def _pruned(self, weights: Weights) -> Weights:
        """Each further term may double the open conditions, nearly all of them with no weight to speak of."""
        still_open = sorted((weight for number, weight in weights.items() if self._awaited[number]), reverse=True)
        least = _NEGLIGIBLE * max([weights.get(self._true, 0.0), *still_open[:1]])
        least = max([least, *still_open[_MOST_CONDITIONS : _MOST_CONDITIONS + 1]])
        return {number: weight for number, weight in weights.items() if weight >= least or not self._awaited[number]}

    def _read_one(self, weights: Weights, event: Event) -> list[tuple[int, float]]:
        """As `_read_chain`, for a slot that holds nothing else, as most do."""
        outcomes, score = [], event.score_at(event.probability)
        for number, weight in weights.items():
            outcomes.append((number, weight * (1 - score)))
            outcomes.append((self._step(after_occurrence, number, event.terms, 0, 1), weight * score))
        return outcomes

    def _read_chain(self, weights: Weights, chain: list[Link]) -> list[tuple[int, float]]:
        """A state is a condition, the place up to which a word has been read, and the needed links that happened."""
        ends = sorted(link.event.end for link in chain)
        states = {(number, 0, frozenset[int]()): weight for number, weight in weights.items()}
        for place, (event, chance, boost, takes, needs) in enumerate(chain):
            still_needed = frozenset(word for link in chain[place + 1 :] for words in link.needs for word in words)
            span = bisect_right(ends, event.start), bisect_right(ends, event.end)  # ranks recur, unlike frames
            following: dict[tuple[int, int, frozenset[int]], float] = defaultdict(float)
            for (number, taken, happened), weight in states.items():
                taken = 0 if takes and taken <= takes[0] else taken
                ruled_out = (takes and taken) or any(map(happened.isdisjoint, needs))
                share = 0.0 if ruled_out else chance
                following[number, taken, happened & still_needed] += weight * (1 - share)
                rest = self._step(after_occurrence, number, event.terms, *span)
                following[rest, takes[1] if takes else taken, (happened | {place}) & still_needed] += (
                    weight * share * boost
                )
            states = {state: weight for state, weight in following.items() if weight}
        return [(number, weight) for (number, _, _), weight in states.items()]

    def _number(self, condition: Condition) -> int:
        if condition not in self._numbers:
            self._numbers[condition] = len(self._conditions)
            self._conditions.append(condition)
            self._awaited.append(awaited(condition))
        return self._numbers[condition]
