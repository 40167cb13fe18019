"""The part of an indexing run that has scans read. A build has one hand, so another hand means a new build."""

from collections.abc import Container, Mapping, Sequence
from functools import lru_cache

from kws_index.core.errors import InputError
from kws_index.core.page import Notes
from kws_index.core.progress import Progress
from kws_index.core.stored import READ_SCANS
from kws_index.core.word_rules import STANDARD
from kws_index.ingest.corrections.correction_set import lesson_digest
from kws_index.ingest.corrections.placement import WithCorrections
from kws_index.ingest.indexing.job import IndexSettings, Teaching
from kws_index.ingest.indexing.model_making import Kept
from kws_index.ingest.indexing.scanning.recognition_job import BuiltInOptions, RecognitionJob, require_teaching
from kws_index.ingest.recognition.hands.hand import Hand
from kws_index.ingest.recognition.hands.hand_file import AnyHand, hand_from_fields, save_unless_untaught
from kws_index.ingest.recognition.kraken.kraken_hand import KrakenHand
from kws_index.ingest.sources.page_source import PageSource
from kws_index.language.bundle import Models
from kws_index.language.word_counts import read_language_text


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
        self._settings, self._notes = settings, notes
        self._has_transcripts = any(source.is_joined for source in self._scans)
        self._options = BuiltInOptions(settings.script, settings.save_model, settings.teach)
        self._options.check(settings.model)
        if settings.teach is Teaching.THOROUGH and self._scans:
            require_teaching()
        self._job = RecognitionJob(settings.model, settings.script, notes, progress, settings.read)
        self._given = self._job.given
        if not self._scans and (settings.script or settings.model or settings.teach):
            notes.inferred["No scan here needs reading, so --model, --script and --teach are not used"] = 0

    def recipe(self, kept: Kept | None, learns: bool) -> dict[str, object]:
        """What the hand is made from. Corrections count until the build has been taught by some."""
        if not self._scans:
            return {}
        given = {"scans": True, "model": self._given and _model_key(self._given), "script": self._job.scripts or None}
        lessons = {name: lesson_digest(sets) for name, sets in self._corrections.items()}
        given |= {"teach": self._teaching(kept) if self._teaching(kept) is not _teaching_of(kept) else None}
        return given | {"teaching": lessons if lessons and learns and not self._is_taught(kept) else None}

    def new_hand(self, kept: Kept | None) -> AnyHand | None:
        """For a new build, which then has all its scans read."""
        stored, teaching = kept and stored_hand(kept.models), self._teaching(kept)
        if not self._scans:
            return stored
        hand, teaches = self._start(kept)
        self._options.check(hand)
        if teaches and teaching is Teaching.THOROUGH and self._settings.part != (1, 1):
            raise InputError(
                "With --part, each part would teach a network of its own. Run --teach thorough on some of the pages "
                "with --save-model, and pass that file to the parts with --model."
            )
        keeps_scripts = not hand and kept and "script" in kept.recipe
        hand = self._job.suited(hand, self._scans, stored.scripts if keeps_scripts and isinstance(stored, Hand) else ())
        if teaches:
            hand = self._job.taught(hand, self._scans, self._corrections, teaching, lambda: self._words(kept))
        if _is_tuned(stored) and not (_is_tuned(hand) or self._given):
            warning = "Collections that lose their thoroughly taught network. --teach thorough makes one again"
            self._notes.warn(warning, self._settings.collection)
        self._job.read([it for it in self._scans if it.name in self._corrections or it.name in self._own], hand)
        return hand

    def finish(self, models: Models, wanted: Container[str]) -> None:
        """Reads the scans of the pages that are `wanted`, by name, unless that has been done."""
        hand, path = stored_hand(models), self._settings.save_model
        self._options.check(hand)
        if path:
            if not isinstance(hand, Hand):
                raise InputError(f"{path}: no scan is read, so there is no model. Leave out --save-model.")
            save_unless_untaught(hand, path, self._notes)
        if hand:
            self._job.read([source for source in self._scans if source.name in wanted and not source.reading], hand)

    def _start(self, kept: Kept | None) -> tuple[AnyHand | None, bool]:
        """The hand that a new build starts from, where None is the untaught one, and whether to teach it."""
        is_thorough = self._teaching(kept) is Teaching.THOROUGH
        has_texts = bool(self._corrections) or self._has_transcripts
        has_lessons = has_texts or is_thorough
        if not kept or self._is_new_model(kept):
            return self._given, has_lessons
        stored, is_taught = stored_hand(kept.models), self._is_taught(kept)
        is_asked = self._teaching(kept) is not _teaching_of(kept) or (self._settings.learn and has_lessons)
        if not (is_asked or (self._has_transcripts and READ_SCANS not in kept.recipe)):
            return stored, not is_taught and (has_texts or (is_thorough and not _is_tuned(stored)))
        if is_taught and not has_texts and isinstance(stored, Hand):
            self._notes.inferred["No corrected scan is at hand, so the recogniser that they taught stays"] = 0
            return stored, False
        is_model_lost = "model" in kept.recipe and not self._given  # all that is left of it is in the stored hand
        return stored if is_model_lost else self._given, has_lessons

    def _teaching(self, kept: Kept | None) -> Teaching:
        """A collection keeps its way of teaching until it gets another model."""
        return self._settings.teach or (Teaching.QUICK if self._is_new_model(kept) else _teaching_of(kept))

    def _words(self, kept: Kept | None) -> tuple[str | None, Mapping[str, float]]:
        """The language, if one was named, and the counts of `--lm-text`, now or earlier."""
        language, text = self._settings.language, self._settings.lm_text
        if kept and "language" in kept.recipe:
            language = language or kept.models.fields("language")
        if text:
            return language, read_language_text(text, STANDARD).counts
        return language, kept.models.words.counts if kept and "lm-text" in kept.recipe else {}

    def _is_new_model(self, kept: Kept | None) -> bool:
        return bool(self._given and not (kept and kept.has("model", _model_key(self._given))))

    def _is_taught(self, kept: Kept | None) -> bool:
        """By the collection's own corrections. Kraken's models need none."""
        hand = kept and stored_hand(kept.models)
        if not (kept and hand) or self._is_new_model(kept):
            return False
        return isinstance(hand, KrakenHand) or (hand.has_corrections and not kept.has("model", hand.digest))


def _is_tuned(hand: AnyHand | None) -> bool:
    return isinstance(hand, Hand) and bool(hand.tuned)


def _model_key(hand: AnyHand) -> object:
    """A build keeps the place of a Kraken model, so another place needs another build."""
    return [hand.digest, hand.hub_name or str(hand.path)] if isinstance(hand, KrakenHand) else hand.digest


def _teaching_of(kept: Kept | None) -> Teaching:
    return Teaching.THOROUGH if kept and kept.has("teach", Teaching.THOROUGH) else Teaching.QUICK


@lru_cache(maxsize=1)
def stored_hand(models: Models) -> AnyHand | None:
    fields = models.fields("hand")
    return hand_from_fields(fields) if fields else None
