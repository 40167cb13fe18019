"""Brings a collection in a store up to date with its source files. No stored page goes unless that was asked for."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path

from kws_index.core.errors import CollectionChangedError, DamageError, InputError
from kws_index.core.jit import has_compiled
from kws_index.core.metadata import Metadata
from kws_index.core.page_names import bare_name
from kws_index.core.parallel import in_parallel
from kws_index.core.progress import Progress
from kws_index.core.stored import Collection, Damage, PageInfo, StoredPage, moved_line
from kws_index.core.text import counted, natural_key
from kws_index.decoding.warm_up import warm_up
from kws_index.ingest.corrections.correction_set import corrections_digest
from kws_index.ingest.corrections.destination import Destination
from kws_index.ingest.corrections.following import follow_lines
from kws_index.ingest.corrections.ledger import Ledger
from kws_index.ingest.describing.matching import PageAtHand, updated_metadata
from kws_index.ingest.indexing.agenda import Agenda, Item
from kws_index.ingest.indexing.builds import BuildChoice, live_collection
from kws_index.ingest.indexing.job import Action, IndexReport, IndexSettings
from kws_index.ingest.indexing.kept_pages import KeptPage
from kws_index.ingest.indexing.page_job import Analysed, PageJob, PageTask, as_built
from kws_index.ingest.indexing.scanning.scan_work import ScanWork
from kws_index.ingest.indexing.teaching.remarks import growth_remarks
from kws_index.ingest.indexing.upkeep.reapplying import SetAside, reapply, set_aside_in, write_analysed
from kws_index.ingest.sources.correction_folders import mark_corrections
from kws_index.ingest.sources.surveying.export_matcher import Survey
from kws_index.store.protocol import LOST_METADATA, Store, sound_metadata

_PAGES_AHEAD = 200  # keeps the workers busy while a batch is written
_FIRST_BATCH_LINES = 250  # batches double from here, so that little is lost if a short run is killed


def index_pages(store: Store, survey: Survey, settings: IndexSettings, progress: Progress) -> IndexReport:
    started, run = time.perf_counter(), _IndexRun(store, survey, settings, progress)
    try:
        run.bring_up_to_date()
    except CollectionChangedError:  # another part put the new build in place while this one read the old
        if run.has_written:
            raise
        run = _IndexRun(store, survey, settings, progress)
        run.bring_up_to_date()
    run.report.store_bytes, run.report.seconds = store.size(), time.perf_counter() - started
    if has_compiled():  # a first run, after which no search should have to wait again
        warm_up()
    return run.report


def dry_run_pages(store: Store | None, survey: Survey, settings: IndexSettings, progress: Progress) -> IndexReport:
    """What `index_pages` would do. A page that turns out to be bad when it is parsed is not foreseen."""
    live = live_collection(store, settings.collection) if store else None
    stored = store.pages(live) if store and live else []
    damage = store.check() if store and _namesakes(survey, stored, settings) else []
    damaged = {found.page for found in damage if found.collection == settings.collection}
    stored = [replace(page, digest="") if page.name in damaged else page for page in stored]
    agenda, ledger = Agenda(store, live, stored, survey, settings), Ledger.detached(store, settings.collection)
    agenda.attach_corrections(ledger)
    has_corrections = any(item.corrections for item in agenda.staying)
    if not BuildChoice(store, agenda.settings).serving(agenda.scan_work(progress), has_corrections):
        agenda.rebuild()
    errors = (*survey.errors, *agenda.errors, *(settings.metadata.errors if settings.metadata else ()))
    report = IndexReport(settings.collection, skipped=list(map(str, errors)), notes=survey.notes)
    report.actions = _actions(agenda)
    _tell_set_aside(report, agenda.foreseen_set_aside(ledger))
    return report


class _IndexRun:
    def __init__(self, store: Store, survey: Survey, settings: IndexSettings, progress: Progress) -> None:
        self._store, self._survey, self._settings, self._progress = store, survey, settings, progress
        self._damaged: set[str] = set()
        self._moved_from: set[Path] = set()
        self._open_in: set[str] = set()
        self._known_corrections: set[str] = set()
        """The keys of those that the run began with."""
        self._found_text = settings.part != (1, 1)  # a part may hold blank pages only
        self._has_published = False
        self._job = cache(self._make_job)
        self.report = IndexReport(settings.collection, notes=survey.notes)

    @property
    def has_written(self) -> bool:
        return bool(self._open_in)

    def bring_up_to_date(self) -> None:
        store, report = self._store, self.report
        for error in (*self._survey.errors, *(self._settings.metadata.errors if self._settings.metadata else ())):
            self._skip(error)
        self._progress(0, len(self._survey.pages))
        live, stored, damage = self._sound_pages()
        agenda = Agenda(store, live, stored, self._survey, self._settings)
        self._settings, self._moved_from = agenda.settings, set(map(Path, agenda.plan.moved_folders))
        self._tell_damage(damage, agenda)
        choice, ledger = BuildChoice(store, self._settings), Ledger(store, self._settings.collection)
        if live:
            self._move(live, agenda.staying)
        agenda.attach_corrections(ledger)
        self._known_corrections = ledger.keys()
        for error in agenda.errors:
            self._skip(error)
        if self._settings.corrected and self._survey.folder:
            mark_corrections(self._settings.corrected, self._survey.folder)

        scans = agenda.scan_work(self._progress)
        build, staged = choice.serving(scans, any(item.corrections for item in agenda.staying)), False
        if not build:
            agenda.rebuild()
        agenda.adopt_legacy_corrections(
            ledger, [item for item in agenda.items if _needs_parsing(item) or item.action is Action.REMOVE]
        )
        if not build:
            scans = agenda.scan_work(self._progress)
            build, staged = choice.new_build(store, [item.content for item in agenda.staying], scans, report.notes)
        self._describe(live, build, agenda)
        report.actions = _actions(agenda)

        own = [item for item in agenda.staying if item.is_own]
        self._write_pages(build, ledger, own, scans, staged)
        if report.pages and not (self._found_text or report.unchanged or report.skipped):
            self._refuse_empty_run(build, agenda, staged)
        if staged:
            self._reapply(build, ledger, own)
            try:
                self._publish(build, agenda)
            except CollectionChangedError:  # another part finished at the same moment
                self._publish(build, agenda)
        else:
            removed = [item.name for item in agenda.items if item.action is Action.REMOVE and item.is_own]
            store.remove_pages(build, removed)
            report.removed = len(removed)
            self._close_runs(build)
            store.flush(build)
            self._tell_growth(build)
        self._settle_corrections(ledger, own)

    def _sound_pages(self) -> tuple[Collection | None, list[PageInfo], list[Damage]]:
        """A run that meets pages of its own first has the store verify them, and set the bad ones aside."""
        names = {
            name
            for source in self._survey.pages
            if self._settings.takes(source.name)
            for name in (source.name, source.full_name)
        }
        with suppress(DamageError):
            live, pages = self._stored_pages()
            if not (namesakes := _namesakes(self._survey, pages, self._settings)):
                return live, pages, []
            names |= namesakes
        damage = self._store.mend(self._settings.collection, sorted(names))
        return *self._stored_pages(), damage

    def _stored_pages(self) -> tuple[Collection | None, list[PageInfo]]:
        live = live_collection(self._store, self._settings.collection)
        return live, self._store.pages(live) if live else []

    def _tell_damage(self, damage: Sequence[Damage], agenda: Agenda) -> None:
        own, notes = {item.name for item in agenda.items if item.source and item.is_own}, self.report.notes
        for found in damage:
            if not found.page:
                notes.warn("Damaged parts of the store, other than pages", f"{found.collection}: {found.cause}")
            elif found.collection == self._settings.collection and found.page in own:
                self._damaged.add(found.page)
            else:
                warning = "Damaged pages that are left out until their own folder is indexed"
                notes.warn(warning, f"{found.collection}: {found.page}")

    def _tell_growth(self, build: Collection) -> None:
        if self.report.pages and (live := live_collection(self._store, build.name)):
            self.report.notes.inferred.update(dict.fromkeys(growth_remarks(self._job(build).models, live.lines), 0))

    def _move(self, live: Collection, items: Sequence[Item]) -> None:
        """A page is written under its new name before the old one goes."""
        moves = [(item, item.kept, page) for item in items if item.is_own and item.kept and (page := item.step.moved)]
        for first in range(0, len(moves), _PAGES_AHEAD):
            batch = moves[first : first + _PAGES_AHEAD]
            pages = [StoredPage(page, [moved_line(line, page) for line in old.lines()]) for _, old, page in batch]
            self._store.write(live, pages)
            self._store.remove_pages(live, [old.name for _, old, page in batch if old.name != page.name])
        for item, old, page in moves:
            item.kept = replace(old, info=page)
        if moves:
            self._store.flush(live)

    def _describe(self, live: Collection | None, build: Collection, agenda: Agenda) -> None:
        """Before the pages, so that no filter misses one for want of its metadata."""
        try:
            old = Metadata.unpack(sound_metadata(self._store, live) if live else b"")
        except DamageError:
            old = Metadata()
            self.report.notes.warn("Damaged parts of the store, other than pages", f"{build.name}: {LOST_METADATA}")
            self._store.set_metadata(build, b"")
        own = [
            PageAtHand(item.step.page, item.step.found.name, item.source.title)
            for item in agenda.staying
            if item.step.found and item.source
        ]
        others = [item.step.page for item in agenda.staying if not item.step.found]
        data = updated_metadata(old, self._settings.metadata, own, others, self.report.notes).pack()
        if not build.is_its_metadata(data) or data != old.pack():
            self._store.set_metadata(build, data)

    def _write_pages(
        self, build: Collection, ledger: Ledger, items: Sequence[Item], scans: ScanWork, staged: bool
    ) -> None:
        built = {page.name: page for page in self._store.pages(build)}
        due = [item for item in items if _is_due(item, built.get(item.name), build, staged)]
        due_names = {item.name for item in due}
        done_before = [item for item in items if item.name not in due_names]
        self.report.unchanged = sum(bool(item.step.found) for item in done_before)
        self.report.kept = len(done_before) - self.report.unchanged if staged else 0
        if any(item.name not in built for item in due):
            self._open_run(build)
        scans.finish(self._job(build).models, {item.name for item in due if _needs_parsing(item)})

        batch: list[Analysed] = []
        lines, full = 0, _FIRST_BATCH_LINES
        outcomes = in_parallel(self._job(build), map(self._task, due), fork=True, ahead=_PAGES_AHEAD)
        for done, (outcome, item) in enumerate(zip(outcomes, due, strict=True), 1):
            if page := self._accepted(outcome, item, built.get(item.name)):
                self._open_run(build)
                batch.append(page)
                lines += page.page.info.lines
            if lines >= full:
                write_analysed(self._store, build, ledger, batch)
                batch, full = [], lines + min(lines, self._store.batch_lines)
            self._progress(done, len(due))
        write_analysed(self._store, build, ledger, batch)

    def _make_job(self, build: Collection) -> PageJob:
        return PageJob(self._store, build, self._settings)

    def _task(self, item: Item) -> PageTask | InputError:
        if item.source and _needs_parsing(item):
            return PageTask(item.source, _to_be_read(item), item.corrections)
        assert item.kept
        try:
            return PageTask(item.kept.read(self._settings.read), item.kept.info, item.corrections)
        except InputError as error:
            return error

    def _accepted(self, outcome: Analysed | InputError, item: Item, before: PageInfo | None) -> Analysed | None:
        """Count an outcome, and return it if its page is to be written."""
        report = self.report
        if isinstance(outcome, InputError):
            self._skip(outcome)
            return None
        info = outcome.page.info
        if not item.step.found and item.action is Action.REBUILD:
            report.kept += 1
            return outcome
        if before and before.postings and info.lines and not outcome.is_searchable:
            reason = "has no matrix and no text now, so the stored page was kept. Restore them, or use `kws remove`."
            self._skip(InputError(f"{item.source}: {reason}"))
            return None
        self._found_text = self._found_text or outcome.is_searchable
        report.pages += 1
        report.lines += info.lines
        report.postings += info.postings
        if item.action is Action.CORRECT:
            report.notes.inferred["The new corrections are indexed. Pass --learn to learn from them too"] = 0
        report.corrected += info.state.corrected_lines > 0
        report.mended += info.name in self._damaged
        report.notes.absorb(outcome.notes)
        return outcome

    def _refuse_empty_run(self, build: Collection, agenda: Agenda, staged: bool) -> None:
        """Takes its new pages out again, so that a second run is refused too."""
        self._store.remove_pages(build, [item.name for item in agenda.items if item.action is Action.ADD])
        self._close_runs(build)
        if not (staged or self._store.pages(build)):
            self._store.remove(build)
        if all(item.source.is_scan for item in agenda.items if item.source):
            scans = counted(self.report.pages, "scan")
            raise InputError(
                f"{self._name}: there is nothing to search, since no writing was found on its {scans}. Check them."
            )
        raise InputError(
            f"{self._name}: there is nothing to search, since no line of its {counted(self.report.pages, 'page')} has "
            "text or a matrix. Export the pages with their text, or put their matrices beside them."
        )

    def _publish(self, staged: Collection, agenda: Agenda) -> None:
        """Only a build that has every page of the old one goes live, so the last part to finish does it."""
        self._close_runs(staged)
        self._store.flush(staged)
        live, pages = self._stored_pages()
        pruned = {item.name for item in agenda.items if item.action is Action.REMOVE}
        old, own = {page.name for page in pages} - pruned, {item.name for item in agenda.staying if item.is_own}
        built = {page.name for page in self._store.pages(staged) if page.digest}
        if skipped := sorted((old - built) & own, key=natural_key):
            self.report.skipped.append(
                f"The old build stays live, since {skipped[0]} is in it but was skipped. Mend it and run again."
            )
        elif old - built:
            self.report.notes.inferred["The new build goes live when the other parts have run"] = 0
        else:
            self._store.remove_pages(staged, sorted(built - old - {item.name for item in agenda.staying}))
            for name in live.open_runs if live and live.key != staged.key else ():
                self._store.mark_run(staged, name, not self._ends(name))
            self._store.flush(staged)
            self._store.publish(staged)
            self._has_published = True
            self.report.removed = len(pruned)

    def _reapply(self, build: Collection, ledger: Ledger, own: Sequence[Item]) -> None:
        """Other parts may be writing their pages, unless this one was the last."""
        is_alone = self._settings.part == (1, 1) or self._has_published
        reapply(self._store, build, ledger, lambda: self._job(build), None if is_alone else [item.name for item in own])

    def _settle_corrections(self, ledger: Ledger, own: Sequence[Item]) -> None:
        """Lines may have been saved while the run went on, to the old build or to a page that has moved since."""
        with suppress(CollectionChangedError):  # another part has just put its build in place, and does this then
            ledger.refresh()
            if ledger.sets() and (live := live_collection(self._store, self._settings.collection)):
                if self._settings.part == (1, 1):
                    follow_lines(ledger, self._destinations(live, ledger, own))
                self._reapply(live, ledger, own)
                _tell_set_aside(self.report, set_aside_in(ledger, self._store.pages(live)))

    def _destinations(self, live: Collection, ledger: Ledger, own: Sequence[Item]) -> list[Destination]:
        """To a correction that was saved meanwhile, the pages that this run has read are changed ones."""
        has_new = not ledger.keys() <= self._known_corrections
        changed = {item.name for item in own if has_new and item.step.is_read}
        return [
            Destination(page, KeptPage(self._store, live, page), self._settings.read, is_changed=page.name in changed)
            for page in self._store.pages(live)
        ]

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


def _namesakes(survey: Survey, stored: Sequence[PageInfo], settings: IndexSettings) -> set[str]:
    """The stored pages that may be among those that this part writes."""
    own = {bare_name(source.name) for source in survey.pages if settings.takes(source.name)}
    return {page.name for page in stored if bare_name(page.name) in own}


def _needs_parsing(item: Item) -> bool:
    """Whether its files are parsed. A page of format 2 lacks what a correction is tied to, so it needs that too."""
    is_legacy = item.action is Action.CORRECT and item.kept and item.kept.info.state.is_legacy
    return bool(item.source and (item.step.is_read or item.action is Action.REBUILD or is_legacy))


def _to_be_read(item: Item) -> PageInfo:
    state = item.step.page.state._replace(is_legacy=False, has_legacy_corrections=False)
    return replace(item.step.page, state=state)


def _is_due(item: Item, built: PageInfo | None, build: Collection, staged: bool) -> bool:
    """A new build may have the page already, from a run that was killed."""
    if not (staged and built and built.digest):
        return item.action not in (Action.UNCHANGED, Action.MOVE, Action.KEEP)
    page, found = as_built(item.step.page, build.rules), item.step.found
    is_same = found.has_files_of(built) and found.is_read_as(built) if found else built.digest == page.digest
    is_in_place = all(
        getattr(built, field) == getattr(page, field) for field in ("full_name", "folder", "volume", "rank")
    )
    return not (is_same and is_in_place and built.state.corrections_digest == corrections_digest(item.corrections))


def _actions(agenda: Agenda) -> dict[str, str]:
    items = sorted((item for item in agenda.items if item.is_own), key=lambda item: item.step.page.order)
    return {item.step.page.full_name or item.name: str(item.action) for item in items}


def _tell_set_aside(report: IndexReport, corrections: Sequence[SetAside]) -> None:
    report.set_aside = len(corrections)
    for correction in corrections:
        report.notes.warn(
            "Corrections that match no line now or were overruled, kept and set aside",
            f"{correction.page}, “{correction.text}”",
        )
