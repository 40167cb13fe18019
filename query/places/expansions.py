"""Lines read with their abbreviations expanded, and the way back from there to their own frames."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Array
from kws_index.core.matrix import TEXT_FRAMES, Matrix
from kws_index.core.page import Expansion
from kws_index.core.stored import StoredLine

_SEAM = 1  # the blank frame that `Matrix.followed_by` adds


def expanded_matrix(line: StoredLine, matrix: Matrix, alphabet: Alphabet) -> Matrix:
    parts, done = [], 0
    for text, start, end in line.reading.expansions:
        parts += [matrix.cut(done, start), Matrix.from_text(text, alphabet)]
        done = end
    return reduce(Matrix.followed_by, [*parts, matrix.cut(done, matrix.frames)])


def only_by_expansion(expanded: Array, own: Array, lines: Sequence[StoredLine]) -> Array:
    """Of the occurrences in the expanded lines, those that the lines themselves lack, in the lines' own frames."""
    found, is_new = expanded.copy(), np.zeros(len(expanded), bool)
    for place, occurrence in enumerate(found):
        spanned = lines[occurrence["line"] : occurrence["last_line"] + 1]
        if not any(line.standing.has_expansions for line in spanned):
            continue
        for line, starts, ends in ((spanned[0], "start", "head_end"), (spanned[-1], "tail_start", "end")):
            occurrence[starts] = _own_frames(occurrence[starts], line.reading.expansions)[0]
            occurrence[ends] = _own_frames(occurrence[ends] - 1, line.reading.expansions)[1]
        beside = own[(own["line"] == occurrence["line"]) & (own["last_line"] == occurrence["last_line"])]
        same = beside[
            (beside["end"] > occurrence["start"]) & (beside["start"] < occurrence["end"]) | (len(spanned) > 1)
        ]
        is_new[place] = (
            _meets_expansion(occurrence, spanned) and same["probability"].sum() < occurrence["probability"] / 2
        )
    return found[is_new]


def _own_frames(frame: int, expansions: Sequence[Expansion]) -> tuple[int, int]:
    """The frames of the line itself that a frame of the expanded line stands for."""
    for text, start, end in expansions:
        length = TEXT_FRAMES * len(text) + 2 * _SEAM
        if frame < start:
            break
        if frame < start + length:
            return start, end - 1
        frame += end - start - length
    return frame, frame + 1


def _meets_expansion(occurrence: np.void, spanned: Sequence[StoredLine]) -> bool:
    start, end = (0, occurrence["start"]), (len(spanned) - 1, occurrence["end"])
    return any(
        start < (number, expansion.end) and (number, expansion.start) < end
        for number, line in enumerate(spanned)
        for expansion in line.reading.expansions
    )
