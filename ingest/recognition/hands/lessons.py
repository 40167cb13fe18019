"""Which corrected lines teach a hand, and its test on those that were held out."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from rapidfuzz.distance import Levenshtein

from kws_index.core.stored import digest_of
from kws_index.core.text import counted
from kws_index.ingest.recognition.hands.ctc_loss import fewest_frames
from kws_index.ingest.recognition.hands.hand import Hand

_FEWEST_LINES = 10
_HELD_OUT_SHARE, _HELD_OUT_LINES = 0.1, (3, 40)

NO_BETTER = "That is no better, so it stays as it was"


class Texts(NamedTuple):
    """What the texts of a lesson are, in the summary's words."""

    name: str
    line: str
    error: str
    remedy: str


CORRECTIONS = Texts("corrections", "corrected line", "misread", "Correct more, with a row for each line of the page")
TRANSCRIPTS = Texts("transcripts", "transcribed line", "differed from the text in", "It reads untaught")


class TeachingLine(Protocol):
    @property
    def text(self) -> str: ...
    @property
    def frames(self) -> int: ...
    def read_by(self, hand: Hand) -> str: ...


Item = TypeVar("Item")
AnyLine = TypeVar("AnyLine", bound=TeachingLine)


class Lesson(Generic[AnyLine]):
    def __init__(self, lines: Sequence[AnyLine], texts: Texts = CORRECTIONS) -> None:
        """With too few lines, none is taught."""
        usable = [line for line in lines if _can_be_spelled(line)]
        self._texts = texts
        self.remarks: list[str] = []
        """For the summary."""
        if unfit := len(lines) - len(usable):
            cause = "whose text runs from right to left or is too long for its place"
            self.remarks.append(f"Teaching left out {counted(unfit, texts.line)} {cause}")
        if len(usable) < _FEWEST_LINES:
            cause = f"since that needs {counted(_FEWEST_LINES, texts.line)} and has {len(usable)}"
            self.remarks.append(f"The recogniser is not taught by the {texts.name}, {cause}. {texts.remedy}")
        self.characters = {character for line in usable for character in line.text}
        usable = usable if len(usable) >= _FEWEST_LINES else []
        # By a hash, so that a line which taught a model is not held out when that goes on with more lines.
        shuffled = sorted(range(len(usable)), key=lambda place: digest_of(usable[place].text.encode()))
        self.taught, self.held_out = hold_out(usable, shuffled[: held_out_count(len(usable))])

    def better_of(self, hand: Hand, pupil: Hand) -> Hand:
        """Of the hand as it was and as it is after teaching."""
        before, after = self._error_rate(hand), self._error_rate(pupil)
        self.remarks.append(
            f"The recogniser was taught on {counted(len(self.taught), self._texts.line)}. On {len(self.held_out)} "
            f"others that were held out, it {self._texts.error} {before:.1%} of the characters before and "
            f"{after:.1%} after"
        )
        self.remarks += [NO_BETTER] * (after >= before)
        return pupil if after < before else hand

    def _error_rate(self, hand: Hand) -> float:
        errors = sum(Levenshtein.distance(" ".join(line.read_by(hand).split()), line.text) for line in self.held_out)
        return errors / sum(len(line.text) for line in self.held_out)


def held_out_count(lines: int) -> int:
    return int(np.clip(_HELD_OUT_SHARE * lines, *_HELD_OUT_LINES))


def hold_out(lines: Sequence[AnyLine], places: Iterable[int]) -> tuple[list[AnyLine], list[AnyLine]]:
    """Those to teach, and those at some places."""
    held = set(places)
    return [line for place, line in enumerate(lines) if place not in held], [lines[place] for place in sorted(held)]


def spread_evenly(items: Sequence[Item], most: int) -> list[Item]:
    count = min(most, len(items))
    return [items[(2 * step + 1) * len(items) // (2 * count)] for step in range(count)]


def _can_be_spelled(line: TeachingLine) -> bool:
    is_backwards = any(unicodedata.bidirectional(character) in ("R", "AL") for character in line.text)
    return not is_backwards and fewest_frames(np.array(list(map(ord, line.text)))) <= line.frames
