"""A matrix and its boundary masses as bytes. This is part of the store's format.

All little-endian: frames, cells and flags (uint32 each); a count of cells for each frame (uint8, plus 128
if the frame has a separator); the labels (uint8, or uint16 if wide); the costs (uint16). A weighted line
goes on with a scale for each frame (int8), the masses before and after each frame that has a separator
(uint16 each), and the mass after the last frame.

Short costs are a code for each cell (uint8), and then a low byte for each code in `SPLIT_CODES`. Three cells in
four are below a probability of 0.05. Those alone are rounded: by 0.7% at most there, and by 3% at the floor.
A matrix with short costs is compressed whole.
"""

import struct
from typing import Any

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.arrays import Ints, offsets
from kws_index.core.compression import MAGIC, compress, decompress
from kws_index.core.errors import DamageError
from kws_index.core.line import Boundaries
from kws_index.core.matrix import BestPath, Matrix

HEADER = struct.Struct("<III")
WIDE, WEIGHTED, STENCILLED, SHORT = 1, 2, 4, 8  # for the third, see `core.stencils`
HAS_SEPARATOR = 128

SPLIT_CODES = range(64, 76)
"""Each stands for a cost's high byte. A lower code is the cost itself, and a higher one a rounded cost."""
_FAINT_COST = 256 * len(SPLIT_CODES)
_FAINT_COSTS = [_FAINT_COST + 14 * step + step**2 // 8 for step in range(256 - SPLIT_CODES.stop)]
COST_OF_CODE = np.array([*range(SPLIT_CODES.start), *range(0, _FAINT_COST, 256), *_FAINT_COSTS], np.uint16)

_IS_SPLIT = np.isin(np.arange(256), SPLIT_CODES)
_WITHOUT_SEPARATOR = bytes(count % HAS_SEPARATOR for count in range(256))


def _short_codes() -> tuple[Ints, Ints]:
    """For each cost: its code, and the cost that comes back."""
    costs = np.arange(2**16)
    nearest = np.searchsorted(np.convolve(_FAINT_COSTS, [0.5, 0.5], "valid"), costs)
    exact = np.where(costs < SPLIT_CODES.start, costs, SPLIT_CODES.start + costs // 256)
    codes = np.where(costs < _FAINT_COST, exact, SPLIT_CODES.stop + nearest).astype(np.uint8)
    return codes, np.where(costs < _FAINT_COST, costs, COST_OF_CODE[codes]).astype(np.uint16)


_CODE_OF_COST, _ROUNDED_COST = _short_codes()


def with_short_costs(matrix: Matrix) -> Matrix:
    """A pruned matrix as it comes back from being packed so."""
    return Matrix(matrix.frame_starts, matrix.labels, _ROUNDED_COST.take(matrix.costs))


def pack(matrix: Matrix, alphabet: Alphabet, boundaries: Boundaries | None = None, short: bool = False) -> bytes:
    counts = matrix.frame_starts[1:] - matrix.frame_starts[:-1]
    if counts.max(initial=0) >= HAS_SEPARATOR:
        raise ValueError("only a pruned matrix can be packed")
    flags, weights = WIDE * (len(alphabet) > 256) | SHORT * short, []
    if boundaries is not None:
        separates = np.maximum.reduceat(alphabet.kinds.take(matrix.labels), matrix.frame_starts[:-1]) >= int(Kind.SPACE)
        frames = separates.nonzero()[0]
        masses = np.empty(2 * len(frames) + 1, "<u2")
        masses[:-1:2], masses[1::2] = boundaries.before[frames], boundaries.after[1:][frames]
        masses[-1] = boundaries.after[-1]
        flags, counts, weights = flags | WEIGHTED, counts + HAS_SEPARATOR * separates, [boundaries.scales, masses]
    if short:
        codes = _CODE_OF_COST.take(matrix.costs)
        costs = [codes, matrix.costs[_IS_SPLIT.take(codes)].astype("u1")]
    else:
        costs = [matrix.costs.astype("<u2")]
    labels = matrix.labels.astype("<u2" if flags & WIDE else "u1")
    start = HEADER.pack(matrix.frames, len(labels), flags) + counts.astype("u1").tobytes() + labels.tobytes()
    rest = b"".join([array.tobytes() for array in costs + weights])
    return compress(start, rest) if short else start + rest


def uncompressed(data: bytes) -> bytes:
    """No matrix has as many frames as the mark of a compressed one would mean."""
    return decompress(data) if data.startswith(MAGIC) else data


def unpack_matrix(data: bytes, label_count: int) -> Matrix:
    data = uncompressed(data)
    frames, cells, flags = HEADER.unpack_from(data.ljust(HEADER.size))
    everything = np.frombuffer(data, "u1")
    counts, first_cost = everything[HEADER.size :][:frames], HEADER.size + frames + cells * (1 + (flags & WIDE))
    separators = np.count_nonzero(counts >= HAS_SEPARATOR)
    counts, codes = counts % HAS_SEPARATOR, everything[first_cost:][: cells if flags & SHORT else 0]
    (split,) = _IS_SPLIT.take(codes).nonzero()
    if len(data) != packed_size(frames, cells, flags, separators, len(split)) or counts.sum() != cells:
        raise malformed_matrix()
    labels = np.frombuffer(data, "<u2" if flags & WIDE else "u1", cells, HEADER.size + frames)
    if labels.max(initial=0) >= label_count or not counts.all():
        raise malformed_matrix()
    costs = COST_OF_CODE.take(codes) if flags & SHORT else np.frombuffer(data, "<u2", cells, first_cost).copy()
    costs[split] += everything[first_cost + cells :][: len(split)]
    return Matrix(offsets(counts), labels.astype(np.uint16), costs)


def unpack_path(data: bytes, label_count: int) -> BestPath:
    """Far quicker than the whole matrix."""
    data = uncompressed(data)
    try:
        frames, cells, flags = HEADER.unpack_from(data)
        labels = np.frombuffer(data, "<u2" if flags & WIDE else "u1", cells, HEADER.size + frames)
        counts = b"\0" + data[HEADER.size : HEADER.size + frames].translate(_WITHOUT_SEPARATOR)
        path = BestPath.of(labels.take(np.add.accumulate(np.frombuffer(counts, "u1", frames), dtype=np.intp)))
    except (struct.error, IndexError, ValueError):
        raise malformed_matrix() from None
    if max(path.labels, default=0) >= label_count:
        raise malformed_matrix()
    return path


def packed_size(frames: Any, cells: Any, flags: Any, separators: Any, split: Any) -> Any:
    """For numbers or arrays. `separators` counts the frames that have one, and `split` the codes that are."""
    weights = (flags & WEIGHTED > 0) * (frames + 4 * separators + 2)
    return HEADER.size + frames + cells * (3 + (flags & WIDE) - (flags & SHORT > 0)) + split + weights


def malformed_matrix() -> DamageError:
    return DamageError("a line's matrix does not have the form that it was written in")
