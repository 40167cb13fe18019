"""From the outlines and baselines of a page's lines, faults and all, to their geometry."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from kws_index.core.geometry import Box, Geometry, Point, is_upright
from kws_index.core.page import Line, Notes, Points, Shape
from kws_index.ingest.sources.layout.parts import box_around

_BASELINE_POINTS = 6
_TALL = 2  # an outline with no baseline that is this many times as high as wide stands upright
_OVERHANG = 0.05  # of the page's size; a baseline that leaves the page by more is stale
_THIN = 0.2  # an outline below this share of the usual height has missed its line
_USUAL_HEIGHTS = (40, 15)  # above and below the baseline, where the whole page has no sound outline


def geometries(
    shapes: Sequence[Shape], page: str, notes: Notes, size: tuple[int, int] = (0, 0)
) -> list[Geometry | None]:
    """Where an outline is missing or does not lie on its baseline, the baseline is trusted, unless it is stale."""
    given = [_simplified(shape.baseline) for shape in shapes]
    baselines = [() if _is_stale(shape, own, size) else own for shape, own in zip(shapes, given, strict=True)]
    stale = baselines.count(()) - given.count(())
    notes.inferred += {"Boxes come from the outline where the baseline contradicts it and its words or the page": stale}
    sound = [_from_outline(shape, baseline) for shape, baseline in zip(shapes, baselines, strict=True)]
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


def scaled_line(line: Line, scale: tuple[float, float]) -> Line:
    """Of a line with no frames yet."""
    if scale == (1, 1):
        return line
    words = tuple(word._replace(box=word.box.scaled(*scale)) for word in line.words)
    outline, baseline = ([(x * scale[0], y * scale[1]) for x, y in points] for points in line.shape[:2])
    shape = Shape(outline, baseline, tuple(word.box for word in words), line.shape.direction)
    return replace(line, geometry=line.geometry and line.geometry.scaled(*scale), words=words, shape=shape)


def _is_stale(shape: Shape, baseline: tuple[Point, ...], size: tuple[int, int]) -> bool:
    is_off = bool(baseline) and _leaves(shape.baseline, size) and not _leaves(shape.outline, size)
    box = box_around(shape.outline) if is_off or (baseline and shape.words) else None
    if not box or is_off:
        return bool(box)
    words_agree = all(2 * box.overlap(word) > word.width * word.height for word in shape.words)
    return words_agree and _from_outline(shape, baseline) is None


def _leaves(points: Points, size: tuple[int, int]) -> bool:
    axes = zip(zip(*points, strict=True), size, strict=False)
    return any(
        side > 0 and (min(axis) < -_OVERHANG * side or max(axis) > (1 + _OVERHANG) * side) for axis, side in axes
    )


def _from_outline(shape: Shape, baseline: tuple[Point, ...]) -> Geometry | None:
    box = box_around(shape.outline) or (Box.around(shape.words) if shape.words and not baseline else None)
    if box is None:
        return None
    if not baseline or is_upright(baseline):
        return Geometry(box, baseline) if baseline else _without_baseline(box, shape.direction)
    xs, ys = zip(*shape.outline, strict=True)
    along, heights = zip(*baseline, strict=True)
    above = np.interp(xs, along, heights) - ys
    ascent, descent = float(above.max()), float(-above.min())
    is_turned = descent > ascent and (shape.baseline[0][0] > shape.baseline[-1][0] or shape.direction == "turned")
    heads, feet = (descent, ascent) if is_turned else (ascent, descent)
    covered = min(max(xs), along[-1]) - max(min(xs), along[0])
    if heads < 0.15 * (heads + feet) or feet < -0.3 * heads or covered < 0.5 * (along[-1] - along[0]):
        return None
    return Geometry(box, baseline, max(0, round(ascent)), max(0, round(descent)), is_turned=is_turned)


def _without_baseline(box: Box, direction: str) -> Geometry:
    is_declared = direction in ("down", "up") and box.height > box.width
    if not (is_declared or box.height > _TALL * box.width):
        return Geometry(box, is_turned=direction == "turned")
    ends = ((box.x + box.width // 2, box.y), (box.x + box.width // 2, box.bottom))
    return Geometry(box, ends[::-1] if direction == "up" else ends)


def _simplified(points: Points) -> tuple[Point, ...]:
    baseline = tuple([(round(x), round(y)) for x, y in points])
    if len(set(baseline)) < 2:
        return ()
    if not is_upright(baseline):
        baseline = tuple(sorted(baseline))
    kept = min(len(baseline), _BASELINE_POINTS)
    return tuple([baseline[round(place * (len(baseline) - 1) / (kept - 1))] for place in range(kept)])
