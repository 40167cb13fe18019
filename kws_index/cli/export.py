"""`kws export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from kws_index.cli import options
from kws_index.cli.connection import open_index
from kws_index.cli.output import counted, progress_bar, say


def export(
    output: Annotated[Path, Option(help="The folder to write.")] = Path("exported"),
    format: Annotated[str, Option(metavar="text|page|tei|docx", help="What to write.")] = "text",
    store: options.StoreAddress = options.DEFAULT_STORE,
    collection: options.Collections = None,
    pages: options.PagePattern = None,
    date_from: options.DateFrom = None,
    date_to: options.DateTo = None,
    where: options.Where = None,
) -> None:
    """Write a store's transcripts, with their corrections and their doubtful words marked."""
    filters = {"pages": pages, "date_from": date_from, "date_to": date_to, "where": tuple(where or ())}
    with open_index(store) as opened, progress_bar("Exporting") as progress:
        files = opened.export(output, format=format, progress=progress, collection=tuple(collection or ()), **filters)
    say(f"Wrote {files[0]}." if len(files) == 1 else f"Wrote {counted(len(files), 'file')} to {output}.")
