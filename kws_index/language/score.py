"""What a score means: every constant that goes into one, and its explanation.

A score is the probability that the query matches what was written. It comes about in four steps.

1. Each reading of a line is weighted: its cells softened by a temperature, and each of its words by
   `Weighting.of_word`. A place's posterior is the share of all readings' weight that has the word there.
   This is Strauß's Theorem 7.1, and it is what a posting holds.
2. A logistic map turns the posterior into a place's score. It adds what the word model could not know: that somebody
   asked for this spelling, and that so long a word seldom fits by chance. That is `Scale`.
3. Places combine by the rules of probability alone: those that share frames exclude each other, and the rest are
   independent. `query.scoring.combination` does the sum.
4. `hit_score` keeps a recognised hit short of 1.

`--scoring ctc` and `--scoring thesis` put their own value in the place of steps 1 and 2, and have no step 4.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

FAINTEST = 1e-5
"""Places from a pattern's pass, or from a phrase's join, are pruned below this score."""

FAINTEST_AMONG_OTHERS = 1e-7
"""A query of several words keeps estimates down to this, since they still rank the units that hold its other words."""

FAINTEST_SPELLING = 1e-3
"""A pattern's pass drops a spelling that would score less by itself."""

BROKEN_ODDS = 3.0
"""The word model takes the halves of a broken word for two unlikely words. This makes up for it in an estimate."""

SURELY_WRITTEN = 3
"""So many letters in a transcript are a word that parts a phrase, even if no reading of them has a posting."""

ALL_BUT_CERTAIN, MOST = 0.998, 0.999
"""The range of the surest recognised hits."""

LIKELY = 0.5
"""From this score up, an index may miss no hit without a warning."""

SHORT_OF_ONE = math.nextafter(1, 0)
"""For many likely places, which would else round to a certain one."""

_FAINTEST_ESTIMATE = 1e-4  # a tenth of it adds under 0.1 to mAP, and makes two to four times as many hits
_FAINTEST_LETTER = 0.05  # on average, where no calibration was fitted
_SPREAD = 4  # keeps the highest log-odds apart in floating point
_DIGITS = 12  # equal probabilities must tie, in whatever order they were summed
_MOST_LOG_WEIGHT = 40  # no word of under 44 letters gets here; beyond, its weight would magnify mere rounding
_MOST_LOG_ODDS = 30  # a higher score would round to certainty
_LETTERS = (3, 6, 12)  # the fewest and the most that calibration was fitted to, and between them the usual
_PATTERN_LETTERS = 4  # a pattern that spells out fewer is so broad that asking for it says nothing
_LINEAR_FROM = 3.0  # log-odds from which the slope is 1; a flatter one would magnify a posterior's rounding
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
    """Times the posterior's log-odds, up to `_LINEAR_FROM`."""
    bias: float = 0.0
    asking: float = 1.0
    """Times the logarithm of `Weighting.of_asking`. For a known word it is negative: one that was seen once is
    rarer than its count says."""
    per_letter: float = 0.0
    """Times the letters above six."""

    def scale(self, asking: float, letters: int, bias: float = 0.0) -> "Scale":
        fewest, usual, most = _LETTERS
        length = min(max(letters, fewest), most) - usual
        return Scale(self.slope, self.bias + bias + self.asking * math.log(asking) + self.per_letter * length)


@dataclass(frozen=True)
class Calibration:
    known: Curve = field(default=Curve())
    unknown: Curve = field(default=Curve())
    """For a term with a word that the model lacks."""

    @property
    def is_fitted(self) -> bool:
        return self.unknown != Curve()

    def faintest_estimate(self, word: str) -> float:
        """The score below which an estimate is pruned. A bare posterior falls with each letter, right or wrong."""
        if self.is_fitted:
            return _FAINTEST_ESTIMATE
        return min(_FAINTEST_ESTIMATE, _FAINTEST_LETTER ** min(len(word), _LETTERS[-1]))

    def shifted(self, bias: float) -> "Calibration":
        known, unknown = (curve._replace(bias=curve.bias + bias) for curve in (self.known, self.unknown))
        return replace(self, known=known, unknown=unknown)

    def scale(self, asking: float, letters: int, is_known: bool) -> "Scale":
        """For words that have so many `letters`."""
        return (self.known if is_known else self.unknown).scale(asking, letters)

    def pattern_scale(self, asking: float, letters: int, is_stem: bool) -> "Scale":
        """For the unknown words that a pattern matches but does not name. They count as one such word."""
        if letters < _PATTERN_LETTERS:
            return Scale()
        if not self.is_fitted:
            return self.unknown.scale(asking, letters)
        return PATTERN.scale(asking, letters, STEM_BIAS * is_stem)


UNCALIBRATED = Calibration()
"""Where there are too few words for a word model."""

CALIBRATIONS = {
    ("matrices", "true text"): Calibration(Curve(0.8, 0.8, -2.0, 0.26), Curve(0.7, -0.35, 0.96, 0.2)),
    ("matrices", "self-taught"): Calibration(Curve(0.85, 0.8, -0.45, 0.18), Curve(0.6, -0.9, 0.7, 0.1)),
    ("text", "true text"): Calibration(Curve(0.6, 0.95, -3.2, 0.5), Curve(0.4, -1.25, 0.68, 0.39)),
    ("text", "self-taught"): Calibration(Curve(0.6, 1.05, -1.7, 0.45), Curve(0.35, -1.9, 0.55, 0.23)),
}
"""By what most lines came as, and where the word counts came from. Each is a logistic regression on the hits of
known, unknown and absent words in two collections; docs/ranking.md has the method."""

PATTERN, STEM_BIAS = Curve(0.65, -0.9, 1.0, 0.2), 1.6
"""One curve suits all kinds of collection. `benchmarks/pattern_curve.py` fits it, and two changes follow: the bias is
half a point lower, since the known words that a pattern matches add to its score; and a stem, as in `etrusc*`, gets a
point more, so that it keeps four in five of a name's sure hits on recognised text too."""


class Scale(NamedTuple):
    """The map from a spelling's posterior to its score. It rises, so a bound on the one is a bound on the other."""

    slope: float = 1.0
    bias: float = 0.0

    def log_odds(self, posterior: float) -> float:
        given = math.log(max(posterior, 1e-300) / max(1 - posterior, 1e-16))
        return given + (self.slope - 1) * min(given, _LINEAR_FROM) + self.bias

    def score(self, posterior: float) -> float:
        """What is certain stays so."""
        if not 0 < posterior < 1 or self == (1.0, 0.0):
            return min(posterior, 1.0)
        return _logistic(min(self.log_odds(posterior), _MOST_LOG_ODDS))

    def posterior_at(self, score: float) -> float:
        """The inverse."""
        mapped = math.log(score / (1 - score)) - self.bias
        is_linear = mapped >= self.slope * _LINEAR_FROM
        return _logistic(mapped + (1 - self.slope) * _LINEAR_FROM if is_linear else mapped / self.slope)


def hit_score(probability: float, anchor_log_odds: float | None = None) -> float:
    """Only true text scores 1.

    No calibration can tell the surest recognised hits apart, so those rank by the log-odds of the query's rarest word.
    An index lists lines in that order, and can therefore stop at the end of the first page of hits.
    """
    if probability >= 1:
        return 1.0
    if (rounded := float(f"{probability:.{_DIGITS}g}")) < ALL_BUT_CERTAIN:
        return rounded
    log_odds = Scale().log_odds(probability) if anchor_log_odds is None else anchor_log_odds
    return ALL_BUT_CERTAIN + (MOST - ALL_BUT_CERTAIN) * _logistic(log_odds / _SPREAD)


def _logistic(log_odds: float) -> float:
    return 1 / (1 + math.exp(min(-log_odds, 700)))
