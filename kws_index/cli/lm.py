"""`kws lm`."""

from typing import Annotated

from typer import Option, Typer

from kws_index.cli import options
from kws_index.cli.output import print_json, print_table, say
from kws_index.language import Smoothing, Unit

app = Typer(name="lm", help="Train and test n-gram models, as ARPA files.", no_args_is_help=True)


@app.command()
def train(
    text: options.Text,
    model: options.Model,
    unit: Annotated[Unit, Option(help="What a token is.")] = Unit.WORD,
    order: Annotated[int, Option(min=1, max=12, help="The n in n-gram.")] = 3,
    smoothing: Annotated[Smoothing, Option(help="How unseen n-grams get their share.")] = Smoothing.KNESER_NEY,
    delta: Annotated[float, Option(min=1e-9, help="The count that additive smoothing adds.")] = 1.0,
) -> None:
    """Train a model on a text with one sentence or line a row."""
    from kws_index.core.textfile import read_filled_rows, write_output
    from kws_index.language.arpa import arpa_rows
    from kws_index.language.ngram import NGram
    from kws_index.language.prediction import tokens_of

    trained = NGram.train((tokens_of(row, unit) for row in read_filled_rows(text)), order, smoothing, delta)
    write_output(model, "".join(f"{row}\n" for row in arpa_rows(trained)).encode(), [text])
    say(f"Wrote a {unit} {order}-gram with {len(trained.vocabulary):,} tokens to {model}.")


@app.command()
def evaluate(
    text: options.Text,
    model: options.Model,
    cache: Annotated[float, Option(min=0, max=0.99, help="The weight of a cache of the last 500 tokens.")] = 0.0,
    format: Annotated[options.ReportFormat, Option(help="How to print.")] = options.ReportFormat.TABLE,
) -> None:
    """Report perplexity, top-3 accuracy and keystrokes saved on held-out text."""
    from kws_index.core.textfile import read_filled_rows, read_text
    from kws_index.language.arpa import parse_arpa
    from kws_index.language.prediction import assess

    found = assess(parse_arpa(read_text(model), str(model)), read_filled_rows(text), cache)
    if format is options.ReportFormat.JSON:
        print_json(found._asdict())
        return
    saved = "" if found.keystrokes_saved is None else f"{found.keystrokes_saved:.1%}"
    row = [f"{found.tokens:,}", f"{found.unknown:.1%}", f"{found.perplexity:.2f}", f"{found.top_3_accuracy:.1%}", saved]
    print_table(["tokens", "unknown", "perplexity", "top-3 accuracy", "keystrokes saved"], [row], range(5))
