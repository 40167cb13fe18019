"""Ties what a layout says of a line's characters and words to the line's frames."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from rapidfuzz.distance import Levenshtein

from kws_index.core.alphabet import Alphabet
from kws_index.core.geometry import Box, Geometry, GivenWord
from kws_index.core.matrix import TEXT_FRAMES, Matrix
from kws_index.core.page import Doubts, Expansion, Line, Rival
from kws_index.core.text import compose
from kws_index.core.word_rules import STANDARD


def anchored(line: Line, alphabet: Alphabet) -> Line:
    if not (line.words or line.expansions):
        return line
    text, geometry = line.text or "", line.geometry
    expansions = _apart(line.expansions, len(text))
    if line.matrix:
        words = _matrix_words(line, line.matrix, geometry, alphabet) if geometry else ()
        expansions = _apart(tuple(_matrix_expansions(text, expansions, line.matrix, alphabet)), line.matrix.frames)
    else:
        words = tuple(text_word(text, start, end, box) for start, end, box in line.words if end)
        expansions = tuple(Expansion(meant, _frame(text, start), _frame(text, end)) for meant, start, end in expansions)
    return replace(line, geometry=geometry and replace(geometry, words=words), words=(), expansions=expansions)


def with_frames(line: Line, old: int, new: int) -> Line:
    """A line of text with another number of frames for each character."""

    def frame_of(frame: int) -> int:
        return frame // old * new + min(frame % old, 1)

    expansions = tuple(Expansion(text, frame_of(start), frame_of(end)) for text, start, end in line.expansions)
    return replace(line, geometry=line.geometry and line.geometry.with_frames(frame_of), expansions=expansions)


def composed_doubts(line: Line) -> Doubts:
    """For the characters of the line's text once that is composed, and to three figures."""
    text, (shares, rivals) = line.text or "", line.doubts
    places = (
        range(len(text) + 1) if compose(text) == text else [len(compose(text[:end])) for end in range(len(text) + 1)]
    )
    by_place = {places[end] - 1: share and float(f"{share:.3g}") for end, share in enumerate(shares, 1)}
    return Doubts(
        tuple(map(by_place.get, range(places[-1]))) if shares else (),
        tuple(Rival(compose(other), places[start], places[end], round(odds, 4)) for other, start, end, odds in rivals),
    )


def _apart(expansions: tuple[Expansion, ...], length: int) -> tuple[Expansion, ...]:
    """In order and inside the line. Of two that overlap, the first is kept."""
    kept: list[Expansion] = []
    for text, start, end in sorted(expansions, key=lambda expansion: expansion.start):
        if (kept[-1].end if kept else 0) <= start < min(end, length):
            kept.append(Expansion(compose(text), start, min(end, length)))
    return tuple(kept)


def _frame(text: str, character: int) -> int:
    return TEXT_FRAMES * len(compose(text[:character]))


def _letters(text: str, start: int, end: int) -> tuple[int, int]:
    """A stretch without the punctuation at its ends."""
    places = [place for place in range(start, end) if STANDARD.is_word_character(text[place])]
    return (places[0], places[-1] + 1) if places else (start, end)


def text_word(text: str, start: int, end: int, box: Box) -> GivenWord:
    first, past = _letters(text, start, end)
    return GivenWord(_frame(text, start), _frame(text, end) - 1, _frame(text, first), _frame(text, past) - 1, box)


def _matrix_words(line: Line, matrix: Matrix, geometry: Geometry, alphabet: Alphabet) -> tuple[GivenWord, ...]:
    """Each word of the best path takes the box that it lies in most, since the layout's text may differ."""
    text, frames = matrix.best_text(alphabet), [*matrix.character_frames(alphabet), matrix.frames]
    shares = {word.box: geometry.share_at(word.box) for word in line.words}

    def box_at(token: re.Match[str]) -> Box | None:
        low, high = geometry.share_of(frames[token.start()], frames[token.end() - 1] + 1, matrix.frames)
        overlaps = {box: min(high, last) - max(low, first) for box, (first, last) in shares.items()}
        best = max(overlaps, key=overlaps.__getitem__, default=None)
        return best if best and overlaps[best] > (high - low) / 2 else None

    result = []
    for box, group in groupby(re.finditer(r"\S+", text), box_at):
        tokens = list(group)
        start, end = tokens[0].start(), tokens[-1].end()
        first, past = _letters(text, start, end)
        if box:
            outer = frames[start - 1] + 1 if start else 0, frames[end]
            result.append(GivenWord(*outer, frames[first], frames[past - 1] + 1, box))
    return tuple(result)


def _matrix_expansions(
    text: str, expansions: tuple[Expansion, ...], matrix: Matrix, alphabet: Alphabet
) -> Iterator[Expansion]:
    """The layout's text is aligned with the best path, and each expansion stands apart as a word."""
    read, frames = matrix.best_text(alphabet), [*matrix.character_frames(alphabet), matrix.frames]
    blocks = Levenshtein.opcodes(text, read).as_list()

    def character(place: int) -> int:
        _, start, _, first, last = blocks[min(bisect_left([block[2] for block in blocks], place + 1), len(blocks) - 1)]
        return len(read) if place >= len(text) else min(first + place - start, last)

    for meant, start, end in expansions if blocks else ():
        first = min(frames[character(start)], matrix.frames - 1)
        yield Expansion(f" {meant} ", first, max(frames[character(end)], first + 1))
