"""The index strategy: the store points to a bounded number of lines, and only those are scored."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kws_index.core.line import WORD_FLOOR
from kws_index.core.occurrence import with_odds_times
from kws_index.core.stored import StoredLine
from kws_index.core.text import counted
from kws_index.language.score import BROKEN_ODDS
from kws_index.query.context import Context
from kws_index.query.options import Scope, Scoring
from kws_index.query.retrieval.dictionary import literal_grams, needed_signs, term_query, whole_words
from kws_index.query.scoring.finder import Finder
from kws_index.query.scoring.matches import Match, best_first, final_matches, find_matches
from kws_index.query.scoring.passage import Passage
from kws_index.query.scoring.units import units_of
from kws_index.query.syntax.tree import Query, Term, alternatives, terms_of
from kws_index.store import features
from kws_index.store.protocol import Clause, Rank, Reach, Selected, Selection, TermQuery, Window

MAX_EXPANSIONS = 300
_MAX_FEATURES = 900  # in one selection; Elasticsearch allows 1,024 clauses
_ROUNDS = 3
_DEEPENING = 4  # each round reads this many times as far, so the earlier ones add a third to the last at most
_GOOD_SCORE = 0.05
_RESCORED_PER_BROKEN = 10  # few lines end in a broken word, and each costs its neighbour too
_RESCORED_PER_NEAR = 5  # a word one edit away is a weaker sign than shared trigrams, which get the rest
_RESCORED_PER_PAGE_END = 4  # about a quarter of a page's lines lie within a segment of its end
_UNITS_A_MATCH = 3  # overlapping units hold the same match, so each is selected several times over
_CLAUSES_A_WORD = 2  # its spellings, and its pair with the next
_LONGEST_HEAD = 30  # letters before a hyphen
_MOST_GRAMS = 40  # of one word; more would not change which lines come first


@dataclass(frozen=True)
class _Word:
    """One whole word that a term needs, and the features that point to it."""

    spellings: tuple[str, ...]
    near: tuple[str, ...]
    grams: tuple[str, ...]
    exact: str
    lines: int
    """How many lines probably hold it."""


def can_use_index(query: Query, context: Context) -> bool:
    """A regex that may run across words anywhere has no word to look up."""
    return all(any(_lookups(term, context) for term in terms) for terms in alternatives(query))


def search_index(query: Query, context: Context, plan: list[str]) -> tuple[list[Match], bool]:
    """The matches, and whether they can be trusted to hold the best ones."""
    options = context.options
    simple = options.scope == Scope.LINE and options.scoring == Scoring.POSTERIOR and not options.match_case
    if simple and isinstance(query, Term) and query.word and not query.field:
        return _search_word(query, context, plan), True
    words = _look_up(list(dict.fromkeys(terms_of(query, wanted=True))), context, plan)
    all_spellings = all(len(word.spellings) < MAX_EXPANSIONS for listed in words.values() for word in listed)
    for depth in (min(max(options.depth, options.rescore, 1) * _DEEPENING**round_, 2**30) for round_ in range(_ROUNDS)):
        planned = [_selections(terms, words, context, depth) for terms in alternatives(query)]
        wanted = [
            it
            for needed, hopeful in planned
            for it in needed + hopeful
            if it.limit and it.clauses and all(clause.features for clause in it.clauses)
        ]
        selections = list(dict.fromkeys(wanted))
        selected = dict(
            zip(selections, context.store.select(context.collection, selections, options.pages), strict=True)
        )
        passage = _surroundings([it.line for found in selected.values() for it in found], context)
        matches = find_matches(query, Finder(passage), units_of(passage))
        plan.append(f"rescored {counted(len(passage.lines), 'line')} from {counted(len(selections), 'selection')}")
        if len(final_matches([it for it in matches if it.score >= _GOOD_SCORE], options)) == options.limit > 0:
            return matches, True
        if all(any(len(selected.get(it, ())) < it.limit for it in needed) for needed, _ in planned):
            return matches, all_spellings
    return matches, False  # exclusions, word order or crowding on few pages used up the candidates


def _search_word(term: Term, context: Context, plan: list[str]) -> list[Match]:
    """A word's postings are its scores. Only a list too short for the search needs the matrices."""
    options, word = context.options, term.word
    own = Selection(Rank.ODDS, (Clause((word,)),), options.depth)
    posted, *halves = context.store.select(
        context.collection, [own, *_broken_selections(word, options.rescore // _RESCORED_PER_BROKEN)], options.pages
    )
    lines = [it.line for it in posted]
    passage = Passage(context, lines, np.zeros(len(lines), bool), np.ones(len(lines), bool), from_postings=True)
    matches = find_matches(term, Finder(passage), units_of(passage))

    factor = context.models.words.evidence_of_asking(term.words)
    to_beat = max(options.threshold, matches[-1].score if len(matches) == options.depth else 0.0)
    heads = [it.line for found in halves for it in found if _promise(it, factor * BROKEN_ODDS) > to_beat]
    others: dict[tuple[str, int], StoredLine] = {}
    if with_odds_times(WORD_FLOOR, factor) > to_beat and len(posted) < options.depth and options.rescore:
        selections = _spelling_selections(_look_up([term], context, plan)[term][0], options.rescore, len(posted))
        known = {line.key for line in lines}
        for found in context.store.select(context.collection, selections, options.pages):
            fresh = [it.line for it in found if it.line.key not in known and it.line.key not in others]
            others.update((line.key, line) for line in fresh[: max(0, options.rescore - 2 * len(heads) - len(others))])
    runs = context.store.windows(context.collection, [_window(line, context) for line in heads]) if heads else []
    passage = passage_of(runs + [[line] for line in others.values()], context)
    plan.append(f"read {counted(len(posted), 'posting')} and rescored {counted(len(passage.lines), 'line')}")
    rescored = find_matches(term, Finder(passage), units_of(passage)) if passage.lines else []
    return list({match.lines[0].key: match for match in reversed(best_first(matches + rescored, options))}.values())


def _promise(selected: Selected, factor: float) -> float:
    odds = selected.weight * factor
    return odds / (1 + odds)


def _lookups(term: Term, context: Context) -> list[tuple[str, TermQuery, tuple[str, ...]]]:
    """For each whole word of a term: itself if it is plain, its dictionary query and its trigrams."""
    alphabet = context.collection.alphabet
    result = []
    for part, word in zip(term.parts, term.words, strict=True):
        if word:
            result.append((word, TermQuery(word=word, distance=1), features.grams(word)))
        for node in [] if word else whole_words(part, alphabet) if term.is_regex else [part]:
            if query := term_query(node, alphabet):
                result.append(("", query, literal_grams(node, alphabet)))
    return result


def _look_up(terms: Sequence[Term], context: Context, plan: list[str]) -> dict[Term, list[_Word]]:
    lookups = [(term, *lookup) for term in terms for lookup in _lookups(term, context)]
    answers = context.store.terms(context.collection, [query for _, _, query, _ in lookups], MAX_EXPANSIONS)
    result: dict[Term, list[_Word]] = {term: [] for term in terms}
    for (term, exact, _, grams), counts in zip(lookups, answers, strict=True):
        spellings = (exact,) if exact else tuple(counts)
        lines = sum(counts.get(spelling, 0) for spelling in spellings)
        if term.field:
            word = _Word(tuple(features.in_field(term.field, it) for it in spellings), (), (), "", lines)
        else:
            word = _Word(spellings, tuple(it for it in counts if it not in spellings), grams, exact, lines)
        result[term].append(word)
        if not exact:
            cut = ", the commonest only" if len(counts) == MAX_EXPANSIONS else ""
            plan.append(f"{term.source} expands to {counted(len(counts), 'word')}{cut}")
    for term in terms:
        for members in needed_signs(term.pattern.body, context.collection.alphabet) if term.is_regex else ():
            result[term].append(_Word(tuple(sorted(map(features.sign, members))), (), (), "", lines=0))
    return result


def _selections(
    terms: Sequence[Term], words: dict[Term, list[_Word]], context: Context, depth: int
) -> tuple[list[Selection], list[Selection]]:
    """Those that each hold all likely hits unless they are cut short, and those that may add some.

    A rare word's lines are all worth a look. For common ones, the store must find them together.
    """
    options, listed = context.options, [word for term in terms for word in words[term]]
    needed, hopeful = [], []
    for word in listed:
        if word is min(listed, key=lambda it: it.lines) or word.lines <= options.rescore:
            needed.append(Selection(Rank.ODDS, (Clause(word.spellings),), depth))
            hopeful += _broken_selections(word.exact, options.rescore // _RESCORED_PER_BROKEN) if word.exact else []
            hopeful += _spelling_selections(word, options.rescore, word.lines) if word.lines < depth else []
    if len(listed) > 1:
        most = _MAX_FEATURES // (_CLAUSES_A_WORD * len(listed))
        clauses = [clause for term in terms for clause in _clauses(term, words[term], context, most)]
        needed.append(
            Selection(Rank.ALL, tuple(clauses[:_MAX_FEATURES]), depth * min(context.unit_lines, _UNITS_A_MATCH))
        )
        if context.unit_lines > 1 or any(term.pattern.crosses_lines for term in terms):
            at_end = Clause((features.PAGE_END,))
            for word in listed if context.unit_lines > 1 else listed[:-1]:
                hopeful.append(
                    Selection(Rank.ALL, (Clause(word.spellings), at_end), options.rescore // _RESCORED_PER_PAGE_END)
                )
    return needed, hopeful


def _clauses(term: Term, words: list[_Word], context: Context, most: int) -> list[Clause]:
    """What a unit's first line must have, or have near it, to hold a term."""
    reach = {Scope.LINE: Reach.LINE, Scope.PAGE: Reach.PAGE}.get(Scope(context.options.scope), Reach.NEAR)
    later = Reach.NEAR if reach is Reach.LINE and term.pattern.crosses_lines else reach
    result = [
        Clause(
            word.spellings[:most] + ((features.broken(word.exact),) if word.exact else ()), later if place else reach
        )
        for place, word in enumerate(words)
        if len(word.spellings) < MAX_EXPANSIONS or not term.is_regex  # a list that was cut short must not exclude
    ]
    for place, (first, second) in enumerate(pairwise(term.words)):
        if first and second and term.adjacent:
            result.append(Clause((features.pair(first, second),), later if place else reach))
    return result


def _broken_selections(word: str, limit: int) -> list[Selection]:
    heads = tuple(features.page_head(word[:length]) for length in range(2, min(len(word), _LONGEST_HEAD)))
    clauses = [Clause((features.broken(word),)), *([Clause(heads)] if heads else [])]
    return [Selection(Rank.ODDS, (clause,), limit) for clause in clauses if limit]


def _spelling_selections(word: _Word, rescore: int, known: int) -> list[Selection]:
    """Lines with a word one edit away, then lines that share its trigrams. `known` lines will recur."""
    near = Selection(Rank.ODDS, (Clause(word.near),), rescore // _RESCORED_PER_NEAR)
    alike = Selection(Rank.ANY, tuple(Clause((gram,)) for gram in word.grams[:_MOST_GRAMS]), rescore + known)
    return [selection for selection, wanted in ((near, word.near), (alike, word.grams)) if wanted and selection.limit]


def _window(line: StoredLine, context: Context) -> Window:
    if context.options.scope == Scope.PAGE:
        return Window(line.page, line.page_lines, 0, line.page_lines)
    reach = context.unit_lines
    return Window(line.page, line.page_lines, line.number - reach + 1, line.number + max(reach, 1))


def _surroundings(lines: Sequence[StoredLine], context: Context) -> Passage:
    windows = sorted({_window(line, context) for line in lines})
    joined = windows[:1]
    for window in windows[1:]:
        if window.page == joined[-1].page and window.first <= joined[-1].last:
            joined[-1] = joined[-1]._replace(last=max(window.last, joined[-1].last))
        else:
            joined.append(window)
    return passage_of(context.store.windows(context.collection, joined) if joined else [], context)


def passage_of(runs: Iterable[Sequence[StoredLine]], context: Context) -> Passage:
    """One passage from runs of consecutive lines, which may overlap."""
    lines: dict[tuple[str, int], StoredLine] = {}
    continuing: set[tuple[str, int]] = set()
    for run in runs:
        lines.update({line.key: line for line in run})
        continuing.update(line.key for line in run[1:])
    ordered = sorted(lines.values(), key=lambda line: line.order)
    follows = np.array([line.key in continuing for line in ordered], bool)
    return Passage(context, ordered, follows, np.array([context.admits(line.page) for line in ordered], bool))
