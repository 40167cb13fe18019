"""Files of queries."""

import csv
import re
from pathlib import Path

from kws_index.core.errors import InputError, QueryError
from kws_index.core.textfile import PathLike, read_rows
from kws_index.query.syntax.parser import parse_query

_NUMBERED = re.compile(r"\s*([0-9]+)([ ,;]+)(\S.*)")
_SPREADSHEET = re.compile(r'^"[^"\t]*"\t|(^|\t)"[^\t]*""[^\t]*"\s*$')
_LISTED = re.compile(r'"?([\w.-]+)"?\s*([,;])\s*(\S.*)')
_HEADER = re.compile(r'"?(query[ _]?)?id[\t,; "]+(query|text|words?)"?', re.IGNORECASE)


def read_queries(path: PathLike) -> dict[str, str]:
    """Queries by id. A row without an id and a tab has its number in the file."""
    rows = [(number, _unquoted(row.strip(" "))) for number, row in read_rows(Path(path))]
    rows = rows[1:] if rows and _HEADER.fullmatch(rows[0][1].strip()) else rows
    if not rows:
        raise InputError(f"{path}: there are no queries in it. Write one query a row.")
    rows = _with_tabs(rows, Path(path))
    numbered = [_NUMBERED.fullmatch(row) for _, row in rows]
    if len(rows) > 2 and all(numbered) and [int(it[1]) for it in numbered if it] == list(range(1, len(rows) + 1)):
        rows = [(number, f"{it[1]}\t{it[3]}") for (number, _), it in zip(rows, numbered, strict=True) if it]
    elif len(rows) > 2 and all(numbered) and len({it[1] for it in numbered if it}) == len(rows):
        raise InputError(
            f"{path}: every row starts with a number and no tab, so it may be an id or a word to find. "
            "Put a tab between each id and its query."
        )
    queries: dict[str, str] = {}
    for number, row in rows:
        name, tab, text = row.partition("\t")
        tab = tab if text.strip() or name.isdigit() else ""  # after a word, a tab only ends an empty column
        name, text = (name.strip() or str(number), text.strip()) if tab else (str(number), row)
        if name in queries:
            raise InputError(f"{path}: row {number} repeats the id {name}. Give each query an id of its own.")
        try:
            parse_query(text)
        except QueryError as error:
            raise QueryError(f"{path}: row {number}: {error.reason}", error.query, error.position) from None
        queries[name] = text
    return queries


def _with_tabs(rows: list[tuple[int, str]], path: Path) -> list[tuple[int, str]]:
    """Ids before a comma or a semicolon are taken from a file that is named as CSV, and else refused."""
    listed = [found for _, row in rows if "\t" not in row and (found := _LISTED.fullmatch(row))]
    if len(listed) < len(rows) or len({found[1] for found in listed}) < len(rows):
        return rows
    if path.suffix.lower() == ".csv":
        cells = (next(csv.reader([found[3][:10_000]], delimiter=found[2])) for found in listed)
        return [
            (number, f"{found[1]}\t{found[2].join(own).rstrip(found[2])}")
            for (number, _), found, own in zip(rows, listed, cells, strict=True)
        ]
    if all(re.fullmatch(r"[^\W\d]+[_.-]?[0-9]+", found[1]) for found in listed):
        raise InputError(f"{path}: every row seems to start with an id and a comma. Put a tab after each id.")
    return rows


def _unquoted(row: str) -> str:
    """Undo a spreadsheet's quoting, which shows in a quoted id or in doubled quotes."""
    return (
        "\t".join(next(csv.reader([row], delimiter="\t")))
        if _SPREADSHEET.search(row[:1000]) and len(row) < 10**5
        else row
    )
