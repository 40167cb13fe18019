"""The catalogue of `--metadata`, in whichever format it comes."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from kws_index.core.dates import DateError, is_day_first, period_of
from kws_index.core.errors import InputError
from kws_index.core.limits import MAX_XML_BYTES
from kws_index.core.metadata import DATE, Description
from kws_index.core.textfile import check_size, decode, marked_encoding, read_bytes
from kws_index.ingest.describing.ead import ead_entries
from kws_index.ingest.describing.table import Entry, csv_entries
from kws_index.ingest.describing.tropy import tropy_entries
from kws_index.ingest.describing.workbook import workbook_entries

_DATE_COLUMN = re.compile(r"\b(dat[eau]|year|jahr|jaar|ann[eéo]|año|fecha)")
_ZIP, _OLD_OFFICE, _SQLITE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"SQLite format 3"


@dataclass
class Spreadsheet:
    path: Path
    rows: list[tuple[str, Description]] = field(default_factory=list)
    """Each with the page, the file or the pattern that it names."""
    places: list[str] = field(default_factory=list)
    """Of those rows in the file."""
    errors: list[InputError] = field(default_factory=list)
    """For each date that cannot be read. Its row counts as undated."""
    remarks: list[str] = field(default_factory=list)


def read_spreadsheet(path: Path) -> Spreadsheet:
    sheet = Spreadsheet(path)
    entries = _entries(read_bytes(path), path, sheet.remarks)
    columns = {name for entry in entries for name in entry.cells}
    if DATE not in columns and (likely := sorted(filter(_DATE_COLUMN.search, columns))):
        sheet.remarks.append(f"{path} dates no page. Name its column {likely[0]!r} {DATE!r}, if that has the dates")
    day_first = is_day_first(entry.cells.get(DATE, "") for entry in entries)
    if day_first is not None:
        order = "day before the month" if day_first else "month before the day"
        sheet.remarks.append(f"Dates in {path} are read with the {order}, as some of them must be")
    faults = {}
    for place, name, cells, standard_date in entries:
        try:
            period = period_of(standard_date or cells.get(DATE, ""), day_first)
        except DateError as error:
            period, faults[place] = None, error
        sheet.rows.append((name, Description(cells, period)))
        sheet.places.append(place)
    sheet.errors = [
        InputError(f"{path}: the date in {place} is left out, since {why}") for place, why in faults.items()
    ]
    return sheet


def _entries(data: bytes, path: Path, remarks: list[str]) -> list[Entry]:
    """By what the file holds, whatever its name."""
    if data.startswith(_ZIP):
        return workbook_entries(data, path, remarks)
    if data.startswith(_OLD_OFFICE):
        raise InputError(f"{path}: this workbook is in Excel's old format, or has a password. Save it as xlsx or CSV.")
    if data.startswith(_SQLITE):
        raise InputError(f"{path}: this is a database, such as a project of Tropy. Export it as JSON-LD or CSV.")
    start = data[:200].decode(marked_encoding(data) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")
    is_json = start[:1] == "{" or (start[:1] == "[" and start[1:].lstrip()[:1] in ("{", "[", "]"))
    if start[:1] == "<" or is_json:
        check_size(str(path), len(data), MAX_XML_BYTES)
        return tropy_entries(decode(data, str(path)), path) if is_json else ead_entries(data, path)
    return csv_entries(decode(data, str(path)), path)
