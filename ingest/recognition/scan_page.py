"""One scan on its way through the networks. Each step is taken when it is first needed."""

from collections.abc import Sequence

import numpy as np

from kws_index.core.arrays import Array, Floats
from kws_index.core.lazy import lazy
from kws_index.core.limits import MAX_XML_BYTES
from kws_index.core.page import Line, Notes, Page
from kws_index.core.stored import digest_of
from kws_index.ingest.recognition.cache import Cache
from kws_index.ingest.recognition.lines.crops import Cropper, Distortion, Track
from kws_index.ingest.recognition.lines.finding import find_lines
from kws_index.ingest.recognition.networks import IDENTITY, networks
from kws_index.ingest.sources.images import open_scan
from kws_index.ingest.sources.layout.outlines import geometries
from kws_index.ingest.sources.layout.page_output import new_document, serialised
from kws_index.ingest.sources.layout.reader import read_layout
from kws_index.ingest.sources.page_source import PageSource

_MOST_PIXELS = 40_000_000


class ScanPage:
    def __init__(self, source: PageSource, cache: Cache) -> None:
        self.source, self._cache = source, cache
        self._features: dict[tuple[object, ...], list[Floats]] = {}

    @lazy
    def key(self) -> tuple[object, ...]:
        """All that its lines and their features depend on. Its name and its text are not among that."""
        own = self._own_layout
        places = own and (own.width, own.height, [(line.id, line.geometry) for line in placed(own.lines)])
        return IDENTITY, self.source.pixels_digest(), digest_of(repr(places).encode())

    @lazy
    def found_layout(self) -> bytes:
        """Empty if the page's own layout says where its lines are."""
        return b"" if self._own_layout else self._cache.remembered(("lines", self.key), self._find)

    @lazy
    def layout(self) -> Page:
        return self._own_layout or read_layout(self.found_layout, self.source.name, str(self.source))

    def features(self, lines: Sequence[Line]) -> list[Floats]:
        """For all the lines of the page that have a place, since they are scaled alike. The result is kept."""
        key = tuple(line.geometry and (line.geometry.box, line.geometry.baseline) for line in lines)
        if key not in self._features:
            self._features[key] = self.distorted(lines, dict.fromkeys(range(len(lines)), Distortion()))
        return self._features[key]

    def distorted(self, lines: Sequence[Line], distortions: dict[int, Distortion]) -> list[Floats]:
        """The features of some of the lines, by their places."""
        if not distortions:
            return []
        pixels, size = self._scan
        declared = (self.layout.width or size[0], self.layout.height or size[1])
        scale = pixels.shape[1] / declared[0], pixels.shape[0] / declared[1]
        cropper = Cropper(pixels, [Track.of(line.geometry, scale) for line in lines if line.geometry])
        crops = (cropper.crop(place, distortion) for place, distortion in distortions.items())
        return [networks().features(crop).astype(np.float16) for crop in crops]

    def forget_pixels(self) -> None:
        vars(self).pop("_scan", None)

    @lazy
    def _own_layout(self) -> Page | None:
        page = self.source.read_layout(self.source.layout.read(MAX_XML_BYTES)) if self.source.layout else None
        return page if page and placed(page.lines) else None

    @lazy
    def _scan(self) -> tuple[Array, tuple[int, int]]:
        declared = (self._own_layout.width, self._own_layout.height) if self._own_layout else (0, 0)
        image, size = open_scan(self.source.scan, declared, self.source.sheet, _MOST_PIXELS)
        return np.asarray(image.convert("L")), size

    def _find(self) -> bytes:
        pixels, size = self._scan
        shapes = [(number, shape) for number, column in enumerate(find_lines(pixels, size)) for shape in column]
        places = geometries([shape for _, shape in shapes], str(self.source), Notes())
        lines = [
            Line(f"l{number}", None, place, region=str(column), shape=shape)
            for number, ((column, shape), place) in enumerate(zip(shapes, places, strict=True), 1)
        ]
        return serialised(new_document(Page("", placed(lines), *size)))


def placed(lines: Sequence[Line]) -> list[Line]:
    return [line for line in lines if line.geometry and not line.geometry.is_coarse]
