"""Spelling correction in Palou's three steps: detect non-words, list near words, choose by context."""

import math
from collections.abc import Mapping, Sequence

from rapidfuzz.distance import OSA

from kws_index.language.ngram import BEGIN, END, NGram

_EDIT_COST = math.log(300)
_UNKNOWN_COUNT = 1e-6  # a word that the collection lacks may stay, but any near one that it has beats it


def has_unseen_trigram(word: str, spelling: NGram) -> bool:
    """Step 1: the mark of a non-word. `spelling` is a character model of order three or more."""
    tokens = (BEGIN, *word, END)
    return any(tokens[n + 2] not in spelling.probabilities.get(tokens[n : n + 2], ()) for n in range(len(word)))


def context_gain(bigram: NGram, previous: str, word: str) -> float:
    """How many times likelier a word is after another than anywhere."""
    return bigram.probability(word, (previous,)) / bigram.probability(word) if previous in bigram.vocabulary else 1.0


def meant_words(typed: Sequence[str], near: Sequence[Mapping[str, float]], bigram: NGram) -> list[str]:
    """Step 3: Viterbi over step 2's near words, each given with how often the collection holds it."""
    paths: list[tuple[float, list[str]]] = [(0.0, [""])]
    for word, counts in zip(typed, near, strict=True):
        paths = [
            max(
                (
                    score
                    + math.log(count * context_gain(bigram, path[-1], option))
                    - _EDIT_COST * OSA.distance(word, option),
                    [*path, option],
                )
                for score, path in paths
            )
            for option, count in {word: _UNKNOWN_COUNT, **counts}.items()
        ]
    return max(paths)[1][1:]
