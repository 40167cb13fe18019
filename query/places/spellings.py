"""The places of terms that match one word.

Such a term is a set of spellings. A spelling has the same places whichever terms match it, so a wider term has all
those of a word that it spells out. They are its postings; and where there is none, what the matrix gives.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from kws_index.automata.dfa import accepted, accepts, matches_something
from kws_index.automata.pattern import Pattern
from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Bools
from kws_index.core.deadline import check_time
from kws_index.language.score import Scale
from kws_index.query.places.passage import Passage
from kws_index.query.places.passes import Passes
from kws_index.query.places.place import Extent, Place, by_first_line, coinciding
from kws_index.query.places.posted import PassagePostings
from kws_index.query.syntax.tree import Term

Found = dict[Term, list[Place]]

_MOST_OVERLAPS = 32  # each costs a pass; further patterns that share spellings count as rivals


class FaintWords(NamedTuple):
    """How far a query looks for words that have no posting."""

    lines: Bools
    is_among_others: bool
    """Whether the query needs several words."""


class WordFinder:
    def __init__(self, passage: Passage, postings: PassagePostings, passes: Passes) -> None:
        self._passage, self._context, self._postings, self._passes = passage, passage.context, postings, passes

    def places(self, terms: Sequence[Term], faint: FaintWords) -> Found:
        patterns = [term for term in terms if not term.word]
        named = [word for term in terms for word in self._named_by(term)]
        if self._context.is_calibrated and not self._context.options.match_case:
            return self._from_postings_first(patterns, list(dict.fromkeys(named)), faint)
        return self._from_matrices(patterns, list(dict.fromkeys(named)))

    def field_places(self, terms: Sequence[Term]) -> Found:
        """Only postings know the fields of records."""
        found: Found = {term: [] for term in terms}
        for field in {term.field for term in terms}:
            patterns = {term: replace(term.pattern, match_case=False) for term in terms if term.field == field}
            for word, lines in self._postings.in_field(field).items():
                if matching := [term for term, pattern in patterns.items() if accepts(pattern, word)]:
                    is_named = any(word == named.word for term in matching for named in self._named_by(term))
                    of_patterns = [self._context.scale_of(term) for term in matching if not term.word]
                    places = self._postings.field_places(lines, self._scales(word, is_named, of_patterns))
                    for term in matching:
                        found[term] += places
        return found

    def _from_postings_first(self, patterns: list[Term], named: list[Term], faint: FaintWords) -> Found:
        # 1. The postings of every spelling that some term matches.
        names = {word.word for word in named}
        unnamed = {term: self._unnamed_spellings(term, names) for term in patterns if not term.is_spelled_out}
        scales = {term: self._context.scale_of(term) for term in unnamed}
        pattern_scales: dict[str, list[Scale]] = {word: [] for word in names}
        for term, spellings in unnamed.items():
            for word in spellings:
                pattern_scales.setdefault(word, []).append(scales[term])
        posted = self._postings.places(
            {word: self._scales(word, word in names, pattern_scales[word]) for word in pattern_scales}
        )

        # 2. Estimates for the named words, on the lines that have no posting for them.
        estimated = {word.word: self._estimates(word, posted[word.word], faint) for word in named}
        found: Found = {}
        for term in (*named, *patterns):
            found[term] = [place for word in self._named_by(term) for place in posted[word.word] + estimated[word.word]]
        matched = {term: self._as_written(term, (posted[word] for word in unnamed[term])) for term in unnamed}
        for term in unnamed:
            found[term] += matched[term] + [place for word in unnamed[term] for place in estimated.get(word, ())]

        # 3. One pass over the matrices for each disjoint set of the remaining spellings.
        for pattern, terms in self._disjoint({term: term.named for term in unnamed}):
            taken = by_first_line(set.intersection(*(set(matched[term]) for term in terms)))
            unposted = self._passes.unposted(pattern, _highest(scales[term] for term in terms))
            places = [place for place in unposted if not coinciding(place, taken)]
            for term in terms:
                found[term] += places
        return found

    def _from_matrices(self, patterns: list[Term], named: list[Term]) -> Found:
        """Postings know no case, and no scoring but the default."""
        scale_of = self._context.scale_of
        found = {word: self._passes.matches(word.pattern, scale_of(word), is_word=True) for word in named}
        within = {term: [word for word in named if accepts(term.pattern, word.text)] for term in patterns}
        found |= {term: [place for word in within[term] for place in found[word]] for term in patterns}
        for pattern, terms in self._disjoint(within):
            places = self._passes.matches(pattern, _highest(map(scale_of, terms)), is_word=True)
            for term in terms:
                found[term] += places
        return found

    def _named_by(self, term: Term) -> tuple[Term, ...]:
        return (term,) if term.word else term.named if self._context.is_calibrated else ()

    def _unnamed_spellings(self, term: Term, names: set[str]) -> list[str]:
        """Of the words that have postings or that the query names, those that a pattern matches but does not name."""
        check_time()
        matching = accepted(term.pattern, chain(self._postings.spellings, names))
        return sorted(set(matching) - {word.word for word in term.named})

    def _scales(self, word: str, is_named: bool, of_patterns: list[Scale]) -> list[Scale]:
        """A spelling scores the highest that these give. A pattern's serves for the words that the model lacks."""
        model = self._context.models.words
        if not self._context.is_calibrated:
            return [Scale()]
        if model.knows(word):
            own = self._context.scale_for([word], is_named)
            is_shared = not (is_named or model.counts.get(word))  # `counts` lacks it, and nobody asked for it
            return [min(own, _highest(of_patterns), key=lambda scale: scale.bias) if is_shared else own]
        return [*of_patterns, self._context.scale_for([word])] if is_named else of_patterns

    def _estimates(self, word: Term, posted: list[Place], faint: FaintWords) -> list[Place]:
        unposted = faint.lines.copy()
        unposted[[place.line for place in posted]] = False
        return self._passes.estimates(word.word, self._context.scale_of(word), unposted, faint.is_among_others)

    def _as_written(self, term: Term, spellings: Iterable[list[Place]]) -> list[Place]:
        """A regex takes no joiner for granted, but does see an expansion."""
        return [
            place
            for places in spellings
            for place in places
            if not term.is_regex or place.extent is Extent.WORD or self._is_expansion(place)
        ]

    def _is_expansion(self, place: Place) -> bool:
        return any(place.frames == (start, end) for _, start, end in self._passage.lines[place.line].reading.expansions)

    def _disjoint(self, without: Mapping[Term, Sequence[Term]]) -> list[tuple[Pattern, list[Term]]]:
        """The passes that cover some patterns, each `without` some words, and for each pass the patterns it serves."""
        terms = list(without)
        patterns = tuple(term.pattern.without(*(word.pattern for word in without[term])) for term in terms)
        sets = _disjoint_sets(patterns, self._passage.alphabet)
        return [(pattern, [terms[member] for member in members]) for pattern, members in sets]


@lru_cache(maxsize=64)
def _disjoint_sets(patterns: tuple[Pattern, ...], alphabet: Alphabet) -> list[tuple[Pattern, tuple[int, ...]]]:
    """Splits the spellings of some patterns into sets that none share, each with the patterns that match it.

    `k*` and `*w` give three: what matches both, and what matches either alone.
    """
    sets: list[tuple[Pattern, tuple[int, ...]]] = []
    for number, pattern in enumerate(patterns):
        shared = [(other, members) for other, members in sets if matches_something(other.meeting(pattern), alphabet)]
        shared = shared[: max(0, _MOST_OVERLAPS + number - len(sets))]
        met = [patterns[member] for member in sorted({member for _, members in shared for member in members})]
        split = [(other.meeting(pattern), (*members, number)) for other, members in shared]
        split += [(other.without(pattern), members) for other, members in shared]
        split.append((pattern.without(*met), (number,)))
        sets = [entry for entry in sets if entry not in shared]
        sets += [(part, members) for part, members in split if matches_something(part, alphabet)]
    return sets


def _highest(scales: Iterable[Scale]) -> Scale:
    return max(scales, key=lambda scale: scale.bias)
