"""The sketches of a collection in SQLite. A block has whole pages, and is written anew when one of them goes."""

import threading
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import are_outside
from kws_index.core.errors import DamageError
from kws_index.core.sketch import PLANES
from kws_index.store.sketches import Block, KeyedSketches
from kws_index.store.sqlite.checksums import MODULUS, Connection, add_to_checksum

BLOCK_COLUMNS = 2**18
"""A block is closed once it has so many. A larger one would slow the saving of a correction, and a smaller the scan."""
CACHE_BYTES = 2**30
"""Of blocks that an open store keeps in memory. Each search reads the others from the file."""


class BlockRow(NamedTuple):
    id: int
    first_line: int
    last_line: int
    lines: int
    columns: int
    data_checksum: int

    @property
    def checksum(self) -> int:
        return zlib.crc32(b"%d %d %d %d %d %d" % self)


class BlockCache:
    """Keeps blocks from a collection's second scan on: a command that searches once would only wait for the memory.

    A scan reads all blocks in turn, so those that came first stay, and none is ever pushed out by another.
    """

    def __init__(self) -> None:
        self._blocks: dict[str, dict[BlockRow, Block]] = {}
        self._lock = threading.Lock()

    def blocks(self, connection: Connection, collection: str, rows: list[BlockRow]) -> Iterator[Callable[[], Block]]:
        """Each is read now, and verified and unpacked by whichever thread calls for it."""
        with self._lock:
            earlier = self._blocks.get(collection)
            kept = self._blocks[collection] = {row: earlier[row] for row in rows if earlier and row in earlier}
            used = sum(row.columns for blocks in self._blocks.values() for row in blocks)
        room = 0 if earlier is None else CACHE_BYTES // PLANES - used
        for row in rows:
            if row in kept:
                yield partial(kept.__getitem__, row)
            elif (room := room - row.columns) >= 0:
                yield partial(self._keep, kept, row, _read_data(connection, row))
            else:
                yield partial(_unpack, row, _read_data(connection, row))

    def forget(self, collection: str) -> None:
        with self._lock:
            self._blocks.pop(collection, None)

    def _keep(self, kept: dict[BlockRow, Block], row: BlockRow, data: bytes) -> Block:
        block = _unpack(row, data)
        with self._lock:
            return kept.setdefault(row, block)


def block_rows(connection: Connection, collection: int) -> list[BlockRow]:
    """In the order of their lines."""
    query = "SELECT id, first_line, last_line, lines, columns, checksum FROM sketches WHERE collection = ?"
    rows = [BlockRow(*row) for row in connection.execute(query, (collection,))]
    try:
        found = sum(row.checksum for row in rows) % MODULUS
    except TypeError:
        raise DamageError("a sketch's row does not have the form that it was written in") from None
    connection.verify_sum(collection, "sketches_checksum", found, "its list of sketches")
    return sorted(rows, key=lambda row: row.first_line)


def add_sketches(connection: Connection, collection: int, pages: Sequence[KeyedSketches]) -> None:
    """Their keys are above all others. They join the last block if that is small."""
    rows = block_rows(connection, collection) if pages else []
    waiting = [_take_block(connection, collection, row) for row in rows[-1:] if row.columns < BLOCK_COLUMNS // 2]
    columns = sum(len(part.sketches.columns) for part in waiting)
    for number, page in enumerate(pages, 1):
        waiting.append(page)
        columns += len(page.sketches.columns)
        if columns >= BLOCK_COLUMNS or number == len(pages):
            _write_block(connection, collection, KeyedSketches.joined(waiting))
            waiting, columns = [], 0


def remove_sketches(connection: Connection, collection: int, pages: Sequence[range]) -> None:
    """By the keys of their lines."""
    edges = np.sort([edge for keys in pages for edge in (keys.start, keys.stop)])
    for row in block_rows(connection, collection):
        if any(keys.start <= row.last_line and row.first_line < keys.stop for keys in pages):
            keys, sketches = _take_block(connection, collection, row)
            if (kept := are_outside(keys, edges)).any():
                _write_block(connection, collection, KeyedSketches(keys[kept], sketches.kept(kept)))


def verify_sketches(connection: Connection, collection: int) -> None:
    for row in block_rows(connection, collection):
        _unpack(row, _read_data(connection, row))


def _read_data(connection: Connection, row: BlockRow) -> bytes:
    (data,) = connection.execute("SELECT data FROM sketches WHERE id = ?", (row.id,)).fetchone() or (None,)
    if not isinstance(data, bytes):
        raise DamageError("a block of sketches is missing")
    return data


def _unpack(row: BlockRow, data: bytes) -> Block:
    if zlib.crc32(data) != row.data_checksum:
        raise DamageError("the checksum of a block of sketches is wrong")
    return Block.unpack(data, row.lines)


def _take_block(connection: Connection, collection: int, row: BlockRow) -> KeyedSketches:
    block = _unpack(row, _read_data(connection, row))
    connection.execute("DELETE FROM sketches WHERE id = ?", (row.id,))
    add_to_checksum(connection, collection, "sketches_checksum", -row.checksum)
    return block.keyed_sketches()


def _write_block(connection: Connection, collection: int, block: KeyedSketches) -> None:
    keys, data = block.keys, block.pack()
    (key,) = connection.execute("SELECT ifnull(max(id), 0) + 1 FROM sketches").fetchone()
    row = BlockRow(key, int(keys.min()), int(keys.max()), len(keys), len(block.sketches.columns), zlib.crc32(data))
    connection.execute("INSERT INTO sketches VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (*row, collection, data))
    add_to_checksum(connection, collection, "sketches_checksum", row.checksum)
