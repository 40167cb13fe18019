"""A page's true text from a second layout file, and which of the page's lines each of its lines is."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from kws_index.core.arrays import Floats
from kws_index.core.geometry import Geometry
from kws_index.core.page import Doubts, Line, Page
from kws_index.ingest.sources.layout.page_output import numbered_id

_SAME_PLACE = 0.5  # of the two boxes' union
_SAME_TEXT = 0.45  # one less the error rate; unrelated lines come to about 0.2, and some to 0.35
_SAME_PAGE, _SAME_IN_PLACE = 0.35, 0.25  # the same for the mean of a page's lines, and then for each
_SAME_LENGTH = 0.6  # a paragraph is no correction of its first line
_COVERED, _SAME_LEVEL = 0.6, 0.55  # of a found line's length; and of the smaller box, at one place along two lines
_STEPS, _FINE_STEPS = 10, 1000


def corrected_page(page: Page, true: Page, source: str, is_found: bool = False) -> Page:
    """Where the page's lines were found by us, corrected lines that have a place of their own are trusted over them."""
    if is_found:
        page = replace(page, lines=_in_place_of(page.lines, _given(page, true)))
    matched, rest = match_lines(page, true)
    for line in rest:
        page.notes.warn("Corrected lines that match no line of their page, left out", f"{source}, {line.id}")
    return replace(page, lines=list(_corrected_lines(page, matched)))


def match_lines(page: Page, true: Page) -> tuple[dict[str, Line], list[Line]]:
    """The true line for each id of the page that has one, and the true lines that are left.

    Lines are matched by id, unless their boxes are apart; and else by position, or with no boxes by their text.
    """
    matched: dict[str, Line] = {}
    rest = _given(page, true)
    for likeness in (_by_id, _by_number(page), _by_box, _by_text(page, rest[:])):
        pairs = [(likeness(own, other), own.id, other) for own in page.lines if own.id not in matched for other in rest]
        for score, name, other in sorted(pairs, key=lambda pair: -pair[0]):
            if score > 0 and name not in matched and other in rest:
                matched[name] = other
                rest.remove(other)
    return matched, rest


def _given(page: Page, true: Page) -> list[Line]:
    return [_scaled(line, true, page) for line in true.lines if (line.text or "").strip()]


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
    words = tuple(word._replace(box=word.box.scaled(across, down)) for word in line.words)
    return replace(line, geometry=line.geometry and line.geometry.scaled(across, down), words=words)


def _in_place_of(found: list[Line], given: list[Line]) -> list[Line]:
    """The given lines that have a place, and the found ones that they leave. One that covers none follows the last."""
    placed = [(line, line.geometry) for line in given if line.geometry and not line.geometry.is_coarse]
    shares = np.array([[_share_on(own, place) for _, place in placed] for own in found]).reshape(
        len(found), len(placed)
    )
    ids = {line.id for line, _ in placed}
    ranked = [
        (rank, replace(own, id=f"{own.id}-found") if own.id in ids else own)
        for rank, own in enumerate(found)
        if shares[rank].sum() < _COVERED
    ]
    rank = 0
    for (line, _), own_shares in zip(placed, shares.T, strict=True):
        rank = int(own_shares.argmax()) if own_shares.any() else rank
        ranked.append((rank, line))
    return [line for _, line in sorted(ranked, key=lambda pair: pair[0])]


def _share_on(line: Line, place: Geometry) -> float:
    """Of a line's length, the share that runs along another."""
    if not line.geometry:
        return 0.0
    shares = []
    for step in range(_STEPS):
        own = line.geometry.word_box(step, step + 1, _STEPS, (0, 0))
        if place.box.overlap(own):
            low, high = np.clip(place.share_at(own), 0, 1) * _FINE_STEPS
            low, high = (_FINE_STEPS - high, _FINE_STEPS - low) if place.is_turned else (low, high)
            other = place.word_box(int(low), int(high) + 1, _FINE_STEPS, (0, 0))
            smaller = min(own.width * own.height, other.width * other.height)
            shares.append(min(1.0, high - low) * (own.overlap(other) > _SAME_LEVEL * smaller))
    return sum(shares) / _STEPS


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


def _by_number(page: Page) -> Callable[[Line, Line], float]:
    """Our own files number a line whose id they cannot keep."""
    ids = {line.id: numbered_id(number) for number, line in enumerate(page.lines, 1)}
    return lambda one, other: float(ids[one.id] == other.id and _overlap(one, other) is None)


def _by_box(one: Line, other: Line) -> float:
    return (_overlap(one, other) or 0.0) - _SAME_PLACE


def _by_text(page: Page, given: list[Line]) -> Callable[[Line, Line], float]:
    """Where the two files are alike line after line, a line in its place need be less so."""
    read = {line.id: line.matrix.best_text(page.alphabet) if line.matrix else line.text or "" for line in page.lines}
    texts = [[text.lower() for text in read.values()], [(line.text or "").lower() for line in given]]
    alike = cdist(*texts, scorer=Levenshtein.normalized_similarity)
    pairs, names = _in_step(alike - _SAME_IN_PLACE), list(read)
    likeness_in_step = sum(alike[pair] for pair in pairs) / max(1, len(pairs))
    is_same_page = len(pairs) >= max(min(2, len(read)), len(given) / 2) and likeness_in_step >= _SAME_PAGE
    in_place = {names[own]: given[other].id for own, other in pairs if is_same_page}

    def likeness(one: Line, other: Line) -> float:
        texts = read[one.id].lower(), (other.text or "").lower()
        if _overlap(one, other) is not None or min(map(len, texts)) < _SAME_LENGTH * max(map(len, texts)):
            return 0.0
        least = _SAME_IN_PLACE if in_place.get(one.id) == other.id else _SAME_TEXT
        return Levenshtein.normalized_similarity(*texts) - least

    return likeness


def _in_step(gains: Floats) -> list[tuple[int, int]]:
    """The pairs of a row and a column, both rising, whose gains have the greatest sum."""
    best = np.zeros((len(gains) + 1, gains.shape[1] + 1))
    for row, own in enumerate(gains):
        best[row + 1, 1:] = np.maximum.accumulate(np.maximum(best[row, 1:], best[row, :-1] + own))
    pairs, (row, column) = [], gains.shape
    while row and column:
        if best[row, column] == best[row - 1, column]:
            row -= 1
        elif best[row, column] == best[row, column - 1]:
            column -= 1
        else:
            row, column = row - 1, column - 1
            pairs.append((row, column))
    return pairs
