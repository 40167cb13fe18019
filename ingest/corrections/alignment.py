"""Which line of a page each corrected line has become.

A wrong pair puts a person's text on another line, and teaches the models a lie. A missing pair only sets a correction
aside. So whatever is in doubt stays unpaired.
"""

from collections.abc import Mapping
from statistics import mean
from typing import NamedTuple

from kws_index.core.geometry import Box
from kws_index.ingest.corrections.correction_set import Basis, CorrectionSet, Snapshot
from kws_index.ingest.corrections.line_pairs import (
    Pair,
    heaviest_chain,
    iou,
    one_to_one,
    overlapping_boxes,
    similar_texts,
    text_similarity,
)
from kws_index.ingest.corrections.text_alignment import SAME_ON_ANOTHER_SCAN, SAME_TEXT, pairs_by_text
from kws_index.ingest.sources.layout.page_output import numbered_id
from kws_index.ingest.sources.layout.reader import is_row_number

RELATED = 0.3
"""The mean similarity of a page's lines from which a transcript seems to be of that page. A hard hand reaches 0.45."""

_SAME_PLACE = 0.5  # of the two boxes' union
_SAME_PAGE, _SAME_IN_PLACE = 0.35, 0.25  # the least mean similarity of a page's lines, and then that of each
_SAME_LENGTH = 0.6  # a paragraph is no correction of its first line
_SAME_BOX_LENGTH = 0.75  # nor is a line one of its own half
_WORSE_READING = 0.2  # the similarity that another recogniser may lose; other names and dates lose more
_TELLING_EDGES = 3  # boxes that start at so many places are no ruled grid


class Alignment(NamedTuple):
    pairs: Mapping[int, int]
    """From lines of the set's snapshot to those of the page."""
    has_same_coordinates: bool = False
    """Whether a box means the same place on both."""


def align(corrections: CorrectionSet, page: Snapshot) -> Alignment:
    if page.digest in corrections.other_pages:
        return Alignment({})
    if corrections.basis is Basis.SOURCE:
        return _align_source(corrections, page)
    return _align_transcript(corrections, page)


def mean_similarity(corrections: CorrectionSet, page: Snapshot, pairs: Mapping[int, int]) -> float:
    """Of the corrected lines with the page's. One that has no pair counts as 0."""
    read: dict[int | None, str] = {left: page.lines[right].text for left, right in pairs.items()}
    return mean(
        text_similarity(correction.line.text or "", read.get(correction.number, ""))
        for correction in corrections.corrections
    )


def has_every_box(given: Snapshot, page: Snapshot) -> bool:
    boxes = [line.box for line in page.lines]
    return any(boxes) and _boxes(given, page) == boxes


def _align_source(corrections: CorrectionSet, new: Snapshot) -> Alignment:
    """By the boxes where the scan or the layout is the same, and else by the source's own text."""
    old = corrections.snapshot
    if old.digest == new.digest:
        return Alignment({number: number for number in range(len(old.lines))}, True)
    is_same_scan = bool(old.scan) and old.scan == new.scan
    pairs = _by_box(old, new, {}) if is_same_scan else _by_layout(corrections, new)
    if not (is_same_scan or pairs):
        return Alignment(pairs_by_text(corrections, new, is_same_page=False))
    if all(line.box for line in (*old.lines, *new.lines)):
        return Alignment(pairs, True)
    by_text = pairs_by_text(corrections, new, is_same_page=True).items()
    unboxed = (Pair(1, left, right) for left, right in by_text if not (old.lines[left].box and new.lines[right].box))
    return Alignment(one_to_one(unboxed, pairs), True)


def _boxes(snapshot: Snapshot, like: Snapshot) -> list[Box | None]:
    scale = snapshot.scale_to(like)
    return [line.box and line.box.scaled(*scale) for line in snapshot.lines]


def _by_layout(corrections: CorrectionSet, new: Snapshot) -> dict[int, int]:
    """Empty unless most boxes are the very same. The pages of a form share those, so the texts must agree too."""
    old = corrections.snapshot
    shared = {line.box for line in old.lines if line.box} & {line.box for line in new.lines}
    if 2 * len(shared) < len(old.lines) or len({box.x for box in shared if box}) < _TELLING_EDGES:
        return {}
    pairs = _by_box(old, new, {})
    similarity = {left: text_similarity(old.lines[left].text, new.lines[right].text) for left, right in pairs.items()}
    related = {left: right for left, right in pairs.items() if similarity[left] >= RELATED}
    if old.scan and new.scan:
        is_same_page = sum(value == 1 for value in similarity.values()) >= SAME_ON_ANOTHER_SCAN * len(pairs)
    else:
        is_same_page = 2 * len(related) >= len(pairs) and _loss(corrections, new, pairs) <= _WORSE_READING
    return related if is_same_page else {}


def _loss(corrections: CorrectionSet, new: Snapshot, pairs: Mapping[int, int]) -> float:
    """How much less like their corrections the paired lines have become, on average."""
    old, true = corrections.snapshot, corrections.texts_by_number()
    losses = [
        text_similarity(text, old.lines[left].text) - text_similarity(text, new.lines[right].text)
        for left, right in pairs.items()
        if (text := true.get(left))
    ]
    return mean(losses or [0])


def _by_box(
    old: Snapshot, new: Snapshot, taken: dict[int, int], least_length: float = _SAME_BOX_LENGTH
) -> dict[int, int]:
    before, after = _boxes(old, new), [line.box for line in new.lines]

    def is_as_long(pair: Pair) -> bool:
        lengths = [max(box.width, box.height) for box in (before[pair.left], after[pair.right]) if box]
        return min(lengths) >= least_length * max(lengths)

    pairs = overlapping_boxes(before, after)
    return one_to_one((pair for pair in pairs if pair.score > _SAME_PLACE and is_as_long(pair)), taken)


def _align_transcript(corrections: CorrectionSet, page: Snapshot) -> Alignment:
    """By id, unless the boxes are apart; else by position, or with no boxes by the similarity of the text."""
    given = corrections.snapshot
    if corrections.basis is Basis.LEGACY_UNCHANGED:
        numbers = {line.id: number for number, line in enumerate(page.lines)}
        return Alignment({left: numbers[line.id] for left, line in enumerate(given.lines) if line.id in numbers}, True)
    pairs = _by_box(given, page, _by_id(given, page), least_length=0)
    pairs = _by_number(given, page, one_to_one(_by_similarity(given, page), pairs))
    if corrections.basis is Basis.LEGACY:
        is_same_layout = _boxes(given, page) == [line.box for line in page.lines]  # or as many rows with no box
        if not (is_same_layout or mean_similarity(corrections, page, pairs) >= RELATED):
            return Alignment({})
    return Alignment(pairs, True)


def _by_id(given: Snapshot, page: Snapshot) -> dict[int, int]:
    """An id that only numbers the rows of a file says too little."""
    numbers = {line.id: number for number, line in enumerate(page.lines) if not is_row_number(line.id)}
    pairs = {}
    for left, (line, box) in enumerate(zip(given.lines, _boxes(given, page), strict=True)):
        if (right := numbers.get(line.id)) is not None:
            other = page.lines[right].box
            if not (box and other) or iou(box, other) > _SAME_PLACE / 2:
                pairs[left] = right
    return pairs


def _by_similarity(given: Snapshot, page: Snapshot) -> list[Pair]:
    """For lines that lack a box. Where the two are alike line after line, a line in its place need be less so."""
    lefts = [number for number, line in enumerate(given.lines) if line.text]
    if all(line.box for line in page.lines) and all(given.lines[left].box for left in lefts):
        return []
    alike = similar_texts([given.lines[left].text for left in lefts], [line.text for line in page.lines])
    steps = heaviest_chain([pair._replace(score=pair.score - _SAME_IN_PLACE) for pair in alike])
    is_same_page = len(steps) >= max(1, min(2, len(page.lines)), len(lefts) / 2) and (
        mean(pair.score for pair in steps) + _SAME_IN_PLACE >= _SAME_PAGE
    )
    in_place = {(pair.left, pair.right) for pair in steps if is_same_page}
    pairs = []
    for score, left, right in alike:
        one, other = given.lines[lefts[left]], page.lines[right]
        shorter, longer = sorted((len(one.text), len(other.text)))
        least = _SAME_IN_PLACE if (left, right) in in_place else SAME_TEXT
        if score > least and shorter >= _SAME_LENGTH * longer and not (one.box and other.box):
            pairs.append(Pair(score - least, lefts[left], right))
    return pairs


def _by_number(given: Snapshot, page: Snapshot, pairs: dict[int, int]) -> dict[int, int]:
    """Our own files number a line whose id they cannot keep. That holds as long as no row has come or gone."""
    numbered = {number for number, line in enumerate(given.lines) if line.id == numbered_id(number + 1)}
    if not numbered or len(given.lines) != len(page.lines):
        return pairs

    def similarity(left: int, right: int) -> float:
        return text_similarity(given.lines[left].text, page.lines[right].text)

    if any(similarity(left, right) > max(SAME_TEXT, similarity(left, left)) for left, right in pairs.items()):
        return pairs
    return one_to_one((Pair(1, *pair) for pair in pairs.items()), {number: number for number in numbered})
