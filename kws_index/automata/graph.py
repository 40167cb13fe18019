"""An NFA as arcs over an alphabet's labels, for the decoders that look for one best path."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kws_index.automata.dfa import LabelClasses, advance
from kws_index.automata.nfa import Nfa, build_nfa, members
from kws_index.automata.pattern import VOCABULARY, Node
from kws_index.automata.vocabulary import Spelling, minimal_automaton
from kws_index.core.alphabet import BLANK, Alphabet
from kws_index.core.arrays import Bools, Ints, offsets

Arc = tuple[int, int, frozenset[int]]  # source, target, labels


class Arcs(NamedTuple):
    """State s has the arcs `starts[s]:starts[s + 1]`. State 0 is the start."""

    starts: Ints
    targets: Ints
    label_sets: Ints
    is_member: Bools
    """For each label set and label."""
    accepting: Bools
    entering: Ints
    """For each state, the set of all labels that lead into it."""

    @classmethod
    def of(cls, arcs: list[Arc], accepting: list[bool], label_count: int) -> "Arcs":
        arcs = sorted(arcs, key=lambda arc: arc[:2])
        entering = [frozenset[int]()] * len(accepting)
        for _, target, labels in arcs:
            entering[target] |= labels
        sets = {labels: number for number, labels in enumerate(dict.fromkeys([*(arc[2] for arc in arcs), *entering]))}
        is_member = np.zeros((len(sets), label_count), bool)
        for labels, number in sets.items():
            is_member[number, list(labels)] = True
        return cls(
            offsets(np.bincount(np.array([arc[0] for arc in arcs], int), minlength=len(accepting))),
            np.array([arc[1] for arc in arcs], np.int32),
            np.array([sets[arc[2]] for arc in arcs], np.int32),
            is_member,
            np.array(accepting),
            np.array([sets[labels] for labels in entering], np.int32),
        )


@dataclass(frozen=True)
class Graph:
    arcs: Arcs
    groups: list[frozenset[str]]
    """The capturing groups that each state lies in."""
    groups_kept_open: Callable[[int, int], frozenset[str]]


@lru_cache(maxsize=64)
def build_graph(node: Node, alphabet: Alphabet, match_case: bool, vocabulary: tuple[Spelling, ...] = ()) -> Graph:
    """Each `VOCABULARY` in the pattern becomes a copy of the vocabulary's minimal automaton."""
    nfa, words = build_nfa(node), minimal_automaton(vocabulary)
    arcs, origins = _label_arcs(nfa, alphabet, match_case), list(range(len(nfa.reads)))
    ends = {state: [state] for state in origins}
    for place in [state for state, reads in enumerate(nfa.reads) if reads == VOCABULARY]:
        shift = len(origins)
        origins += [place] * len(words.accepting)
        ends[place] = [shift + state for state, accepts in enumerate(words.accepting) if accepts]
        before = [state for state, following in enumerate(nfa.follow) if following >> place & 1]
        for source, target, label in words.arcs:
            arcs += [(it, shift + target, frozenset([label])) for it in ([shift + source] if source else before)]
    arcs = [(end, target, labels) for source, target, labels in arcs for end in ends.get(source, [source])]
    final = {end for state in members(nfa.final) for end in ends[state]}

    def groups_kept_open(source: int, target: int) -> frozenset[str]:
        inside_word = target >= len(nfa.reads) and origins[source] == origins[target]
        return nfa.groups[origins[target]] if inside_word else nfa.groups_kept_open(origins[source], origins[target])

    flat = Arcs.of(arcs, [state in final for state in range(len(origins))], len(alphabet))
    return Graph(flat, [nfa.groups[origin] for origin in origins], groups_kept_open)


def _label_arcs(nfa: Nfa, alphabet: Alphabet, match_case: bool) -> list[Arc]:
    classes = LabelClasses.of(nfa, alphabet, match_case)
    through: dict[tuple[int, int], list[int]] = {}
    for source, successors in enumerate(nfa.follow):
        for number, steps in enumerate(classes.steps):
            for target in members(advance(nfa, 1 << source, successors, steps)):
                through.setdefault((source, target), []).append(number)
    labels = {
        numbers: frozenset(np.flatnonzero(np.isin(classes.class_of, numbers)).tolist()) - {BLANK}
        for numbers in set(map(tuple, through.values()))
    }
    return [(*ends, labels[tuple(numbers)]) for ends, numbers in through.items() if labels[tuple(numbers)]]
