"""A matrix as CSV: CITlab's, with a header of labels, or CTCDecoder's, with none."""

import csv
import re
from collections.abc import Iterator

import numpy as np

from kws_index.core.arrays import Floats
from kws_index.core.errors import InputError
from kws_index.core.textfile import decode, marked_encoding, rows_of
from kws_index.ingest.sources.matrices.raw import RawMatrix, Symbols, check_shape

_SEPARATORS = ";\t|,"  # a comma comes last, since it may be a decimal one
_WORDS = re.compile(r"[^\W\d]{2}|[^\W\de]", re.IGNORECASE)
_FRACTION = re.compile(r"\s*[-−]?[0-9]+([.,][0-9]+|([.,][0-9]+)?[eE][-+]?[0-9]+)\s*")
_NOT_FINITE = re.compile("nan|inf", re.IGNORECASE)
_CATALOGUE_COLUMN = re.compile(r"\b(page|date|title|year|file ?name)\b", re.IGNORECASE)


def looks_like_matrix(head: bytes) -> bool:
    """Exports hold other CSV files too, but those have words in most rows."""
    rows = [row for _, row in rows_of(head.decode(marked_encoding(head) or "utf-8", "replace").replace("\r", "\n"))]
    numeric = [row for row in rows if not _WORDS.search(_NOT_FINITE.sub("", row)) and re.search("[0-9]", row)]
    is_catalogue = rows and _CATALOGUE_COLUMN.search(rows[0])
    return 2 * len(numeric) >= len(rows) and not is_catalogue


def read_csv(data: bytes, source: str) -> Iterator[RawMatrix]:
    text = decode(data, source)
    check_shape((text.count("\n"),), source)
    rows = [(number, row) for number, row in rows_of(text) if re.search(r"[^\s;,|\"]", row) and row[:4] != "sep="]
    separator = next((it for it in _SEPARATORS if rows and it in rows[-1][1]), ",")
    check_shape((len(rows), max((row.count(separator) for _, row in rows), default=0)), source)
    header = _take_header(rows, separator, source)
    frames = [_numbers(row, separator, f"{source}: row {number}") for number, row in rows]
    for (number, _), frame in zip(rows, frames, strict=True):
        if len(frame) != len(frames[0]):
            raise InputError(
                f"{source}: row {number} has {len(frame)} values, but row {rows[0][0]} has {len(frames[0])}. "
                "Restore the file, or export it again."
            )
    cells = np.array(frames)
    if header and _numbers_its_rows(header, separator, cells):
        cells, header = cells[:, 1:], None
    yield RawMatrix("", cells, _symbols(header, separator, cells.shape[-1], source) if header else None)


def _take_header(rows: list[tuple[int, str]], separator: str, source: str) -> str | None:
    """A header starts with the blank's empty cell. If every row does, that is an empty column, which goes too."""
    empty = re.compile(rf'(?:"")? *{re.escape(separator)}' if separator != "\t" else '(?:"")?\t')
    while rows and all(empty.match(row) for _, row in rows):
        rows[:] = [(number, empty.sub("", row, count=1)) for number, row in rows]
    if not (rows and empty.match(rows[0][1])):
        return None
    if sum(bool(_FRACTION.fullmatch(cell)) for cell in _cells(rows[0][1], separator)) > 0:
        raise InputError(
            f"{source}: the first value of row {rows[0][0]} is missing. Restore the file, or export it again."
        )
    return rows.pop(0)[1]


def _numbers_its_rows(header: str, separator: str, cells: Floats) -> bool:
    """As pandas writes a table: the header numbers the columns, and the first column the rows."""
    names = [cell.strip() for cell in _cells(header, separator)[1:]]
    counts_columns = cells.ndim == 2 and names == [str(column) for column in range(cells.shape[1] - 1)]
    return counts_columns and cells[:, 0].tolist() == list(range(len(cells)))


def _numbers(row: str, separator: str, source: str) -> Floats:
    cells = _cells(row.strip(" ").rstrip().replace(f"{separator} ", separator), separator)
    while cells and not cells[-1].strip():
        cells.pop()
    values = np.empty(len(cells))
    for place, cell in enumerate(cells):
        try:
            values[place] = float(cell.replace(",", ".").replace("−", "-"))
        except ValueError:
            raise InputError(f"{source}: {cell[:30]!r} is not a number. Keep only the matrix in the file.") from None
    return values


def _cells(row: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([row], delimiter=separator))
    except csv.Error:
        return [row]


def _symbols(header: str, separator: str, columns: int, source: str) -> Symbols:
    """A cell with several characters lists those that share its column."""
    if all(cell.startswith(" ") for cell in header.split(separator)[1:] if cell):  # a space after each separator
        header = header.replace(f"{separator} ", separator)
    if (
        all(len(cell) > 1 and cell.endswith(" ") for cell in header.split(separator)[1:-1])
        and header.count(separator) > 1
    ):
        header = header.replace(f" {separator}", separator).removesuffix(" ")
    header = header.lstrip(" ")
    readings = [[cell for cell in cells if cell] for cells in (_cells(header, separator), header.split(separator))]
    cells = next((cells for cells in readings if len(cells) == columns - 1), readings[0])
    return Symbols(
        source, tuple(cell[0] for cell in cells), 0, tuple((it, cell[0]) for cell in cells for it in cell[1:])
    )
