"""Finds the lines of a scan, whichever way up they are."""

from collections.abc import Sequence

import cv2
import numpy as np

from kws_index.core.arrays import Array, Bools, Floats
from kws_index.core.page import Points, Shape
from kws_index.ingest.recognition.lines.bands import Band, bands_in, lying_and_upright, usual_thickness
from kws_index.ingest.recognition.lines.crops import Cropper, Track
from kws_index.ingest.recognition.lines.order import columns_of
from kws_index.ingest.recognition.networks.pretrained import DETECTOR_STEP, networks
from kws_index.ingest.recognition.networks.recogniser import FRAME_WIDTH

_MAP_PIXELS, _MOST_MAP_PIXELS = 1_000_000, 6_000_000
_LEAST_CONTRAST = 3  # grey levels
_THRESHOLD, _SURE = 0.3, 0.6  # a blot must reach the second on average, which the grain of blank paper does not
_THIN, _GOOD_THICKNESS = 5.0, 9.0  # pixels; with thinner bands, small writing is lost, so the map is made larger
_ASCENT, _DESCENT, _BASELINE, _OVERSHOOT = 2.1, 1.0, 0.55, 0.6  # in a band's thickness; the last two from its middle
_POINT_GAP = 8.0  # the same, between the points of a baseline
_TRIED_LINES, _TRIED_FRAMES = 4, 40
_CLEARLY_BETTER = 1.5

Column = list[Shape]


def find_lines(pixels: Array, size: tuple[int, int], may_be_inverted: bool = True) -> list[Column]:
    """Of a grey scan, as they would lie at some size. Those across the rest, as in a margin, come last.

    Only in a script that the built-in recogniser knows can it tell whether level lines are upside down.
    """
    mask = _text_mask(pixels, _MAP_PIXELS)
    lying, upright = lying_and_upright(mask)
    bands = bands_in(lying if lying.sum() >= upright.sum() else upright.T)
    if not bands or (thickness := usual_thickness(bands)) < _THIN:
        wanted = _MAP_PIXELS * (_GOOD_THICKNESS / (thickness if bands else _THIN)) ** 2
        if min(wanted, pixels.size) > 1.5 * mask.size:
            finer = _text_mask(pixels, min(wanted, _MOST_MAP_PIXELS))
            lying, upright = lying_and_upright(finer) if finer.any() else (lying, upright)
    parts = sorted([(lying, 0), (upright, 1)], key=lambda part: -part[0].sum())
    return [column for part, turns in parts for column in _columns(pixels, size, part, turns, may_be_inverted)]


def _text_mask(pixels: Array, area: float) -> Bools:
    scale = min(1.5, (area / pixels.size) ** 0.5)
    size = [DETECTOR_STEP * max(1, round(side * scale / DETECTOR_STEP)) for side in pixels.shape[::-1]]
    scaled = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
    if np.ptp(scaled) < _LEAST_CONTRAST:  # the detector sees lines all over a flat grey
        return np.zeros(scaled.shape, bool)
    chances = networks().text_map(scaled)
    _, blots = cv2.connectedComponents((chances > _THRESHOLD).astype(np.uint8), connectivity=4)
    sizes = np.bincount(blots.ravel())
    return (np.bincount(blots.ravel(), chances.ravel()) > _SURE * sizes)[blots]


def _columns(pixels: Array, size: tuple[int, int], mask: Bools, turns: int, may_be_inverted: bool) -> list[Column]:
    """Some `turns` to the left make the lines lie, and two more may be needed to set them on their feet."""
    if not (bands := bands_in(np.rot90(mask, turns))):
        return []
    longest = sorted(bands, key=lambda band: -band.length)[:_TRIED_LINES]
    tracks = map(_Placer((pixels.shape[1], pixels.shape[0]), mask, turns, usual_thickness(bands)).track, longest)
    as_is, turned = _legibility(pixels, list(tracks))
    if (turns or may_be_inverted) and turned > as_is * (1.0 if turns else _CLEARLY_BETTER) + 1:
        bands, turns = bands_in(np.rot90(mask, turns + 2)), turns + 2
    placer = _Placer(size, mask, turns, usual_thickness(bands or longest))
    return [list(map(placer.shape, column)) for column in columns_of(bands) if column]


def _legibility(pixels: Array, tracks: Sequence[Track]) -> tuple[float, float]:
    """How many characters the recogniser is sure of in the middle of some lines, as they are and upside down."""
    cropper, recogniser = Cropper(pixels, tracks), networks().recogniser
    sums = [0.0, 0.0]
    for line in range(len(tracks)):
        crop = cropper.crop(line)
        first = max(0, crop.shape[1] // FRAME_WIDTH - _TRIED_FRAMES) // 2 * FRAME_WIDTH
        middle = crop[:, first : first + _TRIED_FRAMES * FRAME_WIDTH]
        for way, image in enumerate((middle, middle[::-1, ::-1])):
            sums[way] += sum(chance**3 for _, chance in recogniser.characters(recogniser.features(image)))
    return sums[0], sums[1]


class _Placer:
    """From bands on the turned map to the scan."""

    def __init__(self, size: tuple[int, int], mask: Bools, turns: int, usual: float) -> None:
        self._scan_size, self._map_size = np.array(size), np.array(mask.shape[::-1])
        self._turns, self._usual = turns, usual

    def track(self, band: Band) -> Track:
        baseline, thickness = self._baseline(band)
        scale = float((self._scan_size / self._map_size).mean())
        return Track(self._on_scan(baseline), (_ASCENT + _DESCENT) * thickness * scale)

    def shape(self, band: Band) -> Shape:
        baseline, thickness = self._baseline(band)
        down = np.array([0, thickness])
        outline = np.concatenate([baseline - _ASCENT * down, (baseline + _DESCENT * down)[::-1]])
        return Shape(self._points(outline), self._points(baseline))

    def _baseline(self, band: Band) -> tuple[Floats, float]:
        """Evened out, and a little longer than the band, which stops short of the first and last letters."""
        thickness = max(band.thickness, 0.8 * self._usual)
        reach = _POINT_GAP * thickness
        xs = np.linspace(band.left, band.right, 2 + int(band.length / reach))
        near = np.exp(-np.abs(band.xs - xs[:, None]) / (reach / 4))
        ys = np.interp(xs, near @ band.xs / near.sum(1), near @ band.ys / near.sum(1)) + _BASELINE * thickness
        xs[[0, -1]] += (-_OVERSHOOT * thickness, _OVERSHOOT * thickness)
        return np.stack([xs, ys], axis=1), thickness

    def _points(self, points: Floats) -> Points:
        return [(x, y) for x, y in self._on_scan(points).round().tolist()]

    def _on_scan(self, points: Floats) -> Floats:
        shares = points / (self._map_size[::-1] if self._turns % 2 else self._map_size)
        for _ in range(self._turns):
            shares = np.stack([1 - shares[:, 1], shares[:, 0]], axis=1)
        return np.clip(shares, 0, 1) * self._scan_size
