"""A batch of lines, and their matrices as the kernels take them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Bools, Ints
from kws_index.core.lazy import lazy
from kws_index.core.limits import MAX_MATCH_LINES
from kws_index.core.matrix import Matrix
from kws_index.core.packing import pack
from kws_index.core.stencils import is_stencilled
from kws_index.core.stored import StoredLine
from kws_index.query.context import Context
from kws_index.query.places.expansions import expanded_matrix
from kws_index.query.places.line_path import TranscriptWord, line_path, matrix_of
from kws_index.query.places.place import FRAME_BITS

if TYPE_CHECKING:
    from kws_index.decoding.spotting.batch import Batch


@dataclass(eq=False)
class Passage:
    context: Context
    lines: Sequence[StoredLine]
    follows: Bools
    """Whether each line is the next one, in reading order, after the line before it here."""
    opens: Bools
    """Whether a hit may start on each line. The others are only here as context."""
    is_expanded: bool = False
    """Read each abbreviation as the expansion that its file gives."""
    _transcript_words: dict[int, list[TranscriptWord]] = field(default_factory=dict, init=False)

    @lazy
    def alphabet(self) -> Alphabet:
        return alphabet_for(self.context.collection.alphabet, self.lines)

    @lazy
    def flow(self) -> tuple[Ints, Bools]:
        """The lines in the order of the batch, and whether each goes on from the one before it there.

        The running text comes without the asides and the empty lines that interrupt it, and each aside by itself.
        """
        texts: dict[object, int] = {}
        numbers = np.empty(len(self.lines), np.int64)
        for number, (line, run) in enumerate(zip(self.lines, np.cumsum(~self.follows).tolist(), strict=True)):
            volume, _, aside, is_empty, _ = line.standing
            text = number if is_empty else (run, volume, aside, aside and line.page)  # an aside ends with its page
            numbers[number] = texts.setdefault(text, len(texts))
        order = np.argsort(numbers, kind="stable")
        return order, np.diff(numbers[order], prepend=-1) == 0

    @lazy
    def _ranks(self) -> list[int]:
        """The lines numbered along their text. Where one text ends, the numbers leap further than a match can."""
        order, follows = self.flow
        ranks = np.empty(len(order), np.int64)
        ranks[order] = np.cumsum(np.where(follows, 1, MAX_MATCH_LINES + 1))
        return ranks.tolist()

    @lazy
    def _line_at_rank(self) -> dict[int, int]:
        return {rank: line for line, rank in enumerate(self._ranks)}

    def lines_after(self, line: int) -> Iterator[int]:
        """Those on which its text goes on."""
        rank = self._ranks[line]
        while (rank := rank + 1) in self._line_at_rank:
            yield self._line_at_rank[rank]

    def line_ends_between(self, line: int, later: int) -> int:
        return self._ranks[later] - self._ranks[line]

    def along_text(self, position: int) -> tuple[int, int]:
        """Sorts positions so that no aside comes between those of one text."""
        line, frame = divmod(position, 2**FRAME_BITS)
        return self._ranks[line], frame

    def transcript_words(self, line: int) -> list[TranscriptWord]:
        if line not in self._transcript_words:
            path = line_path(self.lines[line], self.alphabet, self.context.models)
            self._transcript_words[line] = path.words(self.context.collection.rules)
        return self._transcript_words[line]

    def word_frames(self, line: int, number: int) -> tuple[int, int]:
        """Of one of the transcript's words, or of the whole line if it has none."""
        words = self.transcript_words(line)
        return (words[number].start, words[number].last + 1) if words else (0, self.lines[line].reading.frames)

    @lazy
    def are_recognised(self) -> Bools:
        return np.array([bool(line.packed_matrix) for line in self.lines], bool)

    @lazy
    def batch(self) -> "Batch":
        from kws_index.decoding.spotting.batch import make_batch

        order, follows = self.flow
        return make_batch([self._packed(self.lines[number]) for number in order.tolist()], len(self.alphabet), follows)

    @lazy
    def with_expansions(self) -> list[int]:
        return [number for number, line in enumerate(self.lines) if line.standing.has_expansions]

    def _packed(self, line: StoredLine) -> bytes:
        if self.is_expanded and line.standing.has_expansions:
            return pack(
                expanded_matrix(line, matrix_of(line, self.alphabet, self.context.models), self.alphabet), self.alphabet
            )
        if is_stencilled(line.packed_matrix):
            return self.context.models.stencils.unpack(line.packed_matrix)
        return line.packed_matrix or pack(Matrix.from_text(line.reading.text, self.alphabet), self.alphabet)


def alphabet_for(alphabet: Alphabet, lines: Sequence[StoredLine]) -> Alphabet:
    """Lines known as text, and expansions, may hold characters that the recogniser has no label for."""
    texts = [line.reading.text for line in lines if not line.packed_matrix]
    texts += [found.text for line in lines if line.standing.has_expansions for found in line.reading.expansions]
    texts += alphabet.rules.stand_ins.values()
    return _extended(alphabet, frozenset("".join(texts))) if texts else alphabet


_extended = lru_cache(maxsize=64)(Alphabet.extended)
