"""From an error model to the stencils of recognised text."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from rapidfuzz.distance import Levenshtein

from kws_index.core.alphabet import BLANK, Alphabet
from kws_index.core.page import Doubts, Rival
from kws_index.core.stencils import OWN, Stencil, StencilTable
from kws_index.language.error_model import NOTHING, ErrorModel

_LEVELS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8)
"""A character's errors over the usual, by its recogniser's confidence in it."""
_LEAST_DOUBT = 0.1  # of the usual doubt: even a sure recogniser errs
_MOST_CELLS = 14
_CELL_FLOOR = 1.5e-3
_MOST_ERROR = 0.9  # beside the character that was read, which thus stays the best path
_OTHER_CASE = 0.1  # of the error rate
_FREQUENCY_SHARE = 0.3  # of a character's frequency, which an error's probability holds and the word model adds again
_READ_GAIN = 1.5  # on the errors of a character that was read, against the word model's liking for the text as it is
_ESTIMATE_SHARE, _OMISSION_SHARE = 0.5, 0.6  # of an error that the estimate adds; the commoner ones have cells too

Frames = list[dict[int, float]]


@dataclass(frozen=True, eq=False)
class StencilMaker:
    errors: ErrorModel
    alphabet: Alphabet
    temperature: float
    usual_doubt: float | None
    """The mean of what the recogniser says of its characters, if it says anything."""

    def table(self) -> StencilTable:
        count = min(len(self.alphabet) * len(self._levels), OWN)
        return StencilTable(
            [self._stencil(self._frames(*divmod(number, len(self._levels)))) for number in range(count)]
        )

    def stencils_of(self, text: str, doubts: Doubts) -> tuple[list[int], list[Stencil]]:
        """The number of each character's stencil, and those that are the line's own."""
        labels = [self.alphabet.shown_as[character] for character in self.alphabet.rules.shown(text)]
        levels = list(map(self._level, doubts.shares or [None] * len(text)))
        numbers = [min(label * len(self._levels) + level, OWN) for label, level in zip(labels, levels, strict=True)]
        added: dict[int, list[tuple[int, int, float]]] = defaultdict(list)
        for rival in doubts.rivals:
            for place, frame, character, odds in _cells_of(rival, text):
                if character in self.alphabet.shown_as:
                    added[place].append((frame, self.alphabet.shown_as[character], odds))
                    numbers[place] = OWN
        own = []
        for place in (place for place, number in enumerate(numbers) if number == OWN):
            frames = self._frames(labels[place], levels[place])
            for frame, label, odds in added[place][:_MOST_CELLS]:
                if frames[frame].get(label) != 1:
                    frames[frame][label] = min(_MOST_ERROR, frames[frame].get(label, 0.0) + odds)
            own.append(self._stencil(frames))
        return numbers, own

    def confusions(self) -> dict[str, dict[str, float]]:
        """As a `WordModel` has them, for the errors too rare to get a cell."""
        result: dict[str, dict[str, float]] = defaultdict(dict)
        for read in self.errors.frequencies:
            for meant, weight in self._substitutes(read, 1.0).items():
                if meant.isalnum():
                    result[meant][read] = round(_ESTIMATE_SHARE * weight, 6)
        return dict(result)

    def omissions(self) -> dict[str, float]:
        weights = self._weights(self.errors.left_out, _OMISSION_SHARE)
        return {meant: round(weight, 6) for meant, weight in weights.items() if meant.isalnum()}

    def _frames(self, label: int, level: int) -> Frames:
        """Each cell's weight beside the first, as the word model is to see it."""
        if label == BLANK:
            return [{BLANK: 1.0} for _ in range(3)]
        written, read, scale = self.alphabet.labels[label], self.alphabet.folded[label], self._levels[level]
        own = self._cells(self._substitutes(read, scale), written.isupper())
        if (other_case := self.alphabet.number_of.get(written.swapcase(), label)) != label:
            own[other_case] = _OTHER_CASE * self.errors.rate * scale
        missing = self._cells(self._weights(self.errors.after(read), scale), False)
        return [own | {label: 1.0}, {BLANK: 1.0}, missing | {BLANK: 1.0}]

    def _substitutes(self, read: str, scale: float) -> dict[str, float]:
        behind = self.errors.behind(read)
        scale /= max(1 - sum(behind.values()), 0.2)
        weights = self._weights(behind, _READ_GAIN * scale * self._commonness(read))
        weights[NOTHING] = min(_MOST_ERROR, _READ_GAIN * scale * behind[NOTHING] * self._commonness(read))
        return weights

    def _weights(self, probabilities: Mapping[str, float], gain: float) -> dict[str, float]:
        return {
            meant: min(_MOST_ERROR, gain * probability / self._commonness(meant))
            for meant, probability in probabilities.items()
        }

    def _commonness(self, character: str) -> float:
        return math.pow(self.errors.frequencies.get(character, 1e-4) / self._usual_frequency, _FREQUENCY_SHARE)

    @cached_property
    def _usual_frequency(self) -> float:
        return sum(share * share for share in self.errors.frequencies.values()) or 1.0

    def _cells(self, weights: Mapping[str, float], is_upper: bool) -> dict[int, float]:
        """The likeliest, and always a space and nothing, which let a word begin and end anywhere."""
        ranked = sorted(
            (meant for meant in weights if weights[meant] >= _CELL_FLOOR), key=lambda meant: -weights[meant]
        )
        cells = {}
        for meant in (*ranked[:_MOST_CELLS], *(weights.keys() & {" ", NOTHING})):
            own = self.alphabet.number_of.get(meant.upper() if is_upper else meant)
            labels = self.alphabet.labels_folding_to.get(meant, [])
            if labels:
                cells[own if own in labels else labels[0]] = weights[meant]
        return dict(sorted(cells.items()))

    def _stencil(self, frames: Frames) -> Stencil:
        """Sharpened by as much as the word model will soften it."""
        return Stencil.of(
            [{label: weight**self.temperature for label, weight in frame.items()} for frame in frames], self.alphabet
        )

    @property
    def _levels(self) -> Sequence[float]:
        return (1,) if self.usual_doubt is None else _LEVELS

    def _level(self, doubt: float | None) -> int:
        """Only ratios are trusted, since each recogniser has a scale of its own."""
        if doubt is None or not self.usual_doubt:
            return self._levels.index(1)
        ratio = (doubt / self.usual_doubt + _LEAST_DOUBT) / (1 + _LEAST_DOUBT)
        return min(max(round(math.log2(ratio / _LEVELS[0])), 0), len(_LEVELS) - 1)


def _cells_of(rival: Rival, text: str) -> Iterator[tuple[int, int, str, float]]:
    """A character's place, its frame, what goes there and its odds. The edits in one word share the rival's odds."""
    edits = [
        (edit.tag, edit.src_pos, edit.dest_pos)
        for edit in Levenshtein.editops(text[rival.start : rival.end], rival.text)
    ]
    words = [text.count(" ", 0, rival.start + place) for _, place, _ in edits]
    for (kind, place, other), word in zip(edits, words, strict=True):
        odds, place = min(rival.odds, 1.0) ** (1 / words.count(word)), rival.start + place
        if kind != "insert":
            yield place, 0, rival.text[other] if kind == "replace" else NOTHING, odds
        elif place:
            is_followed = ("insert", place - rival.start, other + 1) in edits
            yield place - 1, 1 if is_followed else 2, rival.text[other], odds
