"""Turns the recogniser's own readings into text to train it on, with the help of a word model.

The recogniser takes in the word model's bias with each round, and the model then adds it again. With the one that
search uses, every doubtful word soon becomes `the`. So this one favours common and short words less, and labels are
drawn rather than chosen. `python -m benchmarks.teaching --set` tries other values.
"""

import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kws_index.core.alphabet import Alphabet
from kws_index.core.line import Candidate, Network
from kws_index.core.matrix import Matrix
from kws_index.core.stored import digest_of
from kws_index.core.word_rules import STANDARD
from kws_index.decoding.lattice.analyser import LineAnalyser, Pruning
from kws_index.decoding.lattice.likeliest import likeliest_words, spelled_text
from kws_index.ingest.indexing.teaching.self_tuning import own_confusions
from kws_index.ingest.indexing.teaching.word_lists import inferred_language
from kws_index.ingest.indexing.teaching.word_mixing import listed_counts
from kws_index.ingest.recognition.tuning.course import PseudoLabel
from kws_index.language.score import WITH_WORDS
from kws_index.language.word_model import WordModel

_WEIGHTING = replace(WITH_WORDS, temperature=1.0, blank_offset=1.0, word_bonus=-1.0, spelling_share=0.3)
_COUNT_EXPONENT = 0.7
_DRAWS, _SHARPNESS = 2, 2.0  # a word is drawn by this power of its probability
_PRUNING = Pruning(word_floor=1e-3)
_SHORTEST_TELLING = 4  # letters; junk often spells a shorter word
_RUN_OF_MARKS = re.compile(r"([^\w\s])\1+")


class WordLabeller:
    def __init__(self, language: str | None, given: Mapping[str, float]) -> None:
        """The `language` is inferred anew in each round unless it is named. `given` are the counts of `--lm-text`."""
        self._language, self._given = language, given
        self._listed: Mapping[str, float] = {}
        self._counts: Mapping[str, float] = {}
        """Of the latest round."""

    @property
    def key(self) -> object:
        return self._language, digest_of(json.dumps(self._given, sort_keys=True).encode())

    def labels(self, matrices: Sequence[Matrix], alphabet: Alphabet, true: Sequence[str]) -> list[PseudoLabel]:
        alphabet = replace(alphabet, rules=STANDARD)
        texts = [matrix.best_text(alphabet) for matrix in matrices]
        language = self._language or inferred_language(STANDARD.running_words([*true, *texts]))
        self._listed = listed_counts(language, STANDARD) or self._listed
        counts = Counter(self._listed) + Counter(self._given) + Counter(STANDARD.running_words(true))
        self._counts = {word: count**_COUNT_EXPONENT for word, count in counts.items()}
        if not counts:
            return []
        networks, chance = self._networks(matrices, alphabet), np.random.default_rng(sum(map(len, texts)))
        labels = [_label(*pair, alphabet, chance) for pair in zip(matrices, networks, strict=True)]
        runs = _usual_runs(true)
        return [label._replace(texts=[_with_runs(text, runs) for text in label.texts]) for label in labels]

    def legibility(self, matrices: Sequence[Matrix], alphabet: Alphabet) -> float:
        return sum(
            word.probability**2 * len(word.word)
            for network in self._networks(matrices, replace(alphabet, rules=STANDARD))
            for word in network.candidates
            if len(word.word) >= _SHORTEST_TELLING and word.word in self._counts
        )

    def _networks(self, matrices: Sequence[Matrix], alphabet: Alphabet) -> list[Network]:
        model = WordModel({}, _WEIGHTING, own_confusions(matrices, alphabet), listed=self._counts)
        analyser = LineAnalyser(model, alphabet, _PRUNING)
        return [analyser.analyse(matrix)[1] for matrix in matrices]


def _label(matrix: Matrix, network: Network, alphabet: Alphabet, chance: np.random.Generator) -> PseudoLabel:
    def drawn_text() -> str:
        words = likeliest_words([[_drawn(slot, chance)] for slot in network.by_slot], matrix.path, alphabet)
        return spelled_text(words, matrix.path, lambda: matrix, alphabet).text

    texts = [drawn_text() for _ in range(_DRAWS)]
    best = likeliest_words(network.by_slot, matrix.path, alphabet)
    confidence = sum(word.probability * len(word.word) for word in best) / max(1, len(texts[0]))
    return PseudoLabel([text for text in texts if text and set(text) <= alphabet.number_of.keys()], confidence)


def _usual_runs(true: Sequence[str]) -> dict[str, str]:
    """For each mark. People type a row of dots or dashes at one length, however long it is on the page."""
    counts = Counter(run[0] for text in true for run in _RUN_OF_MARKS.finditer(text))
    return {run[0]: run for run, _ in reversed(counts.most_common())}


def _with_runs(text: str, usual: Mapping[str, str]) -> str:
    return _RUN_OF_MARKS.sub(lambda run: usual.get(run[1], run[0]), text)


def _drawn(slot: Sequence[Candidate], chance: np.random.Generator) -> Candidate:
    """One of a slot's words, with the probability of them all."""
    probabilities = np.array([word.probability for word in slot])
    weights = probabilities**_SHARPNESS
    return slot[chance.choice(len(slot), p=weights / weights.sum())]._replace(probability=float(probabilities.sum()))
