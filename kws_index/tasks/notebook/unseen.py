"""How many mentions of a name are still unseen, given the verdicts on some of its hits.

Scores are right on average over many names, but those of one name are too high or too low together: it is commoner
than the word model thinks, say, or easily misread. So all its log-odds share an unknown shift, which is normal before
any verdict, and which each verdict informs. Mentions with no hit at all are a Poisson count on top.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Floats

FAINTEST_LISTED = 0.001
"""The model was fitted to the hits from this score up."""

_FAINT = 0.01
_SUREST = 10.0  # log-odds
_RANGE, _GOAL = 0.9, 0.9
_DEVIATIONS = np.linspace(-4, 4, 41)
_REACH = 8  # deviations of the count; beyond, its distribution has no mass that matters
_BAND = 0.2  # of log-odds; the hits in one are taken as equally likely


class UnseenModel(NamedTuple):
    slope: float
    bias: float
    """From a score's log-odds to those of its hit."""
    spread: float
    """The standard deviation of a name's shift."""
    per_faint: float
    per_mention: float
    per_name: float
    """The mentions with no hit: for each that is expected among the faint hits, for each among all, and in any case."""


FITTED = UnseenModel(1.2, 0.44, 1.5, 0.0061, 5.4e-05, 0.037)
"""`python -m benchmarks.topics fit` gives it."""


@dataclass(frozen=True)
class Unseen:
    expected: float
    least: int
    most: int
    """A range that holds the true number nine times in ten, or more often."""
    to_check: int | None
    """How many of the likeliest unchecked hits should bring nine in ten of all mentions. None if all would not."""


class Shifts(NamedTuple):
    """For each of some values of a name's shift."""

    log_weights: Floats
    """Of that and of the verdicts, but for a constant."""
    chances: Floats
    """Of each unchecked hit."""
    hitless: Floats
    """The expected mentions with no hit."""


def weigh_shifts(unchecked: Sequence[float], checked: Sequence[tuple[float, bool]], model: UnseenModel) -> Shifts:
    """No score is 1, since true text neither has a shift nor tells of one."""
    scores = np.array([*unchecked, *(score for score, _ in checked)])
    log_odds = (
        model.slope * np.minimum(np.log(scores / (1 - scores)), _SUREST)
        + model.bias
        + model.spread * _DEVIATIONS[:, None]
    )
    chances, count = 1 / (1 + np.exp(-log_odds)), len(unchecked)
    signs = np.array([1.0 if is_right else -1.0 for _, is_right in checked])
    log_weights = -0.5 * _DEVIATIONS**2 - np.logaddexp(0, -signs * log_odds[:, count:]).sum(1)
    mentions = chances[:, :count].sum(1) + np.count_nonzero(signs > 0)
    hitless = model.per_faint * chances[:, scores < _FAINT].sum(1) + model.per_mention * mentions + model.per_name
    return Shifts(log_weights, chances[:, :count], hitless)


def unseen_mentions(
    unchecked: Sequence[float], checked: Sequence[tuple[float, bool]], confirmed: int, model: UnseenModel = FITTED
) -> Unseen:
    """From the scores of the hits, with each verdict. `confirmed` counts the mentions that are no hits too."""
    doubtful = sorted((score for score in unchecked if score < 1), reverse=True)
    shifts = weigh_shifts(doubtful, [(score, is_right) for score, is_right in checked if score < 1], model)
    certain = len(unchecked) - len(doubtful)
    weights = np.exp(shifts.log_weights - shifts.log_weights.max())
    weights /= weights.sum()
    chances = np.append(np.ones(certain), weights @ shifts.chances)
    expected = float(chances.sum() + weights @ shifts.hitless)
    least, most = np.searchsorted(
        (weights @ count_distributions(shifts)).cumsum(), [(1 - _RANGE) / 2, (1 + _RANGE) / 2]
    )
    found = confirmed + np.append(0.0, chances.cumsum())
    to_check = int(np.searchsorted(found, _GOAL * (confirmed + expected)))
    return Unseen(expected, certain + int(least), certain + int(most), to_check if to_check < len(found) else None)


def count_distributions(shifts: Shifts) -> Floats:
    """For each shift, the probability of each number of unseen mentions. The hits are in the order of their scores.

    The count is a sum of independent ones, so its characteristic function is the product of theirs. That gives it
    modulo the transform's size, which need only span the counts near its mean.
    """
    means = shifts.chances.sum(1) + shifts.hitless
    reach = math.ceil(_REACH * (1 + math.sqrt(shifts.chances.shape[1] / 4 + shifts.hitless.max())))
    steps = np.exp(-2j * np.pi * np.fft.rfftfreq(2 * reach)) - 1
    transforms = np.exp(shifts.hitless[:, None] * steps)
    middle = shifts.chances[len(_DEVIATIONS) // 2]
    bands = np.floor(np.log(middle / (1 - middle)) / _BAND)
    for band in np.split(shifts.chances, np.flatnonzero(np.diff(bands)) + 1, axis=1) if len(bands) else ():
        transforms *= (1 + band.mean(1, keepdims=True) * steps) ** band.shape[1]
    wrapped, distributions = np.fft.irfft(transforms, 2 * reach), np.zeros((len(means), int(means.max()) + 2 * reach))
    for row, mean in enumerate(means.tolist()):
        counts = max(int(mean) - reach, 0) + np.arange(2 * reach)
        distributions[row, counts] = np.maximum(wrapped[row, counts % (2 * reach)], 0)
    return distributions
