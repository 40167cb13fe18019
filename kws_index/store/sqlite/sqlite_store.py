"""The embedded store: one SQLite file."""

import threading
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from kws_index.core.errors import CollectionChangedError, DamageError, StoreError
from kws_index.core.progress import Progress
from kws_index.core.stored import Collection, Damage, PageInfo, StoredLine, StoredPage
from kws_index.store.protocol import Conjunction, PageChoice, Probe, RankedLines, Selection, TermQuery, Window
from kws_index.store.sqlite.catalogue import Catalogue, PageRow, lines_by_key, lines_of_page
from kws_index.store.sqlite.checksums import Connection
from kws_index.store.sqlite.database import SqliteFile
from kws_index.store.sqlite.inverted.merging import AT_REST, WHILE_WRITING, merge_segments
from kws_index.store.sqlite.inverted.term_dictionary import TermDictionary
from kws_index.store.sqlite.ranking import Ranker
from kws_index.store.sqlite.rows import (
    RUN_MARK,
    add_collection,
    drop_collection,
    find_collection,
    inverted_index,
    list_collections,
    read_correction_keys,
    read_correction_rows,
    read_metadata,
    read_model,
    renew_postings,
    replace_pages,
    set_marks,
    write_correction_rows,
    write_metadata,
)
from kws_index.store.sqlite.salvage import BEYOND_MENDING, find_damage, readable_keys, salvage
from kws_index.store.sqlite.sketch_blocks import BlockCache, block_rows


class SqliteStore:
    batch_lines = 8000
    quick_scan_lines = 100_000
    round_lines = 4

    def __init__(self, path: Path, create: bool = False) -> None:
        self.address = str(path)
        self._file = SqliteFile(path, create)
        self._catalogues: dict[str, tuple[object, Catalogue]] = {}
        self._reading_catalogue = threading.Lock()
        self._sketches = BlockCache()

    def collections(self) -> list[Collection]:
        return list(self._file.read(lambda connection: connection.remembered(list_collections, "live")))

    def model(self, collection: Collection) -> bytes:
        return self._file.read(lambda connection: read_model(connection, self._key(connection, collection)))

    def metadata(self, collection: Collection) -> bytes:
        def read(connection: Connection) -> bytes:
            key = self._key(connection, collection)
            if list_collections(connection, "id = ?", key)[0].metadata_digest != collection.metadata_digest:
                raise CollectionChangedError(f"{self.address}: the metadata changed just now. Try again.")
            return read_metadata(connection, key)

        return self._file.read(read)

    def set_metadata(self, collection: Collection, data: bytes) -> None:
        with self._file.writing() as connection:
            write_metadata(connection, self._key(connection, collection), data)

    def create(self, collection: Collection, model: bytes) -> Collection:
        with self._file.writing() as connection:
            live = find_collection(connection, collection.name, live=True)
            return live or add_collection(connection, collection, model, live=True)

    def stage(self, collection: Collection, model: bytes) -> Collection:
        with self._file.writing() as connection:
            staged = find_collection(connection, collection.name, live=False)
            if staged and staged == collection and read_model(connection, int(staged.key)) == model:
                return staged
            drop_collection(connection, staged)
            return add_collection(connection, collection, model, live=False)

    def publish(self, collection: Collection) -> None:
        with self._file.writing() as connection:
            key = self._key(connection, collection)
            if (live := find_collection(connection, collection.name, live=True)) and live.key != collection.key:
                drop_collection(connection, live)
            connection.execute("UPDATE collections SET live = 1 WHERE id = ?", (key,))
        self._file.tidy()

    def remove(self, collection: Collection) -> None:
        with self._file.writing() as connection:
            for live in (True, False):
                drop_collection(connection, find_collection(connection, collection.name, live))
        self._sketches.forget(collection.name)
        self._file.tidy()

    def write(self, collection: Collection, pages: Sequence[StoredPage]) -> None:
        with self._file.writing() as connection:
            names = [page.info.name for page in pages]
            replace_pages(connection, self._key(connection, collection), names, pages)
        self._merge(collection, WHILE_WRITING)

    def remove_pages(self, collection: Collection, names: Sequence[str]) -> None:
        with self._file.writing() as connection:
            replace_pages(connection, self._key(connection, collection), names, [])

    def mark_run(self, collection: Collection, name: str, is_open: bool) -> None:
        with self._file.writing() as connection:
            set_marks(connection, self._key(connection, collection), RUN_MARK, [name], is_open)

    def flush(self, collection: Collection) -> None:
        self._merge(collection, AT_REST)
        self._file.tidy()

    def pages(self, collection: Collection, names: Sequence[str] | None = None) -> list[PageInfo]:
        catalogue = self._file.read(partial(self._catalogue, collection))
        if names is None:
            return [page.info for page in catalogue.pages]
        named = (catalogue.by_name[name].info for name in catalogue.by_name.keys() & names)
        return sorted(named, key=lambda page: page.order)

    def select(
        self, collection: Collection, selections: Sequence[Selection | Conjunction], pages: PageChoice = None
    ) -> list[RankedLines]:
        def read(connection: Connection) -> list[RankedLines]:
            ranker = self._ranker(connection, collection, pages)
            return [
                ranker.select(own) if isinstance(own, Selection) else ranker.select_all_of(own) for own in selections
            ]

        return self._file.read(read)

    def scan_sketches(self, collection: Collection, probe: Probe, pages: PageChoice = None) -> RankedLines:
        def read(connection: Connection) -> RankedLines:
            rows = connection.remembered(block_rows, self._key(connection, collection))
            blocks = self._sketches.blocks(connection, collection.name, rows)
            return self._ranker(connection, collection, pages).scan(blocks, probe)

        return self._file.read(read)

    def terms(self, collection: Collection, queries: Sequence[TermQuery], limit: int) -> list[dict[str, int]]:
        def read(connection: Connection) -> TermDictionary:
            return inverted_index(connection, self._key(connection, collection)).dictionary()

        dictionary = self._file.read(read) if queries else None
        return [dictionary.find(query, limit) for query in queries if dictionary]

    def windows(self, collection: Collection, windows: Sequence[Window]) -> list[list[StoredLine]]:
        def read(connection: Connection) -> list[list[StoredLine]]:
            catalogue = self._catalogue(collection, connection)
            return [catalogue.window(connection, window) for window in windows]

        return self._file.read(read)

    def scan(
        self, collection: Collection, first: PageInfo | None = None, last: PageInfo | None = None
    ) -> Iterator[StoredLine]:
        def order(page: PageRow) -> str:
            return page.order

        with self._file.reading() as connection:
            pages = self._catalogue(collection, connection).filled
            start = bisect_left(pages, first.order, key=order) if first else 0
            end = bisect_right(pages, last.order, key=order) if last else len(pages)
            for page in pages[start:end]:
                yield from lines_of_page(connection, page)

    def correction_keys(self, collection: str) -> set[str]:
        return self._file.read(lambda connection: read_correction_keys(connection, collection))

    def corrections(self, collection: str, keys: Sequence[str]) -> dict[str, bytes]:
        return self._file.read(lambda connection: read_correction_rows(connection, collection, keys))

    def write_corrections(self, collection: str, records: Mapping[str, bytes], obsolete: Sequence[str] = ()) -> None:
        with self._file.writing() as connection:
            write_correction_rows(connection, collection, records, obsolete)

    def check(self) -> list[Damage]:
        return self._file.read(find_damage, sealed=False)

    def mend(self, collection: str, pages: Sequence[str]) -> list[Damage]:
        """The whole store, since postings belong to no one page."""
        damage = self.check()
        if any(found.cause == BEYOND_MENDING for found in damage):
            raise StoreError(
                f"{self.address}: the store is damaged: {BEYOND_MENDING}. Restore it, or index into a new one."
            )
        if damage:
            folder = TemporaryDirectory(dir=self._file.path.parent, prefix=".kws-mending-")
            with folder, closing(SqliteFile(Path(folder.name, "kws.db"), create=True)) as sound:
                with self._file.reading() as connection:
                    state = _revisions(connection)
                    salvage(connection, sound, damage, self.batch_lines)
                if self._file.read(_revisions) != state:
                    raise StoreError(f"{self.address}: another program wrote to the store meanwhile. Try again.")
                self._file.overwrite_with(sound)
        return damage

    def upgrade(self, collection: Collection, progress: Progress) -> None:
        """With it go the file and its other collections, even if this one proves damaged."""
        with self._file.writing():
            pass
        with self._file.writing() as connection:
            renew_postings(connection, self._key(connection, collection))
        self._file.tidy()
        progress(collection.pages, collection.pages)

    def format_version(self) -> int:
        return self._file.read(lambda connection: connection.version)

    def size(self) -> int:
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return self._file.read(lambda connection: connection.execute(query).fetchone()[0])

    def close(self) -> None:
        self._file.close()

    def _merge(self, collection: Collection, ratio: float) -> None:
        """Each merge has a transaction of its own, so that other writers get their turn."""
        is_due = self.format_version() > 1
        while is_due:
            with self._file.writing() as connection:
                key = self._key(connection, collection)
                is_due = not inverted_index(connection, key).is_legacy and merge_segments(connection, key, ratio)

    def _key(self, connection: Connection, collection: Collection) -> int:
        if connection.remembered(_name_of, collection.key) != (collection.name,):
            raise CollectionChangedError(
                f"{self.address}: {collection.name} was removed or rebuilt just now. Try again."
            )
        return int(collection.key)

    def _catalogue(self, collection: Collection, connection: Connection) -> Catalogue:
        """Kept until the collection changes."""
        key = self._key(connection, collection)
        state = connection.remembered(_state_of_pages, key)
        with self._reading_catalogue:  # or each thread that asks meanwhile would read a copy of its own
            kept = self._catalogues.get(collection.name)
            if not kept or kept[0] != (key, state):
                kept = self._catalogues[collection.name] = (key, state), Catalogue(connection, key, state[1])
        return kept[1]

    def _ranker(self, connection: Connection, collection: Collection, pages: PageChoice) -> Ranker:
        key = self._key(connection, collection)
        state = connection.remembered(_state_of_pages, key)

        def read(keys: list[int], later: Connection) -> list[StoredLine]:
            try:
                return lines_by_key(later, keys)
            except DamageError:
                if _state_of_pages(later, key) == state:
                    raise
                raise CollectionChangedError(f"{self.address}: a page changed just now. Try again.") from None

        catalogue = partial(self._catalogue, collection, connection)
        return Ranker(
            inverted_index(connection, key), catalogue, lambda keys: self._file.read(partial(read, keys)), pages
        )


def _state_of_pages(connection: Connection, key: int) -> tuple[int, int | None]:
    column = connection.checksum_column("pages_checksum")
    return connection.execute(f"SELECT revision, {column} FROM collections WHERE id = ?", (key,)).fetchone()


def _name_of(connection: Connection, key: str) -> tuple[str] | None:
    return connection.execute("SELECT name FROM collections WHERE id = ?", (key,)).fetchone()


def _revisions(connection: Connection) -> object:
    """Changes with every write of pages or corrections."""
    return connection.execute("SELECT id, revision FROM collections").fetchall(), readable_keys(connection)
