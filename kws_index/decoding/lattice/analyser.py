"""From a matrix to what a store keeps of it: the masses at its word boundaries, and its confusion network."""

import threading
from dataclasses import dataclass

from kws_index.core.alphabet import Alphabet
from kws_index.core.line import WORD_FLOOR, Boundaries, Network
from kws_index.core.matrix import Matrix, cost_table
from kws_index.decoding.lattice.forward_backward import Cells, Lattice, new_lattice, weigh_readings
from kws_index.decoding.lattice.words import LabelTexts, read_network
from kws_index.language.word_automaton import word_automaton
from kws_index.language.word_model import WordModel


@dataclass(frozen=True)
class Pruning:
    beam: float = 2e-4
    """Arcs below this share of their frame's best are not followed."""
    prefix_floor: float = 2e-4
    """Beginnings of words below this posterior probability are not followed."""
    word_floor: float = WORD_FLOOR


class LineAnalyser:
    """Runs the forward-backward pass on one line after another. Threads may share it."""

    def __init__(self, model: WordModel, alphabet: Alphabet, pruning: Pruning, blank_loop: float = 1.0) -> None:
        """`blank_loop` multiplies each blank that follows a blank. Boundaries are only of use without it."""
        self._words = word_automaton(model, alphabet)
        self._values = cost_table(model.weighting.temperature)
        self._label_texts = LabelTexts.of(alphabet)
        self._pruning, self._blank_loop = pruning, blank_loop
        self._local = threading.local()

    def analyse(self, matrix: Matrix) -> tuple[Boundaries, Network]:
        lattice, pruning = self._lattice_for(matrix.frames), self._pruning
        cells = Cells(matrix.frame_starts, matrix.labels, self._values[matrix.costs])
        boundaries = Boundaries.encode(*weigh_readings(cells, self._words, pruning.beam, self._blank_loop, lattice))
        return boundaries, read_network(
            matrix.frames, lattice, self._label_texts, pruning.prefix_floor, pruning.word_floor
        )

    def _lattice_for(self, frames: int) -> Lattice:
        """Each thread keeps one, and makes a larger one when a line needs it."""
        lattice = getattr(self._local, "lattice", None)
        if lattice is None or len(lattice.token_starts) < frames + 2:
            lattice = self._local.lattice = new_lattice(2 * frames, len(self._words.weight))
        return lattice
