"""A sorted run of postings as bytes. This is part of the store's format.

A chunk holds, compressed: the number of its postings (uint16); their lines, codes and slots; and for each feature, its
key less the one before and the number of its postings. The first bytes of all records come first, then the second, and
so on, since bytes of one kind compress far better together.

The chunks of format 2 have no slots, and lack `_HAS_SLOTS` in their number.
"""

import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Array, Ints
from kws_index.core.compression import compress, decompress

CHUNK_POSTINGS = 1024  # a look-up unpacks a whole chunk, and shorter ones compress less
MOST_LINES = 2**32

_POSTING = np.dtype([("line", "<u4"), ("code", "<u2"), ("slots", "<u2")])
_HAS_SLOTS = 2**15
_FEATURE = np.dtype([("step", "<u4"), ("postings", "<u2")])


class Postings(NamedTuple):
    features: Ints
    """As `feature_keys` gives them."""
    lines: Ints
    codes: Ints
    slots: Ints

    @classmethod
    def joined(cls, parts: Sequence["Postings"]) -> "Postings":
        return cls(*map(np.concatenate, zip(NO_POSTINGS, *parts, strict=True)))

    def at(self, places: Array | slice) -> "Postings":
        return Postings(*(column[places] for column in self))

    def in_order(self) -> "Postings":
        """By feature, and each feature's best first."""
        return self.at(np.argsort(self.features.astype(np.int64) << 16 | ~self.codes, kind="stable"))


NO_POSTINGS = Postings(np.empty(0, np.uint32), np.empty(0, np.int64), np.empty(0, np.uint16), np.empty(0, np.uint16))


def feature_keys(features: Iterable[str]) -> Ints:
    """Two features that share a key share a list. That only costs time, since a line is scored by what it holds."""
    return np.fromiter(map(zlib.crc32, map(str.encode, features)), np.uint32)


def pack_chunk(postings: Postings, first_line: int) -> bytes:
    own = np.empty(len(postings.lines), _POSTING)
    own["line"], own["code"], own["slots"] = postings.lines - first_line, postings.codes, postings.slots
    lasts = np.append(np.flatnonzero(postings.features[1:] != postings.features[:-1]), len(own) - 1)
    features = np.empty(len(lasts), _FEATURE)
    features["step"], features["postings"] = _steps(postings.features[lasts]), _steps(lasts + 1)
    return compress((len(own) | _HAS_SLOTS).to_bytes(2, "little"), *_planes(own), *_planes(features))


def unpack_chunks(chunks: Sequence[bytes], first_line: int) -> Postings:
    own, features = zip(*map(_split, chunks), strict=True)
    postings = _records(np.concatenate(own, axis=1), _POSTING)
    listed = [_records(planes, _FEATURE) for planes in features]
    keys = np.concatenate([part["step"].cumsum(dtype=np.uint32).repeat(part["postings"]) for part in listed])
    return Postings(keys, np.add(postings["line"], first_line, dtype=np.int64), postings["code"], postings["slots"])


def unpack_list(chunks: Sequence[bytes], feature: int, first_line: int) -> tuple[Ints, Ints, Ints]:
    """The lines, codes and slots of one feature, from the chunks that may have it. Only the outer two have others."""
    parts = list(map(_split, chunks))
    own = [planes for planes, _ in parts]
    for place in {0, len(parts) - 1}:
        listed = _records(parts[place][1], _FEATURE)
        keys = np.add.accumulate(listed["step"], dtype=np.uint32)
        number = int(keys.searchsorted(feature))
        if number == len(keys) or keys[number] != feature:
            return NO_POSTINGS[1:]
        *before, count = listed["postings"][: number + 1].tolist()
        own[place] = own[place][:, sum(before) :][:, :count]
    postings = _records(np.concatenate(own, axis=1), _POSTING)
    return np.add(postings["line"], first_line, dtype=np.int64), postings["code"], postings["slots"]


def _steps(ascending: Ints) -> Ints:
    steps = ascending.copy()
    steps[1:] -= ascending[:-1]
    return steps


def _planes(records: Array) -> list[bytes]:
    return [plane.tobytes() for plane in records.view(np.uint8).reshape(len(records), -1).T]


def _split(chunk: bytes) -> tuple[Array, Array]:
    data = decompress(chunk)
    has_slots, count = divmod(int.from_bytes(data[:2], "little"), _HAS_SLOTS)
    planes, width = np.frombuffer(data, np.uint8, offset=2), _POSTING.itemsize - 2 * (not has_slots)
    postings, features = planes[: width * count].reshape(width, -1), planes[width * count :]
    return postings if has_slots else np.pad(postings, ((0, 2), (0, 0))), features.reshape(_FEATURE.itemsize, -1)


def _records(planes: Array, kind: "np.dtype[np.void]") -> Array:
    return planes.T.ravel().view(kind)
