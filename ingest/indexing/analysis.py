"""From a page that was read to the lines that a store keeps."""

from collections.abc import Sequence

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.errors import InputError
from kws_index.core.line import WORD_FLOOR, Network, odds_code
from kws_index.core.matrix import TEXT_FRAMES, Matrix, cost_table
from kws_index.core.packing import pack
from kws_index.core.page import Line, Page
from kws_index.core.stored import PageInfo, Reading, StoredLine, StoredPage
from kws_index.core.text import compose, ends_in_broken_word, fold, is_word_character, word_spans
from kws_index.decoding.lattice.analyser import LineAnalyser, Pruning
from kws_index.ingest.indexing.job import Annotator
from kws_index.language.word_model import WordModel
from kws_index.store.features import page_features

_CERTAIN = int(odds_code(np.ones(1))[0])


class PageAnalyser:
    def __init__(self, alphabet: Alphabet, model: WordModel, annotators: Sequence[Annotator] = ()) -> None:
        self._annotators = annotators
        self._alphabet = alphabet
        self._temperature = model.weighting.temperature
        self._lines = LineAnalyser(model, alphabet, Pruning())
        self._lines.analyse(Matrix.from_text(" ", alphabet))  # loads the kernel once, before any worker needs it

    def readings(self, page: Page, source: str) -> list[tuple[Reading, bytes]]:
        """For each line, what was found in it and its packed matrix."""
        if new := [label for label in page.alphabet.labels if label not in self._alphabet.number_of]:
            raise InputError(
                f"{source}: its alphabet has {new[0]!r}, which the collection's lacks. Index these pages "
                "with another --collection, or all of them with --rebuild."
            )
        found = [
            self._from_matrix(line, line.matrix.relabelled(page.alphabet, self._alphabet))
            if line.matrix
            else (_from_text(line), b"")
            for line in page.lines
        ]
        readings = [reading for reading, _ in found]
        for annotate in self._annotators:
            readings = annotate(page, readings)
        return [(reading, matrix) for reading, (_, matrix) in zip(readings, found, strict=True)]

    def _from_matrix(self, line: Line, matrix: Matrix) -> tuple[Reading, bytes]:
        boundaries, network = self._lines.analyse(matrix)
        text, hyphen = matrix.best_text(self._alphabet), self._hyphen_probability(matrix, network)
        return Reading(text, matrix.frames, network, line.geometry, hyphen, self._signs(matrix)), pack(
            matrix, self._alphabet, boundaries
        )

    def _signs(self, matrix: Matrix) -> dict[str, float]:
        values = cost_table(self._temperature)[matrix.costs]
        cells = np.flatnonzero((self._alphabet.kinds[matrix.labels] > Kind.SPACE) & (values >= WORD_FLOOR))
        ascending = sorted(zip(values[cells].round(2).tolist(), matrix.labels[cells].tolist(), strict=True))
        return {self._alphabet.labels[label][0]: value for value, label in ascending}

    def _hyphen_probability(self, matrix: Matrix, network: Network) -> float:
        """Roughly: the best hyphen from the last likely word's last letters on. It only selects candidates."""
        ends = [end for end, p in zip(network.ends, network.probabilities, strict=True) if p >= 0.1]
        first = matrix.frame_starts[max(0, max(ends or network.ends or [0]) - 2)]
        costs = matrix.costs[first:][self._alphabet.kinds[matrix.labels[first:]] == Kind.HYPHEN]
        return float(cost_table(self._temperature)[costs.min()]) if len(costs) else 0.0


def _from_text(line: Line) -> Reading:
    text = compose(line.text or "")
    spans = [(start, end) for start, end in word_spans(text) if fold(text[start:end])]
    network = Network(
        [fold(text[start:end]) for start, end in spans],
        [_CERTAIN] * len(spans),
        [TEXT_FRAMES * start for start, _ in spans],
        [TEXT_FRAMES * (end - 1) + 1 for _, end in spans],
        list(range(len(spans))),
    )
    signs = {it: 1.0 for it in text if not (it.isspace() or is_word_character(it))}
    return Reading(text, TEXT_FRAMES * len(text), network, line.geometry, float(ends_in_broken_word(text)), signs)


def stored_page(page: Page, readings: list[tuple[Reading, bytes]], digest: str, folder: str) -> StoredPage:
    lines = [
        StoredLine(page.name, number, len(readings), line.id, reading.pack(), matrix)
        for number, (line, (reading, matrix)) in enumerate(zip(page.lines, readings, strict=True))
    ]
    postings = sum(len(reading.network.words) for reading, _ in readings)
    info = PageInfo(page.name, digest, folder, page.image, page.width, page.height, len(lines), postings)
    return StoredPage(info, lines, page_features([reading for reading, _ in readings]))


def character_frames(page: Page, readings: Sequence[Reading]) -> list[Sequence[int]]:
    """For each line, the frame at which each character of its text starts."""
    return [
        line.matrix.character_frames(page.alphabet) if line.matrix else range(0, reading.frames, TEXT_FRAMES)
        for line, reading in zip(page.lines, readings, strict=True)
    ]
