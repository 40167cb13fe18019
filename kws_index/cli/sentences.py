"""`kws sentences`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import kws_index
from kws_index import ReadSettings, SentenceMethod
from kws_index.cli import options
from kws_index.cli.output import as_field, finish, print_figures, printable
from kws_index.cli.reading import pages_or_path, reads_matrices, reads_text

app = Typer(name="sentences", help="Find where sentences end.", no_args_is_help=True)


@app.command()
@reads_text
def train(
    texts: Annotated[list[Path], Argument(help="Lines with <s> after each sentence. Put the most fitting text first.")],
    model: options.Model,
    features: Annotated[str, Option(help="Any of Words, Bigrams, Capitalisation and Line breaks.")] = "WBCL",
) -> None:
    """Train a model on text whose sentence ends are marked."""
    kws_index.SentenceSplitter.train(texts, model, features=features)


@app.command()
@reads_matrices
def apply(
    path: Annotated[Path, Argument(help="A text file, or a folder of pages.")],
    model: options.Model,
    method: Annotated[SentenceMethod, Option(help="Which of the models decides.")] = SentenceMethod.COMBINED,
    recognised: Annotated[bool, Option("--recognised", help="The text file is a recogniser's output.")] = False,
    *,
    reading: ReadSettings,
) -> None:
    """Print each row again, with <s> after each sentence."""
    splitter, source = kws_index.SentenceSplitter(model), pages_or_path(path, reading)
    for row in splitter.apply(source, method=method, recognised=recognised):
        print("\t".join(map(as_field, row)) if row.page else printable(row.text))
    finish(source)


@app.command()
@reads_matrices
def evaluate(
    text: options.Text,
    model: options.Model,
    matrices: options.Matrices = None,
    format: Annotated[options.ReportFormat, Option(help="How to print.")] = options.ReportFormat.TABLE,
    *,
    reading: ReadSettings,
) -> None:
    """Measure each method against marked text, on its true words and on recognised ones."""
    splitter, pages = kws_index.SentenceSplitter(model), kws_index.Pages(matrices, reading) if matrices else None
    print_figures(splitter.evaluate(text, matrices=pages), format)
    finish(pages)
