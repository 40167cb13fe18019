"""Runs and ground truth, in ImageCLEF's form or in our own."""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from kws_index.core.errors import InputError
from kws_index.core.geometry import Box
from kws_index.core.textfile import read_rows

RUN_HEADER = ("uses_external_training", "uses_provided_nbest", "uses_provided_lines", "query_by_example")

Piece = tuple[int, Box]
"""A box with the number of its line."""
Occurrence = tuple[Piece, ...]
"""A word's box, or the boxes of its halves."""
LineName = tuple[str, str]

_BOX = re.compile(r"([0-9]{1,12}):([0-9]{1,9})x([0-9]{1,9})\+([0-9]{1,9})\+([0-9]{1,9})")
_NUMBER = re.compile(r"[0-9]{1,18}")
_TITLES = re.compile(r"\W*(query|qid|id)\D*$", re.IGNORECASE)


class Row(NamedTuple):
    query: str
    item: int | LineName
    """A segment, by the number or the name of its first line."""
    score: float
    words: tuple[tuple[Occurrence, ...], ...] = ()


def read_rows_of(path: Path, is_truth: bool) -> list[Row]:
    """A truth row needs no score."""
    rows = [(number, text) for number, text in read_rows(path) if not text.lstrip().startswith("#")]
    result = []
    for number, text in rows[1:] if rows and _TITLES.match(rows[0][1]) else rows:
        try:
            result.append(_row(text, is_truth))
        except ValueError:
            raise InputError(
                f"{path}: row {number}, {text[:60]!r}, is neither `QUERY SEGMENT SCORE BOXES` nor tab-separated "
                "`QUERY PAGE LINE SCORE`. Separate fields with spaces or tabs, and give a finite score."
            ) from None
    if is_truth and not result:
        raise InputError(f"{path}: there are no rows in it. Give the relevant segments of each query.")
    return result


def _row(text: str, is_truth: bool) -> Row:
    named = text.strip().split("\t")
    query, item, *rest = text.split()
    numbered = _NUMBER.fullmatch(item) and all(":" in field for field in rest[1:])
    if (len(named) == 4 and not _BOX.match(named[3])) or (
        len(named) == 3 and is_truth and not (numbered and _is_score(rest[0]))
    ):
        return Row(_id(named[0]), (named[1], named[2]), 1.0 if is_truth else _score(named[3]))
    if not numbered or not (rest or is_truth):
        raise ValueError(text)
    words = tuple(tuple(tuple(map(_piece, it.split("/"))) for it in field.split(",")) for field in rest[1:])
    return Row(_id(query), int(item), 1.0 if is_truth else _score(rest[0]), words)


def _id(text: str) -> str:
    return str(int(text)) if _NUMBER.fullmatch(text.strip()) else text.strip()


def _is_score(text: str) -> bool:
    return re.fullmatch(r"-|[-+0-9.,eE]+", text) is not None


def _score(text: str) -> float:
    if not math.isfinite(score := float(text.replace(",", "."))):
        raise ValueError(text)
    return score


def _piece(text: str) -> Piece:
    if not (found := _BOX.fullmatch(text)):
        raise ValueError(text)
    line, width, height, x, y = map(int, found.groups())
    return line, Box(x, y, width, height)


def read_ids(path: Path) -> set[str]:
    return {_id(row.split()[0]) for _, row in read_rows(path)}


def read_line_numbers(path: Path) -> dict[LineName, int]:
    result = {}
    for number, row in read_rows(path):
        fields = row.strip().split("\t" if "\t" in row else None)
        if len(fields) != 3 or not _NUMBER.fullmatch(fields[0]):
            raise InputError(f"{path}: row {number} is not a line's number, page and id. Give those three columns.")
        result[fields[1], fields[2]] = int(fields[0])
    return result


def renumbered(rows: list[Row], numbers: Mapping[LineName, int], source: Path) -> list[Row]:
    for row in rows:
        if isinstance(row.item, tuple) and row.item not in numbers:
            raise InputError(f"{source}: line {row.item[1]} of page {row.item[0]} has no number. Check --lines.")
    return [row._replace(item=numbers[row.item]) if isinstance(row.item, tuple) else row for row in rows]


def format_row(row: Row) -> str:
    """In ImageCLEF's form, whose script takes no exponent for granted."""
    digits = 9 - min(0, math.floor(math.log10(row.score))) if row.score > 0 else 1
    fields = [",".join(map(_format_occurrence, occurrences)) for occurrences in row.words]
    return " ".join([row.query, str(row.item), f"{row.score:.{min(digits, 40)}f}", *fields])


def _format_occurrence(pieces: Iterable[Piece]) -> str:
    return "/".join(f"{line}:{box.width}x{box.height}+{box.x}+{box.y}" for line, box in pieces)
