"""What was worked out from scans, kept for later runs. A key names all that an entry depends on."""

import hashlib
import io
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from kws_index.core.cache_folder import CacheFolder
from kws_index.core.files import ARCHIVE_ERRORS
from kws_index.core.textfile import write_file

_VERSION = 2  # goes up when lines are found, cropped or taught otherwise

Value = TypeVar("Value")


class Cache(CacheFolder):
    def __init__(self) -> None:
        super().__init__("a run that is stopped starts anew")

    def path(self, *key: object) -> Path:
        name = hashlib.sha256(repr((_VERSION, key)).encode()).hexdigest()
        return self.folder / name[:2] / name[2:40]

    def get(self, path: Path, unpack: Callable[[bytes], Value]) -> Value | None:
        """Entries are zip archives, whose checksums make a damaged one count as missing."""
        try:
            return unpack(path.read_bytes())
        except (*ARCHIVE_ERRORS, KeyError):
            return None

    def remembered(self, key: tuple[object, ...], make: Callable[[], bytes]) -> bytes:
        path = self.path(*key)
        data = self.get(path, _unzipped)
        if data is None:
            data = make()
            write_file(path, _zipped(data))
        return data


def _zipped(data: bytes) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("entry", data)
    return packed.getvalue()


def _unzipped(packed: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        return archive.read("entry")
