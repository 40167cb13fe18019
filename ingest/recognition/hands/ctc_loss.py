"""The CTC loss of a line, and its gradient (Graves and others, 2006)."""

import numpy as np

from kws_index.core.alphabet import BLANK
from kws_index.core.arrays import Floats, Ints
from kws_index.core.jit import kernel

_FLOOR = 1e-12  # on a cell, so that a label which the network rules out can still be learned


def fewest_frames(labels: Ints) -> int:
    """A label that repeats needs a blank between."""
    return len(labels) + int((labels[1:] == labels[:-1]).sum())


@kernel
def ctc_gradient(probabilities: Floats, labels: Ints, gradient: Floats) -> float:
    """Returns the loss, and writes its gradient by the logits. A line that no path can spell gives zero for both.

    Even states are blanks, and state 2k + 1 is label k. Each frame of either pass is scaled to sum to one.
    """
    frames, states = len(probabilities), 2 * len(labels) + 1
    label_of = np.full(states, BLANK, np.int64)
    label_of[1::2] = labels
    forward, loss = np.zeros((frames + 1, states)), 0.0
    forward[0, 0] = 1.0
    for frame in range(frames):
        before, now = forward[frame], forward[frame + 1]
        first = max(0, states - 2 * (frames - frame))  # earlier states cannot reach the end
        for state in range(first, min(states, 2 * frame + 2)):
            reaching = before[state] + (before[state - 1] if state else 0.0)
            if state > 1 and label_of[state] != label_of[state - 2]:
                reaching += before[state - 2]
            now[state] = reaching * max(probabilities[frame, label_of[state]], _FLOOR)
        total = now.sum()
        if total <= 0:
            gradient[:] = 0
            return 0.0
        now /= total
        loss -= np.log(total)

    backward = np.zeros(states)
    backward[max(0, states - 2) :] = 1.0
    for frame in range(frames - 1, -1, -1):
        through = forward[frame + 1] * backward
        total = through.sum()
        if total <= 0:
            gradient[:] = 0
            return 0.0
        gradient[frame] = probabilities[frame]
        for state in range(states):
            gradient[frame, label_of[state]] -= through[state] / total
            backward[state] *= max(probabilities[frame, label_of[state]], _FLOOR) if through[state] > 0 else 0.0
        for state in range(states - 1):
            backward[state] += backward[state + 1]
            if state + 2 < states and label_of[state] != label_of[state + 2]:
                backward[state] += backward[state + 2]
        backward /= backward.sum()
    return loss
