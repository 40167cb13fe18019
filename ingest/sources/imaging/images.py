"""Image files and PDFs: their sheets, and the pixels of one."""

import hashlib
import math
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from importlib.util import find_spec
from itertools import islice
from typing import IO, Any, NamedTuple

import numpy as np
from PIL import ExifTags, Image, ImageOps, TiffImagePlugin, UnidentifiedImageError

from kws_index.core.errors import InputError
from kws_index.core.extras import install_command, require
from kws_index.core.files import SourceFile
from kws_index.core.limits import MAX_SCAN_PIXELS
from kws_index.core.stored import digest_of
from kws_index.ingest.sources.imaging.tones import eight_bits

RARER_SUFFIXES = (".jpe", ".jfif", ".jfi", ".jif", ".pjpeg", ".pjp", ".mpo", ".j2c", ".jpc", ".heic", ".heif", ".hif")
"""A page takes such a file only if it has no other."""
IMAGE_SUFFIXES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".jp2", ".j2k", ".jpx", ".jpf", ".webp", *RARER_SUFFIXES)
SCAN_SUFFIXES = (*IMAGE_SUFFIXES, ".pdf")
SHEET_MARK = "#page="
"""In a stored page's `image`, before its sheet's number in a file that has several."""

_HEIF_SUFFIXES = (".heic", ".heif", ".hif")
_WITH_SHEETS = (".pdf", ".tif", ".tiff")
_FORMATS = ("JPEG", "PNG", "TIFF", "JPEG2000", "WEBP")
_TURNS_BACK = {
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_90,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_270,
}
"""For the EXIF orientations that swap the sides."""
_PDF_SCALE, _PDF_SIDES = 300 / 72, (2500, 5000)  # the longer side is bounded, since many tools make up a paper size
_TELLING_BYTES = 8 * 2**20  # two scans differ well before that, so a master file need not be read whole
_THUMBNAIL = 600  # pixels; print still shows at that size
_ERRORS = (OSError, ValueError, SyntaxError, EOFError, TypeError, IndexError, struct.error, MemoryError, RuntimeError)

_GREY_16 = (1,), 1, (16,), ()
TiffImagePlugin.OPEN_INFO.setdefault(
    (b"MM", 0, *_GREY_16), ("I;16B", "I;16B")
)  # big-endian WhiteIsZero, which it lacks

_pdfium = threading.Lock()  # it is not safe in threads


class Scan(NamedTuple):
    image: Image.Image
    size: tuple[int, int]
    """Before it was shrunk."""


class FileState(NamedTuple):
    """Changes whenever the file does."""

    inode: int
    size: int
    changed: int
    touched: int


def count_sheets(file: SourceFile) -> int:
    """A PDF counts as one until it can be read, so that the want of the extra is told once for all scans."""
    if file.suffix not in _WITH_SHEETS or (file.suffix == ".pdf" and not find_spec("pypdfium2")):
        return 1
    with opened_sheets(file) as document:
        return len(_sheet_frames(document) if isinstance(document, Image.Image) else document)


def open_scan(
    file: SourceFile,
    declared: tuple[int, int] = (0, 0),
    sheet: int | None = None,
    most_pixels: int = MAX_SCAN_PIXELS,
    is_grey: bool = False,
) -> Scan:
    """Grey or in colour, on white, and upright, unless the size that its layout `declared` fits it as it is stored."""
    with opened_sheets(file) as document:
        if not isinstance(document, Image.Image):
            page = document[sheet or 0]
            image = page.render(scale=_pdf_scale(page)).to_pil().convert("L" if is_grey else "RGB")
            return Scan(_shrunk(image, most_pixels), image.size)
        document.seek(_sheet_frames(document)[sheet] if sheet else 0)
        if document.width * document.height > MAX_SCAN_PIXELS:
            raise InputError(f"{file}: it has more than {MAX_SCAN_PIXELS:,} pixels. Save a smaller copy.")
        return _decoded(document, declared, most_pixels, is_grey)


def scan_size(file: SourceFile, declared: tuple[int, int], sheet: int | None) -> tuple[int, int]:
    """That of `open_scan`, with nothing decoded."""
    with opened_sheets(file) as document:
        if not isinstance(document, Image.Image):
            return pdf_page_size(document[sheet or 0])
        document.seek(_sheet_frames(document)[sheet] if sheet else 0)
        width, height = document.size
        exif = document.getexif() if document.format != "PNG" or "exif" in document.info else {}
        if exif.get(ExifTags.Base.Orientation) not in _TURNS_BACK:
            return width, height
        width, height = (width, height) if document.format == "TIFF" else (height, width)  # Pillow turns those itself
        return (height, width) if (declared[0] - declared[1]) * (width - height) < 0 else (width, height)


def file_digest(file: SourceFile) -> str:
    return _digest(file, file_state(file))


def sheet_digest(file: SourceFile, sheet: int | None) -> str:
    """Tells one scan from another, wherever it lies, and whichever other sheets its file has."""
    return _sheet_digest(file, sheet, file_state(file))


def file_state(file: SourceFile) -> FileState:
    try:
        state = (file.root / file.path if file.root.is_dir() else file.root).stat()
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror}). Restore the file, or remove it.") from error
    return FileState(state.st_ino, state.st_size, state.st_mtime_ns, state.st_ctime_ns)


@lru_cache(maxsize=100_000)
def _digest(file: SourceFile, state: object) -> str:
    """The state only keys the cache."""
    with file.open(limit=None) as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]


@lru_cache(maxsize=100_000)
def _sheet_digest(file: SourceFile, sheet: int | None, state: object) -> str:
    if sheet is None:
        with file.open(limit=None) as stream:
            return digest_of(stream.read(_TELLING_BYTES))
    with opened_sheets(file) as document:
        if not isinstance(document, Image.Image):
            page = document[sheet]
            scale = _THUMBNAIL / max(page.get_size())
            return digest_of(_sole_image(page) or page.render(scale=scale, grayscale=True).to_pil().tobytes())
        document.seek(_sheet_frames(document)[sheet] if sheet else 0)
        return digest_of(_first_strips(document))


def _sole_image(page: Any) -> bytes:
    """The data of a PDF page that is one image and no more, as it is stored. Unlike a rendering, it is never new."""
    from pypdfium2 import PdfImage

    parts = list(islice(page.get_objects(), 2))
    if len(parts) != 1 or not isinstance(parts[0], PdfImage):
        return b""
    return bytes(parts[0].get_data()) + repr((page.get_rotation(), [*map(round, page.get_size())])).encode()


def _first_strips(frame: Any) -> bytes:
    """Of a TIFF's frame, as they are stored."""
    tags, data = frame.tag_v2, bytearray()
    offsets = tags.get(ExifTags.Base.StripOffsets) or tags.get(ExifTags.Base.TileOffsets, ())
    sizes = tags.get(ExifTags.Base.StripByteCounts) or tags.get(ExifTags.Base.TileByteCounts, ())
    for offset, size in zip(offsets, sizes, strict=False):
        frame.fp.seek(offset)
        data += frame.fp.read(min(size, _TELLING_BYTES - len(data)))
    return bytes(data) or frame.tobytes()


@contextmanager
def opened_sheets(file: SourceFile) -> Iterator[Any]:
    """A Pillow image, or a PDFium document."""
    with file.open_to_seek() if file.suffix in _WITH_SHEETS else file.open(limit=None) as stream:
        try:
            if file.suffix == ".pdf":
                yield from _pdf(file, stream)
            else:
                with _OWN_PIXEL_LIMIT:
                    yield Image.open(stream, formats=_formats(file))
        except _ERRORS as error:
            cause = (
                "not JPEG, PNG, TIFF, JPEG 2000, WebP or HEIC" if isinstance(error, UnidentifiedImageError) else error
            )
            raise InputError(f"{file}: not a readable image ({cause}). Restore it, or save it again.") from error


def _formats(file: SourceFile) -> tuple[str, ...]:
    """Phones give HEIC files other suffixes too, so any file is tried as one where that can be read."""
    if file.suffix in _HEIF_SUFFIXES and not _has_heif():
        raise InputError(f"{file}: HEIC images need pillow-heif. {install_command('scans')}")
    return (*_FORMATS, "HEIF") if _has_heif() else _FORMATS


@cache
def _has_heif() -> bool:
    if not find_spec("pillow_heif"):
        return False
    import pillow_heif

    pillow_heif.register_heif_opener()
    return True


def _pdf(file: SourceFile, stream: IO[bytes]) -> Iterator[Any]:
    require("pypdfium2", "scans")
    import pypdfium2

    with _pdfium:
        try:
            with pypdfium2.PdfDocument(stream) as document:
                yield document
        except pypdfium2.PdfiumError as error:
            remedy = "Save a copy with no password." if "password" in str(error) else "Restore it, or save it again."
            raise InputError(f"{file}: not a readable PDF ({str(error).rstrip('.')}). {remedy}") from error


class _OwnPixelLimit:
    """Pillow's limit is lower than ours, and holds for the whole process. It is lifted only while we decode."""

    def __init__(self) -> None:
        self._lock, self._users, self._usual = threading.Lock(), 0, Image.MAX_IMAGE_PIXELS

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._usual, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                Image.MAX_IMAGE_PIXELS = self._usual


_OWN_PIXEL_LIMIT = _OwnPixelLimit()


def pdf_page_size(page: Any) -> tuple[int, int]:
    return math.ceil(page.get_width() * _pdf_scale(page)), math.ceil(page.get_height() * _pdf_scale(page))


def _pdf_scale(page: Any) -> float:
    longest = max(page.get_size())
    return float(np.clip(longest * _PDF_SCALE, *_PDF_SIDES)) / longest


def _sheet_frames(image: Any) -> list[int]:
    """Without the smaller copies of a sheet that pyramids and thumbnails add to a TIFF, which not all mark as such."""
    frames, previous = [0], image.size
    for frame in range(1, image.n_frames if image.format == "TIFF" else 1):
        image.seek(frame)
        is_half = all(abs(2 * side - whole) <= 2 for side, whole in zip(image.size, previous, strict=True))
        if not (is_half or image.tag_v2.get(ExifTags.Base.NewSubfileType, 0) & 0b101):
            frames.append(frame)
        previous = image.size
    return frames


def _decoded(image: Image.Image, declared: tuple[int, int], most_pixels: int, is_grey: bool) -> Scan:
    turn_back = _TURNS_BACK.get(image.getexif().get(ExifTags.Base.Orientation, 1))
    shorter, longer = sorted(image.size)
    shrink = (most_pixels / (shorter * longer)) ** 0.5
    image.draft(None, (max(1, int(image.width * shrink)), max(1, int(image.height * shrink))))
    ImageOps.exif_transpose(image, in_place=True)
    plain = eight_bits(image, is_grey)
    if plain is not image:
        image.close()  # frees its pixels
    if turn_back is not None and (declared[0] - declared[1]) * (plain.width - plain.height) < 0:
        plain = plain.transpose(turn_back)
    size = (longer, shorter) if plain.width > plain.height else (shorter, longer)
    return Scan(_shrunk(plain, most_pixels), size)


def _shrunk(image: Image.Image, most_pixels: int) -> Image.Image:
    shrink = (most_pixels / (image.width * image.height)) ** 0.5
    size = max(1, round(image.width * shrink)), max(1, round(image.height * shrink))
    return image.resize(size, Image.Resampling.BICUBIC, reducing_gap=2) if shrink < 1 else image


def strip_image_suffix(name: str) -> str:
    return name.rpartition(".")[0] if name.lower().endswith(IMAGE_SUFFIXES) else name
