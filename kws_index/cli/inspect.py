"""`kws inspect`."""

from typing import Annotated

from typer import Option

import kws_index
from kws_index import ReadSettings
from kws_index.cli import options
from kws_index.cli.output import counted, finish, print_json, print_table, printable, progress_bar, say
from kws_index.cli.reading import reads_matrices

_TABLE_ROWS = 60


@reads_matrices
def inspect(
    path: options.Source,
    format: Annotated[options.RowFormat, Option(help="How to print.")] = options.RowFormat.TABLE,
    strict: options.Strict = False,
    *,
    reading: ReadSettings,
) -> None:
    """Show what would be read from a file or folder, and what was inferred, without indexing."""
    from kws_index._front_ends import read_bare_scans

    source, as_table = kws_index.Pages(path, reading, strict=strict), format is options.RowFormat.TABLE
    with progress_bar("Reading") as progress:
        read_bare_scans(source, progress)
    rows: list[list[str]] = []
    pages = lines = matrices = 0
    for page, page_lines in source.inspect():
        pages += 1
        for line in page_lines:
            lines, matrices = lines + 1, matrices + (line.best_path is not None)
            if not as_table:
                print_json(
                    {"page": page, "line": line.id, "box": line.box, "text": line.text, "best_path": line.best_path}
                )
            elif len(rows) < _TABLE_ROWS:
                rows.append([page, line.id, " ".join(map(str, line.box or ())), line.text or "", line.best_path or ""])
    tell = print if as_table else say
    if rows:
        print_table(["page", "line", "box", "text", "best path"], rows)
        print(f"... and {lines - len(rows):,} more; --format jsonl lists them all.\n" if lines > len(rows) else "")
    tell(f"{counted(pages, 'page')}, {counted(lines, 'line')}, {counted(matrices, 'matrix', 'matrices')}.")
    for inference, count in source.notes.inferred.items():
        tell(printable(f"{inference} ({count:,})." if count else f"{inference}."))
    finish(source)
