"""Scans, and parts of them, as JPEG."""

import io
import os
import threading
from collections import OrderedDict
from pathlib import Path, PurePosixPath

from PIL import ExifTags, Image, ImageOps

from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile, stays_inside
from kws_index.core.geometry import Box
from kws_index.core.stored import PageInfo
from kws_index.core.textfile import PathLike, optional_path
from kws_index.ingest.sources.page_source import IMAGE_SUFFIXES

_FORMATS = ("JPEG", "PNG", "TIFF", "JPEG2000", "WEBP")
_TURNS_BACK = {
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_90,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_270,
}
"""For the EXIF orientations that swap the sides."""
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
        path = PurePosixPath(page.image)
        names = [path, PurePosixPath(path.name)] if path.suffix.lower() in IMAGE_SUFFIXES else []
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
        key = self._find(collection, page), page.digest
        with self._lock:
            if key in self._cache:
                self._cache.move_to_end(key)
                return self._cache[key]
        with self._decoding:
            decoded = self._cache.get(key) or _decode(key[0], (page.width, page.height))
        with self._lock:
            self._cache[key] = decoded
            while sum(image.width * image.height for image, _ in self._cache.values()) > _CACHED_PIXELS:
                self._cache.popitem(last=False)
        return decoded


def open_scan(file: SourceFile, declared: tuple[int, int]) -> Image.Image:
    """Grey or in colour, on white, and upright, unless the size that its layout `declared` fits it as it is stored."""
    image: Image.Image = Image.open(io.BytesIO(file.read()), formats=_FORMATS)
    turn_back = _TURNS_BACK.get(image.getexif().get(ExifTags.Base.Orientation, 1))
    ImageOps.exif_transpose(image, in_place=True)
    if turn_back is not None and (declared[0] - declared[1]) * (image.width - image.height) < 0:
        image = image.transpose(turn_back)
    if image.mode.startswith("I"):  # 16 bits, which `convert` would clip
        image = image.convert("I").point(lambda value: value / 256)
    elif image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return image.convert("L" if image.mode in ("1", "L", "I") else "RGB")


def _decode(file: SourceFile, declared: tuple[int, int]) -> tuple[Image.Image, tuple[int, int]]:
    try:
        image = open_scan(file, declared)
        size = image.size
        image.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    except (InputError, OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise MissingScanError from None
    return image, size
