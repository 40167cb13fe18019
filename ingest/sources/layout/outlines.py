"""From the outlines and baselines of a page's lines, faults and all, to their geometry."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from kws_index.core.geometry import Box, Geometry, Point, is_upright
from kws_index.core.page import Notes, Points, Shape

_BASELINE_POINTS = 6
_THIN = 0.2  # an outline below this share of the usual height has missed its line
_USUAL_HEIGHTS = (40, 15)  # above and below the baseline, where the whole page has no sound outline


def geometries(shapes: Sequence[Shape], page: str, notes: Notes) -> list[Geometry | None]:
    """Where an outline is missing or does not lie on its baseline, the baseline is trusted."""
    baselines = [_simplified(shape.baseline) for shape in shapes]
    sound = [_from_outline(shape.outline, baseline) for shape, baseline in zip(shapes, baselines, strict=True)]
    measured = [(place.ascent, place.descent) for place in sound if place and place.ascent]
    ascent, descent = (round(median(side)) for side in zip(*measured or [_USUAL_HEIGHTS], strict=True))
    result: list[Geometry | None] = []
    for shape, baseline, place in zip(shapes, baselines, sound, strict=True):
        too_thin = place and place.ascent and place.ascent + place.descent < _THIN * (ascent + descent)
        if baseline and (place is None or too_thin):
            xs, ys = zip(*baseline, strict=True)
            box = Box.between(min(xs), min(ys) - ascent, max(xs), max(ys) + descent)
            if is_upright(baseline):
                box = Box.between(min(xs) - ascent, min(ys), max(xs) + ascent, max(ys))
            place = Geometry(box, baseline, ascent, descent)
            notes.inferred["Boxes come from the baseline where the outline is missing or lies off it"] += 1
        elif place is None and (shape.outline or any(sound)):
            notes.warn("Lines with no usable coordinates, which get no box", page)
        result.append(place)
    return result


def _from_outline(outline: Points, baseline: tuple[Point, ...]) -> Geometry | None:
    if len(outline) < 2:
        return None
    xs, ys = zip(*outline, strict=True)
    left, top, right, bottom = min(xs), min(ys), max(xs), max(ys)
    if left == right or top == bottom:
        return None
    box = Box.between(left, top, right, bottom)
    if not baseline or is_upright(baseline):
        return Geometry(box, baseline)
    along, heights = zip(*baseline, strict=True)
    above = np.interp(xs, along, heights) - ys
    ascent, descent = float(above.max()), float(-above.min())
    covered = min(right, along[-1]) - max(left, along[0])
    if ascent < 0.15 * (ascent + descent) or descent < -0.3 * ascent or covered < 0.5 * (along[-1] - along[0]):
        return None
    return Geometry(box, baseline, round(ascent), max(0, round(descent)))


def _simplified(points: Points) -> tuple[Point, ...]:
    baseline = tuple((round(x), round(y)) for x, y in points)
    if len(set(baseline)) < 2:
        return ()
    if not is_upright(baseline):
        baseline = tuple(sorted(baseline))
    kept = min(len(baseline), _BASELINE_POINTS)
    return tuple(baseline[round(place * (len(baseline) - 1) / (kept - 1))] for place in range(kept))
