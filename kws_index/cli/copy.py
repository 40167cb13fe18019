"""`kws copy`."""

from typing import Annotated

from typer import Argument, Option

from kws_index.cli import options
from kws_index.cli.connection import open_index
from kws_index.cli.output import counted, progress_bar, say


def copy(
    source: Annotated[str, Argument(help="The store to read: a file or an Elasticsearch address.")],
    target: Annotated[str, Argument(help="The store to write. It is made if need be.")],
    collection: options.Collections = None,
    replace: Annotated[bool, Option("--replace", help="Replace collections of the same name in the target.")] = False,
) -> None:
    """Copy a store to another, of either kind. No source files are needed."""
    with open_index(source) as opened, open_index(target) as other, progress_bar("Copying") as progress:
        names = opened.copy_to(other, collection or (), replace=replace, progress=progress)
    say(f"Copied {counted(len(names), 'collection')}: {', '.join(names)}.")
