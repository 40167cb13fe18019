"""Whether the index or a scan answers a query."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from kws_index.core.deadline import check_time
from kws_index.core.errors import QueryError
from kws_index.core.text import counted
from kws_index.language.score import LIKELY, Scale
from kws_index.query.context import Context
from kws_index.query.options import Scoring, Strategy
from kws_index.query.retrieval.anchors import MAX_EXPANSIONS, Alternative, alternatives_with_anchors
from kws_index.query.retrieval.candidates import search_index
from kws_index.query.retrieval.scan import scan
from kws_index.query.scoring.matches import Match
from kws_index.query.scoring.posted_matches import PostedMatches
from kws_index.query.scoring.scorer import QUERIES_A_TASK, Scorer
from kws_index.query.syntax.tree import Query, terms_of

_PHRASE_COST, _PATTERN_COST = 2, 5  # of scanning a line, beside that for a plain word
_SCANNED_PER_RESCORED = 50  # a scan of so many lines costs a few times what finding and rescoring one line does
_LONG_LIST = 10 * MAX_EXPANSIONS
_FAINT = 0.05  # below this score, sketches find only some of the hits


@dataclass
class Retrieved:
    matches: list[Match] = field(default_factory=list)
    posted: PostedMatches | None = None
    whole_from: float = 0.0
    plan: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def retrieve(queries: Sequence[Query], context: Context) -> list[Retrieved]:
    """The contract: each query's matches are those of a scan from `LIKELY` up, or else it has a warning."""
    results = [Retrieved() for _ in queries]
    tried = [_try_index(query, context, result, len(queries)) for query, result in zip(queries, results, strict=True)]
    left = [(scorer, result) for (scorer, is_done), result in zip(tried, results, strict=True) if not is_done]
    for (_, result), matches in zip(left, scan([scorer for scorer, _ in left], context) if left else [], strict=True):
        result.matches = matches
    for (scorer, _), result in zip(tried, results, strict=True):
        terms, counts = len(set(terms_of(scorer.query))), scorer.counts
        result.plan += [
            f"  terms: {terms:,}",
            f"  places: {counts.places:,}, on the {counted(counts.lines, 'line')} read",
            f"  units: {counts.units:,} that may match",
        ]
    return results


def _try_index(query: Query, context: Context, result: Retrieved, queries: int) -> tuple[Scorer, bool]:
    """Fills in the result, unless the query needs a scan. Returns its scorer, and whether it is done."""
    steps: list[str] = []
    alternatives = _alternatives(query, context, steps)
    anchors = dict.fromkeys((frozenset(anchor.spellings), anchor.scale or Scale()) for _, anchor in alternatives)
    scorer = Scorer(query, tuple(anchors))
    scan_threshold = _scan_threshold(query, context)
    reason = _reason_to_scan(alternatives, context, is_exact=scan_threshold == 0, queries=queries)
    how = (
        f"scan over {counted(context.lines, 'line')}, {reason}"
        if reason
        else f"index over {counted(context.lines, 'line')}"
    )
    result.plan += [f"{context.collection.name}: {how}", *(f"  {step}" for step in steps)]
    if reason:
        return scorer, False
    outcome = search_index(scorer, alternatives, context, is_small=scan_threshold == 0)
    unseen, doubt = outcome.unseen, outcome.reason
    result.plan += [f"  {step}" for step in outcome.steps]
    if unseen and unseen >= scan_threshold:
        result.plan.append(f"  scanned after all, since {doubt}")
        return Scorer(query, scorer.anchors), False
    if unseen >= LIKELY:
        result.warnings.append(
            f"{context.collection.name}: hits may be missing, since {doubt}. --strategy scan finds all."
        )
    result.matches, result.posted = outcome.matches, outcome.posted
    result.whole_from = outcome.whole_from
    return scorer, True


def _alternatives(query: Query, context: Context, steps: list[str]) -> list[Alternative]:
    if not context.is_calibrated:
        return []
    try:
        return alternatives_with_anchors(query, context, steps)
    except QueryError:  # the dictionary finds the pattern too complex, which a scan does not
        check_time()
        return []


def _scan_threshold(query: Query, context: Context) -> float:
    """The least score that a missing hit must be able to have, for a scan to be worth its time."""
    if context.lines <= _SCANNED_PER_RESCORED * context.options.rescore:
        return 0.0
    cost = max(1 if term.word else _PHRASE_COST if all(term.words) else _PATTERN_COST for term in terms_of(query))
    is_quick = context.lines * cost <= context.store.quick_scan_lines
    return LIKELY if is_quick and context.options.strategy == Strategy.AUTO else math.inf


def _reason_to_scan(alternatives: list[Alternative], context: Context, is_exact: bool, queries: int) -> str:
    """Empty for the index. If that `is_exact`, it has the same hits as a scan, and the cheaper may be chosen."""
    options = context.options
    if options.strategy == Strategy.SCAN:
        return "as asked"
    if options.scoring != Scoring.POSTERIOR:
        return "since postings serve the default scoring alone"
    if not alternatives:
        return "since the pattern has no whole word to look up"
    if options.strategy == Strategy.INDEX:
        return ""
    unlisted = max(anchor.unlisted for _, anchor in alternatives)
    is_sketched = options.threshold >= _FAINT and all(anchor.sought for _, anchor in alternatives)
    if options.depth > _LONG_LIST and unlisted >= LIKELY and not is_sketched:
        return "since postings cannot fill so long a list"
    has_to_scan = options.depth >= context.lines and unlisted > options.threshold
    return "which costs less than the index here" if is_exact and (has_to_scan or queries > QUERIES_A_TASK) else ""
