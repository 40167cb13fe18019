"""A query as a Boolean formula that is partly evaluated after each place, until it is true or false.

A set of terms is an integer with a bit for each. A term that is given twice needs two places, and AND distributes over
OR, so `a (a OR b)` is `(a a) OR (a b)`. A condition is a balanced tree whose nodes know the terms below them, so a step
costs the logarithm of the query's length.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache, reduce
from itertools import compress
from operator import or_
from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Floats
from kws_index.query.syntax.tree import And, Not, Or, Query, Term, is_choice_of_terms, sequences, terms_of

FIRST_TERM = 2
_IN_A_CLUSTER = 1  # no term's bit; it marks the conditions that hold a `free_from`


class Steps(NamedTuple):
    """One place for each step, in turn, each starting where the one before has ended or later."""

    terms: int
    steps: tuple[int, ...]
    free_from: int
    """The earliest start of the next step's place, within the cluster that is being read."""


class Connective(NamedTuple):
    """AND, or OR."""

    terms: int
    is_or: bool
    left: "Condition"
    right: "Condition"


class Negation(NamedTuple):
    terms: int
    part: "Condition"


Condition = Steps | Connective | Negation | bool


@lru_cache(maxsize=1024)
def term_bits(query: Query) -> dict[Term, int]:
    return {term: FIRST_TERM << number for number, term in enumerate(dict.fromkeys(terms_of(query)))}


def needing(steps: Iterable[int], free_from: int = 0) -> Condition:
    listed = tuple(steps)
    if not listed or not all(listed):
        return not listed
    return Steps(reduce(or_, listed, _IN_A_CLUSTER if free_from else 0), listed, free_from)


@lru_cache(maxsize=1024)
def condition_of(query: Query, ordered: bool) -> Condition:
    bits = term_bits(query)

    def needs(steps: Iterable[Query]) -> Condition:
        return needing(sum({bits[term] for term in terms_of(step)}) for step in steps)

    def conjunction(steps: list[Query]) -> Condition:
        wanted = [step for step in steps if not isinstance(step, Not)]
        groups = [wanted] if ordered else [[step] * times for step, times in Counter(wanted).items()]
        exclusions = [convert(step) for step in steps if isinstance(step, Not)]
        return _balanced(False, [*map(needs, groups), *exclusions])

    def convert(part: Query) -> Condition:
        if isinstance(part, Not):
            return _negated(convert(part.excluded))
        if isinstance(part, Term) or is_choice_of_terms(part):
            return needs([part])
        if isinstance(part, Or):
            return _balanced(True, map(convert, part.options))
        if ordered:
            return _balanced(True, map(conjunction, sequences(part)))
        apart, sharing = _by_sharing(part)
        multiplied = _balanced(True, map(conjunction, sequences(And(sharing), keep_choices=False)))
        return _balanced(False, [*map(convert, apart), multiplied])

    return convert(query)


@lru_cache(maxsize=2**14)
def after_place(condition: Condition, terms: int, start: int, end: int) -> Condition:
    """What is left once something has been read that matches all of `terms`."""
    if isinstance(condition, bool) or not condition.terms & terms:
        return condition
    if isinstance(condition, Steps):
        is_next = start >= condition.free_from and condition.steps[0] & terms
        return needing(condition.steps[1:], end) if is_next else condition
    if isinstance(condition, Negation):
        return _negated(after_place(condition.part, terms, start, end))
    _, is_or, left, right = condition
    return _connected(is_or, after_place(left, terms, start, end), after_place(right, terms, start, end))


@lru_cache(maxsize=2**14)
def after_cluster(condition: Condition, finished: int) -> Condition:
    """What is left once nothing to come overlaps what has been read, and the `finished` terms will not occur again."""
    if isinstance(condition, bool) or not condition.terms & (finished | _IN_A_CLUSTER):
        return condition
    if isinstance(condition, Steps):
        return needing(step & ~finished for step in condition.steps)
    if isinstance(condition, Negation):
        return _negated(after_cluster(condition.part, finished))
    return _connected(
        condition.is_or, after_cluster(condition.left, finished), after_cluster(condition.right, finished)
    )


def most_probable(condition: Condition, masses: Mapping[int, Floats]) -> Floats | float:
    """An upper bound for each unit, given one for each term in it."""
    if isinstance(condition, Steps):
        steps = [np.sum([mass for bit, mass in masses.items() if bit & step], axis=0) for step in condition.steps]
        return np.min(steps, axis=0)
    if isinstance(condition, Connective):
        combine = np.add if condition.is_or else np.minimum
        return combine(most_probable(condition.left, masses), most_probable(condition.right, masses))
    return 1.0


def _negated(part: Condition) -> Condition:
    return not part if isinstance(part, bool) else Negation(part.terms, part)


def _connected(is_or: bool, left: Condition, right: Condition) -> Condition:
    if isinstance(left, bool):
        return left if left == is_or else right
    if isinstance(right, bool):
        return right if right == is_or else left
    return Connective(left.terms | right.terms, is_or, left, right)


def _balanced(is_or: bool, parts: Iterable[Condition]) -> Condition:
    listed = list(dict.fromkeys(parts))
    if len(listed) < 2:
        return listed[0] if listed else not is_or
    half = len(listed) // 2
    return _connected(is_or, _balanced(is_or, listed[:half]), _balanced(is_or, listed[half:]))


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
