"""Glushkov automata: no empty transitions, and one state for each character set in the pattern.

All transitions into a state read the same set, so a set of states is one integer and a step is a
few bit operations. State 0 is the start and reads nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from kws_index.automata.pattern import JOINER, Characters, Choice, Group, Near, Node, Repeat, Sequence
from kws_index.core.errors import QueryError
from kws_index.core.limits import MAX_NFA_STATES
from kws_index.core.word_rules import WordRules

START = 1  # the set that holds only state 0


@dataclass(eq=False)
class Nfa:
    reads: list[Characters] = field(default_factory=lambda: [Characters()])
    follow: list[int] = field(default_factory=lambda: [0])
    final: int = 0
    group_names: list[str] = field(default_factory=list)
    groups: list[frozenset[str]] = field(default_factory=lambda: [frozenset()])
    """The groups that each state lies in."""
    links: list[tuple[int, int, frozenset[str]]] = field(default_factory=list)
    """Sources and targets that were joined, with the groups that stay open between them."""
    outdoes: dict[int, int] = field(default_factory=dict)
    """For some states, the states that accept nothing which this one does not."""

    def add_state(self, reads: Characters, groups: frozenset[str] = frozenset()) -> int:
        if len(self.reads) > MAX_NFA_STATES:
            raise too_many_states(MAX_NFA_STATES)
        self.reads.append(reads)
        self.groups.append(groups)
        self.follow.append(0)
        return 1 << len(self.reads) - 1

    def link(self, sources: int, targets: int, groups: frozenset[str] = frozenset()) -> None:
        if sources and targets:
            self.links.append((sources, targets, groups))
            for source in members(sources):
                self.follow[source] |= targets

    def successors(self, states: int) -> int:
        result = 0
        for state in members(states):
            result |= self.follow[state]
        return result

    def without_outdone(self, states: int) -> int:
        """The same set for all purposes. Without this, `x{0,10}` would make up to 1,024 sets of its copies."""
        for state in members(states) if self.outdoes else ():
            states &= ~self.outdoes.get(state, 0)
        return states

    def readers(self, characters: set[str], match_case: bool, rules: WordRules) -> dict[str, int]:
        """For each character, the states that are entered by reading it."""
        result = dict.fromkeys(characters, 0)
        candidates = frozenset(characters)
        for state, reads in enumerate(self.reads):
            for character in _select(reads, candidates, match_case, rules):
                result[character] |= 1 << state
        return result

    def groups_kept_open(self, source: int, target: int) -> frozenset[str]:
        """Any other group of `target` begins anew with this transition."""
        return next((open_ for a, b, open_ in self.links if a >> source & b >> target & 1), frozenset())


def members(states: int) -> Iterator[int]:
    while states:
        lowest = states & -states
        yield lowest.bit_length() - 1
        states ^= lowest


def too_many_states(limit: int) -> QueryError:
    return QueryError(
        f"The pattern needs more than {limit:,} states, the limit. "
        "Use smaller counts, or fewer wildcards before a counted repeat."
    )


@lru_cache(maxsize=256)
def build_nfa(node: Node) -> Nfa:
    nfa = Nfa()
    whole = _add(nfa, node, frozenset())
    nfa.link(START, whole.first)
    nfa.final = whole.last | (START if whole.may_be_empty else 0)
    return nfa


@lru_cache(maxsize=4096)
def _select(reads: Characters, candidates: frozenset[str], match_case: bool, rules: WordRules) -> list[str]:
    return [character for character in candidates if reads.contains(character, match_case, rules)]


class _Fragment(NamedTuple):
    first: int = 0
    last: int = 0
    may_be_empty: bool = True


def _add(nfa: Nfa, node: Node, groups: frozenset[str]) -> _Fragment:
    result = _Fragment()
    match node:
        case Characters():
            state = nfa.add_state(node, groups)
            result = _Fragment(state, state, False)
        case Group(body, name):
            if name not in nfa.group_names:
                nfa.group_names.append(name)
            result = _add(nfa, body, groups | {name})
        case Sequence(parts):
            for part in parts:
                result = _join(nfa, result, _add(nfa, part, groups), groups)
        case Choice(options):
            result = _Fragment(may_be_empty=False)
            for option in options:
                first, last, empty = _add(nfa, option, groups)
                result = _Fragment(result.first | first, result.last | last, result.may_be_empty or empty)
        case Repeat():
            result = _repeat(nfa, node, groups)
        case Near():
            result = _near(nfa, node, groups)
    return result


def _join(nfa: Nfa, left: _Fragment, right: _Fragment, groups: frozenset[str]) -> _Fragment:
    nfa.link(left.last, right.first, groups)
    return _Fragment(
        left.first | (right.first if left.may_be_empty else 0),
        right.last | (left.last if right.may_be_empty else 0),
        left.may_be_empty and right.may_be_empty,
    )


def _repeat(nfa: Nfa, node: Repeat, groups: frozenset[str]) -> _Fragment:
    copies, first_state = [], len(nfa.reads)
    for _ in range(max(node.least, 1) if node.most is None else node.most):
        copies.append(_add(nfa, node.body, groups))
        if not copies[-1].first:  # the body reads nothing, so the state limit would never stop this loop
            return _Fragment()
    if node.most is None:
        nfa.link(copies[-1].last, copies[-1].first, groups)
    else:
        _note_outdone(nfa, first_state, len(copies), max(node.least - 1, 0))
    result = _Fragment()
    for count in range(len(copies), 0, -1):  # nested as x(x(x)?)?, which keeps the links linear
        result = _join(nfa, copies[count - 1], result, groups)
        if count > node.least:
            result = result._replace(may_be_empty=True)
    return result


def _note_outdone(nfa: Nfa, first_state: int, copies: int, needed: int) -> None:
    """Once the `needed` copies are behind it, a state can do all that its twin in a later copy can."""
    size = (len(nfa.reads) - first_state) // max(copies, 1)
    later: dict[int, int] = {}
    for state in reversed(range(first_state + needed * size, len(nfa.reads))):
        if state + size < len(nfa.reads):
            later[state] = later.get(state + size, 0) | 1 << state + size
            nfa.outdoes[state] = nfa.outdoes.get(state, 0) | later[state]


def _near(nfa: Nfa, node: Near, groups: frozenset[str]) -> _Fragment:
    """A Levenshtein automaton. A place in it is (letters of the word used up, edits spent)."""
    length, budget = len(node.word), node.distance
    places = [(used, spent) for used in range(length + 1) for spent in range(budget + 1)]
    by_match = {(u, s): nfa.add_state(Characters.only(node.word[u - 1]), groups) for u, s in places if u}
    by_edit = {(u, s): nfa.add_state(node.letter, groups) for u, s in places if s}

    def onward(used: int, spent: int) -> int:
        targets = 0
        for deleted in range(budget - spent + 1):
            u, s = used + deleted, spent + deleted
            targets |= by_match.get((u + 1, s), 0) | by_edit.get((u + 1, s + 1), 0) | by_edit.get((u, s + 1), 0)
        return targets

    last = 0
    for used, spent in places:
        states = by_match.get((used, spent), 0) | by_edit.get((used, spent), 0)
        joiner = nfa.add_state(JOINER, groups) if node.joins and 0 < used < length else 0
        nfa.link(states | joiner, onward(used, spent) | joiner, groups)
        last |= states if length - used <= budget - spent else 0
    return _Fragment(onward(0, 0), last, False)
