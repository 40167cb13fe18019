"""Files that list a recogniser's labels."""

import json
import re
from collections.abc import Sequence

from kws_index.core.errors import InputError
from kws_index.core.limits import MAX_LABELS
from kws_index.core.textfile import decode, rows_of
from kws_index.ingest.sources.matrices.raw import Symbols

TABLE_NAMES = ("syms.txt", "symbols.txt")
FILE_NAMES = (*TABLE_NAMES, "chars.txt", "ocr_engine.json")
UNKNOWN = "\ufffd"

_BLANKS = {"<ctc>", "<blank>", "<blk>", "[blank]", "{ctc}", "{blank}"}
_NAMED = {"<space>": " ", "{space}": " ", "<sp>": " ", "<unk>": UNKNOWN, "{unk}": UNKNOWN, "<eps>": UNKNOWN}
_ROW = re.compile(r"(.+?)[ \t]+([0-9]{1,9})\s*")


def read_symbols(data: bytes, source: str) -> Symbols:
    """A table of labels and numbers; one row of characters; or pero-ocr's `ocr_engine.json`."""
    text = decode(data, source)
    rows = rows_of(text)
    if source.lower().endswith(".json"):
        symbols = _from_json(text, source)
    elif len(rows) == 1 and not source.lower().endswith(TABLE_NAMES):
        symbols = Symbols(source, tuple(rows[0][1]), blank=len(rows[0][1]))
    else:
        symbols = _from_table(rows, source)
    if not 0 < len(symbols.texts) < MAX_LABELS:
        raise InputError(f"{source}: it lists {len(symbols.texts):,} labels. An alphabet has 1 to {MAX_LABELS:,}.")
    return symbols


def format_symbols(texts: Sequence[str]) -> str:
    """A table with the blank first."""
    names = ["<ctc>", *("<space>" if text.isspace() else "".join(text.split()) or "<unk>" for text in texts)]
    return "".join(f"{name} {column}\n" for column, name in enumerate(names))


def _from_table(rows: list[tuple[int, str]], source: str) -> Symbols:
    by_column: dict[int, str] = {}
    for number, row in rows:
        found = _ROW.fullmatch(row)
        if not found or int(found[2]) in by_column:
            raise InputError(
                f"{source}: row {number}, {row[:40]!r}, is not a label and a column number of its own. "
                "Write rows such as `<ctc> 0`, `<space> 1` and `a 2`."
            )
        by_column[int(found[2])] = found[1].strip(" \t") or " "
    first = min(by_column, default=0)
    if gaps := sorted(set(range(first, first + len(by_column))) - by_column.keys()):
        raise InputError(f"{source}: no label has the number {gaps[0]}. Add its row, or restore the file.")
    texts = [by_column[column] for column in sorted(by_column)]
    blank = next((column for column, text in enumerate(texts) if text.lower() in _BLANKS), None)
    named = [_NAMED.get(text.lower(), text) for column, text in enumerate(texts) if column != blank]
    return Symbols(source, tuple(named), blank)


def _from_json(text: str, source: str) -> Symbols:
    try:
        characters = tuple(json.loads(text)["characters"])
        "".join(characters).encode()
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f'{source}: no list of "characters" in it. Give the model\'s ocr_engine.json.') from None
    return Symbols(source, characters, blank=len(characters))
