"""Files of queries."""

import csv
import re
from pathlib import Path

from kws_index.core.errors import InputError, QueryError
from kws_index.core.textfile import PathLike, read_rows
from kws_index.query.syntax.parser import parse_query

_NUMBERED = re.compile(r"\s*([0-9]+)([ ,;]+)(\S.*)")
_SPREADSHEET = re.compile(r'^"[^"\t]*"\t|(^|\t)"[^\t]*""[^\t]*"\s*$')
_LISTED = re.compile(r'"?[^\W\d]+[_.-]?[0-9]+"?[,;]')
_HEADER = re.compile(r'"?(query[ _]?)?id[\t,; "]+(query|text|words?)"?', re.IGNORECASE)


def read_queries(path: PathLike) -> dict[str, str]:
    """Queries by id. A row without an id and a tab has its number in the file."""
    given = read_rows(Path(path))
    listed = _from_csv(given, Path(path)) if Path(path).suffix.lower() == ".csv" else None
    rows = listed or [(number, _unquoted(row.strip(" "))) for number, row in given]
    rows = rows[1:] if rows and _HEADER.fullmatch(rows[0][1].strip()) else rows
    if not rows:
        raise InputError(f"{path}: there are no queries in it. Write one query a row.")
    if all(_LISTED.match(row) for _, row in rows):
        raise InputError(f"{path}: every row seems to start with an id and a comma. Put a tab after each id.")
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


def _from_csv(rows: list[tuple[int, str]], path: Path) -> list[tuple[int, str]] | None:
    """Rows of an id and a query, with tabs. None for a file with one column, or with tabs already."""
    rows = [(number, row) for number, row in rows if row.strip(",; ") and not row.startswith(("sep=", "# "))]
    separator = ";" if rows and ";" in rows[0][1] else ","
    table = [next(csv.reader([row[:10_000]], delimiter=separator, skipinitialspace=True)) for _, row in rows]
    if not table or len(table[0]) < 2 or "\t" in rows[0][1]:
        return None
    names = [cell.strip().lower() for cell in table[0]]
    columns = [names.index("id"), names.index("query")] if {"id", "query"} <= set(names) else None
    result = []
    for (number, _), cells in zip(rows, table, strict=True):
        own = [
            cell for cell in ([cells[at] for at in columns if at < len(cells)] if columns else cells) if cell.strip()
        ]
        if len(own) != 2 or (" " in own[0].strip() and not _HEADER.fullmatch(",".join(own))):
            raise InputError(f"{path}: row {number} is not an id and a query. Keep those two columns, in that order.")
        result.append((number, "\t".join(own)))
    return result


def _unquoted(row: str) -> str:
    """Undo a spreadsheet's quoting, which shows in a quoted id or in doubled quotes."""
    return (
        "\t".join(next(csv.reader([row], delimiter="\t")))
        if _SPREADSHEET.search(row[:1000]) and len(row) < 10**5
        else row
    )
