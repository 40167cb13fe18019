"""What a score means: every constant that goes into one, and its explanation.

A score is the probability that the query matches what was written. It comes about in three steps.

1. Each reading of a line is weighted: its cells softened by a temperature, and each of its words by
   `Weighting.of_word`. A place's posterior is the share of all readings' weight that has the term there.
   This is Strauß's Theorem 7.1, and it is what a posting holds.
2. A logistic map turns the posterior into a score. It adds what the word model could not know: that somebody
   asked for this word, that so long a word seldom fits by chance, and that its halves are one word. That is `Scale`.
3. Places combine by the rules of probability alone, with no further constant: those that share frames
   exclude each other, and the rest are independent. `query.scoring.combination` does the sum, and
   `query.scoring.ceilings` holds it to what the postings promise.

`--scoring ctc` and `--scoring thesis` put their own value in the place of steps 1 and 2.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

BROKEN_ODDS = 30.0
"""The word model takes the halves of a broken word for two unlikely words. This makes up for it."""

FIRM = 0.02
"""Every place of a word that scores this much is found. Of the fainter ones, a search finds the best in each batch."""

_MOST_LOG_WEIGHT = 40  # no word of under 44 letters gets here; beyond, its weight would magnify mere rounding
_LETTERS = (3, 6, 12)  # the fewest and the most that calibration was fitted to, and between them the usual
_PATTERN_LETTERS = (4, 6, 10)
_SURE = 3.0  # log-odds from which on the slope is 1, since a flatter one would magnify a posterior's rounding
_MOST_BROKEN_BIAS = 0.6  # a broken word has had its due in `BROKEN_ODDS`
_WHOLE_OR_BROKEN = np.array([False, True])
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


class Curve(NamedTuple):
    """A score's log-odds are the sum of four terms. These defaults leave a posterior as it is, but for the asking."""

    slope: float = 1.0
    """Times the posterior's log-odds, up to `_SURE`."""
    bias: float = 0.0
    asking: float = 1.0
    """Times the logarithm of `Weighting.of_asking`. For a known word it is negative: one that was seen once is
    rarer than its count says."""
    per_letter: float = 0.0
    """Times the letters above six."""


@dataclass(frozen=True)
class Calibration:
    known: Curve = field(default=Curve())
    unknown: Curve = field(default=Curve())
    """For a term with a word that the model lacks."""
    most: float = 1.0
    """The score that a recognised hit comes near but never reaches."""

    def shifted(self, bias: float) -> "Calibration":
        known, unknown = (curve._replace(bias=curve.bias + bias) for curve in (self.known, self.unknown))
        return replace(self, known=known, unknown=unknown)

    def scale(self, asking: float, letters: int, is_known: bool) -> "Scale":
        """For a term with plain words, which have so many `letters`."""
        curve, (fewest, usual, most) = self.known if is_known else self.unknown, _LETTERS
        bias = (
            curve.bias + curve.asking * math.log(asking) + curve.per_letter * (min(max(letters, fewest), most) - usual)
        )
        is_fitted = is_known and curve != Curve()
        return Scale(curve.slope, bias, min(bias, _MOST_BROKEN_BIAS) if is_fitted else bias, self.most)

    def pattern_scale(self, letters: int) -> "Scale":
        """For a term with no plain word. The more `letters` it spells out, the less it can fit by chance."""
        fewest, usual, most = _PATTERN_LETTERS
        if letters < fewest or self.known.slope == 1:  # a broad pattern needs no map, and an unfitted model has none
            return Scale(most=self.most)
        bias = _PATTERN.bias + _PATTERN.per_letter * (min(letters, most) - usual)
        return Scale(_PATTERN.slope, bias, bias, self.most)


_MOST = 0.999

UNCALIBRATED = Calibration(most=_MOST)
"""Where there are too few words for a word model."""

CALIBRATIONS = {
    ("matrices", "true text"): Calibration(Curve(0.8, 0.8, -2.0, 0.26), Curve(0.7, -0.35, 0.96, 0.2), _MOST),
    ("matrices", "self-taught"): Calibration(Curve(0.85, 0.8, -0.45, 0.18), Curve(0.6, -0.9, 0.7, 0.1), _MOST),
    ("text", "true text"): Calibration(Curve(0.6, 0.95, -3.2, 0.5), Curve(0.4, -1.25, 0.68, 0.39), _MOST),
    ("text", "self-taught"): Calibration(Curve(0.6, 1.05, -1.7, 0.45), Curve(0.35, -1.9, 0.55, 0.23), _MOST),
}
"""By what most lines came as, and where the word counts came from. Each is a logistic regression on the hits of
known, unknown and absent words in two collections; docs/ranking.md has the method."""

_PATTERN = Curve(0.65, 1.2, per_letter=0.6)
"""Fitted likewise, to wildcards and edit distances. One curve suits all four kinds of collection."""


class Scale(NamedTuple):
    """The map for one term. It rises, so the most that a posterior can be gives the most that a score can."""

    slope: float = 1.0
    bias: float = 0.0
    broken_bias: float = 0.0
    most: float = 1.0

    def log_odds(self, posterior: Any, broken: Any = False) -> Any:
        """For numbers or arrays."""
        posterior = np.minimum(np.maximum(posterior, 1e-300), 1 - 1e-16)
        given = np.log(posterior / (1 - posterior)) + broken * math.log(BROKEN_ODDS)
        return given + (self.slope - 1) * np.minimum(given, _SURE) + np.where(broken, self.broken_bias, self.bias)

    def score(self, posterior: Any, broken: Any = False) -> Any:
        """What is certain stays so."""
        scores = self.most / (1 + np.exp(np.minimum(-self.log_odds(posterior, broken), 700)))
        return np.where(posterior >= 1, 1.0, scores * (posterior > 0))

    def ceiling(self, posterior: float) -> float:
        """The score of a place that may or may not be broken."""
        return max(self.score(posterior, _WHOLE_OR_BROKEN).tolist())

    def odds_factor(self, posterior: Any, broken: Any = False) -> Any:
        """From a posterior's odds to its score's."""
        inside = np.clip(posterior, 1e-300, 1 - 1e-12)
        score = np.minimum(self.score(inside, broken), 1 - 1e-16)
        return np.where(posterior >= 1, 1.0, score / (1 - score) * (1 - inside) / inside)

    def explain(self, score: float, broken: bool) -> str:
        if score >= 1:
            return "certain"
        share = min(max(score / self.most, 1e-300), 1 - 1e-16)
        mapped = math.log(share / (1 - share)) - (self.broken_bias if broken else self.bias)
        given = mapped / self.slope if mapped < self.slope * _SURE else mapped + (1 - self.slope) * _SURE
        posterior = 1 / (1 + math.exp(min(-given, 700)) * (BROKEN_ODDS if broken else 1))
        reasons = "being asked for and broken" if broken else "being asked for"
        factor = float(self.odds_factor(posterior, broken))
        return f"{posterior:.4g} under the word model, its odds times {factor:.3g} for {reasons}"
