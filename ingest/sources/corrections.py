"""A page's true text from a second layout file, and which of the page's lines each of its lines is."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from rapidfuzz.distance import Levenshtein

from kws_index.core.geometry import Box
from kws_index.core.page import Doubts, Line, Page

_SAME_PLACE = 0.5  # of the two boxes' union
_SAME_TEXT = 0.45  # one less the error rate; unrelated lines come to about 0.2, and some to 0.35
_SAME_PAGE, _SAME_IN_PLACE = 0.35, 0.25  # the same for the mean of a page's lines, and then for each
_SAME_LENGTH = 0.6  # a paragraph is no correction of its first line


def corrected_page(page: Page, true: Page, source: str) -> Page:
    """Lines are matched by id, unless their boxes are apart; and else by position, or with no boxes by their text."""
    given = [_scaled(line, true, page) for line in true.lines if (line.text or "").strip()]
    matched: dict[str, Line] = {}
    rest = list(given)
    for likeness in (_by_id, _by_box, _by_text(page, given)):
        pairs = [(likeness(own, other), own.id, other) for own in page.lines if own.id not in matched for other in rest]
        for score, name, other in sorted(pairs, key=lambda pair: -pair[0]):
            if score > 0 and name not in matched and other in rest:
                matched[name] = other
                rest.remove(other)
    for line in rest:
        page.notes.warn("Corrected lines that match no line of their page, left out", f"{source}, {line.id}")
    return replace(page, lines=list(_corrected_lines(page, matched)))


def _corrected_lines(page: Page, matched: dict[str, Line]) -> Iterator[Line]:
    for line in page.lines:
        if true := matched.get(line.id):
            line = replace(line, text=true.text, words=true.words, expansions=true.expansions, tags=true.tags)
            yield replace(line, matrix=None, doubts=Doubts(), is_corrected=True)
        else:
            yield line


def _scaled(line: Line, true: Page, page: Page) -> Line:
    """The two files may declare different sizes for one scan."""
    across, down = (
        own / other if own and other else 1 for own, other in ((page.width, true.width), (page.height, true.height))
    )

    def scaled(box: Box) -> Box:
        return Box.between(box.x * across, box.y * down, box.right * across, box.bottom * down)

    geometry = line.geometry and replace(line.geometry, box=scaled(line.geometry.box))
    return replace(line, geometry=geometry, words=tuple(word._replace(box=scaled(word.box)) for word in line.words))


def _overlap(one: Line, other: Line) -> float | None:
    if not (one.geometry and other.geometry) or one.geometry.is_coarse or other.geometry.is_coarse:
        return None
    first, second = one.geometry.box, other.geometry.box
    both = first.overlap(second)
    return both / (first.width * first.height + second.width * second.height - both)


def _by_id(one: Line, other: Line) -> float:
    """An id that only numbers the rows of a file says too little."""
    if one.id != other.id or re.fullmatch(r"line-\d+", one.id):
        return 0.0
    overlap = _overlap(one, other)
    return float(overlap is None or overlap > _SAME_PLACE / 2)


def _by_box(one: Line, other: Line) -> float:
    return (_overlap(one, other) or 0.0) - _SAME_PLACE


def _by_text(page: Page, given: list[Line]) -> Callable[[Line, Line], float]:
    """Where the two files are alike line for line, a line in its place need be less so."""
    read = {line.id: line.matrix.best_text(page.alphabet) if line.matrix else line.text or "" for line in page.lines}
    pairs = list(zip(read, given, strict=True)) if len(read) == len(given) else []
    alike = sum(Levenshtein.normalized_similarity(read[name], line.text or "") for name, line in pairs)
    in_place = {name: line.id for name, line in pairs if alike >= _SAME_PAGE * len(pairs)}

    def likeness(one: Line, other: Line) -> float:
        texts = read[one.id].lower(), (other.text or "").lower()
        if _overlap(one, other) is not None or min(map(len, texts)) < _SAME_LENGTH * max(map(len, texts)):
            return 0.0
        least = _SAME_IN_PLACE if in_place.get(one.id) == other.id else _SAME_TEXT
        return Levenshtein.normalized_similarity(*texts) - least

    return likeness
