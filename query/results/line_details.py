"""A stored line, as a reader is shown it."""

from dataclasses import dataclass

from kws_index.core.geometry import Box
from kws_index.core.stored import StoredLine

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


def line_details(line: StoredLine) -> LineDetails:
    reading = line.reading
    words = [
        WordReadings(
            reading.box(slot[0].start, slot[0].end),
            [(word.word, round(word.probability, 4)) for word in slot[:_ALTERNATIVES]],
        )
        for slot in reading.network.likely_slots()
    ]
    return LineDetails(line.id, reading.text, reading.geometry.box if reading.geometry else None, words)
