"""The forward-backward pass over a matrix composed with the word model.

A token is a state of the word model together with the label of the frame just read, which is all that
the CTC collapse needs to remember. The pass keeps its tokens and arcs, so that going backward and
collecting words cost no further look-ups.
"""

from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import BLANK
from kws_index.core.arrays import Floats, Ints
from kws_index.core.jit import kernel
from kws_index.core.line import SCALE_STEPS
from kws_index.language.word_automaton import BOUNDARY, SEPARATOR_COLUMN, WordAutomaton

MAX_FRAME_TOKENS = 2048


class Cells(NamedTuple):
    """A matrix with its costs turned into softened probabilities."""

    frame_starts: Ints
    labels: Ints
    values: Floats


class Lattice(NamedTuple):
    """Room for one line's tokens and arcs; reused from line to line."""

    token_starts: Ints
    """Tokens `token_starts[t]:token_starts[t + 1]` have read t frames."""
    state: Ints
    label: Ints
    forward: Floats
    backward: Floats
    arc_starts: Ints
    arc_target: Ints
    arc_weight: Floats
    row_of_state: Ints
    """All zero between frames."""


@kernel
def _room(frames: int) -> int:
    """How many tokens a line may have. It gets no more from a larger lattice, or results would vary."""
    return (frames + 1) * 256 + 2 * MAX_FRAME_TOKENS


def new_lattice(frames: int, states: int) -> Lattice:
    tokens = _room(frames)
    return Lattice(
        np.empty(frames + 2, np.int32),
        np.empty(tokens, np.int32),
        np.empty(tokens, np.int32),
        np.empty(tokens),
        np.empty(tokens),
        np.empty(tokens + 1, np.int32),
        np.empty(4 * tokens, np.int32),
        np.empty(4 * tokens),
        np.zeros(states, np.int32),
    )


@kernel
def weigh_readings(
    matrix: Cells, words: WordAutomaton, beam: float, blank_loop: float, lattice: Lattice
) -> tuple[Ints, Floats, Floats]:
    """Run both passes, narrowing the beam until the line fits. Returns the parts of its `Boundaries`."""
    frames = len(matrix.frame_starts) - 1
    scales, before, after = np.empty(frames, np.int8), np.empty(frames + 1), np.empty(frames + 1)
    while not run_forward(matrix, words, beam, blank_loop, lattice, scales):
        beam = min(beam * 10, beam**0.5)
    run_backward(words, lattice, before, after)
    return scales, before, after


@kernel
def run_forward(
    matrix: Cells, words: WordAutomaton, beam: float, blank_loop: float, lattice: Lattice, scales: Ints
) -> bool:
    """Fill the lattice. False means that it ran out of room, and the beam must be narrower.

    An arc below `beam` times the frame's best is dropped. Too narrow a beam loses readings; too wide a
    one only costs time. Each frame is scaled by a power of two, noted in `scales`, against underflow.
    """
    token_starts, state, label, forward, _, arc_starts, arc_target, arc_weight, row_of_state = lattice
    frame_starts, labels, values = matrix
    next_state, word_weight, column_of = words
    frames = len(frame_starts) - 1
    token_at = np.empty((MAX_FRAME_TOKENS + 1, np.diff(frame_starts).max()), np.int32)
    state[0], label[0], forward[0] = BOUNDARY, BLANK, 1.0
    token_starts[0], token_starts[1] = 0, 1
    tokens, arcs, leader, room = 1, 0, 0, _room(frames)
    for frame in range(frames):
        first_cell, cells = frame_starts[frame], frame_starts[frame + 1] - frame_starts[frame]
        first, last, first_arc, rows, full = token_starts[frame], tokens, arcs, 0, False
        floor = 0.0
        for cell in range(first_cell, first_cell + cells):
            weight = values[cell]
            if labels[cell] != BLANK and labels[cell] != label[leader]:
                weight *= word_weight[state[leader], column_of[labels[cell]]]
            floor = max(floor, forward[leader] * weight * beam)
        for token in range(first, last):
            arc_starts[token] = arcs
            full = tokens + cells > min(last + MAX_FRAME_TOKENS, room) or arcs + cells > 4 * room
            if full:
                break
            mass, here, previous = forward[token], state[token], label[token]
            for cell in range(cells):
                read, weight, target = labels[first_cell + cell], values[first_cell + cell], here
                if mass * weight < floor * 0.5:  # cells descend, and a letter's weight is seldom above 2
                    break
                if read != BLANK and read != previous:
                    target = next_state[here, column_of[read]]
                    weight *= word_weight[here, column_of[read]]
                    if mass * weight < floor:
                        continue
                elif read == previous == BLANK:
                    weight *= blank_loop
                row = row_of_state[target]
                if row == 0:
                    rows += 1
                    row = row_of_state[target] = rows
                    for other in range(cells):
                        token_at[row, other] = 0
                if token_at[row, cell] == 0:
                    token_at[row, cell] = tokens
                    state[tokens], label[tokens], forward[tokens] = target, read, 0.0
                    tokens += 1
                forward[token_at[row, cell]] += mass * weight
                arc_target[arcs], arc_weight[arcs] = token_at[row, cell], weight
                arcs += 1
        total, leader = 0.0, last
        for token in range(last, tokens):
            row_of_state[state[token]] = 0
            total += forward[token]
            if forward[token] > forward[leader]:
                leader = token
        if full:
            return False
        scales[frame] = max(-127, min(127, round(-np.log2(total) * SCALE_STEPS)))
        scale = 2.0 ** (scales[frame] / SCALE_STEPS)
        for token in range(last, tokens):
            forward[token] *= scale
        for arc in range(first_arc, arcs):
            arc_weight[arc] *= scale
        token_starts[frame + 2] = tokens
    arc_starts[token_starts[frames] : tokens + 1] = arcs
    return True


@kernel
def run_backward(words: WordAutomaton, lattice: Lattice, before: Floats, after: Floats) -> None:
    """Finish the lattice so that forward times backward is a token's posterior probability.

    `before[t]` gets the mass of all readings of t frames with their last word ended. `after[t]` gets the
    mass of all readings of the frames from t on that start between words, over the line's total.
    """
    token_starts, state, _, forward, backward, arc_starts, arc_target, arc_weight, _ = lattice
    word_weight = words.weight
    frames = len(before) - 1
    for frame in range(frames, -1, -1):
        first, last = token_starts[frame], token_starts[frame + 1]
        ended, onward = 0.0, 0.0
        for token in range(first, last):
            ended += forward[token] * word_weight[state[token], SEPARATOR_COLUMN]
        for token in range(first, last):
            mass = word_weight[state[token], SEPARATOR_COLUMN] / ended if frame == frames else 0.0
            for arc in range(arc_starts[token], arc_starts[token + 1]):
                mass += arc_weight[arc] * backward[arc_target[arc]]
            backward[token] = mass
            if state[token] == BOUNDARY:
                onward = max(onward, mass)  # equal for all of them but for pruning
        before[frame], after[frame] = ended, 1 / ended if frame == frames else onward
