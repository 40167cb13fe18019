"""Pairs the lines of two lists by their boxes or their text, in about linear time."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from kws_index.core.geometry import Box

_RIVALS = 8  # the best candidates that are kept for a line
_TALLER = 4  # a box that is so many times as high as another covers too little of their union to count
_SHORT_PAGE = 120  # lines; up to here, each text is compared with all
_BAND = 30  # lines on either side of where a line of a longer page is expected
_GRAM = 5  # characters; so many in a row seldom recur by chance, and often survive a misreading
_VOTES = 200  # that a line's rarest grams may cast, one for each line that has the gram
_ANCHOR = 0.5  # the similarity above which a pair says where its neighbours are; unrelated lines seldom reach it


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


def iou(one: Box, other: Box) -> float:
    """Intersection over union."""
    both = one.overlap(other)
    return both and both / (one.width * one.height + other.width * other.height - both)


def overlapping_boxes(left: Sequence[Box | None], right: Sequence[Box | None], most: int = _RIVALS) -> Iterator[Pair]:
    """For each box on the left, those on the right that overlap it most, scored by `iou`."""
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


def text_similarity(one: str, other: str) -> float:
    """One less the error rate, in any case. Unrelated lines come to about 0.2, and some to 0.35."""
    return Levenshtein.normalized_similarity(one.lower(), other.lower())


def similar_texts(left: Sequence[str], right: Sequence[str]) -> list[Pair]:
    """For each text on the left, those on the right that are most like it, scored by `text_similarity`.

    On a long page a text is compared with those that share most rare grams with it, and with those near where its
    neighbours are. So a line is missed only if it is far out of order and shares few.
    """
    left, right = [text.lower() for text in left], [text.lower() for text in right]

    def most_similar(place: int, others: Sequence[int]) -> list[Pair]:
        """A tie goes to the first."""
        texts = [right[other] for other in others]
        (scores,) = cdist([left[place]], texts, scorer=Levenshtein.normalized_similarity)
        best = np.argsort(-scores, kind="stable")[:_RIVALS].tolist()
        return [Pair(float(scores[rank]), place, others[rank]) for rank in best]

    is_short = len(right) <= _SHORT_PAGE
    candidates = {} if is_short else _ngram_candidates(left, right)
    best_candidates = (most_similar(place, others)[0] for place, others in candidates.items())
    chain = heaviest_chain([pair._replace(score=pair.score - _ANCHOR) for pair in best_candidates])
    anchors = [(-1, -1), *((pair.left, pair.right) for pair in chain), (len(left), len(right))]
    pairs = []
    for (top, right_top), (bottom, right_bottom) in pairwise(anchors):
        for place in range(max(0, top), bottom):
            middle = round(right_top + (place - top) * (right_bottom - right_top) / (bottom - top))
            expected = (middle, right_top + place - top, right_bottom + place - bottom)  # lines may have come or gone
            bands = (range(max(0, centre - _BAND), min(len(right), centre + _BAND)) for centre in expected)
            near = set(range(len(right))) if is_short else set(candidates.get(place, ())).union(*bands)
            pairs += most_similar(place, sorted(near, key=lambda other: (abs(other - middle), other)))
    return pairs


def heaviest_chain(pairs: Sequence[Pair]) -> list[Pair]:
    """The heaviest increasing subsequence: the pairs, rising on both sides, whose scores have the greatest sum."""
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


def _ngram_candidates(left: Sequence[str], right: Sequence[str]) -> dict[int, list[int]]:
    """For texts on the left, those on the right that share most rare n-grams with it."""
    holders = defaultdict(list)
    for place, text in enumerate(right):
        for gram in _grams(text):
            holders[gram].append(place)
    candidates = {}
    for place, text in enumerate(left):
        rarest_first = sorted((holders[gram] for gram in sorted(_grams(text)) if gram in holders), key=len)
        if votes := Counter(islice((other for others in rarest_first for other in others), _VOTES)):
            candidates[place] = [other for other, _ in votes.most_common(_RIVALS)]
    return candidates


def _grams(text: str) -> set[str]:
    return {text[start : start + _GRAM] for start in range(max(1, len(text) - _GRAM + 1))}
