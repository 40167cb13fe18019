"""Where the index should look for a query, and the most that a hit could score which it is not led to."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby, pairwise

import numpy as np

from kws_index.core.line import WORD_FLOOR, odds_code, odds_of
from kws_index.language.score import Scale
from kws_index.query.context import Context
from kws_index.query.options import Scope, Scoring
from kws_index.query.retrieval.needed_words import MAX_EXPANSIONS, NeededWord, look_up
from kws_index.query.scoring.ceilings import broken_forms, has_features, written_forms
from kws_index.query.syntax.dictionary import term_query, whole_words
from kws_index.query.syntax.tree import Query, Term, alternatives, terms_of
from kws_index.store import features
from kws_index.store.protocol import Clause, Rank, Reach, Selected, Selection, TermQuery

MOST_SELECTED = 2**30  # in effect, all
MOST_LINES_READ = 30_000  # a few seconds' work, after which the index gives up and says so
LIKELY = 0.5
"""From this score up, no hit may be missed without a warning."""
WORTH_FINDING = 0.1
"""Fainter hits are taken where they turn up, but not read on for."""

_MAX_FEATURES = 900  # in one selection; Elasticsearch allows 1,024 clauses
_CLAUSES_A_WORD = 2  # its spellings, and its pair with the next
_RESCORED_PER_NEAR = 5  # a near word is a weaker sign than shared trigrams, which get the rest
_MORE_FOR_NAMES = 12  # an unknown word scores well even where it is too faint for a posting, so guesses must find it
_LONG_NAME = 6  # letters; a shorter one is two edits away from too many words
_LINES_A_STEP = 4000  # in so many, the usual guesses find nearly all
_UNITS_A_MATCH = 3  # overlapping units hold the same match, so each is selected several times over
_MOST_GRAMS = 40  # of one word; more would not change which lines come first
_SHORTEST_PART = 2  # writers seldom break off a single letter
_COMMONEST = 8  # spellings; if these have too few sure hits, the rarer ones seldom make up for it
_FIRST_BROKEN = 10  # few lines end in any one broken word
_CERTAIN_ODDS, _CERTAIN_STRENGTH = (float(weigh(odds_code(np.ones(1)))[0]) for weigh in (odds_of, features.strength))


@dataclass(frozen=True)
class Lead:
    """A list of lines in the store, best first."""

    selection: Selection
    """Its limit is how far to read at first."""
    scale: Scale | None = None
    """From a line's posting to the most that the line can score. None if the postings set no bound."""
    has_margin: bool = False
    """Whether that is worked out as for a broken word."""
    looks_back: bool = False
    """Whether a match may start on an earlier line than the one that is listed."""

    def ceilings(self, listed: Sequence[Selected]) -> list[float]:
        """The most that each line, and so any later one of the list, can score."""
        if self.scale is None or not listed:
            return [1.0] * len(listed)
        odds = np.array([selected.weight for selected in listed])
        posteriors = np.where(odds >= self._certain_weight, 1.0, odds / (1 + odds))
        scores = self.scale.score(posteriors)
        return (np.maximum(scores, self.scale.score(posteriors, True)) if self.has_margin else scores).tolist()

    def is_certain(self, selected: Selected) -> bool:
        """Lines with certain postings tie, and so come in reading order."""
        return selected.weight >= self._certain_weight

    @property
    def _certain_weight(self) -> float:
        weight = _CERTAIN_ODDS if self.selection.rank is Rank.ODDS else _CERTAIN_STRENGTH
        return (1 - 1e-6) * len(self.selection.clauses) * weight


@dataclass
class Plan:
    leads: list[Lead] = field(default_factory=list)
    """A hit that scores more than `unlisted` has a line in one of these."""
    unlisted: float = 0.0
    shortcuts: list[Lead] = field(default_factory=list)
    """These bound nothing, but tend to hold the best hits."""
    guesses: Callable[[], list[Lead]] = list
    """Lines that may hold a word too faint for a posting."""
    faint: float = 0.0
    """The most that such a word can score, unless it is broken."""


def plan_word(term: Term, context: Context) -> Plan:
    """For a plain word by itself. Its first lead is its postings."""
    word = NeededWord(term, written_forms(term, term.word), term.word, features.grams(term.word))
    leads = _leads(word, context, min(context.options.depth + 1, MOST_SELECTED))
    faint = _faint(word, context)
    is_name = faint >= WORTH_FINDING
    rescore = context.options.rescore * (min(_MORE_FOR_NAMES, 1 + context.lines // _LINES_A_STEP) if is_name else 1)
    edits = 2 if is_name and len(term.word) >= _LONG_NAME else 1
    return Plan(leads, _unlisted(word, context), [], partial(_guesses, [word], context, rescore, edits), faint)


def commonest_spellings(term: Term, context: Context) -> Lead | None:
    """For a pattern that stands for one word: the lines that most probably have one of its commonest matches."""
    pattern, alphabet = term.pattern, context.collection.alphabet
    is_anywhere = not (pattern.at_start or pattern.at_end or pattern.open_start or pattern.open_end)
    query = (
        term_query(term.parts[0], alphabet) if len(term.parts) == 1 and is_anywhere and not term.most_words else None
    )
    if query is None or (term.is_regex and len(whole_words(pattern.body, alphabet)) != 1):
        return None
    (spellings,) = context.store.terms(context.collection, [query], _COMMONEST)
    selection = Selection(Rank.ODDS, (Clause(tuple(spellings)),), min(context.options.depth, MOST_SELECTED))
    return Lead(selection, context.scale_of(term)) if sum(spellings.values()) > selection.limit else None


def plan_query(query: Query, context: Context, steps: list[str]) -> Plan:
    """Every hit holds all terms of one alternative, so one word of each alternative is enough to follow."""
    options, plan, anchors = context.options, Plan(), []
    words = look_up(list(dict.fromkeys(terms_of(query, wanted=True))), context, steps)
    depth = min(max(options.depth, options.rescore), MOST_SELECTED)
    for terms in alternatives(query):
        listed = [word for term in dict.fromkeys(terms) for word in words[term]]
        anchor = min(listed, key=lambda word: (not _settles(word, context), word.lines))
        joinable = [
            word for word in listed if word.term.word and not word.term.field and _unlisted(word, context) < LIKELY
        ]
        if options.scope in (Scope.LINE, Scope.PAGE) and 1 < len(joinable) <= _MAX_FEATURES:
            plan.leads += _joined_leads(joinable, context, depth)
            plan.unlisted = max(plan.unlisted, *(_unlisted(word, context) for word in joinable))
        else:
            plan.leads += _leads(anchor, context, depth)
            plan.unlisted = max(plan.unlisted, _unlisted(anchor, context))
            plan.shortcuts += _shortcut(listed, context, depth) if len(listed) > 1 else []
        anchors += [word for word in listed if word is anchor or word.lines <= options.rescore]
    plan.guesses = partial(_guesses, anchors, context, options.rescore)
    plan.faint = max(_faint(word, context) for word in anchors)
    return plan


def _settles(word: NeededWord, context: Context) -> bool:
    """Whether reading all of a word's lines is both feasible and enough."""
    return _unlisted(word, context) < LIKELY and word.lines * 2 * context.unit_lines < MOST_LINES_READ


def _unlisted(word: NeededWord, context: Context) -> float:
    """The most that a term can score at a place where its word has no feature.

    Text has a feature for every word. A matrix has one from `WORD_FLOOR` up, and the worst case below that is a
    broken word. Nothing bounds a pattern there: very many spellings, each too faint for a posting, may match.
    Nor do postings bound any scoring but their own.
    """
    if word.term.field and word.exact:
        return 0.0
    if context.collection.has_matrices:
        bounded = (
            has_features(word.exact) or (word.is_sign and not word.term.is_regex)
        ) and context.options.scoring == Scoring.POSTERIOR
        return context.scale_of(word.term).ceiling(WORD_FLOOR) if bounded else 1.0
    if word.is_sign or has_features(word.exact):
        return 0.0
    expanded_whole = len(word.spellings) < MAX_EXPANSIONS and not context.options.match_case  # the dictionary is folded
    return 0.0 if expanded_whole and context.collection.features_version > 1 else 1.0


def _faint(word: NeededWord, context: Context) -> float:
    if not context.collection.has_matrices or word.term.field:
        return 0.0
    return 1.0 if _unlisted(word, context) == 1 else float(context.scale_of(word.term).score(WORD_FLOOR))


def _leads(word: NeededWord, context: Context, depth: int) -> list[Lead]:
    """Every line on which a word has a feature, whole or broken."""
    scale = context.scale_of(word.term)  # a sign's weight is one cell's, so it gets the margin too
    whole = Lead(Selection(Rank.ODDS, (Clause(word.spellings),), depth), scale, word.is_sign, word.looks_back)
    halves = () if word.term.field or word.is_sign else _broken_features(word, context)
    first = depth if depth == MOST_SELECTED else _FIRST_BROKEN
    broken = Lead(Selection(Rank.ODDS, (Clause(halves),), first), scale, True, word.looks_back)
    return [lead for lead in (whole, broken) if lead.selection.clauses[0].features]


def _broken_features(word: NeededWord, context: Context) -> tuple[str, ...]:
    if has_features(word.exact):
        return broken_forms(word.spellings)[:_MAX_FEATURES]
    return tuple(map(features.broken, word.spellings)) if context.collection.has_matrices else (features.UNLISTED,)


def _joined_leads(words: Sequence[NeededWord], context: Context, depth: int) -> list[Lead]:
    """The lines or pages that have all words, and the lines on which one of them is broken."""
    reach = Reach.LINE if context.options.scope == Scope.LINE else Reach.PAGE
    together = Lead(Selection(Rank.ALL, tuple(Clause(word.spellings, reach) for word in words), depth))
    return [together, *(lead for word in words for lead in _leads(word, context, depth)[1:])]


def _shortcut(words: Sequence[NeededWord], context: Context, depth: int) -> list[Lead]:
    """The lines that have all words on or near them. These miss whatever crosses the end of a page."""
    most = max(1, _MAX_FEATURES // (_CLAUSES_A_WORD * len(words)))
    reach = {Scope.LINE: Reach.LINE, Scope.PAGE: Reach.PAGE}.get(Scope(context.options.scope), Reach.NEAR)
    clauses = []
    for term, own in groupby(words, lambda word: word.term):
        later = Reach.NEAR if reach is Reach.LINE and term.most_words else reach
        clauses += [Clause(word.spellings[:most], later if place else reach) for place, word in enumerate(own)]
        pairs = enumerate(pairwise(() if term.gap or term.asked != term.words else term.words))
        clauses += [Clause((features.pair(*pair),), later if place else reach) for place, pair in pairs if all(pair)]
    limit = min(depth * min(context.unit_lines, _UNITS_A_MATCH), MOST_SELECTED)
    possible = all(clause.features for clause in clauses)
    return [Lead(Selection(Rank.ALL, tuple(clauses[:_MAX_FEATURES]), limit))] if possible else []


def _guesses(words: Sequence[NeededWord], context: Context, rescore: int, edits: int = 1) -> list[Lead]:
    """For each word: its own lines, and those with a word a few edits away, its trigrams or its longer half."""
    plain = [word for word in words if has_features(word.exact)]
    queries = [TermQuery(word=word.exact, distance=edits) for word in plain]
    near = dict(zip(plain, context.store.terms(context.collection, queries, MAX_EXPANSIONS), strict=True))
    few, result = math.ceil(rescore / _RESCORED_PER_NEAR), []
    for word in dict.fromkeys(words):
        others = tuple(other for other in near.get(word, ()) if other != word.exact)
        grams = tuple(Clause((gram,)) for gram in word.grams[:_MOST_GRAMS])
        recurring = min(near.get(word, {}).get(word.exact, word.lines), rescore)
        cuts = range(_SHORTEST_PART, len(word.exact) // 2 + 1) if word in near else ()
        halves = tuple(half for cut in cuts for half in (word.exact[cut:], word.exact[:-cut]))
        result += [
            Lead(Selection(Rank.ODDS, (Clause(word.spellings),), rescore), looks_back=word.looks_back),
            Lead(Selection(Rank.ODDS, (Clause(others),), few), looks_back=word.looks_back),
            Lead(Selection(Rank.ANY, grams, rescore + recurring), looks_back=word.looks_back),
            Lead(Selection(Rank.ODDS, (Clause(halves),), few), looks_back=True),
        ]
    return [
        lead for lead in result if lead.selection.limit and any(clause.features for clause in lead.selection.clauses)
    ]
