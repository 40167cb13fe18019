"""From the occurrences of single terms to events: readings of a place, each with all the terms that it matches.

Two terms that occur at one place may be rivals (`kew` and `new`), or the same reading (`kew` and `ke*`), or
partly both (`k*` and `*w`). The matrices are asked where terms match together, which tells the three apart.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kws_index.automata.dfa import accepts, match_dfa, reads_separators
from kws_index.automata.pattern import ONE_WORD, Pattern
from kws_index.core.arrays import Array, Bools
from kws_index.core.occurrence import OCCURRENCE
from kws_index.query.scoring.conditions import Terms
from kws_index.query.scoring.finder import Finder
from kws_index.query.scoring.units import FRAME_BITS, ends_of, places_of
from kws_index.query.syntax.dictionary import whole_words
from kws_index.query.syntax.tree import Term

_JOINED = (OCCURRENCE.names or ()).index("joined")
_ROUNDING = 0.002  # what is left of a probability below this share, after subtraction, is rounding
_SHARED_FLOOR = 1e-4  # whether two fainter occurrences are one reading changes no score that is shown


class Event(NamedTuple):
    start: int
    end: int
    """Places, as in `Units`."""
    probability: float
    trust: float
    """Where its score is below its posterior, the share that is left; see `language.score`."""
    boost: float
    """Where it is above, the factor on its odds, which its rivals pay for."""
    terms: Terms
    asked: bool
    """Whether the query has one of them by itself, and not only as a word of a phrase."""
    words: tuple[int, ...] | None
    """None for one word. For a match of several, the terms that its words must match, as far as they are known."""
    row: tuple[Any, ...]
    """The occurrence that it comes from."""

    @property
    def is_joined(self) -> bool:
        return bool(self.row[_JOINED])

    def score_at(self, probability: float) -> float:
        """Its score with no rival, if its posterior is this."""
        trusted = min(probability * self.trust, 1.0)
        return trusted * self.boost / (trusted * self.boost + (1 - trusted))

    def overlap(self, other: "Event") -> int:
        return min(self.end, other.end) - max(self.start, other.start)

    @property
    def lines(self) -> tuple[int, int]:
        return self.start >> FRAME_BITS, self.end >> FRAME_BITS

    def coincides(self, other: "Event") -> bool:
        """Whether they are readings of one place. A broken word and its parts are at different ones."""
        return self.overlap(other) > 0 and self.lines == other.lines


def find_events(finder: Finder, posteriors: Mapping[Term, Array], lines: Bools) -> list[Event]:
    """The events that start on the given lines. The query's terms keep their order as their numbers."""
    return _EventFinder(finder, posteriors, lines).events()


class _EventFinder:
    def __init__(self, finder: Finder, posteriors: Mapping[Term, Array], lines: Bools) -> None:
        self._finder, self._lines, self._alphabet = finder, lines, finder.passage.alphabet
        self._asked, self._terms = list(posteriors), list(posteriors)
        self._found = {term: found[lines[found["line"]]] for term, found in posteriors.items()}

    def events(self) -> list[Event]:
        spanning = [
            term
            for term in self._asked
            if term.most_words or (term.is_regex and reads_separators(term.pattern, self._alphabet))
        ]
        words_of = {term: self._number_words(term) for term in spanning}
        single = {
            number: self._as_one_word(term) if term in spanning else term for number, term in enumerate(self._terms)
        }
        events = self._word_events({number: term for number, term in single.items() if term})
        by_line = _by_line(events)
        for term, words in words_of.items():
            for event in self._events_of(term, frozenset([self._terms.index(term)]), words):
                own = [other for other in by_line[event.start >> FRAME_BITS] if event.terms <= other.terms]
                as_word = sum(other.probability for other in own if other.coincides(event))
                if as_word < (1 - _ROUNDING) * event.probability:
                    events.append(event._replace(probability=(event.probability - as_word) / (1 - as_word)))
        return events

    def _number_words(self, term: Term) -> tuple[int, ...]:
        """Make the words of a phrase terms too, if another term occurs on its lines and so may share them."""
        if not any(self._meet_on_a_line(term, other) for other in self._asked if other != term):
            return ()
        nodes = whole_words(term.pattern.body, self._alphabet) if term.is_regex else ()
        patterns = [Pattern(node, term.pattern.match_case, rules=term.pattern.rules) for node in nodes]
        words = term.word_terms or [Term(term.source, pattern, (pattern.body,), ("",)) for pattern in patterns]
        self._terms += [word for word in dict.fromkeys(words) if word not in self._terms]
        return tuple(map(self._terms.index, words))

    def _as_one_word(self, term: Term) -> Term | None:
        """The part of a term such as `/k.w/` that is a single word, if it has one."""
        if not term.is_regex:
            return None
        pattern = term.pattern.meeting(Pattern(ONE_WORD))
        return replace(term, pattern=pattern) if match_dfa(pattern, self._alphabet).accepting.any() else None

    def _word_events(self, terms: Mapping[int, Term]) -> list[Event]:
        """By inclusion and exclusion: what matches a set of terms, less what matches a larger set."""
        together: dict[Terms, Term] = {}
        for number, term in terms.items():
            met = {numbers | {number}: self._both(other, term) for numbers, other in together.items()}
            together |= {numbers: both for numbers, both in met.items() if both} | {frozenset([number]): term}
        events: list[Event] = []
        for numbers in sorted(together, key=len, reverse=True):
            inclusive = self._events_of(together[numbers], numbers, None)
            events += _less(inclusive, [event for event in events if event.terms > numbers])
        return events

    def _both(self, one: Term, other: Term) -> Term | None:
        """A term for what matches both, unless nothing does."""
        if one.field and other.field and one.field != other.field:
            return None
        for word, rest in ((one, other), (other, one)):
            if word.pattern.word and not accepts(rest.pattern, word.pattern.word):
                return None
            if word.pattern.word and not (rest.pattern.at_start or rest.pattern.at_end):
                return replace(word, field=word.field or rest.field)
        if not self._meet_on_a_line(one, other):
            return None
        both = Term(one.source, one.pattern.meeting(other.pattern), (), (), field=one.field or other.field)
        return both if match_dfa(both.pattern, self._alphabet).accepting.any() else None

    def _meet_on_a_line(self, *terms: Term) -> bool:
        likely = (found[found["probability"] >= _SHARED_FLOOR] for found in map(self._occurrences, terms))
        return bool(set.intersection(*({*found["line"].tolist(), *found["last_line"].tolist()} for found in likely)))

    def _occurrences(self, term: Term) -> Array:
        if term not in self._found:
            found = self._finder.posteriors(term)
            self._found[term] = found[self._lines[found["line"]]]
        return self._found[term]

    def _events_of(self, term: Term, numbers: Terms, words: tuple[int, ...] | None) -> list[Event]:
        found = self._occurrences(term)
        asked = [self._asked[number] for number in numbers if number < len(self._asked)]
        factors = np.max([self._finder.odds_factors(own, found) for own in asked] or [np.ones(len(found))], axis=0)
        posteriors, lowering = found["probability"], np.minimum(factors, 1)
        trusts = lowering / (1 - posteriors + posteriors * lowering)
        columns = (places_of(found), ends_of(found), posteriors, trusts, np.maximum(factors, 1), found)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [
            Event(start, max(end, start + 1), probability, trust, boost, numbers, bool(asked), words, row)
            for start, end, probability, trust, boost, row in rows
        ]


def _less(inclusive: list[Event], parts: list[Event]) -> list[Event]:
    """Take each part from the event that it overlaps most."""
    if not parts:
        return inclusive
    left, by_line = {event: event.probability for event in inclusive}, _by_line(inclusive)
    for part in parts:
        wholes = [event for event in by_line[part.start >> FRAME_BITS] if event.coincides(part)]
        if wholes:
            left[max(wholes, key=lambda event: (event.overlap(part), left[event]))] -= part.probability
    return [event._replace(probability=rest) for event, rest in left.items() if rest > _ROUNDING * event.probability]


def _by_line(events: list[Event]) -> dict[int, list[Event]]:
    by_line = defaultdict(list)
    for event in events:
        by_line[event.start >> FRAME_BITS].append(event)
    return by_line
