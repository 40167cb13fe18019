"""The postings and terms of formats 1 and 2, which are read as they are until the store is upgraded.

Format 1 had a row for one feature's postings in one block. A segment of format 2 sorts its features by their CRC-32,
and a chunk of it holds, compressed: the number of its postings (uint16); their lines and codes; and for each feature,
its key less the one before and the number of its postings. Two features may share a key, and so a list.
"""

import json
import operator
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from ducer import Map

from kws_index.core.arrays import Array, Ints, are_outside
from kws_index.core.compression import decompress
from kws_index.core.errors import DamageError
from kws_index.store.sqlite.catalogue import BLOCK_BITS
from kws_index.store.sqlite.checksums import MODULUS, Connection
from kws_index.store.sqlite.inverted.chunks import Postings
from kws_index.store.sqlite.inverted.segments import MALFORMED, pack_map, read_chunks, verify_chunks
from kws_index.store.sqlite.inverted.term_dictionary import TermDictionary

_FORMAT_1_POSTING = np.dtype([("line", "<u2"), ("code", "<u2")])
_POSTING = np.dtype([("line", "<u4"), ("code", "<u2")])
_FEATURE = np.dtype([("step", "<u4"), ("postings", "<u2")])


class _Segment(NamedTuple):
    id: int
    first_line: int
    bounds: Ints
    """The first and the last feature of each chunk, in turn."""
    gone: Ints


def legacy_postings(connection: Connection, collection: int, features: Sequence[str]) -> Postings:
    if connection.version == 1:
        return _from_format_1(connection, collection, features)
    parts = []
    for segment in connection.remembered(_segments, collection):
        for key in (np.uint32(zlib.crc32(feature.encode())) for feature in features):
            first, last = segment.bounds.searchsorted(key), segment.bounds.searchsorted(key, "right")
            for chunk in read_chunks(connection, segment.id, range(first // 2, (last + 1) // 2)):
                postings = _from_format_2(chunk, key, segment.first_line)
                parts.append(postings.at(are_outside(postings.lines, segment.gone)))
    return Postings.joined(parts)


def legacy_dictionary(connection: Connection, collection: int) -> TermDictionary:
    """It is read whole, since only their sum shows that no term is missing."""
    rows = connection.execute("SELECT term, lines FROM terms WHERE collection = ?", (collection,))
    try:
        counts = sorted((str.encode(term), operator.index(lines)) for term, lines in rows)
    except TypeError:
        raise DamageError("a term's row does not have the form that it was written in") from None
    found = sum((zlib.crc32(term) | 1) * lines for term, lines in counts) % MODULUS
    connection.verify_sum(collection, "terms_checksum", found, "the term dictionary")
    words = Map(pack_map(dict(entry for entry in counts if entry[1] > 0).items()))
    return TermDictionary([words], [words], [])


def verify_legacy_postings(connection: Connection, collection: int) -> None:
    for segment in _segments(connection, collection) if connection.version > 1 else ():
        verify_chunks(connection, segment.id, range(len(segment.bounds) // 2))


def _segments(connection: Connection, collection: int) -> list[_Segment]:
    query = "SELECT id, first_line, end_line, postings, bounds, gone FROM segments WHERE collection = ?"
    rows = connection.execute(query, (collection,)).fetchall()
    try:
        found = sum(zlib.crc32(b"%d %d %d %d %b%b" % row) for row in rows) % MODULUS
        segments = [
            _Segment(key, first, np.frombuffer(bounds, "<u4"), np.frombuffer(gone, "<i8"))
            for key, first, _, _, bounds, gone in rows
        ]
    except (TypeError, ValueError):
        raise DamageError(MALFORMED) from None
    connection.verify_sum(collection, "segments_checksum", found, "its postings")
    return segments


def _from_format_1(connection: Connection, collection: int, features: Sequence[str]) -> Postings:
    rows = connection.execute(
        "SELECT block | 0, entries FROM postings WHERE block IN (SELECT id FROM blocks WHERE collection = ?) "
        "AND feature IN (SELECT value FROM json_each(?))",
        (collection, json.dumps(features)),
    ).fetchall()
    size = _FORMAT_1_POSTING.itemsize
    if not all(isinstance(data, bytes) and len(data) % size == 0 for _, data in rows):
        raise DamageError(MALFORMED)
    postings = np.frombuffer(b"".join(data for _, data in rows), _FORMAT_1_POSTING)
    firsts = np.array([block << BLOCK_BITS for block, _ in rows], np.int64)
    lines = firsts.repeat([len(data) // size for _, data in rows]) + postings["line"]
    return Postings(lines, postings["code"], np.zeros(len(lines), np.uint16))


def _from_format_2(chunk: bytes, key: np.uint32, first_line: int) -> Postings:
    data = decompress(chunk)
    end = 2 + _POSTING.itemsize * int.from_bytes(data[:2], "little")
    features = _records(data[end:], _FEATURE)
    keys = features["step"].cumsum(dtype=np.uint32).repeat(features["postings"])
    own = _records(data[2:end], _POSTING)[keys == key]
    return Postings(np.add(own["line"], first_line, dtype=np.int64), own["code"], np.zeros(len(own), np.uint16))


def _records(planes: bytes, kind: "np.dtype[np.void]") -> Array:
    return np.frombuffer(planes, np.uint8).reshape(kind.itemsize, -1).T.ravel().view(kind)
