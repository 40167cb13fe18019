"""A collection's pages, and the lines on them, verified as they are read."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from kws_index.core.arrays import Ints
from kws_index.core.errors import DamageError
from kws_index.core.limits import MAX_PAGE_LINES
from kws_index.core.stored import PageInfo, StoredLine, checksum_of, page_from_fields
from kws_index.store.protocol import Window
from kws_index.store.sqlite.checksums import LINE_COLUMNS, MODULUS, Connection, line_checksum

_PAGE_TYPES = (int, str, int, str, str, str, str, int, int, int, int, str, int, str, str)
_LINE_TYPES = [str, int, int, str, bytes, bytes]


class PageRow(NamedTuple):
    info: PageInfo
    first_line: int
    """The key of its first line. The others follow."""
    checksum: int

    @property
    def keys(self) -> range:
        return range(self.first_line, self.first_line + self.info.lines)


class Catalogue:
    """All pages of a collection. It is read whole, since only their sum shows that none is missing."""

    def __init__(self, connection: Connection, collection: int, checksum: int | None) -> None:
        self.pages = list(page_rows(connection, "collection = ? ORDER BY sort_key", collection))
        connection.verify(checksum, sum(page.checksum for page in self.pages) % MODULUS, "the list of pages")
        self.by_name = {page.info.name: page for page in self.pages}
        self.filled = [page for page in self.pages if page.info.lines]
        """The pages that have lines."""
        self._place_of = {page.info.name: place for place, page in enumerate(self.filled)}
        self.first_lines = np.array([page.first_line for page in self.filled], np.int64)
        self.line_counts = np.array([page.info.lines for page in self.filled], np.int64)
        self._by_first_line = np.argsort(self.first_lines)
        self._ascending = self.first_lines[self._by_first_line]

    def places_of(self, lines: Ints) -> Ints:
        """The place of each line's page in `filled`, and so in reading order."""
        return self._by_first_line[np.maximum(np.searchsorted(self._ascending, lines, side="right") - 1, 0)]

    def window(self, connection: Connection, window: Window) -> list[StoredLine]:
        if window.page not in self._place_of:
            return []
        place, first, last = self._place_of[window.page], window.first, window.last
        while first < 0 < place:
            place -= 1
            first, last = first + self.filled[place].info.lines, last + self.filled[place].info.lines
        lines = []
        while last >= 0 and place < len(self.filled):
            page = self.filled[place]
            lines += lines_of_page(connection, page, max(0, first), last + 1)
            place, first, last = place + 1, first - page.info.lines, last - page.info.lines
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
    if tuple(map(type, fields)) != _PAGE_TYPES[: len(fields)]:
        raise DamageError("a page's row does not have the form that it was written in")
    return PageRow(page_from_fields(fields[3:]), row[2], checksum)


def written_fields(row: tuple[Any, ...]) -> tuple[Any, ...]:
    """A row from before format 3 has no full name and no state, and its checksum covers neither."""
    return row[:-2] if row[-2:] == (None, None) else row


def lines_of_page(connection: Connection, page: PageRow, first: int = 0, end: int = MAX_PAGE_LINES) -> list[StoredLine]:
    keys = page.keys[first:end]
    return _lines(connection, keys, "id >= ? AND id < ?", keys.start, keys.stop)


def lines_by_key(connection: Connection, keys: list[int]) -> list[StoredLine]:
    """`keys` ascend."""
    return _lines(connection, keys, "id IN (SELECT value FROM json_each(?))", json.dumps(keys))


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
