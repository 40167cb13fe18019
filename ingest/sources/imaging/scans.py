"""Scans, and parts of them, as JPEG."""

import io
import os
import threading
from collections import OrderedDict
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from PIL import Image

from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile, stays_inside
from kws_index.core.geometry import Box
from kws_index.core.stored import PageInfo
from kws_index.core.textfile import PathLike, optional_path
from kws_index.ingest.sources.imaging.images import IMAGE_SUFFIXES, SCAN_SUFFIXES, SHEET_MARK, open_scan, scan_size

Size = tuple[int, int]

_LONGEST_SIDE = 5000  # of an answer whose size is not given
_CACHED_PIXELS = 40_000_000
_LARGE = _CACHED_PIXELS // 2  # of larger images, the latest alone is kept
_COARSEST = 8  # JPEG decodes at a half, a quarter or an eighth for less


class MissingScanError(InputError):
    def __init__(self) -> None:
        super().__init__("The scan is missing or unreadable. If its folder has moved, start with --images DIR.")


class _Sheet(NamedTuple):
    file: SourceFile
    declared: Size
    number: int | None
    changed: int


class Scans:
    """The images of indexed pages. `folder` is where they lie, if it has moved since indexing.

    With `only_moved`, a scan that is still in its place is taken before one of that name in `folder` itself, which
    may be another collection's.
    """

    def __init__(self, folder: PathLike | None = None, *, only_moved: bool = False) -> None:
        self._folder, self._only_moved = optional_path(folder), only_moved
        self._small, self._large = _Shelf(_CACHED_PIXELS, decoders=2), _Shelf(0, decoders=1)
        self._size_of = lru_cache(maxsize=20_000)(_size_of)

    def size(self, collection: str, page: PageInfo) -> Size:
        """The size that boxes refer to: the layout's, or the scan's if that declares none."""
        if page.width > 0 and page.height > 0:
            return page.width, page.height
        with suppress(MissingScanError):
            return self.full_size(collection, page)
        return 2000, 3000

    def full_size(self, collection: str, page: PageInfo) -> Size:
        return self._size_of(self._find(collection, page))

    def pixels(self, collection: str, page: PageInfo) -> Size:
        """The size at which the whole scan is served."""
        return _fitted(self.full_size(collection, page), None)

    def jpeg(self, collection: str, page: PageInfo, box: Box | None = None, height: int | None = None) -> bytes:
        """Never enlarged, and at most 5,000 pixels a side."""
        full, declared = self.full_size(collection, page), self.size(collection, page)
        left, top, right, bottom = _edges(box or Box(0, 0, *declared), declared, full)
        part = Box(left, top, right - left, bottom - top)
        return self.region(collection, page, part, full, _fitted((part.width, part.height), height))

    def region(self, collection: str, page: PageInfo, box: Box, frame: Size, size: Size) -> bytes:
        """A box of the scan, as that would be at the size `frame`, in an image of just this `size`."""
        sheet = self._find(collection, page)
        width, height = self._size_of(sheet)
        detail = min(box.width * width / frame[0] / size[0], box.height * height / frame[1] / size[1])
        shrink = 1
        while 2 * shrink <= min(detail, _COARSEST):
            shrink *= 2
        pixels = -(-width // shrink) * -(-height // shrink)
        image = (self._large if pixels > _LARGE else self._small).image(sheet, pixels)
        across, down = image.width / frame[0], image.height / frame[1]
        edges = box.x * across, box.y * down, min(box.right * across, image.width), min(box.bottom * down, image.height)
        data = io.BytesIO()
        image.resize(size, Image.Resampling.BICUBIC, edges).save(data, "JPEG", quality=85)
        return data.getvalue()

    def _find(self, collection: str, page: PageInfo) -> _Sheet:
        """The store's word for a path is checked again, since a store may come from anywhere."""
        path, number = _path_and_sheet(page)
        names = [path, PurePosixPath(path.name)] if path.suffix.lower() in SCAN_SUFFIXES else []
        names += [PurePosixPath(stem + suffix) for stem in (page.name, path.stem) for suffix in IMAGE_SUFFIXES]
        own = Path(page.folder)
        for root in (self._folder / collection, *[own] * self._only_moved, self._folder) if self._folder else (own,):
            for name in filter(stays_inside, names):
                is_packed, inside = (
                    root is own and own.is_file(),
                    (own if root is own else self._folder or own).resolve(),
                )
                if is_packed or (os.path.isfile(root / name) and (root / name).resolve().is_relative_to(inside)):
                    changed = (root if is_packed else root / name).stat().st_mtime_ns
                    sheet = number if name.name == path.name else None
                    return _Sheet(SourceFile(root, name), (page.width, page.height), sheet, changed)
        raise MissingScanError


class _Shelf:
    """Decoded images, the latest first, up to so many pixels. The very latest always stays."""

    def __init__(self, pixels: int, decoders: int) -> None:
        self._room, self._images = pixels, OrderedDict[tuple[_Sheet, int], Image.Image]()
        self._lock, self._decoding = threading.Lock(), threading.Semaphore(decoders)

    def image(self, sheet: _Sheet, pixels: int) -> Image.Image:
        if image := self._taken((sheet, pixels)):
            return image
        with self._decoding:
            if image := self._taken((sheet, pixels)):
                return image
            self._make_room(pixels)
            try:
                image = open_scan(sheet.file, sheet.declared, sheet.number, pixels).image
            except InputError:
                raise MissingScanError from None
            self._make_room(pixels)
            with self._lock:
                self._images[sheet, pixels] = image
        return image

    def _taken(self, key: tuple[_Sheet, int]) -> Image.Image | None:
        with self._lock:
            if key in self._images:
                self._images.move_to_end(key)
            return self._images.get(key)

    def _make_room(self, pixels: int) -> None:
        with self._lock:
            while self._images and pixels + sum(own for _, own in self._images) > self._room:
                self._images.popitem(last=False)


def _size_of(sheet: _Sheet) -> Size:
    try:
        return scan_size(sheet.file, sheet.declared, sheet.number)
    except InputError:
        raise MissingScanError from None


def _path_and_sheet(page: PageInfo) -> tuple[PurePosixPath, int | None]:
    path, mark, number = page.image.rpartition(SHEET_MARK)
    return (PurePosixPath(path), int(number) - 1) if mark and number.isdecimal() else (PurePosixPath(page.image), None)


def _edges(box: Box, frame: Size, size: Size) -> tuple[int, int, int, int]:
    """At another size, and at least one pixel of it."""
    across, down = size[0] / frame[0], size[1] / frame[1]
    left, top = min(round(box.x * across), size[0] - 1), min(round(box.y * down), size[1] - 1)
    right, bottom = min(round(box.right * across), size[0]), min(round(box.bottom * down), size[1])
    return left, top, max(right, left + 1), max(bottom, top + 1)


def _fitted(size: Size, height: int | None) -> Size:
    shrink = min(1.0, _LONGEST_SIDE / max(size), (height or size[1]) / size[1])
    return max(1, round(size[0] * shrink)), max(1, round(size[1] * shrink))
