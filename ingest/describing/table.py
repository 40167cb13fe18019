"""A catalogue as a table with a header: CSV as spreadsheets save it, and the sheets of workbooks."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from kws_index.core.errors import InputError
from kws_index.core.metadata import DATE, PAGE, TITLE
from kws_index.core.text import compose
from kws_index.ingest.describing.page_finder import names_a_file

TITLE_ROWS = 20
"""That may stand above the header."""

_DELIMITERS = ",;\t|"
_FILE_COLUMN = re.compile(
    r"((image|scan|photo|source|original|full)[ _-]?)?(file[ _-]?(name|path)?|path)s?"
    r"|image|scan|photo|datei(name)?|fichier"
)
_VOCABULARY = re.compile(r"https?://\S*[/#]|(dc|dcterms)[:.]")
_DERIVED_COLUMN = re.compile("thumb|small|preview|icon")
_TROPY_PATH = "tropy#path"


class Entry(NamedTuple):
    """What a catalogue of any format says of a page, a file or a folder."""

    place: str
    """Where it stands in its file, as in `row 7`."""
    name: str
    cells: dict[str, str]
    standard_date: str = ""
    """It counts over the date in the `cells`, which is only shown then."""


Rows = Sequence[tuple[int, list[str]]]
"""Each with its number."""


def csv_entries(text: str, path: Path) -> list[Entry]:
    lines = list(io.StringIO(text))
    for is_named_page in (True, False):
        for place, line in enumerate(lines[:TITLE_ROWS]):
            for delimiter in _DELIMITERS:
                cut = [line[: csv.field_size_limit()]]
                if _is_header(next(csv.reader(cut, delimiter=delimiter, skipinitialspace=True), []), is_named_page):
                    remedy = f"Name its column, or put quotes around a cell that holds {delimiter!r}."
                    return list(_entries(list(_csv_rows(lines, place, delimiter, path)), path, "", remedy))
    raise no_header(path)


def sheet_entries(rows: Rows, path: Path, sheet: str) -> list[Entry] | None:
    """None if it has no header."""
    for is_named_page in (True, False):
        for place, (_, cells) in enumerate(rows[:TITLE_ROWS]):
            if _is_header(cells, is_named_page):
                return list(_entries(rows[place:], path, f"{sheet}, ", "Name its column."))
    return None


def no_header(path: Path) -> InputError:
    return InputError(
        f"{path}: found no header with a column {PAGE!r}, or one of file names, and another. "
        "Begin it with a row such as page,date,title."
    )


def trimmed(cell: str) -> str:
    return compose(" ".join(cell.split()))


def _is_header(cells: Iterable[str], is_named_page: bool) -> bool:
    names = [trimmed(cell).lower() for cell in cells]
    if is_named_page:
        return PAGE in names and len(names) > 1
    names = [_VOCABULARY.sub("", name) for name in names if name]
    return len(names) > 1 and any(name in (DATE, TITLE) or _FILE_COLUMN.fullmatch(name) for name in names)


def _csv_rows(lines: list[str], start: int, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    rows, number = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True), start + 1
    try:
        for row in rows:
            own = "".join(lines[number - 1 : start + rows.line_num])
            if own.count('"') % 2 and any("\n" in cell for cell in row):
                raise csv.Error("a quote is never closed")
            yield number, row
            number = start + 1 + rows.line_num
    except csv.Error as error:
        raise InputError(f"{path}: row {number} cannot be read ({error}). Save the file again as CSV.") from None


def _entries(rows: Rows, path: Path, sheet: str, remedy: str) -> Iterator[Entry]:
    """The first row is the header."""
    written = [trimmed(cell).lower() for cell in rows[0][1]]
    body = [(number, list(map(trimmed, cells))) for number, cells in rows[1:]]
    body = [(number, cells) for number, cells in body if any(cells) and _filled(cells) != _filled(written)]
    if any(name.endswith(_TROPY_PATH) for name in written):
        yield from _tropy_entries(written, body, sheet)
        return
    header = _with_page_column(written, [cells for _, cells in body], path)
    if repeated := [name for name in header if name and header.count(name) > 1]:
        raise InputError(f"{path}: two columns are named {repeated[0]!r}. Rename one.")
    for number, cells in body:
        filled = [((header[place : place + 1] or [""])[0], value) for place, value in enumerate(cells) if value]
        if stray := [value for name, value in filled if not name]:
            raise InputError(f"{path}: {sheet}row {number} has {stray[0][:40]!r} in a column with no name. {remedy}")
        own = dict(filled)
        yield Entry(f"{sheet}row {number}", own.pop(PAGE, ""), own)


def _filled(cells: Iterable[str]) -> list[str]:
    return [cell.lower() for cell in cells if cell]


def _with_page_column(header: list[str], rows: Sequence[list[str]], path: Path) -> list[str]:
    """Failing one of that name, it is the column with the most file names, or else the first that is named so."""

    def files_in(place: int) -> int:
        is_derived = _DERIVED_COLUMN.search(header[place])
        return 0 if is_derived else sum(names_a_file(cells[place]) for cells in rows if place < len(cells))

    names = header if PAGE in header else [_VOCABULARY.sub("", name) for name in header]
    best = max(range(len(names)), key=lambda place: (files_in(place), bool(_FILE_COLUMN.fullmatch(names[place]))))
    if PAGE in names:
        return names
    if not (files_in(best) or _FILE_COLUMN.fullmatch(names[best])):
        raise no_header(path)
    return [PAGE if place == best else name for place, name in enumerate(names)]


def _tropy_entries(header: list[str], rows: Rows, sheet: str) -> Iterator[Entry]:
    """An item's columns come first. Those of its photos follow, once for each, and may run past the header."""
    first = next(place for place, name in enumerate(header) if name.endswith(_TROPY_PATH))
    names = [_VOCABULARY.sub("", name) for name in header]
    for number, cells in rows:
        columns = [(name, value) for name, value in zip(names, cells, strict=False) if value]
        own = {name: value for name, value in reversed(columns) if name not in ("path", "note", "template")}
        yield from (Entry(f"{sheet}row {number}", cell, own) for cell in cells[first:] if names_a_file(cell))
