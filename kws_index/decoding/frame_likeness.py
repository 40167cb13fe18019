"""How well a word's frames fit a stretch of a line's, with no reading of either.

It is the forward pass of a pair HMM (Durbin et al., 1998). A frame of the word is paired with one of the line, or
either is skipped, and the stretch lies between two separators.
"""

from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Floats
from kws_index.core.jit import kernel


class LineWeights(NamedTuple):
    """For each frame of a line."""

    skips: Floats
    """Of passing over it inside the word."""
    pauses: Floats
    """Of passing over it between a separator and the word."""
    edges: Floats
    """Of a word's starting after it, or ending before it."""


@kernel
def best_fit(pairs: Floats, word_skips: Floats, line: LineWeights) -> float:
    """The weight of all alignments that end at one frame, for the best such frame.

    `pairs` are the line's frames by the word's. Where both skip, the line does so first, so that no alignment is
    counted twice.
    """
    size = len(word_skips)
    # By the frames of the word that are done: the weight of all alignments, and of those that did not skip its last.
    any_way, unskipped = np.zeros(size + 1), np.zeros(size + 1)
    unskipped[0], best = 1.0, 0.0
    for frame in range(len(pairs) + 1):
        any_way[0] = unskipped[0]
        for done in range(size):
            any_way[done + 1] = unskipped[done + 1] + any_way[done] * word_skips[done]
        if frame == len(pairs):
            break
        best = max(best, any_way[size] * line.edges[frame])
        for done in range(size):
            unskipped[done + 1] = unskipped[done + 1] * line.skips[frame] + any_way[done] * pairs[frame, done]
        unskipped[0] = min(1.0, unskipped[0] * line.pauses[frame] + line.edges[frame])
    return max(best, any_way[size])
