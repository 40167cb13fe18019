"""The text that a reader is shown for a line, and how sure each of its words is."""

from typing import NamedTuple

from kws_index.core.alphabet import Alphabet
from kws_index.core.stored import StoredLine
from kws_index.decoding.lattice.likeliest import likeliest_text
from kws_index.language.score import LIKELY
from kws_index.query.context import Context
from kws_index.query.places.line_path import LinePath, line_path


class ShownWord(NamedTuple):
    word: str
    """Folded."""
    span: tuple[int, int]
    """Its characters in the line's text."""
    start: int
    end: int
    probability: float


def shown_path(line: StoredLine, alphabet: Alphabet, context: Context) -> LinePath:
    """With a matrix's likeliest words. A line that came as text keeps that, since it may be somebody's work."""
    path = line_path(line, alphabet, context.models)
    if line.is_text or context.options.best_path:
        return path
    if (collation := line.reading.collation).text:
        return path._replace(text=collation.text, character_frames=list(collation.frames))
    text, frames = likeliest_text(line, path.path, alphabet)
    return path._replace(text=text, character_frames=frames)


def with_best_path_at(shown: LinePath, best: LinePath, start: int, end: int) -> LinePath:
    """With the best path's text in some frames, in place of the likeliest words there."""
    spans = list(shown.alphabet.rules.word_spans(shown.text))
    (first, past), (own_first, own_past) = shown.characters_at(start, end), best.characters_at(start, end)
    if not any(left == first for left, _ in spans) or not any(right == past for _, right in spans):
        return best  # the two divide the line into words differently
    frames = shown.character_frames
    return shown._replace(
        text=shown.text[:first] + best.text[own_first:own_past] + shown.text[past:],
        character_frames=frames[:first] + best.character_frames[own_first:own_past] + frames[past:],
    )


def shown_words(path: LinePath) -> list[ShownWord]:
    """A word that is too unlikely to have a posting has the probability 0."""
    rules, network, frames = path.alphabet.rules, path.line.reading.network, path.character_frames
    places: dict[str, list[int]] = {}
    for place, word in enumerate(network.words):
        places.setdefault(word, []).append(place)
    words, text = [], rules.shown(path.text)
    for first, past in rules.word_spans(text):
        word, start, end = rules.fold(text[first:past]), frames[first], frames[past - 1] + 1
        if not word:
            continue
        here = [place for place in places.get(word, ()) if network.starts[place] < end and start < network.ends[place]]
        probability = min(sum([network.probabilities[place] for place in here]), 1.0)
        words.append(ShownWord(word, (first, past), start, end, probability))
    return words


def unsupported_spans_of(path: LinePath) -> tuple[tuple[int, int], ...]:
    """Of the words of a transcript that its scan does not bear out."""
    reading = path.line.reading
    return reading.collation.unsupported if path.text == (reading.collation.text or reading.text) else ()


def doubtful_spans(path: LinePath) -> tuple[tuple[int, int], ...]:
    """Of the words that are likelier wrong than right."""
    if not path.line.packed_matrix:
        return ()
    return tuple(word.span for word in shown_words(path) if word.probability < LIKELY)
