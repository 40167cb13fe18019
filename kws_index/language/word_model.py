"""The prior over words that turns a recogniser's confidences into posterior probabilities."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from kws_index.language.ngram import NGram

_LEAST_COUNT = 1e-9


@dataclass(frozen=True)
class Weighting:
    """How a matrix and a prior combine. A store keeps the values that it was built with."""

    temperature: float = 1.4
    """Softens the matrix: each cell is raised to 1 / temperature."""
    exponent: float = 0.55
    """Softens the prior, part of which the recogniser has learned already."""
    letter_bonus: float = 0.9
    """The logarithm of a reward for each letter, without which the prior would favour short words."""
    word_bonus: float = 0.8
    spelling_share: float = 0.2
    """The share of the prior that goes to the character model, and so to unknown words."""
    spelling_order: int = 5


FLAT = Weighting(temperature=1.0, exponent=0.0, letter_bonus=0.0, word_bonus=0.0)
"""Leaves a matrix's own probabilities as they are."""


@dataclass(frozen=True, eq=False)
class WordModel:
    """Counts of folded words, mixed with a character model of their spellings."""

    counts: Mapping[str, float]
    weighting: Weighting = field(default_factory=Weighting)
    confusions: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """For a folded letter, the share of other letters' probability that may really be its own."""

    @cached_property
    def spelling(self) -> NGram:
        return NGram.train(self.counts, self.weighting.spelling_order)

    @cached_property
    def total(self) -> float:
        return sum(self.counts.values())

    @property
    def spelling_share(self) -> float:
        return self.weighting.spelling_share if self.counts else 1.0

    def prior(self, word: str) -> float:
        counted = self.counts.get(word, 0.0) / (self.total or 1.0)
        spelled = math.exp(self.spelling.log_probability(word))
        return (1 - self.spelling_share) * counted + self.spelling_share * spelled

    def weight(self, word: str) -> float:
        """The factor by which a reading is multiplied for holding this word."""
        bonus = self.weighting.letter_bonus * len(word) + self.weighting.word_bonus
        return self.prior(word) ** self.weighting.exponent * math.exp(bonus)

    def evidence_of_asking(self, word: str) -> float:
        """The factor on a word's odds that follows from somebody searching for it.

        The model must spread its prior for unknown words over every string. A word that was asked for
        is no random string, so it counts as seen once more.
        """
        if not self.counts:
            return 1.0
        share = 1 - self.spelling_share
        count = self.counts.get(word) or self.prior(word) * self.total / share
        return (1 + 1 / max(count, _LEAST_COUNT)) ** self.weighting.exponent

    def to_fields(self) -> dict[str, Any]:
        return {"weighting": asdict(self.weighting), "counts": self.counts, "confusions": self.confusions}

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "WordModel":
        return cls(fields["counts"], Weighting(**fields["weighting"]), fields["confusions"])
