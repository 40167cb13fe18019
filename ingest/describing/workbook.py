"""Catalogues in Excel's and LibreOffice's own formats."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from kws_index.core.errors import InputError
from kws_index.core.files import ARCHIVE_ERRORS
from kws_index.core.limits import MAX_SHEET_CELLS, MAX_XML_BYTES
from kws_index.core.textfile import check_size
from kws_index.ingest.describing.cell_formats import Formats, column_number, format_like, shown_cell, xlsx_formats
from kws_index.ingest.describing.table import Entry, no_header, sheet_entries

_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*\s)?r=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
_ODS_ROW = re.compile(rb"<table:table-row\b([^<>]*)>")
_ODS_CELL = re.compile(rb"<table:(?:covered-)?table-cell\b([^<>]*)>(?:\s*<text:p>([^<]{0,40})(?=<))?")
_REPEATS = re.compile(rb"""-repeated\s*=\s*["'](\d{1,12})""")
_MERGED_ROWS = re.compile(rb"""rows-spanned\s*=\s*["'](\d{1,12})""")
_UNPACKED_BYTES = 4 * MAX_XML_BYTES


class _Span(NamedTuple):
    """The rows and the columns that one filled cell stands for, from 0."""

    top: int
    left: int
    bottom: int
    right: int
    number_format: str = ""


def workbook_entries(data: bytes, path: Path, remarks: list[str]) -> list[Entry]:
    """Of every sheet that has a header."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            spans, formats = _checked_spans(archive, path), xlsx_formats(archive, str(path))
        book, found = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
        for number, name in enumerate(book.sheet_names):
            sheet = book.get_sheet_by_name(name, load_merged_cells=spans is None)
            if spans is None:
                own = [_Span(*first, last[0] + 1, first[1] + 1) for first, last in sheet.merged_cell_ranges]
            else:
                own = spans.get(number, [])
                formats[name] = {(span.top, span.left): span.number_format for span in own}
            if rows := _shown_rows(sheet.to_python(skip_empty_area=False), formats.get(name, {})):
                _fill_down(rows, own)
                found[name] = sheet_entries(list(enumerate(rows, 1)), path, name)
    except (CalamineError, *ARCHIVE_ERRORS) as error:
        raise InputError(f"{path}: not a whole workbook ({error}). Save it again as xlsx, ods or CSV.") from None
    if all(entries is None for entries in found.values()):
        raise no_header(path)
    unread = [name for name, entries in found.items() if entries is None]
    remarks += [f"The sheet {name} of {path} has no column of pages, and is not used" for name in unread]
    return [entry for entries in found.values() for entry in entries or ()]


def _shown_rows(rows: Iterable[Iterable[object]], formats: Formats) -> list[list[str]]:
    return [
        [shown_cell(value, formats.get((row, column), "")) for column, value in enumerate(values)]
        for row, values in enumerate(rows)
    ]


def _fill_down(rows: list[list[str]], spans: Iterable[_Span]) -> None:
    """A cell that is merged with those below it holds for each of their rows."""
    filled: dict[int, int] = {}
    for top, left, bottom, right, _ in sorted(spans):
        if top >= filled.get(left, 0):
            filled[left] = bottom
            for row in rows[top + 1 : bottom]:
                row[left:right] = rows[top][left:right]


def _checked_spans(archive: zipfile.ZipFile, path: Path) -> dict[int, list[_Span]] | None:
    """Those of each sheet of an ods file, since the reader has only Excel's.

    It sets memory aside for every cell up to the last that is filled, and a small file can name billions.
    """
    parts = [part for part in archive.infolist() if not part.filename.lower().endswith((".png", ".jpeg", ".jpg"))]
    check_size(f"{path}, unpacked", sum(part.file_size for part in parts), _UNPACKED_BYTES)
    if any(part.filename.lower().endswith("workbook.bin") for part in parts):
        raise InputError(f"{path}: this is a binary workbook. Save it as xlsx, ods or CSV.")
    cells, spans = sum(_xlsx_extent(archive.read(part)) for part in parts), None
    if "content.xml" in archive.namelist():
        tables = re.split(rb"<table:table[\s>]", archive.read("content.xml"))[1:]
        spans = {number: list(_ods_spans(table)) for number, table in enumerate(tables)}
        cells += sum(max(it.bottom for it in own) * max(it.right for it in own) for own in spans.values() if own)
    if cells > MAX_SHEET_CELLS:
        limit = f"{MAX_SHEET_CELLS:,}"
        raise InputError(f"{path}: its sheets span {cells:,} cells, over the limit of {limit}. Delete stray cells.")
    return spans


def _xlsx_extent(text: bytes) -> int:
    cells = _CELL.findall(text)
    letters = max((column.upper() for column, _ in cells), key=lambda column: (len(column), column), default=b"")
    return column_number(letters) * max((int(row[:12]) for _, row in cells), default=0)


def _ods_spans(table: bytes) -> Iterator[_Span]:
    def count(pattern: re.Pattern[bytes], attributes: bytes) -> int:
        return int(found[1]) if (found := pattern.search(attributes)) else 1

    parts, top = _ODS_ROW.split(table)[1:], 0
    for attributes, content in zip(parts[::2], parts[1::2], strict=True):
        height, left = count(_REPEATS, attributes), 0
        for cell, shown in _ODS_CELL.findall(content):
            right = left + count(_REPEATS, cell)
            if b"office:" in cell:
                number_format = format_like(shown.decode(errors="replace"), b"date-value" in cell)
                yield _Span(top, left, top + max(height, count(_MERGED_ROWS, cell)), right, number_format)
            left = right
        top += height
