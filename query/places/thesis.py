"""Keyword scoring as in section 7.2 of Strauß's thesis.

A word is scored in each word region of the best path. Its likelihood there is weighted by a target prior
over a source prior (Theorem 7.1), and divided by the same for the region's ten most likely words of the
vocabulary and its own best-path reading.
"""

import threading
from collections import Counter
from functools import lru_cache
from itertools import pairwise

import numpy as np

from kws_index.automata.pattern import Pattern
from kws_index.automata.vocabulary import PrefixTree, Spelling, prefix_tree
from kws_index.core.alphabet import BLANK, Alphabet, Kind
from kws_index.core.arrays import Array, Floats, Ints
from kws_index.core.matrix import CELL_FLOOR, collapse, cost_table
from kws_index.core.occurrence import within_lines
from kws_index.decoding.best_path.vocabulary_decoder import Collapse, best_words, word_likelihoods
from kws_index.decoding.spotting.batch import Batch
from kws_index.decoding.spotting.spotters import CtcSpotter
from kws_index.language.word_model import WordModel
from kws_index.query.options import Likelihood, Prior, SearchOptions

_RIVALS = 10
_FAINT_REGIONS = 300  # of a batch; further ones are only given if they score a thousandth
_DA_EXPONENT = 0.5  # the thesis's c
_UNSEEN_COUNT = 0.5  # gives the constant prior of words outside the vocabulary
_PRUNED_CELL = CELL_FLOOR / 10


class ThesisSpotter:
    def __init__(self, batch: Batch, alphabet: Alphabet, model: WordModel, options: SearchOptions) -> None:
        self._model, self._options, self._summed = model, options, options.likelihood == Likelihood.CTC
        self._others = CtcSpotter(batch, alphabet)
        self._total = max(sum(model.counts.values()), 1.0)
        self._letter_shares = _letter_shares(model)
        symbol_of_label, self._symbol_of = _symbols(batch, alphabet)
        self._rows = _folded_rows(batch, symbol_of_label, len(self._symbol_of) + 1, self._summed)
        self._path = symbol_of_label[batch.labels[batch.frame_starts[:-1]]]
        self._lines, self._starts, self._ends = _regions(batch, self._path, options.separator_threshold)
        self._line_starts = batch.line_starts[self._lines]
        self._rivals: tuple[Floats, dict[str, list[int]]] | None = None
        self._lock = threading.Lock()

    def find(self, pattern: Pattern) -> Array:
        if not pattern.word or pattern.match_case:
            return self._others.find(pattern)
        word, broken = pattern.rules.fold(pattern.word), self._others.find_broken(pattern)
        if not set(word) <= self._symbol_of.keys():
            return broken
        scores = self._weighted(word, slice(None))
        if self._options.normalize:
            totals, listed_in = self._competition()
            unlisted = scores.copy()
            unlisted[listed_in.get(word, [])] = 0.0
            scores = scores / np.maximum(totals + unlisted, 1e-300)
        elif self._options.prior == Prior.DA:
            scores = scores / (1 + scores)  # the weight is unbounded; this keeps the order
        best = np.argsort(-scores, kind="stable")[: max(_FAINT_REGIONS, int((scores > 1e-3).sum()))]
        best = best[scores[best] > 0]
        starts, ends = self._starts[best] - self._line_starts[best], self._ends[best] - self._line_starts[best]
        return np.concatenate([within_lines(np.minimum(scores[best], 1), self._lines[best], starts, ends), broken])

    def _weighted(self, word: str, regions: slice) -> Floats:
        spelling, starts, ends = (
            np.array([self._symbol_of[it] for it in word]),
            self._starts[regions],
            self._ends[regions],
        )
        likelihoods = word_likelihoods(self._rows, spelling, starts, ends, self._summed)
        return self._weight(word) * (likelihoods ** (1 / (ends - starts)) if self._options.per_frame else likelihoods)

    def _weight(self, word: str) -> float:
        """The target prior over the source prior."""
        if self._options.prior == Prior.ABS:
            return 1.0
        weight = self._model.counts.get(word, _UNSEEN_COUNT) / self._total
        for letter in word[:50] if self._options.prior == Prior.DA else "":
            weight /= self._letter_shares.get(letter, 1e-3) ** _DA_EXPONENT
        return weight

    def _competition(self) -> tuple[Floats, dict[str, list[int]]]:
        """Each region's normalising sum, and for each word the regions whose sum holds it already."""
        with self._lock:
            if self._rivals is None:
                self._rivals = self._decode_regions()
            return self._rivals

    def _decode_regions(self) -> tuple[Floats, dict[str, list[int]]]:
        letters = ["", *self._symbol_of]
        vocabulary, tree = _vocabulary(self._model, tuple(letters))
        weights = np.array([self._weight(word) for word in vocabulary])
        totals = np.zeros(len(self._starts))
        listed_in: dict[str, list[int]] = {}
        for region, (start, end) in enumerate(zip(self._starts.tolist(), self._ends.tolist(), strict=True)):
            with np.errstate(divide="ignore"):
                rewards = np.log(self._rows[:, start:end])
            numbers, logs = best_words(rewards, tree, Collapse.CTC if self._summed else Collapse.F, _RIVALS)
            totals[region] = weights[numbers] @ np.exp(logs / (end - start if self._options.per_frame else 1))
            listed = [vocabulary[number] for number in numbers.tolist()]
            reading = "".join([letters[symbol] for symbol in collapse(self._path[start:end])[0].tolist()])
            if reading not in listed:
                listed.append(reading)
                totals[region] += self._weighted(reading, slice(region, region + 1))[0]
            for word in listed:
                listed_in.setdefault(word, []).append(region)
        return totals, listed_in


def _symbols(batch: Batch, alphabet: Alphabet) -> tuple[Ints, dict[str, int]]:
    """A symbol for each folded letter in the batch. Separators get -1, and marks count as blanks."""
    used = np.flatnonzero(np.bincount(batch.labels, minlength=len(alphabet)) * (alphabet.kinds == Kind.LETTER))
    letters = sorted({alphabet.folded[label][:1] for label in used.tolist()} - {""})
    symbol_of = {letter: symbol for symbol, letter in enumerate(letters, 1)}
    symbols = np.array([symbol_of.get(text[:1], BLANK) for text in alphabet.folded])
    return np.where(alphabet.kinds >= Kind.SPACE, -1, symbols), symbol_of


def _folded_rows(batch: Batch, symbol_of_label: Ints, symbols: int, summed: bool) -> Floats:
    rows = np.zeros((symbols + 1, batch.line_starts[-1]), np.float32)
    frames = np.repeat(np.arange(rows.shape[1]), np.diff(batch.frame_starts))
    combine = np.add if summed else np.maximum
    combine.at(rows, (symbol_of_label[batch.labels], frames), cost_table()[batch.costs].astype(np.float32))
    floors = np.repeat(batch.weighted * np.float32(_PRUNED_CELL), np.diff(batch.line_starts))
    return np.maximum(rows[:-1], floors)


def _regions(batch: Batch, path: Ints, threshold: float) -> Ints:
    """Rows of lines, starts and ends: the stretches with a letter between two accepted separators."""
    peaks = cost_table()[batch.costs[batch.frame_starts[:-1]]]
    regions = []
    for line, (first, last) in enumerate(pairwise(batch.line_starts.tolist())):
        edges = first + np.flatnonzero(np.diff(path[first:last] >= 0, prepend=False, append=False))
        stretches = [(start, end) for start, end in edges.reshape(-1, 2).tolist() if path[start:end].any()]
        gaps = zip([first, *(end for _, end in stretches)], [*(start for start, _ in stretches), last], strict=True)
        sure = [a == first or b == last or peaks[a:b][path[a:b] < 0].max() >= threshold for a, b in gaps]
        regions += [(line, *stretch) for place, stretch in enumerate(stretches) if sure[place] and sure[place + 1]]
    return np.ascontiguousarray(np.array(regions, np.int64).reshape(-1, 3).T)


@lru_cache(maxsize=4)
def _letter_shares(model: WordModel) -> dict[str, float]:
    counts: Counter[str] = Counter()
    for word, count in model.counts.items():
        counts.update({letter: word.count(letter) * max(1, round(count)) for letter in word})
    return {letter: count / counts.total() for letter, count in counts.items()}


@lru_cache(maxsize=4)
def _vocabulary(model: WordModel, letters: tuple[str, ...]) -> tuple[list[str], PrefixTree]:
    symbol_of = {letter: symbol for symbol, letter in enumerate(letters)}
    words = [word for word in model.counts if set(word) <= symbol_of.keys()]
    spellings: list[Spelling] = [tuple(symbol_of[letter] for letter in word) for word in words]
    return words, prefix_tree(spellings)
