"""`kws remove`."""

from typing import Annotated

from typer import Argument, Option

from kws_index.cli import options
from kws_index.cli.connection import open_index
from kws_index.cli.output import counted, say


def remove(
    collection: Annotated[str, Argument(help="The collection's name, as `kws info` lists it.")],
    page: Annotated[list[str] | None, Option(help="Only this page. May be repeated.")] = None,
    corrections: Annotated[
        bool, Option("--corrections", help="Remove the store's copy of its corrections too.")
    ] = False,
    store: options.StoreAddress = options.DEFAULT_STORE,
) -> None:
    """Remove a collection, or some of its pages. Source files and corrections stay."""
    with open_index(store) as opened:
        opened.remove(collection, page or None, corrections=corrections)
    say(f"Removed {counted(len(page), 'page')} from {collection}." if page else f"Removed {collection}.")
    if corrections:
        say("The store has forgotten its corrections. A folder of them brings them back with --corrected.")
