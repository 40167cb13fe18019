"""Training and test files for sentences and records."""

import json
from pathlib import Path
from typing import NamedTuple

from kws_index.core.errors import InputError
from kws_index.core.textfile import read_lines, read_rows
from kws_index.ingest.reading import text_pages
from kws_index.language import RecordUnit
from kws_index.language.record_tokens import Tagged, parse_tagged, tagged_line
from kws_index.language.records import Segmentation


class TextRow(NamedTuple):
    page: str
    line: str
    text: str


class Record(NamedTuple):
    page: str
    lines: list[str]
    tokens: list[Tagged]


def is_export(path: Path) -> bool:
    """Whether a path holds pages, and not plain text."""
    return path.is_dir() or path.suffix.lower() in (".xml", ".zip")


def read_text_rows(path: Path) -> list[TextRow]:
    """Plain rows, blank ones included; or, if every row has three columns, its page, line id and text."""
    rows = read_lines(path)
    if any(rows) and all(row.count("\t") == 2 for row in rows if row.strip()):
        return [TextRow(*row.split("\t")) if row.strip() else TextRow("", "", "") for row in rows]
    return [TextRow("", "", row) for row in rows]


def read_records(path: Path, segmentation: Segmentation) -> list[Record]:
    """From `word[Label]` text with one record a row, the same as JSON rows, or tagged PAGE-XML."""
    if is_export(path):
        return _from_pages(path, segmentation)
    if path.suffix.lower() != ".jsonl":
        return [Record("", [], parse_tagged(row)) for row in read_lines(path)]
    records = []
    for number, row in read_rows(path):
        try:
            fields = json.loads(row)
            lines = list(map(str, fields.get("lines", ())))
            records.append(Record(str(fields.get("page", "")), lines, parse_tagged(fields["text"])))
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f'{path}: row {number} is not JSON with a "text". Write one such object a row.') from None
    return records


def _from_pages(path: Path, segmentation: Segmentation) -> list[Record]:
    """With no rule for where records start, a region is one."""
    rule = segmentation if segmentation != Segmentation() else Segmentation(RecordUnit.REGION)
    records: list[Record] = []
    for page in text_pages(path):
        starts = rule.starts([line.text or "" for line in page.lines], [line.region for line in page.lines])
        for line, begins in zip(page.lines, starts, strict=True):
            if begins or line is page.lines[0]:
                records.append(Record(page.name, [], []))
            records[-1].lines.append(line.id)
            records[-1].tokens.extend(tagged_line(line))
    return records
