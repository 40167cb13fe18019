"""Rows of text, from a file or from pages."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

from kws_index.core.errors import InputError
from kws_index.core.textfile import read_lines
from kws_index.ingest.sources.reading import PageReader

Found = TypeVar("Found")


class TextRow(NamedTuple):
    page: str
    """Empty for a row of a plain text file."""
    line: str
    text: str


def read_text_rows(path: Path) -> list[TextRow]:
    """Plain rows, blank ones included; or, if every row has three columns, its page, line id and text."""
    rows = read_lines(path)
    if any(rows) and all(row.count("\t") == 2 for row in rows if row.strip()):
        return [TextRow(*row.split("\t")) if row.strip() else TextRow("", "", "") for row in rows]
    return [TextRow("", "", row) for row in rows]


def transcript_rows(pages: PageReader) -> list[TextRow]:
    return [TextRow(page, line, text) for (page, line), text in pages.transcripts().items()]


def line_of_row(read: Mapping[tuple[str, str], Found], page: str, line: str) -> Found:
    if (page, line) not in read:
        raise InputError(f"The pages have no line {line!r} on page {page!r}. Give each test row its page and line ids.")
    return read[page, line]
