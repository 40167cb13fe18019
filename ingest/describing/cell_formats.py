"""How a workbook shows its cells, which its reader does not tell. `Mar 1911` is stored as the first of that month."""

import datetime
import re
import zipfile
from posixpath import basename

from kws_index.ingest.sources.layout.xml import parse_xml

Formats = dict[tuple[int, int], str]
"""Number formats in Excel's notation, by row and column from 0."""

_BUILT_IN = {"2": "0.00", "17": "mmm-yy"}  # the others show all that a cell holds
_LITERALS = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.|;.*')
_STYLED_CELL = re.compile(rb"""<(?:\w+:)?c(?=[^<>]*\sr=["']([A-Z]{1,3})(\d{1,7})["'])[^<>]*\ss=["'](\d{1,7})["']""")


def shown_cell(value: object, number_format: str) -> str:
    if isinstance(value, datetime.date):
        fields = _LITERALS.sub("", number_format).lower()
        if "y" in fields and "d" not in fields:
            return str(value)[: 7 if "m" in fields else 4]
        return str(value).removesuffix(" 00:00:00")
    if not isinstance(value, float):
        return str(value)
    if re.fullmatch(r"0{1,20}(\.0{1,20})?", number_format):
        shown = f"{value:0{len(number_format)}.{len(number_format.partition('.')[2])}f}"
        if float(shown) == value:
            return shown
    return str(int(value)) if value.is_integer() else str(value)


def format_like(shown: str, is_date: bool) -> str:
    """From the text that an ods file keeps beside a value."""
    if is_date:
        return "ymd"[: len(re.findall(r"[^\W_]+", shown)) or 3]
    return re.sub(r"\d", "0", shown).replace(",", ".")


def column_number(letters: bytes) -> int:
    """From 1."""
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters[:8].upper())))


def xlsx_formats(archive: zipfile.ZipFile, source: str) -> dict[str, Formats]:
    """By the sheets' names."""
    files = {basename(name): name for name in archive.namelist()}
    if not files.keys() >= {"styles.xml", "workbook.xml", "workbook.xml.rels"}:
        return {}
    styles, book, links = (
        parse_xml(archive.read(files[name]), source) for name in ("styles.xml", "workbook.xml", "workbook.xml.rels")
    )
    codes = _BUILT_IN | {own.get("numFmtId", ""): own.get("formatCode", "") for own in styles.iterfind("*/{*}numFmt")}
    used = (codes.get(style.get("numFmtId", "")) for style in styles.iterfind("{*}cellXfs/{*}xf"))
    by_style = {number: code for number, code in enumerate(used) if code}
    targets = {link.get("Id"): files.get(basename(link.get("Target", ""))) for link in links}
    formats = {}
    for sheet in book.iter("{*}sheet") if by_style else ():
        file = next((targets.get(value) for name, value in sheet.items() if name.endswith("}id")), None)
        formats[sheet.get("name", "")] = {
            (int(row) - 1, column_number(column) - 1): by_style[int(style)]
            for column, row, style in _STYLED_CELL.findall(archive.read(file) if file else b"")
            if int(style) in by_style
        }
    return formats
