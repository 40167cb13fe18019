"""`kws translate`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import kws_index
from kws_index import ReadSettings
from kws_index.cli import options
from kws_index.cli.output import counted, finish, print_figures, print_json, printable, say
from kws_index.cli.reading import pages_or_path, reads_matrices, reads_text

app = Typer(name="translate", help="Translate or expand formulaic entries, from examples.", no_args_is_help=True)

Originals = Annotated[Path, Argument(help="Sentences, one a row.")]
Translations = Annotated[Path, Argument(help="Their translations, row by row.")]


class Format(StrEnum):
    TEXT = "text"
    JSONL = "jsonl"


@app.command()
@reads_text
def train(
    source: Originals,
    target: Translations,
    model: options.Model,
    categories: Annotated[Path | None, Option(help="Rows of words that can stand for each other.")] = None,
    classes: Annotated[int, Option(min=0, help="Cluster each language's words into this many categories.")] = 0,
    rounds: Annotated[int, Option(min=1, help="Rounds of re-estimation.")] = 50,
) -> None:
    """Learn from example pairs."""
    kws_index.Translator.train(source, target, model, categories=categories, classes=classes, rounds=rounds)


@app.command()
@reads_matrices
def apply(
    path: Annotated[Path, Argument(help="A text file, or a folder of pages.")],
    model: options.Model,
    format: Annotated[Format, Option(help="How to print.")] = Format.TEXT,
    *,
    reading: ReadSettings,
) -> None:
    """Translate each row, or each line of some pages. Input that needed correction is flagged."""
    translator, source = kws_index.Translator(model), pages_or_path(path, reading)
    for (page, line, text), found in translator.apply(source):
        if format is Format.JSONL:
            print_json(
                {"page": page or None, "line": line, "text": text, "translation": found.text, "edits": found.edits}
            )
            continue
        print(printable(found.text))
        if found.edits:
            say(f"Flagged: {page or 'row'} {line} is outside the grammar, and took {counted(found.edits, 'edit')}.")
    finish(source)


@app.command()
@reads_text
def evaluate(
    source: Originals,
    target: Translations,
    model: options.Model,
    format: Annotated[options.ReportFormat, Option(help="How to print.")] = options.ReportFormat.TABLE,
) -> None:
    """Measure exact matches, word error rate and coverage on held-out pairs."""
    print_figures(kws_index.Translator(model).evaluate(source, target), format)
