"""A collection's pages, and the lines on them, verified as they are read."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kws_index.core.arrays import Bools, Ints
from kws_index.core.errors import DamageError
from kws_index.core.lazy import lazy
from kws_index.core.limits import MAX_PAGE_LINES
from kws_index.core.stored import PageInfo, StoredLine, checksum_of, page_from_fields
from kws_index.store.features import NEAR_LINES
from kws_index.store.protocol import Window
from kws_index.store.sqlite.checksums import LINE_COLUMNS, MODULUS, Connection, line_checksum

BLOCK_BITS = 16
"""A collection takes the keys of its lines in blocks."""
PAGE_GAP = NEAR_LINES - 1  # unused keys after each page, so that "near" never leaves it

_MANY_LINES = 5000  # for which a table pays, beside a binary search for each
_PAGE_TYPES = (int, str, int, str, str, str, str, int, int, int, int, str, int, str, str)
_LINE_TYPES = [str, int, int, str, bytes, bytes]


@dataclass(frozen=True, eq=False)
class PageRow:
    """Most of a long list's pages are never shown, so `info` is only worked out on demand."""

    fields: tuple[Any, ...]
    """The collection, the sort key, the key of its first line, and then those of its `PageInfo`."""
    checksum: int

    @lazy
    def info(self) -> PageInfo:
        return page_from_fields(self.fields[3:])

    @property
    def order(self) -> str:
        return self.fields[1]

    @property
    def first_line(self) -> int:
        return self.fields[2]

    @property
    def name(self) -> str:
        return self.fields[3]

    @property
    def lines(self) -> int:
        return self.fields[9]

    @property
    def keys(self) -> range:
        return range(self.first_line, self.first_line + self.lines)


class Catalogue:
    """All pages of a collection. It is read whole, since only their sum shows that none is missing."""

    def __init__(self, connection: Connection, collection: int, checksum: int | None) -> None:
        self.pages = list(page_rows(connection, "collection = ? ORDER BY sort_key", collection))
        connection.verify(checksum, sum(page.checksum for page in self.pages) % MODULUS, "the list of pages")
        self.by_name = {page.name: page for page in self.pages}
        self.filled = [page for page in self.pages if page.lines]
        """The pages that have lines."""
        self._place_of = {page.name: place for place, page in enumerate(self.filled)}
        self.first_lines = np.array([page.first_line for page in self.filled], np.int64)
        self.line_counts = np.array([page.lines for page in self.filled], np.int64)
        self._by_first_line = np.argsort(self.first_lines)
        self._ascending = self.first_lines[self._by_first_line]

    def places_of(self, lines: Ints) -> Ints:
        """The place of each line's page in `filled`, and so in reading order."""
        if len(lines) >= _MANY_LINES:
            return self._place_by_key.take(lines - self._ascending[0], mode="clip")
        return self._by_first_line[np.maximum(np.searchsorted(self._ascending, lines, side="right") - 1, 0)]

    @lazy
    def _place_by_key(self) -> Ints:
        return self._by_first_line.astype(np.int32).repeat(np.diff(self._ascending, append=self._ascending[-1] + 1))

    def has(self, keys: Ints) -> Bools:
        """Which are those of lines."""
        places = self.places_of(keys)
        return (keys >= self.first_lines[places]) & (keys < self.first_lines[places] + self.line_counts[places])

    def windows_of(self, lines: Ints) -> list[Window]:
        """Each of one line."""
        places = self.places_of(lines)
        numbered = zip(
            map(self.filled.__getitem__, places.tolist()), (lines - self.first_lines[places]).tolist(), strict=True
        )
        return [Window(page.name, page.lines, number, number, page.order) for page, number in numbered]

    def window(self, connection: Connection, window: Window) -> list[StoredLine]:
        if window.page not in self._place_of:
            return []
        place, first, last = self._place_of[window.page], window.first, window.last
        while first < 0 < place:
            place -= 1
            first, last = first + self.filled[place].lines, last + self.filled[place].lines
        lines = []
        while last >= 0 and place < len(self.filled):
            page = self.filled[place]
            lines += lines_of_page(connection, page, max(0, first), last + 1)
            place, first, last = place + 1, first - page.lines, last - page.lines
        return lines


def page_rows(connection: Connection, condition: str, *values: object) -> Iterator[PageRow]:
    rows = connection.execute(
        f"SELECT {connection.page_columns}, {connection.checksum_column()} FROM pages WHERE {condition}", values
    )
    return (page_of_row(connection, row) for row in rows.fetchall())


def page_of_row(connection: Connection, row: tuple[Any, ...]) -> PageRow:
    fields = written_fields(row[:-1])
    checksum = checksum_of(fields)
    connection.verify(row[-1], checksum, "a page")
    if not connection.has_checksums and tuple(map(type, fields)) != _PAGE_TYPES[: len(fields)]:
        raise DamageError("a page's row does not have the form that it was written in")
    return PageRow(fields, checksum)


def written_fields(row: tuple[Any, ...]) -> tuple[Any, ...]:
    """A row from before format 3 has no full name and no state, and its checksum covers neither."""
    return row[:-2] if row[-2:] == (None, None) else row


def lines_of_page(connection: Connection, page: PageRow, first: int = 0, end: int = MAX_PAGE_LINES) -> list[StoredLine]:
    keys = page.keys[first:end]
    return _lines(connection, keys, "id >= ? AND id < ?", keys.start, keys.stop)


def lines_by_key(connection: Connection, keys: list[int]) -> list[StoredLine]:
    if not keys:
        return []
    ascending = sorted(keys)
    lines = _lines(connection, ascending, "id IN (SELECT value FROM json_each(?))", json.dumps(ascending))
    return list(map(dict(zip(ascending, lines, strict=True)).__getitem__, keys))


def _lines(connection: Connection, keys: Sequence[int], condition: str, *values: object) -> list[StoredLine]:
    columns = f"id, {connection.checksum_column()}, {LINE_COLUMNS}"
    rows = connection.execute(f"SELECT {columns} FROM lines WHERE {condition} ORDER BY id", values).fetchall()
    if [row[0] for row in rows] != list(keys):
        raise DamageError("a line is missing")
    lines = []
    for key, checksum, *fields in rows:
        if list(map(type, fields)) != _LINE_TYPES:
            raise DamageError("a line's row does not have the form that it was written in")
        lines.append(StoredLine(*fields))
        connection.verify(checksum, line_checksum(key, lines[-1]), "a line")
    return lines
