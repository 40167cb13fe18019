"""Deterministic automata over the labels of an alphabet.

A sum over paths needs one: an NFA would count a path once for each run that accepts it.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kws_index.automata.nfa import START, Nfa, build_nfa, members, too_many_states
from kws_index.automata.pattern import Pattern, in_line
from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Bools, Ints
from kws_index.core.limits import MAX_DFA_STATES
from kws_index.core.text import fold

DEAD = 0
INITIAL = 1


class Dfa(NamedTuple):
    """Labels that act alike share a column. State 0 is dead and state 1 is the start."""

    next_state: Ints
    column_of: Ints
    accepting: Bools


@dataclass(frozen=True)
class LabelClasses:
    """The labels of an alphabet, grouped by what they do to an NFA.

    Folding happens here, on the text of a label. The labels themselves stay apart, so `A` followed
    by `a` still collapses to two letters.
    """

    steps: tuple[tuple[int, ...], ...]
    """For each class and each character of its labels, the states that read it."""
    class_of: Ints

    @staticmethod
    @lru_cache(maxsize=256)
    def of(nfa: Nfa, alphabet: Alphabet, match_case: bool) -> "LabelClasses":
        texts = alphabet.labels if match_case else alphabet.folded
        readers = nfa.readers(set().union(*texts), match_case)
        classes: dict[tuple[int, ...], int] = {}
        class_of = [classes.setdefault(tuple([readers[c] for c in text]), len(classes)) for text in texts]
        return LabelClasses(tuple(classes), np.array(class_of, np.int32))


def advance(nfa: Nfa, states: int, successors: int, steps: tuple[int, ...]) -> int:
    """The states after one label. Folding can leave a label with no character, or with several."""
    for number, readers in enumerate(steps):
        states = (nfa.successors(states) if number else successors) & readers
    return states


def determinise(nfa: Nfa, alphabet: Alphabet, match_case: bool, absorbing: int = 0) -> Dfa:
    """The subset construction. A set with one of the `absorbing` states accepts whatever follows."""
    classes = LabelClasses.of(nfa, alphabet, match_case)
    subsets = [0, START]
    number_of = {0: DEAD, START: INITIAL}
    rows = []
    for subset in subsets:
        successors = nfa.successors(subset)
        row = []
        for steps in classes.steps:
            target = advance(nfa, subset, successors, steps)
            if target & absorbing:
                target = absorbing
            if target not in number_of:
                if len(subsets) > MAX_DFA_STATES:
                    raise too_many_states(MAX_DFA_STATES)
                number_of[target] = len(subsets)
                subsets.append(target)
            row.append(number_of[target])
        rows.append(row)
    accepting = np.array([bool(subset & nfa.final) for subset in subsets])
    return Dfa(np.array(rows, np.int32), classes.class_of, accepting)


@lru_cache(maxsize=256)
def match_dfa(pattern: Pattern, alphabet: Alphabet) -> Dfa:
    """Accepts the texts of the match itself."""
    return determinise(build_nfa(pattern.body), alphabet, pattern.match_case)


@lru_cache(maxsize=256)
def line_dfa(pattern: Pattern, alphabet: Alphabet) -> Dfa:
    """Accepts the lines that hold a match."""
    nfa = build_nfa(in_line(pattern))
    suffix = 0 if pattern.at_end else 0b11 << len(nfa.reads) - 2
    return determinise(nfa, alphabet, pattern.match_case, absorbing=suffix)


def accepts(pattern: Pattern, text: str) -> bool:
    """Whether a text, whole, is a match."""
    nfa, states = build_nfa(pattern.body), START
    text = text if pattern.match_case else fold(text)
    for character in text:
        reachable = members(nfa.successors(states))
        states = sum(1 << state for state in reachable if nfa.reads[state].contains(character, pattern.match_case))
    return bool(states & nfa.final)
