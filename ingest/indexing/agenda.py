"""All that a run decides before it reads a page: the plan, each page's corrections, and whether to rebuild."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from kws_index.core.errors import InputError
from kws_index.core.page import Notes
from kws_index.core.progress import Progress
from kws_index.core.stored import Collection, PageInfo
from kws_index.core.text import natural_key
from kws_index.ingest.corrections.correction_set import CorrectionSet, standing_corrections
from kws_index.ingest.corrections.destination import Destination, Readable
from kws_index.ingest.corrections.following import bar_other_pages, follow_lines, follow_names
from kws_index.ingest.corrections.importing.correction_files import CorrectionFolder, no_corrections
from kws_index.ingest.corrections.importing.file_matching import Elsewhere
from kws_index.ingest.corrections.importing.intake import Intake
from kws_index.ingest.corrections.ledger import Ledger
from kws_index.ingest.corrections.placement import WithCorrections
from kws_index.ingest.indexing.job import Action, IndexSettings
from kws_index.ingest.indexing.kept_pages import KeptPage
from kws_index.ingest.indexing.planning.found_page import FoundPages
from kws_index.ingest.indexing.planning.gathering import gather
from kws_index.ingest.indexing.planning.pairing import Pairing
from kws_index.ingest.indexing.planning.plan import Step, plan
from kws_index.ingest.indexing.scanning.scan_choice import choose_scans, with_kept_reading
from kws_index.ingest.indexing.scanning.scan_work import ScanWork
from kws_index.ingest.indexing.upkeep.elsewhere import SourceFinder, other_collections
from kws_index.ingest.indexing.upkeep.reapplying import SetAside, is_stale, set_aside_in
from kws_index.ingest.indexing.upkeep.rescuing import LOST_LEGACY, legacy_corrections, lost_corrections
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.settings import TextKind
from kws_index.ingest.sources.surveying.export_matcher import Survey
from kws_index.store.protocol import Store


@dataclass
class Item:
    """A page's step, with what it takes to carry that out."""

    step: Step
    action: Action
    source: PageSource | None
    """Under the page's short name."""
    kept: KeptPage | None
    is_own: bool
    """Whether it falls to this `--part`."""
    corrections: Sequence[CorrectionSet] = ()

    @property
    def name(self) -> str:
        return self.step.page.name

    @property
    def content(self) -> WithCorrections:
        content = self.source or self.kept
        assert content
        return WithCorrections(content, self.corrections)

    @property
    def latest(self) -> Readable:
        """Its files if they are new to the store, and else the stored page."""
        content = self.source if self.step.is_read else self.kept
        assert content
        return content


class Agenda:
    """It writes to the ledger that it is given, and to nothing else."""

    def __init__(
        self,
        store: Store | None,
        live: Collection | None,
        stored: Sequence[PageInfo],
        survey: Survey,
        settings: IndexSettings,
    ) -> None:
        self._store, self._live, self._survey, self.notes = store, live, survey, survey.notes
        settings = with_kept_reading(settings, live, survey, stored)
        choose_scans(survey, stored, settings)
        found = gather(survey, stored, settings)
        if settings.read.text is TextKind.CERTAIN and not settings.is_text_given and _was_recognised(found, stored):
            settings = replace(settings, read=replace(settings.read, text=TextKind.RECOGNISED))
            pages = [replace(page, state=page.state._replace(is_recognised=True)) for page in found.pages]
            found = replace(found, pages=pages)
            self.notes.inferred["Text is taken as recognised, as it was before. --text certain changes that"] = 0
        self.settings = settings
        self.plan = plan(found, stored, replace(settings, prune=settings.prune and not survey.errors))
        self.notes.absorb(self.plan.notes)
        sources = {source.name: source for source in survey.pages}
        items = [self._item(step, sources[step.found.name] if step.found else None) for step in self.plan.steps]
        self.items = sorted(items, key=lambda item: natural_key(item.name))
        self.errors: list[InputError] = []
        """Of files of corrections."""

    @property
    def staying(self) -> list[Item]:
        return [item for item in self.items if item.action is not Action.REMOVE]

    def attach_corrections(self, ledger: Ledger) -> None:
        """Brings the ledger up to date with the plan and with `--corrected`, and gives each page its corrections."""
        stored = [item.kept for item in self.items if item.kept]
        before = ledger.standing(kept.info for kept in stored)
        ledger.add(lost for kept in stored if is_stale(kept.info, before) for lost in lost_corrections(kept, ledger))
        follow_names(ledger, (kept.info for kept in stored))

        pages = [self._destination(item) for item in self.staying]
        arrivals = self._take_folder(ledger, pages)
        follow_lines(ledger, pages, arrivals)
        bar_other_pages(ledger, pages, (kept.info for kept in stored))
        corrections = ledger.standing(page.info for page in pages)
        for item in self.staying:
            item.corrections = corrections.get(item.name, ())
            stale = item.step.stored and is_stale(replace(item.step.stored, name=item.name), corrections)
            if stale and not item.step.is_read:
                item.action = Action.CORRECT

    def adopt_legacy_corrections(self, ledger: Ledger, items: Sequence[Item]) -> None:
        """Takes format 2's corrections into the ledger, before their pages are parsed again or removed."""
        adopted = []
        for item in items:
            found, old = item.step.found, item.step.stored
            if old and old.state.has_legacy_corrections and item.action in (Action.REPLACE, Action.REMOVE):
                self.notes.warn(LOST_LEGACY, old.full_name)
            elif item.kept and item.source and old:
                is_unchanged = not found or found.has_files_of(old)
                sets = legacy_corrections(
                    item.kept, item.source, is_unchanged, item.corrections, self.settings.read, self.notes
                )
                adopted += [replace(correction_set, page=item.step.page.full_name) for correction_set in sets]
        if adopted:
            ledger.add(adopted)
            corrections = ledger.standing(item.step.page for item in self.staying)
            for item in items:
                item.corrections = corrections.get(item.name, ())

    def rebuild(self) -> None:
        """Every page is written anew. Where the recogniser may change, other folders' scans are read too."""
        settings = self.settings
        if settings.teach or settings.model or settings.learn or any(item.corrections for item in self.staying):
            scans = [item for item in self.staying if not item.source and item.kept and item.kept.is_scan]
            finder = SourceFinder()
            for item in scans:
                item.source = finder.unchanged_source(item.step.page)
        for item in self.staying:
            if not item.step.is_read:
                item.action = Action.REBUILD

    def scan_work(self, progress: Progress) -> ScanWork:
        own = {item.name for item in self.staying if item.is_own}
        return ScanWork([item.content for item in self.staying], own, self.settings, self.notes, progress)

    def foreseen_set_aside(self, ledger: Ledger) -> list[SetAside]:
        """A scan that is still to be read counts as having a place for all its corrections."""
        pages = []
        for item in self.staying:
            state = (item.step.stored or item.step.page).state._replace(former_names=item.step.page.state.former_names)
            if item.corrections and item.action is not Action.UNCHANGED:
                state = state._replace(set_aside=())
                with suppress(InputError):
                    placement = WithCorrections(item.latest, item.corrections).placement(self.settings.read)
                    state = state._replace(set_aside=placement.set_aside_keys)
            pages.append(replace(item.step.page, digest="planned", state=state))
        return set_aside_in(ledger, pages)

    def _item(self, step: Step, source: PageSource | None) -> Item:
        kept = KeptPage(self._store, self._live, step.stored) if self._store and self._live and step.stored else None
        source = source and replace(source, name=step.page.name)
        return Item(step, step.action, source, kept, self.settings.takes(step.share_name))

    def _destination(self, item: Item) -> Destination:
        step = item.step
        info = step.page if step.is_read else step.moved or step.stored
        assert info
        return Destination(
            info,
            item.latest,
            self.settings.read,
            is_in_run=bool(step.found),
            is_changed=step.is_read,
            is_gone=step.is_gone,
            has_moved=step.action is Action.MOVE,
            files=item.source,
        )

    def _take_folder(self, ledger: Ledger, pages: Sequence[Destination]) -> list[CorrectionSet]:
        if not (path := self.settings.corrected):
            return []
        files, survey = CorrectionFolder(path).read()
        if not (files or survey.errors or standing_corrections(ledger.sets())):
            raise no_corrections(path)
        self.errors += survey.errors
        self.notes.absorb(Notes(warnings=survey.notes.warnings, examples=survey.notes.examples))
        elsewhere = other_collections(self._store, ledger.collection) if self._store else Elsewhere()
        return Intake(ledger, pages, elsewhere, self.notes if self._survey.folder else Notes()).take(files)


def _was_recognised(found: FoundPages, stored: Sequence[PageInfo]) -> bool:
    """Whether any of these pages, or of their folder's earlier ones, was indexed as a machine's text."""
    if not any(page.state.is_recognised for page in stored):
        return False
    pairing = Pairing(found, stored)
    earlier = [*pairing.pairs.values(), *filter(pairing.was_here, pairing.unpaired.values())]
    return any(page.state.is_recognised for page in earlier)
