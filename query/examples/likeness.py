"""How alike the recogniser found two written words. It tends to misread a word alike wherever that stands."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import BLANK, Alphabet, Kind
from kws_index.core.arrays import Floats
from kws_index.core.matrix import Matrix
from kws_index.core.stored import StoredLine
from kws_index.language.word_model import WordModel
from kws_index.query.context import Context
from kws_index.query.places.line_path import matrix_of
from kws_index.query.places.passage import alphabet_for

# The ranking hardly depends on these, but the weights in `mixture` must be fitted again if they change.
_TEMPERATURE = 1.6
_STRAY_LETTER, _STRAY_SEPARATOR, _NO_SEPARATOR = 0.02, 0.1, 1e-3
_ANY_CONFUSION = 0.01
_AGREEMENT = 25.0  # the odds that two equal letters give: about as many as there are letters to choose from
_LEAST_LIKENESS = -20.0  # a word that is broken at the line's end fits nowhere
_INKED = 0.01  # a frame that is less likely to start anything is left out
_SEPARATOR, _LETTERS = 1, 2  # columns, after the blank's


class LetterFrames(NamedTuple):
    letters: tuple[str, ...]
    """Folded."""
    starts: Floats
    """For each frame, the probability that nothing starts there, of a separator, and that each letter starts."""

    @classmethod
    def of(cls, matrix: Matrix, alphabet: Alphabet) -> "LetterFrames":
        letters, columns = _columns_of(alphabet)
        softened = matrix.dense(len(alphabet)) ** (1 / _TEMPERATURE) @ columns
        softened /= softened.sum(1, keepdims=True)
        starts = softened.copy()
        starts[1:, _LETTERS:] *= 1 - softened[:-1, _LETTERS:]
        starts[:, BLANK] = np.maximum(1 - starts[:, _SEPARATOR:].sum(1), 0)
        return cls(letters, starts[starts[:, BLANK] < 1 - _INKED])

    @classmethod
    def on_line(cls, line: StoredLine, context: Context) -> "LetterFrames":
        alphabet = alphabet_for(context.collection.alphabet, [line])
        return cls.of(matrix_of(line, alphabet, context.models), alphabet)


class Template:
    """A word's frames, ready to be set against the lines of one collection."""

    def __init__(self, word: LetterFrames, model: WordModel) -> None:
        starts = word.starts[word.starts[:, _LETTERS:].sum(1) > _INKED]
        self._letters, self._starts, self._model = word.letters, starts[:, _LETTERS:], model
        self._skips = starts[:, :_LETTERS].sum(1) + _STRAY_LETTER * starts[:, _LETTERS:].sum(1)
        self.own_fit = self._log_fit(word)
        """The logarithm of the word's fit with itself."""

    def likeness(self, line: LetterFrames) -> float:
        """The logarithm of the best fit on a line, over the word's own. It is about 0 for the same word."""
        return max(self._log_fit(line) - self.own_fit, _LEAST_LIKENESS)

    def _log_fit(self, line: LetterFrames) -> float:
        from kws_index.decoding.frame_likeness import LineWeights, best_fit

        blanks, separators, letters = line.starts[:, BLANK], line.starts[:, _SEPARATOR], line.starts[:, _LETTERS:]
        skips = blanks + _STRAY_SEPARATOR * separators + _STRAY_LETTER * letters.sum(1)
        weights = LineWeights(skips, blanks + separators, separators + _NO_SEPARATOR)
        pairs = letters @ (_pair_weights(line.letters, self._letters, self._model) @ self._starts.T)
        return math.log(min(max(best_fit(pairs, self._skips, weights), 1e-300), 1e300))


@lru_cache(maxsize=16)
def _columns_of(alphabet: Alphabet) -> tuple[tuple[str, ...], Floats]:
    """The folded letters, and the labels by the columns of `LetterFrames`."""
    is_letter = alphabet.kinds == Kind.LETTER
    letters, places = np.unique(np.array(alphabet.folded, object)[is_letter], return_inverse=True)
    columns = np.full(len(alphabet), _SEPARATOR)
    columns[BLANK], columns[is_letter] = BLANK, _LETTERS + places
    return tuple(letters), np.eye(_LETTERS + len(letters))[columns]


@lru_cache(maxsize=16)
def _pair_weights(rows: tuple[str, ...], columns: tuple[str, ...], model: WordModel) -> Floats:
    """The odds that two letters were written as the same one."""

    def shared(one: str, other: str) -> float:
        confused = model.confusions.get(one, {}).get(other, 0.0) + model.confusions.get(other, {}).get(one, 0.0)
        return 1.0 if one == other else _ANY_CONFUSION + confused

    shares = [[shared(row, column) for column in columns] for row in rows]
    return _AGREEMENT * np.array(shares).reshape(len(rows), len(columns))
