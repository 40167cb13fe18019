"""From the hits of an example's readings to its own.

A line's probability is the sum over the readings, each weighted by how likely the example is to say that. The likeness
of the two's frames then corrects it.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from kws_index.core.deadline import check_time
from kws_index.core.errors import InputError
from kws_index.language.score import MOST
from kws_index.query.examples.example import Example, FramedExample
from kws_index.query.examples.likeness import LetterFrames, Template
from kws_index.query.options import Scope, Scoring, SearchOptions, Sort
from kws_index.query.scoring.matches import Match
from kws_index.query.scoring.posted_matches import PostedMatch, completed
from kws_index.query.syntax.tree import Term

_FAINTEST_READING = 1e-4
_FEWEST_HITS = 1000  # of each reading, so that the first pages of hits do not depend on the limit


class Evidence(NamedTuple):
    """What is known of a line, or the weight of each in the log-odds of its score."""

    log_sum: float
    log_rest: float
    """The logarithms of the sum over the readings, and of one less that."""
    likeness: float
    own_fit: float
    """Of the example with itself. It is higher for one that is long and clearly read."""
    constant: float = 1.0


EVIDENCE_WEIGHTS = Evidence(0.54, -1.01, 0.22, 0.19, -4.49)
"""`python -m benchmarks.examples fit` gives them."""


def options_for_readings(options: SearchOptions) -> SearchOptions:
    if options.scope != Scope.LINE or options.scoring != Scoring.POSTERIOR or options.match_case:
        raise InputError("An example finds lines, in any case. Leave out --scope, --scoring and --match-case.")
    limit = max(options.depth, _FEWEST_HITS) if options.limit and options.sort == Sort.SCORE else 0
    return replace(options, limit=limit, offset=0, sort=Sort.SCORE, min_score=_FAINTEST_READING)


def mixed_matches(
    example: Example, found: Sequence[Sequence[Match | PostedMatch]], options: SearchOptions
) -> tuple[list[Match], float]:
    """`found` has the matches of each reading. Also gives the probability below which lines were left out."""
    most, matches = options_for_readings(options).depth, []
    own_line = example.line if isinstance(example, FramedExample) else None
    weighed = weighed_lines(example, found, most)
    for match, probability, evidence in weighed:
        score, remark = probability, f"the sum over the example's readings, {probability:.4g}"
        if (match.context.collection.name, *match.lines[0].key) == own_line:
            score, remark = max(probability, MOST), "the example's own line"
        elif evidence:
            log_odds = sum(weight * value for weight, value in zip(EVIDENCE_WEIGHTS, evidence, strict=True))
            score = MOST / (1 + math.exp(min(-log_odds, 700)))
            remark += f", with a likeness of frames of {evidence.likeness:.1f}"
        assert isinstance(match.query, Term)
        if score >= options.threshold:
            matches.append(match._replace(score=score, query=replace(match.query, text=""), remark=remark))
    return matches, weighed[-1][1] if len(weighed) == most else 0.0


def weighed_lines(
    example: Example, found: Sequence[Sequence[Match | PostedMatch]], most: int
) -> list[tuple[Match, float, Evidence | None]]:
    """The best lines by the sum over the readings, each as the match that adds most."""
    shares: dict[object, list[tuple[float, Match | PostedMatch]]] = defaultdict(list)
    for weight, matches in zip(example.readings.values(), found, strict=True):
        for own in matches:
            shares[own.order].append((weight * own.score, own))
    sums = {line: min(sum(share for share, _ in own), 1.0) for line, own in shares.items()}
    lines = sorted(sums, key=lambda line: -sums[line])[:most]
    best = completed([max(shares[line], key=lambda pair: pair[0])[1] for line in lines], with_places=True)
    word, templates = example.frames if isinstance(example, FramedExample) else None, dict[str, Template]()

    def evidence_of(match: Match, probability: float) -> Evidence | None:
        check_time()
        context, line = match.context, match.lines[0]
        if word is None:
            return None
        name = context.collection.name
        template = templates.get(name) or templates.setdefault(name, Template(word, context.models.words))
        likeness = template.likeness(LetterFrames.on_line(line, context))
        return Evidence(math.log(probability), math.log(1 - min(probability, MOST)), likeness, template.own_fit)

    return [(match, sums[line], evidence_of(match, sums[line])) for line, match in zip(lines, best, strict=True)]
