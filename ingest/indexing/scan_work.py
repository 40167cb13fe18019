"""The part of an indexing run that has scans read. A build has one hand, so another hand means a new build."""

from collections.abc import Container, Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from kws_index.core.errors import InputError
from kws_index.core.extras import install_command
from kws_index.core.page import Notes
from kws_index.core.progress import Progress
from kws_index.core.stored import PageInfo
from kws_index.ingest.corrections.correction_set import lesson_digest
from kws_index.ingest.corrections.placement import WithCorrections
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.indexing.model_making import Kept
from kws_index.ingest.indexing.planning.found_page import place_of
from kws_index.ingest.indexing.planning.gathering import found_page
from kws_index.ingest.recognition.hands.hand import Hand
from kws_index.ingest.recognition.hands.hand_file import load_hand, save_hand
from kws_index.ingest.recognition.hands.scripts import named_scripts
from kws_index.ingest.recognition.networks import are_installed, require_networks
from kws_index.ingest.sources.discovery import Survey
from kws_index.ingest.sources.page_source import PageSource
from kws_index.language.bundle import Models

if TYPE_CHECKING:
    from kws_index.ingest.recognition.scan_reader import ScanReader


def leave_unread(survey: Survey, stored: Sequence[PageInfo]) -> None:
    """No scan is read without the recogniser, or into the place of a page that was indexed from better files."""
    scans = [source for source in survey.pages if source.is_scan]
    by_place = {place_of(page): page for page in stored} if scans else {}
    before = [by_place.get(found_page(source).place) for source in scans]
    were_read = any(page and page.state.is_scan for page in before)
    if were_read or (scans and len(scans) == len(survey.pages)):
        require_networks(survey.folder or scans[0])
    if scans and not are_installed():
        survey.notes.warn(
            f"Scans that need the built-in recogniser. {install_command('scans')}", str(scans[0]), len(scans)
        )
    for source, page in zip(scans, before, strict=True):
        is_better = page and page.postings and page.digest and not page.state.is_scan
        source.is_scan = are_installed() and not is_better
    survey.pages = [source for source in survey.pages if source.is_scan or not source.is_bare]


class ScanWork:
    def __init__(
        self,
        pages: Sequence[WithCorrections],
        own: Container[str],
        settings: IndexSettings,
        notes: Notes,
        progress: Progress,
    ) -> None:
        """`own` are the names of the pages that this part of the run writes."""
        scans = [(page.content, page.sets) for page in pages if page.is_scan and isinstance(page.content, PageSource)]
        self._scans, self._own = [source for source, _ in scans], own
        self._corrections = {source.name: sets for source, sets in scans if sets}
        self._settings, self._notes, self._progress = settings, notes, progress
        self._scripts = named_scripts(settings.script) if settings.script else ()
        self._given = load_hand(settings.model) if settings.model else None
        if not self._scans and (self._scripts or self._given):
            notes.inferred["No scan here needs reading, so --model and --script are not used"] = 0

    def recipe(self, kept: Kept | None, learns: bool) -> dict[str, object]:
        """What the hand is made from. Corrections count until the build has been taught by some."""
        if not self._scans:
            return {}
        given = {"scans": True, "model": self._given and self._given.digest, "script": self._scripts or None}
        lessons = {name: lesson_digest(sets) for name, sets in self._corrections.items()}
        return given | {"teaching": lessons if lessons and learns and not self._is_taught(kept) else None}

    def new_hand(self, kept: Kept | None) -> Hand | None:
        """For a new build, which then has all its scans read."""
        hand = kept and stored_hand(kept.models)
        if self._scans:
            is_anew = bool(self._settings.learn and self._corrections)
            if self._is_new_model(kept) or (is_anew and (self._given or not (kept and "model" in kept.recipe))):
                hand = self._given
            hand = self._reader.suited(hand, self._scans, self._scripts)
            if is_anew or (self._corrections and not self._is_taught(kept)):
                hand = self._reader.taught(hand, self._scans, self._corrections)
            self._read([it for it in self._scans if it.name in self._corrections or it.name in self._own], hand)
        return hand

    def finish(self, models: Models, wanted: Container[str]) -> None:
        """Reads the scans of the pages that are `wanted`, by name, unless that has been done."""
        hand = stored_hand(models)
        if self._settings.save_model:
            if not hand:
                raise InputError(
                    f"{self._settings.save_model}: no scan is read, so there is no model. Leave out --save-model."
                )
            save_hand(hand, self._settings.save_model)
            if not hand.head:
                self._notes.inferred[f"{self._settings.save_model} holds the untaught recogniser"] = 0
        if hand:
            self._read([source for source in self._scans if source.name in wanted and not source.reading], hand)

    def _read(self, sources: Sequence[PageSource], hand: Hand) -> None:
        if sources:
            self._reader.read(sources, hand)

    def _is_new_model(self, kept: Kept | None) -> bool:
        return bool(self._given and not (kept and kept.has("model", self._given.digest)))

    def _is_taught(self, kept: Kept | None) -> bool:
        hand = kept and stored_hand(kept.models)
        return bool(kept and hand and hand.head and not kept.has("model", hand.digest)) and not self._is_new_model(kept)

    @cached_property
    def _reader(self) -> "ScanReader":
        from kws_index.ingest.recognition.scan_reader import ScanReader

        return ScanReader(self._notes, self._progress)


@lru_cache(maxsize=1)
def stored_hand(models: Models) -> Hand | None:
    fields = models.fields("hand")
    return Hand.from_fields(fields) if fields else None
