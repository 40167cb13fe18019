"""A stored line, as a reader is shown it."""

from dataclasses import dataclass

from kws_index.core.alphabet import Alphabet
from kws_index.core.geometry import Box
from kws_index.core.margins import box_of
from kws_index.core.stored import StoredLine
from kws_index.language.bundle import Models
from kws_index.query.scoring.passage import alphabet_for, matrix_of

_ALTERNATIVES = 6  # as many as fit a small menu


@dataclass(frozen=True)
class WordReadings:
    box: Box | None
    readings: list[tuple[str, float]]


@dataclass(frozen=True)
class LineDetails:
    id: str
    text: str
    box: Box | None
    words: list[WordReadings]


def line_details(line: StoredLine, alphabet: Alphabet, models: Models) -> LineDetails:
    reading, alphabet = line.reading, alphabet_for(alphabet, [line])
    matrix = matrix_of(line, alphabet, models)
    words = [
        WordReadings(
            box_of(reading.geometry, matrix, alphabet, slot[0].start, slot[0].end, line.is_text),
            [(word.word, round(word.probability, 4)) for word in slot[:_ALTERNATIVES]],
        )
        for slot in reading.network.likely_slots()
    ]
    return LineDetails(line.id, reading.text, reading.geometry.box if reading.geometry else None, words)
