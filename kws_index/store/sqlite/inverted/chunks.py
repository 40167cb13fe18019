"""Posting lists in memory, and a run of postings as bytes. The latter is part of the store's format.

A chunk holds its postings' lines, codes and slots, compressed. The first bytes of all postings come first, then the
second, and so on, since bytes of one kind compress far better together.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Array, Bools, Ints
from kws_index.core.compression import compress, decompress

CHUNK_POSTINGS = 1024  # a look-up unpacks a whole chunk, and shorter ones compress less
MOST_LINES = 2**32

_POSTING = np.dtype([("line", "<u4"), ("code", "<u2"), ("slot", "<u2")])


class Postings(NamedTuple):
    """A feature has one for each of its slots on a line. Those lie together, and have one code."""

    lines: Ints
    codes: Ints
    slots: Ints

    @classmethod
    def joined(cls, parts: Sequence["Postings"]) -> "Postings":
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(NO_POSTINGS, *parts, strict=True)))

    def at(self, places: Array | slice) -> "Postings":
        return Postings(self.lines[places], self.codes[places], self.slots[places])

    def best_first(self) -> "Postings":
        """Equal ones keep their order."""
        return self.at(np.argsort(~self.codes, kind="stable"))

    def are_first(self) -> Bools:
        """Whether each is on another line than the one before it."""
        firsts = np.ones(len(self.lines), bool)
        firsts[1:] = self.lines[1:] != self.lines[:-1]
        return firsts


NO_POSTINGS = Postings(np.empty(0, np.int64), np.empty(0, np.uint16), np.empty(0, np.uint16))


class Lists(NamedTuple):
    """The lists of some features, one after the other."""

    features: list[bytes]
    sizes: Ints
    postings: Postings

    def in_order(self, kept: Bools | slice = slice(None)) -> "Lists":
        """Each feature once and ascending, with its best postings first. Only those that are `kept` stay."""
        features = sorted(set(self.features))
        rank_of = dict(zip(features, range(len(features)), strict=True))
        ranks = np.fromiter(map(rank_of.__getitem__, self.features), np.int64).repeat(self.sizes)[kept]
        postings, sizes = self.postings.at(kept), np.bincount(ranks, minlength=len(features))
        features = [features[rank] for rank in np.flatnonzero(sizes).tolist()]
        return Lists(features, sizes[sizes > 0], postings.at(np.argsort(ranks << 16 | ~postings.codes, kind="stable")))


def pack_chunk(postings: Postings, first_line: int) -> bytes:
    records = np.empty(len(postings.lines), _POSTING)
    records["line"], records["code"], records["slot"] = postings.lines - first_line, postings.codes, postings.slots
    return compress(*(plane.tobytes() for plane in records.view(np.uint8).reshape(len(records), -1).T))


def unpack_chunks(chunks: Sequence[bytes], first_line: int, skipped: int, count: int) -> Postings:
    """So many postings, after some that are skipped."""
    parts = [np.frombuffer(decompress(chunk), np.uint8).reshape(_POSTING.itemsize, -1) for chunk in chunks]
    planes = (parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1))[:, skipped : skipped + count]
    records = planes.T.ravel().view(_POSTING)
    return Postings(np.add(records["line"], first_line, dtype=np.int64), records["code"], records["slot"])
