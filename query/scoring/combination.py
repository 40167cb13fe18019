"""From the places of terms to the probability that a unit satisfies the whole query.

It is a sum over all ways to read the unit's clusters. What matters of a reading so far is only the condition
that it leaves, so readings that leave the same one are added up as they go.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from functools import reduce
from operator import or_

from kws_index.core.deadline import check_time
from kws_index.language.score import SHORT_OF_ONE
from kws_index.query.places.place import Place
from kws_index.query.scoring.clusters import Link, chain_of, clusters_of, heaviest
from kws_index.query.scoring.conditions import Condition, after_cluster, after_place

_SURE = 0.9
_MOST_CONDITIONS = 64  # each further term may double the open ones, nearly all with no weight to speak of

Weights = dict[Condition, float]
"""For each condition, the weight of the readings that leave it."""


def probability_of(condition: Condition, places: Mapping[Place, int], ordered: bool = False) -> float:
    """Each place comes with the terms that it matches, and with all the places that it depends on."""
    clusters = [(cluster, reduce(or_, [places[place] for place in cluster])) for cluster in clusters_of(places)]
    clusters = [(cluster, terms) for cluster, terms in clusters if terms]
    if not ordered:  # the sure clusters first, then one term after another: that keeps the conditions few
        clusters.sort(key=lambda entry: _urgency(*entry))
    to_come = [0]
    for _, terms in reversed(clusters):
        to_come.append(to_come[-1] | terms)
    start = after_cluster(condition, ~to_come.pop())
    if isinstance(start, bool):
        return float(start)
    weights: Weights = {start: 1.0}
    true = false = 0.0
    for cluster, terms in clusters:
        check_time()
        read = (
            _read_one(weights, cluster[0], terms)
            if len(cluster) == 1
            else _read_chain(weights, chain_of(cluster, places))
        )
        weights, finished = defaultdict(float), terms & ~to_come.pop()
        for left, weight in read:
            if weight:
                weights[after_cluster(left, finished)] += weight
        true, false = true + weights.pop(True, 0.0), false + weights.pop(False, 0.0)
        if not (weights := heaviest(weights, _MOST_CONDITIONS)):
            break
    is_certain = not false and any(place.score == 1 for place in places)  # else `false` has only underflowed
    return min(true / (true + false), 1.0 if is_certain else SHORT_OF_ONE) if true else 0.0


def _urgency(cluster: list[Place], terms: int) -> int:
    """0 for a sure cluster, and else the bit of its first term."""
    return 0 if any(place.score > _SURE for place in cluster) else terms & -terms


def _read_one(weights: Weights, place: Place, terms: int) -> list[tuple[Condition, float]]:
    """As `_read_chain`, for a cluster that holds nothing else, as most do."""
    outcomes = []
    for condition, weight in weights.items():
        outcomes += [
            (condition, weight * (1 - place.score)),
            (after_place(condition, terms, 0, 1), weight * place.score),
        ]
    return outcomes


def _read_chain(weights: Weights, chain: list[Link]) -> list[tuple[Condition, float]]:
    """A state is a condition, and the links that happened as far as later ones depend on them."""
    ends = sorted(link.place.end for link in chain)
    states = {(condition, 0): weight for condition, weight in weights.items()}
    for link in chain:
        check_time()
        span = bisect_right(ends, link.place.start), bisect_right(ends, link.place.end)  # ranks recur, unlike frames
        following: dict[tuple[Condition, int], float] = defaultdict(float)
        for (condition, happened), weight in states.items():
            chance = 0.0 if isinstance(condition, bool) else link.chance(happened)
            if chance < 1:
                following[condition, happened & link.remembered] += weight * (1 - chance)
            if chance > 0:
                left = after_place(condition, link.terms, *span)
                kept = 0 if isinstance(left, bool) else (happened | link.bit) & link.remembered
                following[left, kept] += weight * chance
        states = heaviest(following)
    return [(condition, weight) for (condition, _), weight in states.items()]
