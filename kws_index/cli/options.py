"""Options that several commands share, so that each has one name and one meaning."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

DEFAULT_STORE = "kws.db"
DEFAULT_PORT = 8000


class RowFormat(StrEnum):
    TABLE = "table"
    JSONL = "jsonl"


class ReportFormat(StrEnum):
    TABLE = "table"
    JSON = "json"


Source = Annotated[Path, Argument(help="A folder, zip archive or file of pages.")]
StoreAddress = Annotated[
    str, Option("--store", envvar="KWS_STORE", help="A file, or http(s)://host:port/index for Elasticsearch.")
]
Collections = Annotated[list[str] | None, Option("--collection", help="Only this collection. May be repeated.")]
PagePattern = Annotated[str | None, Option("--pages", help="Only pages whose names match this, with * and ?.")]
DateFrom = Annotated[str | None, Option("--from", help="Only pages from this year, month or day on.")]
DateTo = Annotated[str | None, Option("--to", help="Only pages up to this year, month or day.")]
Where = Annotated[
    list[str] | None, Option("--where", help="COLUMN=VALUE: only pages with this metadata. May be repeated.")
]
LmText = Annotated[
    Path | None, Option("--lm-text", help="Text like the pages', a word-frequency list or an ARPA file.")
]
Transcripts = Annotated[
    Path | None, Option("--transcripts", help="Layout files with the true text, if the pages lack it.")
]
Port = Annotated[int, Option("--port", min=0, max=65535, help="The port of the search page; 0 takes a free one.")]
Strict = Annotated[bool, Option("--strict", help="Stop at the first bad page.")]
Text = Annotated[Path, Argument(help="A text file.")]
Model = Annotated[Path, Option("--model", help="The model's file.")]
Matrices = Annotated[
    Path | None, Option("--matrices", help="The pages of the test lines, to test on recognised words.")
]
KindOfText = Annotated[
    str | None,
    Option(metavar="certain|recognised", help="Whether text with no matrix is true, the default, or a machine's."),
]
Corrected = Annotated[Path | None, Option(help="Layout or text files with the true text of some pages, to learn from.")]
Script = Annotated[str | None, Option(help="Of the scans: latin, greek, han or kana, or several. By default inferred.")]
Teach = Annotated[
    str | None,
    Option(metavar="quick|thorough", help="Train a small head, the default, or the recogniser's whole network."),
]
ScanModel = Annotated[
    Path | None, Option("--model", help="For scans: a file from --save-model, or a Kraken model's file or hub name.")
]
SaveModel = Annotated[Path | None, Option(help="Write the recogniser's model to this file, for --model.")]
