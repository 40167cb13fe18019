"""The embedded store: one SQLite file."""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from kws_index.core.arrays import Floats, Ints
from kws_index.core.errors import CollectionChangedError
from kws_index.core.stored import Collection, PageInfo, StoredLine, StoredPage
from kws_index.core.text import natural_key, page_pattern
from kws_index.store.features import features_of
from kws_index.store.protocol import Reach, Selected, Selection, TermQuery, Window
from kws_index.store.sqlite.database import SqliteFile
from kws_index.store.sqlite.postings import BLOCK_BITS, PAGE_GAP, add_postings, remove_postings, weigh_lines
from kws_index.store.sqlite.terms import count_terms, find_terms

_COLLECTIONS = "SELECT description, CAST(id AS TEXT), pages, lines, postings FROM collections"
_PAGES = "SELECT name, digest, folder, image, width, height, lines, postings FROM pages WHERE collection = ?"
_LINE = "page, number, page_lines, name, reading, matrix"
_NAMED = "sort_key IN (SELECT value FROM json_each(?))"


@dataclass(frozen=True)
class _Catalogue:
    """A collection's pages that have lines, by their first line's number."""

    revision: int
    names: list[str]
    first_lines: Ints
    line_counts: Ints
    ranks: Ints
    """Each page's place in reading order."""

    def pages_of(self, lines: Ints) -> Ints:
        return np.maximum(np.searchsorted(self.first_lines, lines, side="right") - 1, 0)


class SqliteStore:
    batch_lines = 8000
    quick_scan_lines = 100_000

    def __init__(self, path: Path, create: bool = False) -> None:
        self.address = str(path)
        self._file = SqliteFile(path, create)
        self._catalogues: dict[str, _Catalogue] = {}

    def collections(self) -> list[Collection]:
        with self._file.reading() as connection:
            rows = connection.execute(f"{_COLLECTIONS} WHERE live ORDER BY name").fetchall()
        return [Collection.from_description(*row) for row in rows]

    def model(self, collection: Collection) -> bytes:
        with self._file.reading() as connection:
            key = self._key(connection, collection)
            return connection.execute("SELECT model FROM models WHERE collection = ?", (key,)).fetchone()[0]

    def create(self, collection: Collection, model: bytes) -> Collection:
        with self._file.writing() as connection:
            return _find(connection, collection.name, live=True) or _add(connection, collection, model, live=True)

    def stage(self, collection: Collection, model: bytes) -> Collection:
        with self._file.writing() as connection:
            staged = _find(connection, collection.name, live=False)
            if staged and staged == collection:
                return staged
            _drop(connection, staged)
            return _add(connection, collection, model, live=False)

    def publish(self, collection: Collection) -> None:
        with self._file.writing() as connection:
            key = self._key(connection, collection)
            if (live := _find(connection, collection.name, live=True)) and live.key != collection.key:
                _drop(connection, live)
            connection.execute("UPDATE collections SET live = 1 WHERE id = ?", (key,))
        self._file.tidy()

    def remove(self, collection: Collection) -> None:
        with self._file.writing() as connection:
            for live in (True, False):
                _drop(connection, _find(connection, collection.name, live))
        self._file.tidy()

    def write(self, collection: Collection, pages: Sequence[StoredPage]) -> None:
        with self._file.writing() as connection:
            key = self._key(connection, collection)
            changes: Counter[str] = Counter()
            changes.subtract(_remove_pages(connection, key, [page.info.name for page in pages]))
            waiting = list(reversed(pages))
            while waiting:
                changes.update(self._fill_block(connection, key, waiting))
            count_terms(connection, key, changes)
            _adjust_totals(connection, key, [page.info for page in pages], +1)

    def remove_pages(self, collection: Collection, names: Sequence[str]) -> None:
        with self._file.writing() as connection:
            key = self._key(connection, collection)
            losses = _remove_pages(connection, key, names)
            count_terms(connection, key, {term: -count for term, count in losses.items()})

    def flush(self, collection: Collection) -> None:
        self._file.tidy()

    def pages(self, collection: Collection, names: Sequence[str] | None = None) -> list[PageInfo]:
        with self._file.reading() as connection:
            return _pages(connection, self._key(connection, collection), names)

    def select(
        self, collection: Collection, selections: Sequence[Selection], pages: str | None = None
    ) -> list[list[Selected]]:
        with self._file.reading() as connection:
            return [self._select(connection, collection, selection, pages) for selection in selections]

    def terms(self, collection: Collection, queries: Sequence[TermQuery], limit: int) -> list[dict[str, int]]:
        with self._file.reading() as connection:
            key = self._key(connection, collection)
            return [find_terms(connection, key, collection.alphabet, query, limit) for query in queries]

    def windows(self, collection: Collection, windows: Sequence[Window]) -> list[list[StoredLine]]:
        with self._file.reading() as connection:
            key = self._key(connection, collection)
            return [_window(connection, key, window) for window in windows]

    def scan(self, collection: Collection, first: str | None = None, last: str | None = None) -> Iterator[StoredLine]:
        with self._file.reading() as connection:
            pages = connection.execute(
                "SELECT first_line, lines FROM pages WHERE collection = ?1 AND sort_key >= ?2 "
                "AND (?3 IS NULL OR sort_key <= ?3) ORDER BY sort_key",
                (self._key(connection, collection), natural_key(first) if first else "", last and natural_key(last)),
            )
            for first_line, count in pages.fetchall():
                yield from _lines(connection, first_line, first_line + count - 1)

    def size(self) -> int:
        with self._file.reading() as connection:
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            return connection.execute(query).fetchone()[0]

    def close(self) -> None:
        self._file.close()

    def _key(self, connection: sqlite3.Connection, collection: Collection) -> int:
        if not connection.execute("SELECT 1 FROM collections WHERE id = ?", (collection.key,)).fetchone():
            raise CollectionChangedError(
                f"{self.address}: {collection.name} was removed or rebuilt just now. Try again."
            )
        return int(collection.key)

    def _fill_block(self, connection: sqlite3.Connection, key: int, waiting: list[StoredPage]) -> Counter[str]:
        """Move pages from the end of `waiting` into the last block if that is small, or else a new one."""
        last = connection.execute("SELECT id, max(id), used FROM blocks WHERE collection = ?", (key,)).fetchone()
        block, _, used = last
        if block is None or used > self.batch_lines:
            block, used = connection.execute("INSERT INTO blocks VALUES (NULL, ?, 0)", (key,)).lastrowid, 0
        numbers: list[int] = []
        features: list[dict[str, float]] = []
        while waiting and used + len(waiting[-1].lines) + 2 * PAGE_GAP < 2**BLOCK_BITS:
            page = waiting.pop()
            first = (block << BLOCK_BITS) + used + PAGE_GAP
            row = (key, natural_key(page.info.name), first, *astuple(page.info))
            connection.execute("INSERT INTO pages VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
            connection.executemany(
                "INSERT INTO lines VALUES (?, ?, ?, ?, ?, ?, ?)",
                [
                    (first + it.number, it.page, it.number, it.page_lines, it.id, it.packed_reading, it.packed_matrix)
                    for it in page.lines
                ],
            )
            numbers += range(first, first + len(page.lines))
            features += features_of(page)
            used += PAGE_GAP + len(page.lines)
        connection.execute("UPDATE blocks SET used = ? WHERE id = ?", (used, block))
        return add_postings(connection, block, numbers, features)

    def _select(
        self, connection: sqlite3.Connection, collection: Collection, selection: Selection, pattern: str | None
    ) -> list[Selected]:
        def page_start(lines: Ints) -> Ints:
            catalogue = self._catalogue(connection, collection)
            return catalogue.first_lines[catalogue.pages_of(lines)]

        lines, weights = weigh_lines(connection, self._key(connection, collection), selection, page_start)
        if len(lines) and (pattern or any(clause.reach is Reach.NEAR for clause in selection.clauses)):
            catalogue = self._catalogue(connection, collection)
            pages = catalogue.pages_of(lines)
            numbers = lines - catalogue.first_lines[pages]
            kept = (numbers >= 0) & (numbers < catalogue.line_counts[pages])
            if pattern:
                matches = page_pattern(pattern).match
                kept &= np.isin(pages, [n for n in np.unique(pages).tolist() if matches(catalogue.names[n])])
            lines, weights = lines[kept], weights[kept]
        lines, weights = self._best(connection, collection, lines, weights, selection.limit)
        rows = connection.execute(
            f"SELECT {_LINE} FROM lines WHERE id IN (SELECT value FROM json_each(?)) ORDER BY id",
            (json.dumps(lines.tolist()),),
        )
        selected = [Selected(StoredLine(*row), weight) for row, weight in zip(rows, weights.tolist(), strict=True)]
        return sorted(selected, key=lambda found: (-found.weight, found.line.order))

    def _best(
        self, connection: sqlite3.Connection, collection: Collection, lines: Ints, weights: Floats, limit: int
    ) -> tuple[Ints, Floats]:
        if len(lines) <= limit:
            return lines, weights
        cut = np.partition(weights, -limit)[-limit]
        kept, tied = weights > cut, np.flatnonzero(weights == cut)
        room = limit - int(kept.sum())
        if len(tied) > room:
            catalogue = self._catalogue(connection, collection)
            tied = tied[np.argsort(catalogue.ranks[catalogue.pages_of(lines[tied])], kind="stable")[:room]]
        kept[tied] = True
        return lines[kept], weights[kept]

    def _catalogue(self, connection: sqlite3.Connection, collection: Collection) -> _Catalogue:
        (revision,) = connection.execute("SELECT revision FROM collections WHERE id = ?", (collection.key,)).fetchone()
        catalogue = self._catalogues.get(collection.key)
        if catalogue is None or catalogue.revision != revision:
            rows = connection.execute(
                "SELECT name, first_line, lines FROM pages WHERE collection = ? AND lines ORDER BY sort_key",
                (int(collection.key),),
            ).fetchall()
            first_lines, counts = (np.array([row[column] for row in rows], np.int64) for column in (1, 2))
            ranks = np.argsort(first_lines)
            names = [rows[rank][0] for rank in ranks.tolist()]
            catalogue = _Catalogue(revision, names, first_lines[ranks], counts[ranks], ranks)
            self._catalogues[collection.key] = catalogue
        return catalogue


def _find(connection: sqlite3.Connection, name: str, live: bool) -> Collection | None:
    row = connection.execute(f"{_COLLECTIONS} WHERE name = ? AND live = ?", (name, live)).fetchone()
    return row and Collection.from_description(*row)


def _add(connection: sqlite3.Connection, collection: Collection, model: bytes, live: bool) -> Collection:
    description = collection.describe()
    key = connection.execute(
        "INSERT INTO collections (name, live, description) VALUES (?, ?, ?)", (collection.name, live, description)
    ).lastrowid
    connection.execute("INSERT INTO models VALUES (?, ?)", (key, model))
    return Collection.from_description(description, str(key), 0, 0, 0)


def _drop(connection: sqlite3.Connection, collection: Collection | None) -> None:
    if collection is None:
        return
    key = int(collection.key)
    for (block,) in connection.execute("SELECT id FROM blocks WHERE collection = ?", (key,)).fetchall():
        connection.execute("DELETE FROM postings WHERE block = ?", (block,))
        connection.execute("DELETE FROM lines WHERE id >= ? AND id < ?", (block << BLOCK_BITS, block + 1 << BLOCK_BITS))
    for table in ("blocks", "terms", "pages", "models"):
        connection.execute(f"DELETE FROM {table} WHERE collection = ?", (key,))
    connection.execute("DELETE FROM collections WHERE id = ?", (key,))


def _pages(connection: sqlite3.Connection, key: int, names: Sequence[str] | None) -> list[PageInfo]:
    if names is None:
        rows = connection.execute(f"{_PAGES} ORDER BY sort_key", (key,))
    else:
        rows = connection.execute(f"{_PAGES} AND {_NAMED} ORDER BY sort_key", (key, _sort_keys(names)))
    return [PageInfo(*row) for row in rows]


def _sort_keys(names: Sequence[str]) -> str:
    return json.dumps(list(map(natural_key, names)))


def _remove_pages(connection: sqlite3.Connection, key: int, names: Sequence[str]) -> Counter[str]:
    """Returns what the term dictionary loses."""
    _adjust_totals(connection, key, _pages(connection, key, names), -1)
    by_block: dict[int, list[int]] = {}
    gone = f"DELETE FROM pages WHERE collection = ? AND {_NAMED} RETURNING first_line, lines"
    for first, count in connection.execute(gone, (key, _sort_keys(names))).fetchall():
        connection.execute("DELETE FROM lines WHERE id >= ? AND id < ?", (first, first + count))
        by_block.setdefault(first >> BLOCK_BITS, []).extend(range(first, first + count))
    losses: Counter[str] = Counter()
    for block, lines in by_block.items():
        losses.update(remove_postings(connection, block, np.array(lines, np.int64)))
    return losses


def _adjust_totals(connection: sqlite3.Connection, key: int, pages: Sequence[PageInfo], sign: int) -> None:
    totals = (len(pages), sum(page.lines for page in pages), sum(page.postings for page in pages))
    connection.execute(
        "UPDATE collections SET revision = revision + 1, pages = pages + ?, lines = lines + ?, "
        "postings = postings + ? WHERE id = ?",
        (*(sign * total for total in totals), key),
    )


def _lines(connection: sqlite3.Connection, first: int, last: int) -> list[StoredLine]:
    rows = connection.execute(f"SELECT {_LINE} FROM lines WHERE id BETWEEN ? AND ? ORDER BY id", (first, last))
    return [StoredLine(*row) for row in rows]


def _window(connection: sqlite3.Connection, key: int, window: Window) -> list[StoredLine]:
    def pages(comparison: str, order: str, limit: int) -> list[tuple[int, int]]:
        return connection.execute(
            f"SELECT first_line, lines FROM pages WHERE collection = ? AND sort_key {comparison} ? AND lines "
            f"ORDER BY sort_key {order} LIMIT ?",
            (key, natural_key(window.page), limit),
        ).fetchall()

    result: list[StoredLine] = []
    for first, count in pages("=", "ASC", 1):
        missing = -window.first
        for start, size in pages("<", "DESC", missing) if missing > 0 else []:
            result[:0] = _lines(connection, start + max(0, size - missing), start + size - 1)
            missing -= size
        result += _lines(connection, first + max(0, window.first), first + min(count - 1, window.last))
        missing = window.last - count + 1
        for start, size in pages(">", "ASC", missing) if missing > 0 else []:
            result += _lines(connection, start, start + min(size, missing) - 1)
            missing -= size
    return result
