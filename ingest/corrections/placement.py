"""Lays corrections over a page."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kws_index.core.geometry import Geometry
from kws_index.core.page import Line, Page
from kws_index.core.stored import PageInfo, source_path
from kws_index.core.text import compose
from kws_index.ingest.corrections.alignment import align
from kws_index.ingest.corrections.correction_set import (
    Basis,
    Correction,
    CorrectionSet,
    Snapshot,
    own_box,
    standing_corrections,
)
from kws_index.ingest.corrections.destination import Readable
from kws_index.ingest.corrections.ledger import moment_after
from kws_index.ingest.corrections.line_pairs import iou, overlapping_boxes
from kws_index.ingest.corrections.split_rows import correction_parts
from kws_index.ingest.sources.anchoring import anchored
from kws_index.ingest.sources.direction import in_reading_order
from kws_index.ingest.sources.layout.outlines import scaled_line
from kws_index.ingest.sources.settings import ReadSettings

SHADOWED = "-found"
"""Ends the id of a line of the source, where a corrected line that is not its own has that id."""

_SAME_LINE = 0.9  # of the two boxes' union; a line that was found otherwise may hold more or less text
_COVERED, _SAME_LEVEL = 0.6, 0.55  # of a found line's length; and of the smaller box, at one place along two lines
_STEPS, _FINE_STEPS = 10, 1000
_MOST_COVERED = 50  # found lines under one corrected line


class Cover(NamedTuple):
    """A line's corrections, and the source's lines that they hide."""

    corrections: list[Correction]
    """Oldest first. The last is shown."""
    hidden: list[int]
    """The places of the source's lines that it hides."""

    @property
    def overruled(self) -> list[Correction]:
        """The earlier ones that have another text. They count as set aside, and stay tied to the line."""
        words = [compose(correction.line.text or "").split() for correction in self.corrections]
        return [correction for correction, its in zip(self.corrections, words, strict=True) if its != words[-1]]


@dataclass(frozen=True)
class Placement:
    source: Page
    snapshot: Snapshot
    page: Page
    """With its corrected lines."""
    covers: Mapping[str, Cover]
    """By the ids of those. Their corrections are tied to this snapshot."""
    set_aside: list[Correction]
    is_tied: bool
    """Whether all that were placed were tied to this snapshot already."""

    @property
    def placed(self) -> list[Correction]:
        return [correction for cover in self.covers.values() for correction in cover.corrections]

    @property
    def set_aside_keys(self) -> tuple[str, ...]:
        """As a page's state has them."""
        return tuple(sorted(correction.key for correction in self.set_aside))

    def tied_set(self, page: PageInfo, sets: Sequence[CorrectionSet]) -> CorrectionSet:
        """The placed corrections, to be found from this snapshot from now on. It supersedes the `sets` they came in."""
        made = moment_after([correction_set.made for correction_set in sets])
        basis = Basis.LEGACY if page.state.has_legacy_corrections else Basis.SOURCE  # it lacks the source's text
        return CorrectionSet(page.full_name, self.snapshot, tuple(self.placed), made, source_path(page), basis)


@dataclass(frozen=True)
class WithCorrections:
    """A `Readable` whose page comes with its corrected lines."""

    content: Readable
    sets: Sequence[CorrectionSet]

    @property
    def alphabet_source(self) -> object:
        return self.content.alphabet_source

    @property
    def may_be_recognised(self) -> bool:
        return self.content.may_be_recognised

    @property
    def is_scan(self) -> bool:
        return self.content.is_scan

    @property
    def scan_digest(self) -> str:
        return self.content.scan_digest

    def placement(self, settings: ReadSettings) -> Placement:
        return place_corrections(self.content.read(settings), self.scan_digest, self.sets)

    def read(self, settings: ReadSettings) -> Page:
        return self.placement(settings).page if self.sets else self.content.read(settings)


def place_corrections(page: Page, scan: str, sets: Sequence[CorrectionSet]) -> Placement:
    """`scan` is the digest of the page's scan."""
    snapshot = Snapshot.of(page, scan)
    placed, set_aside, is_tied = [], [], True
    for correction_set in sets:
        for old, new in _tied(correction_set, page, snapshot):
            if new:
                placed.append(new)
                is_tied &= correction_set.basis is Basis.SOURCE and correction_set.snapshot.digest == snapshot.digest
            else:
                set_aside.append(old)
    if not placed:
        return Placement(page, snapshot, page, {}, set_aside, True)
    lines, covers = _laid_over(page, sorted(placed, key=lambda correction: (correction.time, correction.key)))
    set_aside += [correction for cover in covers.values() for correction in cover.overruled]
    return Placement(page, snapshot, replace(page, lines=lines), covers, set_aside, is_tied)


def on_line(correction: Correction, page: Page, number: int) -> Correction:
    """Tied to one of the page's own lines. It takes that line's geometry, in case the lines are found anew."""
    source_line = page.lines[number]
    geometry = source_line.geometry and replace(source_line.geometry, runs=(), words=())
    return replace(
        correction,
        number=number,
        line=replace(correction.line, id=source_line.id, geometry=geometry, aside=source_line.aside),
    )


def _tied(
    correction_set: CorrectionSet, page: Page, snapshot: Snapshot
) -> Iterator[tuple[Correction, Correction | None]]:
    """Each correction that stands, and the same on this page, if it has a place there."""
    standing = tuple(standing_corrections([correction_set]))
    if not standing:
        return
    pairs, has_same_coordinates = align(replace(correction_set, corrections=standing), snapshot)
    scale = correction_set.snapshot.scale_to(snapshot)
    for correction in standing:
        row = None if correction.number is None else correction_set.snapshot.lines[correction.number]
        if parts := correction_parts(correction, row, snapshot) if row and not row.box else []:
            yield from ((correction, on_line(part, page, number)) for number, part in parts)
            continue
        number = None if correction.number is None else pairs.get(correction.number)
        scaled = replace(correction, line=scaled_line(correction.line, scale))
        box = own_box(scaled.line)
        if box and has_same_coordinates and (correction.number is None or page.has_found_lines):
            found = (
                snapshot.lines[number].box
                if number is not None and correction_set.basis is not Basis.TRANSCRIPT
                else None
            )
            if not (found and iou(box, found) > _SAME_LINE):  # a person's line is trusted over a found one
                yield correction, replace(scaled, number=None)
                continue
        yield correction, None if number is None else on_line(scaled, page, number)


def _laid_over(page: Page, corrections: Sequence[Correction]) -> tuple[list[Line], dict[str, Cover]]:
    """`corrections` are oldest first."""
    on_lines: dict[int, list[Correction]] = defaultdict(list)
    by_box: dict[object, list[Correction]] = defaultdict(list)
    for correction in corrections:
        if correction.number is None:
            by_box[own_box(correction.line)].append(correction)
        else:
            on_lines[correction.number].append(correction)
    added = sorted(
        (Cover(versions, []) for versions in by_box.values()), key=lambda cover: _top_left(cover.corrections[-1].line)
    )
    ranks = _hide_covered(page, added, set(on_lines))
    hidden = {number for cover in added for number in cover.hidden}

    ranked: list[tuple[float, Line, Cover | None]] = [
        (rank, _true_line(cover, page), cover) for rank, cover in zip(ranks, added, strict=True)
    ]
    for number, line in enumerate(page.lines):
        if number in on_lines:
            cover = Cover(on_lines[number], [number])
            ranked.append((number, _true_line(cover, page), cover))
        elif number not in hidden:
            ranked.append((number, line, None))

    lines, covers, ids = [], {}, set[str]()
    for rank, line, shown in ranked:  # the added lines come first, and so keep their ids
        while line.id in ids:
            line = replace(line, id=line.id + SHADOWED)
        ids.add(line.id)
        lines.append((rank, line))
        if shown:
            covers[line.id] = shown
    return [line for _, line in sorted(lines, key=lambda pair: pair[0])], covers


def _true_line(cover: Cover, page: Page) -> Line:
    line = replace(cover.corrections[-1].line, is_corrected=True)
    return anchored(in_reading_order(line, page.alphabet, logical_order=False), page.alphabet)


def _top_left(line: Line) -> tuple[int, int]:
    assert line.geometry
    return line.geometry.box.y, line.geometry.box.x


def _hide_covered(page: Page, added: Sequence[Cover], corrected: set[int]) -> list[float]:
    """Gives each added line the page's lines that it covers, and returns its rank among them in reading order."""
    boxes = [own_box(line) for line in page.lines]
    places = [cover.corrections[-1].line.geometry for cover in added]
    shares: dict[int, dict[int, float]] = defaultdict(dict)
    most: dict[int, tuple[float, int]] = {}
    for _, added_index, number in overlapping_boxes(
        [place.box if place else None for place in places], boxes, _MOST_COVERED
    ):
        found, place = page.lines[number].geometry, places[added_index]
        if found and place and (share := _share_on(found, place)):
            shares[number][added_index] = share
            most[added_index] = max(most.get(added_index, (0, 0)), (share, -number))
    for number, by_added in sorted(shares.items()):
        if sum(by_added.values()) >= _COVERED and number not in corrected:
            added[max(by_added, key=by_added.__getitem__)].hidden.append(number)
    return [
        -most[added_index][1] if added_index in most else _rank_below(place, page)
        for added_index, place in enumerate(places)
    ]


def uncovered_lines(found: Sequence[Line], others: Sequence[Line]) -> list[Line]:
    """Those that hardly run along any of the others."""
    shares: dict[int, float] = defaultdict(float)
    for _, number, other in overlapping_boxes(list(map(own_box, found)), list(map(own_box, others)), _MOST_COVERED):
        line, place = found[number].geometry, others[other].geometry
        shares[number] += _share_on(line, place) if line and place else 0.0
    return [line for number, line in enumerate(found) if shares[number] < 1 - _COVERED]


def _rank_below(place: Geometry | None, page: Page) -> float:
    """Just after the nearest line above it in its column; with none, just before the nearest below, or else last."""
    assert place
    box, middle = place.box, 2 * place.box.y + place.box.height
    others = ((number, own_box(line)) for number, line in enumerate(page.lines))
    beside = [(number, other) for number, other in others if other and other.x < box.right and box.x < other.right]
    column = [(2 * other.y + other.height - middle, number) for number, other in beside]
    if above := [pair for pair in column if pair[0] <= 0]:
        return max(above)[1] + 0.5
    return min(column)[1] - 0.5 if column else len(page.lines)


def _share_on(line: Geometry, place: Geometry) -> float:
    """Of a line's length, the share that runs along another."""
    line, shares = replace(line, runs=(), words=()), []
    for step in range(_STEPS):
        piece = line.word_box(step, step + 1, _STEPS, (0, 0))
        if place.box.overlap(piece):
            low, high = np.clip(place.share_at(piece), 0, 1) * _FINE_STEPS
            low, high = (_FINE_STEPS - high, _FINE_STEPS - low) if place.is_turned else (low, high)
            other = place.word_box(int(low), int(high) + 1, _FINE_STEPS, (0, 0))
            smaller = min(piece.width * piece.height, other.width * other.height)
            shares.append(min(1.0, high - low) * (piece.overlap(other) > _SAME_LEVEL * smaller))
    return sum(shares) / _STEPS
