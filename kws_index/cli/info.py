"""`kws info`."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from kws_index.cli import options
from kws_index.cli.connection import open_index
from kws_index.cli.output import counted, megabytes, print_json, print_table


def info(
    store: options.StoreAddress = options.DEFAULT_STORE,
    format: Annotated[options.RowFormat, Option(help="How to print.")] = options.RowFormat.TABLE,
) -> None:
    """List the collections in a store."""

    with open_index(store) as opened:
        collections, size, version = opened.collections(), opened.size(), opened.format_version
    if format is options.RowFormat.JSONL:
        for collection in collections:
            print_json(asdict(collection))
        return
    rows = [[it.name, *(f"{count:,}" for count in (it.pages, it.lines, it.postings, it.labels))] for it in collections]
    print_table(["collection", "pages", "lines", "postings", "labels"], rows, numeric=range(1, 5))
    sizes = [megabytes(size)] if size else []  # a user who may only read is not told
    print(", ".join([counted(len(collections), "collection"), *sizes, f"format version {version}"]))
