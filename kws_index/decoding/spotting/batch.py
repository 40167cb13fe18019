"""Many lines as a few flat arrays, which is all that a kernel sees."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import Kind
from kws_index.core.arrays import Bools, Floats, Ints, offsets
from kws_index.core.jit import inline, kernel, lean_kernel
from kws_index.core.line import MASS_OFFSET, SCALE_STEPS
from kws_index.core.matrix import cost_table
from kws_index.core.packing import HAS_SEPARATOR, HEADER, WEIGHTED, WIDE, malformed_matrix, packed_size

_HEADER_BYTES = HEADER.size


class Batch(NamedTuple):
    """Line i has the frames `line_starts[i]:line_starts[i + 1]`, and its cells lie as in `Matrix`.

    `before` and `after` have one more entry a line than it has frames.
    """

    line_starts: Ints
    frame_starts: Ints
    labels: Ints
    costs: Ints
    scales: Ints
    before: Ints
    after: Ints
    weighted: Bools
    """Whether the word model applies. It does not to a line that is known as text."""
    follows: Bools
    """Whether a line is the next one, in reading order, after the line before it here."""
    halted: Bools
    """One flag. Another thread may set it, and a slow kernel then returns early with nothing of use."""


class CodeTables(NamedTuple):
    """The values that a batch's codes stand for."""

    plain: Floats
    softened: Floats
    masses: Floats
    scales: Floats
    """Indexed by a scale's byte, taken as unsigned."""


@cache
def code_tables(temperature: float) -> CodeTables:
    masses = np.exp(-MASS_OFFSET) / cost_table()
    masses[0] = 0.0
    scales = 2.0 ** (np.arange(256, dtype=np.uint8).view(np.int8) / SCALE_STEPS)
    return CodeTables(cost_table(), cost_table(temperature), masses, scales)


@inline
def is_quiet(kind: int) -> bool:
    """Whether a label may stand between the parts of a broken word: a blank, a space or a hyphen."""
    return kind != Kind.LETTER and kind < Kind.PUNCTUATION


def make_batch(packed: Sequence[bytes], label_count: int, follows: Sequence[bool] | Bools | None = None) -> Batch:
    """From matrices as `core.packing.pack` writes them. Kernels check no bounds, so that is done here."""
    data = np.frombuffer(b"".join(packed), np.uint8)
    starts = offsets([len(matrix) for matrix in packed])
    if np.diff(starts).min(initial=HEADER.size) < HEADER.size:
        raise malformed_matrix()
    frames, cells, flags = data[starts[:-1, None] + np.arange(HEADER.size)].view("<u4").astype(np.int64).T
    counted_cells, separators = _count(data, starts, frames)
    if (counted_cells != cells).any() or (packed_size(frames, cells, flags, separators) != np.diff(starts)).any():
        raise malformed_matrix()
    line_starts = offsets(frames)
    batch = Batch(
        line_starts,
        np.zeros(line_starts[-1] + 1, np.int64),
        np.empty(cells.sum(), np.uint16),
        np.empty(cells.sum(), np.uint16),
        np.zeros(line_starts[-1], np.int8),
        np.zeros(line_starts[-1] + len(packed), np.uint16),
        np.zeros(line_starts[-1] + len(packed), np.uint16),
        flags & WEIGHTED > 0,
        np.zeros(len(packed), bool) if follows is None else np.array(follows, bool),
        np.zeros(1, bool),
    )
    _unpack(data, starts + HEADER.size, flags & WIDE > 0, batch)
    if batch.labels.max(initial=0) >= label_count:
        raise malformed_matrix()
    return batch


@kernel
def lines_with(batch: Batch, labels: Bools, costs: Bools) -> Bools:
    """Which lines have a cell with one of these labels at one of these costs."""
    found = np.zeros(len(batch.follows), np.bool_)
    for line in range(len(found)):
        for cell in range(batch.frame_starts[batch.line_starts[line]], batch.frame_starts[batch.line_starts[line + 1]]):
            if labels[batch.labels[cell]] and costs[batch.costs[cell]]:
                found[line] = True
                break
    return found


@kernel
def _count(data: Ints, starts: Ints, frames: Ints) -> Ints:
    """For each line, its cells, or -1 if a frame has none; and its frames that have a separator."""
    totals = np.zeros((2, len(frames)), np.int64)
    for line in range(len(frames)):
        cells, separators, has_empty = 0, 0, False
        for count in data[starts[line] + _HEADER_BYTES : starts[line + 1]][: frames[line]]:
            cells, separators = cells + count % HAS_SEPARATOR, separators + (count >= HAS_SEPARATOR)
            has_empty |= count % HAS_SEPARATOR == 0
        totals[0, line], totals[1, line] = -1 if has_empty else cells, separators
    return totals


@lean_kernel
def _unpack(data: Ints, starts: Ints, wide: Bools, batch: Batch) -> None:
    line_starts, frame_starts, labels, costs, scales, before, after, weighted, _, _ = batch
    for line in range(len(wide)):
        first, frames = line_starts[line], line_starts[line + 1] - line_starts[line]
        counts, rest = data[starts[line] :], data[starts[line] + frames :]
        for frame in range(frames):
            frame_starts[first + frame + 1] = frame_starts[first + frame] + counts[frame] % HAS_SEPARATOR
        rest = _read(rest, labels[frame_starts[first] : frame_starts[first + frames]], wide[line])
        rest = _read(rest, costs[frame_starts[first] : frame_starts[first + frames]], True)
        if weighted[line]:
            rest, bounds = _read(rest, scales[first : first + frames], False), first + line
            place = 0
            for frame in range(frames):
                if counts[frame] >= HAS_SEPARATOR:
                    before[bounds + frame] = rest[place] | rest[place + 1] << 8
                    after[bounds + frame + 1] = rest[place + 2] | rest[place + 3] << 8
                    place += 4
            after[bounds + frames] = rest[place] | rest[place + 1] << 8


@inline
def _read(data: Ints, numbers: Ints, wide: bool) -> Ints:
    """Fill `numbers` from one or two bytes each, and return the bytes that are left."""
    if wide:
        for place in range(len(numbers)):
            numbers[place] = data[np.uint64(2 * place)] | data[np.uint64(2 * place + 1)] << 8
    else:
        for place in range(len(numbers)):
            numbers[place] = data[place]
    return data[len(numbers) * (1 + wide) :]
