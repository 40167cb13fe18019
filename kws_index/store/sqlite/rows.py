"""The embedded store's collections, pages and corrections as rows. All work inside the caller's transaction."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress, repeat

import numpy as np

from kws_index.core.arrays import Ints
from kws_index.core.errors import DamageError
from kws_index.core.line import odds_code
from kws_index.core.stored import Collection, LineFeatures, StoredPage, checksum_of, digest_of, page_fields
from kws_index.core.word_rules import WordRules
from kws_index.store.features import DICTIONARY_CODE, FEATURES_VERSION, features_of, is_word, page_features
from kws_index.store.sqlite.catalogue import PageRow, lines_of_page, page_rows
from kws_index.store.sqlite.checksums import Connection, add_to_checksum, line_checksum
from kws_index.store.sqlite.chunks import Postings, feature_keys
from kws_index.store.sqlite.postings import BLOCK_BITS, PAGE_GAP
from kws_index.store.sqlite.segments import AT_REST, add_segment, drop_segments, merge_segments, remove_lines
from kws_index.store.sqlite.terms import count_terms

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
    drop_segments(connection, key)
    for table in ("blocks", "terms", "pages", "models", "metadata", "marks"):
        connection.execute(f"DELETE FROM {table} WHERE collection = ?", (key,))
    connection.execute("DELETE FROM collections WHERE id = ?", (key,))


def set_marks(connection: Connection, key: int, kind: str, names: Iterable[str], is_set: bool) -> None:
    adding, clearing = (
        "INSERT OR IGNORE INTO marks VALUES (?, ?, ?)",
        "DELETE FROM marks WHERE (collection, kind, name) = (?, ?, ?)",
    )
    connection.executemany(adding if is_set else clearing, ((key, kind, name) for name in names))


def replace_pages(connection: Connection, key: int, old: Sequence[str], new: Sequence[StoredPage]) -> None:
    rules = renew_postings(connection, key).rules
    _remove_pages(connection, key, old, rules)
    added = [_add_page(connection, key, page, _take_keys(connection, key, len(page.lines))) for page in new]
    _count_pages(connection, key, added, +1)
    _post(connection, key, added, [line for page in new for line in features_of(page, rules)])
    set_marks(connection, key, PAGE_MARK, old, False)


def renew_postings(connection: Connection, key: int) -> Collection:
    """Derive a collection's postings and terms from its lines again, if an earlier version made them."""
    (collection,) = list_collections(connection, "id = ?", key)
    if collection.features_version == FEATURES_VERSION:
        return collection
    renewed = replace(collection, features_version=FEATURES_VERSION)
    drop_segments(connection, key)
    connection.execute("DELETE FROM terms WHERE collection = ?", (key,))
    connection.execute(
        "UPDATE collections SET revision = revision + 1, segments_checksum = 0, terms_checksum = 0, description = ? "
        "WHERE id = ?",
        (renewed.describe(), key),
    )
    pages = list(page_rows(connection, "collection = ? ORDER BY first_line", key))
    for first in range(0, len(pages), _PAGES_AT_ONCE):
        batch = pages[first : first + _PAGES_AT_ONCE]
        _post(connection, key, batch, _stored_features(connection, batch, collection.rules))
    while merge_segments(connection, key, AT_REST):
        pass
    return renewed


def _remove_pages(connection: Connection, key: int, names: Sequence[str], rules: WordRules) -> None:
    listed = json.dumps(list(names))
    pages = list(page_rows(connection, _NAMED, key, listed)) if names else []
    if not pages:
        return
    for first in range(0, len(pages), _PAGES_AT_ONCE):
        features = _stored_features(connection, pages[first : first + _PAGES_AT_ONCE], rules)
        count_terms(connection, key, _dictionary_counts(*_listed(features)), -1)
    connection.execute(f"DELETE FROM pages WHERE {_NAMED}", (key, listed))
    connection.executemany(
        "DELETE FROM lines WHERE id >= ? AND id < ?", ((page.keys.start, page.keys.stop) for page in pages)
    )
    _count_pages(connection, key, pages, -1)
    remove_lines(connection, key, [page.keys for page in pages])


def _take_keys(connection: Connection, key: int, lines: int) -> int:
    """The first of so many, from the collection's last block or else a new one. No key is ever given twice."""
    block, _, used = connection.execute("SELECT id, max(id), used FROM blocks WHERE collection = ?", (key,)).fetchone()
    if block is None or used + lines + 2 * PAGE_GAP >= 2**BLOCK_BITS:
        block, used = connection.execute("INSERT INTO blocks VALUES (NULL, ?, 0)", (key,)).lastrowid, 0
    connection.execute("UPDATE blocks SET used = ? WHERE id = ?", (used + PAGE_GAP + lines, block))
    return (block << BLOCK_BITS) + used + PAGE_GAP


def _post(connection: Connection, key: int, pages: Sequence[PageRow], features: list[LineFeatures]) -> None:
    """`features` are those of each line of the pages, whose keys ascend."""
    if keys := [line for page in pages for line in page.keys]:
        names, codes = _listed(features)
        slots = chain.from_iterable(map(line.slots.get, line.weights, repeat(0)) for line in features)
        lines = np.repeat(keys, [len(line.weights) for line in features])
        postings = Postings(feature_keys(names), lines, codes, np.fromiter(slots, np.uint16, len(names)))
        add_segment(connection, key, range(keys[0], keys[-1] + 1), [postings.in_order()])
        count_terms(connection, key, _dictionary_counts(names, codes), +1)


def _stored_features(connection: Connection, pages: Sequence[PageRow], rules: WordRules) -> list[LineFeatures]:
    return [line for page in pages for line in page_features(lines_of_page(connection, page), rules)]


def _listed(features: list[LineFeatures]) -> tuple[list[str], Ints]:
    names = list(chain.from_iterable(line.weights for line in features))
    values = np.fromiter(chain.from_iterable(line.weights.values() for line in features), float, len(names))
    return names, odds_code(values)


def _dictionary_counts(names: list[str], codes: Ints) -> dict[str, int]:
    counts = Counter(compress(names, (codes >= DICTIONARY_CODE).tolist()))
    return {name: count for name, count in counts.items() if is_word(name)}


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
    return PageRow(page.info, first_line, checksum_of(row))


def _count_pages(connection: Connection, key: int, pages: Sequence[PageRow], sign: int) -> None:
    totals = (len(pages), sum(page.info.lines for page in pages), sum(page.info.postings for page in pages))
    connection.execute(
        "UPDATE collections SET revision = revision + 1, pages = pages + ?, lines = lines + ?, "
        "postings = postings + ? WHERE id = ?",
        (*(sign * total for total in totals), key),
    )
    add_to_checksum(connection, key, "pages_checksum", sign * sum(page.checksum for page in pages))
