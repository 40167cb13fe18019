"""Many lines as a few flat arrays, which is all that a kernel sees."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import Kind
from kws_index.core.arrays import Bools, Floats, Ints, offsets
from kws_index.core.compression import join_decompressed
from kws_index.core.jit import inline, kernel, lean_kernel
from kws_index.core.line import MASS_OFFSET, SCALE_STEPS
from kws_index.core.matrix import cost_table
from kws_index.core.packing import (
    COST_OF_CODE,
    HAS_SEPARATOR,
    HEADER,
    SHORT,
    SPLIT_CODES,
    WEIGHTED,
    WIDE,
    malformed_matrix,
    packed_size,
)

_HEADER_BYTES = HEADER.size
_FIRST_SPLIT, _PAST_SPLIT = SPLIT_CODES.start, SPLIT_CODES.stop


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
    joined, sizes = join_decompressed(packed)
    data, starts = np.frombuffer(joined, np.uint8), offsets(sizes)
    if np.diff(starts).min(initial=HEADER.size) < HEADER.size:
        raise malformed_matrix()
    frames, cells, flags = data[starts[:-1, None] + np.arange(HEADER.size)].view("<u4").astype(np.int64).T
    counted_cells, *counted = _count(data, starts, frames, flags)
    if (counted_cells != cells).any() or (packed_size(frames, cells, flags, *counted) != np.diff(starts)).any():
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
    _unpack(data, starts + HEADER.size, flags, batch)
    if batch.labels.max(initial=0) >= label_count:
        raise malformed_matrix()
    return batch


@kernel
def _count(data: Ints, starts: Ints, frames: Ints, flags: Ints) -> Ints:
    """For each line: its cells, or -1 if a frame has none; its frames that have a separator; and its split codes."""
    totals = np.zeros((3, len(frames)), np.int64)
    for line in range(len(frames)):
        own = data[starts[line] + _HEADER_BYTES : starts[line + 1]]
        cells, separators, split, has_empty = 0, 0, 0, False
        for count in own[: frames[line]]:
            cells, separators = cells + count % HAS_SEPARATOR, separators + (count >= HAS_SEPARATOR)
            has_empty |= count % HAS_SEPARATOR == 0
        codes = own[frames[line] + cells * (1 + (flags[line] & WIDE)) :][: cells if flags[line] & SHORT else 0]
        for place in range(len(codes)):
            split += (codes[place] >= _FIRST_SPLIT) & (codes[place] < _PAST_SPLIT)
        totals[0, line], totals[1, line], totals[2, line] = -1 if has_empty else cells, separators, split
    return totals


@lean_kernel
def _unpack(data: Ints, starts: Ints, flags: Ints, batch: Batch) -> None:
    line_starts, frame_starts, labels, costs, scales, before, after, weighted, _, _ = batch
    for line in range(len(flags)):
        first, frames = line_starts[line], line_starts[line + 1] - line_starts[line]
        counts, rest = data[starts[line] :], data[starts[line] + frames :]
        for frame in range(frames):
            frame_starts[first + frame + 1] = frame_starts[first + frame] + counts[frame] % HAS_SEPARATOR
        first_cell, past_cells = frame_starts[first], frame_starts[first + frames]
        rest = _read(rest, labels[first_cell:past_cells], flags[line] & WIDE > 0)
        if flags[line] & SHORT:
            rest = _read_short(rest, costs[first_cell:past_cells])
        else:
            rest = _read(rest, costs[first_cell:past_cells], True)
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


@inline
def _read_short(data: Ints, costs: Ints) -> Ints:
    """Likewise from short costs. Which codes are split cannot be foreseen, so there is no branch on it."""
    low, last = np.uint64(len(costs)), np.uint64(len(data) - 1)
    for place in range(len(costs)):
        is_split = np.uint64((data[place] >= _FIRST_SPLIT) & (data[place] < _PAST_SPLIT))
        costs[place] = COST_OF_CODE[data[place]] + data[min(low, last)] * is_split
        low += is_split
    return data[low:]
