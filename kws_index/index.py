"""The public face of a store."""

import dataclasses
import logging
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from kws_index.core.errors import InputError
from kws_index.core.stored import PageInfo
from kws_index.ingest.report import IndexReport
from kws_index.ingest.settings import IndexSettings, Orientation, ReadSettings, Values
from kws_index.query.context import Context
from kws_index.query.hits import Results
from kws_index.query.options import SearchOptions
from kws_index.query.searcher import Searcher, choose_collections
from kws_index.store import open_store
from kws_index.store.address import Credentials
from kws_index.store.protocol import Store

PathLike = str | os.PathLike[str]

_log = logging.getLogger("kws_index")


@dataclass(frozen=True)
class CollectionInfo:
    name: str
    pages: int
    lines: int
    postings: int
    labels: int


class Index:
    """Collections of pages in one store. Threads may share it.

    >>> with Index("kws.db") as index:
    ...     index.add("letters/", lm_text="transcribed.txt")
    ...     hits = index.search("herbarium")
    """

    def __init__(
        self,
        store: PathLike = "kws.db",
        *,
        api_key: str | None = None,
        user: str | None = None,
        password: str | None = None,
        ca_file: PathLike | None = None,
    ) -> None:
        """`store` is a file, or `http(s)://host:port/name` for Elasticsearch. It is opened when first used."""
        self._address = store
        self._credentials = Credentials(api_key, user, password, os.fspath(ca_file) if ca_file else None)
        self._searcher: Searcher | None = None
        self._may_create = False
        self._lock = threading.Lock()

    def add(
        self,
        path: PathLike,
        *,
        collection: str | None = None,
        lm_text: PathLike | None = None,
        sentences: PathLike | None = None,
        records: PathLike | None = None,
        rebuild: bool = False,
        prune: bool = False,
        strict: bool = False,
        prefer_text: bool = False,
        alphabet: PathLike | None = None,
        blank: int | None = None,
        values: str | None = None,
        orientation: str | None = None,
        logical_order: bool = False,
        progress: Callable[[int, int], None] | None = None,
    ) -> IndexReport:
        """Index the pages of a folder or archive that are new or changed, as `kws index` does."""
        from kws_index.ingest.discovery import discover
        from kws_index.ingest.indexer import default_collection, index_pages

        try:
            layout = (Values(values) if values else None, Orientation(orientation) if orientation else None)
        except ValueError as error:
            raise InputError(f"{error}. Use one of: {', '.join([*Values, *Orientation])}.") from None
        read = ReadSettings(_path(alphabet), blank, *layout, logical_order, prefer_text)
        name = collection or default_collection(Path(path))
        if "/" in name or not name.isprintable():
            raise InputError(f"{name!r} cannot name a collection. Choose a name without / with --collection.")
        settings = IndexSettings(name, read, _path(lm_text), _path(sentences), _path(records), rebuild, prune, strict)
        survey = discover(Path(path), read)
        return index_pages(self._open(create=True).store, survey, settings, progress or _no_progress)

    def search(self, query: str, options: SearchOptions | None = None, /, **settings: Any) -> Results:
        """The best hits. Keywords are the fields of `SearchOptions`, such as `scope` and `limit`."""
        (results,) = self.search_many([query], options, **settings)
        for warning in results.warnings:
            _log.warning(warning)
        return results

    def search_many(
        self, queries: Iterable[str], options: SearchOptions | None = None, /, **settings: Any
    ) -> Iterator[Results]:
        """The results of each query in turn. Queries share one pass over the lines where that pays."""
        return self._open().search(list(queries), dataclasses.replace(options or SearchOptions(), **settings))

    def suggest(self, text: str, *, collection: str | Sequence[str] | None = None, limit: int = 8) -> list[str]:
        """Ways to go on from the text typed so far: its last word completed or, after a space, the next word."""
        from kws_index.query.suggestions import complete

        return [completion.text for completion in complete(text, self._contexts(collection), limit)]

    def correct(self, query: str, *, collection: str | Sequence[str] | None = None) -> str | None:
        """What a query that finds nothing may have meant, if that does find something."""
        from kws_index.query.suggestions import correct

        return correct(query, self._contexts(collection))

    def collections(self) -> list[CollectionInfo]:
        return [
            CollectionInfo(it.name, it.pages, it.lines, it.postings, len(it.alphabet))
            for it in self._store.collections()
        ]

    def pages(self, collection: str) -> list[PageInfo]:
        """A collection's pages, in reading order."""
        return self._store.pages(choose_collections(self._store, collection)[0])

    @property
    def address(self) -> str:
        """The store's address, without any secret."""
        return self._store.address

    def size(self) -> int:
        """The store's size in bytes."""
        return self._store.size()

    def remove(self, collection: str, pages: Sequence[str] | None = None) -> None:
        """Remove a collection, or the pages of it that are named."""
        (found,) = choose_collections(self._store, collection)
        if pages is None:
            self._store.remove(found)
            return
        if unknown := set(pages) - {page.name for page in self._store.pages(found, pages)}:
            raise InputError(f"{collection} has no page {min(unknown)!r}, so nothing was removed. Check its name.")
        self._store.remove_pages(found, pages)
        self._store.flush(found)

    def copy_to(
        self,
        target: "Index",
        collections: Sequence[str] = (),
        *,
        replace: bool = False,
        progress: Callable[[int, int], None] | None = None,
    ) -> list[str]:
        """Copy collections, by default all, without their source files. Returns their names."""
        from kws_index.store.copying import copy_collection

        chosen = choose_collections(self._store, collections)
        store = target._open(create=True).store
        present = {it.name: it for it in store.collections()}
        same = {
            it.name
            for it in chosen
            if present.get(it.name) == it and store.pages(present[it.name]) == self._store.pages(it)
        }
        if not replace and (clashes := {it.name for it in chosen} & present.keys() - same):
            raise InputError(
                f"{store.address} has another {min(clashes)} already. Pass --replace to put this one in its place."
            )
        for collection in chosen:
            if collection.name not in same:
                copy_collection(self._store, store, collection, progress or _no_progress)
        return [collection.name for collection in chosen]

    def close(self) -> None:
        if self._searcher:
            self._searcher.store.close()
        self._searcher = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _contexts(self, collection: str | Sequence[str] | None) -> list[Context]:
        names = (collection,) if isinstance(collection, str) else tuple(collection or ())
        return self._open().contexts(SearchOptions(collection=names))

    @property
    def _store(self) -> Store:
        return self._open().store

    def _open(self, create: bool = False) -> Searcher:
        with self._lock:
            if self._searcher is None or (create and not self._may_create):
                self.close()
                store = open_store(self._address, create=create, credentials=self._credentials)
                self._searcher, self._may_create = Searcher(store), create
            return self._searcher


def _path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def _no_progress(done: int, total: int) -> None:
    pass
