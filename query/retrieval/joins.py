"""How the other words of an alternative narrow down the lines of its anchor."""

from typing import NamedTuple

from kws_index.language.score import FAINTEST_SOUGHT, LIKELY, Scale
from kws_index.query.context import Context
from kws_index.query.options import Scope
from kws_index.query.retrieval.anchors import MAX_FEATURES, Alternative, NeededWord, posted_neighbours
from kws_index.store.protocol import Clause, Conjunction, Neighbours, Reach
from kws_index.store.slots import LIKELY_WORD

_WORDS_TOGETHER = 6  # the rarest; further ones would rule out few more lines
_FEW_TOGETHER = 200  # lines or pages; where more have all words, the anchor's own list soon gives enough hits
_NEAR_PER_RESCORED = 5
_RESCORED_PER_UNJOINED = 5  # so short a list is read whole, if a hit may lack a posting for the other word
_REACHES = {Scope.LINE: Reach.LINE, Scope.PAGE: Reach.PAGE}


class SlotJoin(NamedTuple):
    neighbours: Neighbours
    left_out: float
    """The most that a line can score which fails it."""
    scales: tuple[Scale, ...] = ()
    """Of the neighbours whose postings may lower a line's weight."""


def slot_join(alternative: Alternative, context: Context) -> SlotJoin | None:
    """For an anchor in a phrase, with the words on either side that a likely hit must have postings for."""
    words, anchor = alternative
    sides, is_short = posted_neighbours(words, anchor), anchor.lines * _RESCORED_PER_UNJOINED < context.options.rescore
    unposted = max((word.unlisted for word in sides if word), default=0.0)
    if context.has_old_postings or not any(sides) or (is_short and unposted >= FAINTEST_SOUGHT):
        return None
    before, after = (word.features(context) if word else () for word in sides)
    by_chance = 1 - LIKELY_WORD if context.collection.has_matrices else 0.0
    scales = tuple(word.scale for word in sides if word and word.scale)
    likely = min(scale.posterior_at(LIKELY) for scale in scales) if len(scales) == sum(map(bool, sides)) else 0.0
    return SlotJoin(Neighbours(before, after, anchor.term.gap, likely), max(by_chance, unposted), scales)


def words_together(alternative: Alternative, context: Context) -> tuple[Conjunction, float] | None:
    """The lines or pages that have all of several words, and the most that any other can score."""
    words = [word for word in alternative.words if word.term.word and not word.term.field and word.unlisted < LIKELY]
    reach = _REACHES.get(Scope(context.options.scope))
    if len(words) < 2 or reach is None:
        return None
    words = _rarest(words)
    clauses = tuple(Clause(word.features(context)[:MAX_FEATURES], reach) for word in words)
    return Conjunction(clauses, _FEW_TOGETHER), max(word.unlisted for word in words)


def words_nearby(alternative: Alternative, context: Context) -> Conjunction | None:
    """The lines that have all words on or near them.

    Where each word is common, these are the best hits that the anchor's long list does not get to.
    """
    words, reach = _rarest(alternative.words), _REACHES.get(Scope(context.options.scope), Reach.NEAR)
    clauses = tuple(Clause(word.spellings[: MAX_FEATURES // len(words)], reach) for word in words)
    if len(clauses) < 2 or not (context.options.rescore and all(clause.features for clause in clauses)):
        return None
    return Conjunction(clauses, context.options.rescore * _NEAR_PER_RESCORED)


def _rarest(words: list[NeededWord]) -> list[NeededWord]:
    return sorted(words, key=lambda word: word.lines)[:_WORDS_TOGETHER]
