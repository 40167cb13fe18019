"""The embedded store's collections and pages as rows. Each function works inside the caller's transaction."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace

import numpy as np

from kws_index.core.errors import DamageError
from kws_index.core.stored import Collection, StoredPage, checksum_of, digest_of
from kws_index.store.features import features_of
from kws_index.store.sqlite.catalogue import PageRow, page_rows
from kws_index.store.sqlite.checksums import Connection, add_to_checksum, line_checksum
from kws_index.store.sqlite.postings import BLOCK_BITS, PAGE_GAP, add_postings, remove_postings
from kws_index.store.sqlite.terms import count_terms

RUN_MARK, PAGE_MARK = "run", "page"
"""The kinds of mark: on a run that has not ended, and on a page that is left out until it is indexed again."""
_METADATA_MARK = "metadata"  # holds their digest, which the seal thus covers

_COLLECTIONS = "SELECT description, CAST(id AS TEXT), pages, lines, postings FROM collections"
_NAMED = "collection = ? AND name IN (SELECT value FROM json_each(?))"


def list_collections(connection: Connection, condition: str, *values: object) -> list[Collection]:
    marks = (
        connection.execute("SELECT CAST(collection AS TEXT), kind, name FROM marks").fetchall()
        if connection.has_checksums
        else []
    )
    result = []
    for row in connection.execute(f"{_COLLECTIONS} WHERE {condition} ORDER BY name", values).fetchall():
        try:
            collection = Collection.from_description(*row)
        except (ValueError, TypeError, KeyError):
            raise DamageError("a collection's description cannot be read") from None
        pages, runs, digests = (
            tuple(name for *mark, name in marks if mark == [collection.key, kind])
            for kind in (PAGE_MARK, RUN_MARK, _METADATA_MARK)
        )
        result.append(replace(collection, unfinished=pages, open_runs=runs, metadata_digest="".join(digests)))
    return result


def read_model(connection: Connection, key: int) -> bytes:
    """Empty if it is lost. The collection's description has its digest."""
    (model,) = connection.execute("SELECT model FROM models WHERE collection = ?", (key,)).fetchone() or (None,)
    return model if isinstance(model, bytes) else b""


def read_metadata(connection: Connection, key: int) -> bytes:
    """Empty if there is none, or if it is lost."""
    query = "SELECT data FROM metadata WHERE collection = ?"
    (data,) = (connection.has_checksums and connection.execute(query, (key,)).fetchone()) or (None,)
    return data if isinstance(data, bytes) else b""


def write_metadata(connection: Connection, key: int, data: bytes) -> None:
    connection.execute("INSERT OR REPLACE INTO metadata VALUES (?, ?)", (key, data))
    connection.execute("DELETE FROM marks WHERE (collection, kind) = (?, ?)", (key, _METADATA_MARK))
    set_marks(connection, key, _METADATA_MARK, [digest_of(data)] if data else [], True)


def find_collection(connection: Connection, name: str, live: bool) -> Collection | None:
    return next(iter(list_collections(connection, "name = ? AND live = ?", name, live)), None)


def add_collection(connection: Connection, collection: Collection, model: bytes, live: bool) -> Collection:
    description = collection.describe()
    key = connection.execute(
        "INSERT INTO collections (name, live, description) VALUES (?, ?, ?)", (collection.name, live, description)
    ).lastrowid
    connection.execute("INSERT INTO models VALUES (?, ?)", (key, model))
    return Collection.from_description(description, str(key), 0, 0, 0)


def drop_collection(connection: Connection, collection: Collection | None) -> None:
    if collection is None:
        return
    key = int(collection.key)
    for (block,) in connection.execute("SELECT id FROM blocks WHERE collection = ?", (key,)).fetchall():
        connection.execute("DELETE FROM postings WHERE block = ?", (block,))
        connection.execute("DELETE FROM lines WHERE id >= ? AND id < ?", (block << BLOCK_BITS, block + 1 << BLOCK_BITS))
    for table in ("blocks", "totals", "terms", "pages", "models", "metadata", "marks"):
        connection.execute(f"DELETE FROM {table} WHERE collection = ?", (key,))
    connection.execute("DELETE FROM collections WHERE id = ?", (key,))


def set_marks(connection: Connection, key: int, kind: str, names: Iterable[str], is_set: bool) -> None:
    adding, clearing = (
        "INSERT OR IGNORE INTO marks VALUES (?, ?, ?)",
        "DELETE FROM marks WHERE (collection, kind, name) = (?, ?, ?)",
    )
    connection.executemany(adding if is_set else clearing, ((key, kind, name) for name in names))


def replace_pages(
    connection: Connection, key: int, old: Sequence[str], new: Sequence[StoredPage], block_lines: int
) -> None:
    changes: Counter[str] = Counter()
    changes.subtract(_remove_pages(connection, key, old))
    waiting = list(reversed(new))
    while waiting:
        changes.update(_fill_block(connection, key, waiting, block_lines))
    count_terms(connection, key, changes)
    set_marks(connection, key, PAGE_MARK, old, False)


def _remove_pages(connection: Connection, key: int, names: Sequence[str]) -> Counter[str]:
    """Returns what the term dictionary loses."""
    if not names:
        return Counter()
    listed = json.dumps(list(names))
    pages = list(page_rows(connection, _NAMED, key, listed))
    connection.execute(f"DELETE FROM pages WHERE {_NAMED}", (key, listed))
    _count_pages(connection, key, pages, -1)
    by_block: dict[int, list[int]] = {}
    for info, first, _ in pages:
        connection.execute("DELETE FROM lines WHERE id >= ? AND id < ?", (first, first + info.lines))
        by_block.setdefault(first >> BLOCK_BITS, []).extend(range(first, first + info.lines))
    losses: Counter[str] = Counter()
    for block, lines in by_block.items():
        losses.update(remove_postings(connection, key, block, np.array(lines, np.int64)))
    return losses


def _fill_block(connection: Connection, key: int, waiting: list[StoredPage], block_lines: int) -> Counter[str]:
    """Move pages from the end of `waiting` into the last block if that is small, or else a new one."""
    block, _, used = connection.execute("SELECT id, max(id), used FROM blocks WHERE collection = ?", (key,)).fetchone()
    if block is None or used > block_lines:
        block, used = connection.execute("INSERT INTO blocks VALUES (NULL, ?, 0)", (key,)).lastrowid, 0
    added: list[PageRow] = []
    numbers: list[int] = []
    features: list[dict[str, float]] = []
    while waiting and used + len(waiting[-1].lines) + 2 * PAGE_GAP < 2**BLOCK_BITS:
        page, first = waiting.pop(), (block << BLOCK_BITS) + used + PAGE_GAP
        added.append(_add_page(connection, key, page, first))
        numbers += range(first, first + len(page.lines))
        features += features_of(page)
        used += PAGE_GAP + len(page.lines)
    connection.execute("UPDATE blocks SET used = ? WHERE id = ?", (used, block))
    _count_pages(connection, key, added, +1)
    return add_postings(connection, key, block, numbers, features)


def _add_page(connection: Connection, key: int, page: StoredPage, first_line: int) -> PageRow:
    row = (key, page.info.order, first_line, *astuple(page.info))
    connection.execute(f"INSERT INTO pages VALUES ({'?, ' * len(row)}?)", (*row, checksum_of(row)))
    connection.executemany(
        "INSERT INTO lines VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        [
            (
                number,
                line.page,
                line.number,
                line.page_lines,
                line.id,
                line.packed_reading,
                line.packed_matrix,
                line_checksum(number, line),
            )
            for number, line in enumerate(page.lines, first_line)
        ],
    )
    return PageRow(page.info, first_line, checksum_of(row))


def _count_pages(connection: Connection, key: int, pages: Sequence[PageRow], sign: int) -> None:
    totals = (len(pages), sum(page.info.lines for page in pages), sum(page.info.postings for page in pages))
    connection.execute(
        "UPDATE collections SET revision = revision + 1, pages = pages + ?, lines = lines + ?, "
        "postings = postings + ? WHERE id = ?",
        (*(sign * total for total in totals), key),
    )
    add_to_checksum(connection, key, "pages_checksum", sign * sum(page.checksum for page in pages))
