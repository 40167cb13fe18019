"""Posting lists in SQLite, kept much as Lucene keeps them.

Each write adds a segment: the postings of a range of lines, sorted by feature and then best first, and cut into
chunks. So the best lines for a word cost one chunk of each segment, however common the word is. A segment's chunks
never change. Lines that go are noted beside it, and drop out when it is merged with its neighbours.
"""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from kws_index.core.arrays import Bools, Ints
from kws_index.core.errors import DamageError
from kws_index.store.sqlite.checksums import MODULUS, Connection, add_to_checksum
from kws_index.store.sqlite.chunks import CHUNK_POSTINGS, MOST_LINES, NO_POSTINGS, Postings, pack_chunk, unpack_chunks

WHILE_WRITING, AT_REST = 7.0, 0.25
"""A segment is merged with the later ones once they have this many times its postings. Merging often would slow
indexing, and each segment that is left slows every search."""

_MOST_POSTINGS = 2**26  # in a segment; a longer merge would keep other writers waiting too long
_MOST_GONE = 0.25  # of a segment's lines, after which it is written anew
_CHUNKS_AT_ONCE = 256  # in a merge, which thus takes little memory
_CHUNK_BITS = 24
_KEYS = 2**32


@dataclass(frozen=True, eq=False)
class Segment:
    id: int
    first_line: int
    end_line: int
    postings: int
    bounds: Ints
    """The first and the last feature of each chunk, in turn."""
    gone: Ints
    """The first and the end of each range of lines that were removed, in turn and ascending."""

    @property
    def row(self) -> tuple[int, int, int, int, bytes, bytes]:
        return self.id, self.first_line, self.end_line, self.postings, self.bounds.tobytes(), self.gone.tobytes()

    @property
    def checksum(self) -> int:
        return zlib.crc32(b"%d %d %d %d %b%b" % self.row)

    @property
    def share_gone(self) -> float:
        return int(self.gone[1::2].sum() - self.gone[::2].sum()) / (self.end_line - self.first_line)

    def chunks_with(self, first: int, last: int) -> range:
        """Those that may have a feature from `first` to `last`."""
        start, end = self.bounds.searchsorted(np.uint32(first)), self.bounds.searchsorted(np.uint32(last), "right")
        return range(start // 2, (end + 1) // 2)

    def read(self, connection: Connection, chunks: range) -> Postings:
        """With the lines that are gone."""
        return unpack_chunks(self.chunks(connection, chunks), self.first_line) if chunks else NO_POSTINGS

    def chunks(self, connection: Connection, chunks: range) -> list[bytes]:
        keys = range((self.id << _CHUNK_BITS) + chunks.start, (self.id << _CHUNK_BITS) + chunks.stop)
        query = "SELECT checksum, data FROM chunks WHERE id >= ? AND id < ? ORDER BY id"
        rows = connection.execute(query, (keys.start, keys.stop)).fetchall()
        if len(rows) != len(keys) or not all(isinstance(data, bytes) for _, data in rows):
            raise DamageError("a list of postings is missing")
        for key, (checksum, data) in zip(keys, rows, strict=True):
            connection.verify(checksum, zlib.crc32(data, key % MODULUS), "a list of postings")
        return [data for _, data in rows]

    def has(self, lines: Ints) -> Bools:
        return self.gone.searchsorted(lines, "right") % 2 == 0


def segments_of(connection: Connection, collection: int) -> list[Segment]:
    """In the order of their lines."""
    query = "SELECT id, first_line, end_line, postings, bounds, gone FROM segments WHERE collection = ?"
    rows = connection.execute(query, (collection,)).fetchall()
    try:
        segments = [
            Segment(key, first, end, postings, np.frombuffer(bounds, "<u4"), np.frombuffer(gone, "<i8"))
            for key, first, end, postings, bounds, gone in rows
        ]
        found = sum(segment.checksum for segment in segments) % MODULUS
    except (TypeError, ValueError):
        raise DamageError("a list of postings does not have the form that it was written in") from None
    (stored,) = connection.execute("SELECT segments_checksum FROM collections WHERE id = ?", (collection,)).fetchone()
    connection.verify(stored, found, "its postings")
    return sorted(segments, key=lambda segment: segment.first_line)


def add_segment(connection: Connection, collection: int, lines: range, parts: Iterable[Postings]) -> None:
    """The parts are in order, each in itself and one after the other."""
    (key,) = connection.execute("SELECT ifnull(max(id), 0) + 1 FROM segments").fetchone()
    bounds: list[int] = []
    count = 0
    for number, chunk in enumerate(_in_chunks(parts), key << _CHUNK_BITS):
        data = pack_chunk(chunk, lines.start)
        connection.execute("INSERT INTO chunks VALUES (?, ?, ?)", (number, zlib.crc32(data, number % MODULUS), data))
        bounds += chunk.features[0], chunk.features[-1]
        count += len(chunk.lines)
    if count:
        _list(
            connection,
            collection,
            Segment(key, lines.start, lines.stop, count, np.array(bounds, "<u4"), np.empty(0, "<i8")),
        )


def remove_lines(connection: Connection, collection: int, ranges: Sequence[range]) -> None:
    for segment in segments_of(connection, collection):
        inside = [lines for lines in ranges if lines and segment.first_line <= lines.start < segment.end_line]
        if inside:
            edges = [*segment.gone.tolist(), *(edge for lines in inside for edge in (lines.start, lines.stop))]
            _unlist(connection, collection, segment)
            _list(connection, collection, replace(segment, gone=np.array(sorted(edges), "<i8")))


def merge_segments(connection: Connection, collection: int, ratio: float) -> bool:
    """Make one merge, if any is due."""
    due = _due(segments_of(connection, collection), ratio)
    if due:
        add_segment(connection, collection, range(due[0].first_line, due[-1].end_line), _merged(connection, due))
    for segment in due:
        _unlist(connection, collection, segment)
        _drop_chunks(connection, segment.id)
    return bool(due)


def drop_segments(connection: Connection, collection: int) -> None:
    for (key,) in connection.execute("SELECT id FROM segments WHERE collection = ?", (collection,)).fetchall():
        _drop_chunks(connection, key)
    connection.execute("DELETE FROM segments WHERE collection = ?", (collection,))


def verify_segments(connection: Connection, collection: int) -> None:
    for segment in segments_of(connection, collection):
        chunks = range(len(segment.bounds) // 2)
        for first in chunks[::_CHUNKS_AT_ONCE]:
            segment.chunks(connection, chunks[first : first + _CHUNKS_AT_ONCE])


def _due(segments: list[Segment], ratio: float) -> list[Segment]:
    for place, first in enumerate(segments):
        later, postings = [], 0
        for segment in segments[place + 1 :]:
            postings += segment.postings
            if first.postings + postings > _MOST_POSTINGS or segment.end_line - first.first_line > MOST_LINES:
                break
            later.append(segment)
        if sum(segment.postings for segment in later) >= ratio * first.postings:
            return [first, *later]
        if first.share_gone > _MOST_GONE:
            return [first]
    return []


def _merged(connection: Connection, segments: list[Segment]) -> Iterator[Postings]:
    """One range of features after another."""
    firsts = np.sort(np.concatenate([segment.bounds[::2] for segment in segments]))
    for first, end in pairwise([*np.unique(firsts[::_CHUNKS_AT_ONCE]).tolist(), _KEYS]):
        parts = []
        for segment in segments:
            read = segment.read(connection, segment.chunks_with(first, end - 1))
            own = read.at(slice(*read.features.searchsorted([first, end])))
            parts.append(own.at(segment.has(own.lines)) if len(segment.gone) else own)
        yield Postings.joined(parts).in_order()


def _in_chunks(parts: Iterable[Postings]) -> Iterator[Postings]:
    rest = NO_POSTINGS
    for part in parts:
        rest = Postings.joined([rest, part])
        while len(rest.lines) >= CHUNK_POSTINGS:
            yield rest.at(slice(CHUNK_POSTINGS))
            rest = rest.at(slice(CHUNK_POSTINGS, None))
    if len(rest.lines):
        yield rest


def _list(connection: Connection, collection: int, segment: Segment) -> None:
    connection.execute("INSERT INTO segments VALUES (?, ?, ?, ?, ?, ?, ?)", (*segment.row, collection))
    add_to_checksum(connection, collection, "segments_checksum", segment.checksum)


def _unlist(connection: Connection, collection: int, segment: Segment) -> None:
    connection.execute("DELETE FROM segments WHERE id = ?", (segment.id,))
    add_to_checksum(connection, collection, "segments_checksum", -segment.checksum)


def _drop_chunks(connection: Connection, key: int) -> None:
    connection.execute("DELETE FROM chunks WHERE id >= ? AND id < ?", (key << _CHUNK_BITS, key + 1 << _CHUNK_BITS))
