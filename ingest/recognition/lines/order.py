"""Cuts a page into columns, joins the pieces of each line, and puts the lines in reading order.

Lengths are in the usual thickness of a band, which is about the height of a small letter.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from kws_index.core.arrays import Bools
from kws_index.ingest.recognition.lines.bands import Band, usual_slope, usual_thickness

_LONG = 16.0  # a column of text has such bands; narrower ones, as a register's dates, are part of a row
_COLUMN_LINES = 3
_PARTED_FOR_CROSSING = 3  # a gutter has so many long bands beside it for each one that crosses it
_OVERHANG = 1.5  # by which a band may reach over a gutter, or over the next piece of its line
_WIDEST_GAP = 12.0
_SAME_LEVEL = 1.1
_END = 6.0  # the part of a band that tells its height at that end
_NEARLY_AS_GOOD = 0.8


def columns_of(bands: Sequence[Band]) -> list[list[Band]]:
    """The columns in reading order, each with its whole lines from the top down."""
    if not bands:
        return []
    page = _Page(usual_thickness(bands), usual_slope(bands))
    return [page.lines(column) for column in page.columns(bands)]


class _Page:
    def __init__(self, unit: float, slope: float) -> None:
        self._unit, self._slope = unit, slope

    def columns(self, bands: Sequence[Band]) -> Iterator[Sequence[Band]]:
        """Bands that cross the best gutter, such as headings, cut the page into storeys."""
        bands = sorted(bands, key=lambda band: band.level(self._slope))
        shifts = np.array([self._slope * band.ys.mean() for band in bands])
        lefts, rights = np.array([(band.left, band.right) for band in bands]).T + shifts
        is_long = rights - lefts > _LONG * self._unit

        def sides(gutter: float) -> tuple[Bools, Bools]:
            """Which bands begin before a gutter, and which are in a storey that it parts."""
            crosses = (lefts < gutter - _OVERHANG * self._unit) & (rights > gutter + _OVERHANG * self._unit)
            is_left, storeys = lefts + rights < 2 * gutter, np.cumsum(crosses)
            counts = [np.bincount(storeys, is_long & side & ~crosses) for side in (is_left, ~is_left)]
            is_parted = np.minimum(*counts) >= _COLUMN_LINES
            is_gutter = np.sum(counts, 0)[is_parted].sum() >= _PARTED_FOR_CROSSING * crosses.sum()
            return is_left, is_parted[storeys] & ~crosses & is_gutter

        gutters = np.arange(lefts.min(), rights.max(), self._unit / 2)
        parted = np.array([(sides(gutter)[1] & is_long).sum() for gutter in gutters])
        if not parted.any():
            yield bands
            return
        good = gutters[parted >= _NEARLY_AS_GOOD * parted.max()]
        clearance = np.maximum(lefts - good[:, None], good[:, None] - rights)
        is_left, is_parted = sides(good[np.argmax(np.minimum(np.sort(clearance)[:, :8], 8 * self._unit).sum(1))])
        for in_columns, storey in groupby(range(len(bands)), is_parted.__getitem__):
            places = list(storey)
            if in_columns:
                yield from self.columns([bands[place] for place in places if is_left[place]])
                yield from self.columns([bands[place] for place in places if not is_left[place]])
            else:
                yield [bands[place] for place in places]

    def lines(self, bands: Sequence[Band]) -> list[Band]:
        """The closest ends are joined first."""
        bands = [band for band in bands if not any(self._is_within(band, other) for other in bands)]
        lefts, rights = np.array([(band.left, band.right) for band in bands]).T
        starts, ends = np.array([self._levels_at_ends(band) for band in bands]).T
        gaps, steps = (lefts - rights[:, None]) / self._unit, np.abs(starts - ends[:, None]) / self._unit
        follows = (lefts > lefts[:, None]) & (rights > rights[:, None])
        pairs = np.argwhere(follows & (gaps > -2 * _OVERHANG) & (gaps < _WIDEST_GAP) & (steps < _SAME_LEVEL))
        costs = (np.abs(gaps) / _WIDEST_GAP + steps / _SAME_LEVEL / 2)[tuple(pairs.T)]
        after: dict[int, int] = {}
        for first, second in pairs[np.argsort(costs)].tolist():
            if first not in after and second not in after.values():
                after[first] = second
        lines = []
        for place in sorted(set(range(len(bands))) - set(after.values())):
            pieces = [place]
            while pieces[-1] in after:
                pieces.append(after[pieces[-1]])
            lines.append(Band.joined([bands[piece] for piece in pieces]))
        lines = [line for line in lines if line.length >= self._unit / 2 and line.thickness >= self._unit / 3]
        return self._in_order([line for line in lines if not any(self._is_within(line, other) for other in lines)])

    def _is_within(self, band: Band, other: Band) -> bool:
        """Whether reading the other would read it too."""
        if band.length >= other.length or band.left < other.left - self._unit or band.right > other.right + self._unit:
            return False
        return bool(np.abs(np.interp(band.xs, other.xs, other.ys) - band.ys).mean() < _SAME_LEVEL * self._unit)

    def _levels_at_ends(self, band: Band) -> tuple[float, float]:
        levels, reach = band.ys - self._slope * band.xs, _END * self._unit
        return levels[band.xs <= band.left + reach].mean(), levels[band.xs >= band.right - reach].mean()

    def _in_order(self, lines: Sequence[Band]) -> list[Band]:
        """From the top down, but those at one level from left to right."""
        rows: list[list[Band]] = []
        for line in sorted(lines, key=lambda line: line.level(self._slope)):
            if not rows or line.level(self._slope) - rows[-1][0].level(self._slope) > _SAME_LEVEL * self._unit:
                rows.append([])
            rows[-1].append(line)
        return [line for row in rows for line in sorted(row, key=lambda line: line.left)]
