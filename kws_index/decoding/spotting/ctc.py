"""The exact probability that a line's text is accepted by an automaton."""

import numpy as np

from kws_index.automata.dfa import DEAD, INITIAL, Dfa
from kws_index.core.alphabet import BLANK
from kws_index.core.arrays import Bools, Floats, Ints
from kws_index.core.jit import kernel
from kws_index.core.matrix import cost_table
from kws_index.decoding.spotting.batch import Batch


def match_probabilities(batch: Batch, dfa: Dfa, wanted: Bools | None = None) -> Floats:
    return np.minimum(np.exp(log_match_probabilities(batch, dfa, wanted)), 1.0)


def log_match_probabilities(batch: Batch, dfa: Dfa, wanted: Bools | None = None) -> Floats:
    """Lines that are not `wanted` get minus infinity."""
    if batch.labels.max(initial=0) >= len(dfa.column_of):
        raise ValueError("the matrices have more labels than the automaton's alphabet")
    lines = np.arange(len(batch.follows)) if wanted is None else np.flatnonzero(wanted)
    widest = int(np.diff(batch.frame_starts).max(initial=1))
    return _forward(*batch[:4], batch.halted, lines, cost_table(), *dfa, widest)


@kernel
def _forward(
    line_starts: Ints,
    frame_starts: Ints,
    labels: Ints,
    costs: Ints,
    halted: Bools,
    lines: Ints,
    values: Floats,
    next_state: Ints,
    column_of: Ints,
    accepting: Bools,
    widest: int,
) -> Floats:
    """Sum the paths whose collapsed text the automaton accepts.

    The mass of a state is kept apart by the cell just read, since a repeat of that label emits nothing.
    Only states that hold mass are visited, and the mass is rescaled before it can underflow.
    """
    result = np.full(len(line_starts) - 1, -np.inf)
    states = len(accepting)
    mass, new_mass = np.zeros((widest + 1, states)), np.zeros((widest + 1, states))  # row 0 stays zero
    total, new_total = np.zeros(states), np.zeros(states)
    active, new_active = np.zeros(states + 1, np.uint32), np.zeros(states + 1, np.uint32)
    listed = np.zeros(states, np.bool_)
    row_of = np.zeros(len(column_of), np.uint32)
    for line in lines:
        if halted[0]:
            break
        active[0], total[INITIAL], count, log_scale, live = INITIAL, 1.0, 1, 0.0, 1.0
        previous = first = np.uint64(frame_starts[line_starts[line]])
        for frame in range(line_starts[line], line_starts[line + 1]):
            last, scale, added, cells = np.uint64(frame_starts[frame + 1]), 0.0, 0, 0
            for cell in range(first, last):
                scale += values[costs[cell]]
            if 0 < live < 1e-100:
                scale, log_scale = scale * live, log_scale + np.log(live)
            listed[DEAD] = True
            for cell in range(first, last):
                label, value, cells = labels[cell], values[costs[cell]] / scale, cells + 1
                row, column = row_of[label], np.uint32(column_of[label])
                for number in range(count):
                    state = active[number]
                    staying = total[state] if label == BLANK else mass[row, state]
                    moving, target = max(total[state] - staying, 0.0), np.uint32(next_state[state, column])
                    for place, amount in ((state, staying * value), (target, moving * value)):
                        new_mass[np.uint32(cells), place] += amount
                        new_total[place] += amount
                        new_active[np.uint32(added)] = place
                        fresh = amount > 0 and not listed[place]
                        listed[place] |= fresh
                        added += fresh
            for cell in range(previous, first):
                for number in range(count):
                    mass[row_of[labels[cell]], active[number]] = 0.0
                row_of[labels[cell]] = 0
            for number in range(count):
                total[active[number]] = 0.0
            for cell in range(first, last):
                row_of[labels[cell]] = cell - first + np.uint64(1)
            live = 0.0
            for number in range(added):
                listed[new_active[number]] = False
                live += new_total[new_active[number]]
            mass, new_mass, total, new_total = new_mass, mass, new_total, total
            active, new_active, count, previous, first = new_active, active, added, first, last
        accepted = 0.0
        for state in active[:count]:
            accepted += total[state] * accepting[state]
            total[state], mass[:, state] = 0.0, 0.0
        for cell in range(previous, first):
            row_of[labels[cell]] = 0
        result[line] = np.log(accepted) + log_scale
    return result
