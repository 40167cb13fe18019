"""What corrected pages teach: their words, the recogniser's errors, and how far its scores can be trusted."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Floats
from kws_index.core.errors import InputError
from kws_index.core.line import Network
from kws_index.core.page import Line, Page
from kws_index.core.word_rules import WordRules
from kws_index.ingest.corrections.placement import Placement, WithCorrections
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.language.error_model import Tally, edits_between
from kws_index.language.word_model import WordModel

_MOST_ERRORS = 0.9  # for each character; a line with more is another line
_CALIBRATION_LINES = 600
_PRIOR_WEIGHT = 40.0  # how firmly the fit is held to the usual calibration; about as firmly as 200 hits would
_SHORTEST_WORD = 3


class CorrectedPage(NamedTuple):
    read: Page
    """Only the lines that were corrected, as the recogniser had them."""
    true: list[str]


@dataclass(frozen=True)
class Lessons:
    """Kept with a collection's models, so that a later build need not be given the pages again."""

    pages: int = 0
    lines: int = 0
    counts: Mapping[str, float] = field(default_factory=dict)
    errors: Mapping[str, Mapping[str, object]] = field(default_factory=dict)
    """The fields of a `Tally`, for `matrices` and for `text`."""
    bias: float = 0.0
    """Adds to the log-odds of scores."""


def read_corrected(
    sources: Sequence[WithCorrections], settings: ReadSettings
) -> tuple[list[CorrectedPage], list[Line]]:
    """The corrected pages, and the lines of recognised text that their corrections hide."""
    pages, hidden = [], []
    for source in (source for source in sources if source.sets):
        with suppress(InputError):  # reported when the page itself is indexed
            placement = source.placement(settings)
            true = [line for line in placement.page.lines if line.is_corrected and line.text]
            read = [_as_read(line, placement, source.is_scan) for line in true]
            if true:
                pages.append(CorrectedPage(replace(placement.source, lines=read), [line.text or "" for line in true]))
            covered = (placement.source.lines[number] for cover in placement.covers.values() for number in cover.hidden)
            hidden += [line for line in covered if line.is_recognised and not (line.matrix or source.is_scan)]
    return pages, hidden


def _as_read(true: Line, placement: Placement, is_scan: bool) -> Line:
    """Empty for a line that the source lacks, and on a scan, whose errors tell nothing once it is taught."""
    number = placement.covers[true.id].corrections[-1].number
    return Line(true.id) if is_scan or number is None else placement.source.lines[number]


def words_of(pages: Sequence[CorrectedPage], rules: WordRules) -> Counter[str]:
    return Counter(word for page in pages for word in rules.running_words(page.true))


def count_errors(pages: Sequence[CorrectedPage], rules: WordRules, is_wanted: Callable[[Line], object]) -> Tally:
    tally = Tally()
    for page, texts in pages:
        for line, true in zip(page.lines, texts, strict=True):
            read = rules.fold(page.transcript_of(line))
            read, meant = (" ".join(text.split()) for text in (read, rules.fold(true)))
            edits = edits_between(read, meant)
            if is_wanted(line) and len(edits) <= _MOST_ERRORS * len(meant):
                tally.add(read, edits)
    return tally


def fit_scores(
    pages: Sequence[CorrectedPage],
    model: WordModel,
    rules: WordRules,
    size: int,
    networks_of: Callable[[Page, WordModel], list[Network]],
) -> float:
    """The bias that makes scores match how often they are right, in a collection of `size` lines.

    Each half of the lines is read with a word model that lacks that half's words. Only known words count, since
    the rest are mostly strings that nobody would search for.
    """
    lines = [
        CorrectedPage(replace(page, lines=[line]), [true])
        for page, texts in pages
        for line, true in zip(page.lines, texts, strict=True)
    ]
    log_odds, is_right = [], []
    for half in (lines[: len(lines) // 2], lines[len(lines) // 2 :]):
        own = words_of(half, rules)
        others = replace(
            model, counts={word: rest for word, count in model.counts.items() if (rest := count - own[word]) > 0}
        )
        for page, (true,) in half[: _CALIBRATION_LINES // 2]:
            true_words = set(rules.folded_words(true))
            for word, probability, *_ in (word for network in networks_of(page, others) for word in network.candidates):
                if len(word) >= _SHORTEST_WORD and others.counts.get(word, 0) >= 1:
                    log_odds.append(
                        others.calibration.scale(others.asked_words([word])._replace(lines=size)).log_odds(probability)
                    )
                    is_right.append(word in true_words)
    return _logistic_fit(np.array(log_odds), np.array(is_right, float))


def _logistic_fit(log_odds: Floats, is_right: Floats) -> float:
    """By Newton's method."""
    bias = 0.0
    for _ in range(12):
        scores = 1 / (1 + np.exp(-log_odds - bias))
        step = ((is_right - scores).sum() - _PRIOR_WEIGHT * bias) / ((scores * (1 - scores)).sum() + _PRIOR_WEIGHT)
        bias += float(np.clip(step, -0.5, 0.5))
    return round(bias, 3)
