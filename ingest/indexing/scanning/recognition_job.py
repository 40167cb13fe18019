"""The options for reading scans, and the steps that they lead to: choosing a hand, teaching it, and reading."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from kws_index.core.errors import InputError
from kws_index.core.extras import require
from kws_index.core.page import Notes
from kws_index.core.progress import Progress
from kws_index.ingest.corrections.correction_set import CorrectionSet
from kws_index.ingest.indexing.job import Teaching
from kws_index.ingest.recognition.hands.hand import Hand
from kws_index.ingest.recognition.hands.hand_file import AnyHand, is_foreign, load_hand
from kws_index.ingest.recognition.hands.scripts import named_scripts
from kws_index.ingest.recognition.kraken.kraken_hand import KrakenHand
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.settings import ReadSettings

if TYPE_CHECKING:
    from kws_index.ingest.recognition.page_pool import PagePool

GivenWords = Callable[[], tuple[str | None, Mapping[str, float]]]
"""The language, if it is named, and the counts of `--lm-text`. Only `--teach thorough` asks for them."""


class RecognitionJob:
    """Its methods import what needs the extra `scans`, since a run with no scans does without."""

    def __init__(
        self,
        model: Path | None,
        script: str | None,
        notes: Notes,
        progress: Progress,
        reading: ReadSettings | None = None,
    ) -> None:
        """`reading` is for the files of pages that have text or matrices beside their scans."""
        self._reading = reading or ReadSettings()
        self.scripts = named_scripts(script) if script else ()
        self.given = load_hand(model) if model else None
        self._notes, self._progress = notes, progress

    def suited(self, hand: AnyHand | None, sources: Sequence[PageSource], scripts: tuple[str, ...] = ()) -> AnyHand:
        """For the scripts of `--script`, or else for these, or else for those that it infers."""
        from kws_index.ingest.recognition.scan_reader import ScanReader

        if isinstance(hand, KrakenHand):
            return hand
        return ScanReader(self._pool, self._notes).suited(hand, sources, self.scripts or scripts)

    def taught(
        self,
        hand: AnyHand,
        sources: Sequence[PageSource],
        corrections: Mapping[str, Sequence[CorrectionSet]],
        teaching: Teaching,
        words: GivenWords = lambda: (None, {}),
    ) -> AnyHand:
        from kws_index.ingest.indexing.scanning.pseudo_labels import WordLabeller
        from kws_index.ingest.recognition.teacher import Teacher

        if not isinstance(hand, Hand):
            self._notes.inferred["A Kraken model is not taught here. The pages' texts serve the search alone"] = 0
            return hand
        teacher = Teacher(self._pool, sources, corrections, self._reading, self._notes)
        if teaching is Teaching.THOROUGH:
            require_teaching()
            return teacher.fine_tuned(hand, WordLabeller(*words()))
        return teacher.with_head(hand) if teacher.has_texts else hand

    def read(self, sources: Sequence[PageSource], hand: AnyHand) -> None:
        """Gives each page its `reading`."""
        if sources:
            from kws_index.ingest.recognition.scan_reader import ScanReader

            ScanReader(self._pool, self._notes).read(sources, hand)

    @cached_property
    def _pool(self) -> "PagePool":
        from kws_index.ingest.recognition.page_pool import PagePool

        return PagePool(self._progress)


def require_teaching() -> None:
    try:
        require("torch", "teach")
    except InputError as error:
        raise InputError(f"--teach thorough: {error}\nOr pass --teach quick, which does without.") from None


class BuiltInOptions(NamedTuple):
    """Those that a Kraken model cannot take."""

    script: object
    save_model: object
    teach: Teaching | None
    corrected: object = None

    def check(self, model: Path | AnyHand | None) -> None:
        if isinstance(model, KrakenHand):
            name = model.hub_name or str(model.path)
        elif isinstance(model, Path) and is_foreign(model):
            name = str(model)
        else:
            return
        options = {"--script": self.script, "--save-model": self.save_model, "--corrected": self.corrected}
        options["--teach thorough"] = self.teach is Teaching.THOROUGH
        if given := [option for option, value in options.items() if value]:
            raise InputError(f"{name}: {given[0]} needs the built-in recogniser, and not a Kraken model. Leave it out.")
