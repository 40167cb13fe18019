"""`kws info`, `kws remove` and `kws copy`."""

from dataclasses import asdict, astuple
from typing import Annotated

from typer import Argument, Option

from kws_index.cli import options
from kws_index.cli.connection import open_index
from kws_index.cli.output import megabytes, print_json, print_table, progress_bar, say
from kws_index.core.text import counted


def info(
    store: options.StoreAddress = options.DEFAULT_STORE,
    format: Annotated[options.RowFormat, Option(help="How to print.")] = options.RowFormat.TABLE,
) -> None:
    """List the collections in a store."""
    from kws_index.store.protocol import FORMAT_VERSION

    with open_index(store) as opened:
        collections, size = opened.collections(), opened.size()
    if format is options.RowFormat.JSONL:
        for collection in collections:
            print_json(asdict(collection))
        return
    rows = [[name, *(f"{count:,}" for count in counts)] for name, *counts in map(astuple, collections)]
    print_table(["collection", "pages", "lines", "postings", "labels"], rows, numeric=range(1, 5))
    print(f"{counted(len(collections), 'collection')}, {megabytes(size)}, format version {FORMAT_VERSION}")


def remove(
    collection: Annotated[str, Argument(help="The collection's name, as `kws info` lists it.")],
    page: Annotated[list[str] | None, Option(help="Only this page. May be repeated.")] = None,
    store: options.StoreAddress = options.DEFAULT_STORE,
) -> None:
    """Remove a collection, or some of its pages. Source files stay."""
    with open_index(store) as opened:
        opened.remove(collection, page or None)
    say(f"Removed {counted(len(page), 'page')} from {collection}." if page else f"Removed {collection}.")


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
