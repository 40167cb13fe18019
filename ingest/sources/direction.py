"""Puts the frames of right-to-left script into reading order.

A recogniser sweeps the image from left to right, so it meets Arabic or Hebrew backwards, while numbers
and Latin words inside such a line come the right way round.
"""

import re
import unicodedata
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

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
            runs = _page_runs(directions, _cuts(starts.tolist(), matrix))
        elif runs := _reading_runs(directions, _cuts(starts.tolist(), matrix)):
            order = [np.arange(a, b) if a < b else np.arange(a - 1, b - 1, -1) for a, b in runs]
            matrix = matrix.reordered(np.concatenate(order))
    elif matrix is None and line.text and not line.text.isascii():
        directions = "".join(map(_direction, compose(line.text)))
        runs = _page_runs(directions, [TEXT_FRAMES * place for place in range(len(directions) + 1)])
    return replace(line, matrix=matrix, geometry=line.geometry and replace(line.geometry, runs=runs)) if runs else line


def is_right_to_left(text: str) -> bool:
    return _is_backwards("".join(map(_direction, text)))


def _is_backwards(directions: str) -> bool:
    return directions.count("R") > directions.count("L")


def _cuts(starts: list[int], matrix: Matrix) -> list[int]:
    """The frames that part each label of the best path from the next."""
    path = matrix.labels[matrix.frame_starts[:-1]]
    ends = [start + int(np.argmax(np.append(path[start:], -1) != path[start])) for start in starts]
    return [0, *((end + start) // 2 for end, start in zip(ends, starts[1:], strict=False)), matrix.frames]


def _stretches(directions: str, cuts: list[int]) -> list[tuple[int, int]]:
    """The line in stretches of one direction, in the order given. One that runs from right to left is reversed."""
    backwards = _is_backwards(directions)
    inserts = (_LEFT_TO_RIGHT if backwards else _RIGHT_TO_LEFT).finditer(directions)
    edges = [0, *(edge for insert in inserts for edge in insert.span()), len(directions)]
    return [
        (cuts[last], cuts[first]) if (place % 2 == 0) == backwards else (cuts[first], cuts[last])
        for place, (first, last) in enumerate(pairwise(edges))
        if first < last and "R" in directions
    ]


def _reading_runs(directions: str, cuts: list[int]) -> Runs:
    """For frames that are in the page's order."""
    runs = _stretches(directions, cuts)
    return tuple(reversed(runs) if _is_backwards(directions) else runs)


def _page_runs(directions: str, cuts: list[int]) -> Runs:
    """For frames that are in reading order already."""
    runs = _stretches(directions, cuts)
    return (
        tuple((cuts[-1] - last, cuts[-1] - first) for first, last in runs) if _is_backwards(directions) else tuple(runs)
    )


@lru_cache(maxsize=16)
def _label_classes(alphabet: Alphabet) -> str:
    return "".join(_direction(label[0]) if label else " " for label in alphabet.labels)


def _direction(character: str) -> str:
    return _CLASS_OF.get(unicodedata.bidirectional(character), " ")
