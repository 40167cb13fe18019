"""What a score means: every constant that goes into one, and its explanation.

A score is the probability that the query matches what was written. It comes about in three steps.

1. Each reading of a line is weighted: its cells softened by a temperature, and each of its words by
   `Weighting.of_word`. A place's posterior is the share of all readings' weight that has the term there.
   This is Strauß's Theorem 7.1, and it is what a posting holds.
2. The posterior's odds are multiplied by what the word model could not know: that somebody asked for this
   word, and that its halves are one word. That is `odds_factor`.
3. Places combine by the rules of probability alone, with no further constant: those that share frames
   exclude each other, and the rest are independent. `query.scoring.combination` does the sum.

`--scoring ctc` and `--scoring thesis` put their own value in the place of steps 1 and 2.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kws_index.core.occurrence import with_odds_times

BROKEN_ODDS = 30.0
"""The word model takes the halves of a broken word for two unlikely words. This makes up for it."""

_MOST_LOG_WEIGHT = 40  # no word of under 44 letters gets here; beyond, its weight would magnify mere rounding
_LEAST_COUNT = 1e-9  # bounds the gain of a word that the model finds all but impossible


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

    def of_word(self, log_prior: float, letters: int) -> float:
        """The factor by which a reading is multiplied for holding a word."""
        return math.exp(
            min(self.exponent * log_prior + self.letter_bonus * letters + self.word_bonus, _MOST_LOG_WEIGHT)
        )

    def of_asking(self, count: float) -> float:
        """The factor on the odds of a word, seen so often, that follows from somebody searching for it.

        The model must spread its prior for unknown words over every string. A word that was asked for
        is no random string, so it counts as seen once more.
        """
        return (1 + 1 / max(count, _LEAST_COUNT)) ** self.exponent


FLAT = Weighting(temperature=1.0, exponent=0.0, letter_bonus=0.0, word_bonus=0.0)
"""Leaves a matrix's own probabilities as they are."""

SELF_TAUGHT = Weighting(spelling_order=4, spelling_share=0.4)
"""For counts that were estimated from the matrices, which deserve less trust than those of a true text."""


def odds_factor(asking: float, broken: Any) -> Any:
    """For one place, or for an array that says of each whether it is broken."""
    return np.where(broken, BROKEN_ODDS, 1.0) * asking


def explain_place_score(score: float, asking: float, broken: bool) -> str:
    factor = odds_factor(asking, broken)
    reasons = "being asked for and broken" if broken else "being asked for"
    return f"{with_odds_times(score, 1 / factor):.4g} under the word model, its odds times {factor:.3g} for {reasons}"
