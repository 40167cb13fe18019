"""The events of one unit, in slots: events in different slots are independent.

Within a slot they form a chain. Words that share a frame exclude each other, and a match of several words
happens only where its words do. Each event keeps its own score, but for what a rival takes from it.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kws_index.core.limits import MAX_FRAMES
from kws_index.query.scoring.events import Event
from kws_index.query.scoring.units import FRAME_BITS

_JOINED_SHIFT = 2 ** (FRAME_BITS - 1)  # past those of broken words, too
_NEEDED = 0.98  # a word is one that a match needs only if it is about as probable as the match, or more
_TINY, _LEAST_DOUBT = 1e-300, 1e-12

_Needs = tuple[frozenset[int], ...]


class Link(NamedTuple):
    """An event in its slot's chain."""

    event: Event
    chance: float
    """Its probability, given that nothing in the chain so far rules it out."""
    boost: float
    """On the weight of the readings that have it."""
    takes: tuple[int, int] | None
    """For a word, the places at which it allows no other."""
    needs: _Needs = ()
    """For a match of several words or a broken word, sets of earlier links. One of each must have happened."""


def slots_of(events: Iterable[Event]) -> list[list[Event]]:
    """In reading order."""
    slots: list[list[Event]] = []
    end = -1
    for event in sorted(events, key=lambda event: event.start):
        if event.start >= end:
            slots.append([])
        slots[-1].append(event)
        end = max(end, event.end)
    return slots


def chain_of(slot: Iterable[Event]) -> list[Link]:
    """Whatever can happen together comes in the order of its ends, as `Needs` must see it."""
    events = sorted(slot, key=lambda event: (_taken(event)[0], 1) if event.words is None else (event.end, 0))
    taken = [_taken(event) if event.words is None else None for event in events]
    rivals = [
        [earlier for earlier, other in enumerate(taken[:place]) if own and other and other[1] > own[0]]
        for place, own in enumerate(taken)
    ]
    shares = [event.probability for event in events]
    for place, earlier in enumerate(rivals):
        total = shares[place] + sum(shares[rival] for rival in earlier)
        for member in (place, *earlier) if total > 1 else ():  # by rounding, or since a faint word is an estimate
            shares[member] /= total
    needs = [
        _needed_words(place, events, shares) if event.words else _needed_head(event, events[:place], shares)
        for place, event in enumerate(events)
    ]
    scores, chain = _scores(events, shares, needs), list[Link]()
    shares = list(map(min, shares, scores))
    for place, event in enumerate(events):
        score, share = scores[place], shares[place]
        if event.words is None:
            possible = (1 - sum(shares[rival] for rival in rivals[place])) * _all_met(needs[place], shares)
            of_head = min((chain[head].boost for heads in needs[place] for head in heads), default=1.0)
            boost = max(_odds(score) / _odds(share) / of_head, 1.0) if share else 1.0
            chain.append(Link(event, share / max(possible, share, _TINY), boost, taken[place], needs[place]))
        else:  # its words carry its boost, which two matches that share one would else count twice
            chance = score / max(_all_met(needs[place], scores), score, _TINY)
            chain.append(Link(event, chance, 1.0, None, needs[place]))
    return chain


def _scores(events: list[Event], shares: list[float], needs: list[_Needs]) -> list[float]:
    """What each event scores with no rival. A match lifts its words to its own score, the most doubtful most."""
    scores = [event.score_at(share) for event, share in zip(events, shares, strict=True)]
    for place, event in enumerate(events):
        if event.words and 0 < (possible := _all_met(needs[place], scores)) < scores[place]:
            power = math.log(scores[place]) / math.log(possible)
            for words in needs[place]:
                lift = _all_met((words,), scores) ** (power - 1)
                for word in words:
                    scores[word] *= lift
    return scores


def _all_met(needs: _Needs, shares: list[float]) -> float:
    return math.prod(min(sum(shares[word] for word in words), 1.0) for words in needs)


def _odds(probability: float) -> float:
    return probability / max(1 - probability, _LEAST_DOUBT)


def _taken(word: Event) -> tuple[int, int]:
    """A broken or joined word leaves its parts findable, so it takes a place past the frames of its first line."""
    first, last = word.lines
    if first == last:
        return word.start + _JOINED_SHIFT * word.is_joined, word.end + _JOINED_SHIFT * word.is_joined
    place = (first << FRAME_BITS) + MAX_FRAMES + last - first
    return place, place + 1


def _needed_words(place: int, events: list[Event], shares: list[float]) -> _Needs:
    """The words that a match hangs on, those which another event knows of first.

    A doubtful space makes the words beside it less independent than the chain has them. A match then hangs
    only on as many as leave it its own probability.
    """
    match, others = events[place], events[:place] + events[place + 1 :]
    known = {term for other in others for term in other.words or ()}
    needs, possible = [], 1.0
    found = _words_of(match, events[:place], shares)
    for words in sorted(
        found, key=lambda words: not any(events[word].asked or events[word].terms & known for word in words)
    ):
        if (narrowed := possible * sum(shares[word] for word in words)) >= _NEEDED * match.probability:
            needs.append(words)
            possible = narrowed
    return tuple(needs)


def _words_of(match: Event, earlier: list[Event], shares: list[float]) -> Iterator[frozenset[int]]:
    """For each word of a match, the events that are it. One that lies outside the unit has none."""
    done = -1
    for term in match.words or ():
        inside = {
            place: word
            for place, word in enumerate(earlier)
            if term in word.terms and word.overlap(match) > 0 and word.start >= done
        }
        for first in inside.values():
            same = frozenset(place for place, word in inside.items() if word.coincides(first))
            if sum(shares[place] for place in same) >= _NEEDED * match.probability:
                yield same
                done = first.end
                break


def _needed_head(word: Event, earlier: list[Event], shares: list[float]) -> _Needs:
    """A pattern that matches a broken word may match all but its last part too, and then they happen together."""
    first, last = word.lines
    ends = {
        place: head.lines[1]
        for place, head in enumerate(earlier)
        if first == head.lines[0] <= head.lines[1] < last and head.overlap(word) > 0 and head.terms & word.terms
    }
    heads = frozenset(place for place, end in ends.items() if end == max(ends.values()))
    return (heads,) if heads and sum(shares[head] for head in heads) >= _NEEDED * word.probability else ()
