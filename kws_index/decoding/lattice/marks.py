"""The punctuation that a matrix may hold, gathered in one pass over its cells."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.arrays import Bools, Floats, Ints
from kws_index.core.jit import kernel
from kws_index.core.line import WORD_FLOOR
from kws_index.core.matrix import Matrix, cost_table
from kws_index.core.word_rules import THOUSANDS_MARKS


class Marks(NamedTuple):
    signs: list[tuple[float, int]]
    """The best value of each mark or symbol that reaches `WORD_FLOOR`, with its label."""
    may_join: bool
    """Whether a mark that joins words or numbers does."""
    hyphens: Floats
    """For each frame, its best hyphen."""
    gaps: Floats
    """Four rows over the frames: the blank; all separators; those that join words; and those that join numbers."""


def read_marks(matrix: Matrix, alphabet: Alphabet, temperature: float) -> Marks:
    joins_numbers = _joins_numbers(alphabet)
    cells = matrix.frame_starts, matrix.labels, matrix.costs, cost_table(temperature)
    values, labels, may_join, hyphens, gaps = _gather(*cells, alphabet.kinds, alphabet.joiners, joins_numbers)
    return Marks(list(zip(values.tolist(), labels.tolist(), strict=True)), may_join, hyphens, gaps)


@lru_cache(maxsize=8)
def _joins_numbers(alphabet: Alphabet) -> Bools:
    return alphabet.joiners | np.array([text in THOUSANDS_MARKS for text in alphabet.folded])


@kernel
def _gather(
    frame_starts: Ints, labels: Ints, costs: Ints, values: Floats, kinds: Ints, joins_words: Bools, joins_numbers: Bools
) -> tuple[Floats, Ints, bool, Floats, Floats]:
    frames, may_join = len(frame_starts) - 1, False
    best, hyphens, gaps = np.zeros(len(kinds)), np.zeros(frames), np.zeros((4, frames))
    for frame in range(frames):
        for cell in range(frame_starts[frame], frame_starts[frame + 1]):
            label, value = labels[cell], values[costs[cell]]
            kind = kinds[label]
            best[label] = max(best[label], value * (kind > Kind.SPACE))
            hyphens[frame] = max(hyphens[frame], value * (kind == Kind.HYPHEN))
            gaps[0, frame] += value * (kind == Kind.BLANK)
            gaps[1, frame] += value * (kind >= Kind.SPACE)
            gaps[2, frame] += value * joins_words[label]
            gaps[3, frame] += value * joins_numbers[label]
            may_join |= joins_numbers[label] & (value >= WORD_FLOOR)
    signs = np.flatnonzero(best >= WORD_FLOOR)
    return best[signs], signs, may_join, hyphens, gaps
