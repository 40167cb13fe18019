"""A batch of lines, and their matrices as the kernels take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Bools, Ints
from kws_index.core.lazy import lazy
from kws_index.core.matrix import Matrix
from kws_index.core.packing import pack, unpack_matrix
from kws_index.core.stencils import is_stencilled
from kws_index.core.stored import StoredLine
from kws_index.language.bundle import Models
from kws_index.query.context import Context
from kws_index.query.scoring.expansions import expanded_matrix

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
    from_postings: bool = False
    """Take words from the lines' confusion networks, and leave the matrices packed."""
    is_expanded: bool = False
    """Read each abbreviation as the expansion that its file gives."""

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
        for place, (line, run) in enumerate(zip(self.lines, np.cumsum(~self.follows).tolist(), strict=True)):
            volume, _, aside, is_empty, _ = line.standing
            numbers[place] = texts.setdefault(
                place if is_empty else (run, volume, aside, aside and line.page), len(texts)
            )
        order = np.argsort(numbers, kind="stable")
        return order, np.diff(numbers[order], prepend=-1) == 0

    @lazy
    def batch(self) -> "Batch":
        from kws_index.decoding.spotting.batch import make_batch

        order, follows = self.flow
        return make_batch([self._packed(self.lines[place]) for place in order.tolist()], len(self.alphabet), follows)

    @lazy
    def with_expansions(self) -> list[int]:
        return [place for place, line in enumerate(self.lines) if line.standing.has_expansions]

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


def matrix_of(line: StoredLine, alphabet: Alphabet, models: Models) -> Matrix:
    packed = line.packed_matrix
    if not packed:
        return Matrix.from_text(line.reading.text, alphabet)
    return unpack_matrix(models.stencils.unpack(packed) if is_stencilled(packed) else packed, len(alphabet))
