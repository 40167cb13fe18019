"""`kws inspect`."""

from typing import Annotated

from typer import Option

from kws_index.cli import options
from kws_index.cli.output import finish, print_json, print_table, say
from kws_index.core.text import counted
from kws_index.ingest.settings import ReadSettings

_TABLE_ROWS = 60


def inspect(
    path: options.Source,
    format: Annotated[options.RowFormat, Option(help="How to print.")] = options.RowFormat.TABLE,
    strict: options.Strict = False,
    alphabet: options.AlphabetFile = None,
    blank: options.Blank = None,
    values: options.ValueKind = None,
    orientation: options.Turned = None,
    logical_order: options.LogicalOrder = False,
) -> None:
    """Show what would be read from a file or folder, and what was inferred, without indexing."""
    from kws_index.ingest.reading import PageReader

    reader = PageReader(path, ReadSettings(alphabet, blank, values, orientation, logical_order), strict)
    as_table = format is options.RowFormat.TABLE
    rows: list[list[str]] = []
    pages = lines = matrices = 0
    for page in reader:
        pages += 1
        for line in page.lines:
            box = line.geometry.box if line.geometry else None
            best_path = line.matrix.best_text(page.alphabet) if line.matrix else None
            lines, matrices = lines + 1, matrices + (best_path is not None)
            if not as_table:
                print_json({"page": page.name, "line": line.id, "box": box, "text": line.text, "best_path": best_path})
            elif len(rows) < _TABLE_ROWS:
                rows.append([page.name, line.id, " ".join(map(str, box or ())), line.text or "", best_path or ""])
    tell = print if as_table else say
    if rows:
        print_table(["page", "line", "box", "text", "best path"], rows)
        print(f"... and {lines - len(rows):,} more; --format jsonl lists them all.\n" if lines > len(rows) else "")
    tell(f"{counted(pages, 'page')}, {counted(lines, 'line')}, {counted(matrices, 'matrix', 'matrices')}.")
    for inference, count in reader.notes.inferred.items():
        tell(f"{inference} ({count:,}).")
    finish(reader)
