"""From a collection's posting lists to the lines that a selection admits, and their weights."""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Floats, Ints
from kws_index.core.errors import DamageError
from kws_index.core.line import odds_of
from kws_index.store.features import NEAR_LINES, SLOTS, is_near, strength
from kws_index.store.protocol import Clause, Rank, Reach, Selection
from kws_index.store.sqlite.checksums import Connection
from kws_index.store.sqlite.chunks import NO_POSTINGS, feature_keys, unpack_list
from kws_index.store.sqlite.segments import segments_of, verify_segments

BLOCK_BITS = 16
"""A collection takes the keys of its lines in blocks."""
PAGE_GAP = NEAR_LINES - 1  # unused keys after each page, so that "near" never leaves it

_DEEPENING = 8
_ALL_CHUNKS = 2**30
_FORMAT_1_POSTING = np.dtype([("line", "<u2"), ("code", "<u2")])


class _List(NamedTuple):
    lines: Ints
    codes: Ints
    slots: Ints
    unread: int = 0
    """No posting that was left unread has a higher code."""


def weigh_lines(
    connection: Connection, collection: int, selection: Selection, page_start: Callable[[Ints], Ints]
) -> Iterator[tuple[Ints, Floats]]:
    """Ever more of the lines, until they are all there. Those that are left out weigh less than any that is given."""
    if selection.rank is Rank.ODDS:
        yield from _best_first(connection, collection, selection.clauses[0].features)
        return
    lists = [_read_clause(connection, collection, clause, page_start) for clause in selection.clauses]
    yield _with_any(lists) if selection.rank is Rank.ANY else _with_all(lists, selection.clauses)


def verify_postings(connection: Connection, collection: int) -> None:
    if connection.version > 1:
        verify_segments(connection, collection)


def _best_first(connection: Connection, collection: int, features: Sequence[str]) -> Iterator[tuple[Ints, Floats]]:
    chunks, unread = 1, 1
    while unread:
        lines, codes, slots, unread = _read(connection, collection, features, chunks)
        kept = codes > unread
        lines, codes, _, _ = _by_line(lines[kept], codes[kept], slots[kept])
        yield lines, odds_of(codes)
        chunks *= _DEEPENING


def _with_any(lists: list[_List]) -> tuple[Ints, Floats]:
    lines = np.concatenate([own.lines for own in lists])
    first = lines.min() if len(lines) else 0
    weights = np.bincount(lines - first, np.concatenate([strength(own.codes) for own in lists]))
    present = np.flatnonzero(weights > 0)
    return present + first, weights[present].astype(float, copy=False)


def _with_all(lists: list[_List], clauses: Sequence[Clause]) -> tuple[Ints, Floats]:
    if not all(len(own.lines) for own in lists):
        return np.empty(0, np.int64), np.empty(0)
    reaches = [np.arange(NEAR_LINES if clause.reach is Reach.NEAR else 1) for clause in clauses]
    rarest = min(range(len(lists)), key=lambda place: len(lists[place].lines) * len(reaches[place]))
    lines = np.unique(lists[rarest].lines[:, None] - reaches[rarest])
    first, span = lines[0], lines[-1] - lines[0] + NEAR_LINES
    weights = np.zeros(len(lines))
    for own, reach in zip(lists, reaches, strict=True):
        codes, inside = np.zeros(span, np.uint16), (own.lines >= first) & (own.lines < first + span)
        codes[own.lines[inside] - first] = own.codes[inside]
        best = codes[lines + reach[:, None] - first].max(0)
        lines, weights = lines[best > 0], weights[best > 0] + strength(best[best > 0])
    in_a_row = _first_slots(lines, lists, clauses) > 0
    return lines[in_a_row], weights[in_a_row]


def _first_slots(lines: Ints, lists: list[_List], clauses: Sequence[Clause]) -> Ints:
    """For each line, the slots from which every clause has a word where it wants one."""
    firsts = np.full(len(lines), 2**SLOTS - 1)
    for own, clause in zip(lists, clauses, strict=True):
        if clause.slots:
            ring = own.slots[own.lines.searchsorted(lines)].astype(np.int64) * (1 + 2**SLOTS)
            firsts &= reduce(or_, (ring >> slot % SLOTS for slot in clause.slots))
    return firsts


def _read_clause(connection: Connection, collection: int, clause: Clause, page_start: Callable[[Ints], Ints]) -> _List:
    lines, codes, slots, _ = _read(connection, collection, clause.features, _ALL_CHUNKS)
    kept = is_near(codes) if clause.reach is Reach.NEAR else slice(None)
    if len(clause.features) == 1 and clause.reach is not Reach.PAGE and not clause.slots:
        return _List(lines[kept], codes[kept], slots[kept])  # sorting would cost more than all else
    return _by_line(page_start(lines) if clause.reach is Reach.PAGE else lines[kept], codes[kept], slots[kept])


def _read(connection: Connection, collection: int, features: Sequence[str], most_chunks: int) -> _List:
    """The start of each list."""
    if connection.version == 1:
        return _read_format_1(connection, collection, features)
    parts, unread = [NO_POSTINGS[1:]], 0
    keys = feature_keys(dict.fromkeys(features))
    for segment in connection.remembered(segments_of, collection):
        for key in keys:
            chunks = segment.chunks_with(key, key)
            if not chunks:
                continue
            first_chunks = segment.chunks(connection, chunks[:most_chunks])
            lines, codes, slots = unpack_list(first_chunks, key, segment.first_line)
            if len(chunks) > most_chunks:
                unread = max(unread, int(codes[-1]))
            kept = segment.has(lines) if len(segment.gone) else slice(None)
            parts.append((lines[kept], codes[kept], slots[kept]))
    lines, codes, slots = map(np.concatenate, zip(*parts, strict=True))
    return _List(lines, codes, slots, unread)


def _read_format_1(connection: Connection, collection: int, features: Sequence[str]) -> _List:
    """A row had one feature's postings in one block."""
    rows = connection.execute(
        "SELECT block | 0, entries FROM postings WHERE block IN (SELECT id FROM blocks WHERE collection = ?) "
        "AND feature IN (SELECT value FROM json_each(?))",
        (collection, json.dumps(features)),
    ).fetchall()
    size = _FORMAT_1_POSTING.itemsize
    if not all(isinstance(data, bytes) and len(data) % size == 0 for _, data in rows):
        raise DamageError("a list of postings does not have the form that it was written in")
    postings = np.frombuffer(b"".join(data for _, data in rows), _FORMAT_1_POSTING)
    firsts = np.array([block << BLOCK_BITS for block, _ in rows], np.int64)
    lines = firsts.repeat([len(data) // size for _, data in rows]) + postings["line"]
    return _List(lines, postings["code"], np.zeros(len(lines), np.uint16))


def _by_line(lines: Ints, codes: Ints, slots: Ints) -> _List:
    """Each line once, in order. Even one list may have a line twice, since two features may share a key."""
    order = np.argsort(lines, kind="stable")
    firsts = np.flatnonzero(np.diff(lines[order], prepend=-1))
    if len(firsts) == len(lines):
        return _List(lines[order], codes[order], slots[order])
    best, anywhere = np.maximum.reduceat(codes[order], firsts), np.bitwise_or.reduceat(slots[order], firsts)
    return _List(lines[order][firsts], best, anywhere)
