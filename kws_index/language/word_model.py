"""The prior over words that turns a recogniser's confidences into posterior probabilities."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property, lru_cache
from typing import Any

from kws_index.language.ngram import BEGIN, END, History, NGram
from kws_index.language.score import Calibration, Curve, Scale, Weighting

_BEAM = 12
_MOST_TEMPLATES = 20  # of a pattern that has more, a sample is summed


@dataclass(frozen=True, eq=False)
class WordModel:
    """Counts of folded words, mixed with a character model of their spellings."""

    counts: Mapping[str, float]
    weighting: Weighting = field(default_factory=Weighting)
    confusions: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """For a folded letter, the share of other letters' probability that may really be its own."""
    omissions: Mapping[str, float] = field(default_factory=dict)
    """For a folded letter, the weight of its being left out."""
    calibration: Calibration = field(default_factory=Calibration)

    @cached_property
    def spelling(self) -> NGram:
        return NGram.train(self.counts, self.weighting.spelling_order)

    @cached_property
    def total(self) -> float:
        return sum(self.counts.values())

    @property
    def spelling_share(self) -> float:
        return self.weighting.spelling_share if self.counts else 1.0

    def log_prior(self, word: str) -> float:
        spelled = math.log(self.spelling_share) + self.spelling.log_probability(word)
        if not self.counts.get(word):
            return spelled
        return math.log((1 - self.spelling_share) * self.counts[word] / self.total + math.exp(spelled))

    def weight(self, word: str) -> float:
        return self.weighting.of_word(self.log_prior(word), len(word))

    def evidence_of_asking(self, words: Iterable[str]) -> float:
        """The factor on the odds of some words that follows from somebody searching for them."""
        factor = 1.0
        for word in filter(None, words) if self.counts else ():
            count = self.counts.get(word) or math.exp(self.log_prior(word)) * self.total / (1 - self.spelling_share)
            factor *= self.weighting.of_asking(count)
        return factor

    def knows(self, word: str) -> bool:
        return self.counts.get(word, 0) > 0

    def scale_for(self, words: Iterable[str]) -> Scale:
        """For words that a query spells out."""
        plain = tuple(filter(None, words))
        return _scale_for(self, plain) if plain else Scale()

    def pattern_scale(self, templates: tuple[str, ...], letters: int) -> Scale:
        """For the other spellings of a pattern, which share what one word would gain by being asked for.

        In a template, `*` and `?` stand for the parts that are left open.
        """
        if not self.counts:
            return Scale()
        is_stem = all(template.endswith("*") for template in templates)
        return self.calibration.pattern_scale(_asking_for_pattern(self, templates), letters, is_stem)

    def asking_for_pattern(self, templates: tuple[str, ...]) -> float:
        """As `evidence_of_asking`, for all the spellings that fit some templates."""
        step = math.ceil(len(templates) / _MOST_TEMPLATES)
        share = step * sum(map(self._share_of, templates[::step])) * self.spelling_share
        return self.weighting.of_asking(share * self.total / (1 - self.spelling_share))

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
        return sum(map(len, self.counts)) / len(self.counts)

    def _scale_for(self, words: tuple[str, ...]) -> Scale:
        is_known = all(map(self.knows, words))
        return self.calibration.scale(self.evidence_of_asking(words), sum(map(len, words)), is_known)

    def to_fields(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "WordModel":
        stored = fields.get("calibration")
        calibration = Calibration(Curve(*stored["known"]), Curve(*stored["unknown"])) if stored else Calibration()
        return cls(**{**fields, "weighting": Weighting(**fields["weighting"]), "calibration": calibration})


_scale_for = lru_cache(maxsize=2**14)(WordModel._scale_for)  # a search asks many times
_asking_for_pattern = lru_cache(maxsize=256)(WordModel.asking_for_pattern)
