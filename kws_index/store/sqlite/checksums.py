"""How the embedded store knows that it reads what it wrote.

SQLite checks nothing, and damage can hide a row as well as change one. So a row of `lines`, `pages`, `chunks` or
`sketches` has a checksum, and whatever could be missing is known somewhere else: lines to their page, chunks to their
segment, and a collection's pages, segments and sketches as sums in its own row. Sums can be brought up to date without
reading. The seal covers the small tables that all else hangs on.
"""

import sqlite3
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from kws_index.core.errors import DamageError
from kws_index.core.stored import StoredLine, checksum_of
from kws_index.store.protocol import FORMAT_VERSION

MODULUS = 2**31
LINE_COLUMNS = "page, number, page_lines, name, reading, matrix"
_PAGE_COLUMNS = "collection, sort_key, first_line, name, digest, folder, image, width, height, lines, postings"

Value = TypeVar("Value")


class Connection(sqlite3.Connection):
    version = FORMAT_VERSION
    """Of the store, as the current transaction sees it."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._state: int | None = None
        self._known: dict[Hashable, Any] = {}

    def begin(self, writes: bool) -> None:
        """What is `remembered` holds until any connection writes."""
        self.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
        state = None if writes else self.execute("PRAGMA data_version").fetchone()[0]
        if state != self._state:
            self._state, self._known = state, {}

    def remembered(self, read: Callable[..., Value], *arguments: Hashable) -> Value:
        if self._state is None:
            return read(self, *arguments)
        if (read, arguments) not in self._known:
            self._known[read, arguments] = read(self, *arguments)
        return self._known[read, arguments]

    @property
    def has_checksums(self) -> bool:
        return self.version > 1

    @property
    def page_columns(self) -> str:
        volumes = "volume, rank" if self.version > 1 else "'', 0"
        states = "full_name, state" if self.version > 2 else "NULL, NULL"
        return f"{_PAGE_COLUMNS}, {volumes}, {states}"

    def checksum_column(self, name: str = "checksum") -> str:
        return name if self.has_checksums else "NULL"

    def verify(self, stored: object, found: int, what: str) -> None:
        if self.has_checksums and stored != found:
            raise DamageError(f"the checksum of {what} is wrong")

    def verify_sum(self, collection: int, column: str, found: int, what: str) -> None:
        if self.has_checksums:
            query = f"SELECT {column} FROM collections WHERE id = ?"
            self.verify(self.execute(query, (collection,)).fetchone()[0], found, what)


def line_checksum(key: int, line: StoredLine) -> int:
    return (line.checksum() + key) % MODULUS


def add_to_checksum(connection: Connection, collection: int, column: str, change: int) -> None:
    connection.execute(
        f"UPDATE collections SET {column} = ({column} + ?) % {MODULUS} WHERE id = ?", (change % MODULUS, collection)
    )


def verify_seal(connection: Connection) -> None:
    if connection.has_checksums:
        (stored,) = connection.execute("SELECT checksum FROM seal").fetchone() or (None,)
        connection.verify(stored, _seal(connection), "its list of collections")


def renew_seal(connection: Connection) -> None:
    connection.execute("UPDATE seal SET checksum = ?", (_seal(connection),))


def _seal(connection: Connection) -> int:
    tables = ("collections", "marks", "blocks")
    return checksum_of([connection.execute(f"SELECT * FROM {table}").fetchall() for table in tables])
