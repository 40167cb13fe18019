"""`kws sentences`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from kws_index.cli import options
from kws_index.cli.output import finish, print_figures, say
from kws_index.core.errors import InputError
from kws_index.core.extras import require
from kws_index.core.text import counted
from kws_index.ingest.settings import ReadSettings
from kws_index.language import SentenceMethod

app = Typer(name="sentences", help="Find where sentences end.", no_args_is_help=True)


@app.command()
def train(
    texts: Annotated[list[Path], Argument(help="Lines with <s> after each sentence. Put the most fitting text first.")],
    model: options.Model,
    features: Annotated[str, Option(help="Any of Words, Bigrams, Capitalisation and Line breaks.")] = "WBCL",
) -> None:
    """Train a model on text whose sentence ends are marked."""
    require("sklearn", "sentences")
    from kws_index.ingest.annotated import read_text_rows
    from kws_index.language.model_file import save_model
    from kws_index.language.sentence_features import FEATURE_SETS, Stream
    from kws_index.language.sentences import SentenceModel

    if not features or not set(features) <= set(FEATURE_SETS):
        raise InputError(f"--features cannot be {features!r}. Use letters of {FEATURE_SETS}.")
    streams = [Stream.of([row.text for row in read_text_rows(path)]) for path in texts]
    for path, stream in zip(texts, streams, strict=True):
        if len(set(stream.ends)) < 2:
            raise InputError(f"{path}: it shows no sentences of several words. Put <s> after each sentence.")
    trained = SentenceModel.train(streams, features)
    save_model(model, "sentences", trained.to_fields(), texts)
    weights = f", mixed as {', '.join(f'{it:.2f}' for it in trained.mixture)}" * (len(texts) > 1)
    say(f"Learned from {counted(sum(sum(it.ends) for it in streams), 'sentence')}{weights}. Wrote {model}.")


@app.command()
def apply(
    path: Annotated[Path, Argument(help="A text file, or a folder of pages.")],
    model: options.Model,
    method: Annotated[SentenceMethod, Option(help="Which of the models decides.")] = SentenceMethod.COMBINED,
    recognised: Annotated[bool, Option("--recognised", help="The text file is a recogniser's output.")] = False,
) -> None:
    """Print each row again, with <s> after each sentence."""
    from kws_index.ingest.annotated import TextRow, is_export, read_text_rows
    from kws_index.ingest.reading import PageReader
    from kws_index.language.model_file import load_model
    from kws_index.language.sentence_features import MARK, Stream
    from kws_index.language.sentences import SentenceModel

    loaded = load_model(model, "sentences", SentenceModel.from_fields)
    reader = PageReader(path, ReadSettings()) if is_export(path) else None
    rows = [TextRow(*name, text) for name, text in reader.transcripts().items()] if reader else read_text_rows(path)
    texts = [re.sub(f" ?{MARK}", "", row.text) for row in rows]
    chances = iter(loaded.boundaries(Stream.of(texts), method, recognised or reader is not None))
    for row, text in zip(rows, texts, strict=True):
        marked = re.sub(r"\S+", lambda word: f"{word[0]} {MARK}" if next(chances) >= 0.5 else word[0], text)
        print(f"{row.page}\t{row.line}\t{marked}" if row.page else marked)
    finish(reader)


@app.command()
def evaluate(
    text: options.Text,
    model: options.Model,
    matrices: options.Matrices = None,
    format: Annotated[options.ReportFormat, Option(help="How to print.")] = options.ReportFormat.TABLE,
) -> None:
    """Measure each method against marked text, on its true words and on recognised ones."""
    from kws_index.ingest.annotated import read_text_rows
    from kws_index.ingest.extraction import score_sentences
    from kws_index.ingest.reading import PageReader
    from kws_index.language.model_file import load_model
    from kws_index.language.sentences import SentenceModel

    loaded, rows = load_model(model, "sentences", SentenceModel.from_fields), read_text_rows(text)
    reader = PageReader(matrices, ReadSettings(ignore_text=True)) if matrices else None
    figures = {}
    for words, read in ({"true": None} | ({"recognised": reader.transcripts()} if reader else {})).items():
        for method in (None, *SentenceMethod):
            found = score_sentences(loaded, rows, method, read)
            figures[f"{words} words, {method or 'punctuation rule'}"] = {"nist_su": found.nist_su, **found.figures()}
    print_figures(figures, format)
    finish(reader)
