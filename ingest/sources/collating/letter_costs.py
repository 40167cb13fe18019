"""What it costs to align a text with a matrix, in nats. Case and accents do not count.

A character's cost is how far its label lies behind the frame's best, less what any character gains by being explained.
So a line's own text costs less than nothing, even where half of it is misread, and another line's costs more.
`python -m benchmarks.collating --set` tries other values.
"""

from functools import lru_cache

import numpy as np

from kws_index.core.alphabet import BLANK, Alphabet
from kws_index.core.arrays import Bools, Floats
from kws_index.core.matrix import Matrix
from kws_index.core.word_rules import STANDARD
from kws_index.decoding.gapped_alignment import FrameCosts, SymbolCosts

NO_LABEL = -1
INKED = 0.003
"""A frame that is less likely to start a label is a sure blank."""

_FLOOR = 1e-3  # on a probability, so that no misreading costs more than 7
_GAIN = 2.8  # about a letter's entropy in running text
_MISSING_LETTER, _MISSING_MARK = 4.5, 2.5
_FRAME_GAP, _GAP_EDGE = 12.0, 8.0


def emissions(probabilities: Floats) -> Floats:
    """For each frame, the probability that each label starts there. The blank has the rest."""
    starts = probabilities.copy()
    starts[1:] *= 1 - probabilities[:-1]
    starts[:, BLANK] = np.maximum(1 - starts[:, 1:].sum(1), 0)
    return starts


@lru_cache(maxsize=4)
def letter_classes(labels: tuple[str, ...]) -> tuple[list[str], Bools]:
    """The folded letters, and labels by those. The first is empty, and has the blank and all that is no letter."""
    folds = [STANDARD.fold(label) if any(map(_is_searched, label)) else "" for label in labels]
    names = sorted(set(folds))
    return names, np.array(folds, object)[:, None] == np.array(names, object)


def costs_of(probabilities: Floats, best: Floats) -> Floats:
    return np.log((best + _FLOOR) / (probabilities + _FLOOR))


class Lettering:
    """A text as the labels of an alphabet. The labels that fold alike make one kind of symbol."""

    def __init__(self, text: str, alphabet: Alphabet) -> None:
        self.text, self._size = text, len(alphabet)
        folds = [STANDARD.fold(label) for label in alphabet.labels]
        first_labels = {fold: label for label, fold in reversed(list(enumerate(folds)))}
        characters = {character: _label(character, alphabet, first_labels) for character in set(text)}
        self.labels = np.array([characters[character] for character in text], np.int64)
        """For each character. One that is invisible has the blank, and a letter that the alphabet lacks `NO_LABEL`."""
        self.is_letter = np.array([STANDARD.is_word_character(character) for character in text], bool)
        labels, self.kinds = np.unique(self.labels, return_inverse=True)
        self._is_unknown = labels == NO_LABEL
        wanted = np.array([folds[label] if label > BLANK else None for label in labels.tolist()])
        self.members: Bools = np.array(folds, object)[:, None] == wanted
        """Labels by kinds."""

    def frame_costs(self, matrix: Matrix, only_inked: bool = False) -> FrameCosts:
        starts = emissions(matrix.dense(self._size))
        starts = starts[starts[:, BLANK] < 1 - INKED] if only_inked else starts
        best = starts.max(1, initial=0)
        pairs = np.maximum(costs_of(starts @ self.members, best[:, None]), 0) - _GAIN
        pairs[:, self._is_unknown] = costs_of(1 - starts[:, [BLANK]], best[:, None])
        return FrameCosts(pairs, costs_of(starts[:, BLANK], best))

    def symbol_costs(self) -> SymbolCosts:
        """Gaps lie between words."""
        skips = np.where(self.is_letter, _MISSING_LETTER, _MISSING_MARK) * (self.labels != BLANK)
        edges = np.where(self.word_starts(), 1, np.inf)
        return SymbolCosts(self.kinds, skips, _FRAME_GAP * edges, _GAP_EDGE * edges)

    def word_starts(self) -> Bools:
        """For each place between two characters, and for both ends."""
        ends = [character in " -" or STANDARD.is_unspaced(character) for character in self.text[:-1]]
        inner = [is_end and following != " " for is_end, following in zip(ends, self.text[1:], strict=True)]
        return np.array([True, *inner, True][: len(self.text) + 1])


def _label(character: str, alphabet: Alphabet, first_labels: dict[str, int]) -> int:
    if not (fold := STANDARD.fold(character)):
        return BLANK
    label = alphabet.number_of.get(character, first_labels.get(fold, NO_LABEL))
    return label if label != NO_LABEL or _is_searched(character) else first_labels.get(" ", NO_LABEL)


def _is_searched(character: str) -> bool:
    return STANDARD.is_word_character(character) or STANDARD.is_unspaced(character)
