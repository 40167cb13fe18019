"""The places of a query's terms in a passage.

A term is a set of spellings. A spelling has one place at each point of the text, whichever terms match it: its posting
where there is one, and else what the matrix gives. So a wider term has all the places of a narrower one that it names.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from kws_index.automata.dfa import accepted, accepts, match_dfa, reads_separators
from kws_index.automata.pattern import ONE_WORD, Pattern
from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Bools
from kws_index.core.deadline import check_time
from kws_index.language.score import FAINTEST, FAINTEST_OF_SEVERAL, Scale
from kws_index.query.options import Scope, Scoring
from kws_index.query.places.passage import Passage
from kws_index.query.places.passes import Passes
from kws_index.query.places.phrases import phrase_places
from kws_index.query.places.place import Extent, Place, by_first_line, readings_of_best
from kws_index.query.places.posted import Postings
from kws_index.query.syntax.dictionary import whole_words
from kws_index.query.syntax.tree import Query, Term, is_choice_of_terms, terms_of

Item = TypeVar("Item")
Found = dict[Term, list[Place]]

_MOST_OVERLAPS = 32  # each costs a pass; further patterns that share spellings count as rivals
_ROUNDING = 0.002  # what is left of a probability below this share, after subtraction, is rounding


class Finder:
    """Queries that search one passage share a finder, and so the work that is the same for all."""

    def __init__(self, passage: Passage) -> None:
        self.passage, self.postings = passage, Postings(passage)
        self._passes, self._context = Passes(passage), passage.context
        self._is_calibrated = self._context.options.scoring == Scoring.POSTERIOR
        self._uses_postings = self._is_calibrated and not self._context.options.match_case

    def places(self, query: Query) -> Found:
        if isinstance(query, Term) and not (self._is_calibrated or query.field):
            return {query: self.exact_places(query, located=self._context.options.scope == Scope.SENTENCE)}
        terms = list(dict.fromkeys(terms_of(query)))
        several = [term for term in terms if not term.field and self._spans_words(term)]
        parts = {term: self._words_of(term, is_alone=len(terms) == 1) for term in several}
        as_one = {term: word for term in several if (word := self._as_one_word(term))}
        single = [term for term in terms if not term.field and term not in parts]
        is_line_by_line = self._context.options.scope == Scope.LINE and not any(parts.values())
        lines = self.passage.opens if is_line_by_line else np.ones(len(self.passage.lines), bool)
        faintest = FAINTEST if is_choice_of_terms(query) else FAINTEST_OF_SEVERAL
        words = self._word_places([*single, *as_one.values(), *_flat(parts.values())], lines, faintest)
        found = words | self._field_places([term for term in terms if term.field])
        for term in several:
            found[term] = self._span_places(term, parts[term], words[as_one[term]] if term in as_one else [], words)
        return {term: found[term] for term in terms}

    def exact_places(self, term: Term, located: bool = True) -> list[Place]:
        """From the matrices alone. As independent events, those of a line give its match probability."""
        return self._passes.matches(term.pattern, self._context.scale_of(term), is_word=False, located=located)

    def _word_places(self, terms: list[Term], lines: Bools, faintest: float) -> Found:
        """For terms that match one word."""
        patterns = [term for term in dict.fromkeys(terms) if not term.word]
        named = [term for term in terms if term.word]
        named += _flat(term.named for term in patterns) if self._is_calibrated else []
        found = self._named_places(list(dict.fromkeys(named)), lines, faintest)
        spelled = {term: [word for word in found if accepts(term.pattern, word.text)] for term in patterns}
        found |= {term: _flat(found[word] for word in spelled[term]) for term in patterns}
        open_ended = [term for term in patterns if not (term.is_spelled_out and self._is_calibrated)]
        scales = {term: self._context.scale_of(term) for term in open_ended}
        posted = self._posted_spellings(scales, {word.word for word in named})
        rest = tuple(term.pattern.without(*(word.pattern for word in spelled[term])) for term in open_ended)
        for pattern, members in _disjoint(rest, self.passage.alphabet):
            matching = [open_ended[member] for member in members]
            scale = _highest(scales[term] for term in matching)
            if self._uses_postings:
                taken = by_first_line(set.intersection(*(set(posted[term]) for term in matching)))
                places = [place for place in self._passes.unposted(pattern, scale) if not _at(place, taken)]
            else:
                places = self._passes.matches(pattern, scale, is_word=True)
            for term in matching:
                found[term] += places
        return found | {term: found[term] + places for term, places in posted.items()}

    def _named_places(self, words: list[Term], lines: Bools, faintest: float) -> Found:
        """For plain words. Only the given `lines` get an estimate."""
        scales = {term.word: self._context.scale_of(term) for term in words}
        if not self._uses_postings:
            return {term: self._passes.matches(term.pattern, scales[term.word], is_word=True) for term in words}
        found = self.postings.places(scales)
        for word, places in found.items():
            unposted = lines.copy()
            unposted[[place.line for place in places]] = False
            places += self._passes.estimates(word, scales[word], unposted, faintest)
        return {term: found[term.word] for term in words}

    def _posted_spellings(self, scales: dict[Term, Scale], named: set[str]) -> Found:
        """The places of the patterns' other spellings that have postings."""
        matching: dict[str, list[Term]] = {}
        for term in scales if self._uses_postings else ():
            check_time()
            for word in accepted(term.pattern, self.postings.spellings):
                matching.setdefault(word, []).append(term)
        found: Found = {term: [] for term in scales}
        unnamed = sorted(matching.keys() - named)
        own_scales = {word: self._scale(word, [scales[term] for term in matching[word]]) for word in unnamed}
        for word, places in self.postings.places(own_scales).items():
            for term in matching[word]:
                found[term] += [place for place in places if not term.is_regex or self._is_as_written(place)]
        return found

    def _is_as_written(self, place: Place) -> bool:
        """A regex takes no joiner for granted, but does see an expansion."""
        expansions = self.passage.lines[place.line].reading.expansions
        return place.extent is Extent.WORD or any(place.frames == (start, end) for _, start, end in expansions)

    def _field_places(self, terms: list[Term]) -> Found:
        found: Found = {term: [] for term in terms}
        for field in {term.field for term in terms}:
            patterns = {term: replace(term.pattern, match_case=False) for term in terms if term.field == field}
            for word, lines in self.postings.in_field(field).items():
                if matching := [term for term, pattern in patterns.items() if accepts(pattern, word)]:
                    is_named = any(word == other.word for term in matching for other in (term, *term.named))
                    scale = self._scale(word, [] if is_named else list(map(self._context.scale_of, matching)))
                    places = self.postings.field_places(lines, scale)
                    for term in matching:
                        found[term] += places
        return found

    def _scale(self, word: str, of_patterns: list[Scale]) -> Scale:
        """A word that is named, or that the model knows, has its own. Other spellings share their pattern's."""
        model = self._context.models.words
        if of_patterns and not model.knows(word):
            return _highest(of_patterns)
        return model.scale_for([word]) if self._is_calibrated else Scale()

    def _spans_words(self, term: Term) -> bool:
        """Whether a match may be more than a word, or depends on where the word stands."""
        if not term.is_regex:
            return bool(term.most_words)
        return term.pattern.at_start or term.pattern.at_end or reads_separators(term.pattern, self.passage.alphabet)

    def _words_of(self, term: Term, is_alone: bool) -> list[Term]:
        """The words that a term of several is joined from, or that another term may share with it."""
        if not term.is_regex:
            return [step.word for step in term.steps]
        nodes = [] if is_alone else whole_words(term.pattern.body, self.passage.alphabet)
        patterns = [Pattern(node, term.pattern.match_case, rules=term.pattern.rules) for node in nodes]
        return [Term(term.source, pattern, (pattern.body,), ("",), is_regex=True) for pattern in patterns]

    def _as_one_word(self, term: Term) -> Term | None:
        """The part of a regex such as `/k.w/` that is a single word, if it has one."""
        pattern = term.pattern.meeting(Pattern(ONE_WORD))
        if not term.is_regex or pattern.at_start or pattern.at_end:
            return None
        return replace(term, pattern=pattern) if match_dfa(pattern, self.passage.alphabet).accepting.any() else None

    def _span_places(self, term: Term, parts: list[Term], as_one_word: list[Place], words: Found) -> list[Place]:
        scale = self._context.scale_of(term)
        if term.is_only_words and self._is_calibrated:
            joined = phrase_places(term, words, self.passage)
            taken = by_first_line(joined)
            return joined + [own for own in self._passes.expanded_matches(term.pattern, scale) if not _at(own, taken)]
        places, taken = list(as_one_word), by_first_line(as_one_word)
        whole = [step.word for step in term.steps if step.past - step.first == 1] if term.steps else parts
        readings = [by_first_line(words[word]) for word in whole]
        for span in self._passes.matches(term.pattern, scale, is_word=False):
            counted = min(sum(word.posterior for word in _at(span, taken)), 1.0)
            if counted < (1 - _ROUNDING) * span.posterior:
                posterior, needs = (span.posterior - counted) / (1 - counted), _words_in(span, readings)
                extent = Extent.PHRASE if self._is_calibrated and not term.is_regex else Extent.SPAN
                places.append(
                    replace(span, score=scale.score(posterior), posterior=posterior, extent=extent, needs=needs)
                )
        return places


def _words_in(span: Place, words: list[dict[int, list[Place]]]) -> tuple[tuple[Place, ...], ...]:
    """The readings of each word of a match, in turn."""
    needs, done = [], span.start
    for by_line in words:
        nearby = _flat(by_line.get(line, []) for line in range(span.line, span.last_line + 1))
        inside = sorted((word for word in nearby if word.overlaps(span) and word.end > done), key=lambda word: word.end)
        first = next((word for word in inside if word.posterior >= span.posterior / len(inside) / 2), None)
        if first and (readings := readings_of_best([word for word in inside if word.overlaps(first)])):
            needs.append(readings)
            done = max(word.end for word in readings)
    return tuple(needs)


@lru_cache(maxsize=64)
def _disjoint(patterns: tuple[Pattern, ...], alphabet: Alphabet) -> list[tuple[Pattern, tuple[int, ...]]]:
    """Splits the spellings of some patterns into sets that none share, each with the patterns that match it.

    `k*` and `*w` give three: what matches both, and what matches either alone.
    """

    def has_spellings(pattern: Pattern) -> bool:
        return bool(match_dfa(pattern, alphabet).accepting.any())

    sets: list[tuple[Pattern, tuple[int, ...]]] = []
    for number, pattern in enumerate(patterns):
        shared = [(other, members) for other, members in sets if has_spellings(other.meeting(pattern))]
        shared = shared[: max(0, _MOST_OVERLAPS + number - len(sets))]
        met = [patterns[member] for member in sorted({member for _, members in shared for member in members})]
        split = [(other.meeting(pattern), (*members, number)) for other, members in shared]
        split += [(other.without(pattern), members) for other, members in shared]
        split.append((pattern.without(*met), (number,)))
        sets = [own for own in sets if own not in shared] + [own for own in split if has_spellings(own[0])]
    return sets


def _at(place: Place, others: dict[int, list[Place]]) -> list[Place]:
    return [other for other in others.get(place.line, ()) if other.coincides(place)]


def _highest(scales: Iterable[Scale]) -> Scale:
    return max(scales, key=lambda scale: scale.bias)


def _flat(lists: Iterable[Iterable[Item]]) -> list[Item]:
    return [item for listed in lists for item in listed]
