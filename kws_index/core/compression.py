"""Zstandard, for the many short values of a store. It unpacks them several times as fast as zlib."""

import threading
from collections.abc import Sequence
from itertools import groupby

import zstandard

from kws_index.core.errors import DamageError

MAGIC = zstandard.FRAME_HEADER

_DAMAGED = "a value cannot be unpacked"


class _Codecs(threading.local):
    """They take longer to make than to use, and threads cannot share them."""

    def __init__(self) -> None:
        self.compressor, self.decompressor = zstandard.ZstdCompressor(level=1), zstandard.ZstdDecompressor()


_codecs = _Codecs()


def compress(*parts: bytes) -> bytes:
    """Each part gets a code of its own, which pays where their bytes differ in kind."""
    stream = _codecs.compressor.compressobj(sum(map(len, parts)))
    blocks = [stream.compress(part) + stream.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK) for part in parts[:-1]]
    return b"".join([*blocks, stream.compress(parts[-1]), stream.flush()])


def decompress(data: bytes) -> bytes:
    try:
        return _codecs.decompressor.decompress(data)
    except zstandard.ZstdError:
        raise DamageError(_DAMAGED) from None


def join_decompressed(values: Sequence[bytes]) -> tuple[bytes, list[int]]:
    """Values of which some are compressed, as one, and the size of each. It waits for Python's lock far less often."""
    parts, sizes = [], list[int]()
    try:
        for is_compressed, run in groupby(values, lambda value: value.startswith(MAGIC)):
            own = list(run)
            own_sizes = list(map(zstandard.frame_content_size if is_compressed else len, own))
            data = b"".join(own)
            if is_compressed:
                data = _codecs.decompressor.stream_reader(data, read_across_frames=True).read(sum(own_sizes))
            if len(data) != sum(own_sizes):
                raise DamageError(_DAMAGED)
            parts.append(data)
            sizes += own_sizes
    except zstandard.ZstdError:
        raise DamageError(_DAMAGED) from None
    return b"".join(parts), sizes
