"""Places where part of a query may stand, as rows of a structured array."""

import numpy as np

from kws_index.core.arrays import Array, Floats, Ints

OCCURRENCE = np.dtype(
    [
        ("probability", "f8"),
        ("line", "i4"),
        ("start", "i4"),
        ("last_line", "i4"),
        ("end", "i4"),
        ("head_end", "i4"),
        ("tail_start", "i4"),
        ("broken", "?"),
        ("joined", "?"),
    ]
)
"""From frame `start` of `line` to frame `end` of `last_line`, numbered within one batch of lines.

Where the two lines differ, the part on the first ends at `head_end` and the part on the last starts at
`tail_start`. `broken` says that a hyphen splits a word of it, and `joined` that it has a mark inside, as `Peter's`
does.
"""


def within_lines(probabilities: Floats, lines: Ints, starts: Ints | int, ends: Ints | int) -> Array:
    found = np.zeros(len(lines), OCCURRENCE)
    found["probability"], found["start"], found["end"] = probabilities, starts, ends
    found["line"] = found["last_line"] = lines
    return found


def log_absent(found: Array) -> Floats:
    """For each occurrence, the logarithm of the probability that it is not real; always finite."""
    return np.log(
        np.maximum(1 - found["probability"], 1e-300), where=found["probability"] > 1e-8, out=-found["probability"]
    )


def by_line(found: Array, lines: int) -> Floats:
    """For each line, the probability that an occurrence starts on it."""
    return -np.expm1(np.bincount(found["line"], log_absent(found), lines))
