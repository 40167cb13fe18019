"""Spelling correction in Palou's three steps: detect non-words, list near words, choose by context."""

import math
from collections.abc import Mapping, Sequence

from rapidfuzz.distance import OSA

from kws_index.language.error_model import NOTHING, edits_between
from kws_index.language.ngram import BEGIN, END, NGram

_ANY_EDIT = 1 / 300
_USUAL_EDIT = 1 / 20  # one vowel for another, or a letter doubled or not
_VOWELS = set("aeiouаеиоуыэ")

Confusions = Mapping[str, Mapping[str, float]]


def has_unseen_trigram(word: str, spelling: NGram) -> bool:
    """Step 1: the mark of a non-word. `spelling` is a character model of order three or more."""
    tokens = (BEGIN, *word, END)
    return any(tokens[n + 2] not in spelling.probabilities.get(tokens[n : n + 2], ()) for n in range(len(word)))


def context_gain(bigram: NGram, previous: str, word: str) -> float:
    """How many times likelier a word is after another than anywhere."""
    return bigram.probability(word, (previous,)) / bigram.probability(word) if previous in bigram.vocabulary else 1.0


def meant_words(
    typed: Sequence[str], near: Sequence[Mapping[str, float]], bigram: NGram, confusions: Confusions
) -> list[str]:
    """Step 3: Viterbi over step 2's near words, each given with how often the collection holds it."""
    paths: list[tuple[float, list[str]]] = [(0.0, [""])]
    for word, counts in zip(typed, near, strict=True):
        weights = {option: count * _slip_odds(word, option, confusions) for option, count in counts.items()}
        paths = [
            max(
                (score + math.log(weight * context_gain(bigram, path[-1], option)), [*path, option])
                for score, path in paths
            )
            for option, weight in weights.items()
        ]
    return max(paths)[1][1:]


def _slip_odds(typed: str, meant: str, confusions: Confusions) -> float:
    """People try the spellings that writers vary between, and those that they saw in the recogniser's text."""
    edits = edits_between(typed, meant)
    if len(edits) > OSA.distance(typed, meant):  # two letters are swapped
        return _ANY_EDIT ** OSA.distance(typed, meant)
    odds = 1.0
    for read, letter, is_missing in edits:
        if is_missing or letter == NOTHING:
            odds *= _USUAL_EDIT if 2 * (letter or read) in (meant if is_missing else typed) else _ANY_EDIT
        else:
            usual = _USUAL_EDIT if {read, letter} <= _VOWELS else _ANY_EDIT
            odds *= max(usual, confusions.get(letter, {}).get(read, 0.0))
    return odds
