"""`kws records`."""

import csv
import math
import re
import sys
from collections.abc import Iterator, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from kws_index.cli import options
from kws_index.cli.output import finish, print_figures, say
from kws_index.core.errors import InputError
from kws_index.core.text import counted
from kws_index.ingest.settings import ReadSettings
from kws_index.language import RecordUnit

if TYPE_CHECKING:
    from kws_index.language.records import Choice, Segmentation

app = Typer(name="records", help="Find the fields of register entries.", no_args_is_help=True)

Tagged = Annotated[Path, Argument(help="Records with word[Label] tags, one a row; or PAGE-XML with Transkribus tags.")]
Unit = Annotated[RecordUnit | None, Option("--record", help="What makes one record on a page. By default auto.")]
Start = Annotated[str, Option("--start", help="A regex: a record begins at each line that starts with a match.")]


class Format(StrEnum):
    CSV = "csv"
    TAGGED = "tagged"


@app.command()
def train(
    text: Tagged,
    model: options.Model,
    pivot: Annotated[list[str] | None, Option(help="A word that parts a record in two. May be repeated.")] = None,
    record: Unit = None,
    start: Start = "",
) -> None:
    """Train a category model; with pivots, by MGGI."""
    from kws_index.ingest.annotated import read_records
    from kws_index.language.model_file import save_model
    from kws_index.language.records import RecordModel, Segmentation

    segmentation = _segmentation(record, start) or Segmentation()
    records = [found.tokens for found in read_records(text, segmentation) if found.tokens]
    if not any(label for tokens in records for _, label in tokens):
        raise InputError(f"{text}: no word has a label. Write one after each relevant word, as in Jean[Name].")
    trained = RecordModel.train(records, pivot or (), segmentation)
    if unused := [word for word in trained.pivots if not trained.parts_records(word)]:
        say(f"Warning: no record is parted by {', '.join(unused)}. A pivot must be a word with no label.")
    save_model(model, "records", trained.to_fields(), [text])
    say(f"Learned {', '.join(trained.labels)} from {counted(len(records), 'record')}. Wrote {model}.")


@app.command()
def apply(
    path: Annotated[Path, Argument(help="A text file with one record a row, or a folder of pages.")],
    model: options.Model,
    lm_text: options.LmText = None,
    record: Unit = None,
    start: Start = "",
    format: Annotated[Format, Option(help="How to print.")] = Format.CSV,
) -> None:
    """Print one row for each record: its fields with their probabilities, or its tagged text."""
    from kws_index.ingest.annotated import is_export, read_records
    from kws_index.ingest.extraction import read_pages
    from kws_index.ingest.reading import PageReader
    from kws_index.ingest.structure import decode_page
    from kws_index.language.model_file import load_model
    from kws_index.language.record_tokens import certain_tokens, format_tagged
    from kws_index.language.records import RecordModel, split_records

    loaded = load_model(model, "records", RecordModel.from_fields)
    segmentation = _segmentation(record, start) or loaded.segmentation
    reader = PageReader(path, ReadSettings()) if is_export(path) else None
    given = [] if reader else read_records(path, segmentation)

    def found() -> "Iterator[tuple[str, str, list[Choice]]]":
        for number, (name, lines, tokens) in enumerate(given, 1):
            yield name, [*lines, str(number)][0], loaded.decode(certain_tokens([text for text, _ in tokens]))
        for page, readings in read_pages(reader, loaded, lm_text) if reader else ():
            for choices in split_records(decode_page(page, readings, loaded, segmentation)):
                yield page.name, page.lines[choices[0].token.line].id, choices

    writer = csv.writer(sys.stdout, lineterminator="\n")
    if format is Format.CSV:
        writer.writerow(
            ["page", "line", *(it for label in loaded.labels for it in (label, f"{label} probability")), "text"]
        )
    for page_name, line, choices in found():
        if format is Format.CSV:
            writer.writerow(_csv_row(page_name, line, choices, loaded.labels))
        else:
            print(format_tagged([choice.tagged for choice in choices]))
    finish(reader)


@app.command()
def evaluate(
    text: Tagged,
    model: options.Model,
    matrices: options.Matrices = None,
    lm_text: options.LmText = None,
    format: Annotated[options.ReportFormat, Option(help="How to print.")] = options.ReportFormat.TABLE,
) -> None:
    """Measure against tagged records, on their own words or on those of their lines' matrices."""
    from kws_index.ingest.annotated import read_records
    from kws_index.ingest.extraction import score_records, tokens_of_lines
    from kws_index.ingest.reading import PageReader
    from kws_index.language.model_file import load_model
    from kws_index.language.records import RecordModel

    loaded = load_model(model, "records", RecordModel.from_fields)
    records = read_records(text, loaded.segmentation)
    reader = PageReader(matrices, ReadSettings(ignore_text=True)) if matrices else None
    scores = score_records(loaded, records, tokens_of_lines(reader, loaded, lm_text) if reader else None)
    print_figures({"all": scores.figures()} | scores.figures_by_label(), format)
    finish(reader)


def _segmentation(unit: RecordUnit | None, start: str) -> "Segmentation | None":
    from kws_index.language.records import Segmentation

    if unit and start:
        raise InputError("--record and --start both say where records begin. Give one of them.")
    try:
        re.compile(start)
    except re.error as error:
        raise InputError(f"--start {start!r} is not a regular expression ({error}). Mend it.") from None
    return Segmentation(unit or RecordUnit.AUTO, start) if unit or start else None


def _csv_row(page: str, line: str, choices: "Sequence[Choice]", labels: Sequence[str]) -> list[str]:
    """A field's probability is that all its words are right, each with its label."""
    from kws_index.query.export import inert

    cells = [inert(page), inert(line)]
    for label in labels:
        own = [choice for choice in choices if choice.label == label]
        words = " ".join(choice.tagged[0].rstrip(".,;:") for choice in own)
        cells += [inert(words), f"{math.prod(choice.probability for choice in own):.3f}" if own else ""]
    return [*cells, inert(" ".join(choice.tagged[0] for choice in choices))]
