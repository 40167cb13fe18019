"""Which line of a page each corrected line has become.

A wrong pair puts a person's text on another line, and teaches the models a lie. A missing pair only sets a correction
aside. So whatever is in doubt stays unpaired.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import chain
from statistics import mean
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from kws_index.core.geometry import Box
from kws_index.ingest.corrections.correction_set import Basis, CorrectionSet, Snapshot
from kws_index.ingest.corrections.line_pairs import (
    Pair,
    in_step,
    one_to_one,
    overlapping_boxes,
    shared_area,
    similar_texts,
    text_likeness,
)
from kws_index.ingest.sources.layout.page_output import numbered_id

RELATED = 0.3
"""The mean likeness of a page's lines from which a transcript seems to be of that page. A hard hand reaches 0.45."""

_SAME_PLACE = 0.5  # of the two boxes' union
_SAME_TEXT = 0.45  # the likeness of a line and its reading, by itself
_SAME_PAGE, _SAME_IN_PLACE = 0.35, 0.25  # the same for the mean of a page's lines, and then for each
_DISTINCT = 0.1  # of likeness, above a rival's; entries of a register differ by less
_SAME_LENGTH = 0.6  # a paragraph is no correction of its first line
_SAME_BOX_LENGTH = 0.75  # nor is a line one of its own half
_KEPT_LINES = 1 / 3  # of a page's, for it to be the same page still; a heading or two recur on others
_KEPT_LINES_ON_ANOTHER_SCAN = 0.8
_TELLING_EDGES = 3  # boxes that start at so many places are no ruled grid, and only one page has them


class Alignment(NamedTuple):
    pairs: Mapping[int, int]
    """From lines of the set's snapshot to those of the page."""
    is_same_surface: bool = False
    """Whether a box means the same place on both."""
    kept_lines: int = 0
    """How many are known to be the very same."""


def align(corrections: CorrectionSet, page: Snapshot) -> Alignment:
    if corrections.basis is Basis.SOURCE:
        return _align_source(corrections, page)
    return _align_transcript(corrections, page)


def mean_likeness(corrections: CorrectionSet, page: Snapshot, pairs: Mapping[int, int]) -> float:
    """Of the corrected lines with the page's. One that has no pair counts as 0."""
    read: dict[int | None, str] = {left: page.lines[right].text for left, right in pairs.items()}
    return mean(text_likeness(own.line.text or "", read.get(own.number, "")) for own in corrections.corrections)


def has_every_box(given: Snapshot, page: Snapshot) -> bool:
    boxes = [line.box for line in page.lines]
    return any(boxes) and _boxes(given, page) == boxes


def _align_source(corrections: CorrectionSet, new: Snapshot) -> Alignment:
    """By the boxes where the scan is the same, and else by the source's own text."""
    old = corrections.snapshot
    if old.digest == new.digest:
        return Alignment({number: number for number in range(len(old.lines))}, True, len(old.lines))
    is_same_scan = bool(old.scan) and old.scan == new.scan
    if is_same_scan or _has_same_layout(old, new):
        pairs = _by_box(old, new, {})
        unboxed = {
            left: right
            for left, right in _by_source_text(corrections, new, is_same_page=True)[0].items()
            if not (old.lines[left].box and new.lines[right].box)
        }
        pairs = one_to_one((Pair(1, *pair) for pair in unboxed.items()), pairs)
        return Alignment(pairs, True, max(len(pairs), len(old.lines) * is_same_scan))
    pairs, kept_lines = _by_source_text(corrections, new, is_same_page=False)
    return Alignment(pairs, False, kept_lines)


def _by_source_text(corrections: CorrectionSet, new: Snapshot, is_same_page: bool) -> tuple[dict[int, int], int]:
    """Also says how many lines have the very same text."""
    old = corrections.snapshot
    before, after = [line.text for line in old.lines], [line.text for line in new.lines]
    same = _equal_texts(before, after)
    pairs = same | _improved_texts(corrections, before, after, same)
    needed = _KEPT_LINES_ON_ANOTHER_SCAN if old.scan and new.scan else _KEPT_LINES
    if is_same_page or len(pairs) >= needed * min(len(before), len(after)):
        return pairs, len(same)
    return {}, 0


def _equal_texts(before: Sequence[str], after: Sequence[str]) -> dict[int, int]:
    """Lines that repeat, such as `ditto`, are told apart by the lines around them that do not, or by their order."""
    counts = Counter(before), Counter(after)
    unique = {text for text in before if counts[0][text] == counts[1][text] == 1 and text}

    def in_context(texts: Sequence[str]) -> list[tuple[str, ...]]:
        above, below = _latest(texts, unique), _latest(texts[::-1], unique)[::-1]
        return list(zip(texts, above, below, strict=True))

    pairs = _in_order(enumerate(in_context(before)), enumerate(in_context(after)))
    taken = set(pairs.values())
    return pairs | _in_order(
        ((number, text) for number, text in enumerate(before) if number not in pairs and text),
        ((number, text) for number, text in enumerate(after) if number not in taken),
    )


def _latest(texts: Sequence[str], among: set[str]) -> list[str]:
    """For each text, the last one up to it that is among those."""
    result, latest = [], ""
    for text in texts:
        latest = text if text in among else latest
        result.append(latest)
    return result


def _in_order(left: Iterable[tuple[int, Hashable]], right: Iterable[tuple[int, Hashable]]) -> dict[int, int]:
    """Pairs the numbers of each key, if both sides have as many."""
    groups: dict[Hashable, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, items in enumerate((left, right)):
        for number, key in items:
            groups[key][side].append(number)
    even = (zip(own, others, strict=True) for own, others in groups.values() if len(own) == len(others))
    return dict(chain.from_iterable(even))


def _improved_texts(
    corrections: CorrectionSet, before: Sequence[str], after: Sequence[str], same: Mapping[int, int]
) -> dict[int, int]:
    """Lines whose text has changed, if the change has brought them nearer to their corrections.

    Likeness alone does not do: the next entry of a register is as like a line as a new reading of it is. So a new
    text must also be more like the old one than the page's other lines are.
    """
    lefts = [number for number in range(len(before)) if number not in same]
    rights = sorted(set(range(len(after))) - set(same.values()))
    alike = similar_texts([before[number] for number in lefts], [after[number] for number in rights])
    steps = in_step([pair._replace(score=pair.score - _SAME_TEXT) for pair in alike])
    pairs = {lefts[pair.left]: rights[pair.right] for pair in steps}
    rivals = _likest_other(before) if pairs else []
    distinct = {lefts[pair.left] for pair in steps if pair.score + _SAME_TEXT > rivals[lefts[pair.left]] + _DISTINCT}
    true = {own.number: own.line.text for own in corrections.corrections if own.number in pairs and own.line.text}
    gains = {
        left: _errors(before[left], true[left]) - _errors(after[right], true[left])
        for left, right in pairs.items()
        if left in true and text_likeness(true[left], after[right]) > _SAME_TEXT
    }
    improved = {left for left, gain in gains.items() if gain > 0}
    is_better_transcript = len(same) < len(lefts) < 2 * len(distinct) and 2 * len(improved) > len(gains)
    if is_better_transcript:
        return pairs
    return {left: pairs[left] for left in improved if left in distinct or after[pairs[left]] == true[left]}


def _likest_other(texts: Sequence[str]) -> list[float]:
    """For each text, its likeness with the likest of the others."""
    best = [0.0] * len(texts)
    for score, left, right in similar_texts(texts, texts):
        if left != right:
            best[left] = max(best[left], score)
    return best


def _errors(read: str, true: str) -> int:
    return Levenshtein.distance(read, true)


def _boxes(snapshot: Snapshot, like: Snapshot) -> list[Box | None]:
    scale = snapshot.scale_to(like)
    return [line.box and line.box.scaled(*scale) for line in snapshot.lines]


def _has_same_layout(old: Snapshot, new: Snapshot) -> bool:
    shared = {line.box for line in old.lines if line.box} & {line.box for line in new.lines}
    return 2 * len(shared) >= len(old.lines) and len({box.x for box in shared if box}) >= _TELLING_EDGES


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
    """By id, unless the boxes are apart; else by position, or with no boxes by the likeness of the text."""
    given = corrections.snapshot
    if corrections.basis is Basis.LEGACY_UNCHANGED:
        numbers = {line.id: number for number, line in enumerate(page.lines)}
        return Alignment({left: numbers[line.id] for left, line in enumerate(given.lines) if line.id in numbers}, True)
    pairs = _by_box(given, page, _by_id(given, page), least_length=0)
    pairs = _by_number(given, page, one_to_one(_by_likeness(given, page), pairs))
    if corrections.basis is Basis.LEGACY:
        is_same_layout = _boxes(given, page) == [line.box for line in page.lines]  # or as many rows with no box
        if not (is_same_layout or mean_likeness(corrections, page, pairs) >= RELATED):
            return Alignment({})
    return Alignment(pairs, True)


def _by_id(given: Snapshot, page: Snapshot) -> dict[int, int]:
    """An id that only numbers the rows of a file says too little."""
    numbers = {line.id: number for number, line in enumerate(page.lines) if not re.fullmatch(r"line-\d+", line.id)}
    pairs = {}
    for left, (line, box) in enumerate(zip(given.lines, _boxes(given, page), strict=True)):
        if (right := numbers.get(line.id)) is not None:
            other = page.lines[right].box
            if not (box and other) or shared_area(box, other) > _SAME_PLACE / 2:
                pairs[left] = right
    return pairs


def _by_likeness(given: Snapshot, page: Snapshot) -> list[Pair]:
    """For lines that lack a box. Where the two are alike line after line, a line in its place need be less so."""
    lefts = [number for number, line in enumerate(given.lines) if line.text]
    if all(line.box for line in page.lines) and all(given.lines[left].box for left in lefts):
        return []
    alike = similar_texts([given.lines[left].text for left in lefts], [line.text for line in page.lines])
    steps = in_step([pair._replace(score=pair.score - _SAME_IN_PLACE) for pair in alike])
    is_same_page = len(steps) >= max(1, min(2, len(page.lines)), len(lefts) / 2) and (
        mean(pair.score for pair in steps) + _SAME_IN_PLACE >= _SAME_PAGE
    )
    in_place = {(pair.left, pair.right) for pair in steps if is_same_page}
    pairs = []
    for score, left, right in alike:
        one, other = given.lines[lefts[left]], page.lines[right]
        shorter, longer = sorted((len(one.text), len(other.text)))
        least = _SAME_IN_PLACE if (left, right) in in_place else _SAME_TEXT
        if score > least and shorter >= _SAME_LENGTH * longer and not (one.box and other.box):
            pairs.append(Pair(score - least, lefts[left], right))
    return pairs


def _by_number(given: Snapshot, page: Snapshot, pairs: dict[int, int]) -> dict[int, int]:
    """Our own files number a line whose id they cannot keep. That holds as long as no row has come or gone."""
    numbered = {number for number, line in enumerate(given.lines) if line.id == numbered_id(number + 1)}
    if not numbered or len(given.lines) != len(page.lines):
        return pairs

    def likeness(left: int, right: int) -> float:
        return text_likeness(given.lines[left].text, page.lines[right].text)

    if any(likeness(left, right) > max(_SAME_TEXT, likeness(left, left)) for left, right in pairs.items()):
        return pairs
    return one_to_one((Pair(1, *pair) for pair in pairs.items()), {number: number for number in numbered})
