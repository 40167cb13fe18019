"""`kws info` and `kws remove`."""

from dataclasses import asdict, astuple
from typing import Annotated

from typer import Argument, Option

import kws_index
from kws_index.cli import options
from kws_index.cli.output import megabytes, print_json, print_table, say
from kws_index.core.text import counted


def info(
    store: options.StoreAddress = options.DEFAULT_STORE,
    format: Annotated[options.RowFormat, Option(help="How to print.")] = options.RowFormat.TABLE,
) -> None:
    """List the collections in a store."""
    from kws_index.store.protocol import FORMAT_VERSION

    with kws_index.Index(store) as opened:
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
    with kws_index.Index(store) as opened:
        opened.remove(collection, page or None)
    say(f"Removed {counted(len(page), 'page')} from {collection}." if page else f"Removed {collection}.")
