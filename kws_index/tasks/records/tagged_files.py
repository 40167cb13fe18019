"""Training and test files for records."""

import json
from pathlib import Path
from typing import NamedTuple

from kws_index.core.errors import InputError
from kws_index.core.textfile import read_lines, read_rows
from kws_index.ingest.sources.pages import Pages
from kws_index.ingest.sources.reading import text_pages
from kws_index.tasks.records import RecordUnit
from kws_index.tasks.records.record_model import Segmentation
from kws_index.tasks.records.record_tokens import Tagged, parse_tagged, tagged_line


class TaggedRecord(NamedTuple):
    page: str
    lines: list[str]
    tokens: list[Tagged]


def read_records(path: Path, segmentation: Segmentation) -> list[TaggedRecord]:
    """From `word[Label]` text with one record a row, the same as JSON rows, or tagged PAGE-XML."""
    if Pages.found_at(path):
        return _from_pages(path, segmentation)
    if path.suffix.lower() != ".jsonl":
        return [TaggedRecord("", [], parse_tagged(row)) for row in read_lines(path)]
    records = []
    for number, row in read_rows(path):
        try:
            fields = json.loads(row)
            lines = list(map(str, fields.get("lines", ())))
            records.append(TaggedRecord(str(fields.get("page", "")), lines, parse_tagged(fields["text"])))
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f'{path}: row {number} is not JSON with a "text". Write one such object a row.') from None
    return records


def _from_pages(path: Path, segmentation: Segmentation) -> list[TaggedRecord]:
    """With no rule for where records start, a region is one."""
    rule = segmentation if segmentation != Segmentation() else Segmentation(RecordUnit.REGION)
    records: list[TaggedRecord] = []
    for page in text_pages(path):
        starts = rule.starts([line.text or "" for line in page.lines], [line.region for line in page.lines])
        for line, begins in zip(page.lines, starts, strict=True):
            if begins or line is page.lines[0]:
                records.append(TaggedRecord(page.name, [], []))
            records[-1].lines.append(line.id)
            records[-1].tokens.extend(tagged_line(line))
    return records
