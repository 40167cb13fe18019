"""Rows for spreadsheets."""

import csv
from collections.abc import Iterable
from typing import TextIO


class CsvWriter:
    """Writes a header and rows, none of whose cells a spreadsheet will run as a formula."""

    def __init__(self, stream: TextIO, columns: Iterable[str], line_end: str = "\n") -> None:
        self._writer = csv.writer(stream, lineterminator=line_end)
        self.write(columns)

    def write(self, cells: Iterable[object]) -> None:
        self._writer.writerow([_inert(cell) if isinstance(cell, str) else cell for cell in cells])


def _inert(text: str) -> str:
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text
