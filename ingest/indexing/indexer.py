"""Brings a collection in a store up to date with its source files."""

import time
from collections.abc import Mapping
from pathlib import Path

from kws_index.core.alphabet import Alphabet
from kws_index.core.errors import InputError
from kws_index.core.jit import has_compiled
from kws_index.core.page import Notes
from kws_index.core.parallel import in_parallel
from kws_index.core.progress import Progress
from kws_index.core.stored import Collection, PageInfo, StoredPage
from kws_index.decoding.warm_up import warm_up
from kws_index.ingest.indexing.analysis import PageAnalyser, stored_page
from kws_index.ingest.indexing.builds import choose_build, live_collection
from kws_index.ingest.indexing.job import IndexReport, IndexSettings
from kws_index.ingest.sources.discovery import FOLDERS_BY_KIND, Survey
from kws_index.ingest.sources.page_source import PageSource
from kws_index.language.bundle import Models
from kws_index.store.protocol import Store

_PAGES_AHEAD = 200  # keeps the workers busy while a batch is written
_FIRST_BATCH_LINES = 250  # batches double from here, so that little is lost if a short run is killed


def default_collection(path: Path) -> str:
    """The folder's name, or its parent's where that only says `pages` or the like."""
    path = path.resolve()
    names = [path.stem if path.is_file() else path.name, *(parent.name for parent in path.parents)]
    return next((name for name in names if name and name.lower() not in FOLDERS_BY_KIND), "collection")


def index_pages(store: Store, survey: Survey, settings: IndexSettings, progress: Progress) -> IndexReport:
    started = time.perf_counter()
    report = IndexReport(settings.collection, notes=survey.notes)
    for error in survey.errors:
        _skip(error, report, settings)
    progress(0, len(survey.pages))
    collection, staged = choose_build(store, survey.pages, settings, report.notes)
    stored = {page.name: page for page in store.pages(collection)}
    job = _PageJob(collection.alphabet, Models(store.model(collection)), settings)
    tasks = ((source, stored[source.name].digest if source.name in stored else "") for source in survey.pages)

    batch: list[StoredPage] = []
    due = _FIRST_BATCH_LINES
    for done, outcome in enumerate(in_parallel(job, tasks, fork=True, ahead=_PAGES_AHEAD), 1):
        if isinstance(outcome, InputError):
            _skip(outcome, report, settings)
        elif outcome is None:
            report.unchanged += 1
        elif _would_be_emptied(outcome[0], stored):
            reason = "has no matrix and no text now, so the stored page was kept. Restore them, or use `kws remove`."
            _skip(InputError(f"{survey.pages[done - 1]}: {reason}"), report, settings)
        else:
            page, notes = outcome
            _count(page, notes, report)
            if page.info.name in stored and stored[page.info.name].folder != page.info.folder:
                report.notes.warn("Pages that replaced one of the same name from another folder", page.info.name)
            batch.append(page)
            if report.lines >= due:
                store.write(collection, batch)
                batch, due = [], report.lines + min(report.lines, store.batch_lines)
        progress(done, len(survey.pages))
    store.write(collection, batch)

    names, folders = (
        {page.name for page in survey.pages},
        {str(root.resolve()) for root in {page.root for page in survey.pages}},
    )
    gone = [page.name for page in stored.values() if page.name not in names and (staged or page.folder in folders)]
    if gone and (staged or (settings.prune and not survey.errors)):
        store.remove_pages(collection, gone)
        report.removed = len(gone)
    elif gone:
        report.notes.warn("Stored pages whose files were not found, kept unless you pass --prune", gone[0], len(gone))
    store.flush(collection)
    if staged and report.skipped and (lost := _lost_by_publishing(store, collection, names)):
        report.skipped.append(
            f"The old build stays live, since {lost} is in it but was skipped. Mend it and run again."
        )
    elif staged:
        store.publish(collection)
    report.store_bytes, report.seconds = store.size(), time.perf_counter() - started
    if has_compiled():  # a first run, after which no search should have to wait again
        warm_up()
    return report


class _PageJob:
    """Reads and analyses one page, unless its digest is the one that is stored."""

    def __init__(self, alphabet: Alphabet, models: Models, settings: IndexSettings) -> None:
        self._settings = settings.read
        self._analyser = PageAnalyser(alphabet, models.words, settings.load_annotators(models))

    def __call__(self, task: tuple[PageSource, str]) -> tuple[StoredPage, Notes] | InputError | None:
        source, stored_digest = task
        try:
            loaded = source.load(self._settings)
            digest = loaded.digest()
            if digest == stored_digest:
                return None
            page = loaded.parse()
            readings = self._analyser.readings(page, str(source))
            return stored_page(page, readings, digest, str(source.root.resolve())), page.notes
        except InputError as error:
            return error


def _would_be_emptied(page: StoredPage, stored: Mapping[str, PageInfo]) -> bool:
    before = stored.get(page.info.name)
    return bool(before and before.postings and page.lines) and not any(
        it.packed_matrix or it.reading.text for it in page.lines
    )


def _lost_by_publishing(store: Store, staged: Collection, names: set[str]) -> str | None:
    live = live_collection(store, staged.name)
    missing = names - {page.name for page in store.pages(staged)}
    return next((page.name for page in store.pages(live, sorted(missing))), None) if live else None


def _skip(error: InputError, report: IndexReport, settings: IndexSettings) -> None:
    if settings.strict:
        raise error
    report.skipped.append(str(error))


def _count(page: StoredPage, notes: Notes, report: IndexReport) -> None:
    report.pages += 1
    report.lines += page.info.lines
    report.postings += page.info.postings
    report.notes.absorb(notes)
