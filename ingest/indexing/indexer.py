"""Brings a collection in a store up to date with its source files. No stored page goes unless that was asked for."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from pathlib import Path

from kws_index.core.errors import CollectionChangedError, DamageError, InputError
from kws_index.core.jit import has_compiled
from kws_index.core.metadata import Metadata
from kws_index.core.parallel import in_parallel
from kws_index.core.progress import Progress
from kws_index.core.stored import Collection, PageInfo, StoredPage
from kws_index.core.text import counted, natural_key
from kws_index.decoding.warm_up import warm_up
from kws_index.ingest.describing.matching import updated_metadata
from kws_index.ingest.indexing.builds import choose_build, live_collection
from kws_index.ingest.indexing.job import IndexReport, IndexSettings
from kws_index.ingest.indexing.kept_pages import KeptPage
from kws_index.ingest.indexing.origins import keep_names, keep_volumes, moved_pages, pages_gone
from kws_index.ingest.indexing.page_job import Analysed, Carried, Fresh, PageJob
from kws_index.ingest.indexing.scan_work import ScanWork, leave_unread
from kws_index.ingest.sources.discovery import Survey
from kws_index.ingest.sources.page_source import CORRECTED_MARK, RECOGNISED_MARK, PageSource
from kws_index.ingest.sources.settings import TextKind
from kws_index.language.bundle import Models
from kws_index.store.protocol import LOST_METADATA, Store, sound_metadata, sound_model

_PAGES_AHEAD = 200  # keeps the workers busy while a batch is written
_FIRST_BATCH_LINES = 250  # batches double from here, so that little is lost if a short run is killed


def index_pages(store: Store, survey: Survey, settings: IndexSettings, progress: Progress) -> IndexReport:
    started, run = time.perf_counter(), _IndexRun(store, survey, settings)
    try:
        run.bring_up_to_date(progress)
    except CollectionChangedError:  # another part put the new build in place while this one read the old
        if run.has_written:
            raise
        run = _IndexRun(store, survey, settings)
        run.bring_up_to_date(progress)
    run.report.store_bytes, run.report.seconds = store.size(), time.perf_counter() - started
    if has_compiled():  # a first run, after which no search should have to wait again
        warm_up()
    return run.report


class _IndexRun:
    def __init__(self, store: Store, survey: Survey, settings: IndexSettings) -> None:
        self._store, self._survey, self._settings = store, survey, settings
        self._own = [source for source in survey.pages if settings.takes(source.name)]
        self._damaged: set[str] = set()
        self._moved_from: set[Path] = set()
        self._open_in: set[str] = set()
        self._found_text = settings.part != (1, 1)  # a part may hold blank pages only
        self.report = IndexReport(settings.collection, notes=survey.notes)

    @property
    def has_written(self) -> bool:
        return bool(self._open_in)

    def bring_up_to_date(self, progress: Progress) -> None:
        for error in (*self._survey.errors, *(self._settings.metadata.errors if self._settings.metadata else ())):
            self._skip(error)
        progress(0, len(self._own))
        live, before = self._sound_pages()
        keep_names(self._survey, before)
        leave_unread(self._survey, before)
        self._own = [source for source in self._survey.pages if self._settings.takes(source.name)]
        self._keep_kind_of_text(before)
        if live and (moved := moved_pages(self._survey, before, self._settings)):
            self._move(live, moved)
            self._moved_from = {Path(before[page.name].folder) for page in moved}
            before |= {page.name: page for page in moved}
        pruned = self._to_prune(before)
        standing = self._with_standing_corrections(before)
        self._own = [source for source in self._own if source.name not in standing]
        at_hand = pruned | {source.name for source in self._survey.pages} - standing
        kept = [KeptPage(self._store, live, page) for page in before.values() if live and page.name not in at_hand]
        every_page: list[PageSource | KeptPage] = [
            *(source for source in self._survey.pages if source.name not in standing),
            *kept,
        ]
        every_page.sort(key=lambda page: natural_key(page.name))
        scans = ScanWork(
            [it for it in self._survey.pages if it.name not in standing], self._settings, self.report.notes, progress
        )
        build, staged = choose_build(self._store, every_page, self._settings, scans, self.report.notes)

        self.report.unchanged += 0 if staged else sum(map(self._settings.takes, standing))
        keep_volumes(self._survey, before, build.rules)
        self._describe(live, build, {name: page.volume for name, page in before.items() if name not in pruned})
        self._write_pages(build, kept if staged else [], scans, progress)
        if self.report.pages and not (self._found_text or self.report.unchanged or self.report.skipped):
            self._refuse_empty_run(build, before, staged)
        if staged:
            publish = partial(self._publish, build, {page.name for page in every_page}, pruned)
            try:
                publish()
            except CollectionChangedError:  # another part finished at the same moment
                publish()
        else:
            own_pruned = sorted(filter(self._settings.takes, pruned))
            self._store.remove_pages(build, own_pruned)
            self.report.removed = len(own_pruned)
            self._close_runs(build)
            self._store.flush(build)

    def _sound_pages(self) -> tuple[Collection | None, dict[str, PageInfo]]:
        """A run that meets pages of its own first has the store verify them, and set the bad ones aside."""
        with suppress(DamageError):
            live, pages = self._stored_pages()
            if not any(source.name in pages for source in self._own):
                return live, pages
        own = {source.name for source in self._own}
        for damage in self._store.mend(self._settings.collection, sorted(own)):
            if not damage.page:
                self.report.notes.warn(
                    "Damaged parts of the store, other than pages", f"{damage.collection}: {damage.cause}"
                )
            elif damage.collection == self._settings.collection and damage.page in own:
                self._damaged.add(damage.page)
            else:
                self.report.notes.warn(
                    "Damaged pages that are left out until their own folder is indexed",
                    f"{damage.collection}: {damage.page}",
                )
        return self._stored_pages()

    def _stored_pages(self) -> tuple[Collection | None, dict[str, PageInfo]]:
        live = live_collection(self._store, self._settings.collection)
        return live, {page.name: page for page in self._store.pages(live)} if live else {}

    def _move(self, live: Collection, moved: Sequence[PageInfo]) -> None:
        for first in range(0, len(moved), _PAGES_AHEAD):
            pages = moved[first : first + _PAGES_AHEAD]
            self._store.write(live, [StoredPage(page, KeptPage(self._store, live, page).lines()) for page in pages])
        self._store.flush(live)

    def _keep_kind_of_text(self, stored: Mapping[str, PageInfo]) -> None:
        """A folder that was indexed as recognised text stays so until the user says otherwise."""
        own = (stored[source.name].digest for source in self._survey.pages if source.name in stored)
        if not self._settings.is_text_given and any(digest.startswith(RECOGNISED_MARK) for digest in own):
            self._settings = replace(self._settings, read=replace(self._settings.read, text=TextKind.RECOGNISED))
            self.report.notes.inferred["Text is taken as recognised, as it was before. --text certain changes that"] = 0

    def _with_standing_corrections(self, stored: Mapping[str, PageInfo]) -> set[str]:
        """The pages that stay as they are stored, since only their corrections are missing."""
        names = set()
        for source in self._survey.pages:
            own, is_corrected, _ = (stored[source.name].digest if source.name in stored else "").partition(
                CORRECTED_MARK
            )
            if is_corrected and not source.correction:
                with suppress(InputError):  # reported when the page itself is read
                    if not self._settings.rebuild and _files_of(source.load(self._settings.read).digest()) == _files_of(
                        own
                    ):
                        names.add(source.name)
                    else:
                        self.report.notes.warn(
                            "Corrected pages that were indexed anew without corrections", source.name
                        )
        return names

    def _to_prune(self, stored: Mapping[str, PageInfo]) -> set[str]:
        gone = pages_gone(self._survey, stored.values())
        if self._settings.prune and not self._survey.errors:
            return set(gone)
        if gone:
            self.report.notes.warn(
                "Stored pages whose files were not found, kept unless you pass --prune", gone[0], len(gone)
            )
        return set()

    def _describe(self, live: Collection | None, build: Collection, stored_volumes: Mapping[str, str]) -> None:
        """Before the pages, so that no filter misses one for want of its metadata."""
        try:
            old = Metadata.unpack(sound_metadata(self._store, live) if live else b"")
        except DamageError:
            old = Metadata()
            self.report.notes.warn("Damaged parts of the store, other than pages", f"{build.name}: {LOST_METADATA}")
            self._store.set_metadata(build, b"")
        own, names = self._survey.pages, {source.name for source in self._survey.pages}
        others = {name: volume for name, volume in stored_volumes.items() if name not in names}
        data = updated_metadata(old, self._settings.metadata, own, others, self.report.notes).pack()
        if not build.is_its_metadata(data) or data != old.pack():
            self._store.set_metadata(build, data)

    def _write_pages(self, build: Collection, kept: Sequence[KeptPage], scans: ScanWork, progress: Progress) -> None:
        stored = {page.name: page for page in self._store.pages(build)}
        digests = defaultdict(str, {name: page.digest for name, page in stored.items()})
        kept = [page for page in kept if self._settings.takes(page.name)]
        to_carry = [page for page in kept if page.name not in stored or digests[page.name] != page.info.digest]
        self.report.kept = len(kept) - len(to_carry)
        if any(source.name not in stored for source in self._own):
            self._open_run(build)
        models = Models(sound_model(self._store, build))
        scans.finish(models, {source.name: _digest_in_place(source, stored) for source in self._own})
        job = PageJob(build.alphabet, models, self._settings)
        tasks = chain(
            (Fresh(source, _digest_in_place(source, stored)) for source in self._own), map(self._carried, to_carry)
        )

        batch: list[StoredPage] = []
        lines, due = 0, _FIRST_BATCH_LINES
        for done, outcome in enumerate(in_parallel(job, tasks, fork=True, ahead=_PAGES_AHEAD), 1):
            if page := self._accepted(outcome, self._own[done - 1] if done <= len(self._own) else None, stored):
                self._open_run(build)
                batch.append(page)
                lines += page.info.lines
            if lines >= due:
                self._store.write(build, batch)
                batch, due = [], lines + min(lines, self._store.batch_lines)
            progress(done, len(self._own) + len(to_carry))
        self._store.write(build, batch)

    def _refuse_empty_run(self, build: Collection, before: Mapping[str, PageInfo], staged: bool) -> None:
        """Takes its new pages out again, so that a second run is refused too."""
        self._store.remove_pages(build, [source.name for source in self._own if source.name not in before])
        self._close_runs(build)
        if not (before or staged or self._store.pages(build)):
            self._store.remove(build)
        if all(source.is_scan for source in self._own):
            scans = counted(self.report.pages, "scan")
            raise InputError(
                f"{self._name}: there is nothing to search, since no writing was found on its {scans}. Check them."
            )
        raise InputError(
            f"{self._name}: there is nothing to search, since no line of its {counted(self.report.pages, 'page')} has "
            "text or a matrix. Export the pages with their text, or put their matrices beside them."
        )

    def _carried(self, kept: KeptPage) -> Carried | InputError:
        try:
            return Carried(kept.read(self._settings.read), kept.placed)
        except InputError as error:
            return error

    def _accepted(
        self, outcome: Analysed | InputError | None, source: PageSource | None, stored: Mapping[str, PageInfo]
    ) -> StoredPage | None:
        """Count an outcome, and return its page if that is to be written."""
        if outcome is None:
            self.report.unchanged += 1
            return None
        if isinstance(outcome, InputError):
            self._skip(outcome)
            return None
        page, notes = outcome
        if source is None:
            self.report.kept += 1
            return page
        if _would_be_emptied(page, stored):
            reason = "has no matrix and no text now, so the stored page was kept. Restore them, or use `kws remove`."
            self._skip(InputError(f"{source}: {reason}"))
            return None
        self._found_text = self._found_text or _is_searchable(page)
        self.report.pages += 1
        self.report.lines += page.info.lines
        self.report.postings += page.info.postings
        if source.correction and source.name in stored:
            self.report.notes.inferred["The new corrections are indexed. Pass --learn to learn from them too"] = 0
        self.report.corrected += source.correction is not None
        self.report.mended += page.info.name in self._damaged
        self.report.notes.absorb(notes)
        return page

    def _publish(self, staged: Collection, wanted: set[str], pruned: set[str]) -> None:
        """Only a build that has every page of the old one goes live, so the last part to finish does it."""
        self._close_runs(staged)
        self._store.flush(staged)
        live, old = self._stored_pages()
        built = {page.name for page in self._store.pages(staged) if page.digest}
        missing = sorted(old.keys() - built - pruned, key=natural_key)
        if own := [name for name in missing if self._settings.takes(name)]:
            self.report.skipped.append(
                f"The old build stays live, since {own[0]} is in it but was skipped. Mend it and run again."
            )
        elif missing:
            self.report.notes.inferred["The new build goes live when the other parts have run"] = 0
        else:
            self._store.remove_pages(staged, sorted(built - wanted - (old.keys() - pruned)))
            for name in live.open_runs if live and live.key != staged.key else ():
                self._store.mark_run(staged, name, not self._ends(name))
            self._store.flush(staged)
            self._store.publish(staged)
            self.report.removed = len(pruned)

    @cached_property
    def _name(self) -> str:
        """Of this run, in the mark that makes searches warn until it has ended."""
        number, parts = self._settings.part
        folder = self._survey.folder or next((source.folder / source.file.path for source in self._survey.pages), "")
        return f"{folder}" + (f" --part {number}/{parts}" if parts > 1 else "")

    def _open_run(self, build: Collection) -> None:
        if build.key not in self._open_in:
            self._open_in.add(build.key)
            self._store.mark_run(build, self._name, True)

    def _close_runs(self, build: Collection) -> None:
        for name in {self._name, *filter(self._ends, build.open_runs)} if self._open_in or build.open_runs else ():
            self._store.mark_run(build, name, False)

    def _ends(self, run: str) -> bool:
        """Whether this run does what another left undone: one on the same folder, or on where that used to be."""
        if run == self._name or self._settings.part != (1, 1) or not self._survey.folder:
            return run == self._name
        folder = Path(run.partition(" --part ")[0])
        return folder.is_relative_to(self._survey.folder) or folder in self._moved_from

    def _skip(self, error: InputError) -> None:
        if self._settings.strict:
            raise error
        self.report.skipped.append(str(error))


def _would_be_emptied(page: StoredPage, stored: Mapping[str, PageInfo]) -> bool:
    before = stored.get(page.info.name)
    return bool(before and before.postings and page.lines) and not _is_searchable(page)


def _files_of(digest: str) -> str:
    return digest.removeprefix(RECOGNISED_MARK)


def _is_searchable(page: StoredPage) -> bool:
    return any(line.packed_matrix or line.reading.text.strip() for line in page.lines)


def _digest_in_place(source: PageSource, stored: Mapping[str, PageInfo]) -> str:
    page = stored.get(source.name)
    return page.digest if page and (page.volume, page.rank) == (source.volume, source.rank) else ""
