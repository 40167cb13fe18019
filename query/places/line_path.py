"""From a stored line's frames to its characters and to the scan."""

from bisect import bisect_left
from typing import NamedTuple

from kws_index.core.alphabet import Alphabet
from kws_index.core.geometry import Box
from kws_index.core.margins import box_of
from kws_index.core.matrix import TEXT_FRAMES, BestPath, Matrix
from kws_index.core.packing import unpack_matrix, unpack_path
from kws_index.core.stencils import STENCIL_FRAMES, is_stencilled
from kws_index.core.stored import StoredLine
from kws_index.core.word_rules import WordRules
from kws_index.language.bundle import Models
from kws_index.language.score import SURELY_WRITTEN


class TranscriptWord(NamedTuple):
    start: int
    last: int
    """The frames at which its first and its last character begin."""
    is_firm: bool
    """Whether it is surely no stray mark."""


class LinePath(NamedTuple):
    line: StoredLine
    alphabet: Alphabet
    path: BestPath
    text: str
    character_frames: list[int]
    width: int
    """The frames of a character, if the line came as text; else 0."""

    def box(self, start: int, end: int) -> Box | None:
        return box_of(self.line.reading.geometry, self.path, self.alphabet, start, end, self.width)

    def words(self, rules: WordRules) -> list[TranscriptWord]:
        """A character of a script with no spaces is a word by itself."""
        text, frames = self.text, self.character_frames
        spans = [(start, end, end - start >= SURELY_WRITTEN) for start, end in rules.word_spans(text)]
        if not text.isascii():
            spans += [(start, start + 1, True) for start, character in enumerate(text) if rules.is_unspaced(character)]
        return [TranscriptWord(frames[start], frames[end - 1], is_firm) for start, end, is_firm in sorted(spans)]

    def characters_at(self, first: int, past: int) -> tuple[int, int]:
        """The part of the text that was read in some frames."""
        text, frames = self.text, self.character_frames
        start, end = bisect_left(frames, first), bisect_left(frames, past)
        since = self.path.by_frame[frames[start - 1] : first + 1].tolist() if start else []
        start -= len(set(since)) == 1  # the label before is still being read
        start += len(text[start:end]) - len(text[start:end].lstrip())
        return start, max(start, len(text[:end].rstrip()))


def line_path(line: StoredLine, alphabet: Alphabet, models: Models) -> LinePath:
    """With the recogniser's own text."""
    if line.is_text:
        width = STENCIL_FRAMES if line.packed_matrix else TEXT_FRAMES
        path = matrix_of(line, alphabet, models).path
        return LinePath(line, alphabet, path, line.reading.text, line.reading.even_frames(), width)
    path = unpack_path(line.packed_matrix, len(alphabet))
    return LinePath(line, alphabet, path, line.reading.text, path.character_frames(alphabet), 0)


def matrix_of(line: StoredLine, alphabet: Alphabet, models: Models) -> Matrix:
    packed = line.packed_matrix
    if not packed:
        return Matrix.from_text(line.reading.text, alphabet)
    return unpack_matrix(models.stencils.unpack(packed) if is_stencilled(packed) else packed, len(alphabet))
