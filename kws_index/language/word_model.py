"""The prior over words that turns a recogniser's confidences into posterior probabilities."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any

from kws_index.language.ngram import BEGIN, END, History, NGram
from kws_index.language.score import Asked, Calibration, Curve, Weighting

_BEAM = 12
_ORDINARY_COUNT = 2
_MOST_TEMPLATES = 20  # of a pattern that has more, a sample is summed


@dataclass(frozen=True, eq=False)
class WordModel:
    """Counts of folded words, mixed with a character model of their spellings."""

    counts: Mapping[str, float]
    """In the true text; without one, as estimated in the collection itself."""
    weighting: Weighting = field(default_factory=Weighting)
    confusions: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """For a folded letter, the share of other letters' probability that may really be its own."""
    omissions: Mapping[str, float] = field(default_factory=dict)
    """For a folded letter, the weight of its being left out."""
    calibration: Calibration = field(default_factory=Calibration)
    listed: Mapping[str, float] = field(default_factory=dict)
    """What the language's word list adds to the counts."""
    own: Mapping[str, float] = field(default_factory=dict)
    """What the collection itself adds to those of a true text."""

    @cached_property
    def all_counts(self) -> Mapping[str, float]:
        counts = dict(self.listed)
        for word, count in chain(self.counts.items(), self.own.items()):
            counts[word] = counts.get(word, 0.0) + count
        return counts

    @cached_property
    def total(self) -> float:
        return math.fsum(self.all_counts.values())

    @cached_property
    def spelling(self) -> NGram:
        counts, most = self.all_counts, self.weighting.spelling_words
        words = sorted(sorted(counts), key=counts.__getitem__, reverse=True)[:most] if most else counts
        return _spelling_model(tuple(words), self.weighting.spelling_order)

    @property
    def spelling_share(self) -> float:
        return self.weighting.spelling_share if self.all_counts else 1.0

    def log_prior(self, word: str) -> float:
        spelled = math.log(self.spelling_share) + self.spelling.log_probability(word)
        if not self.knows(word):
            return spelled
        return math.log((1 - self.spelling_share) * self.all_counts[word] / self.total + math.exp(spelled))

    def weight(self, word: str) -> float:
        return self.weighting.of_word(self.log_prior(word), len(word))

    def knows(self, word: str) -> bool:
        return self.all_counts.get(word, 0) > 0

    def is_ordinary(self, word: str) -> bool:
        """Whether it is surely a word, and no slip."""
        return word in self.listed or self.counts.get(word, 0) + self.own.get(word, 0) >= _ORDINARY_COUNT

    def asked_words(self, words: Iterable[str]) -> Asked:
        """What the model knows of words that a query spells out."""
        return _asked_words(self, tuple(words))

    def asked_pattern(self, templates: tuple[str, ...], letters: int) -> Asked:
        """Likewise of the unknown spellings that fit some templates, taken as one word.

        In a template, `*` and `?` stand for the parts that are left open.
        """
        return _asked_pattern(self, templates, letters)

    def _asked_words(self, words: tuple[str, ...]) -> Asked:
        log_priors = list(map(self.log_prior, words))
        counts = [self.counts.get(word) or self._count_at(prior) for word, prior in zip(words, log_priors, strict=True)]
        asking = math.prod(map(self.weighting.of_asking, counts)) if self.all_counts else 1.0
        is_seen = all(self.counts.get(word) for word in words)
        counted = (self.own or self.counts).get(words[0], 0.0)
        return Asked(sum(map(len, words)), sum(log_priors), asking, is_seen, counted=counted)

    def _asked_pattern(self, templates: tuple[str, ...], letters: int) -> Asked:
        step = math.ceil(len(templates) / _MOST_TEMPLATES)
        log_prior = math.log(max(step * sum(map(self._share_of, templates[::step])) * self.spelling_share, 1e-300))
        asking = self.weighting.of_asking(self._count_at(log_prior)) if self.all_counts else 1.0
        return Asked(letters, log_prior, asking, is_seen=False)

    def _count_at(self, log_prior: float) -> float:
        return math.exp(log_prior) * self.total / max(1 - self.spelling_share, 1e-9)

    def _share_of(self, template: str) -> float:
        """Of all spellings, roughly, by a beam search. What follows a `*` may start at any letter of a word."""
        spelling, beam = self.spelling, dict[History, float]({(BEGIN,): 1.0})
        for token in template.rstrip("*") if template.endswith("*") else (*template, END):
            following: dict[History, float] = defaultdict(float)
            for history, share in beam.items():
                if token == "*":
                    following[()] += share * self._mean_length
                    continue
                for letter in self._likeliest(history) if token == "?" else [token]:
                    following[spelling.context((*history, letter))] += share * spelling.probability(letter, history)
            beam = dict(heapq.nlargest(_BEAM, following.items(), key=lambda entry: entry[1]))
        return sum(beam.values())

    def _likeliest(self, history: History) -> list[str]:
        return [letter for letter, _ in self.spelling.likeliest(history, _BEAM)]

    @cached_property
    def _mean_length(self) -> float:
        return sum(map(len, self.all_counts)) / max(len(self.all_counts), 1)

    def to_fields(self) -> dict[str, Any]:
        return {
            **{own.name: getattr(self, own.name) for own in fields(self)},
            "weighting": asdict(self.weighting),
            "calibration": asdict(self.calibration),
        }

    @classmethod
    def from_fields(cls, stored: Mapping[str, Any], spelling: Mapping[str, Any] | None = None) -> "WordModel":
        """Without the tables of its `spelling`, as in an earlier format, that is trained again when it is needed."""
        curves = stored.get("calibration")
        calibration = Calibration(Curve(*curves["known"]), Curve(*curves["unknown"])) if curves else Calibration()
        model = cls(**{**stored, "weighting": Weighting(**stored["weighting"]), "calibration": calibration})
        if spelling:
            vars(model)["spelling"] = NGram.from_tables(spelling)
        return model


_asked_words = lru_cache(maxsize=2**14)(WordModel._asked_words)  # a search asks many times
_asked_pattern = lru_cache(maxsize=256)(WordModel._asked_pattern)
_spelling_model = lru_cache(maxsize=4)(NGram.train)  # models that differ only in their weighting share it
