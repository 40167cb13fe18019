"""A line's sketch: its matrix in a few bytes for each letter. This is part of the store's format.

Neighbouring frames that seldom hold two letters are merged into one *column*. A column has `PLANES` bytes:

    0 to 4   the codes of its five likeliest letters, with the letters that they are confused with counted in
    5 to 7   their costs, and that of any other letter
    8        the cost of no letter, and that of a word's starting or ending here
    9        the drift, which is added to whatever a path pays here

A cost is a negative logarithm in `STEPS_A_NAT`, behind the column's best, and takes four bits. The drift is signed. It
carries the word model's weight for the rest of the line, so that the cost of a word's cheapest alignment comes close
to the negative logarithm of its posterior, less the word's own weight.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.arrays import Array, Bools, Ints, offsets

LISTED_LETTERS, DRIFT, PLANES = 5, 9, 10
LANES = 64
STEPS_A_NAT = 2
FINE_COSTS = 10
"""Four bits up to this value are a cost as they stand. Each further one adds three steps."""
MOST_COST = 127
LETTER_CODES = 254
"""The letters of a larger alphabet share codes, which lets more lines pass and none fewer."""
JOINER_CODE, NO_LETTER = 0, 255
"""A mark that may stand inside a word, such as an apostrophe, is listed as a letter is."""

COST_OF_NIBBLE = np.array([nibble + 2 * max(nibble - FINE_COSTS, 0) for nibble in range(16)])

_PADDING = np.array([*[NO_LETTER] * DRIFT, MOST_COST], np.uint8)


class Sketches(NamedTuple):
    """Of some lines, in the order of their text."""

    columns: Array
    """A row of bytes for each."""
    sizes: Ints
    """Each line's number of columns."""
    runs_on: Bools
    """Whether a word may go on in the next line."""

    def kept(self, lines: Bools) -> "Sketches":
        return Sketches(self.columns[lines.repeat(self.sizes)], self.sizes[lines], self.runs_on[lines])


class Striped(NamedTuple):
    """Sketches as a kernel reads them: cut into `LANES` stretches of one length, which lie side by side."""

    data: Array
    """By step, plane and lane."""
    starts: Ints
    """The first column of each line, and the end of the last."""
    runs_on: Bools

    @classmethod
    def of(cls, sketches: Sketches) -> "Striped":
        padding = np.tile(_PADDING, (-len(sketches.columns) % LANES, 1))
        by_lane = np.concatenate([sketches.columns, padding]).reshape(LANES, -1, PLANES)
        return cls(np.ascontiguousarray(by_lane.transpose(1, 2, 0)), offsets(sketches.sizes), sketches.runs_on)

    def sketches(self) -> Sketches:
        columns = self.data.transpose(2, 0, 1).reshape(-1, PLANES)
        return Sketches(columns[: self.starts[-1]], np.diff(self.starts), self.runs_on)


@lru_cache(maxsize=16)
def letter_codes(alphabet: Alphabet) -> dict[str, int]:
    """For each folded letter that some label has."""
    texts = (text for text, kind in zip(alphabet.folded, alphabet.kind_of, strict=True) if kind == Kind.LETTER)
    return {letter: 1 + number % LETTER_CODES for number, letter in enumerate(sorted(set("".join(texts))))}
