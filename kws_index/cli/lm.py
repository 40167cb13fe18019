"""`kws lm`."""

from typing import Annotated

from typer import Option, Typer

import kws_index
from kws_index import Smoothing, Unit
from kws_index.cli import options
from kws_index.cli.output import print_json, print_table
from kws_index.cli.reading import reads_text

app = Typer(name="lm", help="Train and test n-gram models, as ARPA files.", no_args_is_help=True)


@app.command()
@reads_text
def train(
    text: options.Text,
    model: options.Model,
    unit: Annotated[Unit, Option(help="What a token is.")] = Unit.WORD,
    order: Annotated[int, Option(min=1, max=12, help="The n in n-gram.")] = 3,
    smoothing: Annotated[Smoothing, Option(help="How unseen n-grams get their share.")] = Smoothing.KNESER_NEY,
    delta: Annotated[float, Option(min=1e-9, help="The count that additive smoothing adds.")] = 1.0,
) -> None:
    """Train a model on a text with one sentence or line a row."""
    kws_index.LanguageModel.train(text, model, unit=unit, order=order, smoothing=smoothing, delta=delta)


@app.command()
@reads_text
def evaluate(
    text: options.Text,
    model: options.Model,
    cache: Annotated[float, Option(min=0, max=0.99, help="The weight of a cache of the last 500 tokens.")] = 0.0,
    format: Annotated[options.ReportFormat, Option(help="How to print.")] = options.ReportFormat.TABLE,
) -> None:
    """Report perplexity, top-3 accuracy and keystrokes saved on held-out text."""

    found = kws_index.LanguageModel(model).evaluate(text, cache=cache)
    if format is options.ReportFormat.JSON:
        print_json(found._asdict())
        return
    saved = "" if found.keystrokes_saved is None else f"{found.keystrokes_saved:.1%}"
    row = [f"{found.tokens:,}", f"{found.unknown:.1%}", f"{found.perplexity:.2f}", f"{found.top_3_accuracy:.1%}", saved]
    print_table(["tokens", "unknown", "perplexity", "top-3 accuracy", "keystrokes saved"], [row], range(5))
