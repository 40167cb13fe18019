"""`kws translate`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from kws_index.cli import options
from kws_index.cli.output import finish, print_figures, print_json, say
from kws_index.core.errors import InputError
from kws_index.core.text import compose, counted
from kws_index.ingest.settings import ReadSettings

if TYPE_CHECKING:
    from kws_index.language.translation.translator import Translator

app = Typer(name="translate", help="Translate or expand formulaic entries, from examples.", no_args_is_help=True)

Source = Annotated[Path, Argument(help="Sentences, one a row.")]
Target = Annotated[Path, Argument(help="Their translations, row by row.")]


class Format(StrEnum):
    TEXT = "text"
    JSONL = "jsonl"


@app.command()
def train(
    source: Source,
    target: Target,
    model: options.Model,
    categories: Annotated[Path | None, Option(help="Rows of words that can stand for each other.")] = None,
    classes: Annotated[int, Option(min=0, help="Cluster each language's words into this many categories.")] = 0,
    rounds: Annotated[int, Option(min=1, help="Rounds of re-estimation.")] = 50,
) -> None:
    """Learn from example pairs."""
    from kws_index.core.textfile import read_filled_rows
    from kws_index.language.model_file import save_model
    from kws_index.language.translation.clustering import cluster
    from kws_index.language.translation.translator import Translator

    if categories and classes:
        raise InputError("--categories gives the categories and --classes finds them. Give one of the two.")
    pairs = read_pairs(source, target)
    given = [compose(row).split() for row in read_filled_rows(categories)] if categories else []
    groups = [cluster(side, classes) if classes else given for side in zip(*pairs, strict=True)]
    trained = Translator.train(pairs, groups[0], groups[1], rounds)
    save_model(model, "translate", trained.to_fields(), [source, target])
    states = f"{trained.source.grammar.states:,} and {trained.target.grammar.states:,} states"
    say(f"Learned grammars of {states} from {counted(len(pairs), 'pair')}. Wrote {model}.")


@app.command()
def apply(
    path: Annotated[Path, Argument(help="A text file, or a folder of pages.")],
    model: options.Model,
    format: Annotated[Format, Option(help="How to print.")] = Format.TEXT,
) -> None:
    """Translate each row, or each line of some pages. Input that needed correction is flagged."""
    from kws_index.core.textfile import read_lines
    from kws_index.ingest.annotated import is_export
    from kws_index.ingest.reading import PageReader

    translator = load_translator(model)
    reader = PageReader(path, ReadSettings(prefer_text=True)) if is_export(path) else None
    rows = reader.transcripts() if reader else {("", str(n)): row for n, row in enumerate(read_lines(path), 1)}
    for (page, line), text in rows.items():
        found = translator.translate(text)
        if format is Format.JSONL:
            print_json(
                {"page": page or None, "line": line, "text": text, "translation": found.text, "edits": found.edits}
            )
            continue
        print(found.text)
        if found.edits:
            say(f"Flagged: {page or 'row'} {line} is outside the grammar, and took {counted(found.edits, 'edit')}.")
    finish(reader)


@app.command()
def evaluate(
    source: Source,
    target: Target,
    model: options.Model,
    format: Annotated[options.ReportFormat, Option(help="How to print.")] = options.ReportFormat.TABLE,
) -> None:
    """Measure exact matches, word error rate and coverage on held-out pairs."""
    from kws_index.evaluation.error_rates import ErrorRates

    translator, rates, covered = load_translator(model), ErrorRates(), 0
    for given, wanted in read_pairs(source, target):
        found = translator.translate(" ".join(given))
        rates.add(found.text, " ".join(wanted))
        covered += not found.edits
    print_figures(
        {"all": {"pairs": rates.lines, "exact": rates.exact, "wer": rates.wer, "covered": covered / rates.lines}},
        format,
    )


def load_translator(path: Path) -> "Translator":
    from kws_index.language.model_file import load_model
    from kws_index.language.translation.translator import Translator

    return load_model(path, "translate", Translator.from_fields)


def read_pairs(source: Path, target: Path) -> list[tuple[list[str], list[str]]]:
    from kws_index.core.textfile import read_rows
    from kws_index.language.translation.translator import MAX_WORDS

    rows = read_rows(source), read_rows(target)
    if not rows[0] or [number for number, _ in rows[0]] != [number for number, _ in rows[1]]:
        counts = f"{len(rows[0]):,} and {len(rows[1]):,} rows of text"
        raise InputError(f"{source} and {target}: their {counts} do not line up. Put each pair in the same row.")
    for path, listed in zip((source, target), rows, strict=True):
        if long := [number for number, row in listed if len(row.split()) > MAX_WORDS]:
            raise InputError(f"{path}: row {long[0]} has over {MAX_WORDS} words, the limit. Give one entry a row.")
    return [(compose(given).split(), compose(wanted).split()) for (_, given), (_, wanted) in zip(*rows, strict=True)]
