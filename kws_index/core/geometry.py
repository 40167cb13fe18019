"""Where a line, and a stretch of its frames, lie on the page."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

Point = tuple[int, int]

_MARGINS = (0.5, 0.8)  # in letters
_WIDEST_LETTER = 4  # in frames


class Box(NamedTuple):
    """In the pixels that the layout declares, which the scan need not have."""

    x: int
    y: int
    width: int
    height: int

    @classmethod
    def between(cls, left: float, top: float, right: float, bottom: float) -> "Box":
        x, y = max(0, math.floor(left)), max(0, math.floor(top))
        return cls(x, y, max(1, math.ceil(right) - x), max(1, math.ceil(bottom) - y))

    @property
    def right(self) -> int:
        return self.x + self.width

    @property
    def bottom(self) -> int:
        return self.y + self.height

    def overlap(self, other: "Box") -> int:
        width = min(self.right, other.right) - max(self.x, other.x)
        height = min(self.bottom, other.bottom) - max(self.y, other.y)
        return max(0, width) * max(0, height)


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

    def word_box(self, start: int, end: int, frames: int, characters: int) -> Box:
        """The box of some of a line's frames. A label peaks inside its letter, so margins are added."""
        left, right = (margin * min(frames / max(characters, 1), _WIDEST_LETTER) for margin in _MARGINS)
        places: list[float] = []
        offset = 0
        for source, target in self.runs or ((0, frames),):
            length, step = abs(target - source), 1 if target > source else -1
            if start < offset + length and end > offset:
                places += [source + step * max(0, start - offset), source + step * min(length, end - offset)]
            offset += length
        if not places:
            return self.box
        return self._stretch(max(0, min(places) - left) / frames, min(frames, max(places) + right) / frames)

    def _stretch(self, start: float, end: float) -> Box:
        box = self.box
        if not self.baseline:
            return Box.between(box.x + start * box.width, box.y, box.x + end * box.width, box.bottom)
        (first_x, first_y), (last_x, last_y) = self.baseline[0], self.baseline[-1]
        if is_upright(self.baseline):
            top, bottom = sorted(first_y + part * (last_y - first_y) for part in (start, end))
            return Box.between(box.x, top, box.right, bottom)
        left, right = (first_x + part * (last_x - first_x) for part in (start, end))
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
