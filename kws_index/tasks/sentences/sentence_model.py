"""Sentence boundaries, after Zimmermann: a hidden-event n-gram, a maximum-entropy model, and both together."""

import math
import random
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kws_index.language.ngram import History, NGram, mixture_weights
from kws_index.tasks.sentences import SentenceMethod
from kws_index.tasks.sentences.gap_features import FEATURE_SETS, Stream, gap_features, split_word, token_shape

EVENT = "<boundary>"

_ORDER = 4
_LEAST_COUNT = 3  # a rarer word is only known by its shape
_LANGUAGE_WEIGHT = 0.35  # the two models see much the same, so at full weight the evidence would count twice
_INVERSE_PENALTY = 1.0
_NOISE = 0.3


@dataclass(frozen=True)
class Classifier:
    weights: Mapping[str, float]
    bias: float

    def log_odds(self, features: Iterable[str]) -> float:
        return self.bias + sum(self.weights.get(feature, 0.0) for feature in features)


@dataclass(frozen=True)
class SentenceModel:
    vocabulary: frozenset[str]
    ngrams: Sequence[NGram]
    """One for each training text."""
    mixture: Sequence[float]
    feature_sets: str
    for_true_text: Classifier
    for_recognised_text: Classifier
    """Also trained on a copy of the text with misread words and lost punctuation."""
    prior_log_odds: float

    @classmethod
    def train(cls, texts: Sequence[Stream], feature_sets: str = FEATURE_SETS) -> "SentenceModel":
        """Several texts are mixed so as to predict the last tenth of the first one best."""
        counts = Counter(token for text in texts for word in text.words for token in split_word(word))
        vocabulary = frozenset(token for token, count in counts.items() if count >= _LEAST_COUNT)
        sequences = [_with_events(text, vocabulary) for text in texts]
        mixture = [1.0]
        if len(texts) > 1:
            cut = len(sequences[0]) * 9 // 10
            partial = [NGram.train([it], _ORDER) for it in (sequences[0][:cut], *sequences[1:])]
            mixture = mixture_weights(partial, sequences[0][cut:])
        ends = [end for text in texts for end in text.ends]
        return cls(
            vocabulary,
            [NGram.train([sequence], _ORDER) for sequence in sequences],
            mixture,
            feature_sets,
            _fit(texts, feature_sets),
            _fit([*texts, *(_misread(text, seed) for text in texts for seed in range(3))], feature_sets),
            math.log(sum(ends) / (len(ends) - sum(ends))),
        )

    def boundaries(
        self, stream: Stream, method: SentenceMethod = SentenceMethod.COMBINED, recognised: bool = False
    ) -> list[float]:
        """For each word, the probability that a sentence ends after it."""
        classifier = self.for_recognised_text if recognised else self.for_true_text
        log_odds = np.array([classifier.log_odds(it) for it in gap_features(stream, self.feature_sets)]).clip(-30, 30)
        if method is SentenceMethod.MAX_ENT:
            return (1 / (1 + np.exp(-log_odds))).tolist()
        if method is SentenceMethod.HIDDEN_EVENT:
            return self._forward_backward(stream.words, [1.0] * len(log_odds), 1.0)
        return self._forward_backward(
            stream.words, np.exp(log_odds - _LANGUAGE_WEIGHT * self.prior_log_odds).tolist(), _LANGUAGE_WEIGHT
        )

    def _forward_backward(
        self, words: Sequence[str], likelihood_ratios: Sequence[float], exponent: float
    ) -> list[float]:
        """A state is the n-gram's history, which holds the recent events."""
        forward: dict[History, float] = {(EVENT,): 1.0}
        steps: list[list[tuple[History, History, bool, float, float]]] = []
        for word, ratio in zip(words, likelihood_ratios, strict=True):
            arcs = []
            for state, mass in forward.items():
                history, weight = state, 1.0
                for token in _known(word, self.vocabulary)[-20:]:
                    history, weight = (
                        (*history, token)[1 - _ORDER :],
                        weight * self._probability(token, history) ** exponent,
                    )
                arcs.append((state, history, False, mass, weight))
                weight *= self._probability(EVENT, history) ** exponent * ratio
                arcs.append((state, (*history, EVENT)[1 - _ORDER :], True, mass, weight))
            total = sum(mass * weight for *_, mass, weight in arcs)
            steps.append([(*arc[:4], arc[4] / total) for arc in arcs])
            forward = {}
            for _, target, _, mass, weight in steps[-1]:
                forward[target] = forward.get(target, 0.0) + mass * weight
        backward, result = dict.fromkeys(forward, 1.0), []
        for arcs in reversed(steps):
            result.append(sum(mass * weight * backward[target] for _, target, ends, mass, weight in arcs if ends))
            earlier: dict[History, float] = {}
            for source, target, _, _, weight in arcs:
                earlier[source] = earlier.get(source, 0.0) + weight * backward[target]
            backward = earlier
        return result[::-1]

    def _probability(self, token: str, history: History) -> float:
        return sum(
            weight * ngram.probability(token, history) for weight, ngram in zip(self.mixture, self.ngrams, strict=True)
        )

    def to_fields(self) -> dict[str, Any]:
        return vars(self) | {
            "vocabulary": sorted(self.vocabulary),
            "ngrams": [ngram.to_fields() for ngram in self.ngrams],
            "for_true_text": vars(self.for_true_text),
            "for_recognised_text": vars(self.for_recognised_text),
        }

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "SentenceModel":
        made: dict[str, Any] = {name: Classifier(**fields[name]) for name in ("for_true_text", "for_recognised_text")}
        ngrams = list(map(NGram.from_fields, fields["ngrams"]))
        made.update(vocabulary=frozenset(fields["vocabulary"]), ngrams=ngrams)
        return cls(**fields | made)


def _known(word: str, vocabulary: frozenset[str]) -> list[str]:
    return [token if token in vocabulary else f"<{token_shape(token)}>" for token in split_word(word)]


def _with_events(text: Stream, vocabulary: frozenset[str]) -> list[str]:
    return [
        token
        for word, ends in zip(text.words, text.ends, strict=True)
        for token in _known(word, vocabulary) + [EVENT] * ends
    ]


def _fit(texts: Sequence[Stream], feature_sets: str) -> Classifier:
    from sklearn.feature_extraction import DictVectorizer
    from sklearn.linear_model import LogisticRegression

    vectoriser = DictVectorizer()
    table = vectoriser.fit_transform(
        [dict.fromkeys(it, 1) for text in texts for it in gap_features(text, feature_sets)]
    )
    fitted = LogisticRegression(C=_INVERSE_PENALTY, max_iter=1000).fit(
        table, [end for text in texts for end in text.ends]
    )
    weights = zip(vectoriser.feature_names_, fitted.coef_[0].round(3).tolist(), strict=True)
    return Classifier(
        {feature: weight for feature, weight in weights if abs(weight) >= 0.01}, float(fitted.intercept_[0])
    )


def _misread(text: Stream, seed: int) -> Stream:
    """As a recogniser would: some words get a wrong letter, and some full stops and commas are lost or swapped."""
    chance = random.Random(seed)

    def misread(word: str) -> str:
        if len(word) > 2 and chance.random() < _NOISE and word[place := chance.randrange(1, len(word))].isalpha():
            word = word[:place] + chance.choice(word.lower()) + word[place + 1 :]
        if len(word) > 1 and word[-1] in ".,;:" and chance.random() < _NOISE:
            return word[:-1] + chance.choice(["", "", ".", ","])
        return word + "." if word[-1].isalpha() and chance.random() < _NOISE / 20 else word

    return Stream([list(map(misread, line)) for line in text.lines], text.ends)
