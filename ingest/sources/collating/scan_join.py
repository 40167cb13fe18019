"""A page from its files and the same page as the recogniser read it from the scan, as one page."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.geometry import Box, Geometry
from kws_index.core.matrix import cost_table
from kws_index.core.page import Collation, Line, Page
from kws_index.core.text import compose
from kws_index.core.word_rules import STANDARD
from kws_index.ingest.sources.collating.fitted_lines import fused_line, marked, with_rivals, with_word_boxes
from kws_index.ingest.sources.collating.matrix_fusion import fused_matrices
from kws_index.ingest.sources.collating.row_placing import Placed, place_lines
from kws_index.ingest.sources.collating.support import unsupported_spans
from kws_index.ingest.sources.collating.text_fusion import FittedText
from kws_index.ingest.sources.transcripts.leaves import NO_BOXES

UNSUPPORTED = "Words of the transcripts for which the scans or matrices give no support, marked"
LEFT_OUT = "Lines of the scans that the transcripts lack, marked and searched too"
NO_FIT = "Pages whose text does not fit their scan as it was read, so that the two are searched apart"

_FITTING_SHARE = 0.25  # of a page's characters, on lines that cost less than nothing
_FEWEST_LETTERS = 2.0  # that a line is expected to have right, or it is a stain or a flourish
_SHORT_LINE = 0.5  # of the usual line's frames; one that short is a page number or a gloss, and parts no phrase


def with_found_lines(page: Page, found: Page) -> Page:
    """A page's lines that have a place, and then the found ones that it lacks. Those are at the page's size, if any."""
    own = [line for line in page.lines if line.geometry and not line.geometry.is_coarse]
    sized = page if own and page.width else found
    return replace(page, lines=own + found.lines, width=sized.width, height=sized.height, has_found_lines=not own)


def joined_with_scan(page: Page, scan: Page, origin: str) -> Page:
    """A line of the `scan` that the page's layout gave has that line's id."""
    alphabet = page.alphabet.joined(scan.alphabet) if any(line.matrix for line in page.lines) else scan.alphabet
    read = [replace(line, matrix=line.matrix.relabelled(scan.alphabet, alphabet)) for line in scan.lines if line.matrix]
    placed = place_lines(replace(page, alphabet=alphabet), read)
    fits = [_fit(place, alphabet) for place in placed]
    fitting = sum(len(fit.lettering.text) for fit in fits if fit and fit.cost < 0)
    if fitting < _FITTING_SHARE * sum(len(_text_of(place)) for place in placed):
        page.notes.warn(NO_FIT, origin)
        own = {line.id for line in page.lines}
        lines = [*page.lines, *(line for line in read if line.id not in own)]
    else:
        lines = [_joined(place, fit, alphabet) for place, fit in zip(placed, fits, strict=True)]
        marks = unsupported_spans({number: fit for number, fit in enumerate(fits) if fit}, alphabet)
        lines = [marked(line, marks[number]) if number in marks else line for number, line in enumerate(lines)]
        lines = _with_left_out(_with_rough_boxes(lines), placed, read, alphabet)
        page.notes.inferred.pop(NO_BOXES, None)
    page = replace(page, width=scan.width or page.width, height=scan.height or page.height)
    return replace(page, lines=lines, alphabet=alphabet, has_found_lines=scan.has_found_lines)


def count_marks(page: Page, origin: str) -> None:
    for line in page.lines:
        page.notes.warn(UNSUPPORTED, f"{origin}, {line.id}", len(line.collation.unsupported))
        page.notes.warn(LEFT_OUT, f"{origin}, {line.id}", line.collation.is_left_out)


def _text_of(place: Placed) -> str:
    return "" if place.line.matrix else compose(place.line.text or "")


def _fit(place: Placed, alphabet: Alphabet) -> FittedText | None:
    text, matrix = _text_of(place), place.read and place.read.matrix
    return FittedText.of(text, matrix, alphabet) if text.strip() and matrix else None


def _joined(place: Placed, fit: FittedText | None, alphabet: Alphabet) -> Line:
    line, read = place.line, place.read
    if not (read and read.matrix):
        return line if line.matrix else marked(line, tuple(STANDARD.word_spans(compose(line.text or ""))))
    if line.matrix:
        geometry = line.geometry or (read.geometry and replace(read.geometry, words=(), runs=()))
        return replace(line, geometry=geometry, matrix=fused_matrices(line.matrix, read.matrix, alphabet))
    if not fit:
        return replace(read, collation=Collation(is_left_out=_is_writing(read, alphabet)))
    if line.is_recognised and not fit.unspelled_words():
        return with_rivals(fused_line(line, read, fit), alphabet)
    return with_word_boxes(line, read, fit)


def _with_rough_boxes(lines: list[Line]) -> list[Line]:
    """Text that was found nowhere gets the stretch of the page between the lines around it."""
    boxes = [line.geometry and line.geometry.box for line in lines]

    def rough(place: int) -> Geometry | None:
        before, after = next(filter(None, boxes[place::-1]), None), next(filter(None, boxes[place:]), None)
        around = [box for box in (before, after) if box]
        return Geometry(Box.around(around), is_coarse=True) if around else None

    return [replace(line, geometry=line.geometry or rough(place)) for place, line in enumerate(lines)]


def _with_left_out(lines: list[Line], placed: Sequence[Placed], read: list[Line], alphabet: Alphabet) -> list[Line]:
    """Each follows the line that has the scan's line before it."""
    holders = {number: place for place, own in enumerate(placed) for number in own.numbers}
    usual = np.median([line.matrix.frames for line in read if line.matrix] or [0])
    following: dict[int, list[Line]] = defaultdict(list)
    holder = -1
    for number, line in enumerate(read):
        holder = holders.get(number, holder)
        if number not in holders and line.matrix and _is_writing(line, alphabet):
            aside = line.id if line.matrix.frames < _SHORT_LINE * usual else ""
            following[holder].append(replace(line, aside=aside, collation=Collation(is_left_out=True)))
    return [*following[-1], *(own for place, line in enumerate(lines) for own in (line, *following[place]))]


def _is_writing(line: Line, alphabet: Alphabet) -> bool:
    assert line.matrix
    labels, starts = line.matrix.best_path()
    chances = cost_table()[line.matrix.costs[line.matrix.frame_starts[starts]]]
    return float(chances[np.isin(alphabet.kinds[labels], (Kind.LETTER, Kind.UNSPACED))].sum()) >= _FEWEST_LETTERS
