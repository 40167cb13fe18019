"""The stretches of text that can be hits: lines, segments, pages or sentences."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kws_index.core.arrays import Ints
from kws_index.core.stored import StoredLine
from kws_index.query.options import Scope
from kws_index.query.places.passage import Passage
from kws_index.query.places.place import FRAME_BITS, position
from kws_index.store.protocol import Window


@dataclass(frozen=True)
class Units:
    """In ascending order. A unit holds the places that start from the position `starts` up to `ends`."""

    starts: Ints
    ends: Ints
    closed: bool
    """Whether a place must also end on the unit's lines."""

    def lines_of(self, unit: int) -> range:
        return range(self.starts[unit] >> FRAME_BITS, (self.ends[unit] - 1 >> FRAME_BITS) + 1)


def units_of(passage: Passage) -> Units:
    scope, firsts = passage.context.options.scope, np.flatnonzero(passage.opens)
    if scope == Scope.SENTENCE:
        return _sentences(passage)
    if scope == Scope.PAGE:
        firsts = np.array([first for first in firsts.tolist() if passage.lines[first].number == 0], np.int64)
        ends = firsts + np.array([passage.lines[first].page_lines for first in firsts.tolist()], np.int64)
    else:
        ends = firsts + passage.context.unit_lines
    edges = np.array(_edges(passage))
    limits = edges[np.searchsorted(edges, firsts, side="right")]
    kept = ends <= limits
    for short in np.flatnonzero(~kept).tolist() if scope == Scope.SEGMENT else ():
        kept[short] = _opens_volume(passage, int(firsts[short]))  # one that is shorter than a segment is a segment
    ends = np.minimum(ends, limits)
    return Units(firsts[kept] << FRAME_BITS, ends[kept] << FRAME_BITS, closed=scope == Scope.SEGMENT)


def _edges(passage: Passage) -> list[int]:
    """Where each run of consecutive lines of one volume begins, and where the last ends."""
    volumes = [line.standing.volume for line in passage.lines]
    changes = np.array([one != other for one, other in pairwise([None, *volumes])], bool)
    return [*np.flatnonzero(changes | ~passage.follows).tolist(), len(volumes)]


def _opens_volume(passage: Passage, number: int) -> bool:
    line = passage.lines[number]
    if line.number or not line.standing.volume:
        return False
    if passage.follows[number]:
        return passage.lines[number - 1].standing.volume != line.standing.volume
    (run,) = _neighbours(passage, [Window.around(line, -1, 0)])
    return len(run) < 2


def _neighbours(passage: Passage, windows: list[Window]) -> list[list[StoredLine]]:
    """The lines of windows of two, or none where one volume ends and another begins."""
    runs = passage.context.read(windows)
    return [run if len({line.standing.volume for line in run}) == 1 else [] for run in runs]


def _sentences(passage: Passage) -> Units:
    """Those whose both ends are known. The start and the end of a volume count as ends."""
    lines, runs = passage.lines, list(pairwise(_edges(passage)))
    sides = [(Window.around(lines[first], -1, 0), Window.around(lines[end - 1], 0, 1)) for first, end in runs]
    beyond = _neighbours(passage, [window for both in sides for window in both])
    spans: list[tuple[int, int]] = []
    for (first, end), before, after in zip(runs, beyond[::2], beyond[1::2], strict=True):
        opens = len(before) < 2 or position(1, 0) in _sentence_ends(before[0], 0)
        cuts = {cut for number in range(first, end) for cut in _sentence_ends(lines[number], number)}
        cuts |= {position(first, 0)} if opens else set()
        cuts |= {position(end, 0)} if len(after) < 2 else set()
        spans += [(start, past) for start, past in pairwise(sorted(cuts)) if passage.opens[start >> FRAME_BITS]]
    starts, ends = np.array(spans, np.int64).reshape(-1, 2).T
    return Units(starts, ends, closed=False)


def _sentence_ends(line: StoredLine, number: int) -> list[int]:
    """As positions. A sentence that ends with its line ends where the next line starts."""
    reading = line.reading
    return [
        position(number, end.frame) if end.frame < reading.frames else position(number + 1, 0)
        for end in reading.sentence_ends
    ]
