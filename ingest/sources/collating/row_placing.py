"""Gives each line of a transcript the frames that were read at its place on the scan."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import groupby, pairwise
from typing import NamedTuple

from kws_index.core.alphabet import Alphabet
from kws_index.core.geometry import Box, Geometry, GivenWord
from kws_index.core.matrix import TEXT_FRAMES, Matrix
from kws_index.core.page import Doubts, Expansion, Line, Page
from kws_index.core.text import compose
from kws_index.ingest.sources.collating.line_assignment import Stretch, assign_lines
from kws_index.ingest.sources.collating.text_fusion import FittedText


class Placed(NamedTuple):
    line: Line
    """Of the transcript. A paragraph has become several."""
    read: Line | None = None
    """The frames at its place, with their geometry."""
    numbers: tuple[int, ...] = ()
    """Of the scan's lines that those come from."""


class _Strip(NamedTuple):
    """Some frames of one of the scan's lines."""

    number: int
    start: int
    end: int


def place_lines(page: Page, read: Sequence[Line]) -> list[Placed]:
    """In the page's order. A line that has coordinates was read there, and the others are aligned with what is left."""
    own = {line.id: number for number, line in enumerate(read)}
    loose = [line for line in page.lines if line.id not in own and page.transcript_of(line).strip()]
    free = sorted(set(own.values()) - {own.get(line.id) for line in page.lines if page.transcript_of(line).strip()})
    rows = [compose(page.transcript_of(line)) for line in loose]
    matrices = [_matrix(read[number]) for number in free]
    stretches = assign_lines(rows, matrices, page.alphabet) if rows else []
    strips = _strips(stretches, rows, matrices, page.alphabet)
    by_id: dict[str, list[Placed]] = {}
    for row, group in groupby(stretches, lambda stretch: stretch.row):
        line, parts = loose[row], list(group)
        is_split = parts[0].is_of_running_text and not line.matrix
        for place, part in enumerate([[stretch] for stretch in parts] if is_split else [parts]):
            taken = [_Strip(free[stretch.line], *strips[stretch]) for stretch in part if stretch.line is not None]
            piece = _part_of(line, part[0], rows, place) if is_split else line
            numbers = tuple(strip.number for strip in taken)
            by_id.setdefault(line.id, []).append(Placed(piece, _spliced(taken, read, page.alphabet), numbers))
    used = {number for parts in by_id.values() for part in parts for number in part.numbers}
    for line in page.lines:
        if line.id in own:
            number = own[line.id]
            by_id[line.id] = [] if number in used else [Placed(line, read[number], (number,))]
    return [part for line in page.lines for part in by_id.get(line.id, [Placed(line)])]


def line_texts(page: Page, scan: Page) -> dict[str, str]:
    """For teaching: by their ids, the lines of the scan whose whole text the page seems to have."""
    own = {line.id: page.transcript_of(line) for line in page.lines}
    texts = {line.id: own[line.id] for line in scan.lines if own.get(line.id, "").strip()}
    rows = [" ".join(compose(text).split()) for name, text in own.items() if name not in texts and text.strip()]
    free = [line for line in scan.lines if line.id not in texts]
    parts = defaultdict(list)
    for stretch in assign_lines(rows, list(map(_matrix, free)), scan.alphabet) if rows else ():
        parts[stretch.line].append(stretch.text_of(rows))
    for number, line in enumerate(free):
        if (text := " ".join(parts[number])) and FittedText.of(text, _matrix(line), scan.alphabet).is_close:
            texts[line.id] = text
    return texts


def _matrix(line: Line) -> Matrix:
    assert line.matrix
    return line.matrix


def _strips(
    stretches: Sequence[Stretch], rows: Sequence[str], matrices: Sequence[Matrix], alphabet: Alphabet
) -> dict[Stretch, tuple[int, int]]:
    """The frames of each. Those that share a line, as the cells of a table may, part it between them."""
    sharing = defaultdict(list)
    for stretch in stretches:
        sharing[stretch.line].append(stretch)
    strips = {}
    for line, matrix in enumerate(matrices):
        texts = [stretch.text_of(rows) for stretch in sharing[line]]
        cuts = [0, *_cuts(texts, matrix, alphabet), matrix.frames]
        for stretch, (start, end) in zip(sharing[line], pairwise(cuts), strict=False):
            strips[stretch] = min(start, matrix.frames - 1), min(max(end, start + 1), matrix.frames)
    return strips


def _cuts(texts: Sequence[str], matrix: Matrix, alphabet: Alphabet) -> Iterator[int]:
    if len(texts) > 1:
        fit, space = FittedText.of(" ".join(texts), matrix, alphabet), -1
        for text in texts[:-1]:
            space += len(text) + 1
            yield int(fit.sources[fit.frames[space]])


def _part_of(line: Line, stretch: Stretch, rows: Sequence[str], place: int) -> Line:
    start, end = TEXT_FRAMES * stretch.start, TEXT_FRAMES * stretch.end
    inside = (expansion for expansion in line.expansions if start <= expansion.start < end)
    return replace(
        line,
        id=f"{line.id}.{place + 1}" if place else line.id,
        text=stretch.text_of(rows),
        expansions=tuple(Expansion(text, first - start, min(past, end) - start) for text, first, past in inside),
        doubts=Doubts(),
        tags=(),
    )


def _spliced(strips: Sequence[_Strip], read: Sequence[Line], alphabet: Alphabet) -> Line | None:
    """One line of some strips, with a space between them. Its geometry has each strip as a word."""
    if not strips:
        return None
    first = read[strips[0].number]
    if len(strips) == 1 and strips[0][1:] == (0, _matrix(first).frames):
        return first
    matrices, words, done = list[Matrix](), [], 0
    space = Matrix.from_text(" " * (" " in alphabet.number_of), alphabet)
    for number, start, end in strips:
        matrix, geometry = _matrix(read[number]), read[number].geometry
        assert geometry
        box = geometry.word_box(start, end, matrix.frames, (0, 0))
        words.append(GivenWord(done, done + end - start, done, done + end - start, box))
        matrices += [matrix.cut(start, end), space]
        done += end - start + space.frames + 2  # `followed_by` adds a frame at each seam
    whole, runs = reduce(Matrix.followed_by, matrices[:-1]), first.geometry.runs if first.geometry else ()
    is_backwards = sum(target - source for source, target in runs) < 0
    box, runs = Box.around(word.box for word in words), ((whole.frames, 0),) * is_backwards
    return Line(first.id, None, Geometry(box, runs=runs, words=tuple(words)), whole)
