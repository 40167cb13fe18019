"""Each line of a scan as a straight strip, the way that the recogniser reads best.

A strip is placed and scaled by the ink itself, so it comes out alike whichever tool drew the line.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from kws_index.core.arrays import Array, Floats
from kws_index.core.geometry import Geometry, is_upright
from kws_index.ingest.recognition.networks.recogniser import CROP_HEIGHT, FRAME_WIDTH

PADDING = 2
"""Frames before and after a line, since a baseline may stop short of its letters."""
LONGEST_SIDE = 2**15 - 2
"""Of an image that OpenCV can sample from."""

_CORES = 3.8  # a strip's height, in heights of the small letters; a character then gets two frames or more
_MIDDLE = 0.53  # of a strip, from its top: where the middle of the small letters goes
_ROUGH_HEIGHT = 64  # pixels; a scan with higher lines is shrunk first, so that no stroke falls between two samples
_HEADING = 1.6  # a line so many times as high as the others is scaled by itself
_MOST_FRAMES = 2000  # some 800 characters; a longer line is squeezed
_PROFILE_ROWS, _PROFILE_ABOVE, _PROFILE_BELOW = 64, 1.0, 0.6  # in rough heights
_USUAL_MIDDLE, _MIDDLE_SPREAD = -0.12, 0.3  # the same, from the baseline down
_CORE_LIMITS = (0.12, 0.4)  # the same; Han characters and capitals are all core
_UPRIGHT_MARGIN = 1.1


class Track(NamedTuple):
    points: Floats
    """Along the baseline, in the direction of the frames, in the scan's pixels."""
    height: float
    """Roughly, from ascenders to descenders."""
    is_upright: bool = False
    """If so, the points run down the middle."""

    @classmethod
    def of(cls, geometry: Geometry, scale: tuple[float, float]) -> "Track":
        box, points = geometry.box, np.array(geometry.baseline, float)
        if geometry.baseline and is_upright(geometry.baseline):
            points[:, 0] += box.x + box.width / 2 - points[:, 0].mean()
            return cls(points * scale, max(box.width - np.ptp(points[:, 0]), box.width / 2) * scale[0], True)
        if not geometry.baseline:
            level = box.y + box.height * (0.3 if geometry.is_turned else 0.7)
            points = np.array([(box.x, level), (box.right, level)])
        height = geometry.ascent + geometry.descent or box.height
        return cls((points[::-1] if geometry.is_turned else points) * scale, height * scale[1])

    @property
    def length(self) -> float:
        return float(self._distances()[-1])

    @property
    def direction(self) -> Floats:
        """The unit vector from its first point to its last."""
        way = self.points[-1] - self.points[0]
        return way / max(float(np.hypot(*way)), 1e-6)

    def points_at(self, along: Floats) -> Floats:
        """At some distances from its start. It goes straight on past its ends."""
        distances = self._distances()
        within = np.stack([np.interp(along, distances, values) for values in self.points.T], axis=1)
        return within + (along - np.clip(along, 0, distances[-1]))[:, None] * self.direction

    def _distances(self) -> Floats:
        return np.concatenate([[0], np.hypot(*np.diff(self.points, axis=0).T).cumsum()])


class Distortion(NamedTuple):
    """Another look at the same line, for teaching."""

    zoom: float = 1.0
    stretch: float = 1.0
    slant: float = 0.0
    lift: float = 0.0

    @classmethod
    def drawn(cls, chance: np.random.Generator) -> "Distortion":
        return cls(*chance.uniform((0.85, 0.85, -0.3, -0.05), (1.2, 1.2, 0.3, 0.05)).tolist())


_AS_IT_IS = Distortion()


class Cropper:
    def __init__(self, pixels: Array, tracks: Sequence[Track]) -> None:
        """For a grey scan with at least one line."""
        shrink = min(1.0, _ROUGH_HEIGHT / max(1.0, float(np.median([track.height for track in tracks]))))
        shrink = min(shrink, LONGEST_SIDE / max(pixels.shape))
        size = [max(1, round(side * shrink)) for side in pixels.shape[::-1]]
        self._pixels = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA) if shrink < 1 else pixels
        self._tracks = [track._replace(points=track.points * shrink, height=track.height * shrink) for track in tracks]

        usual = max(4.0, float(np.median([track.height for track in self._tracks])))
        heights = np.array([track.height if track.height > _HEADING * usual else usual for track in self._tracks])
        middles, cores = np.array([self._core(*pair) for pair in zip(self._tracks, heights, strict=True)]).T
        lengths = np.array([track.length for track in self._tracks])
        is_long = lengths >= np.median(lengths)
        middle, core = np.median(middles[is_long]), np.clip(np.median(cores[is_long]), *_CORE_LIMITS)
        self._middles = np.clip(middles, middle - core, middle + core) * heights
        self._heights = _CORES * core * heights

    def frames(self, line: int, stretch: float = 1.0) -> int:
        """Without the padding."""
        frames = stretch * self._tracks[line].length * CROP_HEIGHT / self._height(line) / FRAME_WIDTH
        return min(max(1, round(frames)), _MOST_FRAMES)

    def crop(self, line: int, distortion: Distortion = _AS_IT_IS, frames: int = 0) -> Array:
        """Stretched to so many `frames`, if they are given, and padded."""
        track, (zoom, stretch, slant, lift) = self._tracks[line], distortion
        height, frames = self._height(line) / zoom, frames or self.frames(line, zoom * stretch)
        above = height / 2 if track.is_upright else height * _MIDDLE - self._middles[line]
        columns = np.arange(-PADDING * FRAME_WIDTH, (frames + PADDING) * FRAME_WIDTH) + 0.5
        rows = (np.arange(CROP_HEIGHT) + 0.5) * height / CROP_HEIGHT - above + lift * height
        return self._sampled(track, columns * track.length / (frames * FRAME_WIDTH), rows, slant)

    def _height(self, line: int) -> float:
        track = self._tracks[line]
        return max(4.0, _UPRIGHT_MARGIN * track.height if track.is_upright else float(self._heights[line]))

    def _core(self, track: Track, height: float) -> tuple[float, float]:
        """The middle and the height of the band of small letters, in which most strokes are crossed."""
        rows = np.linspace(-_PROFILE_ABOVE, _PROFILE_BELOW, _PROFILE_ROWS)
        columns = np.linspace(0, track.length, int(np.clip(20 * track.length / height, 2, _MOST_FRAMES)))
        edges = np.abs(np.diff(self._sampled(track, columns, rows * height).astype(np.float32), axis=1))
        strokes = np.convolve(np.maximum(edges - 2 * np.median(edges), 0).mean(1), [0.25, 0.5, 0.25], "same")
        peak = int(np.argmax(strokes * np.exp(-0.5 * ((rows - _USUAL_MIDDLE) / _MIDDLE_SPREAD) ** 2)))
        outside = np.flatnonzero(strokes <= (strokes[peak] + strokes.min()) / 2)
        top, bottom = outside[outside < peak].max(initial=0), outside[outside > peak].min(initial=len(rows) - 1)
        return (rows[top] + rows[bottom]) / 2, rows[bottom - 1] - rows[top]

    def _sampled(self, track: Track, along: Floats, below: Floats, slant: float = 0.0) -> Array:
        """The pixels at some distances along a track and below it."""
        (xs, ys), (across, down) = track.points_at(along).T, track.direction
        xs, ys = xs + below[:, None] * (slant * across - down), ys + below[:, None] * (slant * down + across)
        maps = (xs.astype(np.float32), ys.astype(np.float32))
        return cv2.remap(self._pixels, *maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
