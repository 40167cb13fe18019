"""The lists of lines to ask a store for."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from kws_index.language.score import LIKELY
from kws_index.query.context import Context
from kws_index.query.options import Scope
from kws_index.query.retrieval.anchors import MAX_EXPANSIONS, MAX_FEATURES, Alternative, NeededWord
from kws_index.query.syntax.tree import Term
from kws_index.store.features import LONGEST_FEATURE
from kws_index.store.protocol import Clause, Rank, Reach, Selection, TermQuery

_WORDS_TOGETHER = 6  # the rarest; further ones would rule out few more lines
_FEW_TOGETHER = 200  # lines or pages; where more have all words, the anchor's own list soon gives enough hits
_RESCORED_PER_NEAR = 5  # a near word is a weaker sign than shared trigrams, which get the rest
_NAME_SCORE = 0.1  # a word that can score this much with no posting counts as a name
_LONG_NAME = 6  # letters; a shorter one is two edits away from too many words
_MORE_FOR_NAMES = 24  # such a word must be found by guesses, so it gets up to this many times as many
_MOST_NAMES = 4  # in a longer list of alternatives, each gets the usual number
_LINES_A_STEP = 2000  # in so many, the usual guesses find nearly all
_MOST_GRAMS = 40  # of one word; more would not change which lines come first
_SHORTEST_PART = 2  # writers seldom break off a single letter
_REACHES = {Scope.LINE: Reach.LINE, Scope.PAGE: Reach.PAGE}


class Lead(NamedTuple):
    """A list of lines, best first."""

    selection: Selection
    looks_back: bool = False
    """Whether a match may start on an earlier line than the one that is listed."""

    @property
    def is_empty(self) -> bool:
        return not (self.selection.limit and any(clause.features for clause in self.selection.clauses))


def lead_for(word: NeededWord, context: Context, limit: int) -> Lead:
    """Every line on which a word has a posting, or may have one that its page does not know of."""
    return Lead(Selection(Rank.ODDS, (Clause(word.features(context)[:MAX_FEATURES]),), limit), word.looks_back)


def words_together(alternative: Alternative, context: Context) -> tuple[Lead, float] | None:
    """The lines or pages that have all of several words, and the most that any other can score."""
    words = [word for word in alternative.words if word.term.word and not word.term.field and word.unlisted < LIKELY]
    reach = _REACHES.get(Scope(context.options.scope))
    if len(words) < 2 or reach is None:
        return None
    words = sorted(words, key=lambda word: word.lines)[:_WORDS_TOGETHER]
    clauses = tuple(Clause(word.features(context)[:MAX_FEATURES], reach) for word in words)
    return Lead(Selection(Rank.ALL, clauses, _FEW_TOGETHER)), max(word.unlisted for word in words)


def guesses(alternatives: Sequence[Alternative], context: Context) -> list[Lead]:
    """Lines that may hold a hit which the anchors' lists do not reach. How many does not depend on the hits wanted."""
    rescore = context.options.rescore
    rare = [word for words, anchor in alternatives for word in words if word is anchor or word.lines <= rescore]
    words = list(dict.fromkeys(rare))
    names = [word for word in words if word.plain and word.unlisted >= _NAME_SCORE]
    queries = {word: _near_queries(word, word in names) for word in words}
    asked = list(dict.fromkeys(query for word in words for query in queries[word]))
    near = dict(zip(asked, context.store.terms(context.collection, asked, MAX_EXPANSIONS), strict=True))
    are_alone = all(len(listed) == 1 for listed, _ in alternatives) and len(names) <= _MOST_NAMES
    for_names = rescore * min(_MORE_FOR_NAMES, 1 + context.lines // _LINES_A_STEP) if are_alone else rescore
    leads = [lead for listed, _ in alternatives if (lead := _side_by_side(listed, context))]
    for word in words:
        counts = {other: lines for query in queries[word] for other, lines in near[query].items()}
        others = tuple(other for other in counts if other not in word.plain)[:MAX_FEATURES]
        posted = word.lines or sum(counts.get(plain, 0) for plain in word.plain)
        leads += _guesses_for(word, others, for_names if word in names else rescore, posted)
    return leads


def _near_queries(word: NeededWord, is_name: bool) -> list[TermQuery]:
    """For the dictionary's words that are a few edits away. A pattern's short stem is no word that was misread."""
    queries = []
    for plain in () if word.term.field else word.plain:
        is_long = len(plain) >= _LONG_NAME
        if is_long or not word.is_open:
            queries.append(TermQuery(word=plain[:LONGEST_FEATURE], distance=2 if is_name and is_long else 1))
    return queries


def _guesses_for(word: NeededWord, near: tuple[str, ...], limit: int, posted: int) -> list[Lead]:
    """Its own lines, and those with a word one or two edits away, its trigrams or its longer half.

    The lines on which it is `posted` have its trigrams too, and must not crowd out the others.
    """
    from rapidfuzz.distance import Levenshtein

    few = math.ceil(limit / _RESCORED_PER_NEAR)
    closest = tuple(other for other in near if any(Levenshtein.distance(other, plain) == 1 for plain in word.plain))
    further = tuple(other for other in near if other not in closest)
    grams = tuple(Clause((gram,)) for gram in word.grams[:_MOST_GRAMS])
    cuts = [(plain, cut) for plain in word.plain for cut in range(_SHORTEST_PART, len(plain) // 2 + 1)]
    halves = () if word.term.field else tuple(half for plain, cut in cuts for half in (plain[cut:], plain[:-cut]))
    return [
        Lead(Selection(Rank.ODDS, (Clause(word.spellings[:MAX_FEATURES]),), limit), word.looks_back),
        Lead(Selection(Rank.ODDS, (Clause(closest),), few), word.looks_back),
        Lead(Selection(Rank.ODDS, (Clause(further),), few), word.looks_back),
        Lead(Selection(Rank.ANY, grams, limit + min(posted, limit)), word.looks_back),
        Lead(Selection(Rank.ODDS, (Clause(halves[:MAX_FEATURES]),), few), looks_back=True),
    ]


def _side_by_side(words: Sequence[NeededWord], context: Context) -> Lead | None:
    """The lines that have all words on or near them, those of a phrase in the right slots.

    Where each word is common, these are the best hits that their long lists do not get to.
    """
    scope = Scope(context.options.scope)
    reach = _REACHES.get(scope, Reach.NEAR)
    most, clauses = MAX_FEATURES // min(len(words), _WORDS_TOGETHER), []
    phrase = next((word.term for word in words if _has_known_slots(word.term, context) and scope != Scope.PAGE), None)
    for number, word in enumerate(word for word in words if word.term is phrase):
        slots = range(number, number * (1 + word.term.gap) + 1)
        clauses.append(Clause(word.spellings[:most], slots=tuple(slots)))
    others = sorted((word for word in words if word.term is not phrase), key=lambda word: word.lines)
    clauses += [Clause(word.spellings[:most], reach) for word in others]
    if len(clauses) < 2 or not all(clause.features for clause in clauses):
        return None
    return Lead(Selection(Rank.ALL, tuple(clauses[:_WORDS_TOGETHER]), context.options.rescore * _RESCORED_PER_NEAR))


def _has_known_slots(term: Term, context: Context) -> bool:
    is_simple = term.is_only_words and len(term.steps) == len(term.parts) > 1
    return is_simple and not context.has_old_postings
