"""The stretches of text that can be hits: lines, segments, pages or sentences."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kws_index.core.arrays import Array, Bools, Ints, offsets
from kws_index.query.options import Scope
from kws_index.query.scoring.passage import Passage
from kws_index.store.protocol import Window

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
        end = np.searchsorted(self.starts, places, side="right")
        yielded = np.searchsorted(self.ends, found["yields_at"].astype(np.int64) << FRAME_BITS, side="right")
        counts = np.maximum(np.where(found["yields_at"], np.minimum(end, yielded), end) - first, 0)
        occurrences = np.repeat(np.arange(len(found)), counts)
        return np.arange(len(occurrences)) + (first - offsets(counts)[:-1])[occurrences], occurrences

    def members(self, found: Array) -> list[tuple[int, ...]]:
        """For each unit, the numbers of the occurrences in it."""
        units, occurrences = self.memberships(found)
        listed = occurrences[np.argsort(units, kind="stable")].tolist()
        return [
            tuple(listed[first:end])
            for first, end in pairwise(offsets(np.bincount(units, minlength=len(self))).tolist())
        ]

    def lines_of(self, chosen: Bools, lines: int) -> Bools:
        """Which of a passage's lines the chosen units touch."""
        firsts, ends = self.starts[chosen] >> FRAME_BITS, (self.ends[chosen] - 1 >> FRAME_BITS) + 1
        return np.cumsum(np.bincount(firsts, minlength=lines + 1) - np.bincount(ends, minlength=lines + 1))[:lines] > 0


def places_of(found: Array) -> Ints:
    return found["line"].astype(np.int64) << FRAME_BITS | found["start"]


def ends_of(found: Array) -> Ints:
    return found["last_line"].astype(np.int64) << FRAME_BITS | found["end"]


def units_of(passage: Passage) -> Units:
    scope, firsts = passage.context.options.scope, np.flatnonzero(passage.opens)
    if scope == Scope.SENTENCE:
        return _sentences(passage)
    if scope == Scope.PAGE:
        firsts = np.array([first for first in firsts.tolist() if passage.lines[first].number == 0], np.int64)
        ends = firsts + np.array([passage.lines[first].page_lines for first in firsts.tolist()], np.int64)
    else:
        ends = firsts + passage.context.unit_lines
    runs = np.append(np.cumsum(~passage.follows), -1)
    whole = runs[firsts] == runs[np.minimum(ends - 1, len(passage.lines))]
    return Units(firsts[whole] << FRAME_BITS, ends[whole] << FRAME_BITS, closed=scope == Scope.SEGMENT)


def _sentences(passage: Passage) -> Units:
    """Those whose both ends are known. The start and the end of the collection count as ends."""
    lines = passage.lines
    runs = list(pairwise([*np.flatnonzero(~passage.follows).tolist(), len(lines)]))
    edges = [(lines[place], step) for first, end in runs for place, step in ((first, -1), (end - 1, 1))]
    windows = [Window(it.page, it.page_lines, it.number + min(step, 0), it.number + max(step, 0)) for it, step in edges]
    beyond = passage.context.store.windows(passage.context.collection, windows) if windows else []
    spans: list[tuple[int, int]] = []
    for (first, end), before, after in zip(runs, beyond[::2], beyond[1::2], strict=True):
        opens = len(before) < 2 or any(it.frame == before[0].reading.frames for it in before[0].reading.sentence_ends)
        cuts = {first << FRAME_BITS} if opens else set()
        for place in range(first, end):
            reading = lines[place].reading
            cuts |= {
                place << FRAME_BITS | it.frame if it.frame < reading.frames else place + 1 << FRAME_BITS
                for it in reading.sentence_ends
            }
        spans += pairwise(sorted(cuts | ({end << FRAME_BITS} if len(after) < 2 else set())))
    starts, ends = np.array([it for it in spans if passage.opens[it[0] >> FRAME_BITS]], np.int64).reshape(-1, 2).T
    return Units(starts, ends, closed=False)
