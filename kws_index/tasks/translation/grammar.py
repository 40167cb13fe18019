"""Acyclic automata inferred from sentences by ECGI, then made deterministic and minimal."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from kws_index.core.arrays import Ints
from kws_index.core.errors import InputError
from kws_index.core.jit import kernel

STOP = 0
"""The symbol that ends every sentence, so that stopping is a rule like any other."""
MAX_STATES = 300_000

Sentence = tuple[int, ...]


@dataclass(frozen=True)
class Grammar:
    """Rule r leads from `sources[r]` to the greater `targets[r]`. Rules are sorted by source.

    State 0 is the start, and the greatest state the end.
    """

    sources: Ints
    targets: Ints
    symbols: Ints

    def __post_init__(self) -> None:
        ordered = (np.diff(self.sources) >= 0).all() and (self.sources < self.targets).all() and self.sources[0] == 0
        if not (ordered and len(self.symbols) == len(self.sources) and self.targets.max() <= len(self.sources)):
            raise ValueError("the rules do not form an ordered acyclic automaton")

    @cached_property
    def states(self) -> int:
        return int(self.targets.max()) + 1

    def derive(self, sentence: Sentence) -> list[int] | None:
        """The rules that produce a sentence in a deterministic grammar."""
        state, rules = 0, []
        for symbol in (*sentence, STOP):
            if (state, symbol) not in self._rule_of:
                return None
            rules.append(self._rule_of[state, symbol])
            state = int(self.targets[rules[-1]])
        return rules

    def align(self, sentence: Sentence) -> list[tuple[int, int]]:
        """The derivation that needs the fewest edits, as pairs of a rule and a position; -1 for no partner."""
        steps = _align(self.sources, self.targets, self.symbols, np.array((*sentence, STOP)))
        return [(rule, position) for rule, position in steps[::-1].tolist()]

    @cached_property
    def _rule_of(self) -> dict[tuple[int, int], int]:
        return {key: rule for rule, key in enumerate(zip(self.sources.tolist(), self.symbols.tolist(), strict=True))}


def in_training_order(sentences: Iterable[Sentence]) -> list[Sentence]:
    """Long sentences first, which lay down the structure; then like a dictionary, so that similar ones meet."""
    return sorted(set(sentences), key=lambda sentence: (-len(sentence), sentence))


def infer(sentences: Sequence[Sentence]) -> Grammar:
    """Error-correcting grammatical inference: each sentence adds what its closest path lacks."""
    symbol_of, rank = [STOP, STOP], [0.0, 1.0]  # states are labelled; 0 is the start and 1 the end
    following: list[set[int]] = [set(), set()]
    arcs: list[tuple[int, int]] = []
    for sentence in sentences:
        reached = {0}
        for symbol in (*sentence, STOP):
            reached = {target for state in reached for target in following[state] if symbol_of[target] == symbol}
        if reached:
            continue
        matched = [(1, len(sentence))]
        if arcs:
            grammar, state_at = _ordered(arcs, symbol_of, rank)
            rank = np.argsort(state_at).astype(float).tolist()
            steps = [
                (int(state_at[grammar.targets[rule]]), place)
                for rule, place in grammar.align(sentence)
                if min(rule, place) >= 0
            ]
            matched = [(state, place) for state, place in steps if symbol_of[state] == (*sentence, STOP)[place]]
        state, done = 0, 0
        for target, place in matched:
            path = [state, *range(len(symbol_of), len(symbol_of) + place - done), target]
            symbol_of += sentence[done:place]
            rank += np.linspace(rank[state], rank[target], len(path))[1:-1].tolist()
            following += [set() for _ in path[1:-1]]
            for source, next_state in pairwise(path):
                if next_state not in following[source]:
                    following[source].add(next_state)
                    arcs.append((source, next_state))
            state, done = target, place + 1
    return _ordered(arcs, symbol_of, rank)[0]


def minimal(grammar: Grammar) -> Grammar:
    """The subset construction, merging states with equal futures as they are finished."""
    leaving: list[list[tuple[int, int]]] = [[] for _ in range(grammar.states)]
    for source, target, symbol in np.stack([grammar.sources, grammar.targets, grammar.symbols], axis=1).tolist():
        leaving[source].append((symbol, target))
    finished: dict[frozenset[int], int] = {}
    number_of: dict[tuple[tuple[int, int], ...], int] = {}

    def finish(subset: frozenset[int]) -> int:
        if subset not in finished:
            if len(finished) > MAX_STATES:
                raise InputError(f"The grammar needs over {MAX_STATES:,} states: this text is not formulaic enough.")
            by_symbol: dict[int, set[int]] = {}
            for symbol, target in (arc for state in subset for arc in leaving[state]):
                by_symbol.setdefault(symbol, set()).add(target)
            future = tuple((symbol, finish(frozenset(targets))) for symbol, targets in sorted(by_symbol.items()))
            finished[subset] = number_of.setdefault(future, len(number_of))
        return finished[subset]

    start = finish(frozenset([0]))
    rules = [
        (start - state, start - target, symbol) for future, state in number_of.items() for symbol, target in future
    ]
    return Grammar(*np.ascontiguousarray(np.array(sorted(rules)).T))


def _ordered(arcs: list[tuple[int, int]], symbol_of: list[int], rank: list[float]) -> tuple[Grammar, Ints]:
    """The automaton with its states renumbered by rank, and the old number of each."""
    state_at, pairs = np.argsort(rank, kind="stable"), np.array(arcs)
    renumbered = np.argsort(state_at)[pairs]
    order = np.argsort(renumbered[:, 0], kind="stable")
    return Grammar(renumbered[order, 0], renumbered[order, 1], np.array(symbol_of)[pairs[order, 1]]), state_at


@kernel
def _align(sources: Ints, targets: Ints, symbols: Ints, sentence: Ints) -> Ints:
    """Edit distance over an acyclic automaton. Returns its steps from the last to the first."""
    states, length = targets.max() + 1, len(sentence)
    cost = np.full((states, length + 1), 2**30, np.int32)
    came_by, came_from = np.empty((states, length + 1), np.int32), np.empty((states, length + 1), np.int32)
    cost[0, 0] = 0
    for rule in range(len(sources)):
        source, target = sources[rule], targets[rule]
        for read in range(length):
            if cost[source, read] + 1 < cost[source, read + 1] and sentence[read] != STOP:
                cost[source, read + 1], came_by[source, read + 1], came_from[source, read + 1] = (
                    cost[source, read] + 1,
                    -1,
                    read,
                )
            if (symbols[rule] == STOP) == (sentence[read] == STOP):
                paired = cost[source, read] + (symbols[rule] != sentence[read])
                if paired < cost[target, read + 1]:
                    cost[target, read + 1], came_by[target, read + 1], came_from[target, read + 1] = paired, rule, read
            if cost[source, read] + 1 < cost[target, read] and symbols[rule] != STOP:
                cost[target, read], came_by[target, read], came_from[target, read] = cost[source, read] + 1, rule, read
    steps, count, state, read = np.empty((states + length, 2), np.int64), 0, states - 1, length
    while (state > 0 or read > 0) and cost[state, read] < 2**30:
        rule, earlier = came_by[state, read], came_from[state, read]
        steps[count, 0], steps[count, 1] = rule, earlier if earlier < read else -1
        state, read, count = sources[rule] if rule >= 0 else state, earlier, count + 1
    return steps[:count]
