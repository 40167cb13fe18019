"""From the detector's map to bands: the middles of lines, or of their pieces, which run from left to right."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from kws_index.core.arrays import Bools, Floats

_STEP = 3  # pixels of the map between the columns that are looked at
_UPRIGHT = 2.0  # a blot so many times as high as wide is a line that stands upright
_LONG_BLOT = 4.0  # times the mean thickness of blots
_TWO_LINES = 2.0  # a run so many times as thick as the usual one is two lines that touch


@dataclass(frozen=True, eq=False)
class Band:
    xs: Floats
    ys: Floats
    thickness: float

    @cached_property
    def left(self) -> float:
        return float(self.xs[0])

    @cached_property
    def right(self) -> float:
        return float(self.xs[-1])

    @property
    def length(self) -> float:
        return self.right - self.left

    def level(self, slope: float) -> float:
        """Its height on a page that has been set straight."""
        return float(np.median(self.ys - slope * self.xs))

    @classmethod
    def joined(cls, bands: Sequence["Band"]) -> "Band":
        xs, ys = np.concatenate([band.xs for band in bands]), np.concatenate([band.ys for band in bands])
        order = np.argsort(xs, kind="stable")
        return cls(xs[order], ys[order], usual_thickness(bands))


def lying_and_upright(mask: Bools) -> tuple[Bools, Bools]:
    """Only long blots are parted from the greater part. Specks and single characters stay with it."""
    _, blots, stats, _ = cv2.connectedComponentsWithStats(mask.astype(np.uint8), connectivity=4)
    width, height, area = stats[:, 2], stats[:, 3], stats[:, 4] * (np.arange(len(stats)) > 0)
    longer = np.maximum(width, height)
    is_long = longer > _LONG_BLOT * (area**2 / longer).sum() / max(1, area.sum())
    stands, lies = is_long & (height > _UPRIGHT * width), is_long & (width > _UPRIGHT * height)
    is_upright = ~lies if area[stands].sum() > area[lies].sum() else stands
    return mask & ~is_upright[blots], mask & is_upright[blots]


def bands_in(mask: Bools) -> list[Band]:
    """Follows each run of a column to the next column. Where two lines touch or part, new bands begin."""
    columns = np.arange(0, mask.shape[1], _STEP)
    edges = np.diff(np.pad(mask[:, columns].T, ((0, 0), (1, 1))).astype(np.int8))
    runs = [np.flatnonzero(column).reshape(-1, 2) for column in edges]
    if not any(map(len, runs)):
        return []
    usual = float(np.median(np.ptp(np.concatenate(runs), axis=1)))
    trails: list[list[tuple[int, int, int]]] = []
    before, open_trails = np.zeros((0, 2), int), trails[:]
    for x, own in zip(columns.tolist(), runs, strict=True):
        touches = (own[:, :1] < before[:, 1]) & (own[:, 1:] > before[:, 0])
        goes_on = touches & (touches.sum(0) == 1) & (touches.sum(1, keepdims=True) == 1)
        earlier = dict(zip(*np.nonzero(goes_on), strict=True))
        open_trails = [open_trails[earlier[run]] if run in earlier else [] for run in range(len(own))]
        trails += [trail for trail in open_trails if not trail]
        for trail, (top, bottom) in zip(open_trails, own.tolist(), strict=True):
            trail.append((x, top, bottom))
        before = own
    bands = []
    for trail in trails:
        xs, tops, bottoms = np.array(trail, float).T
        thickness = float(np.median(bottoms - tops))
        is_bridge = thickness > _TWO_LINES * usual and len(xs) * _STEP < thickness
        if len(xs) > 1 and not is_bridge:
            bands.append(Band(xs, (tops + bottoms) / 2, thickness))
    return bands


def usual_thickness(bands: Sequence[Band]) -> float:
    return _weighted_median([band.thickness for band in bands], bands)


def usual_slope(bands: Sequence[Band]) -> float:
    return _weighted_median([(band.ys[-1] - band.ys[0]) / band.length for band in bands], bands)


def _weighted_median(values: Sequence[float], bands: Sequence[Band]) -> float:
    return float(np.median(np.repeat(values, [len(band.xs) for band in bands])))
