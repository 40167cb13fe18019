"""What indexing learns about a line."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Floats, Ints
from kws_index.core.lazy import lazy
from kws_index.core.matrix import COST_SCALE

WORD_FLOOR = 0.01  # a word below this probability gets no posting, and is found by rescoring
LIKELY_SLOT = 0.1
SCALE_STEPS = 2  # a frame's scale is a power of two in these fractions
MASS_OFFSET = 40  # masses from e^-40 to e^24 have a code
_MIN_ODDS, _MAX_ODDS = 2.0**-40, 2.0**24


def odds_code(probabilities: Floats) -> Ints:
    """Probabilities in 16 bits: their odds as a float with nine significant bits.

    Lucene keeps a feature's weight in just this form, so both stores rank by the same numbers, and odds
    tell 0.999 from 0.9999 where nine bits of the probability would not.
    """
    odds = np.minimum(np.maximum(probabilities / np.maximum(1 - probabilities, 1e-30), _MIN_ODDS), _MAX_ODDS)
    return ((odds.astype(np.float32).view(np.uint32) + 2**14) >> 15).astype(np.uint16)


def odds_of(codes: Ints) -> Floats:
    return (codes.astype(np.uint32) << 15).view(np.float32).astype(np.float64)


def probabilities_of(codes: Ints) -> Floats:
    odds = odds_of(codes)
    return np.where(odds < _MAX_ODDS, odds / (1 + odds), 1.0)


@cache
def _probability_of(code: int) -> float:
    return float(probabilities_of(np.array(code)))


@lru_cache(maxsize=2**14)  # most come from a code
def quantised(probability: float) -> float:
    """One probability as its code has it."""
    fraction, exponent = math.frexp(min(max(probability / max(1 - probability, 1e-30), _MIN_ODDS), _MAX_ODDS))
    odds = math.ldexp(math.floor(fraction * 2**9 + 0.5), exponent - 9)
    return odds / (1 + odds) if odds < _MAX_ODDS else 1.0


def probability_of_odds(odds: float) -> float:
    """For a weight that a store gives back, which JSON may have rounded."""
    odds = float(np.float32(odds))
    return odds / (1 + odds) if odds < _MAX_ODDS else 1.0


SUREST = _probability_of(int(odds_code(np.ones(1))[0]) - 1)
"""The highest probability that has a code and is not certain."""


class Candidate(NamedTuple):
    word: str
    probability: float
    start: int
    end: int
    slot: int


class FieldWord(NamedTuple):
    field: str
    word: str
    start: int
    end: int
    probability: float
    """That this word stands here, and in this field of its record."""


class SentenceEnd(NamedTuple):
    """A sentence that ends with its line has the line's length in both."""

    frame: int
    character: int
    """In the best path. The stored format has it, though a search goes by the frame."""


@dataclass(frozen=True)
class Network:
    """A line's confusion network: its folded words, the most probable first.

    A word spans the frames from its first letter to its last. Words in one slot exclude each other.
    """

    words: list[str]
    codes: list[int]
    starts: list[int]
    ends: list[int]
    slots: list[int]

    @lazy
    def probabilities(self) -> list[float]:
        return list(map(_probability_of, self.codes))

    @lazy
    def candidates(self) -> list[Candidate]:
        return list(map(Candidate, self.words, self.probabilities, self.starts, self.ends, self.slots))

    @lazy
    def by_slot(self) -> list[list[Candidate]]:
        return _in_slots(self.candidates)

    def slots_at(self, start: int, end: int) -> list[list[Candidate]]:
        """As `by_slot`, with only the words that touch the frames from `start` to `end`."""
        rows = zip(self.words, self.probabilities, self.starts, self.ends, self.slots, strict=True)
        return _in_slots(
            Candidate(word, probability, first, past, slot)
            for word, probability, first, past, slot in rows
            if first <= end and start <= past
        )

    def likely_slots(self) -> list[list[Candidate]]:
        """The slots that may well hold a word."""
        return [slot for slot in self.by_slot if sum([word.probability for word in slot]) >= LIKELY_SLOT]


def _in_slots(candidates: Iterable[Candidate]) -> list[list[Candidate]]:
    slots: dict[int, list[Candidate]] = {}
    for candidate in candidates:
        slots.setdefault(candidate.slot, []).append(candidate)
    return [slots[slot] for slot in sorted(slots)]


@dataclass(frozen=True)
class Boundaries:
    """The weight of everything before and after a word boundary at each frame, as codes.

    With these, a word that was never indexed is scored on its own frames alone, and on the same scale
    as the postings. `decoding.lattice.forward_backward.run_backward` defines them.
    """

    scales: Ints
    before: Ints
    after: Ints

    @classmethod
    def encode(cls, scales: Ints, before: Floats, after: Floats) -> "Boundaries":
        logs = np.log(np.maximum((before, after), 1e-300))
        codes = np.minimum(np.maximum(np.rint((logs + MASS_OFFSET) * COST_SCALE), 0), 2**16 - 1).astype(np.uint16)
        return cls(scales, codes[0], codes[1])
