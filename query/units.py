"""The stretches of text that can be hits: lines, segments, pages or sentences."""

from dataclasses import dataclass

import numpy as np

from kws_index.core.arrays import Array, Ints, offsets
from kws_index.query.options import Scope
from kws_index.query.passage import Passage

FRAME_BITS = 16  # a place is a line's number and a frame in one integer


@dataclass(frozen=True)
class Units:
    """In ascending order. A unit holds the occurrences that start from `starts` up to `ends`."""

    starts: Ints
    ends: Ints
    closed: bool
    """Whether an occurrence must also end on the unit's lines."""

    def __len__(self) -> int:
        return len(self.starts)

    def memberships(self, found: Array) -> tuple[Ints, Ints]:
        """Each pair of a unit and an occurrence in it, as two arrays."""
        places = places_of(found)
        last_places = found["last_line"].astype(np.int64) << FRAME_BITS if self.closed else places
        first = np.searchsorted(self.ends, last_places, side="right")
        counts = np.maximum(np.searchsorted(self.starts, places, side="right") - first, 0)
        occurrences = np.repeat(np.arange(len(found)), counts)
        return np.arange(len(occurrences)) + (first - offsets(counts)[:-1])[occurrences], occurrences


def places_of(found: Array) -> Ints:
    return found["line"].astype(np.int64) << FRAME_BITS | found["start"]


def units_of(passage: Passage) -> Units:
    scope, firsts = passage.context.options.scope, np.flatnonzero(passage.opens)
    if scope == Scope.PAGE:
        firsts = np.array([first for first in firsts.tolist() if passage.lines[first].number == 0], np.int64)
        ends = firsts + np.array([passage.lines[first].page_lines for first in firsts.tolist()], np.int64)
    else:
        ends = firsts + passage.context.unit_lines
    runs = np.append(np.cumsum(~passage.follows), -1)
    whole = runs[firsts] == runs[np.minimum(ends - 1, len(passage.lines))]
    return Units(firsts[whole] << FRAME_BITS, ends[whole] << FRAME_BITS, closed=scope == Scope.SEGMENT)
