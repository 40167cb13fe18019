"""What the readers of transcripts give: a file's pages, made from rows of text or from lines with boxes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kws_index.core.errors import InputError
from kws_index.core.geometry import Box
from kws_index.core.limits import MAX_FILE_PAGES
from kws_index.core.page import Expansion, Line, Notes, Page, Points, Shape
from kws_index.ingest.sources.imaging.images import IMAGE_SUFFIXES
from kws_index.ingest.sources.layout.outlines import geometries
from kws_index.ingest.sources.layout.parts import Part, doubts_of, word_shapes

NO_BOXES = "Pages are plain text, with no boxes"
PAGE_BREAK = "\f"
STRUCK_START, STRUCK_END = "\ufdd0", "\ufdd1"
"""Around text that is struck out, until `with_struck_apart`. They are no characters of any text."""

_EDGE = r"[\s#=*_~|<>\[\](){}:.–—-]*"
_PAGE_WORDS = "pages?|pg|p|folio|fol|f|image|img|scan|seite|blatt|pagina|página|feuillet|vue|sida|sivu|страница|стр"
_NUMBERED = re.compile(
    rf"{_EDGE}(?:(?:start|beginning) of )?(?:{_PAGE_WORDS})\.? ?(\d{{1,5}})( ?[rv])?(?: ?(?:of|/) ?\d+)?{_EDGE}", re.I
)
_IMAGE = rf"[^\s#=*|<>\[\]():][^*|<>\[\]:]*?(?:{'|'.join(map(re.escape, IMAGE_SUFFIXES))})"
_NAMING = re.compile(rf"{_EDGE}(?:(?:{_PAGE_WORDS}|file ?(?:name)?|source) ?\d* *[:(–—-] *)?({_IMAGE}){_EDGE}", re.I)
_LONGEST_HEADING = 200
_SKIPPED = re.compile(r"\[OCR skipped on page\(s\) (\d{1,5})(?:-(\d{1,5}))?\]")  # OCRmyPDF's, for pages that had text
_GUESS = re.compile(r"(?<=\w)\[(\w+)\?\]|\[(\w+)\?\](?=\w)")
_REPLACED = re.compile(rf"(?<!\w){STRUCK_START}([^{STRUCK_START}{STRUCK_END}]*\w\w){STRUCK_END}(?=\w)")
_BASELINE = 0.2  # of a word's height, below its middle


class Leaf(NamedTuple):
    """One page of a file."""

    page: Page
    """It has no name yet. Its `image` is the scan's file name, if the file gives one."""
    number: int = 0
    """The one that its heading gives it."""
    label: str = ""
    """Another name that its scan may have, such as `64r`."""


class LeafRow(NamedTuple):
    number: int
    """In the file. A row of markup may give several."""
    text: str


class _Part(NamedTuple):
    first_row: int
    rows: list[LeafRow]
    heading: tuple[str, int, str] = ("", 0, "")
    """The image, the number and the label that it names."""


def counted_rows(text: str) -> list[LeafRow]:
    """For a format that has no rows of its own. Each `PAGE_BREAK` stands in a row by itself."""
    rows, number = [], 1
    for row in with_struck_apart(text).split("\n"):
        if shown := row if row == PAGE_BREAK else " ".join(row.split()):
            rows.append(LeafRow(number, shown))
            number += shown != PAGE_BREAK
    return rows


def with_struck_apart(text: str) -> str:
    """A word that is struck out is parted from the one that replaces it."""
    text = _REPLACED.sub(r"\1 ", text.replace(STRUCK_END + STRUCK_START, ""))
    return text.replace(STRUCK_START, "").replace(STRUCK_END, "")


def is_page_heading(text: str) -> bool:
    return _heading(text) is not None


def text_leaves(rows: Iterable[LeafRow], source: str, notes: Notes) -> list[Leaf]:
    """Parted at each `PAGE_BREAK`, or else at page headings. A line is named by its row on its page."""
    parts = _at_breaks(rows, source)
    if sum(bool(part.rows) for part in parts) < 2:
        parts = _at_headings([row for part in parts for row in part.rows], notes) or parts
    _check_count(parts, source)
    leaves = []
    for first_row, own, (image, number, label) in parts:
        page = Page("", list(_numbered_lines(own, first_row)), image=image)
        page.notes.inferred[NO_BOXES] += len(page.lines)
        leaves.append(Leaf(page, number, label))
    leaves[0].page.notes.absorb(notes)
    return leaves


def _at_breaks(rows: Iterable[LeafRow], source: str) -> list[_Part]:
    parts = [_Part(1, [])]
    for row in rows:
        if row.text == PAGE_BREAK:
            parts.append(_Part(row.number, []))
        elif skipped := _SKIPPED.fullmatch(row.text):
            parts += [_Part(row.number, []) for _ in range(int(skipped[1]), int(skipped[2] or 0))]
        elif row.text:
            parts[-1].rows.append(row)
        _check_count(parts, source)
    return parts if parts[-1].rows or len(parts) == 1 else parts[:-1]


def _check_count(parts: Sequence[_Part], source: str) -> None:
    if len(parts) > MAX_FILE_PAGES:
        raise InputError(f"{source}: it has more pages than the limit of {MAX_FILE_PAGES:,}. Split the file.")


def _at_headings(rows: Sequence[LeafRow], notes: Notes) -> list[_Part]:
    """Empty unless there are two, in order. Headings that name images count over others, which are then text."""
    headings = [_heading(row.text) for row in rows]
    if len({heading[0] for heading in headings if heading and heading[0]}) > 1:
        headings = [heading if heading and heading[0] else None for heading in headings]
    else:
        headings = [heading if heading and heading[1] else None for heading in headings]
    before, *parts = _under_headings(rows, headings)
    if before.rows and len(parts) > 1 and not parts[-1].rows and parts[0].heading[1] != 2:  # they are footers
        parts = [part._replace(heading=foot.heading) for part, foot in pairwise([before, *parts])]
        before = _Part(1, [])
    filled = {part.heading for part in parts if part.rows}
    parts = [part for part in parts if part.rows or part.heading not in filled]  # as in a list of contents
    if before.rows and parts and parts[0].heading[1] > 1 and (len(parts) > 1 or parts[0].heading[1] == 2):
        before, parts = _Part(1, []), [before._replace(heading=("", parts[0].heading[1] - 1, "")), *parts]
    numbers = [part.heading[1] for part in parts]
    if sorted(numbers) == list(range(1, len(parts) + 1)):
        parts, numbers = sorted(parts, key=lambda part: part.heading[1]), sorted(numbers)
    is_in_order = numbers == sorted(numbers) and len({part.heading for part in parts}) == len(parts)
    if not is_in_order or sum(bool(part.rows) for part in parts) < 2:
        return []
    for row in before.rows:
        notes.warn("Rows above the first page heading of a file, which are on no page", repr(row.text[:40]))
    return parts


def _under_headings(rows: Sequence[LeafRow], headings: Sequence[tuple[str, int, str] | None]) -> list[_Part]:
    """The first has the rows above any. An image that is named again goes on with its page."""
    parts, by_image = [part := _Part(1, [])], dict[str, _Part]()
    for row, heading in zip(rows, headings, strict=True):
        if not heading:
            part.rows.append(row)
        elif heading[0] and (earlier := by_image.get(heading[0])) and earlier.rows:
            part = earlier
        elif heading != part.heading:
            parts.append(part := _Part(row.number + 1, [], heading))
            by_image[heading[0]] = part
    return parts


def _heading(text: str) -> tuple[str, int, str] | None:
    if len(text) > _LONGEST_HEADING:
        return None
    if named := _NAMING.fullmatch(text):
        return named[1], 0, ""
    found = _NUMBERED.fullmatch(text)
    return ("", int(found[1]), found[1] + (found[2] or "").strip()) if found else None


def _numbered_lines(rows: Sequence[LeafRow], first_row: int) -> Iterable[Line]:
    """A guess at some letters, as in `Pen[n?]ington`, is searched as those letters."""
    previous, repeats = 0, 1
    for number, text in rows:
        previous, repeats = number, repeats + 1 if number == previous else 1
        guesses = tuple(Expansion(guess[1] or guess[2], *guess.span()) for guess in _GUESS.finditer(text))
        yield Line(f"line-{number - first_row + 1}" + f"-{repeats}" * (repeats > 1), text, expansions=guesses)


def boxed_line(line: Part, name: str = "", baseline: Points | None = None) -> Line:
    """From a part whose `glyphs` are its words. With no text of its own, it has theirs."""
    line = line._replace(text=line.text or " ".join(word.text for word in line.glyphs if word.text))
    words = word_shapes(line.text, [word for word in line.glyphs if word.text])
    boxes = tuple(word.box for word in words)
    box = line.box or (Box.around(boxes) if boxes else None)
    outline: Points = [(box.x, box.y), (box.right, box.y), (box.right, box.bottom), (box.x, box.bottom)] if box else []
    shape = Shape(outline, baseline or _baseline_through(boxes, box), boxes)
    return Line(name, line.text, shape=shape, words=words, doubts=doubts_of(line))


def boxed_page(lines: Sequence[Line], size: tuple[float, float], source: str, image: str = "") -> Page:
    notes, width, height = Notes(), round(size[0]), round(size[1])
    lines = [line for line in lines if (line.text or "").strip()]
    places = geometries([line.shape for line in lines], source, notes, (width, height))
    lines = [replace(line, geometry=place) for line, place in zip(lines, places, strict=True)]
    return Page("", lines, width, height, image, notes=notes)


def _baseline_through(words: Sequence[Box], line: Box | None) -> Points:
    """So that a line which slopes is cropped along its words, should its scan be read."""
    middles = [word.x + word.width / 2 for word in words]
    if not line or len(set(middles)) < 3 or line.width < 3 * line.height:
        return []
    levels = [word.y + word.height * (0.5 + _BASELINE) for word in words]
    slope, level = np.polyfit(middles, levels, 1, w=[word.width**0.5 for word in words])
    return [
        (x, float(np.clip(level + slope * x, line.y + 0.2 * line.height, line.bottom))) for x in (line.x, line.right)
    ]
