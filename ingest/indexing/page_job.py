"""What a worker does with one page."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from kws_index.core.errors import InputError
from kws_index.core.line_reading import CoveredLine, Overlay
from kws_index.core.page import Notes, Page
from kws_index.core.page_names import volume_in
from kws_index.core.page_state import PageState
from kws_index.core.stored import Collection, PageInfo, StoredPage
from kws_index.core.word_rules import WordRules
from kws_index.ingest.corrections.correction_set import CorrectionSet, corrections_digest
from kws_index.ingest.corrections.placement import Cover, Placement, place_corrections
from kws_index.ingest.indexing.analysis import PageAnalyser, stored_page
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.indexing.model_making import stored_stencils
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.settings import TextKind
from kws_index.language.bundle import Models
from kws_index.store.protocol import Store, sound_model


class PageTask(NamedTuple):
    content: PageSource | Page
    """Its files, or the page as the store had it before any correction."""
    info: PageInfo
    corrections: Sequence[CorrectionSet]


class Analysed(NamedTuple):
    page: StoredPage
    notes: Notes
    tied: CorrectionSet | None
    """Its corrections, if they were tied to its lines anew. The ledger is to have that before the page is written."""
    is_searchable: bool
    """Whether any line has a matrix or text, corrected or not."""


class PageJob:
    """Reads a page, lays its corrections over it, and analyses it. It returns its errors."""

    def __init__(self, store: Store, build: Collection, settings: IndexSettings) -> None:
        alphabet, models = build.alphabet, Models(sound_model(store, build))
        self.models, self._settings, self._rules = models, settings.read, alphabet.rules
        self._analyser = PageAnalyser(
            alphabet, models.words, settings.load_annotators(models), stored_stencils(models, alphabet)
        )

    def __call__(self, task: PageTask | InputError) -> Analysed | InputError:
        if isinstance(task, InputError):
            return task
        try:
            source, info, sets = task
            if isinstance(source, Page):
                return self._analysed(source, info.name, info, sets)
            text = TextKind.RECOGNISED if info.state.is_recognised else TextKind.CERTAIN
            loaded = source.load(replace(self._settings, text=text))
            page = loaded.parse()
            state = info.state._replace(scan_digest=source.scan_digest, has_found_lines=page.has_found_lines)
            return self._analysed(page, str(source), replace(info, digest=loaded.digest(), state=state), sets)
        except InputError as error:
            return error

    def _analysed(self, source: Page, origin: str, info: PageInfo, sets: Sequence[CorrectionSet]) -> Analysed:
        placement = place_corrections(source, info.state.scan_digest, sets)
        page, covers = placement.page, placement.covers
        readings = [
            (replace(reading, overlay=self._overlay(covers[line.id], source)) if line.id in covers else reading, matrix)
            for line, (reading, matrix) in zip(page.lines, self._analyser.readings(page, origin), strict=True)
        ]
        info = replace(as_built(info, self._rules), state=_state_with(info, placement, sets))
        is_searchable = any(line.matrix or (line.text or "").strip() for line in (*source.lines, *page.lines))
        tied = None if placement.is_tied else placement.tied_set(info, sets)
        return Analysed(stored_page(page, readings, info, self._rules), page.notes, tied, is_searchable)

    def _overlay(self, cover: Cover, source: Page) -> Overlay:
        covered = []
        for number in cover.hidden:
            reading, matrix = self._analyser.reading(source.lines[number], source)
            packed = (b64encode(data).decode() for data in (reading.pack(), matrix))
            covered.append(CoveredLine(number, source.lines[number].id, *packed))
        return Overlay(cover.corrections[-1].key, cover.corrections[-1].time, covered)


def as_built(page: PageInfo, rules: WordRules) -> PageInfo:
    """The word rules of format 1 know no volumes. A page from then gains its own under today's, and no rank."""
    if rules.is_plain:
        return replace(page, volume="", rank=0)
    return replace(page, volume=page.volume or volume_in(page.full_name))


def _state_with(page: PageInfo, placement: Placement, sets: Sequence[CorrectionSet]) -> PageState:
    return page.state._replace(
        snapshot_digest=placement.snapshot.digest,
        corrections_digest=corrections_digest(sets),
        corrected_lines=len(placement.covers),
        set_aside=placement.set_aside_keys,
    )
