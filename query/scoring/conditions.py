"""A query as a condition that is worn down, occurrence by occurrence, until it is true or false.

Terms are numbered here. A term that is given twice needs two occurrences, and AND distributes over OR, so
`a (a OR b)` is `(a a) OR (a b)`.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress

import numpy as np

from kws_index.core.arrays import Bools
from kws_index.query.syntax.tree import And, Not, Or, Query, Term, is_choice_of_terms, sequences, terms_of

Terms = frozenset[int]


@dataclass(frozen=True)
class Needs:
    """One occurrence for each step, in turn, each starting where the one before has ended or later."""

    steps: tuple[Terms, ...]
    free_from: int = 0


@dataclass(frozen=True)
class AllOf:
    parts: frozenset["Condition"]


@dataclass(frozen=True)
class AnyOf:
    parts: frozenset["Condition"]


@dataclass(frozen=True)
class Unless:
    part: "Condition"


Condition = Needs | AllOf | AnyOf | Unless | bool


@lru_cache(maxsize=1024)
def condition_of(query: Query, ordered: bool) -> Condition:
    """Terms are numbered in the order in which they are first written."""
    number_of = {term: number for number, term in enumerate(dict.fromkeys(terms_of(query)))}

    def needs(steps: Iterable[Query]) -> Needs:
        return Needs(tuple(frozenset(number_of[term] for term in terms_of(step)) for step in steps))

    def conjunction(steps: list[Query]) -> Condition:
        wanted = [step for step in steps if not isinstance(step, Not)]
        groups = [wanted] if ordered else [[step] * times for step, times in Counter(wanted).items()]
        exclusions = [convert(step) for step in steps if isinstance(step, Not)]
        return _join(AllOf, [*(needs(group) for group in groups if group), *exclusions])

    def convert(part: Query) -> Condition:
        if isinstance(part, Not):
            return Unless(convert(part.excluded))
        if isinstance(part, Term) or is_choice_of_terms(part):
            return needs([part])
        if isinstance(part, Or):
            return _join(AnyOf, map(convert, part.options))
        if ordered:
            return _join(AnyOf, map(conjunction, sequences(part)))
        apart, sharing = _by_sharing(part)
        multiplied = _join(AnyOf, map(conjunction, sequences(And(sharing), keep_choices=False)))
        return _join(AllOf, [*map(convert, apart), multiplied])

    return convert(query)


def after_occurrence(condition: Condition, terms: Terms, start: int, end: int) -> Condition:
    """What is left once something has been read that matches all of `terms`."""

    def advance(needs: Needs) -> Condition:
        if start < needs.free_from or needs.steps[0].isdisjoint(terms):
            return needs
        return Needs(needs.steps[1:], end) if needs.steps[1:] else True

    return _rewritten(condition, advance)


def after_last(condition: Condition, terms: Terms) -> Condition:
    """What is left once `terms` will not occur again, and nothing to come overlaps what has been read."""

    def give_up(needs: Needs) -> Condition:
        steps = tuple(step - terms for step in needs.steps)
        return Needs(steps) if all(steps) else False

    return _rewritten(condition, give_up)


def awaited(condition: Condition) -> Terms:
    """The terms whose next occurrence can change the condition."""
    match condition:
        case Needs(steps):
            return steps[0]
        case AllOf(parts) | AnyOf(parts):
            return frozenset(term for part in parts for term in awaited(part))
        case Unless(part):
            return awaited(part)
    return frozenset()


def may_hold(condition: Condition, present: Bools) -> Bools:
    """For each unit, given whether each term occurs in it at all. A wrong yes only costs time."""
    match condition:
        case Needs(steps):
            return np.all([present[list(step)].any(0) for step in steps], axis=0)
        case AllOf(parts):
            return np.all([may_hold(part, present) for part in parts], axis=0)
        case AnyOf(parts):
            return np.any([may_hold(part, present) for part in parts], axis=0)
    return np.ones(present.shape[1], bool)


def _rewritten(condition: Condition, change: Callable[[Needs], Condition]) -> Condition:
    match condition:
        case Needs():
            return change(condition)
        case AllOf(parts) | AnyOf(parts):
            return _join(type(condition), [_rewritten(part, change) for part in parts])
        case Unless(part):
            rest = _rewritten(part, change)
            return not rest if isinstance(rest, bool) else Unless(rest)
    return condition


def _join(kind: type[AllOf] | type[AnyOf], parts: Iterable[Condition]) -> Condition:
    neutral = kind is AllOf
    rest = frozenset(parts) - {neutral}
    if (not neutral) in rest:
        return not neutral
    return kind(rest) if len(rest) > 1 else next(iter(rest), neutral)


def _by_sharing(query: And) -> tuple[list[Query], tuple[Query, ...]]:
    """The parts that want no term which another wants, and those that do and so must be multiplied out."""
    parts = list(_flattened(query))
    wanted = [set() if isinstance(part, Not) else set(terms_of(part, wanted=True)) for part in parts]
    users = Counter(term for terms in wanted for term in terms)
    shares = [any(users[term] > 1 for term in terms) for terms in wanted]
    return [part for part, shared in zip(parts, shares, strict=True) if not shared], tuple(compress(parts, shares))


def _flattened(query: Query) -> Iterator[Query]:
    if isinstance(query, And):
        for part in query.parts:
            yield from _flattened(part)
    else:
        yield query
