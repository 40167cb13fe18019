"""Where a scan has strokes of a pen, to check lines against. It knows no script and needs no network."""

from collections.abc import Sequence

import cv2
import numpy as np

from kws_index.core.arrays import Array, Bools, Floats
from kws_index.ingest.recognition.lines.crops import LONGEST_SIDE, Track

_MAP_PIXELS = 1_500_000
_WIDEST_STROKE = 9  # pixels of the map
_FAINTEST = 0.05  # the least share by which a stroke darkens its paper
_BESIDE_DARKEST = 0.4  # and a stroke is at least so dark beside the page's darkest
_RULE = 0.04  # of the map's longer side; a straight stroke of this length is a ruled line or the edge of a leaf
_SPECK, _TALLEST = 8, 0.08  # pixels; and a share of the map's longer side
_LITTLE_INK = 0.002  # of the map, which is less than a line
_ABOVE, _BELOW = 0.9, 0.5  # in a track's height, the reach of its ink
_CORE = np.linspace(-0.3, 0.0, 5)  # the same, from the baseline down: rows through its small letters
_DENSER = 1.3  # those rows have so many times the ink of the gaps between lines


class Ink:
    def __init__(self, pixels: Array) -> None:
        """Of a grey scan."""
        self._scale = min(1.0, (_MAP_PIXELS / pixels.size) ** 0.5, LONGEST_SIDE / max(pixels.shape))
        size = [max(1, round(side * self._scale)) for side in pixels.shape[::-1]]
        self._strokes = _strokes(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA))

    def share_outside(self, tracks: Sequence[Track]) -> float:
        """Of all the ink, what no line covers. A page that is all but blank has none."""
        covered = np.zeros(self._strokes.shape, np.uint8)
        for track in tracks:
            above, below = (0.7, 0.7) if track.is_upright else (_ABOVE, _BELOW)
            points, down = track.points * self._scale, _downwards(track) * track.height * self._scale
            outline = np.concatenate([points - above * down, (points + below * down)[::-1]])
            cv2.fillPoly(covered, [outline.clip(-(2**15), 2**15).round().astype(np.int32)], 1)
        outside = int((self._strokes & (covered == 0)).sum())
        return outside / int(self._strokes.sum()) if outside > _LITTLE_INK * self._strokes.size else 0.0

    def share_on_ink(self, tracks: Sequence[Track]) -> float:
        """Of some lines, by length, those with more ink along them than half a line above and below."""
        is_on_ink = []
        for track in tracks:
            rows = _CORE - _CORE.mean() * track.is_upright
            above, along, below = (self._density(track, rows + shift) for shift in (-0.45, 0, 0.45))
            is_on_ink.append(along > _DENSER * max(above, below))
        return float(np.average(is_on_ink, weights=[track.length + 1 for track in tracks]))

    def _density(self, track: Track, rows: Floats) -> float:
        points = track.points_at(np.linspace(0, track.length, 400))
        samples = ((points + rows[:, None, None] * track.height * _downwards(track)) * self._scale).astype(np.float32)
        return float(cv2.remap(self._strokes.view(np.uint8), samples, None, cv2.INTER_NEAREST).mean())


def _downwards(track: Track) -> Floats:
    across, down = track.direction
    return np.array([-down, across])


def _strokes(pixels: Array) -> Bools:
    paper = cv2.morphologyEx(pixels, cv2.MORPH_CLOSE, np.ones((_WIDEST_STROKE,) * 2, np.uint8))
    darkness = (paper - pixels) / np.maximum(paper, np.median(paper[::4, ::4]) + 1).astype(np.float32)
    threshold = max(_FAINTEST, _BESIDE_DARKEST * float(np.quantile(darkness[::2, ::2], 0.997)))
    dark, rule = (darkness > threshold).astype(np.uint8), round(_RULE * max(pixels.shape)) | 1
    faint = cv2.dilate((darkness > threshold / 2).astype(np.uint8), np.ones((2, 2), np.uint8))
    for shape in ((rule, 1), (1, 2 * rule + 1)):
        rules = cv2.morphologyEx(faint, cv2.MORPH_OPEN, np.ones(shape, np.uint8))
        dark[cv2.dilate(rules, np.ones((5, 5), np.uint8)) > 0] = 0
    _, blots, stats, _ = cv2.connectedComponentsWithStats(dark)
    width, height, area = stats[:, 2:].T
    is_writing = (area >= _SPECK) & (np.minimum(width, height) > 3) & (height < _TALLEST * max(pixels.shape))
    is_writing[0] = False
    return is_writing[blots]
