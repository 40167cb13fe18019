"""From a text that was fitted to a line's matrix to the line that holds both."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kws_index.core.geometry import Geometry, GivenWord
from kws_index.core.matrix import TEXT_FRAMES
from kws_index.core.page import Collation, Expansion, Line
from kws_index.ingest.sources.anchoring import text_word
from kws_index.ingest.sources.collating.text_fusion import FittedText

_MOST_DRIFT = 2  # added frames, by which a box may be off where frames run evenly along the line
_BEFORE, _AFTER = 0.5, 1.0  # letters; a word's ink reaches so far past the frames of its first and its last


def fused_line(line: Line, read: Line, fit: FittedText) -> Line:
    """A `line` of a transcript on the frames of the one that was `read` at its place."""
    frames = [*fit.frames.tolist(), int(fit.frames[-1]) + 2]

    def frame_of(frame: int) -> int:
        return min(frames[frame // TEXT_FRAMES] + frame % TEXT_FRAMES, len(fit.sources))

    geometry = _with_added_frames(read.geometry, fit)
    if geometry and line.geometry and line.geometry.words:
        geometry = replace(geometry, words=line.geometry.with_frames(frame_of).words)
    elif geometry and read.geometry and (geometry.words or _has_drifted(fit)):
        geometry = replace(geometry, words=_with_frames(_word_boxes(read.geometry, fit), frame_of))
    spaced = (Expansion(f" {text} ", frame_of(start), frame_of(end)) for text, start, end in line.expansions)
    return replace(
        line,
        geometry=geometry,
        matrix=fit.fused(),
        expansions=tuple(expansion for expansion in spaced if expansion.start < expansion.end),
        is_recognised=False,
        collation=Collation(fit.lettering.text, tuple(frames[:-1])),
    )


def with_word_boxes(line: Line, read: Line, fit: FittedText) -> Line:
    """A line that stays text, and gains the places of its words."""
    geometry = line.geometry
    if read.geometry and not (geometry and geometry.words):
        own = geometry if geometry and not geometry.is_coarse else replace(read.geometry, runs=())
        geometry = replace(own, words=_word_boxes(read.geometry, fit))
    return replace(line, geometry=geometry)


def with_further_text(line: Line, fit: FittedText) -> Line:
    """A line that has a matrix, with another transcript's text in that. It is shown as the first one has it."""
    frame_of, geometry = _renumbering(fit), _with_added_frames(line.geometry, fit)
    if line.geometry and geometry and not geometry.words and _has_drifted(fit):
        frames = [*fit.frames.tolist(), len(fit.sources)]
        words = _with_frames(_word_boxes(line.geometry, fit), lambda frame: frames[frame // TEXT_FRAMES] + frame % 2)
        geometry = replace(geometry, words=words)
    collation = Collation(fit.lettering.text, tuple(fit.frames.tolist()))
    if line.collation.text:
        collation = line.collation._replace(frames=tuple(map(frame_of, line.collation.frames)))
    expansions = tuple(Expansion(text, frame_of(start), frame_of(end)) for text, start, end in line.expansions)
    return replace(line, geometry=geometry, matrix=fit.fused(), expansions=expansions, collation=collation)


def marked(line: Line, unsupported: tuple[tuple[int, int], ...]) -> Line:
    return replace(line, collation=line.collation._replace(unsupported=unsupported))


def _renumbering(fit: FittedText) -> Callable[[int], int]:
    """From the frames of the given matrix, and its end, to those of the fit."""
    return [*np.flatnonzero(~fit.is_added).tolist(), len(fit.sources)].__getitem__


def _with_added_frames(geometry: Geometry | None, fit: FittedText) -> Geometry | None:
    return geometry and geometry.with_frames(_renumbering(fit))


def _has_drifted(fit: FittedText) -> bool:
    return int(fit.is_added.sum()) > _MOST_DRIFT


def _word_boxes(geometry: Geometry, fit: FittedText) -> tuple[GivenWord, ...]:
    """With the frames that the words have as a line of text. `geometry` is that of the given matrix."""
    text, count, sources = fit.lettering.text, int((~fit.is_added).sum()), fit.sources[fit.frames].tolist()
    letter, words = float(np.median(np.diff(sources))) if len(text) > 1 else 1.0, []
    for word in re.finditer(r"\S+", text):
        start, end = sources[word.start()] - _BEFORE * letter, sources[word.end() - 1] + 1 + _AFTER * letter
        box = geometry.word_box(max(0, round(start)), min(round(end), count), count, (0, 0))
        words.append(text_word(text, *word.span(), box))
    return tuple(words)


def _with_frames(words: tuple[GivenWord, ...], frame_of: Callable[[int], int]) -> tuple[GivenWord, ...]:
    return tuple(GivenWord._make((*map(frame_of, word[:4]), word.box)) for word in words)
