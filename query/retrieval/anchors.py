"""The words that a query's hits must hold, as the store's dictionary knows them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from kws_index.automata.dfa import accepted
from kws_index.automata.pattern import Near, Node, Pattern
from kws_index.core.line import WORD_FLOOR
from kws_index.core.text import counted
from kws_index.language.score import LIKELY, SHORT_OF_ONE, Scale
from kws_index.query.context import Context
from kws_index.query.syntax.dictionary import needed_signs, term_query, whole_words
from kws_index.query.syntax.templates import templates_of
from kws_index.query.syntax.tree import Query, Term, alternatives, terms_of
from kws_index.store import features
from kws_index.store.protocol import TermQuery

MAX_EXPANSIONS = 300  # a pattern's commonest words
MAX_FEATURES = 900  # in one selection; Elasticsearch allows 1,024 clauses
MOST_LINES_READ = 30_000  # a few seconds' work, after which the index gives up and says so

_MOST_SOUGHT = 8  # for one needed word, since each costs a scan of the sketches
_SKETCHED_LINES = 50  # a scan of the sketches and its candidates cost as much as so many postings
_JOINED_SHARES = (0.03, 0.1)
"""What a join leaves of the cost of a phrase's first word, and of a later one, which needs the lines before it too."""
_MOST_SPELLINGS = 10_000
_OPEN_LETTERS = 2  # what a `*` is taken to stand for, in guessing a pattern's weight
_PATTERN_DISCOUNT, _EDITS_DISCOUNT = 2.0, 4.5
"""Logarithms. That guess is for all of a pattern's spellings together, of which a line has few."""
_MOST_UNLISTED_EDITS = 0.4
"""A place has few readings within two edits of one word, so if those are likely together, one is in the dictionary."""


class Sought(NamedTuple):
    """Some spellings, as sketches are searched for them."""

    spellings: Node | str
    """A pattern, or one folded word."""
    scale: Scale
    log_weight: float
    """Under the word model. For a pattern it is a guess."""
    most_posterior: float | None = None
    """Of a pattern's unlisted spellings together."""


@dataclass(frozen=True)
class NeededWord:
    """One whole word or sign that a term needs, and the features that point to it."""

    term: Term
    spellings: tuple[str, ...]
    plain: tuple[str, ...] = ()
    """Those of them that the query spells out."""
    is_open: bool = False
    """Whether it has further spellings than those."""
    unlisted: float = 0.0
    """The most that the term can score on a line that has none of these features."""
    scale: Scale | None = None
    """From a line's posting to the most that the term can score there, if the posting sets a bound."""
    patterns: tuple[tuple[Node, Term], ...] = ()
    """Those further spellings, each with the term whose scale they have."""
    sought: tuple[Sought, ...] = ()
    """Empty if sketches cannot tell where it may stand with no posting."""
    piece: int | None = None
    """Its place in a phrase that has nothing but words."""
    lines: int = 0
    """How many lines probably hold it."""
    looks_back: bool = False
    """Whether a match may start on an earlier line than this word does."""
    is_cut: bool = False
    """Whether the dictionary may lack some of its spellings, even on true text."""
    has_rarer_spellings: bool = False
    """Whether that is only since the commonest were asked for, so that `rarer_spellings` gives the rest."""

    @property
    def is_too_long(self) -> bool:
        """For a feature of its own."""
        return any(len(spelling) >= features.LONGEST_FEATURE for spelling in self.plain)

    def features(self, context: Context) -> tuple[str, ...]:
        """Of the lines on which it has a posting, or may have one that their page does not know of."""
        if self.term.field:
            return self.spellings
        starts = (plain[:length] for plain in self.plain for length in range(len(plain))[: features.LONGEST_FEATURE])
        unspelled = [features.UNLISTED] if self.is_open or self.is_too_long else []
        broken = map(features.broken, self.plain if context.has_old_postings else ())
        return tuple(dict.fromkeys([*unspelled, *self.spellings, *map(features.page_head, starts), *broken]))


class Alternative(NamedTuple):
    """One way to satisfy a query. Each of its hits holds all the words, so it is enough to follow one."""

    words: list[NeededWord]
    anchor: NeededWord


def alternatives_with_anchors(query: Query, context: Context, steps: list[str]) -> list[Alternative]:
    """Empty if some hit may have no word to look up, as that of a regex that runs across words anywhere."""
    words = _look_up(list(dict.fromkeys(terms_of(query, wanted=True))), context, steps)
    patterns = [term.pattern for term in terms_of(query) if not term.word]
    words = {term: [_unbounded_if_shared(patterns, word, context) for word in words[term]] for term in words}
    needed = [[word for term in dict.fromkeys(terms) for word in words[term]] for terms in alternatives(query)]

    def cost(words: list[NeededWord], word: NeededWord) -> tuple[bool, float]:
        lines = word.lines * (_JOINED_SHARES[word.looks_back] if any(posted_neighbours(words, word)) else 1)
        lines += _SKETCHED_LINES * (word.unlisted >= LIKELY and bool(word.sought))
        settles = (word.unlisted < LIKELY or word.sought) and lines * 2 * context.unit_lines < MOST_LINES_READ
        return not settles, lines

    return [Alternative(listed, min(listed, key=partial(cost, listed))) for listed in needed] if all(needed) else []


def posted_neighbours(words: Sequence[NeededWord], word: NeededWord) -> list[NeededWord | None]:
    """The words before and after one in its phrase, as far as a likely hit must have postings for them."""
    posted = {own.piece: own for own in words if own.term is word.term and own.unlisted < LIKELY}
    return [None, None] if word.piece is None else [posted.get(word.piece - 1), posted.get(word.piece + 1)]


def _look_up(terms: Sequence[Term], context: Context, steps: list[str]) -> dict[Term, list[NeededWord]]:
    wanted = [pair for term in terms for pair in _needs(term, context)]
    if len(wanted) == 1 and not wanted[0][0].is_open:  # with no choice to make, its count is not worth a request
        wanted = [(wanted[0][0], [])]
    queries = list(dict.fromkeys(query for _, asked in wanted for query in asked))
    answers = dict(zip(queries, context.store.terms(context.collection, queries, MAX_EXPANSIONS), strict=True))
    result: dict[Term, list[NeededWord]] = {term: [] for term in terms}
    for word, asked in wanted:
        counts = {spelling: lines for query in asked for spelling, lines in answers[query].items()}
        spellings = tuple(dict.fromkeys([*word.spellings, *counts]))
        is_cut = word.is_open and (len(counts) >= MAX_EXPANSIONS or context.options.match_case)  # it is folded
        is_cut |= word.is_too_long and context.collection.has_matrices
        if word.is_open:
            cut = ", the commonest only" if len(counts) >= MAX_EXPANSIONS else ""
            steps.append(f"{word.term.source} expands to {counted(len(counts), 'word')}{cut}")
        if word.term.field:
            spellings = tuple(features.in_field(word.term.field, spelling) for spelling in spellings)
        word = replace(word, spellings=spellings, lines=sum(counts.values()))
        has_too_many = len(word.features(context)) > MAX_FEATURES
        is_folded = not (context.options.match_case or word.term.field or context.has_old_postings)
        has_rarer_spellings = len(counts) >= MAX_EXPANSIONS and is_folded and not has_too_many
        word = replace(word, is_cut=is_cut or has_too_many, has_rarer_spellings=has_rarer_spellings)
        sought = () if has_too_many else _sought(word, context)
        result[word.term].append(replace(word, unlisted=_unlisted(word, context), sought=sought))
    return result


def rarer_spellings(word: NeededWord, context: Context) -> tuple[str, ...] | None:
    """Those of the dictionary that a word does not list yet. None if there are too many."""
    queries = list(filter(None, (term_query(node, context.collection.alphabet) for node, _ in word.patterns)))
    answers = context.store.terms(context.collection, queries, _MOST_SPELLINGS)
    if any(len(found) == _MOST_SPELLINGS for found in answers):
        return None
    return tuple(sorted(set[str]().union(*answers) - set(word.spellings)))


def _sought(word: NeededWord, context: Context) -> tuple[Sought, ...]:
    """Sketches know no case and no fields, and an earlier format has none."""
    has_sketches = context.collection.has_matrices and not context.has_old_postings
    is_too_varied = len(word.plain) + len(word.patterns) > _MOST_SOUGHT or (word.is_open and context.options.match_case)
    if not has_sketches or word.term.field or is_too_varied:
        return ()
    model, fold = context.models.words, context.collection.rules.fold
    sought = [Sought(plain, context.scale_for([plain]), math.log(model.weight(plain))) for plain in word.plain]
    for node, term in word.patterns:
        templates = tuple(map(fold, templates_of(node)))
        letters = min(len(template) + (_OPEN_LETTERS - 1) * template.count("*") for template in templates)
        weight = model.weighting.of_word(model.asked_pattern(templates, letters).log_prior, letters)
        discount = _EDITS_DISCOUNT if isinstance(node, Near) else _PATTERN_DISCOUNT
        most = _MOST_UNLISTED_EDITS if isinstance(node, Near) and not word.has_rarer_spellings else SHORT_OF_ONE
        sought.append(Sought(node, context.scale_of(term), math.log(weight) - discount, most))
    return tuple(sought)


def _unbounded_if_shared(patterns: Sequence[Pattern], word: NeededWord, context: Context) -> NeededWord:
    """An unknown word that one of the query's patterns matches too may score by that one's scale."""
    unknown = [plain for plain in word.plain if not context.models.words.knows(plain)] if word.scale else []
    others = [pattern for pattern in patterns if pattern is not word.term.pattern]
    return replace(word, scale=None) if any(accepted(pattern, unknown) for pattern in others) else word


def _needs(term: Term, context: Context) -> Iterator[tuple[NeededWord, list[TermQuery]]]:
    """Each with what to ask the dictionary."""
    alphabet = context.collection.alphabet
    if term.is_regex and not term.is_spelled_out:
        nodes = whole_words(term.pattern.body, alphabet)
        named = tuple(word.word for word in term.named) if len(nodes) == 1 else ()
        for node in nodes:
            if query := term_query(node, alphabet):
                yield (NeededWord(term, named, named, is_open=True, patterns=((node, term),), looks_back=True), [query])
    elif term.steps:
        for piece in range(term.steps[-1].past):
            words = [step.word for step in term.steps if step.first <= piece < step.past]
            for word, queries in _one_of(term, words, context):
                place = piece if term.is_only_words else None
                yield replace(word, looks_back=place != 0, piece=place), queries
    elif term.parts:
        yield from _one_of(term, [term], context)
    for members in needed_signs(term.pattern.body, alphabet) if term.is_regex else term.signs:
        yield NeededWord(term, tuple(sorted(map(features.sign, members))), looks_back=True), []


def _one_of(term: Term, words: list[Term], context: Context) -> Iterator[tuple[NeededWord, list[TermQuery]]]:
    """A needed word that may be any of several, as where a word of a phrase was typed in pieces."""
    alphabet = context.collection.alphabet
    plain = tuple(dict.fromkeys(named.word for word in words for named in ([word] if word.word else word.named)))
    patterns = [(word.parts[0], word) for word in words if not (word.word or word.is_spelled_out)]
    if not patterns:
        is_bounded = len(plain) == 1 and not context.options.match_case
        scale = context.scale_for(plain) if is_bounded else None
        queries = [TermQuery(word=word[: features.LONGEST_FEATURE]) for word in plain]
        yield NeededWord(term, plain, plain, scale=scale), queries
    elif len(queries := [query for node, _ in patterns if (query := term_query(node, alphabet))]) == len(patterns):
        yield NeededWord(term, plain, plain, is_open=True, patterns=tuple(patterns)), queries


def _unlisted(word: NeededWord, context: Context) -> float:
    """True text has a posting for every word, and a matrix from `WORD_FLOOR` up.

    Nothing bounds a pattern below that: very many spellings, each too faint for a posting, may match.
    """
    collection, term = context.collection, word.term
    if word.is_cut or context.has_old_postings:
        return 1.0
    if not collection.has_matrices or (term.field and not word.is_open):
        return 0.0
    if word.is_open or (term.is_regex and not word.plain):
        return 1.0
    scales = [context.scale_for([plain]) for plain in word.plain] or [context.scale_of(term)]
    return min(sum(scale.score(WORD_FLOOR) for scale in scales), 1.0)
