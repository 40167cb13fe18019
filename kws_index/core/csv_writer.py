"""Rows for spreadsheets."""

import csv
import re
from collections.abc import Iterable
from typing import TextIO

_LINE_BREAKS = re.compile("\r\n|[\r\x0b\x0c\x1c-\x1e\x85\u2028\u2029]")
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f]")


class CsvWriter:
    """Writes a header and rows. No cell splits its row, steers a terminal or runs as a formula."""

    def __init__(self, stream: TextIO, columns: Iterable[str], line_end: str = "\n") -> None:
        self._writer = csv.writer(stream, lineterminator=line_end)
        self.write(columns)

    def write(self, cells: Iterable[object]) -> None:
        self._writer.writerow([_inert(cell) if isinstance(cell, str) else cell for cell in cells])


def _inert(text: str) -> str:
    """Every line break becomes a newline, for which the cell is quoted. Other controls are spelled out."""
    text = _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], _LINE_BREAKS.sub("\n", text))
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\n")) else text
