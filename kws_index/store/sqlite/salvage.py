"""Finds all damage in an embedded store, and copies what is sound to a new one.

Damaged tables cannot be trusted to take changes, so nothing is mended in place.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from kws_index.core.errors import DamageError
from kws_index.core.stored import Collection, Damage, PageInfo, StoredPage, digest_of
from kws_index.core.text import natural_key
from kws_index.store.protocol import LOST_CORRECTIONS, LOST_METADATA, verify_page
from kws_index.store.sqlite.catalogue import BLOCK_BITS, PageRow, lines_by_key, lines_of_page, page_of_row
from kws_index.store.sqlite.checksums import Connection, verify_seal
from kws_index.store.sqlite.database import SqliteFile
from kws_index.store.sqlite.inverted.merging import AT_REST, merge_segments
from kws_index.store.sqlite.rows import (
    PAGE_MARK,
    RUN_MARK,
    add_collection,
    inverted_index,
    list_collections,
    read_metadata,
    read_model,
    replace_pages,
    set_marks,
    write_correction_rows,
    write_metadata,
)
from kws_index.store.sqlite.sketch_blocks import verify_sketches

BEYOND_MENDING = "its list of collections cannot be read, and so nothing can be mended"

_UNREADABLE = (DamageError, sqlite3.DatabaseError, UnicodeDecodeError)


def find_damage(connection: Connection) -> list[Damage]:
    try:
        verify_seal(connection)
        collections = list_collections(connection, "1")
    except _UNREADABLE:
        return [Damage("", "", BEYOND_MENDING)]
    found = [damage for collection in collections for damage in _damage_in(connection, collection)]
    found += [Damage(name, "", LOST_CORRECTIONS) for name in sorted(_sound_records(connection)[1])]
    return found or list(_failing("", "", partial(_verify_structure, connection)))


def salvage(connection: Connection, target: SqliteFile, damage: Sequence[Damage], batch_lines: int) -> None:
    """Postings and sketches are derived anew. A page that is damaged is left empty, and marked."""
    with target.writing() as other:
        for name, records in _sound_records(connection)[0].items():
            write_correction_rows(other, name, records)
    live = {collection.key for collection in list_collections(connection, "live")}
    for collection in list_collections(connection, "1"):
        pages = _readable_pages(connection, int(collection.key))
        bad = {found.page for found in damage if found.collection == collection.name and found.page}
        with target.writing() as other:
            key = int(add_collection(other, collection, _model(connection, collection), collection.key in live).key)
            if collection.is_its_metadata(metadata := _metadata(connection, collection)):
                write_metadata(other, key, metadata)
            for batch in _batches(connection, pages, bad, batch_lines):
                replace_pages(other, key, [], batch)
            nameless = bad - {page.info.name for page in pages}
            empty = [StoredPage(PageInfo(name, "", "", "", 0, 0, 0, 0), []) for name in sorted(nameless)]
            replace_pages(other, key, [], empty)
            while merge_segments(other, key, AT_REST):
                pass
            set_marks(other, key, PAGE_MARK, bad.union(collection.unfinished), True)
            doubtful = {page.info.folder for page in pages} if len(pages) + len(empty) < collection.pages else set()
            set_marks(other, key, RUN_MARK, doubtful.union(collection.open_runs), True)


def readable_keys(connection: Connection) -> set[tuple[str, str]]:
    """The collection and key of each record of corrections."""
    return set(_from_both_ends(connection, "SELECT collection, key FROM corrections ORDER BY rowid"))


def _sound_records(connection: Connection) -> tuple[dict[str, dict[str, bytes]], set[str]]:
    """The records of corrections by collection, and the collections that have a damaged one."""
    sound: dict[str, dict[str, bytes]] = defaultdict(dict)
    damaged = set()
    for name, key, record in _from_both_ends(connection, "SELECT * FROM corrections ORDER BY rowid"):
        if isinstance(record, bytes) and digest_of(record) == key:
            sound[name][key] = record
        else:
            damaged.add(str(name))
    return sound, damaged


def _damage_in(connection: Connection, collection: Collection) -> Iterator[Damage]:
    key, name = int(collection.key), collection.name
    if not collection.is_its_model(_model(connection, collection)):
        yield Damage(name, "", "the checksum of its models is wrong")
    if not collection.is_its_metadata(_metadata(connection, collection)):
        yield Damage(name, "", LOST_METADATA)
    pages = _readable_pages(connection, key)
    if len(pages) != collection.pages:
        yield Damage(name, "", f"its list of pages has {len(pages):,} sound rows of {collection.pages:,}")
        lost = _pages_with_lines(connection, key) - {page.info.name for page in pages}
        yield from (
            Damage(name, page, "its row in the list of pages is lost") for page in sorted(lost, key=natural_key)
        )
    for page in pages:
        yield from _failing(name, page.info.name, partial(_verify_lines, connection, collection, page))
    index = inverted_index(connection, key)
    yield from _failing(name, "", index.verify)
    if not index.is_legacy:
        yield from _failing(name, "", partial(verify_sketches, connection, key))


def _failing(collection: str, page: str, verify: Callable[[], object]) -> Iterator[Damage]:
    try:
        verify()
    except _UNREADABLE as error:
        yield Damage(collection, page, getattr(error, "cause", "SQLite cannot read it"))


def _verify_lines(connection: Connection, collection: Collection, page: PageRow) -> None:
    verify_page(collection, page.info, lines_of_page(connection, page))


def _verify_structure(connection: Connection) -> None:
    if connection.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
        raise DamageError("SQLite's own structures are unsound")


def _model(connection: Connection, collection: Collection) -> bytes:
    with suppress(*_UNREADABLE):
        return read_model(connection, int(collection.key))
    return b""


def _metadata(connection: Connection, collection: Collection) -> bytes:
    with suppress(*_UNREADABLE):
        return read_metadata(connection, int(collection.key))
    return b""


def _readable_pages(connection: Connection, key: int) -> list[PageRow]:
    pages = {}
    columns = f"{connection.page_columns}, {connection.checksum_column()}"
    for row in _from_both_ends(connection, f"SELECT {columns} FROM pages WHERE collection = {key} ORDER BY sort_key"):
        with suppress(DamageError):
            page = page_of_row(connection, row)
            pages[page.info.name] = page
    return sorted(pages.values(), key=lambda page: page.info.order)


def _pages_with_lines(connection: Connection, key: int) -> set[str]:
    """The names that the pages' own lines give, as far as those are sound."""
    names = set()
    in_blocks = f"id >> {BLOCK_BITS} IN (SELECT id FROM blocks WHERE collection = {key})"
    for (line,) in _from_both_ends(connection, f"SELECT id FROM lines WHERE number < 2 AND {in_blocks} ORDER BY id"):
        with suppress(*_UNREADABLE):
            names.add(lines_by_key(connection, [line])[0].page)
    return names


def _from_both_ends(connection: Connection, ordered: str) -> list[tuple[Any, ...]]:
    """The rows before the first place that cannot be read, and those after the last."""
    rows: list[tuple[Any, ...]] = []
    for direction in ("ASC", "DESC"):
        with suppress(*_UNREADABLE):
            rows.extend(connection.execute(f"{ordered} {direction}"))
    return rows


def _batches(connection: Connection, pages: Sequence[PageRow], bad: set[str], lines: int) -> Iterator[list[StoredPage]]:
    batch, size = [], 0
    for page in pages:
        if page.info.name in bad:
            batch.append(StoredPage(replace(page.info, digest="", lines=0, postings=0), []))
        else:
            batch.append(StoredPage(page.info, lines_of_page(connection, page)))
            size += page.info.lines
        if size >= lines:
            yield batch
            batch, size = [], 0
    yield batch
