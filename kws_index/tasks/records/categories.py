"""Which words each category of a record produces, names that were never seen included."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from kws_index.core.arrays import Floats
from kws_index.language.ngram import NGram

SHAPES = "Aa0."

_LONGEST_SPELLING = 30
_POOLED_WORDS = 10  # a category with so many words trusts its own spellings as much as everyone's
_UNSEEN_CHARACTERS = 30  # about so many share what a spelling model sets aside for unknown ones


def shape_of(text: str) -> str:
    """A capital anywhere counts, as in `d'Orleans`."""
    if any(map(str.isupper, text)):
        return "A"
    return "0" if any(map(str.isdigit, text)) else "a" if any(map(str.isalpha, text)) else "."


class Emissions:
    """A category's own counts, backed off to the categories that share words with it, then to its spelling."""

    def __init__(self, words: Mapping[str, Mapping[str, int]], shapes: Mapping[str, Mapping[str, int]]) -> None:
        self.names, self._words = list(words), list(words.values())
        self.sizes = np.array([sum(counts.values()) for counts in self._words], float)
        self._types = np.array([len(counts) for counts in self._words]) + 1.0
        self._spellings = [NGram.train(counts, order=3) for counts in self._words]
        self._pooled = NGram.train([word for counts in self._words for word in counts], order=3)
        self._lenders = np.array([self._borrowed_from(category) for category in range(len(words))])
        table = np.array([[shapes[name].get(shape, 0) for name in self.names] for shape in SHAPES]) + 0.5
        self._shapes = dict(zip(SHAPES, table / table.sum(0), strict=True))
        self.of_word = lru_cache(maxsize=2**16)(self._of_word)

    def of_shape(self, text: str) -> Floats:
        return self._shapes[shape_of(text)]

    def _counts(self, word: str) -> Floats:
        return np.array([counts.get(word, 0) for counts in self._words], float)

    def _of_word(self, word: str) -> Floats:
        counts = self._counts(word)
        own = np.array([_spelled(word, spelling) for spelling in self._spellings])
        spelled = (self._types * own + _POOLED_WORDS * _spelled(word, self._pooled)) / (self._types + _POOLED_WORDS)
        unseen = self._lenders @ (counts / np.maximum(self.sizes, 1)) + (1 - self._lenders.sum(1)) * spelled
        return (counts + self._types * unseen) / (self.sizes + self._types)

    def _borrowed_from(self, category: int) -> Floats:
        """Judged by the words that the category has seen once: how many of them does each other one have?"""
        singles = [word for word, count in self._words[category].items() if count == 1]
        shares = np.zeros(len(self._words))
        for word in singles:
            others = self._counts(word) * (np.arange(len(shares)) != category)
            shares += others / max(others.sum(), 1)
        return shares / (len(singles) + 1)


def _spelled(word: str, spelling: NGram) -> float:
    unseen = sum(character not in spelling.vocabulary for character in word[:_LONGEST_SPELLING])
    return math.exp(spelling.log_probability(word[:_LONGEST_SPELLING])) / _UNSEEN_CHARACTERS**unseen
