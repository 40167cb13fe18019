"""Source files, alike whether they lie in a folder or in a zip archive."""

import io
import lzma
import mmap
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any

from kws_index.core.errors import InputError
from kws_index.core.limits import MAX_ARCHIVE_BYTES, MAX_FILE_BYTES, MAX_PACKING_RATIO
from kws_index.core.text import natural_key
from kws_index.core.textfile import check_size

ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, OSError, ValueError)

NOTEBOOK_STEM = "kws-notebook"
"""Of the file of a notebook, which lies among corrections and is no page."""

_UTF8_FLAG, _UNICODE_PATH = 0x800, b"up"


@dataclass(frozen=True)
class SourceFile:
    root: Path
    """A folder or a zip archive."""
    path: PurePosixPath
    """Within `root`."""

    def __str__(self) -> str:
        return str(self.root / self.path)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @contextmanager
    def open(self, limit: int | None = MAX_FILE_BYTES) -> Iterator[IO[bytes]]:
        if not stays_inside(self.path):
            raise InputError(f"{self}: this path leads out of {self.root}, and is not read. Move the file inside.")
        stream: IO[bytes]
        try:
            if self.root.is_dir():
                size, stream = (self.root / self.path).stat().st_size, (self.root / self.path).open("rb")
            else:
                archive, members = _archive(self.root)
                size, stream = members[self.path].file_size, archive.open(members[self.path])
            with stream:
                check_size(str(self), size, size if limit is None else limit)
                yield stream
        except (*ARCHIVE_ERRORS, KeyError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{self}: cannot be read ({cause}). Restore the file, or export it again.") from error

    def read(self, limit: int = MAX_FILE_BYTES) -> bytes:
        with self.open(limit) as stream:
            return stream.read()

    def read_range(self, start: int, end: int) -> bytes:
        if self.root.is_dir():
            with self.open(limit=None) as stream:
                stream.seek(start)
                return stream.read(end - start)
        return _unpacked(self, self.root.stat().st_mtime_ns)[start:end]

    @contextmanager
    def open_to_seek(self) -> Iterator[IO[bytes]]:
        """For a file of any size that is read out of order."""
        with self.open(limit=None) as stream:
            is_plain = self.root.is_dir() or not stream.peek(1)  # type: ignore[attr-defined]
            yield stream if is_plain else io.BufferedReader(_View(_unpacked(self, self.root.stat().st_mtime_ns)))


class _View(io.RawIOBase):
    """Shared bytes, with a position of its own."""

    def __init__(self, data: mmap.mmap) -> None:
        self._data, self._place = data, 0

    def readable(self) -> bool:
        return True

    seekable = readable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = max(0, offset + (0, self._place, len(self._data))[whence])
        return self._place

    def readinto(self, buffer: Any) -> int:
        data = self._data[self._place : self._place + len(buffer)]
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)


@lru_cache(maxsize=2)
def _unpacked(file: SourceFile, changed: int) -> mmap.mmap:
    """A temporary copy of a member of an archive, in which seeking is not quadratic."""
    limit = min(MAX_ARCHIVE_BYTES, max(MAX_FILE_BYTES, MAX_PACKING_RATIO * file.root.stat().st_size))
    with file.open(limit) as stream, tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        copy.flush()
        return mmap.mmap(copy.fileno(), 0, access=mmap.ACCESS_READ)


def stays_inside(path: PurePosixPath) -> bool:
    return not path.is_absolute() and ".." not in path.parts


def list_files(root: Path, recursive: bool = True) -> list[SourceFile]:
    """The files of a folder or an archive, without hidden ones, notebooks and the litter of operating systems."""
    if root.is_dir():
        paths = list(_walk(root, PurePosixPath(), set(), recursive))
    else:
        try:
            paths = list(dict.fromkeys(map(_path_of, _archive(root)[1].values())))
        except ARCHIVE_ERRORS as error:
            raise InputError(f"{root}: not a whole zip archive ({error}). Download or export it again.") from error
    return [
        SourceFile(root, path)
        for path in sorted(paths, key=lambda path: natural_key(str(path)))
        if not (any(map(_is_litter, path.parts)) or path.match(f"{NOTEBOOK_STEM}*.json"))
    ]


def _walk(root: Path, folder: PurePosixPath, seen: set[str], recursive: bool) -> Iterator[PurePosixPath]:
    seen.add(os.path.realpath(root / folder))
    try:
        entries = sorted(os.scandir(root / folder), key=lambda entry: entry.name)
    except OSError as error:
        raise InputError(f"{root / folder}: cannot be listed ({error.strerror}). Check its permissions.") from error
    for entry in entries:
        if entry.is_file() or (entry.is_symlink() and not os.path.exists(entry)):
            yield folder / entry.name
        elif recursive and entry.is_dir() and not _is_litter(entry.name) and os.path.realpath(entry) not in seen:
            yield from _walk(root, folder / entry.name, seen, recursive)


def _is_litter(name: str) -> bool:
    return (name.startswith(".") and name != "..") or name in ("__MACOSX", "Thumbs.db", "desktop.ini")


def _archive(path: Path) -> tuple[zipfile.ZipFile, dict[PurePosixPath, zipfile.ZipInfo]]:
    return _open_archive(path, path.stat().st_mtime_ns, os.getpid())


@lru_cache(maxsize=8)
def _open_archive(
    path: Path, changed: int, process: int
) -> tuple[zipfile.ZipFile, dict[PurePosixPath, zipfile.ZipInfo]]:
    """Kept open, since listing a large archive is slow; the last two arguments only key the cache."""
    archive = zipfile.ZipFile(path)
    members = [member for member in archive.infolist() if not member.is_dir()]
    by_former_path = {PurePosixPath(member.filename.replace("\\", "/")): member for member in members}
    return archive, by_former_path | {_path_of(member): member for member in members}


def _path_of(member: zipfile.ZipInfo) -> PurePosixPath:
    """macOS and Linux write UTF-8 and do not say so. Some tools on Windows add a field with the name in UTF-8."""
    name, extra = member.filename, member.extra
    if not (member.flag_bits & _UTF8_FLAG or name.isascii()):
        with suppress(UnicodeError):
            written = name.encode("cp437")
            start = extra.find(b"\x01" + zlib.crc32(written).to_bytes(4, "little")) - 4
            if start >= 0 and extra.startswith(_UNICODE_PATH, start):
                written = extra[start + 9 : start + 4 + int.from_bytes(extra[start + 2 : start + 4], "little")]
            name = written.decode()
    return PurePosixPath(name.replace("\\", "/"))


def former_path(file: SourceFile) -> PurePosixPath:
    """Formats 1 and 2 took any name in an archive that is not flagged as UTF-8 to be in code page 437."""
    if str(file.path).isascii() or file.root.is_dir():
        return file.path
    return PurePosixPath(_archive(file.root)[1][file.path].filename.replace("\\", "/"))
