"""From a text that was fitted to a line's matrix to the line that holds both."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kws_index.core.alphabet import Alphabet
from kws_index.core.geometry import Geometry, GivenWord
from kws_index.core.matrix import TEXT_FRAMES
from kws_index.core.page import Collation, Expansion, Line
from kws_index.ingest.sources.anchoring import text_word
from kws_index.ingest.sources.collating.text_fusion import FittedText

_MOST_DRIFT = 2  # added frames, by which a box may be off where frames run evenly along the line
_LIKELY_RIVAL = 0.2  # its odds
_BEFORE, _AFTER = 0.5, 1.0  # letters; a word's ink reaches so far past the frames of its first and its last


def fused_line(line: Line, read: Line, fit: FittedText) -> Line:
    """A `line` of a transcript on the frames of the one that was `read` at its place."""
    frame_of, geometry = _from_text_frames(fit), _with_added_frames(read.geometry, fit)
    if geometry and line.geometry and line.geometry.words:
        geometry = replace(geometry, words=line.geometry.with_frames(frame_of).words)
    elif geometry and read.geometry and (geometry.words or _has_drifted(fit)):
        geometry = replace(geometry, words=_fitted_words(read.geometry, fit))
    spaced = (Expansion(f" {text} ", frame_of(start), frame_of(end)) for text, start, end in line.expansions)
    return replace(
        line,
        geometry=geometry,
        matrix=fit.fused(),
        expansions=tuple(expansion for expansion in spaced if expansion.start < expansion.end),
        is_recognised=False,
        collation=Collation(fit.lettering.text, tuple(fit.frames.tolist())),
    )


def with_rivals(line: Line, alphabet: Alphabet) -> Line:
    """A fused line, in whose matrix the likelier of its transcript's other readings can be found too."""
    text, done = "", 0
    for rival in sorted(line.doubts.rivals, key=lambda rival: (rival.start, -rival.odds)):
        if rival.odds >= _LIKELY_RIVAL and rival.start >= done:
            text, done = text + line.collation.text[done : rival.start] + rival.text, rival.end
    if not (text.strip() and line.matrix):
        return line
    fit = FittedText.of(text + line.collation.text[done:], line.matrix, alphabet)
    return with_further_text(line, fit, is_new_witness=False)


def with_word_boxes(line: Line, read: Line, fit: FittedText) -> Line:
    """A line that stays text, and gains the places of its words."""
    geometry = line.geometry
    if read.geometry and not (geometry and geometry.words):
        own = geometry if geometry and not geometry.is_coarse else replace(read.geometry, runs=())
        geometry = replace(own, words=_word_boxes(read.geometry, fit))
    return replace(line, geometry=geometry)


def with_further_text(line: Line, fit: FittedText, is_new_witness: bool = True) -> Line:
    """A line that has a matrix, with a text in that. It is shown as the first transcript that has all of it."""
    frame_of, geometry = _renumbering(fit), _with_added_frames(line.geometry, fit)
    if line.geometry and geometry and not geometry.words and _has_drifted(fit):
        geometry = replace(geometry, words=_fitted_words(line.geometry, fit))
    collation = line.collation._replace(frames=tuple(map(frame_of, line.collation.frames)))
    if not collation.text:
        collation = Collation() if fit.in_gaps.any() else Collation(fit.lettering.text, tuple(fit.frames.tolist()))
    expansions = [Expansion(text, frame_of(start), frame_of(end)) for text, start, end in line.expansions]
    for first, past in fit.unspelled_words():  # no matrix can hold them
        start, end = int(fit.frames[first]), int(fit.frames[past - 1]) + 1
        if not any(start < other.end and other.start < end for other in expansions):
            expansions.append(Expansion(f" {fit.lettering.text[first:past]} ", start, end))
    expansions.sort(key=lambda expansion: expansion.start)
    line = replace(line, geometry=geometry, expansions=tuple(expansions), collation=collation)
    return replace(line, matrix=fit.fused(is_new_witness))


def marked(line: Line, unsupported: tuple[tuple[int, int], ...]) -> Line:
    return replace(line, collation=line.collation._replace(unsupported=unsupported))


def _from_text_frames(fit: FittedText) -> Callable[[int], int]:
    """From the frames that the text has as a line by itself, and its end, to those of the fit."""
    frames = [*fit.frames.tolist(), int(fit.frames[-1]) + TEXT_FRAMES]
    return lambda frame: min(frames[frame // TEXT_FRAMES] + frame % TEXT_FRAMES, len(fit.sources))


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
        first, past = _strip_at(geometry, sources[(word.start() + word.end()) // 2], count)
        start = min(max(round(start), first), past - 1)
        box = geometry.word_box(start, max(min(round(end), past), start + 1), count, (0, 0))
        words.append(text_word(text, *word.span(), box))
    return tuple(words)


def _strip_at(geometry: Geometry, frame: int, count: int) -> tuple[int, int]:
    """The frames of the line, or of the nearest part of one that was spliced from several."""
    strips = [(0, count)] if geometry.baseline or not geometry.words else [word[:2] for word in geometry.words]
    return min(strips, key=lambda strip: max(strip[0] - frame, frame + 1 - strip[1]))


def _fitted_words(geometry: Geometry, fit: FittedText) -> tuple[GivenWord, ...]:
    """The words' boxes, with the frames of the fit."""
    return Geometry(geometry.box, words=_word_boxes(geometry, fit)).with_frames(_from_text_frames(fit)).words
