"""The places of a query's terms in a passage. Those of a term of several words are built on those of its words."""

from dataclasses import replace
from itertools import chain

import numpy as np

from kws_index.automata.dfa import matches_something, reads_separators
from kws_index.automata.pattern import ONE_WORD, Pattern
from kws_index.query.options import Scope
from kws_index.query.places.passage import Passage
from kws_index.query.places.passes import Passes
from kws_index.query.places.phrases import phrase_places
from kws_index.query.places.place import Extent, Place, by_first_line, coinciding, readings_of_best
from kws_index.query.places.posted import PassagePostings
from kws_index.query.places.spellings import FaintWords, Found, WordFinder
from kws_index.query.syntax.dictionary import whole_words
from kws_index.query.syntax.tree import Query, Term, is_choice_of_terms, terms_of

_ROUNDING = 0.002  # what is left of a probability below this share, after subtraction, is rounding


class Finder:
    """Queries that search one passage share a finder, and so the work that is the same for all."""

    def __init__(self, passage: Passage) -> None:
        self.passage, self.postings = passage, PassagePostings(passage)
        self._passes, self.context = Passes(passage), passage.context
        self._words = WordFinder(passage, self.postings, self._passes)

    def places(self, query: Query) -> Found:
        if isinstance(query, Term) and not (self.context.is_calibrated or query.field):
            return {query: self.exact_places(query, located=self.context.options.scope == Scope.SENTENCE)}
        terms = list(dict.fromkeys(terms_of(query)))
        several = [term for term in terms if not term.field and self._spans_words(term)]
        parts = {term: self._words_of(term, is_alone=len(terms) == 1) for term in several}
        as_one = {term: word for term in several if (word := self._as_one_word(term))}
        single = [term for term in terms if not term.field and term not in parts]
        is_line_by_line = self.context.options.scope == Scope.LINE and not any(parts.values())
        lines = self.passage.opens if is_line_by_line else np.ones(len(self.passage.lines), bool)
        faint = FaintWords(lines, is_among_others=not is_choice_of_terms(query))
        words = self._words.places(list(dict.fromkeys(chain(single, as_one.values(), *parts.values()))), faint)
        found = words | self._words.field_places([term for term in terms if term.field])
        for term in several:
            if term.is_only_words and self.context.is_calibrated:
                found[term] = self._joined_places(term, words)
            else:
                found[term] = self._span_places(term, parts[term], words[as_one[term]] if term in as_one else [], words)
        return {term: found[term] for term in terms}

    def exact_places(self, term: Term, located: bool = True) -> list[Place]:
        """From the matrices alone. As independent events, those of a line give its match probability."""
        return self._passes.matches(term.pattern, self.context.scale_of(term), is_word=False, located=located)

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
        return replace(term, pattern=pattern) if matches_something(pattern, self.passage.alphabet) else None

    def _joined_places(self, phrase: Term, words: Found) -> list[Place]:
        """A join of the words' places, and the matches that need an abbreviation to be expanded."""
        joined = phrase_places(phrase, words, self.passage)
        taken = by_first_line(joined)
        expanded = self._passes.expanded_matches(phrase.pattern, self.context.scale_of(phrase))
        return joined + [place for place in expanded if not coinciding(place, taken)]

    def _span_places(self, term: Term, parts: list[Term], as_one_word: list[Place], words: Found) -> list[Place]:
        """The term's places as a single word, and whatever else the exact pass finds beyond those."""
        scale = self.context.scale_of(term)
        places, taken = list(as_one_word), by_first_line(as_one_word)
        whole = [step.word for step in term.steps if step.past - step.first == 1] if term.steps else parts
        readings = [by_first_line(words[word]) for word in whole]
        for span in self._passes.matches(term.pattern, scale, is_word=False):
            counted = min(sum(word.posterior for word in coinciding(span, taken)), 1.0)
            if counted < (1 - _ROUNDING) * span.posterior:
                posterior, needs = (span.posterior - counted) / (1 - counted), _word_readings(span, readings)
                extent = Extent.PHRASE if self.context.is_calibrated and not term.is_regex else Extent.SPAN
                places.append(
                    replace(span, score=scale.score(posterior), posterior=posterior, extent=extent, needs=needs)
                )
        return places


def _word_readings(span: Place, words: list[dict[int, list[Place]]]) -> tuple[tuple[Place, ...], ...]:
    """For each word of a match, from left to right, the first place that is likely enough for it, with its rivals."""
    needs, done = [], span.start
    for by_line in words:
        nearby = [word for line in range(span.line, span.last_line + 1) for word in by_line.get(line, ())]
        inside = sorted((word for word in nearby if word.overlaps(span) and word.end > done), key=lambda word: word.end)
        likely_enough = span.posterior / max(len(inside), 1) / 2  # half of an even share
        first = next((word for word in inside if word.posterior >= likely_enough), None)
        if first and (readings := readings_of_best([word for word in inside if word.overlaps(first)])):
            needs.append(readings)
            done = max(word.end for word in readings)
    return tuple(needs)
