"""The CSV file of `--metadata`, as spreadsheets save it."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from kws_index.core.dates import DateError, is_day_first, period_of
from kws_index.core.errors import InputError
from kws_index.core.metadata import DATE, PAGE, Description
from kws_index.core.text import compose
from kws_index.core.textfile import decode, read_bytes

_DELIMITERS = ",;\t|"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TITLE_ROWS = 20  # that may stand above the header


@dataclass
class Spreadsheet:
    path: Path
    rows: list[tuple[str, Description]] = field(default_factory=list)
    """Each with its cell of the column `page`."""
    numbers: list[int] = field(default_factory=list)
    """Of those rows in the file."""
    errors: list[InputError] = field(default_factory=list)
    """For each date that cannot be read. Its row counts as undated."""
    remarks: list[str] = field(default_factory=list)


def read_spreadsheet(path: Path) -> Spreadsheet:
    data = read_bytes(path)
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path}: this is a workbook. Save it as CSV.")
    table = list(_table(decode(data, str(path)), path))
    dates = [cells[DATE] for _, cells in table if DATE in cells]
    day_first, sheet = is_day_first(dates), Spreadsheet(path)
    if day_first is not None:
        order = "day before the month" if day_first else "month before the day"
        sheet.remarks.append(f"Dates in {path} are read with the {order}, as some of them must be")
    for number, cells in table:
        try:
            period = period_of(cells.get(DATE, ""), day_first)
        except DateError as error:
            period = None
            sheet.errors.append(InputError(f"{path}: the date in row {number} is left out, since {error}"))
        sheet.rows.append((cells.pop(PAGE, ""), Description(cells, period)))
        sheet.numbers.append(number)
    return sheet


def _table(text: str, path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's number, and its cells that are not empty, by column."""
    lines = list(io.StringIO(text))
    start, delimiter, header = _header(lines, path)
    if repeated := [name for name in header if name and header.count(name) > 1]:
        raise InputError(f"{path}: two columns are named {repeated[0]!r}. Rename one.")
    rows, number = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True), start + 2
    try:
        for row in rows:
            cells = [(header[place : place + 1] or [""])[0] for place in range(len(row))]
            filled = [(name, value) for name, value in zip(cells, map(_trimmed, row), strict=True) if value]
            if stray := [value for name, value in filled if not name]:
                remedy = f"Name its column, or put quotes around a cell that holds {delimiter!r}."
                raise InputError(f"{path}: row {number} has {stray[0][:40]!r} in a column with no name. {remedy}")
            own = "".join(lines[number - 1 : start + 1 + rows.line_num])
            if own.count('"') % 2 and any("\n" in cell for cell in row):
                raise csv.Error("a quote is never closed")
            if filled and [value.lower() for _, value in filled] != [name for name in header if name]:
                yield number, dict(filled)
            number = start + 2 + rows.line_num
    except csv.Error as error:
        raise InputError(f"{path}: row {number} cannot be read ({error}). Save the file again as CSV.") from None


def _header(lines: list[str], path: Path) -> tuple[int, str, list[str]]:
    for place, line in enumerate(lines[:_TITLE_ROWS]):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True), [])
            names = [_trimmed(cell).lower() for cell in cells]
            if PAGE in names and len(names) > 1:
                return place, delimiter, names
    raise InputError(
        f"{path}: found no header with a column {PAGE!r} and another. Begin it with a row such as page,date,title."
    )


def _trimmed(cell: str) -> str:
    return compose(" ".join(cell.split()))
