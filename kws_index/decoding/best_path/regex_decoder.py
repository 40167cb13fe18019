"""Strauß's RegEx-Decoder: the most probable path whose text matches a pattern, with its groups."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kws_index.automata.graph import Arcs, Graph
from kws_index.core.alphabet import BLANK, Alphabet
from kws_index.core.arrays import Ints
from kws_index.core.jit import kernel
from kws_index.core.matrix import COST_SCALE, Matrix, collapse

_UNREACHED = 2**62


class Capture(NamedTuple):
    text: str
    start: int
    end: int


@dataclass(frozen=True)
class Decoding:
    text: str
    log_probability: float
    groups: dict[str, Capture]
    """By name or number. A repeated group holds its last match; an empty one is left out."""


def decode_regex(
    matrix: Matrix,
    graph: Graph,
    alphabet: Alphabet,
    *,
    exact: bool = True,
    beam: int | None = None,
    blank_loop: float = 1.0,
) -> Decoding | None:
    """The best path that matches, or None. `blank_loop` multiplies each blank that follows a blank.

    Unless `exact`, this is Algorithm 8, or with a `beam` of states Algorithm 9. Algorithm 8 tries the three
    likeliest labels of an arc and keeps the two best of a state. It holds a label only while that is one of the
    two likeliest that lead into the state (Eq. 6.4.3). It finds the best path if that holds no label for more
    than two frames and the blank is always among a frame's three likeliest (Theorem 6.6).
    """
    widest = int(np.diff(matrix.frame_starts).max(initial=1))
    tried, kept = (widest, widest) if exact else (3, 2)
    cost, path, states = _decode(
        matrix.frame_starts,
        matrix.labels,
        matrix.costs,
        graph.arcs,
        tried,
        kept,
        beam or _UNREACHED,
        round(-math.log(blank_loop) * COST_SCALE),
    )
    return None if cost == _UNREACHED else read_path(path, states, cost, graph, alphabet)


def read_path(path: Ints, states: Ints, cost: int, graph: Graph, alphabet: Alphabet) -> Decoding:
    """The text and groups of a path, given with the state after each frame."""
    labels, starts = collapse(path)
    changes = np.append(np.flatnonzero(np.diff(path)) + 1, len(path))
    ends = changes[np.searchsorted(changes, starts, side="right")]
    spans: dict[str, tuple[int, int]] = {}
    previous = 0
    for number, state in enumerate(states[starts].tolist()):
        for name in graph.groups[state]:
            silent = state == previous and not alphabet.folded[labels[number]]
            goes_on = name in spans and (silent or name in graph.groups_kept_open(previous, state))
            spans[name] = (spans[name][0] if goes_on else number, number + 1)
        previous = state
    groups = {
        name: Capture(alphabet.spell(labels[first:last].tolist()), int(starts[first]), int(ends[last - 1]))
        for name, (first, last) in sorted(spans.items(), key=lambda item: (item[1][0], -item[1][1], item[0]))
    }
    return Decoding(alphabet.spell(labels.tolist()), -cost / COST_SCALE, groups)


@kernel
def _decode(
    frame_starts: Ints, labels: Ints, costs: Ints, arcs: Arcs, tried: int, kept: int, beam: int, loop_cost: int
) -> tuple[int, Ints, Ints]:
    """A state has one place for the blank, then `kept` for labels: each a cost, a label and a step."""
    arc_starts, targets, label_sets, is_member, accepting, entering = arcs
    frames, states = len(frame_starts) - 1, len(accepting)
    old, new = np.full((2, states, kept + 1, 3), _UNREACHED)
    active, reached = np.zeros((2, states), np.int32)
    seen_at, chosen_at = np.full(states, -1), np.full(len(is_member), -1)
    chosen, chosen_count = np.empty((len(is_member), tried), np.int64), np.zeros(len(is_member), np.int64)
    cost_of = np.full(is_member.shape[1], _UNREACHED)
    steps, step_count, count = np.empty((8 * frames + 8, 3), np.int32), 0, 1  # rows of previous, label, state
    old[0, 0, 0], old[0, 0, 1], old[0, 0, 2] = 0, BLANK, -1

    def offer(state: int, label: int, cost: int, step: int, frame: int, added: int) -> int:
        if seen_at[state] != frame:
            seen_at[state], reached[added], added = frame, state, added + 1
            for place in range(kept + 1):
                new[state, place, 0] = _UNREACHED
        place = 0
        for other in range(1, kept + 1 if label != BLANK else 0):
            if new[state, other, 0] == _UNREACHED or new[state, other, 1] == label:
                place = other
                break
            if place == 0 or new[state, other, 0] > new[state, place, 0]:
                place = other
        if cost < new[state, place, 0]:
            new[state, place, 0], new[state, place, 1], new[state, place, 2] = cost, label, step
        return added

    def likeliest(label_set: int, frame: int) -> int:
        """Have a set's likeliest labels of this frame in `chosen`, and return their number."""
        if chosen_at[label_set] != frame:
            chosen_at[label_set], chosen_count[label_set] = frame, 0
            for cell in range(frame_starts[frame], frame_starts[frame + 1]):
                if is_member[label_set, labels[cell]]:
                    chosen[label_set, chosen_count[label_set]] = labels[cell]
                    chosen_count[label_set] += 1
                    if chosen_count[label_set] == tried:
                        break
        return chosen_count[label_set]

    for frame in range(frames):
        cells, added = range(frame_starts[frame], frame_starts[frame + 1]), 0
        for cell in cells:
            cost_of[labels[cell]] = costs[cell]
        for state in active[:count]:
            best, second = _two_best(old, state)
            if cost_of[BLANK] != _UNREACHED:
                looping = old[state, 0, 0] + loop_cost
                place = second if best == 0 and second >= 0 and old[state, second, 0] < looping else best
                cost = (old[state, place, 0] if place else looping) + cost_of[BLANK]
                added = offer(state, BLANK, cost, old[state, place, 2], frame, added)
            for place in range(1, kept + 1):
                cost, label = old[state, place, 0], old[state, place, 1]
                if cost == _UNREACHED:
                    break
                for number in range(min(kept, likeliest(entering[state], frame))):
                    if chosen[entering[state], number] == label:
                        added = offer(state, label, cost + cost_of[label], old[state, place, 2], frame, added)
            for arc in range(arc_starts[state], arc_starts[state + 1]):
                label_set = label_sets[arc]
                for number in range(likeliest(label_set, frame)):
                    label = chosen[label_set, number]
                    place = second if old[state, best, 1] == label else best
                    if place >= 0:
                        cost = old[state, place, 0] + cost_of[label]
                        added = offer(targets[arc], label, cost, old[state, place, 2], frame, added)
        for cell in cells:
            cost_of[labels[cell]] = _UNREACHED
        count = _keep_best(new, reached[:added], active, beam if frame < frames - 1 else added)
        if step_count + count * (kept + 1) > len(steps):
            steps = np.concatenate((steps, np.empty((len(steps) + count * (kept + 1), 3), np.int32)))
        for state in active[:count]:
            for place in range(kept + 1):
                old[state, place, 0], old[state, place, 1] = new[state, place, 0], new[state, place, 1]
                if new[state, place, 0] != _UNREACHED:
                    steps[step_count, 0], steps[step_count, 1] = new[state, place, 2], new[state, place, 1]
                    steps[step_count, 2], old[state, place, 2] = state, step_count
                    step_count += 1

    cost, step = _UNREACHED, -1
    for state in active[:count]:
        best = _two_best(old, state)[0]
        if accepting[state] and old[state, best, 0] < cost:
            cost, step = old[state, best, 0], old[state, best, 2]
    path, visited = trace_back(steps, step, frames)
    return cost, path, visited


@kernel
def trace_back(steps: Ints, step: int, frames: int) -> tuple[Ints, Ints]:
    """The labels and states of the path that ends in a step. A step is (previous, label, state)."""
    path, visited = np.zeros(frames, np.int32), np.zeros(frames, np.int32)
    while step >= 0:
        frames -= 1
        step, path[frames], visited[frames] = steps[step, 0], steps[step, 1], steps[step, 2]
    return path, visited


@kernel
def _two_best(entries: Ints, state: int) -> tuple[int, int]:
    best, second = -1, -1
    for place in range(entries.shape[1]):
        cost = entries[state, place, 0]
        if cost == _UNREACHED:
            continue
        if best < 0 or cost < entries[state, best, 0]:
            best, second = place, best
        elif second < 0 or cost < entries[state, second, 0]:
            second = place
    return best, second


@kernel
def _keep_best(entries: Ints, reached: Ints, active: Ints, beam: int) -> int:
    """Put the best `beam` of the reached states in `active`, and return their number."""
    if len(reached) <= beam:
        for number, state in enumerate(reached):
            active[number] = state
        return len(reached)
    costs = np.array([entries[state, _two_best(entries, state)[0], 0] for state in reached])
    cut, count = cheapest(costs, beam), 0
    for number, state in enumerate(reached):
        if costs[number] <= cut:
            active[count], count = state, count + 1
    return count


@kernel
def cheapest(costs: Ints, count: int) -> int:
    """The lowest cost that at least `count` of the costs do not exceed."""
    low, high = costs.min(), costs.max()
    while low < high:
        middle, within = (low + high) // 2, 0
        for cost in costs:
            within += cost <= middle
        low, high = (low, middle) if within >= count else (middle + 1, high)
    return low
