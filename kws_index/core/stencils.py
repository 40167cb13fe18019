"""Recognised text as a matrix. Each character becomes three frames, its stencil, and a store keeps only its number.

The frames hold what the character may really be; a blank; and what may be missing after it. A packed line is
`packing.HEADER`; the size of its own stencils (uint32) and those; a number for each character (uint16); and the
masses, as for any matrix. This is part of the store's format.
"""

import struct
from base64 import b64decode, b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.compression import MAGIC
from kws_index.core.matrix import COST_SCALE, Matrix
from kws_index.core.packing import HAS_SEPARATOR, HEADER, STENCILLED, WIDE, malformed_matrix, unpack_matrix

STENCIL_FRAMES = 3
OWN = 2**16 - 1
"""The number of a stencil that the table lacks, and so comes with its line."""

_SIZE = struct.Struct("<I")


class Stencil(NamedTuple):
    """The three parts of a packed matrix."""

    counts: bytes
    labels: bytes
    costs: bytes

    @classmethod
    def of(cls, frames: Sequence[Mapping[int, float]], alphabet: Alphabet) -> "Stencil":
        """From each frame's labels with their weights."""
        counts, labels, costs = [], [], []
        for frame in frames:
            total = sum(frame.values())
            counts.append(len(frame) + HAS_SEPARATOR * any(alphabet.kinds[label] >= Kind.SPACE for label in frame))
            for label in sorted(frame, key=lambda label: -frame[label]):
                labels.append(label)
                costs.append(min(round(-np.log(frame[label] / total) * COST_SCALE), 2**16 - 1))
        label_type = "<u2" if len(alphabet) > 256 else "u1"
        return cls(bytes(counts), np.array(labels, label_type).tobytes(), np.array(costs, "<u2").tobytes())


def is_stencilled(packed: bytes) -> bool:
    return (
        len(packed) >= HEADER.size and not packed.startswith(MAGIC) and bool(HEADER.unpack_from(packed)[2] & STENCILLED)
    )


def matrix_from(stencils: Sequence[Stencil], alphabet: Alphabet) -> Matrix:
    counts, labels, costs = map(b"".join, zip(*stencils, strict=True))
    header = HEADER.pack(len(counts), len(costs) // 2, WIDE * (len(alphabet) > 256))
    return unpack_matrix(header + counts + labels + costs, len(alphabet))


@dataclass(frozen=True, eq=False)
class StencilTable:
    stencils: Sequence[Stencil]

    def pack(self, numbers: Sequence[int], own: Sequence[Stencil], whole: bytes) -> bytes:
        """`whole` is the same line packed as any matrix is."""
        frames, cells, flags = HEADER.unpack_from(whole)
        masses = whole[HEADER.size + frames + cells * (3 + (flags & WIDE)) :]
        extra = b"".join(part for stencil in own for part in stencil)
        listed = np.array(numbers, "<u2").tobytes()
        return HEADER.pack(frames, cells, flags | STENCILLED) + _SIZE.pack(len(extra)) + extra + listed + masses

    def unpack(self, packed: bytes) -> bytes:
        """The line as any matrix is packed. Whoever reads that checks its form."""
        frames, cells, flags = HEADER.unpack_from(packed)
        try:
            first = HEADER.size + _SIZE.size + _SIZE.unpack_from(packed, HEADER.size)[0]
            numbers = struct.unpack_from(f"<{frames // STENCIL_FRAMES}H", packed, first)
            own = iter(_split(packed[HEADER.size + _SIZE.size : first], 1 + (flags & WIDE)))
            stencils = [next(own) if number == OWN else self.stencils[number] for number in numbers]
        except (struct.error, IndexError, StopIteration):
            raise malformed_matrix() from None
        body = b"".join(map(b"".join, zip(*stencils, strict=True)))
        return HEADER.pack(frames, cells, flags & ~STENCILLED) + body + packed[first + 2 * len(numbers) :]

    def to_fields(self) -> dict[str, list[list[str]]]:
        return {"stencils": [[b64encode(part).decode() for part in stencil] for stencil in self.stencils]}

    @classmethod
    def from_fields(cls, fields: Mapping[str, list[list[str]]]) -> "StencilTable":
        return cls([Stencil(*map(b64decode, parts)) for parts in fields["stencils"]])


def _split(data: bytes, label_bytes: int) -> list[Stencil]:
    stencils, start = [], 0
    while start < len(data):
        labels = start + STENCIL_FRAMES
        cells = sum(count % HAS_SEPARATOR for count in data[start:labels])
        costs = labels + cells * label_bytes
        stencils.append(Stencil(data[start:labels], data[labels:costs], data[costs : costs + 2 * cells]))
        start = costs + 2 * cells
    return stencils
