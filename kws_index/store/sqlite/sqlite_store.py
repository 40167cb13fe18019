"""The embedded store: one SQLite file."""

import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar, cast

import numpy as np

from kws_index.core.arrays import Bools, Floats, Ints
from kws_index.core.errors import CollectionChangedError, StoreError
from kws_index.core.progress import Progress
from kws_index.core.stored import Collection, Damage, PageInfo, StoredLine, StoredPage
from kws_index.core.text import page_pattern
from kws_index.store.protocol import PageChoice, Reach, Selected, Selection, TermQuery, Window
from kws_index.store.sqlite.catalogue import Catalogue, PageRow, lines_by_key, lines_of_page
from kws_index.store.sqlite.checksums import Connection
from kws_index.store.sqlite.database import SqliteFile
from kws_index.store.sqlite.postings import BLOCK_BITS, weigh_lines
from kws_index.store.sqlite.rows import (
    RUN_MARK,
    add_collection,
    drop_collection,
    find_collection,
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
from kws_index.store.sqlite.segments import AT_REST, WHILE_WRITING, merge_segments
from kws_index.store.sqlite.terms import TermDictionary

Whole = TypeVar("Whole", Catalogue, TermDictionary)

_FEW_TIES = 10
_CHECKSUMS = {Catalogue: "pages_checksum", TermDictionary: "terms_checksum"}


class SqliteStore:
    batch_lines = 8000
    quick_scan_lines = 100_000

    def __init__(self, path: Path, create: bool = False) -> None:
        self.address = str(path)
        self._file = SqliteFile(path, create)
        self._wholes: dict[tuple[type, str], tuple[object, Any]] = {}
        self._reading_whole = {kind: threading.Lock() for kind in _CHECKSUMS}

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
        catalogue = self._file.read(partial(self._whole, Catalogue, collection))
        if names is None:
            return [page.info for page in catalogue.pages]
        named = (catalogue.by_name[name].info for name in catalogue.by_name.keys() & names)
        return sorted(named, key=lambda page: page.order)

    def select(
        self, collection: Collection, selections: Sequence[Selection], pages: PageChoice = None
    ) -> list[list[Selected]]:
        return self._file.read(
            lambda connection: [self._select(connection, collection, selection, pages) for selection in selections]
        )

    def terms(self, collection: Collection, queries: Sequence[TermQuery], limit: int) -> list[dict[str, int]]:
        if not queries:
            return []
        dictionary = self._file.read(partial(self._whole, TermDictionary, collection))
        return [dictionary.find(query, limit) for query in queries]

    def windows(self, collection: Collection, windows: Sequence[Window]) -> list[list[StoredLine]]:
        def read(connection: Connection) -> list[list[StoredLine]]:
            catalogue = self._whole(Catalogue, collection, connection)
            return [catalogue.window(connection, window) for window in windows]

        return self._file.read(read)

    def scan(
        self, collection: Collection, first: PageInfo | None = None, last: PageInfo | None = None
    ) -> Iterator[StoredLine]:
        def order(page: PageRow) -> str:
            return page.info.order

        with self._file.reading() as connection:
            pages = self._whole(Catalogue, collection, connection).filled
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
                is_due = merge_segments(connection, self._key(connection, collection), ratio)

    def _key(self, connection: Connection, collection: Collection) -> int:
        if connection.remembered(_name_of, collection.key) != (collection.name,):
            raise CollectionChangedError(
                f"{self.address}: {collection.name} was removed or rebuilt just now. Try again."
            )
        return int(collection.key)

    def _whole(self, kind: type[Whole], collection: Collection, connection: Connection) -> Whole:
        """Kept until the collection changes."""
        key, column = self._key(connection, collection), connection.checksum_column(_CHECKSUMS[kind])
        state = connection.execute(f"SELECT revision, {column} FROM collections WHERE id = ?", (key,)).fetchone()
        with self._reading_whole[kind]:  # or each thread that asks meanwhile would read a copy of its own
            known, whole = self._wholes.get((kind, collection.name), (None, None))
            if known != (key, state):
                whole = kind(connection, key, state[1])
                self._wholes[kind, collection.name] = (key, state), whole
        return cast(Whole, whole)

    def _select(
        self, connection: Connection, collection: Collection, selection: Selection, pages: PageChoice
    ) -> list[Selected]:
        catalogue = partial(self._whole, Catalogue, collection, connection)  # a short list of postings needs none

        def page_start(lines: Ints) -> Ints:
            return catalogue().first_lines[catalogue().places_of(lines)]

        is_filtered = pages is not None or any(clause.reach is Reach.NEAR for clause in selection.clauses)
        for lines, weights in weigh_lines(connection, self._key(connection, collection), selection, page_start):
            if len(lines) and is_filtered:
                kept = _on_pages(lines, catalogue(), pages)
                lines, weights = lines[kept], weights[kept]
            if len(lines) >= selection.limit:
                break
        if len(lines) > selection.limit:
            kept = _best(lines, weights, selection.limit, catalogue)
            lines, weights = lines[kept], weights[kept]
        weight_of = dict(zip(lines.tolist(), weights.tolist(), strict=True))
        keys = sorted(weight_of)
        selected = map(Selected, lines_by_key(connection, keys), map(weight_of.__getitem__, keys))
        return sorted(selected, key=lambda found: (-found.weight, found.line.order))[: selection.limit]


def _on_pages(lines: Ints, catalogue: Catalogue, pages: PageChoice) -> Bools:
    """Which of some keys are real lines, on the pages chosen."""
    places = catalogue.places_of(lines)
    numbers = lines - catalogue.first_lines[places]
    kept = (numbers >= 0) & (numbers < catalogue.line_counts[places])
    if pages is not None:
        matches = page_pattern(pages).match if isinstance(pages, str) else pages.__contains__
        kept &= np.isin(
            places, [place for place in np.unique(places).tolist() if matches(catalogue.filled[place].info.name)]
        )
    return kept


def _best(lines: Ints, weights: Floats, limit: int, catalogue: Callable[[], Catalogue]) -> Bools:
    """Ties go to the first in reading order. A few are all kept, since their lines tell that order more cheaply."""
    cut = np.partition(weights, -limit)[-limit]
    kept, tied = weights > cut, np.flatnonzero(weights == cut)
    room = limit - np.count_nonzero(kept)
    if len(tied) > room + _FEW_TIES:
        places = catalogue().places_of(lines[tied]) << BLOCK_BITS | lines[tied] % 2**BLOCK_BITS
        tied = tied[np.argpartition(places, room)[:room]]
    kept[tied] = True
    return kept


def _name_of(connection: Connection, key: str) -> tuple[str] | None:
    return connection.execute("SELECT name FROM collections WHERE id = ?", (key,)).fetchone()


def _revisions(connection: Connection) -> object:
    """Changes with every write of pages or corrections."""
    return connection.execute("SELECT id, revision FROM collections").fetchall(), readable_keys(connection)
