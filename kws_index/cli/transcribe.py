"""`kws transcribe`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

import kws_index
from kws_index import ReadSettings, Transcription
from kws_index.cli import options
from kws_index.cli.output import counted, finish, print_json, printable, progress_bar, say, say_recognition
from kws_index.cli.reading import reads_matrices


class Format(StrEnum):
    TEXT = "text"
    JSONL = "jsonl"
    PAGE = "page"


@reads_matrices
def transcribe(
    path: options.Source,
    lm_text: options.LmText = None,
    method: Annotated[Transcription, Option(help="How to choose the text.")] = Transcription.LM,
    regex: Annotated[str | None, Option(help="The structure of a line, for --method regex.")] = None,
    blank_loop: Annotated[float, Option(min=0.01, max=1, help="A factor on each blank after a blank.")] = 1.0,
    format: Annotated[Format, Option(help="What to write.")] = Format.TEXT,
    output: Annotated[Path, Option(help="The folder for --format page.")] = Path("transcribed"),
    portable: Annotated[
        bool, Option("--portable", help="PAGE that Transkribus and eScriptorium import, with no alternatives.")
    ] = False,
    transcripts: options.Transcripts = None,
    strict: options.Strict = False,
    *,
    reading: ReadSettings,
) -> None:
    """Turn matrices or scans into text, and give the error rates where the true text is known."""
    pages, rates = kws_index.Pages(path, reading, strict=strict), kws_index.ErrorRates()
    with progress_bar("Transcribing", shown=format is Format.PAGE or not sys.stdout.isatty()) as progress:
        for page in kws_index.transcribe(
            pages,
            lm_text=lm_text,
            method=method,
            regex=regex,
            blank_loop=blank_loop,
            transcripts=transcripts,
            output=output if format is Format.PAGE else None,
            portable=portable,
            progress=progress,
        ):
            rates = page.error_rates
            for line in page.unmatched:
                say(f"Warning: no reading of {page.name} {line} matches the regex, so it has its best path.")
            for line, text in page.lines.items():
                if format is Format.JSONL:
                    print_json({"page": page.name, "line": line, "text": text})
                elif format is Format.TEXT:
                    print(printable(" ".join(text.splitlines())))
    say_recognition(pages)
    if format is Format.PAGE:
        say(f"Wrote PAGE-XML to {output}.")
    if rates.lines or transcripts:
        say(f"CER {rates.cer:.1%}, WER {rates.wer:.1%} on {counted(rates.lines, 'line')} with a true text.")
    finish(pages)
