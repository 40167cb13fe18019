"""`kws transcribe`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from kws_index.cli import options
from kws_index.cli.output import finish, print_json, progress_bar, say
from kws_index.core.errors import InputError
from kws_index.core.text import counted
from kws_index.decoding import Transcription
from kws_index.ingest.settings import ReadSettings


class Format(StrEnum):
    TEXT = "text"
    JSONL = "jsonl"
    PAGE = "page"


def transcribe(
    path: options.Source,
    lm_text: options.LmText = None,
    method: Annotated[Transcription, Option(help="How to choose the text.")] = Transcription.LM,
    regex: Annotated[str | None, Option(help="The structure of a line, for --method regex.")] = None,
    blank_loop: Annotated[float, Option(min=0.01, max=1, help="A factor on each blank after a blank.")] = 1.0,
    format: Annotated[Format, Option(help="What to write.")] = Format.TEXT,
    output: Annotated[Path, Option(help="The folder for --format page.")] = Path("transcribed"),
    transcripts: options.Transcripts = None,
    strict: options.Strict = False,
    alphabet: options.AlphabetFile = None,
    blank: options.Blank = None,
    values: options.ValueKind = None,
    orientation: options.Turned = None,
    logical_order: options.LogicalOrder = False,
) -> None:
    """Turn matrices into text, and give the error rates where the true text is known."""
    from kws_index.core.textfile import write_file
    from kws_index.evaluation.error_rates import ErrorRates
    from kws_index.ingest.layout.page_writer import with_transcripts
    from kws_index.ingest.reading import PageReader, check_apart, true_texts
    from kws_index.ingest.transcribing import transcribe_pages

    if regex and method is not Transcription.REGEX:
        raise InputError("--regex only has an effect with --method regex. Add that, or leave it out.")
    for folder in filter(None, (path, transcripts) if format is Format.PAGE else ()):
        check_apart(folder, output)
    reader = PageReader(path, ReadSettings(alphabet, blank, values, orientation, logical_order), strict)
    true, rates = true_texts(transcripts) if transcripts else None, ErrorRates()
    with progress_bar("Transcribing", shown=format is Format.PAGE or not sys.stdout.isatty()) as progress:
        for done, (source, page, found) in enumerate(transcribe_pages(reader, lm_text, method, blank_loop, regex), 1):
            for line in page.lines:
                text = found[line.id].text if line.id in found else line.text or ""
                if line.id in found and (expected := line.text if true is None else true.get((page.name, line.id))):
                    rates.add(text, expected)
                if format is Format.JSONL:
                    print_json({"page": page.name, "line": line.id, "text": text})
                elif format is Format.TEXT:
                    print(" ".join(text.splitlines()))
            if format is Format.PAGE:
                layout = source.layout.read() if source.layout else b""
                write_file(output / f"{page.name}.xml", with_transcripts(page, layout, found))
            progress(done, len(reader.sources))
    if format is Format.PAGE:
        say(f"Wrote PAGE-XML to {output}.")
    if rates.lines or transcripts:
        say(f"CER {rates.cer:.1%}, WER {rates.wer:.1%} on {counted(rates.lines, 'line')} with a true text.")
    finish(reader)
