"""How far a word's ink reaches past the frames in which its labels peak."""

from bisect import bisect_left

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.geometry import Box, Geometry
from kws_index.core.matrix import BestPath

_BEFORE, _AFTER = 0.5, 0.8  # in letters; a label peaks early in its letter
_FARTHEST = 2.5  # in letters, where no separator is read sooner
_WIDEST_LETTER = 4  # in frames, for the line's average, which leaders and gaps would inflate
_TEXT_MARGIN = 0.5  # in characters; none where every character is as wide as the next


def box_of(
    geometry: Geometry | None, path: BestPath, alphabet: Alphabet, start: int, end: int, width: int = 0
) -> Box | None:
    """`width` is the frames of a character, if the line came as text."""
    if geometry is None or not path.frames:
        return None
    first, past = bisect_left(path.peaks, start), bisect_left(path.peaks, end)
    if width:
        is_even = all(alphabet.kind_of[label] is Kind.UNSPACED for label in path.labels[first:past])
        before = 0.0 if is_even else _TEXT_MARGIN * width
        return geometry.word_box(start, end, path.frames, (before, before + -end % width))
    usual = min(path.frames / max(len(path.labels), 1), _WIDEST_LETTER)
    letter = max(usual, (end - start - 1) / (past - first - 1) if past - first > 1 else 0.0)
    before = (_AFTER if geometry.runs else _BEFORE) * letter  # from right to left, a letter is met from its other side
    after = max(_AFTER * letter, min(_next_separator(path, past, alphabet) - end, _FARTHEST * letter))
    return geometry.word_box(start, end, path.frames, (before, after))


def _next_separator(path: BestPath, place: int, alphabet: Alphabet) -> int:
    """Its frame, from a place among the labels on."""
    while place < len(path.labels) and alphabet.kind_of[path.labels[place]] is Kind.LETTER:
        place += 1
    return path.peaks[place] if place < len(path.peaks) else path.frames
