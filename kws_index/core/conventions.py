"""An edition's own conventions, as its user gives them: equivalents and hyphens."""

import csv
import re
import sys
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.text import compose
from kws_index.core.textfile import read_rows
from kws_index.core.word_rules import STANDARD, WordRules

_CODE_POINT = re.compile(r"(?:[Uu]\+|\\u|&#x)([0-9A-Fa-f]{4,6});?")
_HEADERS = (["written", "meant"], ["from", "to"])
_LONGEST = 40  # characters in a cell
_ADVICE = "Write rows of what is written, a tab, and what is meant."


def checked_hyphens(marks: str) -> str:
    marks = "".join(sorted(set("".join(_with_code_points(marks).split()))))
    if letters := list(filter(STANDARD.is_word_character, marks)):
        raise InputError(f"--hyphens cannot hold {letters[0]!r}, a letter or digit. List marks only, as in ':~'.")
    return marks


def read_equivalents(path: Path) -> tuple[tuple[str, str], ...]:
    """In lower case, and followed to their ends: with `j i` and `y j`, `y` means `i`."""
    meanings: dict[str, str] = {}
    columns: list[int] = []
    for number, row in read_rows(path):
        cells = [compose(_with_code_points(cell.strip(" "))).lower() for cell in _cells(row)]
        if row.startswith(("# ", "sep=")) or not any(cells):
            continue
        if header := next((names for names in _HEADERS if not meanings and set(names) <= set(cells)), None):
            columns = list(map(cells.index, header))
            continue
        cells = [cells[column] for column in columns if column < len(cells)] if columns else cells
        if len(cells) != 2 or not all(0 < len(cell) <= _LONGEST for cell in cells):
            raise InputError(f"{path}: row {number}, {row[:40]!r}, does not have two short cells. {_ADVICE}")
        _add(meanings, cells[0], cells[1], f"{path}: row {number}")
    if not meanings:
        raise InputError(f"{path}: there are no equivalents in it. {_ADVICE}")
    return tuple(sorted(meanings.items()))


def _add(meanings: dict[str, str], written: str, meant: str, row: str) -> None:
    is_letters = all(map(STANDARD.is_word_character, meant))
    if any(map(str.isspace, written)) or not (is_letters or len(written) == len(meant) == 1):
        raise InputError(f"{row} has a space, or means something other than letters. Give one word or part of one.")
    so_far = WordRules(equivalents=tuple(meanings.items()))
    meant = so_far.respelled(so_far.exact(meant))
    if meanings.get(written, meant) != meant:
        raise InputError(f"{row}: {written!r} already means {meanings[written]!r}. Keep one of the rows.")
    if written == meant:  # as after `u v` and `v u`
        return
    if written in meant:
        raise InputError(f"{row}: {written!r} is part of its own meaning, {meant!r}. Swap the two cells.")
    meanings.update({other: text.replace(written, meant) for other, text in meanings.items()} | {written: meant})


def _cells(row: str) -> list[str]:
    """Tabs are meant, but a spreadsheet writes commas or semicolons, and people type spaces."""
    for separator in "\t" if "\t" in row else ",;":
        cells = next(csv.reader([row[:1000]], delimiter=separator, skipinitialspace=True))
        if len(cells) > 1 and (separator == "\t" or len(list(filter(None, cells))) != 1):
            filled = [cell for cell in cells if cell.strip(" ")]
            return (
                filled
                if len(filled) == 2 or separator != "\t"
                else [cell for cell in row.split("\t") if cell.strip(" ")]
            )
    return row.split()


def _with_code_points(text: str) -> str:
    def character(found: re.Match[str]) -> str:
        code = int(found[1], 16)
        return chr(code) if code <= sys.maxunicode and not 0xD800 <= code <= 0xDFFF else found[0]

    return _CODE_POINT.sub(character, text)
