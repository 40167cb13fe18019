"""Where a line, and a stretch of its frames, lie on the page."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

Point = tuple[int, int]

_ROUNDING = 5e-7  # an edge this close to a whole pixel lies on it
_SLACK = 1  # frames by which two alignments of one word may differ; less than a character of text takes


class Box(NamedTuple):
    """In the pixels that the layout declares, which the scan need not have."""

    x: int
    y: int
    width: int
    height: int

    @classmethod
    def between(cls, left: float, top: float, right: float, bottom: float) -> "Box":
        x, y = max(0, math.floor(left + _ROUNDING)), max(0, math.floor(top + _ROUNDING))
        return cls(x, y, max(1, math.ceil(right - _ROUNDING) - x), max(1, math.ceil(bottom - _ROUNDING) - y))

    @property
    def right(self) -> int:
        return self.x + self.width

    @property
    def bottom(self) -> int:
        return self.y + self.height

    @classmethod
    def around(cls, boxes: Iterable["Box"]) -> "Box":
        lefts, tops, rights, bottoms = zip(*((box.x, box.y, box.right, box.bottom) for box in boxes), strict=True)
        return cls.between(min(lefts), min(tops), max(rights), max(bottoms))

    def scaled(self, across: float, down: float) -> "Box":
        return Box.between(self.x * across, self.y * down, self.right * across, self.bottom * down)

    def overlap(self, other: "Box") -> int:
        width = min(self.right, other.right) - max(self.x, other.x)
        height = min(self.bottom, other.bottom) - max(self.y, other.y)
        return max(0, width) * max(0, height)


class GivenWord(NamedTuple):
    """A box that the file gives to a word or a glyph, with its frames, and those of its letters alone."""

    start: int
    end: int
    first_letter: int
    past_letters: int
    box: Box


@dataclass(frozen=True)
class Geometry:
    """Frames run evenly along the baseline, or across the box where there is none."""

    box: Box
    baseline: tuple[Point, ...] = ()
    """From left to right; for a line that stands upright, in the direction of writing."""
    ascent: int = 0
    descent: int = 0
    runs: tuple[tuple[int, int], ...] = ()
    """For right-to-left script: the frames in reading order, as runs from one place on the page to another."""
    is_turned: bool = False
    """Upside down, so that the frames run from right to left."""
    words: tuple[GivenWord, ...] = ()
    is_coarse: bool = False
    """The box is that of a whole region, and says nothing of where a word is."""

    def word_box(self, start: int, end: int, frames: int, margins: tuple[float, float]) -> Box:
        """The box of some of a line's frames. Where it is estimated, `margins` are frames to add before and after."""
        if self.is_coarse:
            return self.box
        if not self.words:
            return self._stretch(*self._along(start, end, frames, margins))
        given = [word for word in self.words if word.start < end and word.end > start]
        boxes = [self._part_of(word, start, end, frames) for word in given]
        if not given or start < given[0].start - _SLACK or end > given[-1].end + _SLACK:
            boxes.append(self._stretch(*self._along(start, end, frames, margins)))
        return Box.around(boxes)

    def with_frames(self, frame_of: Callable[[int], int]) -> "Geometry":
        """The same place for a line whose frames are numbered otherwise."""
        runs = tuple((frame_of(source), frame_of(target)) for source, target in self.runs)
        words = tuple(
            GivenWord(frame_of(start), frame_of(end), frame_of(first), frame_of(past), box)
            for start, end, first, past, box in self.words
        )
        return replace(self, runs=runs, words=words)

    def spanning(self, low: float, high: float) -> "Geometry":
        """For frames that run from one share of the baseline to another, which may lie beyond its ends."""
        if not self.baseline:
            return self
        first, last = self.baseline[0], self.baseline[-1]
        start, end = (
            (round(first[0] + share * (last[0] - first[0])), round(first[1] + share * (last[1] - first[1])))
            for share in (low, high)
        )
        inner = [point for point in self.baseline if start[0] < point[0] < end[0] and not is_upright(self.baseline)]
        return replace(self, baseline=(start, *inner, end)) if start != end else self

    def scaled(self, across: float, down: float) -> "Geometry":
        """Of a line with no frames yet."""
        baseline = tuple((round(x * across), round(y * down)) for x, y in self.baseline)
        ascent, descent = round(self.ascent * down), round(self.descent * down)
        return replace(self, box=self.box.scaled(across, down), baseline=baseline, ascent=ascent, descent=descent)

    def share_at(self, box: Box) -> tuple[float, float]:
        """Where a box begins and ends, as shares of the way from the line's left end, or its start if it is upright."""
        points = self.baseline or ((self.box.x, 0), (self.box.right, 0))
        axis = int(is_upright(points))
        origin, length = points[0][axis], points[-1][axis] - points[0][axis] or 1
        first, last = sorted((edge - origin) / length for edge in (box[axis], box[axis] + box[axis + 2]))
        return first, last

    def share_of(self, start: int, end: int, frames: int) -> tuple[float, float]:
        """The same for some frames."""
        return self._along(start, end, frames, (0, 0))

    def _along(self, start: int, end: int, frames: int, margins: tuple[float, float]) -> tuple[float, float]:
        places: list[float] = []
        offset = 0
        for source, target in self.runs or ((0, frames),):
            length, step = abs(target - source), 1 if target > source else -1
            if start < offset + length and end > offset:
                first, last = max(0, start - offset) - margins[0], min(length, end - offset) + margins[1]
                places += [source + step * first, source + step * last]
            offset += length
        low, high = max(0.0, min(places, default=0) / frames), min(1.0, max(places, default=frames) / frames)
        return (1 - high, 1 - low) if self.is_turned else (low, high)

    def _part_of(self, word: GivenWord, start: int, end: int, frames: int) -> Box:
        """A word's own box, or a share of it for a part such as `Orleans` in `d'Orleans`."""
        _, _, first, last, box = word
        if (start <= first + _SLACK and end >= last - _SLACK) or end <= first or start >= last:
            return box
        low, high = self._along(first, last, frames, (0, 1))
        inside = self._along(max(start, first), min(end, last), frames, (0, 1))
        near, far = ((share - low) / (high - low) for share in inside)
        if not (self.baseline and is_upright(self.baseline)):
            return Box.between(box.x + near * box.width, box.y, box.x + far * box.width, box.bottom)
        near, far = (near, far) if self.baseline[0][1] < self.baseline[-1][1] else (1 - far, 1 - near)
        return Box.between(box.x, box.y + near * box.height, box.right, box.y + far * box.height)

    def _stretch(self, start: float, end: float) -> Box:
        box = self.box
        if not self.baseline:
            return Box.between(box.x + start * box.width, box.y, box.x + end * box.width, box.bottom)
        (first_x, first_y), (last_x, last_y) = self.baseline[0], self.baseline[-1]
        if is_upright(self.baseline):
            top, bottom = sorted(first_y + part * (last_y - first_y) for part in (start, end))
            return Box.between(box.x, top, box.right, bottom)
        left, right = first_x + start * (last_x - first_x), first_x + end * (last_x - first_x)
        heights = [self._height_at(left), self._height_at(right)]
        heights += [y for x, y in self.baseline if left < x < right]
        return Box.between(
            left, max(box.y, min(heights) - self.ascent), right, min(box.bottom, max(heights) + self.descent)
        )

    def _height_at(self, x: float) -> float:
        for (left, left_y), (right, right_y) in pairwise(self.baseline):
            if left < right and x <= right:
                return left_y + (right_y - left_y) * (x - left) / (right - left)
        return self.baseline[-1][1]


def is_upright(baseline: tuple[Point, ...]) -> bool:
    return abs(baseline[-1][1] - baseline[0][1]) > 2 * abs(baseline[-1][0] - baseline[0][0])
