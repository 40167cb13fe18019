"""Posting lists in SQLite, kept much as Lucene keeps them.

Each write adds a segment: the postings of a range of lines, sorted by feature and then best first, and cut into
chunks. A finite-state transducer says where each feature's list starts. So the best lines for a word cost one chunk of
each segment, however common the word is. A segment's chunks never change. Lines that go are noted beside it, and drop
out when it is merged with its neighbours.
"""

import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import chain

import numpy as np
from ducer import Map

from kws_index.core.arrays import Bools, Ints, are_outside, offsets
from kws_index.core.errors import DamageError
from kws_index.core.lazy import lazy
from kws_index.store.features import DICTIONARY_CODE, is_word
from kws_index.store.sqlite.checksums import MODULUS, Connection, add_to_checksum
from kws_index.store.sqlite.inverted.chunks import (
    CHUNK_POSTINGS,
    NO_POSTINGS,
    Lists,
    Postings,
    pack_chunk,
    unpack_chunks,
)

CHUNK_BITS = 24
LAST_FEATURE = b"\xff"
"""No text has this byte. Its list starts where all others have ended."""
COMMON_LINES = 4
MALFORMED = "a list of postings does not have the form that it was written in"

_CHUNKS_AT_ONCE = 256  # that are verified


class Transducer(IntEnum):
    """Each is kept as the chunk of this number."""

    STARTS = 2**CHUNK_BITS - 1
    """From each feature to the number of its first posting."""
    WORDS = STARTS - 1
    """From each word of the dictionary to its number of lines."""
    COMMON_WORDS = WORDS - 1
    """The same from `COMMON_LINES` up. Most words are misreadings that a broad pattern need not go through."""


@dataclass(frozen=True, eq=False)
class Segment:
    id: int
    first_line: int
    end_line: int
    postings: int
    gone: Ints
    """The first and the end of each range of lines that were removed, in turn and ascending."""
    packed_gone_words: bytes

    @property
    def row(self) -> tuple[int, int, int, int, bytes, bytes]:
        return self.id, self.first_line, self.end_line, self.postings, self.gone.tobytes(), self.packed_gone_words

    @property
    def checksum(self) -> int:
        return zlib.crc32(b"%d %d %d %d %b%b" % self.row)

    @lazy
    def gone_words(self) -> Map:
        """What those lines gave to the dictionary."""
        return Map(self.packed_gone_words or pack_map([]))

    @property
    def share_gone(self) -> float:
        return int(self.gone[1::2].sum() - self.gone[::2].sum()) / (self.end_line - self.first_line)

    def transducer(self, connection: Connection, kind: Transducer) -> Map:
        return connection.remembered(_read_transducer, self.id, kind)

    def span_of(self, connection: Connection, feature: bytes) -> range:
        """The numbers of its postings."""
        starts = self.transducer(connection, Transducer.STARTS)
        start = starts.get(feature)
        return range(0) if start is None else range(start, next(starts.range(gt=feature))[1])

    def read(self, connection: Connection, span: range) -> Postings:
        """With the lines that are gone."""
        if not span:
            return NO_POSTINGS
        chunks = read_chunks(connection, self.id, range(span.start // CHUNK_POSTINGS, span[-1] // CHUNK_POSTINGS + 1))
        return unpack_chunks(chunks, self.first_line, span.start % CHUNK_POSTINGS, len(span))

    def has(self, lines: Ints) -> Bools:
        return are_outside(lines, self.gone)


def segments_of(connection: Connection, collection: int) -> list[Segment]:
    """In the order of their lines."""
    query = "SELECT id, first_line, end_line, postings, gone, gone_words FROM segments WHERE collection = ?"
    rows = connection.execute(query, (collection,)).fetchall()
    try:
        segments = [
            Segment(key, first, end, postings, np.frombuffer(gone, "<i8"), gone_words)
            for key, first, end, postings, gone, gone_words in rows
        ]
        found = sum(segment.checksum for segment in segments) % MODULUS
    except (TypeError, ValueError):
        raise DamageError(MALFORMED) from None
    connection.verify_sum(collection, "segments_checksum", found, "its postings")
    return sorted(segments, key=lambda segment: segment.first_line)


def read_chunks(connection: Connection, segment: int, numbers: range) -> list[bytes]:
    keys = range((segment << CHUNK_BITS) + numbers.start, (segment << CHUNK_BITS) + numbers.stop)
    query = "SELECT checksum, data FROM chunks WHERE id >= ? AND id < ? ORDER BY id"
    rows = connection.execute(query, (keys.start, keys.stop)).fetchall()
    if len(rows) != len(keys) or not all(isinstance(data, bytes) for _, data in rows):
        raise DamageError("a list of postings is missing")
    for key, (checksum, data) in zip(keys, rows, strict=True):
        connection.verify(checksum, zlib.crc32(data, key % MODULUS), "a list of postings")
    return [data for _, data in rows]


def add_segment(connection: Connection, collection: int, lines: range, parts: Iterable[Lists]) -> None:
    """The parts are in order, each in itself and one after the other."""
    (key,) = connection.execute("SELECT ifnull(max(id), 0) + 1 FROM segments").fetchone()
    listing, rest, written = _Listing(), NO_POSTINGS, 0
    for part in parts:
        listing.add(part)
        rest = Postings.joined([rest, part.postings])
        while len(rest.lines) >= CHUNK_POSTINGS:
            _write_chunk(connection, key, written, pack_chunk(rest.at(slice(CHUNK_POSTINGS)), lines.start))
            rest, written = rest.at(slice(CHUNK_POSTINGS, None)), written + 1
    if len(rest.lines):
        _write_chunk(connection, key, written, pack_chunk(rest, lines.start))
    if listing.postings:
        for kind, data in listing.transducers():
            _write_chunk(connection, key, kind, data)
        _list(connection, collection, Segment(key, lines.start, lines.stop, listing.postings, np.empty(0, "<i8"), b""))


def remove_lines(connection: Connection, collection: int, words_of: Mapping[range, Counter[bytes]]) -> None:
    """Each range of lines comes with what it gave to the dictionary."""
    for segment in segments_of(connection, collection):
        inside = [lines for lines in words_of if lines and segment.first_line <= lines.start < segment.end_line]
        if inside:
            edges = [*segment.gone.tolist(), *(edge for lines in inside for edge in (lines.start, lines.stop))]
            words = Counter(dict(segment.gone_words.items()))
            for lines in inside:
                words.update(words_of[lines])
            thinned = replace(
                segment, gone=np.array(sorted(edges), "<i8"), packed_gone_words=pack_map(sorted(words.items()))
            )
            _unlist(connection, collection, segment)
            _list(connection, collection, thinned)


def remove_segment(connection: Connection, collection: int, segment: Segment) -> None:
    _unlist(connection, collection, segment)
    _drop_chunks(connection, segment.id)


def drop_segments(connection: Connection, collection: int) -> None:
    """All of them, sound or not, and of any format."""
    for (key,) in connection.execute("SELECT id FROM segments WHERE collection = ?", (collection,)).fetchall():
        _drop_chunks(connection, key)
    connection.execute("DELETE FROM segments WHERE collection = ?", (collection,))


def verify_segments(connection: Connection, collection: int) -> None:
    for segment in segments_of(connection, collection):
        verify_chunks(connection, segment.id, range(-(-segment.postings // CHUNK_POSTINGS)))
        verify_chunks(connection, segment.id, range(min(Transducer), max(Transducer) + 1))


def verify_chunks(connection: Connection, segment: int, numbers: range) -> None:
    for first in range(0, len(numbers), _CHUNKS_AT_ONCE):
        read_chunks(connection, segment, numbers[first : first + _CHUNKS_AT_ONCE])


def pack_map(ascending: Iterable[tuple[bytes, int]]) -> bytes:
    return bytes(Map.build(":memory:", ascending) or b"")


class _Listing:
    """What a new segment's transducers are made from, in little memory."""

    def __init__(self) -> None:
        self.postings = 0
        self._parts: list[tuple[bytes, Ints, Ints]] = []

    def add(self, part: Lists) -> None:
        if part.features:
            starts = offsets(part.sizes)[:-1]
            are_counted = part.postings.are_first()
            are_counted[starts] = True
            lines = np.add.reduceat(are_counted & (part.postings.codes >= DICTIONARY_CODE), starts, dtype=np.int32)
            self._parts.append((LAST_FEATURE.join(part.features), starts + self.postings, lines))
            self.postings += len(part.postings.lines)

    def transducers(self) -> Iterator[tuple[Transducer, bytes]]:
        starts = (zip(joined.split(LAST_FEATURE), own.tolist(), strict=True) for joined, own, _ in self._parts)
        yield Transducer.STARTS, pack_map(chain(chain.from_iterable(starts), [(LAST_FEATURE, self.postings)]))
        yield Transducer.WORDS, pack_map(self._words(1))
        yield Transducer.COMMON_WORDS, pack_map(self._words(COMMON_LINES))

    def _words(self, fewest_lines: int) -> Iterator[tuple[bytes, int]]:
        for joined, _, lines in self._parts:
            features, (kept,) = joined.split(LAST_FEATURE), np.nonzero(lines >= fewest_lines)
            counted = zip(map(features.__getitem__, kept.tolist()), lines[kept].tolist(), strict=True)
            yield from (entry for entry in counted if is_word(entry[0].decode()))


def _read_transducer(connection: Connection, segment: int, kind: Transducer) -> Map:
    return Map(*read_chunks(connection, segment, range(kind, kind + 1)))


def _write_chunk(connection: Connection, segment: int, number: int, data: bytes) -> None:
    key = (segment << CHUNK_BITS) + number
    connection.execute("INSERT INTO chunks VALUES (?, ?, ?)", (key, zlib.crc32(data, key % MODULUS), data))


def _list(connection: Connection, collection: int, segment: Segment) -> None:
    columns = "id, first_line, end_line, postings, gone, gone_words, collection, bounds"
    connection.execute(f"INSERT INTO segments ({columns}) VALUES (?, ?, ?, ?, ?, ?, ?, '')", (*segment.row, collection))
    add_to_checksum(connection, collection, "segments_checksum", segment.checksum)


def _unlist(connection: Connection, collection: int, segment: Segment) -> None:
    connection.execute("DELETE FROM segments WHERE id = ?", (segment.id,))
    add_to_checksum(connection, collection, "segments_checksum", -segment.checksum)


def _drop_chunks(connection: Connection, key: int) -> None:
    connection.execute("DELETE FROM chunks WHERE id >= ? AND id < ?", (key << CHUNK_BITS, key + 1 << CHUNK_BITS))
