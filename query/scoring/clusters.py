"""The places of one unit, in clusters that overlap. Places in different clusters are independent.

A cluster's places form a chain, as in the chain rule. Each link happens with a chance that depends on the earlier ones:
rival words exclude each other, and a phrase happens only where its words do. The chances are set so that each place
keeps its own score, but for what a rival takes from it.
"""

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple, TypeVar

from kws_index.core.deadline import check_time
from kws_index.core.line import SUREST
from kws_index.query.places.place import Extent, Place, by_first_line, coinciding, readings_of_best

_MOST_STATES = 256  # of a cluster's readings so far; any further ones have no weight to speak of
_NEEDED = 0.98  # a match hangs on a word only if that is about as probable as the match, or more

State = TypeVar("State", bound=Hashable)
_Way = tuple[tuple[int, ...], float]
"""Sets of links, of each of which one must have happened, and the chance if so."""


class Link(NamedTuple):
    """A place in its cluster's chain. A set of links is an integer with a bit for each."""

    place: Place
    terms: int
    bit: int
    rivals: int
    ways: tuple[_Way, ...]
    remembered: int
    """The links that later ones depend on."""

    def chance(self, happened: int) -> float:
        if happened & self.rivals:
            return 0.0
        return max([chance for needs, chance in self.ways if all(happened & need for need in needs)], default=0.0)


def clusters_of(places: Iterable[Place]) -> list[list[Place]]:
    """In reading order."""
    clusters: list[list[Place]] = []
    end = -1
    for place in sorted(places, key=lambda place: place.start):
        if place.start >= end:
            clusters.append([])
        clusters[-1].append(place)
        end = max(end, place.end)
    return clusters


def chain_of(cluster: Sequence[Place], terms: Mapping[Place, int]) -> list[Link]:
    """Whatever can happen together comes in the order of its ends, as an ordered query must see it."""
    places = sorted(cluster, key=_chain_order)
    bits = {place: 1 << number for number, place in enumerate(places)}

    def links(chosen: Iterable[Place]) -> int:
        return sum(bits[place] for place in chosen)

    words, by_line = by_first_line(filter(_can_have_rivals, places)), by_first_line(places)
    rivals = {place: _rivals(place, words) for place in places}
    needs = {place: list(map(links, place.needs or _heads(place, by_line, bits, terms))) for place in places}
    remembered, later = [], 0
    for place in reversed(places):
        remembered.append(later)
        later |= reduce(or_, needs[place], links(rivals[place]) | links(set(place.parts())))

    chain, states = [], {0: 1.0}
    for place, kept in zip(places, reversed(remembered), strict=True):
        check_time()
        earlier_rivals = links(rival for rival in rivals[place] if bits[rival] < bits[place])
        link = Link(place, terms[place], bits[place], earlier_rivals, (), kept)
        if place.joins:
            link = link._replace(ways=tuple(((bits[one], bits[other]), chance) for one, other, chance in place.joins))
        else:
            link = _with_share(link, _share(place, rivals[place]), needs[place], states)
        chain.append(link)
        states = _after(link, states)
    return chain


def heaviest(states: dict[State, float], most: int = _MOST_STATES) -> dict[State, float]:
    return states if len(states) <= most else dict(heapq.nlargest(most, states.items(), key=lambda state: state[1]))


def _after(link: Link, states: dict[int, float]) -> dict[int, float]:
    """A state is the set of the remembered links that happened."""
    following: dict[int, float] = defaultdict(float)
    for happened, weight in states.items():
        chance = link.chance(happened)
        if chance < 1:
            following[happened & link.remembered] += weight * (1 - chance)
        if chance > 0:
            following[(happened | link.bit) & link.remembered] += weight * chance
    return heaviest(following)


def _with_share(link: Link, share: float, needs: list[int], states: dict[int, float]) -> Link:
    """Sets the link's conditional probability so that its marginal one is `share`.

    That is `share` over the mass of the states in which no rival happened, and the words that it needs did. A need that
    would leave too little mass is ignored, unless the place is a phrase. What a need leaves it slightly short of comes
    from the states that lack the need.
    """
    allowing = {happened: weight for happened, weight in states.items() if not happened & link.rivals}
    total, unrivalled, kept = sum(states.values()), sum(allowing.values()), []
    for need in needs:
        narrowed = {happened: weight for happened, weight in allowing.items() if happened & need}
        if link.place.extent is Extent.PHRASE or sum(narrowed.values()) >= _NEEDED * share * total:
            allowing = narrowed
            kept.append(need)
    allowed = sum(allowing.values()) / total if link.rivals or kept else 1.0
    most = max(share, SUREST)  # rounding must not make a doubtful cluster certain
    ways: list[_Way] = [(tuple(kept), share / allowed if share < most * allowed else most)]
    short, rest = share - most * allowed, unrivalled / total - allowed
    if short > 0 and rest > 0 and link.place.extent is not Extent.PHRASE:
        ways.append(((), min(short / rest, most)))
    return link._replace(ways=tuple(ways))


def _share(place: Place, rivals: list[Place]) -> float:
    """Asking for a word raises its odds at the expense of all other readings, those that were also asked for too.

    The share is the word's weight over that of all readings. With no rival that is its score, and as a rival's weight
    is no less than its posterior, it is never more.
    """
    if not rivals:
        return place.score
    unasked = 1 - sum([min(word.posterior, word.score) for word in (place, *rivals)])
    return _weight(place) / (sum(map(_weight, (place, *rivals))) + max(unasked, 0.0))


def _weight(word: Place) -> float:
    """Its posterior, times what asking did to its odds; or its score, where that is lower."""
    return word.score * (1 - min(word.posterior, word.score)) / (1 - word.score) if word.score < 1 else 1.0


def _can_have_rivals(place: Place) -> bool:
    """The expansions of one abbreviation are all certain, and all there."""
    is_certain_whole = place.extent is Extent.JOINED and place.posterior >= SUREST
    return place.extent not in (Extent.PHRASE, Extent.SPAN) and not is_certain_whole


def _rivals(place: Place, words: Mapping[int, list[Place]]) -> list[Place]:
    check_time()
    others = coinciding(place, words) if _can_have_rivals(place) else []
    return [other for other in others if other.extent is place.extent and other is not place]


def _is_simple(place: Place) -> bool:
    return place.extent is Extent.WORD and place.line == place.last_line


def _chain_order(place: Place) -> tuple[int, bool, bool, bool, int]:
    """A topological order: simple words by their starts, and any other place by its end, after all its parts.

    Among equal ends, those without parts come first, then the unbroken ones, then the shorter.
    """
    if _is_simple(place):
        return place.start, True, False, False, place.end
    last = max([place.end, *(word.end for readings in place.needs for word in readings)])
    return last, False, bool(place.joins or place.needs), place.is_broken, -place.start


def _heads(
    place: Place, by_line: Mapping[int, list[Place]], bits: Mapping[Place, int], terms: Mapping[Place, int]
) -> list[tuple[Place, ...]]:
    """A term that matches a broken or a joined word may match a part of it too, and then the two happen together."""
    if not (place.is_broken or place.extent in (Extent.JOINED, Extent.FIELD)) or place.joins:
        return []
    parts = [
        part
        for line in range(place.line, place.last_line + 1)
        for part in by_line.get(line, ())
        if bits[part] < bits[place]
        and part.overlaps(place)
        and not (part.extent is place.extent and part.coincides(place))
        and (terms[part] & terms[place] or (part.word and part.word == place.word))
    ]
    return [readings_of_best(parts)] if parts else []
