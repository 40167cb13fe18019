"""The embedded store's collections, pages and corrections as rows. All work inside the caller's transaction."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from kws_index.core.errors import DamageError
from kws_index.core.stored import Collection, StoredPage, checksum_of, digest_of, page_fields
from kws_index.store.features import FEATURES_VERSION
from kws_index.store.sqlite.catalogue import BLOCK_BITS, PAGE_GAP, PageRow, lines_of_page, page_rows
from kws_index.store.sqlite.checksums import Connection, add_to_checksum, line_checksum
from kws_index.store.sqlite.derived import add_derived, drop_derived, remove_derived
from kws_index.store.sqlite.inverted.merging import AT_REST, WHILE_WRITING, merge_segments
from kws_index.store.sqlite.inverted.postings import InvertedIndex

RUN_MARK, PAGE_MARK = "run", "page"
"""The kinds of mark: on a run that has not ended, and on a page that is left out until it is indexed again."""
_METADATA_MARK = "metadata"  # holds their digest, which the seal thus covers

_PAGES_AT_ONCE = 300  # whose features are in memory
_COLLECTIONS = "SELECT description, CAST(id AS TEXT), pages, lines, postings FROM collections"
_NAMED = "collection = ? AND name IN (SELECT value FROM json_each(?))"
_KEYED = "collection = ? AND key IN (SELECT value FROM json_each(?))"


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


def inverted_index(connection: Connection, key: int) -> InvertedIndex:
    (collection,) = connection.remembered(list_collections, "id = ?", key)
    return InvertedIndex(connection, key, is_legacy=collection.features_version < FEATURES_VERSION)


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


def read_correction_keys(connection: Connection, collection: str) -> set[str]:
    if connection.version < 3:
        return set()
    return {key for (key,) in connection.execute("SELECT key FROM corrections WHERE collection = ?", (collection,))}


def read_correction_rows(connection: Connection, collection: str, keys: Sequence[str]) -> dict[str, bytes]:
    query = f"SELECT key, CAST(record AS BLOB) FROM corrections WHERE {_KEYED}"
    return dict(connection.execute(query, (collection, json.dumps(list(keys))))) if keys else {}


def write_correction_rows(
    connection: Connection, collection: str, records: Mapping[str, bytes], obsolete: Sequence[str] = ()
) -> None:
    rows = ((collection, key, record) for key, record in records.items())
    connection.executemany("INSERT OR REPLACE INTO corrections VALUES (?, ?, ?)", rows)
    connection.execute(f"DELETE FROM corrections WHERE {_KEYED}", (collection, json.dumps(list(obsolete))))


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
        connection.execute("DELETE FROM lines WHERE id >= ? AND id < ?", (block << BLOCK_BITS, block + 1 << BLOCK_BITS))
    drop_derived(connection, key)
    for table in ("blocks", "pages", "models", "metadata", "marks"):
        connection.execute(f"DELETE FROM {table} WHERE collection = ?", (key,))
    connection.execute("DELETE FROM collections WHERE id = ?", (key,))


def set_marks(connection: Connection, key: int, kind: str, names: Iterable[str], is_set: bool) -> None:
    adding, clearing = (
        "INSERT OR IGNORE INTO marks VALUES (?, ?, ?)",
        "DELETE FROM marks WHERE (collection, kind, name) = (?, ?, ?)",
    )
    connection.executemany(adding if is_set else clearing, ((key, kind, name) for name in names))


def replace_pages(connection: Connection, key: int, old: Sequence[str], new: Sequence[StoredPage]) -> None:
    collection = renew_postings(connection, key)
    _remove_pages(connection, collection, old)
    added = [_add_page(connection, key, page, _take_keys(connection, key, len(page.lines))) for page in new]
    _count_pages(connection, key, added, +1)
    add_derived(connection, collection, read_model(connection, key), added, new)
    set_marks(connection, key, PAGE_MARK, old, False)


def renew_postings(connection: Connection, key: int) -> Collection:
    """Derive a collection's postings and sketches from its lines again, if an earlier version made them."""
    (collection,) = list_collections(connection, "id = ?", key)
    if collection.features_version == FEATURES_VERSION:
        return collection
    renewed, model = replace(collection, features_version=FEATURES_VERSION), read_model(connection, key)
    drop_derived(connection, key)
    connection.execute(
        "UPDATE collections SET revision = revision + 1, description = ? WHERE id = ?", (renewed.describe(), key)
    )
    rows = list(page_rows(connection, "collection = ? ORDER BY first_line", key))
    for first in range(0, len(rows), _PAGES_AT_ONCE):
        batch = rows[first : first + _PAGES_AT_ONCE]
        pages = [StoredPage(row.info, lines_of_page(connection, row)) for row in batch]
        add_derived(connection, renewed, model, batch, pages)
        while merge_segments(connection, key, WHILE_WRITING):
            pass
    while merge_segments(connection, key, AT_REST):
        pass
    return renewed


def _remove_pages(connection: Connection, collection: Collection, names: Sequence[str]) -> None:
    key, listed = int(collection.key), json.dumps(list(names))
    pages = list(page_rows(connection, _NAMED, key, listed)) if names else []
    if not pages:
        return
    remove_derived(connection, collection, pages)
    connection.execute(f"DELETE FROM pages WHERE {_NAMED}", (key, listed))
    connection.executemany(
        "DELETE FROM lines WHERE id >= ? AND id < ?", ((page.keys.start, page.keys.stop) for page in pages)
    )
    _count_pages(connection, key, pages, -1)


def _take_keys(connection: Connection, key: int, lines: int) -> int:
    """The first of so many, from the collection's last block or else a new one. No key is ever given twice."""
    block, _, used = connection.execute("SELECT id, max(id), used FROM blocks WHERE collection = ?", (key,)).fetchone()
    if block is None or used + lines + 2 * PAGE_GAP >= 2**BLOCK_BITS:
        block, used = connection.execute("INSERT INTO blocks VALUES (NULL, ?, 0)", (key,)).lastrowid, 0
    connection.execute("UPDATE blocks SET used = ? WHERE id = ?", (used + PAGE_GAP + lines, block))
    return (block << BLOCK_BITS) + used + PAGE_GAP


def _add_page(connection: Connection, key: int, page: StoredPage, first_line: int) -> PageRow:
    row = (key, page.info.order, first_line, *page_fields(page.info))
    columns = f"{connection.page_columns}, checksum"
    connection.execute(f"INSERT INTO pages ({columns}) VALUES ({'?, ' * len(row)}?)", (*row, checksum_of(row)))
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
    return PageRow(row, checksum_of(row))


def _count_pages(connection: Connection, key: int, pages: Sequence[PageRow], sign: int) -> None:
    totals = (len(pages), sum(page.info.lines for page in pages), sum(page.info.postings for page in pages))
    connection.execute(
        "UPDATE collections SET revision = revision + 1, pages = pages + ?, lines = lines + ?, "
        "postings = postings + ? WHERE id = ?",
        (*(sign * total for total in totals), key),
    )
    add_to_checksum(connection, key, "pages_checksum", sign * sum(page.checksum for page in pages))
