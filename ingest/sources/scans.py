"""Scans, and parts of them, as JPEG."""

import io
import os
import threading
from collections import OrderedDict
from pathlib import Path, PurePosixPath

from PIL import Image

from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile, stays_inside
from kws_index.core.geometry import Box
from kws_index.core.stored import PageInfo
from kws_index.core.textfile import PathLike, optional_path
from kws_index.ingest.sources.images import IMAGE_SUFFIXES, SCAN_SUFFIXES, SHEET_MARK, open_scan

_LONGEST_SIDE = 5000
_CACHED_PIXELS = 40_000_000


class MissingScanError(InputError):
    def __init__(self) -> None:
        super().__init__("The scan is missing or unreadable. If its folder has moved, start with --images DIR.")


class Scans:
    """The images of indexed pages. `folder` is where they lie, if it has moved since indexing."""

    def __init__(self, folder: PathLike | None = None) -> None:
        self._folder = optional_path(folder)
        self._cache: OrderedDict[tuple[SourceFile, str], tuple[Image.Image, tuple[int, int]]] = OrderedDict()
        self._lock, self._decoding = threading.Lock(), threading.Semaphore(2)

    def size(self, collection: str, page: PageInfo) -> tuple[int, int]:
        """The size that boxes refer to: the layout's, or the scan's if that declares none."""
        if page.width > 0 and page.height > 0:
            return page.width, page.height
        try:
            return self._decoded(collection, page)[1]
        except MissingScanError:
            return 2000, 3000

    def pixels(self, collection: str, page: PageInfo) -> tuple[int, int]:
        """The size at which the whole scan is served."""
        return self._decoded(collection, page)[0].size

    def jpeg(self, collection: str, page: PageInfo, box: Box | None = None, height: int | None = None) -> bytes:
        image = self._decoded(collection, page)[0]
        if box:
            across, down = (
                have / declared for have, declared in zip(image.size, self.size(collection, page), strict=True)
            )
            left, top = min(round(box.x * across), image.width - 1), min(round(box.y * down), image.height - 1)
            right, bottom = min(round(box.right * across), image.width), min(round(box.bottom * down), image.height)
            image = image.crop((left, top, max(right, left + 1), max(bottom, top + 1)))
        if height and height < image.height:
            image = image.resize((max(1, image.width * height // image.height), height), Image.Resampling.BICUBIC)
        data = io.BytesIO()
        image.save(data, "JPEG", quality=85)
        return data.getvalue()

    def _find(self, collection: str, page: PageInfo) -> SourceFile:
        """The store's word for a path is checked again, since a store may come from anywhere."""
        path = _path_and_sheet(page)[0]
        names = [path, PurePosixPath(path.name)] if path.suffix.lower() in SCAN_SUFFIXES else []
        names += [PurePosixPath(stem + suffix) for stem in (path.stem, page.name) for suffix in IMAGE_SUFFIXES]
        for root in (self._folder / collection, self._folder) if self._folder else (Path(page.folder),):
            for name in filter(stays_inside, names):
                if root.is_file() and not self._folder:
                    return SourceFile(root, name)
                inside = (self._folder or root).resolve()
                if os.path.isfile(root / name) and (root / name).resolve().is_relative_to(inside):
                    return SourceFile(root, name)
        raise MissingScanError

    def _decoded(self, collection: str, page: PageInfo) -> tuple[Image.Image, tuple[int, int]]:
        key = self._find(collection, page), page.image + page.digest
        with self._lock:
            if key in self._cache:
                self._cache.move_to_end(key)
                return self._cache[key]
        with self._decoding:
            decoded = self._cache.get(key) or _decode(key[0], page)
        with self._lock:
            self._cache[key] = decoded
            while sum(image.width * image.height for image, _ in self._cache.values()) > _CACHED_PIXELS:
                self._cache.popitem(last=False)
        return decoded


def _path_and_sheet(page: PageInfo) -> tuple[PurePosixPath, int | None]:
    path, mark, number = page.image.rpartition(SHEET_MARK)
    return (PurePosixPath(path), int(number) - 1) if mark and number.isdecimal() else (PurePosixPath(page.image), None)


def _decode(file: SourceFile, page: PageInfo) -> tuple[Image.Image, tuple[int, int]]:
    path, sheet = _path_and_sheet(page)
    try:
        image, size = open_scan(
            file, (page.width, page.height), sheet if file.suffix == path.suffix.lower() else None, _LONGEST_SIDE**2
        )
    except InputError:
        raise MissingScanError from None
    image.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    return image, size
