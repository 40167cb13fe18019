"""The forward-backward pass over a matrix composed with the word model.

A token is a state of the word model together with the label of the frame just read, which is all that
the CTC collapse needs to remember. The pass keeps its tokens and arcs, so that going backward and
collecting words cost no further look-ups.

The time goes into waiting for the word model's tables and into branches that cannot be foreseen. So a frame is
read in three short loops, of which the last two have no such branch, and the processor overlaps their look-ups.
Indices are unsigned, which spares numba's test for negative ones.
"""

from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import BLANK
from kws_index.core.arrays import Floats, Ints
from kws_index.core.jit import inline, kernel, lean_kernel
from kws_index.core.line import SCALE_STEPS
from kws_index.language.word_automaton import BOUNDARY, WordAutomaton

MAX_FRAME_TOKENS = 2048

_USUAL_TOKENS = 24  # the beam narrows in step with any more, since a few doubtful words would else take most time
_NARROWEST = 1e-2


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
    arc_source: Ints
    arc_cell: Ints
    """Its place in its frame."""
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
        token_starts=np.empty(frames + 2, np.uint32),
        state=np.empty(tokens, np.uint32),
        label=np.empty(tokens, np.uint16),
        forward=np.empty(tokens),
        backward=np.empty(tokens),
        arc_starts=np.empty(tokens + 1, np.uint32),
        arc_source=np.empty(4 * tokens, np.uint32),
        arc_cell=np.empty(4 * tokens, np.uint16),
        arc_target=np.empty(4 * tokens, np.uint32),
        arc_weight=np.empty(4 * tokens),
        row_of_state=np.zeros(states, np.uint16),
    )


@kernel
def weigh_readings(
    matrix: Cells, words: WordAutomaton, beam: float, blank_loop: float, lattice: Lattice
) -> tuple[Ints, Floats, Floats]:
    """Run both passes, narrowing the beam until the line fits. Returns the parts of its `Boundaries`."""
    frames = len(matrix.frame_starts) - 1
    scales, before, after = np.empty(frames, np.int8), np.empty(frames + 1), np.empty(frames + 1)
    token_at = np.empty((MAX_FRAME_TOKENS + 2, np.diff(matrix.frame_starts).max()), np.uint16)
    while not run_forward(matrix, words, beam, blank_loop, lattice, token_at, scales):
        beam = min(beam * 10, beam**0.5)
    run_backward(words, lattice, before, after)
    return scales, before, after


@lean_kernel
def run_forward(
    matrix: Cells, words: WordAutomaton, beam: float, blank_loop: float, lattice: Lattice, token_at: Ints, scales: Ints
) -> bool:
    """Fill the lattice. False means that it ran out of room, and the beam must be narrower.

    An arc below `beam` times the frame's best is dropped. Too narrow a beam loses readings; too wide a
    one only costs time. Each frame is scaled by a power of two, noted in `scales`, against underflow.
    """
    token_starts, frames = lattice.token_starts, len(scales)
    lattice.state[0], lattice.label[0], lattice.forward[0] = BOUNDARY, BLANK, 1.0
    token_starts[0], token_starts[1] = 0, 1
    arcs, leader, room = 0, 0, _room(frames)
    for frame in range(frames):
        cells = slice(matrix.frame_starts[frame], matrix.frame_starts[frame + 1])
        labels, values = matrix.labels[cells], matrix.values[cells]
        first, last = token_starts[frame], token_starts[frame + 1]
        narrowed = max(beam, min(beam * (last - first) / _USUAL_TOKENS, _NARROWEST))
        floor = narrowed * _best_arc(lattice, leader, labels, values, words)
        drafts = _draft_arcs(lattice, first, last, values, floor, arcs, 4 * room)
        if drafts < 0:
            return False
        kept = _weigh_arcs(lattice, arcs, drafts, labels, values, words, floor, blank_loop)
        tokens = _join_arcs(lattice, arcs, kept, labels, token_at, last, min(last + MAX_FRAME_TOKENS, room - 1))
        if tokens < 0:
            return False
        scales[frame], leader = _rescale(lattice, last, tokens, arcs, kept)
        token_starts[frame + 2], arcs = tokens, kept
    _note_arc_starts(lattice, token_starts[frames + 1], arcs)
    return True


@inline
def _best_arc(lattice: Lattice, token: int, labels: Ints, values: Floats, words: WordAutomaton) -> float:
    best = 0.0
    for cell in range(len(labels)):
        weight = values[cell]
        if labels[cell] != BLANK and labels[cell] != lattice.label[token]:
            weight *= words.weight[lattice.state[token], words.column_of[labels[cell]]]
        best = max(best, lattice.forward[token] * weight)
    return best


@inline
def _draft_arcs(lattice: Lattice, first: int, last: int, values: Floats, floor: float, arcs: int, room: int) -> int:
    """Pair each token with the cells that may keep it above the floor. Returns where the arcs end, or -1."""
    for token in range(np.uint64(first), np.uint64(last)):
        if arcs + len(values) > room:
            return -1
        for cell in range(len(values)):
            if lattice.forward[token] * values[cell] < floor * 0.5:  # cells descend; a letter seldom weighs over 2
                break
            lattice.arc_source[np.uint64(arcs)], lattice.arc_cell[np.uint64(arcs)] = token, cell
            arcs += 1
    return arcs


@inline
def _weigh_arcs(
    lattice: Lattice,
    first: int,
    end: int,
    labels: Ints,
    values: Floats,
    words: WordAutomaton,
    floor: float,
    blank_loop: float,
) -> int:
    """Give each arc its weight, and as its target the state that it leads to. Returns where those that stay end."""
    kept = np.uint64(first)
    for arc in range(np.uint64(first), np.uint64(end)):
        token, cell = lattice.arc_source[arc], lattice.arc_cell[arc]
        read, previous, here = labels[cell], lattice.label[token], lattice.state[token]
        emits = (read != BLANK) & (read != previous)
        source, column = np.uint64(here * emits), np.uint32(words.column_of[read] * emits)  # else a cached place
        target, factor = words.next_state[source, column], words.weight[source, column]
        silent = blank_loop if read | previous == BLANK else 1.0
        weight = values[cell] * (factor * emits + silent * (not emits))
        lattice.arc_source[kept], lattice.arc_cell[kept] = token, cell
        lattice.arc_target[kept], lattice.arc_weight[kept] = target * emits + here * (not emits), weight
        kept += np.uint64((not emits) | (lattice.forward[token] * weight >= floor))
    return np.int64(kept).item()


@inline
def _join_arcs(
    lattice: Lattice, first: int, end: int, labels: Ints, token_at: Ints, first_token: int, room: int
) -> int:
    """Arcs with one state and one cell meet in one new token. Returns where the tokens end, or -1.

    A state gets a row of `token_at`. That is never cleared, so an entry counts only if its token fits.
    """
    rows, tokens = 0, np.int64(first_token).item()
    for arc in range(np.uint64(first), np.uint64(end)):
        state, cell, spare = lattice.arc_target[arc], lattice.arc_cell[arc], np.uint64(tokens)
        lattice.state[spare], lattice.label[spare], lattice.forward[spare] = state, labels[cell], 0.0
        is_new = lattice.row_of_state[state] == 0
        rows += is_new
        row = lattice.row_of_state[state] = np.uint16(lattice.row_of_state[state] + rows * is_new)
        known = np.uint64(min(first_token + token_at[row, cell], tokens))
        fits = (lattice.state[known] == state) & (lattice.label[known] == labels[cell])
        target = known if fits else spare
        token_at[row, cell] = np.int64(target) - first_token
        lattice.forward[target] += lattice.forward[lattice.arc_source[arc]] * lattice.arc_weight[arc]
        lattice.arc_target[arc] = target
        tokens += target == spare
        if tokens >= room:
            break
    for token in range(np.uint64(first_token), np.uint64(tokens)):
        lattice.row_of_state[lattice.state[token]] = 0
    return tokens if tokens < room else -1


@inline
def _rescale(lattice: Lattice, first: int, end: int, first_arc: int, end_arc: int) -> tuple[int, int]:
    """Returns the scale's code, and the heaviest token."""
    forward, weights = lattice.forward[first:end], lattice.arc_weight[first_arc:end_arc]
    total, most, leader = 0.0, 0.0, 0
    for token in range(len(forward)):
        total += forward[token]
        if forward[token] > most:
            most, leader = forward[token], token
    code = max(-127, min(127, round(-np.log2(total) * SCALE_STEPS)))
    scale = 2.0 ** (code / SCALE_STEPS)
    for token in range(len(forward)):
        forward[token] *= scale
    for arc in range(len(weights)):
        weights[arc] *= scale
    return code, first + leader


@inline
def _note_arc_starts(lattice: Lattice, tokens: int, arcs: int) -> None:
    starts = lattice.arc_starts[: tokens + 1]
    starts[:] = 0
    for arc in range(arcs):
        starts[np.uint32(lattice.arc_source[arc] + 1)] = arc + 1
    start = starts[0]
    for token in range(len(starts)):
        start = starts[token] = max(start, starts[token])


@lean_kernel
def run_backward(words: WordAutomaton, lattice: Lattice, before: Floats, after: Floats) -> None:
    """Finish the lattice so that forward times backward is a token's posterior probability.

    `before[t]` gets the mass of all readings of t frames with their last word ended. `after[t]` gets the
    mass of all readings of the frames from t on that start between words, over the line's total.
    """
    state, backward, frames = lattice.state, lattice.backward, len(before) - 1
    for frame in range(frames, -1, -1):
        first, last = lattice.token_starts[frame], lattice.token_starts[frame + 1]
        ended, onward = 0.0, 0.0
        for token in range(first, last):
            ended += lattice.forward[token] * words.ending[state[token]]
        for token in range(first, last):
            backward[token] = words.ending[state[token]] / ended if frame == frames else 0.0
        for arc in range(lattice.arc_starts[first], lattice.arc_starts[last]):
            backward[lattice.arc_source[arc]] += lattice.arc_weight[arc] * backward[lattice.arc_target[arc]]
        for token in range(first, last):
            if state[token] == BOUNDARY:
                onward = max(onward, backward[token])  # equal for all of them but for pruning
        before[frame], after[frame] = ended, 1 / ended if frame == frames else onward
