"""A word model as one deterministic weighted automaton, for the kernels.

Inside a known word the state is a node of the vocabulary's trie. An arc's weight there is the ratio of
the prior mass below the two nodes, so a hopeless prefix shows early. A word that leaves the trie goes on
through the contexts of the character model.
"""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.arrays import Array, Floats, Ints
from kws_index.language.ngram import BEGIN, END, UNKNOWN, NGram
from kws_index.language.word_model import WordModel

BOUNDARY = 0  # the state between words
SEPARATOR_COLUMN = 0
MAX_LETTERS = 96  # rarer letters share a column, which bounds the table for any alphabet

_ARC = np.dtype([("target", "i4"), ("weight", "f4")])  # side by side, so that a step waits for memory once


class WordAutomaton(NamedTuple):
    """A separator ends the word, at the weight in its column, and leads to `BOUNDARY`."""

    next_state: Ints
    weight: Floats
    column_of: Ints
    ending: Floats
    """The separator's column again, close together."""


def word_automaton(model: WordModel, alphabet: Alphabet) -> WordAutomaton:
    """A label that folds to several letters, or to none, gets a column of its own that reads them in turn.

    Under plain rules it is weighted as its first letter, since stored masses were worked out so.
    """
    arcs, letters = _tables(model)
    texts = [text if kind == Kind.LETTER else None for text, kind in zip(alphabet.folded, alphabet.kinds, strict=True)]
    spellings = [
        (SEPARATOR_COLUMN,) if text is None else tuple(letters.get(letter, letters[UNKNOWN]) for letter in text)
        for text in texts
    ]
    if alphabet.rules.is_plain:
        spellings = [spelling[:1] or (letters[UNKNOWN],) for spelling in spellings]
    odd = tuple(sorted({spelling for spelling in spellings if len(spelling) != 1}))
    columns = [spelling[0] if len(spelling) == 1 else arcs.shape[1] + odd.index(spelling) for spelling in spellings]
    arcs = _with_columns(model, odd) if odd else arcs
    endings = arcs["weight"][:, SEPARATOR_COLUMN].copy()
    return WordAutomaton(arcs["target"], arcs["weight"], np.array(columns, np.int32), endings)


@lru_cache(maxsize=4)
def _with_columns(model: WordModel, spellings: tuple[tuple[int, ...], ...]) -> Array:
    arcs, _ = _tables(model)
    added = np.empty((len(arcs), len(spellings)), _ARC)
    for place, spelling in enumerate(spellings):
        states, product = np.arange(len(arcs), dtype=np.int32), np.ones(len(arcs), np.float32)
        for column in spelling:
            states, product = arcs["target"][states, column], product * arcs["weight"][states, column]
        added["target"][:, place], added["weight"][:, place] = states, product
    return np.hstack([arcs, added])


@lru_cache(maxsize=8)
def _tables(model: WordModel) -> tuple[Array, dict[str, int]]:
    plain, column = _without_bonuses(_Prior(model))
    bonus = np.full(len(column), model.weighting.letter_bonus + model.weighting.blank_offset)
    bonus[SEPARATOR_COLUMN] = model.weighting.word_bonus + model.weighting.blank_offset
    arcs = plain.copy()
    arcs["weight"] *= np.exp(bonus)
    arcs["weight"][BOUNDARY, SEPARATOR_COLUMN] = 1.0
    return arcs, column


@dataclass(frozen=True)
class _Prior:
    """A key that leaves out a model's bonuses, so that the blank offsets that are tried share their tables."""

    model: WordModel

    def __hash__(self) -> int:
        return len(self.model.all_counts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Prior) and self._parts() == other._parts()

    def _parts(self) -> tuple[object, ...]:
        model = self.model
        return id(model.spelling), model.weighting.exponent, model.spelling_share, model.all_counts


@lru_cache(maxsize=1)
def _without_bonuses(prior: _Prior) -> tuple[Array, dict[str, int]]:
    model = prior.model
    frequent = [letter for letter, _ in Counter("".join(sorted(model.all_counts))).most_common(MAX_LETTERS)]
    column = {token: number for number, token in enumerate([END, UNKNOWN, *frequent])}
    context_next, context_probability, first_context = _context_tables(model.spelling, column)
    parents, columns, depths, counts = _trie(model, column)

    counted_here = (1 - model.spelling_share) * counts / (model.total or 1.0)
    counted_below = counted_here.copy()
    spelled = np.full(len(parents), model.spelling_share)
    contexts = np.full(len(parents), first_context)
    levels = [np.flatnonzero(depths == depth) for depth in range(1, depths.max() + 1)]
    for nodes in levels:
        above = parents[nodes]
        spelled[nodes] = spelled[above] * context_probability[contexts[above], columns[nodes]]
        contexts[nodes] = context_next[contexts[above], columns[nodes]]
    for nodes in reversed(levels):
        np.add.at(counted_below, parents[nodes], counted_below[nodes])

    mass = spelled[:, None] * context_probability[contexts]
    mass[:, SEPARATOR_COLUMN] += counted_here
    mass[parents[1:], columns[1:]] += counted_below[1:]
    probability = np.vstack([mass / (spelled + counted_below)[:, None], context_probability])
    next_state = np.vstack([context_next[contexts], context_next]) + len(parents)
    next_state[parents[1:], columns[1:]] = np.arange(1, len(parents))
    next_state[:, SEPARATOR_COLUMN] = BOUNDARY

    arcs = np.empty(probability.shape, _ARC)
    arcs["target"], arcs["weight"] = next_state, probability**model.weighting.exponent
    return arcs, column


def _context_tables(spelling: NGram, column: dict[str, int]) -> tuple[Ints, Floats, int]:
    """The character model with its back-off resolved, and the context in which a word starts."""
    number = {context: n for n, context in enumerate(sorted(spelling.probabilities, key=len))}
    next_context = np.zeros((len(number), len(column)), np.int64)
    probability = np.zeros(next_context.shape)
    for context, row in number.items():
        if context:
            shorter = number[context[1:]]
            next_context[row] = next_context[shorter]
            probability[row] = spelling.backoffs[context] * probability[shorter]
        else:  # a counted word may have a letter that the character model never saw
            probability[row] = spelling.probability(UNKNOWN)
        for token, value in spelling.probabilities[context].items():
            if token in column:
                probability[row, column[token]] = value
                if (*context, token) in number:
                    next_context[row, column[token]] = number[*context, token]
    return next_context, probability, number.get((BEGIN,), 0)


def _trie(model: WordModel, column: dict[str, int]) -> tuple[Ints, Ints, Ints, Floats]:
    """Each node's parent, the column that leads to it, its depth, and the count of its word."""
    nodes = {"": 0}
    rows = [(0, 0, 0)]
    for word in sorted(model.all_counts):
        for depth, letter in enumerate(word if all(letter in column for letter in word) else "", 1):
            if word[:depth] not in nodes:
                nodes[word[:depth]] = len(rows)
                rows.append((nodes[word[: depth - 1]], column[letter], depth))
    parents, columns, depths = np.array(rows).T
    return parents, columns, depths, np.array([model.all_counts.get(prefix, 0.0) for prefix in nodes])
