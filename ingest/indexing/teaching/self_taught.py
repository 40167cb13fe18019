"""A recogniser's errors, learned from its text alone: a rare word that lies near a common one is often a misreading.

This is expectation maximisation. Each word that was read is shared out among itself and its neighbours, by their
counts and the probabilities of the edits between; the edits are then counted by those shares.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from kws_index.language.error_model import NOTHING, ErrorModel, Tally, edits_between
from kws_index.language.ngram import NGram

_MOST_WORDS = 8000  # different ones that were read; more add little to the counts of a few hundred edits
_MOST_NEIGHBOURS = 12
_ROUNDS = 4
_UNKNOWN_SHARE = 0.2  # of a text's words, those that its vocabulary lacks
_TRUST = 0.05
"""The weight of an inferred edit beside one that was seen. Inference finds only some, and mistakes a few real words."""


class Taught(NamedTuple):
    errors: ErrorModel
    counts: dict[str, float]
    """How often each word was probably meant, less one time, since it must not vouch for itself."""


class _Neighbour(NamedTuple):
    word: str
    edits: list[tuple[str, str, bool]]


def teach_from_text(words: Sequence[str], text: str, known: Mapping[str, float], rate: float) -> Taught:
    """`words` and `text` are the recogniser's, folded. `known` counts the words of any true text."""
    read = Counter(words[: _enough(words)])
    vocabulary = sorted(
        {*sorted(known, key=lambda word: -known[word])[: 2 * _MOST_WORDS], *(word for word in read if read[word] > 1)}
    )
    neighbours = _neighbours(list(read), vocabulary, Counter(known) + read)
    spelling = NGram.train(sorted(known or read), 3)
    spelled = {word: _UNKNOWN_SHARE * math.exp(spelling.log_probability(word)) for word in read}
    errors = ErrorModel.of(rate, text, Tally())
    meant: Mapping[str, float] = read
    shares: dict[str, dict[str, float]] = {word: {word: 1.0} for word in read}
    total = (read.total() + sum(known.values())) / (1 - _UNKNOWN_SHARE)
    for _ in range(_ROUNDS):
        tally, counts, odds = Tally(), defaultdict[str, float](float), _EditOdds(errors)
        for word, times in read.items():
            options = [_Neighbour(word, []), *neighbours[word]]
            others = [
                known.get(other, 0.0) + max(0.0, meant.get(other, 0.0) - shares[word].get(other, 0.0))
                for other, _ in options
            ]
            weights = [
                count / total * math.prod([odds[edit] for edit in edits])
                for count, (_, edits) in zip(others, options, strict=True)
            ]
            weights[0] += spelled[word] + 1e-300
            shares[word] = {other: weight / sum(weights) for (other, _), weight in zip(options, weights, strict=True)}
            tally.add(word, [], times)
            for other, edits in options:
                counts[other] += times * shares[word][other]
                tally.add("", edits, times * shares[word][other])
        meant, errors = counts, ErrorModel.of(rate, text, _at_rate(tally, rate))
    best: dict[str, float] = defaultdict(float)
    for row in shares.values():
        best.update({other: max(best[other], share) for other, share in row.items()})
    return Taught(errors, {word: count - best[word] for word, count in meant.items()})


def _at_rate(tally: Tally, rate: float) -> Tally:
    """The inferred edits say which errors are made. They are too few to say how many."""
    scaled = Tally().absorb({"meant": tally.meant, "missing": tally.missing}, _TRUST)
    return scaled.absorb({"read": tally.read}, _TRUST * tally.rate / rate)


def _enough(words: Sequence[str]) -> int:
    seen: set[str] = set()
    for place, word in enumerate(words):
        seen.add(word)
        if len(seen) > _MOST_WORDS:
            return place
    return len(words)


def _neighbours(words: list[str], vocabulary: list[str], counts: Mapping[str, float]) -> dict[str, list[_Neighbour]]:
    """The likeliest words within one edit for every three letters, and three at most."""
    result = {}
    commonness = np.log([counts[word] + 1 for word in vocabulary])
    for first in range(0, len(words), 1000):
        chunk = words[first : first + 1000]
        table = process.cdist(chunk, vocabulary, scorer=Levenshtein.distance, score_cutoff=3, dtype=np.uint8)
        for word, distances in zip(chunk, table, strict=True):
            near = np.flatnonzero((distances <= min(3, len(word) // 3 + (len(word) == 2))) & (distances > 0))
            best = near[np.argsort(5.0 * distances[near] - commonness[near], kind="stable")[:_MOST_NEIGHBOURS]]
            result[word] = [
                _Neighbour(vocabulary[place], edits_between(word, vocabulary[place])) for place in best.tolist()
            ]
    return result


class _EditOdds(dict[tuple[str, str, bool], float]):
    """The probability of an edit, given what was meant, over that of reading rightly."""

    def __init__(self, errors: ErrorModel) -> None:
        self._errors = errors

    def __missing__(self, edit: tuple[str, str, bool]) -> float:
        (read, meant, is_missing), errors = edit, self._errors
        share_of_read, share_of_meant = (errors.frequencies.get(character, 1e-4) for character in (read, meant))
        if is_missing:
            odds = errors.after(read).get(meant, 0.0) / share_of_meant
        else:
            odds = errors.behind(read).get(meant, 0.0) * share_of_read / (1.0 if meant == NOTHING else share_of_meant)
        return self.setdefault(edit, min(odds, 1.0))
