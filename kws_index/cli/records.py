"""`kws records`."""

import sys
from collections.abc import Iterator, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import kws_index
from kws_index import ReadSettings, RecordUnit
from kws_index.cli import options
from kws_index.cli.output import finish, print_figures, printable
from kws_index.cli.reading import pages_or_path, reads_matrices, reads_text

app = Typer(name="records", help="Find the fields of register entries.", no_args_is_help=True)

TaggedText = Annotated[
    Path, Argument(help="Records with word[Label] tags, one a row; or PAGE-XML with Transkribus tags.")
]
RecordRule = Annotated[RecordUnit | None, Option("--record", help="What makes one record on a page. By default auto.")]
Start = Annotated[str, Option("--start", help="A regex: a record begins at each line that starts with a match.")]


class Format(StrEnum):
    CSV = "csv"
    TAGGED = "tagged"


@app.command()
@reads_text
def train(
    text: TaggedText,
    model: options.Model,
    pivot: Annotated[list[str] | None, Option(help="A word that parts a record in two. May be repeated.")] = None,
    record: RecordRule = None,
    start: Start = "",
) -> None:
    """Train a category model; with pivots, by MGGI."""
    kws_index.RecordTagger.train(text, model, pivots=pivot or (), record=record, start=start)


@app.command()
@reads_matrices
def apply(
    path: Annotated[Path, Argument(help="A text file with one record a row, or a folder of pages.")],
    model: options.Model,
    lm_text: options.LmText = None,
    record: RecordRule = None,
    start: Start = "",
    format: Annotated[Format, Option(help="How to print.")] = Format.CSV,
    *,
    reading: ReadSettings,
) -> None:
    """Print one row for each record: its fields with their probabilities, or its tagged text."""
    tagger, source = kws_index.RecordTagger(model), pages_or_path(path, reading)
    records = tagger.apply(source, lm_text=lm_text, record=record, start=start)
    if format is Format.CSV:
        columns = [column for label in tagger.labels for column in (label, f"{label} probability")]
        writer = kws_index.CsvWriter(sys.stdout, ["page", "line", *columns, "text"])
        for found in records:
            writer.write([found.page, found.line, *_field_cells(found, tagger.labels), found.text])
    else:
        for found in records:
            print(printable(found.tagged))
    finish(source)


@app.command()
@reads_matrices
def evaluate(
    text: TaggedText,
    model: options.Model,
    matrices: options.Matrices = None,
    lm_text: options.LmText = None,
    format: Annotated[options.ReportFormat, Option(help="How to print.")] = options.ReportFormat.TABLE,
    *,
    reading: ReadSettings,
) -> None:
    """Measure against tagged records, on their own words or on those of their lines' matrices."""
    tagger, pages = kws_index.RecordTagger(model), kws_index.Pages(matrices, reading) if matrices else None
    print_figures(tagger.evaluate(text, matrices=pages, lm_text=lm_text), format)
    finish(pages)


def _field_cells(record: "kws_index.Record", labels: Sequence[str]) -> Iterator[str]:
    for label in labels:
        field = record.fields.get(label)
        yield from (field.text, f"{field.probability:.3f}") if field else ("", "")
