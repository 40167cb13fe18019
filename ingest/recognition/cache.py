"""What was worked out from scans, kept for later runs. A key names all that an entry depends on."""

import hashlib
import io
import os
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from kws_index.core.cache_folder import CacheFolder
from kws_index.core.errors import InputError
from kws_index.core.files import ARCHIVE_ERRORS
from kws_index.core.textfile import write_file

_VERSION = 3  # goes up when lines are found, cropped or taught otherwise
_LIMIT_VARIABLE, _USUAL_MEGABYTES = "KWS_CACHE_MB", 2000
_IN_USE_SECONDS = 24 * 3600  # a run needs its readings until it ends, and another may be going on
_ENTRIES = (
    "[0-9a-f]" * 2 + "/*" + "[0-9a-f]" * 38 + "*"
)  # with the drafts that a kill leaves, and nothing of the user's
_COMPRESSED_BYTES = 2**20  # a larger entry is weights, which hardly shrink

Value = TypeVar("Value")


class Cache(CacheFolder):
    def __init__(self) -> None:
        super().__init__("a run that is stopped starts anew")
        limit = os.environ.get(_LIMIT_VARIABLE) or str(_USUAL_MEGABYTES)
        if not limit.isdecimal():
            raise InputError(f"{_LIMIT_VARIABLE} cannot be {limit!r}. Give a whole number of megabytes, or unset it.")
        self._limit, self._opened = int(limit) * 10**6, time.time()

    def path(self, *key: object) -> Path:
        name = hashlib.sha256(repr((_VERSION, key)).encode()).hexdigest()
        return self.folder / name[:2] / name[2:40]

    def get(self, path: Path, unpack: Callable[[bytes], Value]) -> Value | None:
        """Entries are zip archives, whose checksums make a damaged one count as missing."""
        with suppress(OSError):
            os.utime(path)
        try:
            return unpack(path.read_bytes())
        except (*ARCHIVE_ERRORS, KeyError):
            return None

    def load(self, path: Path) -> bytes | None:
        return self.get(path, _unzipped)

    def keep(self, path: Path, data: bytes) -> None:
        write_file(path, _zipped(data))

    def remembered(self, key: tuple[object, ...], make: Callable[[], bytes]) -> bytes:
        path = self.path(*key)
        data = self.load(path)
        if data is None:
            self.keep(path, data := make())
        return data

    def trim(self) -> None:
        """Deletes the entries that were used longest ago, until the rest fit the limit or may be in use."""
        entries = []
        for path in self.folder.glob(_ENTRIES):
            with suppress(OSError):  # another run may be trimming too
                state = path.stat()
                entries.append((state.st_mtime, state.st_size, path))
        excess = sum(size for _, size, _ in entries) - self._limit
        for used, size, path in sorted(entries):
            if excess <= 0 or used > self._opened - _IN_USE_SECONDS:
                break
            with suppress(OSError):
                path.unlink()
            excess -= size


def _zipped(data: bytes) -> bytes:
    packed, method = io.BytesIO(), zipfile.ZIP_DEFLATED if len(data) < _COMPRESSED_BYTES else zipfile.ZIP_STORED
    with zipfile.ZipFile(packed, "w", method) as archive:
        archive.writestr("entry", data)
    return packed.getvalue()


def _unzipped(packed: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        return archive.read("entry")
