"""`kws decode`."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import kws_index
from kws_index import InputError, Objective, ReadSettings, RegexMethod
from kws_index.cli import options
from kws_index.cli.output import counted, finish, print_json, print_table, say
from kws_index.cli.reading import reads_matrices

_NO_PATH: dict[str, Any] = {"text": None, "score": None}


@reads_matrices
def decode(
    path: options.Source,
    vocabulary: Annotated[Path | None, Option(help="A file with one word a row.")] = None,
    regex: Annotated[str | None, Option(help=r"What the whole text must match; \L<vocabulary> is any word.")] = None,
    objective: Annotated[Objective, Option(help="How a word is scored, without --regex.")] = Objective.CTC,
    limit: Annotated[int, Option(min=1, help="How many words to list, without --regex.")] = 1,
    method: Annotated[RegexMethod, Option(help="The decoder for --regex.")] = RegexMethod.EXACT,
    beam: Annotated[int, Option(min=1, max=10**5, help="The width, for algorithm-9 and beam.")] = 100,
    format: Annotated[options.RowFormat, Option(help="How to print.")] = options.RowFormat.TABLE,
    strict: options.Strict = False,
    *,
    reading: ReadSettings,
) -> None:
    """Decode each matrix as a word of a vocabulary, or as a match of a regex."""

    if not (vocabulary or regex):
        raise InputError("Give --vocabulary FILE, --regex PATTERN or both. For plain text, use `kws transcribe`.")
    pages = kws_index.Pages(path, reading, strict=strict)

    @cache
    def decoder(labels: tuple[str, ...]) -> "kws_index.Decoder":
        made = kws_index.Decoder(labels, vocabulary or ())
        if made.unwritable:
            say(f"Note: no labels spell {counted(len(made.unwritable), 'word')}, such as {made.unwritable[0]}.")
        return made

    def results() -> Iterator[dict[str, Any]]:
        for page, line, probabilities, labels in pages.matrices():
            place, chosen = {"page": page, "line": line}, decoder(labels)
            if regex is None:
                listed = chosen.words(probabilities, objective, limit)
                yield from [place | {"text": text, "score": score} for text, score in listed] or [place | _NO_PATH]
            elif best := chosen.regex(probabilities, regex, method, beam):
                groups = {name: capture._asdict() for name, capture in best.groups.items()}
                yield place | {"text": best.text, "score": best.log_probability, "groups": groups}
            else:
                yield place | _NO_PATH

    if format is options.RowFormat.JSONL:
        for result in results():
            print_json(result)
    else:
        print_table(["page", "line", "score", "text", "groups"], map(_cells, results()), numeric=[2])
    finish(pages)


def _cells(result: dict[str, Any]) -> list[str]:
    groups = ", ".join(
        f"{name}: {it['text']} ({it['start']}-{it['end']})" for name, it in result.get("groups", {}).items()
    )
    found = result["text"] is not None
    return [
        result["page"],
        result["line"],
        f"{result['score']:.3f}" if found else "",
        result["text"] if found else "(no path)",
        groups,
    ]
