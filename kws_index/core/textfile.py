"""The one place where bytes become text, however the file was saved."""

import codecs
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE_END = re.compile("\r+\n|\r")
_legacy_encoding: ContextVar[str | None] = ContextVar("legacy_encoding", default=None)


@contextmanager
def legacy_encoding(name: str | None) -> Iterator[None]:
    """Inside, a text file that is not Unicode is read in this code page, such as `cp1252`."""
    try:
        b" ".decode(name or "utf-8", "ignore")
    except (LookupError, ValueError):
        raise InputError(f"--encoding cannot be {name!r}. Name a code page such as cp1252 or latin2.") from None
    token = _legacy_encoding.set(name and codecs.lookup(name).name)
    try:
        yield
    finally:
        _legacy_encoding.reset(token)


def named_encoding() -> str | None:
    return _legacy_encoding.get()


def optional_path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        check_size(str(path), path.stat().st_size, limit)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from error


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{name}: {size / 2**20:,.0f} MB is over the limit of {limit // 2**20:,} MB. Split it.")


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path))


def read_rows(path: Path) -> list[tuple[int, str]]:
    return rows_of(read_text(path))


def read_filled_rows(path: Path) -> list[str]:
    if not (rows := read_rows(path)):
        raise InputError(f"{path}: there is no text in it. Check the path.")
    return [row for _, row in rows]


def read_lines(path: Path) -> list[str]:
    """Every row, blank ones included, for output that must line up with its input."""
    text = read_text(path)
    return text.removesuffix("\n").split("\n") if text else []


def rows_of(text: str) -> list[tuple[int, str]]:
    """The rows that are not blank, each with its number in the file."""
    return [(number, row) for number, row in enumerate(text.split("\n"), 1) if row.strip()]


def marked_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or a pattern of zero bytes shows it."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(10 * min(even, odd), min(len(data), 2000) // 20):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes, name: str) -> str:
    """Text with plain line ends. A legacy code page cannot be told from its rivals, so it must have been named."""
    marked = marked_encoding(data)
    for encoding in [marked] if marked else filter(None, ("utf-8", named_encoding())):
        try:
            text = data.decode(encoding)
            break
        except UnicodeDecodeError as error:
            row = data.count(b"\n", 0, error.start) + 1
            fault = f"row {row} has the byte 0x{data[error.start]:02X}, which is not {encoding.upper()}"
    else:
        raise InputError(
            f"{name}: {fault}. The file is probably in a legacy encoding such as Windows-1252. "
            "Save it as UTF-8, or name its own, as in --encoding cp1252."
        )
    if "\0" in text:
        raise InputError(f"{name}: this is not a text file. Save it as plain UTF-8 text.")
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return _LINE_END.sub("\n", text) if "\r" in text else text


def write_file(path: Path, data: bytes, durably: bool = False) -> None:
    """Whole or not at all, so that a failure leaves an earlier file as it was. `durably` outlasts a power cut too."""
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as stream:
            stream.write(data)
            if durably:
                stream.flush()
                os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Check the folder and its free space."
        ) from error


def write_output(path: Path, data: bytes, inputs: Iterable[Path]) -> None:
    if path.exists() and any(path.samefile(it) for it in inputs):
        raise InputError(f"{path}: this would overwrite the input. Choose another file to write.")
    write_file(path, data)
