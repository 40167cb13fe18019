"""A stored line, as a reader is shown it."""

from dataclasses import dataclass

from kws_index.core.alphabet import Alphabet
from kws_index.core.geometry import Box
from kws_index.core.stored import StoredLine
from kws_index.language.bundle import Models
from kws_index.query.places.line_path import line_path
from kws_index.query.places.passage import alphabet_for

_ALTERNATIVES = 6  # as many as fit a small menu


@dataclass(frozen=True)
class WordReadings:
    box: Box | None
    readings: list[tuple[str, float]]
    span: tuple[int, int] = (0, 0)
    """Its characters in the line's text."""


@dataclass(frozen=True)
class LineDetails:
    id: str
    text: str
    box: Box | None
    words: list[WordReadings]
    is_certain: bool = False


def line_details(line: StoredLine, alphabet: Alphabet, models: Models) -> LineDetails:
    reading, path = line.reading, line_path(line, alphabet_for(alphabet, [line]), models)
    words = [
        WordReadings(
            path.box(slot[0].start, slot[0].end),
            [(word.word, round(word.probability, 4)) for word in slot[:_ALTERNATIVES]],
            path.characters_at(slot[0].start, slot[0].end),
        )
        for slot in reading.network.likely_slots()
    ]
    box = reading.geometry.box if reading.geometry else None
    return LineDetails(line.id, reading.text, box, words, is_certain=not line.packed_matrix)
