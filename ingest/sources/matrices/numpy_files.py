"""NumPy's `.npy` and `.npz`, read without unpickling."""

import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from functools import lru_cache
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from kws_index.core.arrays import Array, Floats
from kws_index.core.errors import InputError
from kws_index.core.files import ARCHIVE_ERRORS
from kws_index.core.limits import MAX_UNPACKED_BYTES
from kws_index.core.textfile import check_size
from kws_index.ingest.sources.matrices.raw import RawMatrix, check_shape

_SPAN = re.compile(rb"span=(-?\d{1,3}\.\d+),(-?\d{1,3}\.\d+)")
_LEAST_LOG = -20.0  # far below what is ever indexed, and a constant floor packs well


def packed_npz(matrices: Mapping[str, Floats], spans: Mapping[str, tuple[float, float]]) -> bytes:
    """Of probabilities, as their logarithms. A span goes into its member's comment, which NumPy passes over."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for line, probabilities in matrices.items():
            member = zipfile.ZipInfo(f"{line}.npy")
            member.compress_type = zipfile.ZIP_DEFLATED
            member.comment = b"span=%.4f,%.4f" % spans[line] if line in spans else b""
            with archive.open(member, "w") as stream:
                np.save(stream, np.log(np.maximum(probabilities, np.exp(_LEAST_LOG))).astype(np.float32))
    return data.getvalue()


def read_npz(data: bytes, source: str) -> Iterator[RawMatrix]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            check_size(f"{source}, unpacked", sum(member.file_size for member in members), MAX_UNPACKED_BYTES)
            for member in members:
                key = member.filename.removesuffix(".npy")
                with archive.open(member) as stream:
                    cells = _read_array(stream, member.file_size, f"{source}: line {key}")
                span = _SPAN.fullmatch(member.comment)
                yield RawMatrix(key, cells, span=(float(span[1]), float(span[2])) if span else None)
    except ARCHIVE_ERRORS as error:
        raise InputError(f"{source}: not a whole .npz file ({error}). Restore it, or export it again.") from error


def read_npy(data: bytes, source: str) -> Iterator[RawMatrix]:
    yield RawMatrix("", _read_array(io.BytesIO(data), len(data), source))


def _read_array(stream: IO[bytes], size: int, source: str) -> Array:
    try:
        size_bytes = 2 if np.lib.format.read_magic(stream) == (1, 0) else 4
        length = stream.read(size_bytes)
        shape, fortran_order, dtype = _header(length, stream.read(min(int.from_bytes(length, "little"), 2**16)))
    except (ValueError, SyntaxError, TypeError, TokenError) as error:
        raise InputError(f"{source}: not a NumPy array ({error}). Save it with numpy.save or savez.") from error
    if dtype.kind not in "fiu":
        raise InputError(f"{source}: holds {dtype.name} values, not numbers. Save a plain array of floats.")
    check_shape(shape, source)
    wanted = math.prod(shape) * dtype.itemsize
    data = stream.read(min(wanted, size))
    if len(data) < wanted:
        raise InputError(f"{source}: the array is cut short. Restore the file, or export it again.")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if fortran_order else "C")


@lru_cache(maxsize=1024)
def _header(length: bytes, text: bytes) -> tuple[tuple[int, ...], bool, "np.dtype[Any]"]:
    """Parsing one costs more than reading its matrix, and lines of equal length share it."""
    read = np.lib.format.read_array_header_1_0 if len(length) == 2 else np.lib.format.read_array_header_2_0
    return read(io.BytesIO(length + text))
