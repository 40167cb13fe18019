"""A batch of lines, and their matrices as the kernels take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Bools
from kws_index.core.matrix import Matrix
from kws_index.core.packing import pack, unpack_matrix
from kws_index.core.stored import StoredLine
from kws_index.query.context import Context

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

    @cached_property
    def alphabet(self) -> Alphabet:
        return alphabet_for(self.context.collection.alphabet, self.lines)

    @cached_property
    def batch(self) -> "Batch":
        from kws_index.decoding.spotting.batch import make_batch

        alphabet = self.alphabet
        packed = [line.packed_matrix or pack(matrix_of(line, alphabet), alphabet) for line in self.lines]
        return make_batch(packed, len(alphabet), self.follows)


def alphabet_for(alphabet: Alphabet, lines: Sequence[StoredLine]) -> Alphabet:
    """Lines known as text may hold characters that the recogniser has no label for."""
    return _extended(alphabet, frozenset("".join([line.reading.text for line in lines if not line.packed_matrix])))


_extended = lru_cache(maxsize=64)(Alphabet.extended)


def matrix_of(line: StoredLine, alphabet: Alphabet) -> Matrix:
    return (
        unpack_matrix(line.packed_matrix, len(alphabet))
        if line.packed_matrix
        else Matrix.from_text(line.reading.text, alphabet)
    )
