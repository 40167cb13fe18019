"""The whole words that a query's terms need, as the store's dictionary knows them."""

from collections.abc import Sequence
from dataclasses import dataclass

from kws_index.core.text import counted
from kws_index.query.context import Context
from kws_index.query.scoring.ceilings import written_forms
from kws_index.query.syntax.dictionary import literal_grams, needed_signs, term_query, whole_words
from kws_index.query.syntax.tree import Query, Term, alternatives
from kws_index.store import features
from kws_index.store.protocol import TermQuery

MAX_EXPANSIONS = 300  # a pattern's commonest words; with their broken forms, they fit one selection


@dataclass(frozen=True)
class NeededWord:
    """One whole word or sign that a term needs, and the features that point to it."""

    term: Term
    spellings: tuple[str, ...]
    exact: str = ""
    """The word, if it is a plain one."""
    grams: tuple[str, ...] = ()
    lines: int = 0
    """How many lines probably hold it."""
    is_sign: bool = False

    @property
    def looks_back(self) -> bool:
        return self.term.most_words > 0 or self.term.is_regex


def can_use_index(query: Query, context: Context) -> bool:
    """A regex that may run across words anywhere has no word to look up."""
    return all(any(term.signs or _lookups(term, context) for term in terms) for terms in alternatives(query))


def look_up(terms: Sequence[Term], context: Context, steps: list[str]) -> dict[Term, list[NeededWord]]:
    lookups = [(term, *lookup) for term in terms for lookup in _lookups(term, context)]
    answers = context.store.terms(context.collection, [query for _, _, query, _ in lookups], MAX_EXPANSIONS)
    result: dict[Term, list[NeededWord]] = {term: [] for term in terms}
    for (term, exact, _, grams), counts in zip(lookups, answers, strict=True):
        spellings = written_forms(term, exact) if exact else tuple(counts)
        if term.field:
            spellings, grams = tuple(features.in_field(term.field, word) for word in spellings), ()
        result[term].append(NeededWord(term, spellings, exact, grams, sum(counts.values())))
        if not exact:
            cut = ", the commonest only" if len(counts) == MAX_EXPANSIONS else ""
            steps.append(f"{term.source} expands to {counted(len(counts), 'word')}{cut}")
    for term in terms:
        needed = needed_signs(term.pattern.body, context.collection.alphabet) if term.is_regex else term.signs
        for members in needed:
            result[term].append(NeededWord(term, tuple(sorted(map(features.sign, members))), is_sign=True))
    return result


def _lookups(term: Term, context: Context) -> list[tuple[str, TermQuery, tuple[str, ...]]]:
    """For each whole word of a term: itself if it is plain, its dictionary query and its trigrams."""
    alphabet = context.collection.alphabet
    result = []
    for part, word in zip(term.parts, term.words, strict=True):
        if word:
            result.append((word, TermQuery(word=word[: features.LONGEST_FEATURE]), features.grams(word)))
        for node in [] if word else whole_words(part, alphabet) if term.is_regex else [part]:
            if query := term_query(node, alphabet):
                result.append(("", query, literal_grams(node, alphabet)))
    return result
