"""Fits `score.CALIBRATIONS` and `score.PER_OFFSET`, and judges them on collections that they were not fitted to.

python -m benchmarks.calibration fit      the constants, from all collections
python -m benchmarks.calibration sizes    how well scores hold from one page up

The first run takes half an hour on two cores. Delete build/bench/posteriors when the posteriors have changed.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple
from unittest import mock

import numpy as np

from benchmarks.common import print_table
from benchmarks.posteriors import Posteriors, posteriors_of
from benchmarks.readings import Reading, Sample, samples_of
from kws_index.language import score
from kws_index.language.score import Calibration, Curve, WordBasis

OWN = [Reading(name) for name in ("hooker", "bronod", "washington")]
TAUGHT = [Reading("hooker", 10), Reading("bronod", 1), Reading("bronod", 3), Reading("laberinto", 3)]
UNTAUGHT = [Reading(name, 0) for name in ("washington", "hooker", "bronod", "laberinto")]

_BUILT_IN_WEIGHT = 0.3  # the eight readings of the built-in recogniser count about as much as the three others
_USUAL_LINES = 3000
_HIGHEST = 8.0  # log-odds. Hits beyond are wrong only where the true text is
_FIRST_GUESS = 0.6, 0.5, 0.4, 0.3, 0.3, -0.4  # near enough to choose the first hits by
_FAR_BELOW = -8.0  # log-odds under that guess, from which no fit lifts a hit into the fitted range
_RIDGE = 3.0
_WEIGHTS = len(Curve._fields) - 1  # all but `asking`

Fit = tuple[dict[tuple[str, str], Calibration], dict[str, Curve]]


class Emphasis(NamedTuple):
    """What a fit attends to."""

    name_weight: float
    fewest_lines: int
    """Samples with more lines all count alike."""
    lowest: float
    """The log-odds below which hits are left out, since nobody is shown them."""
    mislabelled: float
    """The share of right hits that the true text is taken to call wrong."""


def emphasis_for(basis: WordBasis) -> Emphasis:
    """The first is for the bases that somebody has who brings only a few pages, and looks for a name."""
    if basis in (WordBasis.WORD_LIST, WordBasis.NO_WORDS):
        return Emphasis(10.0, 30, -2.7, 0.02)
    return Emphasis(2.0, _USUAL_LINES, -3.5, 0.0)


def training_samples() -> list[Sample]:
    """Each reading whole and in small parts: as matrices and as text, with and without a text or a word list."""
    samples = []
    for reading in (*OWN, *TAUGHT, *UNTAUGHT):
        whole = len(reading.pages)
        for as_text in (False,) if reading in UNTAUGHT[1:] else (False, True):
            for size, count in ((whole, 1), (1, 4), (4, 2 * (whole > 4)), (20, 2 * (whole > 40))):
                samples += samples_of(reading, size, count, as_text=as_text)
                samples += samples_of(reading, size, (count + 1) // 2, as_text=as_text, has_text=True)
            for size, count in ((whole, 1), (1, 2), (2, 1)):
                samples += samples_of(reading, size, count, as_text=as_text, language="none")
    return samples


@cache
def fitted(left_out: str = "") -> Fit:
    """By logistic regression, on every collection but one."""
    groups = defaultdict(list)
    for found in posteriors_of(training_samples()):
        if found.sample.reading.collection != left_out:
            kind = "text" if found.sample.as_text else "matrices"
            groups[kind, found.basis.value].append(found)
            if found.basis is WordBasis.OWN_WORDS:  # a list may suit old pages so ill that it adds nothing
                groups[kind, WordBasis.WORD_LIST.value].append(found)
    calibrations, per_offset = {}, {}
    for (kind, basis), group in sorted(groups.items()):
        weights = _regression(group, emphasis_for(WordBasis(basis))).round(2).tolist()
        unknown, change = _curve(weights[:_WEIGHTS]), _curve(weights[_WEIGHTS : 2 * _WEIGHTS])
        calibrations[kind, basis] = Calibration(unknown.plus(change, 1), unknown)
        if kind == "matrices" and basis != WordBasis.NO_WORDS:
            per_offset[basis] = Curve(*weights[-2:], asking=0.0)
    return calibrations, per_offset


@contextmanager
def fitted_without(collection: str) -> Iterator[None]:
    """What is indexed meanwhile gets curves that have not seen this collection."""
    calibrations, per_offset = fitted(collection)
    with mock.patch.dict(score.CALIBRATIONS, calibrations), mock.patch.dict(score.PER_OFFSET, per_offset):
        yield


def _curve(weights: Sequence[float]) -> Curve:
    return Curve(*weights[:2], 0.0, *weights[2:])


def _regression(group: Sequence[Posteriors], emphasis: Emphasis) -> np.ndarray:
    """The weights of an unknown word's curve; what a known word adds to them; and the slope and bias of an offset."""
    rows, rest, is_right, counts = map(np.concatenate, zip(*(_rows(own, emphasis) for own in group), strict=True))
    if all(found.basis is WordBasis.OWN_WORDS for found in group):
        rows[:, 2 * _WEIGHTS - 1] = 0  # such a model takes many pages, so these cannot show what size does to its words
    weights = np.zeros(rows.shape[1])
    weights[:_WEIGHTS] = _FIRST_GUESS
    for step in range(24):
        log_odds = rows @ weights + rest
        if step % 8 == 0:
            chosen = (emphasis.lowest < log_odds) & (log_odds < _HIGHEST)
        own, scores, count = rows[chosen], 1 / (1 + np.exp(-log_odds[chosen])), counts[chosen]
        expected = (1 - emphasis.mislabelled) * scores
        count = count * (1 - scores) / (1 - expected)
        curvature = own.T * (count * expected * (1 - scores)) @ own + _RIDGE * np.eye(len(weights))
        weights += np.linalg.solve(curvature, own.T @ (count * (is_right[chosen] - expected)) - _RIDGE * weights)
    return weights


def _rows(found: Posteriors, emphasis: Emphasis) -> tuple[np.ndarray, ...]:
    """For each hit: what is weighed, the log-odds that are added to that, whether it is right, and its count."""
    bent = np.minimum(found.log_odds, score.LINEAR_FROM)
    terms = np.delete([asked.terms() for asked in found.asked], 1, axis=1)[found.query_of]
    if found.basis is WordBasis.NO_WORDS:
        terms[:, 2:4] = 0  # rarity and expectation, which only a word model knows
    unknown, is_seen = np.column_stack([bent, terms]), np.array([asked.is_seen for asked in found.asked])
    offset = found.blank_offset or 0.0
    rows = np.column_stack([unknown, unknown * is_seen[found.query_of, None], unknown[:, :2] * offset])
    counts = [query.weight * (emphasis.name_weight if query.is_name else 1) for query in found.queries]
    weight = _USUAL_LINES / max(found.asked[0].lines, emphasis.fewest_lines)
    weight *= 1 if found.sample.reading in OWN else _BUILT_IN_WEIGHT
    near = unknown @ _FIRST_GUESS > _FAR_BELOW
    return (
        rows[near],
        (found.log_odds - bent)[near],
        found.is_right[near],
        weight * np.array(counts)[found.query_of[near]],
    )


def name_error(group: Sequence[Posteriors]) -> float:
    """The expected calibration error of the names' hits from 0.1 up, in percent, under the curves that are in force."""
    scores, errors, counts = [], [], []
    for found in group:
        curves = score.calibration_for(found.sample.as_text, found.basis, found.blank_offset or 0.0)
        scales = list(map(curves.scale, found.asked))
        for number, log_odds, is_right in zip(found.query_of, found.log_odds, found.is_right, strict=True):
            if found.queries[number].is_name and (own := scales[number].score(1 / (1 + np.exp(-log_odds)))) >= 0.1:
                scores.append(own)
                errors.append(found.queries[number].weight * (own - is_right))
                counts.append(found.queries[number].weight)
    return 100 * np.abs(np.bincount(np.minimum(10 * np.array(scores), 9).astype(int), errors)).sum() / sum(counts)


def size_rows() -> Iterator[list[object]]:
    hooker, bronod, washington = OWN
    wanted = [(hooker, 1, 32), (hooker, 5, 12), (hooker, 20, 4), (hooker, 95, 1), (bronod, 30, 1), (washington, 3, 1)]
    for reading, size, count in wanted:
        group = posteriors_of(samples_of(reading, size, count))
        with fitted_without(reading.collection):
            held_out = name_error(group)
        yield [str(reading), size, count, held_out, name_error(group)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=("fit", "sizes"))
    if parser.parse_args().table == "fit":
        calibrations, per_offset = fitted()
        for key, curves in calibrations.items():
            print(f"{key}: Calibration(Curve{tuple(curves.known)}, Curve{tuple(curves.unknown)}),")
        print({key: tuple(curve[:2]) for key, curve in per_offset.items()})
    else:
        print_table(["collection", "pages", "samples", "OOV ECE, fitted without it", "as shipped"], size_rows())
