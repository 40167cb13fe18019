"""What a token can still reach: a backward pass over the pattern's automaton alone.

A wildcard keeps every spelling of every word alive, and an uncertain matrix lets a word begin anywhere, though
few can end as the pattern must. This pass is cheap, since it knows no word model, and lets the exact pass drop
those tokens before they multiply.
"""

from typing import NamedTuple

import numpy as np

from kws_index.automata.dfa import DEAD, INITIAL, Dfa
from kws_index.core.alphabet import BLANK, Kind
from kws_index.core.arrays import Bools, Floats, Ints
from kws_index.core.jit import inline, lean_kernel
from kws_index.decoding.spotting.batch import Batch, is_quiet

_MOST_CHANCES = 2**24  # frames times states; past this the table is too large to pay


class Prospects(NamedTuple):
    chances: Floats
    """For t frames read and a state, how probably the rest of the line completes the match.

    Where there is to be no pruning it has one row, of ones.
    """
    next_state: Ints
    """The DFA's table, by column and then state."""
    entered: Floats
    """1 for each column that leads into each state, and whose label may therefore be held there."""
    is_read: Bools
    """For each column, whether any state can read it."""
    accepting: Floats
    at_line_end: Floats
    fresh: Floats
    held: Floats
    """Scratch: each column's share of a frame, apart by whether the frame before has the label too."""

    @classmethod
    def of(cls, dfa: Dfa, frames: int, at_end: bool, line_end_column: int, wanted: bool) -> "Prospects":
        states, columns = dfa.next_state.shape
        chances = np.ones((frames + 1 if wanted and frames * states <= _MOST_CHANCES else 1, states))
        entered = np.zeros((columns, states))
        entered[np.arange(columns), dfa.next_state[INITIAL:]] = 1.0
        goes_on = dfa.next_state[:, line_end_column] != DEAD if line_end_column >= 0 else False
        accepting, at_line_end = (dfa.accepting & (not at_end)).astype(float), (dfa.accepting | goes_on).astype(float)
        next_state = np.ascontiguousarray(dfa.next_state.T, np.uint32)
        is_read = (dfa.next_state != DEAD).any(0)
        return cls(chances, next_state, entered, is_read, accepting, at_line_end, np.zeros(columns), np.zeros(columns))


@lean_kernel
def fill_prospects(prospects: Prospects, batch: Batch, line: int, values: Floats, kinds: Ints, column_of: Ints) -> None:
    """Too high a chance only costs time, and too low a one loses matches. So where the pass cannot know,
    as whether a label is held or how a broken word goes on, it takes the best case.
    """
    chances, first, end = prospects.chances, batch.line_starts[line], batch.line_starts[line + 1]
    for state in range(chances.shape[1]):
        chances[end - first, state] = prospects.at_line_end[state]
    quiet_tail, hyphenated_tail = 1.0, 0.0
    for frame in range(end - 1, first - 1, -1):
        cells = range(batch.frame_starts[frame], batch.frame_starts[frame + 1])
        total, separators, hyphens, spaces, quiet = 0.0, 0.0, 0.0, 0.0, 0.0
        for cell in cells:
            total += values[batch.costs[cell]]
        for cell in cells:
            label, share = batch.labels[cell], values[batch.costs[cell]] / total
            may_be_held = (
                label != BLANK
                and prospects.is_read[column_of[label]]
                and frame > first
                and _has_label(batch, frame - 1, label)
            )
            (prospects.held if may_be_held else prospects.fresh)[column_of[label]] += share
            separators += share * (kinds[label] >= Kind.SPACE)
            hyphens += share * (kinds[label] == Kind.HYPHEN)
            spaces += share * (kinds[label] == Kind.SPACE)
            quiet += share * is_quiet(kinds[label])
        breaking = hyphens * quiet_tail + spaces * hyphenated_tail
        _step_back(chances[frame - first], chances[frame - first + 1], prospects, separators, breaking)
        quiet_tail, hyphenated_tail = quiet_tail * quiet, hyphens * quiet_tail + (quiet - hyphens) * hyphenated_tail


@inline
def _has_label(batch: Batch, frame: int, label: int) -> bool:
    for cell in range(batch.frame_starts[frame], batch.frame_starts[frame + 1]):  # noqa: SIM110 - numba has no `any`
        if batch.labels[cell] == label:
            return True
    return False


@inline
def _step_back(here: Floats, after: Floats, prospects: Prospects, ending: float, breaking: float) -> None:
    """The chances before a frame, from those after it. Clears the frame's shares."""
    states = np.uint64(len(here))
    for state in range(states):
        here[state] = ending * prospects.accepting[state] + breaking
    for column in range(len(prospects.fresh)):
        fresh, held, targets = prospects.fresh[column], prospects.held[column], prospects.next_state[column]
        if fresh + held > 0 and prospects.is_read[column]:
            for state in range(states):
                reading = after[targets[state]]
                here[state] += fresh * reading + held * max(reading, prospects.entered[column, state] * after[state])
        prospects.fresh[column] = prospects.held[column] = 0.0
    for state in range(states):
        here[state] = min(here[state], 1.0)
    here[DEAD] = 0.0
