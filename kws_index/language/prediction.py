"""Predicting the next character or word with an n-gram model (Palou), and how well that works."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from kws_index.core.text import compose
from kws_index.language import Unit
from kws_index.language.ngram import BEGIN, END, UNKNOWN, NGram

SPACE = "<space>"

_CACHE_TOKENS = 500
_OFFERED = 3


def tokens_of(text: str, unit: Unit) -> list[str]:
    """Words lie between white space, as other n-gram tools take them."""
    words = compose(text).split()
    if unit is Unit.WORD:
        return [UNKNOWN if word in (BEGIN, END) else word for word in words]
    return [SPACE if character == " " else character for character in " ".join(words)]


def unit_of(model: NGram) -> Unit:
    """An ARPA file does not say, but a character model has no longer tokens."""
    return (
        Unit.WORD
        if any(len(token) > 1 for token in model.vocabulary.keys() - {SPACE, END, UNKNOWN})
        else Unit.CHARACTER
    )


class Predictor:
    """A static model, mixed with the frequencies of the last tokens seen."""

    def __init__(self, model: NGram, cache_weight: float = 0.0) -> None:
        self._model, self._cache_weight = model, cache_weight
        self._recent: deque[str] = deque()
        self._counts: Counter[str] = Counter()

    def probability(self, token: str, history: Sequence[str]) -> float:
        """All unknown words are one event, with or without the cache, so that perplexities compare."""
        seen = self._counts[token]
        if self._cache_weight and self._model.known(token) == UNKNOWN:
            seen = sum(count for other, count in self._counts.items() if self._model.known(other) == UNKNOWN)
        return self._mixed(self._model.probability(token, history), seen)

    def likeliest(self, history: Sequence[str], count: int, prefix: str = "") -> list[tuple[str, float]]:
        found = dict(self._model.likeliest(history, count, prefix))
        for token in self._counts if self._cache_weight else ():
            if token.startswith(prefix) and token not in found and token != END:
                found[token] = self._model.probability(token, history) * (token in self._model.vocabulary)
        ranked = sorted((-self._mixed(static, self._counts[token]), token) for token, static in found.items())
        return [(token, -negated) for negated, token in ranked[:count]]

    def observe(self, token: str) -> None:
        self._recent.append(token)
        self._counts[token] += 1
        if len(self._recent) > _CACHE_TOKENS:
            oldest = self._recent.popleft()
            self._counts[oldest] -= 1
            if not self._counts[oldest]:
                del self._counts[oldest]

    def _mixed(self, static: float, seen: int) -> float:
        weight = self._cache_weight * bool(self._recent)
        return (1 - weight) * static + weight * seen / (len(self._recent) or 1)


class PredictionScores(NamedTuple):
    tokens: int
    unknown: float
    """The share of tokens outside the vocabulary."""
    perplexity: float
    """Over every token and each row's end."""
    top_3_accuracy: float
    keystrokes_saved: float | None
    """For words: the share of keys saved if three are offered after each key, and one key takes one."""


def assess(model: NGram, rows: Iterable[str], cache_weight: float = 0.0) -> PredictionScores:
    predictor, unit = Predictor(model, cache_weight), unit_of(model)
    log_probability, events, tokens, unknown, hits, keys, saved = 0.0, 0, 0, 0, 0, 0, 0
    for row in rows:
        history = [BEGIN]
        for token in [*tokens_of(row, unit), END]:
            probability = predictor.probability(token, history)
            if probability:  # a closed model gives unknown words none; like SRILM, leave those out
                log_probability, events = log_probability + math.log(probability), events + 1
            if token != END:
                prefixes = (token[:typed] for typed in range(len(token) if unit is Unit.WORD else 1))
                enough = next(
                    (it for it in prefixes if token in dict(predictor.likeliest(history, _OFFERED, it))), token
                )
                tokens, unknown, hits = tokens + 1, unknown + (token not in model.vocabulary), hits + (not enough)
                keys, saved = keys + len(token) + 1, saved + len(token) - len(enough)
            predictor.observe(token)
            history.append(token)
    perplexity = math.exp(-log_probability / max(1, events))
    return PredictionScores(
        tokens, unknown / tokens, perplexity, hits / tokens, saved / keys if unit is Unit.WORD else None
    )
