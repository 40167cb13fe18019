"""Posting lists in SQLite.

Lines are numbered in blocks of 65,536, and a row holds one feature's postings in one block, four bytes
each. A new block's rows go to the end of the table, so indexing stays linear however large the store is.
"""

import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from kws_index.core.arrays import Array, Floats, Ints, offsets
from kws_index.core.errors import DamageError
from kws_index.core.line import odds_code, odds_of
from kws_index.store.features import DICTIONARY_CODE, NEAR_LINES, is_word, strength
from kws_index.store.protocol import Clause, Rank, Reach, Selection
from kws_index.store.sqlite.checksums import MODULUS, Connection, posting_checksums

BLOCK_BITS = 16
PAGE_GAP = NEAR_LINES - 1  # unused line numbers after each page, so that "near" never leaves it

_NAMED = "feature IN (SELECT value FROM json_each(?))"
_ENTRY = np.dtype([("line", "<u2"), ("code", "<u2")])


def add_postings(
    connection: Connection, collection: int, block: int, lines: list[int], features: list[dict[str, float]]
) -> Counter[str]:
    """Append the features of lines to a block. Returns what the term dictionary gains."""
    names = sorted(set().union(*features))
    number_of = {name: number for number, name in enumerate(names)}
    numbers = np.array([number_of[name] for line in features for name in line], np.int64)
    entries = np.empty(len(numbers), _ENTRY)
    entries["line"] = np.repeat(np.array(lines, np.int64) % 2**BLOCK_BITS, [len(line) for line in features])
    entries["code"] = odds_code(np.array([value for line in features for value in line.values()]))
    data = entries[np.argsort(numbers, kind="stable")].tobytes()
    bounds = (offsets(np.bincount(numbers)) * _ENTRY.itemsize).tolist()
    connection.executemany(
        "INSERT INTO postings VALUES (?, ?, ?) "
        "ON CONFLICT (block, feature) DO UPDATE SET entries = CAST(entries || excluded.entries AS BLOB)",
        ((block, name, data[bounds[n] : bounds[n + 1]]) for n, name in enumerate(names)),
    )
    add_to_totals(connection, collection, _totals(block, names, numbers, entries))
    return _dictionary_counts(names, numbers, entries)


def remove_postings(connection: Connection, collection: int, block: int, lines: Ints) -> Counter[str]:
    """Take lines out of a block. Returns what the term dictionary loses."""
    rows = _block_rows(connection, block)
    entries, sizes = _joined([data for _, data in rows])
    numbers, bounds = np.repeat(np.arange(len(rows)), sizes), offsets(sizes)
    gone = np.isin(entries["line"], lines % 2**BLOCK_BITS)
    losses = np.bincount(numbers[gone], minlength=len(rows))
    connection.executemany(
        "DELETE FROM postings WHERE block = ? AND feature = ?",
        ((block, rows[n][0]) for n in np.flatnonzero(losses == sizes).tolist()),
    )
    changed = [(n, slice(*bounds[n : n + 2])) for n in np.flatnonzero((losses > 0) & (losses < sizes))]
    connection.executemany(
        "UPDATE postings SET entries = ? WHERE block = ? AND feature = ?",
        ((entries[part][~gone[part]].tobytes(), block, rows[n][0]) for n, part in changed),
    )
    names = [name for name, _ in rows]
    lost = _totals(block, names, numbers[gone], entries[gone])
    add_to_totals(connection, collection, {name: -total for name, total in lost.items()})
    connection.executemany(
        "DELETE FROM totals WHERE collection = ? AND feature = ? AND checksum = 0",
        ((collection, name) for name in lost),
    )
    return _dictionary_counts(names, numbers[gone], entries[gone])


def add_to_totals(connection: Connection, collection: int, changes: Mapping[str, int]) -> None:
    connection.executemany(
        "INSERT INTO totals VALUES (?, ?, ?) "
        f"ON CONFLICT (collection, feature) DO UPDATE SET checksum = (checksum + excluded.checksum) % {MODULUS}",
        ((collection, feature, change % MODULUS) for feature, change in changes.items()),
    )


def block_totals(connection: Connection, block: int) -> dict[str, int]:
    """What a block's postings add to each feature's checksum."""
    rows = _block_rows(connection, block)
    entries, sizes = _joined([data for _, data in rows])
    return _totals(block, [name for name, _ in rows], np.repeat(np.arange(len(rows)), sizes), entries)


def verify_postings(connection: Connection, collection: int) -> None:
    totals: Counter[str] = Counter()
    for (block,) in connection.execute("SELECT id FROM blocks WHERE collection = ?", (collection,)).fetchall():
        totals.update(block_totals(connection, block))
    if connection.has_checksums:
        stored = connection.execute(
            "SELECT feature, checksum FROM totals WHERE collection = ? AND checksum != 0", (collection,)
        )
        if dict(stored) != {feature: total % MODULUS for feature, total in totals.items() if total % MODULUS}:
            raise DamageError("the checksum of its postings is wrong")


def weigh_lines(
    connection: Connection, collection: int, selection: Selection, page_start: Callable[[Ints], Ints]
) -> tuple[Ints, Floats]:
    """All lines that a selection admits, in ascending order, and their weights."""
    lists = [_read_clause(connection, collection, clause, page_start) for clause in selection.clauses]
    if selection.rank is Rank.ODDS:
        return lists[0][0], odds_of(lists[0][1])
    if selection.rank is Rank.ANY:
        lines, codes = (np.concatenate(column) for column in zip(*lists, strict=True))
        return _reduce_by_line(np.add, lines, strength(codes))
    shifts = [range(NEAR_LINES if clause.reach is Reach.NEAR else 1) for clause in selection.clauses]
    rarest = min(range(len(lists)), key=lambda n: len(lists[n][0]) * len(shifts[n]))
    lines = np.unique(lists[rarest][0][:, None] - np.array(shifts[rarest]))
    weights = np.zeros(len(lines))
    for (others, codes), reach in zip(lists, shifts, strict=True):
        best = np.zeros(len(lines), np.uint16)
        for shift in reach:
            places = np.minimum(np.searchsorted(others, lines + shift), len(others) - 1)
            best = np.maximum(best, codes[places] * (others[places] == lines + shift))
        lines, weights = lines[best > 0], (weights + strength(best))[best > 0]
    return lines, weights


def _read_clause(
    connection: Connection, collection: int, clause: Clause, page_start: Callable[[Ints], Ints]
) -> tuple[Ints, Ints]:
    features = json.dumps(clause.features)
    rows = connection.execute(
        "SELECT block | 0, entries FROM postings WHERE block IN (SELECT id FROM blocks WHERE collection = ?) "
        f"AND {_NAMED} ORDER BY block",
        (collection, features),
    ).fetchall()
    entries, sizes = _joined([data for _, data in rows])
    lines = np.repeat(np.array([block << BLOCK_BITS for block, _ in rows], np.int64), sizes) + entries["line"]
    if connection.has_checksums:
        (stored,) = connection.execute(
            f"SELECT ifnull(sum(checksum | 0), 0) % {MODULUS} FROM totals WHERE collection = ? AND {_NAMED}",
            (collection, features),
        ).fetchone()
        connection.verify(stored, int(posting_checksums(lines, entries["code"]).sum()) % MODULUS, "a word's postings")
    if clause.reach is Reach.PAGE:
        return _reduce_by_line(np.maximum, page_start(lines), entries["code"])
    if len(clause.features) > 1:
        return _reduce_by_line(np.maximum, lines, entries["code"])
    return lines, entries["code"]


def _reduce_by_line(operation: np.ufunc, lines: Ints, values: Array) -> tuple[Ints, Array]:
    order = np.argsort(lines, kind="stable")
    firsts = np.flatnonzero(np.diff(lines[order], prepend=-1))
    return lines[order[firsts]], operation.reduceat(values[order], firsts)


def _block_rows(connection: Connection, block: int) -> list[tuple[str, bytes]]:
    rows = connection.execute("SELECT feature, entries FROM postings WHERE block = ?", (block,)).fetchall()
    if not all(isinstance(feature, str) and feature for feature, _ in rows):
        raise DamageError("a list of postings has lost its word")
    return rows


def _totals(block: int, names: Sequence[str], numbers: Ints, entries: Array) -> dict[str, int]:
    """Each sum is exact as a float: a block has fewer than 2**16 postings of a feature."""
    checksums = posting_checksums(entries["line"].astype(np.int64) + (block << BLOCK_BITS), entries["code"])
    sums = np.bincount(numbers, checksums, len(names)).astype(np.int64).tolist()
    return {name: total for name, total in zip(names, sums, strict=True) if total}


def _joined(rows: list[bytes]) -> tuple[Array, Ints]:
    if not all(isinstance(row, bytes) and len(row) % _ENTRY.itemsize == 0 for row in rows):
        raise DamageError("a list of postings does not have the form that it was written in")
    return np.frombuffer(b"".join(rows), _ENTRY), np.array(list(map(len, rows)), np.int64) // _ENTRY.itemsize


def _dictionary_counts(names: Sequence[str], numbers: Ints, entries: Array) -> Counter[str]:
    counts = np.bincount(numbers[entries["code"] >= DICTIONARY_CODE])
    present = np.flatnonzero(counts)
    pairs = zip(present.tolist(), counts[present].tolist(), strict=True)
    return Counter({names[number]: count for number, count in pairs if is_word(names[number])})
