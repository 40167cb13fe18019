"""The public face of a store."""

import dataclasses
import logging
import os
import re
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from kws_index.core.choices import chosen
from kws_index.core.conventions import checked_hyphens, read_equivalents
from kws_index.core.deadline import Deadline
from kws_index.core.errors import CollectionChangedError, DamageError, InputError, MissingStoreError, QueryError
from kws_index.core.metadata import CatalogueEntry
from kws_index.core.progress import Progress, no_progress
from kws_index.core.stored import READ_SCANS, Damage, PageInfo
from kws_index.core.textfile import PathLike, legacy_encoding, named_encoding, optional_path
from kws_index.ingest.indexing.job import IndexReport, IndexSettings, Teaching
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.language import Unit
from kws_index.language.score import LIKELY
from kws_index.query.context import Context
from kws_index.query.examples.example import Example
from kws_index.query.options import Scope, SearchOptions
from kws_index.query.results.hits import Results
from kws_index.query.results.line_details import LineDetails, line_details
from kws_index.query.results.shortlist import Shortlist
from kws_index.query.searcher import Searcher, choose_collections
from kws_index.store import open_store
from kws_index.store.elastic.address import Credentials
from kws_index.store.protocol import Store, Window, find_pages
from kws_index.store.upgrading import upgrade_after_write, upgrade_store

if TYPE_CHECKING:
    from kws_index.ingest.correcting.corrector import Corrections
    from kws_index.query.results.suggestions import Completion

_log = logging.getLogger("kws_index")


@dataclass(frozen=True)
class CollectionInfo:
    name: str
    pages: int
    lines: int
    postings: int
    labels: int
    columns: tuple[str, ...] = ()
    metadata_digest: str = ""
    """Both are of its metadata."""
    has_marks: bool = False
    """Whether it was indexed with `read_scans`."""


@dataclass(frozen=True)
class QueryHelp:
    """What can be asked of a collection."""

    scopes: list[Scope]
    fields: list[str]
    examples: list[str]
    """Queries of several kinds that have hits."""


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
        self._examples: dict[str, list[str]] = {}
        self._lock = threading.Lock()

    def add(
        self,
        path: PathLike,
        *,
        collection: str | None = None,
        lm_text: PathLike | None = None,
        language: str | None = None,
        sentences: PathLike | None = None,
        records: PathLike | None = None,
        encoding: str | None = None,
        text: str | None = None,
        corrected: PathLike | None = None,
        model: PathLike | None = None,
        script: str | None = None,
        teach: str | None = None,
        read_scans: bool = False,
        save_model: PathLike | None = None,
        equivalents: PathLike | None = None,
        hyphens: str | None = None,
        metadata: PathLike | None = None,
        rebuild: bool = False,
        learn: bool = False,
        prune: bool = False,
        strict: bool = False,
        replace: bool = False,
        part: str | None = None,
        reading: ReadSettings | None = None,
        prefer_text: bool = False,
        alphabet: PathLike | None = None,
        blank: int | None = None,
        values: str | None = None,
        orientation: str | None = None,
        logical_order: bool = False,
        dry_run: bool = False,
        progress: Progress | None = None,
    ) -> IndexReport:
        """Index the pages of a folder or archive that are new or changed, as `kws index` does.

        `text` and the keywords from `prefer_text` to `logical_order` each set that field of `reading`.
        """
        from kws_index.ingest.describing.spreadsheet import read_spreadsheet
        from kws_index.ingest.indexing.indexer import dry_run_pages, index_pages
        from kws_index.ingest.indexing.teaching.word_lists import checked_language
        from kws_index.ingest.sources.discovery import discover
        from kws_index.ingest.sources.surveying.export_matcher import folder_name
        from kws_index.tasks.annotators import load_annotators, read_annotators

        given: dict[str, Any] = {"alphabet": alphabet, "blank": blank, "values": values, "orientation": orientation}
        given |= {"prefer_text": prefer_text or None, "logical_order": logical_order or None, "text": text}
        read = dataclasses.replace(
            reading or ReadSettings(), **{key: value for key, value in given.items() if value is not None}
        )
        name = collection or folder_name(Path(path))
        if "/" in name or not name.isprintable():
            raise InputError(f"{name!r} cannot name a collection. Choose a name without / with --collection.")
        with legacy_encoding(encoding or named_encoding()):
            annotators = read_annotators({"sentences": sentences, "records": records})
            survey = discover(
                Path(path), read, map(optional_path, (lm_text, corrected, equivalents, metadata)), with_scans=True
            )
            settings = IndexSettings(
                name,
                read,
                optional_path(lm_text),
                annotators,
                load_annotators,
                rebuild,
                prune,
                strict,
                replace,
                _part(part),
                equivalents=read_equivalents(Path(equivalents)) if equivalents else None,
                hyphens=None if hyphens is None else checked_hyphens("".join(hyphens)),
                is_text_given=text is not None,
                corrected=optional_path(corrected),
                model=optional_path(model),
                script=script,
                teach=Teaching.named(teach),
                metadata=read_spreadsheet(Path(metadata)) if metadata else None,
                learn=learn,
                read_scans=read_scans,
                language=None if language is None else checked_language(language),
                save_model=optional_path(save_model),
            )
            if dry_run:
                return dry_run_pages(self._store_if_any(), survey, settings, progress or no_progress)
            report = index_pages(self._open(create=True).store, survey, settings, progress or no_progress)
        upgrade_after_write(self._store, name, progress or no_progress)
        return report

    def search(self, query: str | Example, options: SearchOptions | None = None, /, **settings: Any) -> Results:
        """The best hits. Keywords are the fields of `SearchOptions`, such as `scope` and `limit`."""
        (results,) = self.search_many([query], options, **settings)
        for warning in results.warnings:
            _log.warning(warning)
        return results

    def search_many(
        self, queries: Iterable[str | Example], options: SearchOptions | None = None, /, **settings: Any
    ) -> Iterator[Results]:
        """The results of each query in turn. Queries share one pass over the lines where that pays."""
        return self._open().search(list(queries), _options(options, settings))

    def shortlist(self, query: str | Example, options: SearchOptions | None = None, /, **settings: Any) -> Shortlist:
        """As `search`, for a long list of which only some hits will be shown."""
        (run,) = self._open().rank([query], _options(options, settings))
        return Shortlist(run, run.warnings, whole_from=run.whole_from, count=run.count_from)

    def example(
        self, source: PathLike, box: Sequence[int] | None = None, *, collection: str | Sequence[str] | None = None
    ) -> Example:
        """A written word to search for: a page's name with the word's x, y, width and height, or an image of it."""
        from kws_index.tasks.example_sources import example_from

        return example_from(os.fspath(source), box, self._contexts(collection), self._contexts(None))

    def warm_up(self) -> None:
        """Load or compile the kernels now, so that no search has to wait for them."""
        from kws_index.decoding.warm_up import warm_up

        warm_up()

    def suggest(self, text: str, *, collection: str | Sequence[str] | None = None, limit: int = 8) -> list[str]:
        """Ways to go on from the text typed so far: its last word completed or, after a space, the next word."""
        return [completion.text for completion in self.predict(text, collection=collection, limit=limit)]

    def predict(
        self, text: str, *, collection: str | Sequence[str] | None = None, unit: Unit | str = Unit.WORD, limit: int = 8
    ) -> "list[Completion]":
        """As `suggest`, with the probability of each; or the next character, if that is the `unit`."""
        from kws_index.query.results.suggestions import complete, next_characters

        predict = complete if chosen(Unit, unit, "unit") is Unit.WORD else next_characters
        return predict(text, self._contexts(collection), limit)

    def correct(self, query: str, *, collection: str | Sequence[str] | None = None, **settings: Any) -> str | None:
        """What a query may have meant, if that has a likely hit with these fields of `SearchOptions`."""
        from kws_index.query.results.did_you_mean import correct

        contexts = self._contexts(collection)
        names = tuple(context.collection.name for context in contexts)
        settings |= {"collection": names, "min_score": LIKELY, "limit": 1, "offset": 0, "sort": "score"}
        options = dataclasses.replace(SearchOptions(**settings), spots=False)
        with suppress(QueryError), Deadline(options.seconds).running():  # it may take too long
            return correct(query, contexts, lambda text: bool(next(self.search_many([text], options))))
        return None

    def collections(self) -> list[CollectionInfo]:
        infos = []
        for context in self._contexts(None):
            found, columns = context.collection, tuple[str, ...]()
            with suppress(DamageError, CollectionChangedError):  # the list must serve to remove a damaged collection
                columns = tuple(context.metadata.columns)
            counts = found.pages, found.lines, found.postings, len(found.alphabet)
            infos.append(
                CollectionInfo(found.name, *counts, columns, found.metadata_digest, READ_SCANS in found.recipe)
            )
        return infos

    def catalogue(self, collection: str, **filters: Any) -> list[CatalogueEntry]:
        """A collection's pages with their metadata. `filters` are those of `SearchOptions`, such as `date_from`."""
        (context,) = self._open().contexts(SearchOptions(collection=(collection,), **filters))
        return context.catalogue

    def corrections(self, folder: PathLike) -> "Corrections":
        """For correcting lines one by one, in this store and in PAGE-XML files in a folder."""
        from kws_index.ingest.correcting.corrector import Corrections
        from kws_index.tasks.annotators import load_annotators

        self._store.collections()  # a store that is missing is not made
        return Corrections(self._open(create=True).store, Path(folder), load_annotators)

    def query_help(self, collection: str) -> QueryHelp:
        from kws_index.query.results.suggestions import example_queries

        (context,) = self._contexts(collection)
        if context.collection.key not in self._examples:
            self._examples[context.collection.key] = example_queries(context)
        scopes = [scope for scope in Scope if context.supports(scope)]
        return QueryHelp(scopes, context.fields, self._examples[context.collection.key])

    def pages(self, collection: str, names: Sequence[str] | None = None) -> list[PageInfo]:
        """A collection's pages, or those that the names lead to, in reading order. A name may be short or full."""
        found = choose_collections(self._store, collection)[0]
        if names is None:
            return self._store.pages(found)
        pages = find_pages(self._store, found, [names] if isinstance(names, str) else list(names))
        return sorted(set(pages.values()), key=lambda page: page.order)

    def lines(self, collection: str, page: str) -> list[LineDetails]:
        """A page's lines, with the readings of each word."""
        (context,) = self._contexts(collection)
        found = context.collection
        windows = [Window.on(info, 0) for info in find_pages(self._store, found, [page]).values()]
        return [line_details(line, context) for run in self._store.windows(found, windows) for line in run]

    def export(
        self, output: PathLike, *, format: str = "text", progress: Progress | None = None, **filters: Any
    ) -> list[Path]:
        """Write the transcripts into a folder, as `kws export` does. `filters` are those of `SearchOptions`."""
        from kws_index.tasks.exporting.exporter import ExportFormat, export_to

        contexts = self._open().contexts(SearchOptions(**filters))
        return export_to(Path(output), contexts, chosen(ExportFormat, format, "--format"), progress or no_progress)

    @property
    def format_version(self) -> int:
        return self._store.format_version()

    @property
    def address(self) -> str:
        """The store's address, without any secret."""
        return self._store.address

    def size(self) -> int:
        """The store's size in bytes; 0 if this user may not know it."""
        return self._store.size()

    def check(self) -> list[Damage]:
        """Verify the whole store. Pages that were set aside or half written are listed too."""
        damage = self._store.check()
        for collection in self._store.collections() if all(found.collection for found in damage) else ():
            damage += [Damage(collection.name, page, "it is not whole") for page in collection.unfinished]
        return damage

    def remove(self, collection: str, pages: Sequence[str] | None = None, *, corrections: bool = False) -> None:
        """Remove a collection, or the pages of it that are named.

        Their corrections stay in the store, and come back with the pages, unless `corrections` removes them too.
        """
        from kws_index.ingest.indexing.upkeep.removing import remove_from_store
        from kws_index.tasks.annotators import load_annotators

        if corrections and pages is not None:
            raise InputError("--corrections is for a whole collection. Undo a page's corrections on the search page.")
        keys = sorted(self._store.correction_keys(collection)) if corrections else []
        if not keys or any(other.name == collection for other in self._store.collections()):
            (found,) = choose_collections(self._store, collection)
            remove_from_store(self._store, found, [pages] if isinstance(pages, str) else pages, load_annotators)
        if keys:
            self._store.write_corrections(collection, {}, keys)

    def copy_to(
        self,
        target: "Index",
        collections: Sequence[str] = (),
        *,
        replace: bool = False,
        progress: Progress | None = None,
    ) -> list[str]:
        """Copy collections, by default all, without their source files. Returns their names."""
        from kws_index.store.copying import copy_collections

        chosen = choose_collections(self._store, collections)
        copy_collections(self._store, target._open(create=True).store, chosen, replace, progress or no_progress)
        return [collection.name for collection in chosen]

    def upgrade(self, *, progress: Progress | None = None) -> list[str]:
        """Bring the collections that an earlier version made into the current format. Returns their names."""
        self._store.collections()  # a store that is missing is not made
        return upgrade_store(self._open(create=True).store, progress or no_progress)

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

    def _store_if_any(self) -> Store | None:
        with suppress(MissingStoreError):
            return self._store
        return None

    def _open(self, create: bool = False) -> Searcher:
        with self._lock:
            if self._searcher is None or (create and not self._may_create):
                self.close()
                store = open_store(self._address, create=create, credentials=self._credentials)
                self._searcher, self._may_create = Searcher(store), create
            return self._searcher


def _options(options: SearchOptions | None, settings: dict[str, Any]) -> SearchOptions:
    if options is None:
        return SearchOptions(**settings)
    return dataclasses.replace(options, **settings) if settings else options


def _part(text: str | None) -> tuple[int, int]:
    found = re.fullmatch(r"\s*([0-9]{1,6})\s*/\s*([0-9]{1,6})\s*", "1/1" if text is None else text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise InputError(f"--part cannot be {text!r}. Give K/N with K from 1 to N, such as 2/8.")
    return int(found[1]), int(found[2])
