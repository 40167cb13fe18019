"""Pairs the lines of two lists by their boxes or their text, in about linear time."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from kws_index.core.geometry import Box

_RIVALS = 8  # the best candidates that are kept for a line
_TALLER = 4  # a box that is so many times as high as another covers too little of their union to count
_BAND = 60  # lines on either side of where a line is expected. A page of twice as many is compared whole
_GRAM = 6  # characters; so many in a row seldom recur by chance, and often survive a misreading
_COMMON_GRAM = 3  # lines; a gram that more of them have says little about where a line is


class Pair(NamedTuple):
    score: float
    left: int
    right: int


def one_to_one(pairs: Iterable[Pair], taken: dict[int, int] | None = None) -> dict[int, int]:
    """One to one, from left to right, in addition to the pairs that are `taken` already."""
    chosen = dict(taken or {})
    rights = set(chosen.values())
    for _, left, right in sorted(pairs, key=lambda pair: -pair.score):
        if left not in chosen and right not in rights:
            chosen[left] = right
            rights.add(right)
    return chosen


def shared_area(one: Box, other: Box) -> float:
    """As a share of their union."""
    both = one.overlap(other)
    return both and both / (one.width * one.height + other.width * other.height - both)


def overlapping_boxes(left: Sequence[Box | None], right: Sequence[Box | None], most: int = _RIVALS) -> Iterator[Pair]:
    """For each box on the left, those on the right that overlap it most, scored by `shared_area`."""
    by_top = sorted((box.y, place, box) for place, box in enumerate(right) if box)
    places = [place for _, place, _ in by_top]
    x, y, width, height = np.array([box for _, _, box in by_top], float).reshape(-1, 4).T
    for place, box in enumerate(left):
        if not box:
            continue
        first, end = np.searchsorted(y, [box.y - _TALLER * box.height, box.bottom])
        near = slice(first, end)
        across = np.minimum(x[near] + width[near], box.right) - np.maximum(x[near], box.x)
        down = np.minimum(y[near] + height[near], box.bottom) - np.maximum(y[near], box.y)
        both = across.clip(0) * down.clip(0)
        shares = both / np.maximum(1, width[near] * height[near] + box.width * box.height - both)
        (touching,) = shares.nonzero()
        for other in touching[np.argsort(-shares[touching], kind="stable")[:most]].tolist():
            yield Pair(float(shares[other]), place, places[first + other])


def text_likeness(one: str, other: str) -> float:
    """One less the error rate, in any case. Unrelated lines come to about 0.2, and some to 0.35."""
    return Levenshtein.normalized_similarity(one.lower(), other.lower())


def similar_texts(left: Sequence[str], right: Sequence[str]) -> list[Pair]:
    """For each text on the left, those on the right that are most like it, scored by `text_likeness`.

    On a long page a text is compared with those near where it is expected, and with the one that shares most rare
    grams with it. So a line is missed only if it is far out of order and shares none.
    """
    left, right = [text.lower() for text in left], [text.lower() for text in right]
    leads = _leads(left, right) if len(right) > 2 * _BAND else {}
    chain = in_step([Pair(1.0, place, lead) for place, lead in leads.items()])
    known = [(-1, -1), *((pair.left, pair.right) for pair in chain), (len(left), len(right))]
    known_left, known_right = np.array(known).T
    expected = np.interp(np.arange(len(left)), known_left, known_right).round().astype(int).tolist()
    pairs = []
    for place, (text, middle) in enumerate(zip(left, expected, strict=True)):
        first = max(0, min(middle - _BAND, len(right) - 2 * _BAND))
        near = {*range(first, min(len(right), first + 2 * _BAND)), *([leads[place]] if place in leads else [])}
        others = sorted(near, key=lambda other: abs(other - middle))  # so that a tie goes to the nearest
        (scores,) = cdist([text], [right[other] for other in others], scorer=Levenshtein.normalized_similarity)
        best = np.argsort(-scores, kind="stable")[:_RIVALS].tolist()
        pairs += [Pair(float(scores[rank]), place, others[rank]) for rank in best]
    return pairs


def in_step(pairs: Sequence[Pair]) -> list[Pair]:
    """The pairs, rising on both sides, whose scores have the greatest sum."""
    rights: list[int] = []  # at which the best chains so far end; their sums rise with them
    chains: list[_Chain] = []
    for pair in sorted((pair for pair in pairs if pair.score > 0), key=lambda pair: (pair.left, -pair.right)):
        place = bisect_left(rights, pair.right)
        before = chains[place - 1] if place else None
        chain = _Chain(pair.score + (before.total if before else 0), pair, before)
        if place < len(rights) and rights[place] == pair.right and chains[place].total >= chain.total:
            continue
        end = bisect_left(chains, chain.total, place, key=lambda other: other.total)
        end += end < len(chains) and chains[end].total == chain.total
        rights[place:end], chains[place:end] = [pair.right], [chain]
    result, last = [], chains[-1] if chains else None
    while last:
        result.append(last.pair)
        last = last.before
    return result[::-1]


class _Chain(NamedTuple):
    total: float
    pair: Pair
    before: "_Chain | None"


def _leads(left: Sequence[str], right: Sequence[str]) -> dict[int, int]:
    """For texts on the left, the one on the right that shares most rare grams with it."""
    holders = defaultdict(list)
    for place, text in enumerate(right):
        for gram in _grams(text):
            holders[gram].append(place)
    leads = {}
    for place, text in enumerate(left):
        rare = (holders[gram] for gram in _grams(text) if len(holders.get(gram, ())) in range(1, _COMMON_GRAM + 1))
        if votes := Counter(other for others in rare for other in others):
            leads[place] = max(sorted(votes), key=votes.__getitem__)
    return leads


def _grams(text: str) -> set[str]:
    return {text[start : start + _GRAM] for start in range(max(1, len(text) - _GRAM + 1))}
