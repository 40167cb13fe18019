"""A matrix and its boundary masses as bytes. This is part of the store's format.

All little-endian: frames, cells and flags (uint32 each); a count of cells for each frame (uint8, plus 128
if the frame has a separator); the labels (uint8, or uint16 if wide); the costs (uint16). A weighted line
goes on with a scale for each frame (int8), the masses before and after each frame that has a separator
(uint16 each), and the mass after the last frame.
"""

import struct
from typing import Any

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.arrays import offsets
from kws_index.core.errors import DamageError
from kws_index.core.line import Boundaries
from kws_index.core.matrix import Matrix

HEADER = struct.Struct("<III")
WIDE, WEIGHTED, STENCILLED = 1, 2, 4  # for the last, see `core.stencils`
HAS_SEPARATOR = 128


def pack(matrix: Matrix, alphabet: Alphabet, boundaries: Boundaries | None = None) -> bytes:
    counts = np.diff(matrix.frame_starts)
    if counts.max(initial=0) >= HAS_SEPARATOR:
        raise ValueError("only a pruned matrix can be packed")
    flags, weights = WIDE * (len(alphabet) > 256), []
    if boundaries is not None:
        separates = np.maximum.reduceat(alphabet.kinds[matrix.labels], matrix.frame_starts[:-1]) >= Kind.SPACE
        masses = np.stack([boundaries.before[:-1], boundaries.after[1:]], axis=1)[separates]
        weights = [boundaries.scales, np.append(masses, boundaries.after[-1:]).astype("<u2")]
        flags, counts = flags | WEIGHTED, counts + HAS_SEPARATOR * separates
    arrays = [counts.astype("u1"), matrix.labels.astype("<u2" if flags & WIDE else "u1"), matrix.costs.astype("<u2")]
    return HEADER.pack(matrix.frames, len(matrix.labels), flags) + b"".join(a.tobytes() for a in arrays + weights)


def unpack_matrix(data: bytes, label_count: int) -> Matrix:
    frames, cells, flags = HEADER.unpack_from(data.ljust(HEADER.size))
    counts = np.frombuffer(data, "u1")[HEADER.size :][:frames]
    separators = np.count_nonzero(counts >= HAS_SEPARATOR)
    counts = counts % HAS_SEPARATOR
    if len(data) != packed_size(frames, cells, flags, separators) or counts.sum() != cells or not counts.all():
        raise malformed_matrix()
    labels = np.frombuffer(data, "<u2" if flags & WIDE else "u1", cells, HEADER.size + frames)
    costs = np.frombuffer(data, "<u2", cells, HEADER.size + frames + labels.nbytes)
    if labels.max(initial=0) >= label_count:
        raise malformed_matrix()
    return Matrix(offsets(counts), labels.astype(np.uint16), costs.astype(np.uint16))


def packed_size(frames: Any, cells: Any, flags: Any, separators: Any) -> Any:
    """For numbers or arrays. `separators` counts the frames that have one."""
    weights = (flags & WEIGHTED > 0) * (frames + 4 * separators + 2)
    return HEADER.size + frames + cells * (3 + (flags & WIDE)) + weights


def malformed_matrix() -> DamageError:
    return DamageError("a line's matrix does not have the form that it was written in")
