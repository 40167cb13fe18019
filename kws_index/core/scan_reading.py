"""What a recogniser made of one scan, and how that is kept in a file."""

import io
import json
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from kws_index.core.alphabet import Alphabet
from kws_index.core.matrix import Matrix


@dataclass(frozen=True)
class ScanReading:
    found_layout: bytes
    """PAGE-XML with the lines that were found. Empty if the page's own layout gave them."""
    alphabet: Alphabet
    matrices: dict[str, Matrix]
    scripts: tuple[str, ...] = ()
    """What the longest lines look like to the whole network."""
    spans: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Where a line's frames start and end, in lengths of its baseline, if they do not span just that."""
    size: tuple[int, int] | None = None
    """The page size that the layout's points refer to, if it declares another."""
    warnings: Sequence[str] = ()

    def pack(self) -> bytes:
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("layout", self.found_layout)
            archive.writestr("head", json.dumps([self.alphabet.labels, list(self.matrices), self.scripts]))
            archive.writestr("places", json.dumps([self.spans, self.size, self.warnings]))
            for place, matrix in enumerate(self.matrices.values()):
                archive.writestr(f"{place}.starts", matrix.frame_starts.astype("<i8").tobytes())
                archive.writestr(f"{place}.cells", np.stack([matrix.labels, matrix.costs]).astype("<u2").tobytes())
        return data.getvalue()

    @classmethod
    def unpack(cls, data: bytes) -> "ScanReading":
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            labels, lines, scripts = json.loads(archive.read("head"))
            matrices = {
                line: Matrix(
                    np.frombuffer(archive.read(f"{place}.starts"), "<i8").copy(),
                    *np.frombuffer(archive.read(f"{place}.cells"), "<u2").reshape(2, -1).copy(),
                )
                for place, line in enumerate(lines)
            }
            ends, size, warnings = json.loads(archive.read("places"))
            spans = {line: (start, end) for line, (start, end) in ends.items()}
            alphabet = Alphabet(tuple(labels))
            return cls(
                archive.read("layout"), alphabet, matrices, tuple(scripts), spans, size and tuple(size), warnings
            )
