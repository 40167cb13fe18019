"""Automata for word lists."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Ints
from kws_index.core.text import shared_length

Spelling = tuple[int, ...]


class PrefixTree(NamedTuple):
    """Strauß's vocabulary automaton (Algorithm 5), with its nodes in depth-first order and no root."""

    symbols: Ints
    depths: Ints
    ends: Ints
    """The first node after each node's subtree."""
    words: Ints
    """The number of the word that ends at each node, or -1."""


def prefix_tree(spellings: Sequence[Spelling], share_prefixes: bool = True) -> PrefixTree:
    """Without `share_prefixes` each word is a chain of its own, as in word-by-word decoding."""
    rows: list[list[int]] = []
    path: list[int] = []
    previous: Spelling = ()
    for number in sorted(range(len(spellings)), key=spellings.__getitem__):
        spelling = spellings[number]
        if spelling == previous:
            continue
        del path[shared_length(previous, spelling) if share_prefixes else 0 :]
        for symbol in spelling[len(path) :]:
            path.append(len(rows))
            rows.append([symbol, len(path), 0, -1])
        for node in path:
            rows[node][2] = len(rows)
        rows[-1][3], previous = number, spelling
    return PrefixTree(*np.ascontiguousarray(np.array(rows, np.int32).reshape(-1, 4).T))


class WordGraph(NamedTuple):
    """The minimal automaton of a word list. State 0 is the start."""

    arcs: list[tuple[int, int, int]]
    """Source, target and symbol."""
    accepting: list[bool]


def minimal_automaton(spellings: Sequence[Spelling]) -> WordGraph:
    """Merges the nodes of the prefix tree that have the same endings, from the leaves up."""
    symbols, depths, _, words = (array.tolist() for array in prefix_tree(spellings))
    state_of: dict[tuple[bool, tuple[tuple[int, int], ...]], int] = {}
    below: dict[int, list[tuple[int, int]]] = {}
    for symbol, depth, word in zip(symbols[::-1], depths[::-1], words[::-1], strict=True):
        state = state_of.setdefault((word >= 0, tuple(below.pop(depth + 1, ()))), len(state_of) + 1)
        below.setdefault(depth, []).append((state, symbol))
    rows = [(False, tuple(below.get(1, ()))), *state_of]
    return WordGraph([(state, *arc) for state, (_, arcs) in enumerate(rows) for arc in arcs], [it for it, _ in rows])
