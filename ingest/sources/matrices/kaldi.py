"""Kaldi archives of matrices, binary or text, as PyLaia and Transkribus write them."""

import io
import re
import struct
from collections.abc import Iterator
from typing import IO

import numpy as np

from kws_index.core.arrays import Array
from kws_index.core.errors import InputError
from kws_index.core.limits import MAX_FILE_BYTES
from kws_index.ingest.sources.matrices.raw import RawMatrix, check_shape

_BINARY = b"\0B"
_HEADER = struct.Struct("<3sbibi")
_TYPES: dict[bytes, "np.dtype[np.floating]"] = {b"FM ": np.dtype("<f4"), b"DM ": np.dtype("<f8")}
_LONGEST_KEY = 4096
_CHUNK = 2**16


def list_entries(stream: IO[bytes], source: str) -> Iterator[tuple[str, tuple[int, int]]]:
    """Each key, with where its entry starts and ends. No matrix is held in memory.

    An entry that is cut short is listed too, so that its page is refused and not indexed in part.
    """
    while head := _skip_space(stream):
        start = stream.tell() - len(head)
        key, body = _split_key(head + stream.read(_LONGEST_KEY), f"{source}: byte {start:,}")
        stream.seek(start + body)
        if stream.read(2) == _BINARY:
            rows, columns, dtype = _binary_header(stream.read(_HEADER.size), f"{source}: line {key}")
            end = stream.tell() + rows * columns * dtype.itemsize
        else:
            stream.seek(start + body)
            end = _end_of_text(stream, f"{source}: line {key}")
        yield key, (start, end)
        stream.seek(end)


def read_entry(data: bytes, source: str) -> Iterator[RawMatrix]:
    key, body = _split_key(data, source)
    source, stream = f"{source}: line {key}", io.BytesIO(data)
    stream.seek(body)
    if stream.read(2) != _BINARY:
        yield RawMatrix("", _text_matrix(data[body:], source))
        return
    rows, columns, dtype = _binary_header(stream.read(_HEADER.size), source)
    if len(data) - stream.tell() < rows * columns * dtype.itemsize:
        raise _cut_short(source)
    yield RawMatrix("", np.frombuffer(data, dtype, rows * columns, stream.tell()).reshape(rows, columns))


def _skip_space(stream: IO[bytes]) -> bytes:
    while (chunk := stream.read(64)) and not chunk.lstrip().removeprefix(b"\xef\xbb\xbf"):
        pass
    return chunk.lstrip().removeprefix(b"\xef\xbb\xbf")


def _split_key(data: bytes, source: str) -> tuple[str, int]:
    """The key, and where the matrix starts. A key may be a path with spaces in it."""
    ends = [end for end in (data.find(mark, 0, _LONGEST_KEY) for mark in (b" " + _BINARY, b" [")) if end > 0]
    key = data[: min(ends, default=0)].decode("utf-8", "replace").strip()
    if not key or not key.isprintable() or "\ufffd" in key:
        raise InputError(f"{source}: not the start of a Kaldi matrix. Export matrices, not lattices, and in full.")
    return key, min(ends) + 1


def _binary_header(data: bytes, source: str) -> tuple[int, int, "np.dtype[np.floating]"]:
    if len(data) < _HEADER.size:
        raise _cut_short(source)
    kind, _, rows, _, columns = _HEADER.unpack(data)
    if kind not in _TYPES:
        raise InputError(f"{source}: {kind!r} is no plain Kaldi matrix. Write it uncompressed, as FM or DM.")
    check_shape((rows, columns), source)
    return rows, columns, _TYPES[kind]


def _end_of_text(stream: IO[bytes], source: str) -> int:
    start = stream.tell()
    while chunk := stream.read(_CHUNK):
        if b"]" in chunk:
            return stream.tell() - len(chunk) + chunk.index(b"]") + 1
        if stream.tell() - start > MAX_FILE_BYTES:
            raise InputError(f"{source}: the matrix is over the limit of {MAX_FILE_BYTES // 2**20} MB. Split the line.")
    return stream.tell()


def _text_matrix(data: bytes, source: str) -> Array:
    if not data.endswith(b"]"):
        raise _cut_short(source)
    check_shape((data.count(b"\n"),), source)
    rows = [row for row in data[1:-1].splitlines() if re.search(rb"[!-~]", row)]
    try:
        return np.loadtxt(rows, np.float32, comments=None, ndmin=2) if rows else np.empty((0, 0))
    except ValueError:
        raise InputError(f"{source}: its rows are not numbers, as many in each. Export the archive again.") from None


def _cut_short(source: str) -> InputError:
    return InputError(f"{source}: the archive is cut short here. Restore it, or export it again.")
