"""The words of a vocabulary that fit a matrix best (Strauß, chapter 5)."""

import math
from enum import IntEnum

import numpy as np

from kws_index.automata.vocabulary import PrefixTree
from kws_index.core.alphabet import BLANK
from kws_index.core.arrays import Floats, Ints
from kws_index.core.jit import inline, kernel


class Collapse(IntEnum):
    """Which paths spell a word, and whether they are summed or the best is taken."""

    CTC = 0
    """The sum of the paths under the usual collapse."""
    F = 1
    """The best of them."""
    G = 2
    """As F, but a doubled letter needs no blank."""
    H = 3
    """As G, but a blank may also fall inside a letter."""


def best_words(
    rewards: Floats, tree: PrefixTree, collapse: Collapse, count: int, limit: bool = True
) -> tuple[Ints, Floats]:
    """The numbers and rewards of up to `count` words, best first.

    `rewards` is symbols by frames, and is added up along a path; for CTC it holds log-probabilities.
    With `limit`, a subtree is skipped once its prefix cannot reach the list, which changes no result.
    """
    if tree.symbols.max(initial=0) >= len(rewards):
        raise ValueError("the vocabulary has more symbols than the matrix")
    words, scores = _search(np.ascontiguousarray(rewards, np.float64), tree, int(collapse), count, limit)
    return words[words >= 0], scores[words >= 0]


@inline
def _either(one: float, other: float, summed: bool) -> float:
    high, low = max(one, other), min(one, other)
    return high + math.log1p(math.exp(low - high)) if summed and low > high - 30 else high


@kernel
def _search(rewards: Floats, tree: PrefixTree, collapse: int, count: int, limit: bool) -> tuple[Ints, Floats]:
    symbols, depths, ends, word_at = tree
    frames, summed = rewards.shape[1], collapse == Collapse.CTC
    words, scores = np.full(count, -1), np.full(count, -np.inf)
    deepest = depths.max() if len(depths) else 0
    # For each depth, and each number of frames read: the prefix's reward if the last was its letter, or a blank.
    on_letter, on_blank = np.full((2, deepest + 1, frames + 1), -np.inf)
    prefix, rest = np.zeros(deepest + 1, np.int32), np.zeros(frames + 1)
    on_blank[0, 0] = 0.0
    for frame in range(frames):
        on_blank[0, frame + 1] = on_blank[0, frame] + rewards[BLANK, frame]
        later, best = frames - 1 - frame, -np.inf
        for symbol in range(len(rewards)):
            best = _either(best, rewards[symbol, later], summed)
        rest[later] = rest[later + 1] + best  # no word can gain more from the frames that remain
    node = 0
    while node < len(symbols):
        depth, symbol = depths[node], symbols[node]
        prefix[depth], promise = symbol, -np.inf
        needs_blank = prefix[depth - 1] == symbol and collapse <= Collapse.F
        letter, blank = -np.inf, -np.inf
        for frame in range(frames):
            arriving = on_blank[depth - 1, frame]
            if not needs_blank:
                arriving = _either(arriving, on_letter[depth - 1, frame], summed)
            promise = _either(promise, arriving + rewards[symbol, frame] + rest[frame + 1], summed)
            either = _either(letter, blank, summed)
            letter = _either(either if collapse == Collapse.H else letter, arriving, summed) + rewards[symbol, frame]
            blank = either + rewards[BLANK, frame]
            on_letter[depth, frame + 1], on_blank[depth, frame + 1] = letter, blank
        score, place = _either(letter, blank, summed), count
        while word_at[node] >= 0 and place > 0 and score > scores[place - 1]:
            place -= 1
            if place + 1 < count:
                words[place + 1], scores[place + 1] = words[place], scores[place]
            words[place], scores[place] = word_at[node], score
        node = ends[node] if limit and promise <= scores[-1] else node + 1
    return words, scores


@kernel
def word_likelihoods(rows: Floats, spelling: Ints, starts: Ints, ends: Ints, summed: bool) -> Floats:
    """One word's CTC or path probability in each of many short stretches of symbols by frames."""
    result = np.zeros(len(starts))
    on_letter, on_blank = np.zeros(len(spelling) + 1), np.zeros(len(spelling) + 1)
    for stretch in range(len(starts)):
        if ends[stretch] - starts[stretch] < len(spelling):
            continue
        on_letter[:], on_blank[:], on_blank[0] = 0.0, 0.0, 1.0
        for frame in range(starts[stretch], ends[stretch]):
            for read in range(len(spelling), 0, -1):
                direct = on_letter[read - 1] if spelling[read - 1] != spelling[max(read - 2, 0)] else 0.0
                held, paused, waiting = on_letter[read], on_blank[read], on_blank[read - 1]
                reaching = held + waiting + direct if summed else max(held, waiting, direct)
                on_letter[read] = reaching * rows[spelling[read - 1], frame]
                on_blank[read] = (held + paused if summed else max(held, paused)) * rows[BLANK, frame]
            on_blank[0] *= rows[BLANK, frame]
        result[stretch] = on_letter[-1] + on_blank[-1] if summed else max(on_letter[-1], on_blank[-1])
    return result
