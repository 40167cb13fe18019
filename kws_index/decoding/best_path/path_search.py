"""The two general searches that the thesis compares its decoder with (Algorithms 6 and 7)."""

import heapq

import numpy as np

from kws_index.automata.graph import Arcs, Graph
from kws_index.core.alphabet import BLANK, Alphabet
from kws_index.core.arrays import Ints
from kws_index.core.jit import kernel
from kws_index.core.matrix import Matrix
from kws_index.decoding.best_path.regex_decoder import Decoding, cheapest, read_path, trace_back


def a_star(matrix: Matrix, graph: Graph, alphabet: Alphabet) -> Decoding | None:
    """Exact. A prefix is ranked by its cost plus that of the best path over the frames that remain."""
    cost, path, states = _a_star(*_widened(matrix), graph.arcs)
    return None if cost < 0 else read_path(path, states, cost, graph, alphabet)


def beam_search(matrix: Matrix, graph: Graph, alphabet: Alphabet, width: int) -> Decoding | None:
    """Keeps the best prefixes and merges none, so it may end with no path that matches."""
    cost, path, states = _beam_search(*_widened(matrix), graph.arcs, width)
    return None if cost < 0 else read_path(path, states, cost, graph, alphabet)


def _widened(matrix: Matrix) -> tuple[Ints, Ints, Ints]:
    return matrix.frame_starts, matrix.labels.astype(np.int64), matrix.costs.astype(np.int64)


@kernel
def _successors(arcs: Arcs, state: int, previous: int, label: int, found: Ints) -> int:
    """Put the states that reading a label leads to in `found`, and return their number."""
    if label in (BLANK, previous):
        found[0] = state
        return 1
    count = 0
    for arc in range(arcs.starts[state], arcs.starts[state + 1]):
        if arcs.is_member[arcs.label_sets[arc], label]:
            found[count], count = arcs.targets[arc], count + 1
    return count


@kernel
def _a_star(frame_starts: Ints, labels: Ints, costs: Ints, arcs: Arcs) -> tuple[int, Ints, Ints]:
    frames, found = len(frame_starts) - 1, np.empty(len(arcs.targets) + 1, np.int64)
    steps = [(0, 0, 0)][:0]
    waiting, settled = [(0, 0, -1, 0, 0)], {(-1, 0, 0)}  # ranked by the cost above the best path's
    while waiting:
        excess, frame, previous, label, state = heapq.heappop(waiting)
        frame = -frame  # negated, so that of equal prefixes the longest comes first
        if (frame, label, state) in settled:
            continue
        settled.add((frame, label, state))
        if frame:
            steps.append((previous, label, state))
        if frame == frames and arcs.accepting[state]:
            path, states = trace_back(np.array(steps, np.int32), len(steps) - 1, frames)
            return excess + costs[frame_starts[:-1]].sum(), path, states
        for cell in range(frame_starts[frame], frame_starts[min(frame + 1, frames)]):
            extra = costs[cell] - costs[frame_starts[frame]]
            for target in found[: _successors(arcs, state, label, labels[cell], found)]:
                heapq.heappush(waiting, (excess + extra, -frame - 1, len(steps) - 1, labels[cell], target))
    return -1, np.empty(0, np.int32), np.empty(0, np.int32)


@kernel
def _beam_search(frame_starts: Ints, labels: Ints, costs: Ints, arcs: Arcs, width: int) -> tuple[int, Ints, Ints]:
    frames, found = len(frame_starts) - 1, np.empty(len(arcs.targets) + 1, np.int64)
    steps, step_count = np.empty((frames * width, 3), np.int32), 0
    beam = [(0, -1, 0, 0)]  # cost, step, label, state
    for frame in range(frames):
        longer = beam[:0]
        for cost, step, previous, state in beam:
            for cell in range(frame_starts[frame], frame_starts[frame + 1]):
                for target in found[: _successors(arcs, state, previous, labels[cell], found)]:
                    if frame < frames - 1 or arcs.accepting[target]:
                        longer.append((cost + costs[cell], step, labels[cell], target))
        if not longer:
            return -1, np.empty(0, np.int32), np.empty(0, np.int32)
        cut = cheapest(np.array([it[0] for it in longer]), width)
        beam = longer[:0]
        for tied in (False, True):
            for cost, step, label, state in longer:
                if (cost == cut if tied else cost < cut) and len(beam) < width:
                    steps[step_count, 0], steps[step_count, 1], steps[step_count, 2] = step, label, state
                    beam.append((cost, step_count, label, state))
                    step_count += 1
    cost, step, _, _ = min(beam)
    path, states = trace_back(steps, step, frames)
    return cost, path, states
