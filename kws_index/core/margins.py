"""How far a word's ink reaches past the frames in which its labels peak."""

from bisect import bisect_left

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.geometry import Box, Geometry
from kws_index.core.matrix import TEXT_FRAMES, Matrix
from kws_index.core.stencils import STENCIL_FRAMES

_BEFORE, _AFTER = 0.5, 0.8  # in letters; a label peaks early in its letter
_FARTHEST = 2.5  # in letters, where no separator is read sooner
_WIDEST_LETTER = 4  # in frames, for the line's average, which leaders and gaps would inflate
_TEXT_MARGIN = 0.5  # in characters; none where every character is as wide as the next


def box_of(
    geometry: Geometry | None, matrix: Matrix, alphabet: Alphabet, start: int, end: int, is_text: bool = False
) -> Box | None:
    if geometry is None or not matrix.frames:
        return None
    before, after = _margins(matrix, alphabet, start, end, is_text)
    if geometry.runs and not is_text:  # the recogniser met these letters from their other side
        before *= _AFTER / _BEFORE
    return geometry.word_box(start, end, matrix.frames, (before, after))


def _margins(matrix: Matrix, alphabet: Alphabet, start: int, end: int, is_text: bool) -> tuple[float, float]:
    """The frames to add before and after a stretch, so that its first and last letters are whole."""
    labels, peaks = (column.tolist() for column in matrix.best_path())
    first, past = bisect_left(peaks, start), bisect_left(peaks, end)
    if is_text:
        width = STENCIL_FRAMES if np.diff(matrix.frame_starts).max() > 1 else TEXT_FRAMES
        margin = 0.0 if (alphabet.kinds[labels[first:past]] == Kind.UNSPACED).all() else _TEXT_MARGIN * width
        return margin, margin + -end % width
    usual = min(matrix.frames / max(len(labels), 1), _WIDEST_LETTER)
    letter = max(usual, (end - start - 1) / (past - first - 1) if past - first > 1 else 0.0)
    separators = (
        peak for label, peak in zip(labels[past:], peaks[past:], strict=True) if alphabet.kinds[label] != Kind.LETTER
    )
    following = next(separators, matrix.frames)
    return _BEFORE * letter, max(_AFTER * letter, min(following - end, _FARTHEST * letter))
