"""A stored line, as a reader is shown it."""

from dataclasses import dataclass

from kws_index.core.geometry import Box
from kws_index.core.line import Candidate
from kws_index.core.stored import StoredLine
from kws_index.query.context import Context
from kws_index.query.places.line_path import LinePath
from kws_index.query.places.passage import alphabet_for
from kws_index.query.results.shown_line import ShownWord, shown_path, shown_words, unsupported_spans_of

_ALTERNATIVES = 6  # as many as fit a small menu
_DIGITS = 4


@dataclass(frozen=True)
class WordReadings:
    box: Box | None
    readings: list[tuple[str, float]]
    span: tuple[int, int] = (0, 0)
    """Its characters in the line's text. It is empty where a word may stand although the text has none."""
    probability: float = 0.0
    """That those characters are the right word."""


@dataclass(frozen=True)
class LineDetails:
    id: str
    text: str
    box: Box | None
    words: list[WordReadings]
    is_certain: bool = False
    best_path: str = ""
    """The text as the recogniser has it, with no word model."""
    unsupported: tuple[tuple[int, int], ...] = ()
    is_left_out: bool = False
    """Both are as a `Spot` has them."""


def line_details(line: StoredLine, context: Context) -> LineDetails:
    reading, path = line.reading, shown_path(line, alphabet_for(context.collection.alphabet, [line]), context)
    shown = shown_words(path)
    words = [_readings_of(word, path) for word in shown]
    for slot in reading.network.likely_slots():
        if not any(word.start < slot[0].end and slot[0].start < word.end for word in shown):
            place, _ = path.characters_at(slot[0].start, slot[0].end)
            words.append(WordReadings(path.box(slot[0].start, slot[0].end), _listed(slot), (place, place)))
    words.sort(key=lambda word: word.span)
    box = reading.geometry.box if reading.geometry else None
    marks = unsupported_spans_of(path), reading.collation.is_left_out
    return LineDetails(line.id, path.text, box, words, not line.packed_matrix, reading.text, *marks)


def _readings_of(word: ShownWord, path: LinePath) -> WordReadings:
    """Its rivals are the words that cover its middle frame."""
    middle, candidates = (word.start + word.end - 1) // 2, path.line.reading.network.candidates
    rivals = [other for other in candidates if other.start <= middle < other.end and other.word != word.word]
    own = Candidate(word.word, word.probability, word.start, word.end, 0)
    readings = _listed(sorted([own, *rivals[: _ALTERNATIVES - 1]], key=lambda other: -other.probability))
    return WordReadings(path.box(word.start, word.end), readings, word.span, round(word.probability, _DIGITS))


def _listed(candidates: list[Candidate]) -> list[tuple[str, float]]:
    return [(word.word, round(word.probability, _DIGITS)) for word in candidates[:_ALTERNATIVES]]
