"""Puts the frames of right-to-left script into reading order.

A recogniser sweeps the image from left to right, so it meets Arabic or Hebrew backwards, while numbers
and Latin words inside such a line come the right way round.
"""

import re
import unicodedata
from dataclasses import replace
from functools import lru_cache

import numpy as np

from kws_index.core.alphabet import Alphabet
from kws_index.core.matrix import TEXT_FRAMES, Matrix
from kws_index.core.page import Line
from kws_index.core.text import compose

Runs = tuple[tuple[int, int], ...]

_CLASS_OF = {"L": "L", "R": "R", "AL": "R", "EN": "N", "AN": "N", "CS": ".", "ES": ".", "NSM": "m"}
_LEFT_TO_RIGHT = re.compile(r"L(?:[^R]*[LN])?m*|N(?:\.?N)*")
_RIGHT_TO_LEFT = re.compile(r"m*R(?:[^L]*R)?m*")


def in_reading_order(line: Line, alphabet: Alphabet, logical_order: bool) -> Line:
    """The line with its matrix in reading order, and its geometry knowing where those frames lie."""
    matrix = line.matrix
    runs: Runs = ()
    if matrix is not None and "R" in (classes := _label_classes(alphabet)):
        labels, starts = matrix.best_path()
        directions = "".join([classes[label] for label in labels.tolist()])
        if logical_order:
            runs = _mirrored(directions, matrix.frames)
        elif runs := _reading_runs(directions, starts.tolist(), matrix):
            order = [np.arange(a, b) if a < b else np.arange(a - 1, b - 1, -1) for a, b in runs]
            matrix = matrix.reordered(np.concatenate(order))
    elif matrix is None and line.text and not line.text.isascii():
        runs = _mirrored("".join(map(_direction, line.text)), TEXT_FRAMES * len(compose(line.text)))
    return replace(line, matrix=matrix, geometry=line.geometry and replace(line.geometry, runs=runs)) if runs else line


def _mirrored(directions: str, frames: int) -> Runs:
    return ((frames, 0),) if directions.count("R") > directions.count("L") else ()


def _reading_runs(directions: str, starts: list[int], matrix: Matrix) -> Runs:
    if "R" not in directions:
        return ()
    path = matrix.labels[matrix.frame_starts[:-1]]
    ends = [start + int(np.argmax(np.append(path[start:], -1) != path[start])) for start in starts]
    cuts = [0, *((end + start) // 2 for end, start in zip(ends, starts[1:], strict=False)), matrix.frames]
    backwards = bool(_mirrored(directions, matrix.frames))
    edges = [
        edge for run in (_LEFT_TO_RIGHT if backwards else _RIGHT_TO_LEFT).finditer(directions) for edge in run.span()
    ]
    runs = []
    for place, (first, last) in enumerate(zip([0, *edges], [*edges, len(directions)], strict=True)):
        if first < last:
            runs.append((cuts[last], cuts[first]) if (place % 2 == 0) == backwards else (cuts[first], cuts[last]))
    return tuple(reversed(runs) if backwards else runs)


@lru_cache(maxsize=16)
def _label_classes(alphabet: Alphabet) -> str:
    return "".join(_direction(label[0]) if label else " " for label in alphabet.labels)


def _direction(character: str) -> str:
    return _CLASS_OF.get(unicodedata.bidirectional(character), " ")
