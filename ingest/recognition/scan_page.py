"""One scan on its way through the networks. Each step is taken when it is first needed."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PIL import Image

from kws_index.core.arrays import Array, Floats
from kws_index.core.geometry import Box
from kws_index.core.lazy import lazy
from kws_index.core.page import Line, Notes, Page
from kws_index.core.stored import digest_of
from kws_index.ingest.corrections.placement import uncovered_lines
from kws_index.ingest.recognition.cache import Cache
from kws_index.ingest.recognition.lines.crops import Cropper, Track
from kws_index.ingest.recognition.lines.finding import find_lines
from kws_index.ingest.recognition.lines.ink import Ink
from kws_index.ingest.recognition.networks.recogniser import Recogniser
from kws_index.ingest.sources.collating.scan_join import with_found_lines
from kws_index.ingest.sources.imaging.images import open_scan
from kws_index.ingest.sources.layout.outlines import geometries, scaled_line
from kws_index.ingest.sources.layout.page_output import new_document, serialised
from kws_index.ingest.sources.layout.reader import read_layout
from kws_index.ingest.sources.page_source import PageSource

Size = tuple[int, int]

OFF_THE_INK = "Layouts whose lines do not lie on the writing, and so read as nonsense. Mend them, or move them away"
MISSED_INK = "Scans with much ink outside every line, which is not searched. Draw those lines on the search page"
OTHER_SIZE = "Layouts whose lines lie on the writing only at another page size than they declare, which is used"

_MOST_PIXELS = 40_000_000
_MUCH_INK = 0.35  # outside every line; the pages of four collections have up to 0.23
_OFF_INK = 0.3  # a share of lines on ink; those pages have 0.32 and up, and mostly 0.2 at the wrong size
_LEEWAY = 1.05  # lines may reach so far, in sides of their page
_FAR_MORE_ON_INK, _MOST_INK = 0.4, 0.85  # a size that still leaves much ink out must gain more, and cover some


class ScanPage:
    def __init__(self, source: PageSource, cache: Cache, may_be_inverted: bool = True) -> None:
        self.source, self._cache, self._may_be_inverted = source, cache, may_be_inverted
        self._features: dict[tuple[object, ...], list[Floats]] = {}

    @lazy
    def key(self) -> tuple[object, ...]:
        """All that its lines and their crops depend on. Its name and its text are not among that."""
        own = self._own_layout
        places = own and (own.width, own.height, [(line.id, line.geometry, line.shape) for line in placed(own.lines)])
        return (
            self.source.pixels_digest(),
            digest_of(repr(places).encode()),
            self._may_be_inverted,
            self.source.is_joined,
        )

    @lazy
    def found_layout(self) -> bytes:
        """Empty if the page's own layout says where its lines are. For a joined page, those that its layout lacks."""
        is_known = self._own_layout and not self.source.is_joined
        return b"" if is_known else self._cache.remembered(("lines", self.key), self._find)

    @lazy
    def layout(self) -> Page:
        if not self.found_layout:
            return self._sized_layout
        found = read_layout(self.found_layout, self.source.name, str(self.source))
        return with_found_lines(self._sized_layout, found) if self._own_layout else found

    @property
    def _sized_layout(self) -> Page:
        assert self._own_layout
        width, height = self.other_size or self._declared
        return replace(self._own_layout, width=width, height=height)

    @lazy
    def other_size(self) -> Size | None:
        """The page size that its layout's points refer to, if that is not the one that it declares."""
        if not self._own_layout:
            return None
        size = json.loads(self._cache.remembered(("size", self.key), lambda: json.dumps(self._fit()).encode()))
        return size and tuple(size)

    @property
    def has_own_lines(self) -> bool:
        return bool(self._own_layout)

    def warnings(self) -> list[str]:
        tracks = self._tracks(placed(self.layout.lines), self.layout)
        if self.other_size:
            return [OTHER_SIZE]
        if self._ink.share_outside(tracks) < _MUCH_INK:
            return []
        return [OFF_THE_INK if self._own_layout and self._ink.share_on_ink(tracks) < _OFF_INK else MISSED_INK]

    def cropper(self, lines: Sequence[Line]) -> Cropper:
        """For all the lines of the page that have a place, since they are scaled alike."""
        return Cropper(self._scan[0], self._tracks(lines, self.layout))

    def features(self, lines: Sequence[Line], recogniser: Recogniser) -> list[Floats]:
        """Of the lines as for `cropper`. The result is kept."""
        key = recogniser, *(line.geometry and (line.geometry.box, line.geometry.baseline) for line in lines)
        if lines and key not in self._features:
            crops = map(self.cropper(lines).crop, range(len(lines)))
            self._features[key] = [recogniser.features(crop).astype(np.float16) for crop in crops]
        return self._features.get(key, [])

    def image(self) -> Image.Image:
        """In its own colours."""
        return open_scan(self.source.scan, self._declared, self.source.sheet, _MOST_PIXELS).image

    def forget_pixels(self) -> None:
        vars(self).pop("_scan", None)
        vars(self).pop("_ink", None)

    @lazy
    def _own_layout(self) -> Page | None:
        page = self.source.layout_page() if self.source.layout else None
        return page if page and placed(page.lines) else None

    @property
    def _declared(self) -> Size:
        return (self._own_layout.width, self._own_layout.height) if self._own_layout else (0, 0)

    @lazy
    def _scan(self) -> tuple[Array, Size]:
        image, size = open_scan(self.source.scan, self._declared, self.source.sheet, _MOST_PIXELS, is_grey=True)
        return np.asarray(image), size

    @lazy
    def _ink(self) -> Ink:
        return Ink(self._scan[0])

    def _tracks(self, lines: Sequence[Line], page: Page) -> list[Track]:
        pixels, (width, height) = self._scan
        scale = pixels.shape[1] / (page.width or width), pixels.shape[0] / (page.height or height)
        return [Track.of(line.geometry, scale) for line in lines if line.geometry]

    def _fit(self) -> Size | None:
        page, (width, height) = self._own_layout, self._declared
        assert page

        def tracks_at(size: Size) -> list[Track]:
            return self._tracks(placed(page.lines), replace(page, width=size[0], height=size[1]))

        ink, own = self._ink, tracks_at(self._declared)
        outside, on_ink = ink.share_outside(own), ink.share_on_ink(own)
        if outside < _MUCH_INK and on_ink >= _OFF_INK:
            return None
        extent = Box.around([line.geometry.box for line in page.lines if line.geometry])
        sizes = [self._scan[1], (width // 2, height // 2), (2 * width, 2 * height)]
        sizes = [size for size in sizes if max(extent.right / _LEEWAY - size[0], extent.bottom / _LEEWAY - size[1]) < 0]
        best = max(sizes, key=lambda size: ink.share_on_ink(tracks_at(size)), default=self._declared)
        gain, left_out = ink.share_on_ink(tracks_at(best)) - on_ink, ink.share_outside(tracks_at(best))
        fits_the_page = gain > 0 and left_out < _MUCH_INK
        fits_a_part = gain > _FAR_MORE_ON_INK and left_out < _MOST_INK
        return best if fits_the_page or fits_a_part else None

    def _find(self) -> bytes:
        pixels, size = self._scan
        columns = find_lines(pixels, size, self._may_be_inverted)
        shapes = [(number, shape) for number, column in enumerate(columns) for shape in column]
        places = geometries([shape for _, shape in shapes], str(self.source), Notes())
        prefix = "found-" if self.source.is_joined else "l"  # a transcript's own ids must differ
        lines = [
            Line(f"{prefix}{number}", None, place, region=str(column), shape=shape)
            for number, ((column, shape), place) in enumerate(zip(shapes, places, strict=True), 1)
        ]
        found = Page("", placed(lines), *size)
        return serialised(new_document(_beside(found, self._sized_layout) if self._own_layout else found))


def _beside(found: Page, own: Page) -> Page:
    """The found lines that no line of a layout covers, at that layout's size."""
    width, height = own.width or found.width, own.height or found.height
    lines = [scaled_line(line, (width / found.width, height / found.height)) for line in found.lines]
    return replace(found, lines=uncovered_lines(lines, placed(own.lines)), width=width, height=height)


def placed(lines: Sequence[Line]) -> list[Line]:
    return [line for line in lines if line.geometry and not line.geometry.is_coarse]
