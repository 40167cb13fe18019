"""What a score means: every constant that goes into one, and its explanation.

A score is the probability that the query matches what was written. It comes about in four steps.

1. Each reading of a line is weighted: its cells softened by a temperature, and each of its words by
   `Weighting.of_word`. A place's posterior is the share of all readings' weight that has the word there.
   This is Strauß's Theorem 7.1, and it is what a posting holds.
2. A logistic map turns the posterior into a place's score. It adds what the word model could not know: that somebody
   asked for this spelling, in a collection of this size that holds it so often, and that so long a word seldom fits by
   chance. That is `Scale`, and `Curve` says how it follows from those.
3. Places combine by the rules of probability alone: those that share frames exclude each other, and the rest are
   independent. `query.scoring.combination` does the sum.
4. `hit_score` keeps a recognised hit short of 1.

`--scoring ctc` and `--scoring thesis` put their own value in the place of steps 1 and 2, and have no step 4.
"""

import math
import operator
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple, TypeVar

from kws_index.core.arrays import Array
from kws_index.core.line import WORD_FLOOR

Mass = TypeVar("Mass", float, Array)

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

FAINTEST_SOUGHT = 0.1
"""Sketches are searched for the hits from this score up."""

SKETCH_MARGIN, SURE_SKETCH_MARGIN = 4.5, 7.0
"""Logarithms of how much likelier than its sketch foretells a word may be. The first holds for nearly all hits, and
the second, which is used from `LIKELY` up, for all that `benchmarks/sketches.py` has met."""

SHORT_OF_ONE = math.nextafter(1, 0)
"""For many likely places, which would else round to a certain one."""

LINEAR_FROM = 3.0
"""The log-odds from which a curve's slope is 1. A flatter one would magnify a posterior's rounding."""

_FAINTEST_ESTIMATE = 1e-4  # a tenth of it adds under 0.1 to mAP, and makes two to four times as many hits
_FAINTEST_LETTER = 0.05  # on average, where no calibration was fitted
_SPREAD = 4  # keeps the highest log-odds apart in floating point
_DIGITS = 12  # equal probabilities must tie, in whatever order they were summed
_MOST_LOG_WEIGHT = 40  # no word of under 44 letters gets here; beyond, its weight would magnify mere rounding
_MOST_LOG_ODDS = 30  # a higher score would round to certainty
_LETTERS = (3, 6, 12)  # the fewest and the most that calibration was fitted to, and between them the usual
_PATTERN_LETTERS = 4  # a pattern that spells out fewer is so broad that asking for it says nothing
_LEAST_COUNT = 1e-9  # bounds the gain of a word that the model finds all but impossible
_USUAL_LOG_PRIOR, _LEAST_LOG_PRIOR = -10.0, -60.0
_FEWEST_LINES, _USUAL_LINES = 10, 2000
_WORDS_A_LINE = 7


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
    spelling_words: int = 0
    """How many of the commonest words the character model learns from; 0 is all."""
    blank_offset: float = 0.0
    """A further reward for each letter and each word's end. It lowers the blank against them, as an offset on its logit
    would, and leaves the matrix as it is."""
    any_confusion: float = 0.0
    any_omission: float = 0.0
    """The least weights of a letter being read as any other, and as none, so that no letter is impossible."""

    def of_word(self, log_prior: float, letters: int) -> float:
        """The factor by which a reading is multiplied for holding a word."""
        bonus = self.letter_bonus * letters + self.word_bonus + self.blank_offset * (letters + 1)
        return math.exp(min(self.exponent * log_prior + bonus, _MOST_LOG_WEIGHT))

    def of_asking(self, count: float) -> float:
        """The factor on the odds of a word, seen so often, that follows from somebody searching for it.

        The model must spread its prior for unknown words over every string. A word that was asked for
        is no random string, so it counts as seen once more.
        """
        return (1 + 1 / max(count, _LEAST_COUNT)) ** self.exponent


FLAT = Weighting(temperature=1.0, exponent=0.0, letter_bonus=0.0, word_bonus=0.0)
"""Leaves a matrix's own probabilities as they are."""

WITH_WORDS = Weighting(spelling_share=0.1, spelling_words=5000, any_confusion=1e-4, any_omission=3e-4)
"""For a model that has a word list or a true text."""

WITHOUT_WORDS = replace(WITH_WORDS, exponent=0.0, letter_bonus=0.0, word_bonus=0.0)
"""For one that has no counts. It only softens the matrix."""

SELF_TAUGHT = replace(WITH_WORDS, spelling_order=4, spelling_share=0.4)
"""For one that has only counts that were estimated from the pages, which deserve less trust."""


class Asked(NamedTuple):
    """What a score depends on besides the posterior: the words that were asked for, and the collection."""

    letters: int
    log_prior: float
    """Under the word model."""
    asking: float
    """`Weighting.of_asking`."""
    is_seen: bool
    """Whether the model has counted them: in its true text, or if it has none, in the pages."""
    lines: int = _USUAL_LINES
    """Of the whole collection, whatever a search is confined to."""
    repeats: float = 0.0
    """How many lines their postings say that they are on, less the likeliest, which must not vouch for itself."""
    counted: float = 0.0
    """How many of those the word model has counted already."""

    @property
    def expected(self) -> float:
        """How often the collection holds them by the word model alone."""
        return math.exp(self.log_prior) * _WORDS_A_LINE * max(self.lines, _FEWEST_LINES)

    def terms(self) -> tuple[float, ...]:
        """What `Curve` weighs, from its `bias` on."""
        fewest, usual, most = _LETTERS
        allowed_for = max(self.expected, self.counted)
        commoner = (1 + max(self.repeats, allowed_for)) / (1 + allowed_for)
        return (
            1.0,
            math.log(self.asking),
            min(max(self.letters, fewest), most) - usual,
            _USUAL_LOG_PRIOR - max(self.log_prior, _LEAST_LOG_PRIOR),
            math.log1p(self.expected),
            math.log(max(self.lines, _FEWEST_LINES) / _USUAL_LINES / commoner),
        )


class Curve(NamedTuple):
    """The weights of a score's log-odds. These defaults leave a posterior as it is, but for the asking.

    The last three put another prior in the word model's place: a word that was asked for is expected once in the
    collection, and as often again as the model or its own postings say.
    """

    slope: float = 1.0
    """Times the posterior's log-odds, up to `LINEAR_FROM`."""
    bias: float = 0.0
    asking: float = 1.0
    """Times the logarithm of `Weighting.of_asking`. Only the curves of older stores weigh it."""
    per_letter: float = 0.0
    """Times the letters above six."""
    rarity: float = 0.0
    """Times the logarithm of how much rarer than a usual word the model takes it for."""
    expectation: float = 0.0
    """Times the logarithm of how often the model expects it."""
    size: float = 0.0
    """Times the logarithm of the collection's lines, over the usual number. A word whose postings show it to be twice
    as common as the model knows scores as in a collection of half the size."""

    def scale(self, asked: Asked, bias: float = 0.0) -> "Scale":
        return Scale(self.slope, bias + sum(map(operator.mul, self[1:], asked.terms())))

    def plus(self, other: "Curve", times: float) -> "Curve":
        return Curve(*(round(own + times * added, 4) for own, added in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Calibration:
    known: Curve = field(default=Curve())
    unknown: Curve = field(default=Curve())
    """For a term with a word that the model has not seen."""

    @property
    def is_fitted(self) -> bool:
        return self.unknown._replace(bias=0.0) != Curve()

    def faintest_estimate(self, word: str) -> float:
        """The score below which an estimate is pruned. A bare posterior falls with each letter, right or wrong."""
        if self.is_fitted:
            return _FAINTEST_ESTIMATE
        return min(_FAINTEST_ESTIMATE, _FAINTEST_LETTER ** min(len(word), _LETTERS[-1]))

    def shifted(self, bias: float) -> "Calibration":
        known, unknown = (curve._replace(bias=curve.bias + bias) for curve in (self.known, self.unknown))
        return replace(self, known=known, unknown=unknown)

    def scale(self, asked: Asked) -> "Scale":
        return (self.known if asked.is_seen else self.unknown).scale(asked)

    def pattern_scale(self, asked: Asked, is_stem: bool) -> "Scale":
        """For the unknown words that a pattern matches but does not name. They count as one such word."""
        if asked.letters < _PATTERN_LETTERS:
            return Scale()
        if self.is_fitted and self.unknown.asking:
            return _OLDER_PATTERN.scale(asked, _OLDER_STEM_BIAS * is_stem)
        asked = asked._replace(log_prior=min(asked.log_prior, _USUAL_LOG_PRIOR))  # the curve has met no commoner word
        return self.unknown.scale(asked, (PATTERN_BIAS + STEM_BIAS * is_stem) * self.is_fitted)


class WordBasis(StrEnum):
    """What a word model rests on."""

    TRUE_TEXT = "true text"
    WORD_LIST = "word list"
    """With the pages' own words."""
    OWN_WORDS = "own words"
    NO_WORDS = "no words"
    """A few pages with no list, on which too few words recur for a model."""


CALIBRATIONS = {
    ("matrices", "no words"): Calibration(
        Curve(0.64, 4.05, 0.0, 1.13, 0.0, 0.0, -0.32), Curve(0.64, 4.05, 0.0, 1.13, 0.0, 0.0, -0.32)
    ),
    ("matrices", "own words"): Calibration(
        Curve(0.75, 0.86, 0.0, 0.28, 0.12, 0.08, -0.22), Curve(0.65, 0.05, 0.0, 0.07, 0.37, -0.05, -0.22)
    ),
    ("matrices", "true text"): Calibration(
        Curve(0.61, -0.24, 0.0, 0.27, -0.02, 0.13, -0.28), Curve(0.67, 0.57, 0.0, 0.24, 0.46, 0.04, -0.33)
    ),
    ("matrices", "word list"): Calibration(
        Curve(0.76, 0.71, 0.0, 0.29, 0.35, 0.32, -0.45), Curve(0.96, 1.48, 0.0, 0.27, 0.46, 0.5, -0.62)
    ),
    ("text", "no words"): Calibration(
        Curve(0.63, 1.23, 0.0, 1.0, 0.0, 0.0, -0.86), Curve(0.63, 1.23, 0.0, 1.0, 0.0, 0.0, -0.86)
    ),
    ("text", "own words"): Calibration(
        Curve(0.54, 0.31, 0.0, 0.41, 0.03, 0.2, -0.26), Curve(0.47, -0.44, 0.0, 0.16, 0.28, -0.32, -0.26)
    ),
    ("text", "true text"): Calibration(
        Curve(0.56, 0.05, 0.0, 0.46, -0.35, -0.16, -0.16), Curve(0.56, 0.39, 0.0, 0.44, 0.32, -0.43, -0.56)
    ),
    ("text", "word list"): Calibration(
        Curve(0.59, 0.19, 0.0, 0.44, 0.21, 0.4, -0.45), Curve(0.59, 0.65, 0.0, 0.48, 0.23, -0.8, -0.64)
    ),
}
"""By what most lines came as, and the word model's basis. `benchmarks/calibration.py` fits them."""

PER_OFFSET = {
    "own words": Curve(0.06, 0.19, 0.0),
    "true text": Curve(0.23, 0.32, 0.0),
    "word list": Curve(0.08, -0.27, 0.0),
}
"""What a curve for matrices gains with each unit of the blank's offset. The same script fits it."""

PATTERN_BIAS, STEM_BIAS = -1.0, 1.9
"""What a pattern's unknown words get beside one unknown word, and what a stem such as `etrusc*` gets on top. The
first keeps hooker's patterns calibrated, and the second keeps four in five of a name's sure hits.
`benchmarks/pattern_curve.py` fits both without that last condition."""

_OLDER_PATTERN, _OLDER_STEM_BIAS = Curve(0.65, -0.9, 1.0, 0.2), 1.6
"""For older stores, whose curves for unknown words are too flat for a pattern."""


def calibration_for(is_text: bool, basis: WordBasis, blank_offset: float) -> Calibration:
    curves = CALIBRATIONS["text" if is_text else "matrices", basis]
    if is_text or not blank_offset:
        return curves
    return Calibration(*(curve.plus(PER_OFFSET[basis], blank_offset) for curve in (curves.known, curves.unknown)))


class Scale(NamedTuple):
    """The map from a spelling's posterior to its score. It rises, so a bound on the one is a bound on the other."""

    slope: float = 1.0
    bias: float = 0.0

    def log_odds(self, posterior: float) -> float:
        given = math.log(max(posterior, 1e-300) / max(1 - posterior, 1e-16))
        return given + (self.slope - 1) * min(given, LINEAR_FROM) + self.bias

    def score(self, posterior: float) -> float:
        """What is certain stays so."""
        if not 0 < posterior < 1 or self == (1.0, 0.0):
            return min(posterior, 1.0)
        return _logistic(min(self.log_odds(posterior), _MOST_LOG_ODDS))

    def posterior_at(self, score: float) -> float:
        """The inverse."""
        mapped = math.log(score / (1 - score)) - self.bias
        is_linear = mapped >= self.slope * LINEAR_FROM
        return _logistic(mapped + (1 - self.slope) * LINEAR_FROM if is_linear else mapped / self.slope)


def below_postings(mass: Mass) -> Mass:
    """An estimate's posterior. It is about the word's mass if that is small, and stays below that of any posting."""
    return mass * WORD_FLOOR / (mass + WORD_FLOOR)


def mass_of_estimate(posterior: float) -> float:
    """Undoes `below_postings`. No mass is enough for a posting's posterior."""
    return 1 / (1 / posterior - 1 / WORD_FLOOR) if posterior < WORD_FLOOR else math.inf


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
