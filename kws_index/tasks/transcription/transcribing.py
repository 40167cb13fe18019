"""The entry point for transcription, with the models that indexing would learn for the pages."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from kws_index.core.alphabet import Alphabet
from kws_index.core.choices import chosen
from kws_index.core.errors import InputError
from kws_index.core.page import Page
from kws_index.core.progress import Progress, no_progress
from kws_index.core.textfile import PathLike, optional_path, write_file
from kws_index.evaluation.error_rates import ErrorRates
from kws_index.ingest.indexing.learning import learn
from kws_index.ingest.indexing.scanning.bare_scans import read_bare_scans
from kws_index.ingest.indexing.scanning.true_lines import TrueLine, true_lines
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.pages import Pages, as_pages
from kws_index.ingest.sources.reading import PageReader, check_apart
from kws_index.language.word_counts import read_language_text
from kws_index.tasks.transcription import Transcription
from kws_index.tasks.transcription.line_transcriber import LINE_STRUCTURE, LineTranscriber, Transcript
from kws_index.tasks.transcription.page_writer import with_transcripts


@dataclass(frozen=True)
class TranscribedPage:
    name: str
    lines: dict[str, str]
    """The text of each line, by its id. One with no matrix keeps the layout's."""
    error_rates: ErrorRates
    """Over the lines so far, on this page and those before it, whose true text is known."""
    unmatched: list[str]
    """The ids of the lines on which nothing matches the regex. They have their best path."""


def transcribe(
    pages: Pages | PathLike,
    *,
    lm_text: PathLike | None = None,
    method: Transcription | str = Transcription.LM,
    regex: str | None = None,
    blank_loop: float = 1.0,
    transcripts: PathLike | None = None,
    output: PathLike | None = None,
    portable: bool = False,
    progress: Progress | None = None,
) -> Iterator[TranscribedPage]:
    """Turn matrices or scans into text, page by page.

    Given a folder `output`, each is also written there as PAGE-XML.
    `portable` files are for Transkribus and eScriptorium, and have no alternatives.
    """
    pages, method = as_pages(pages), chosen(Transcription, method, "method")
    if regex and method is not Transcription.REGEX:
        raise InputError("--regex only has an effect with --method regex. Add that, or leave it out.")
    if portable and not output:
        raise InputError("--portable only has an effect with --format page. Add that, or leave it out.")
    if output:
        for folder in filter(None, (pages.path, transcripts)):
            check_apart(Path(folder), Path(output))
    read_bare_scans(pages, progress or no_progress, map(optional_path, (lm_text, transcripts)))
    true, rates = defaultdict[str, list[TrueLine]](list), ErrorRates()
    for (name, _), line in true_lines(pages, Path(transcripts)).items() if transcripts else ():
        true[name].append(line)
    transcribed = transcribe_pages(pages, optional_path(lm_text), method, blank_loop, regex)
    for done, (source, page, found) in enumerate(transcribed, 1):
        own = [TrueLine(line.text, [line.id]) for line in page.lines if line.text]
        for expected, parts in true[page.name] if transcripts else own:
            if all(part in found for part in parts):
                rates.add(" ".join(found[part].text for part in parts), expected)
        if output:
            layout = source.file.read() if source.has_xml_layout and not page.has_found_lines else b""
            write_file(Path(output, f"{page.name}.xml"), with_transcripts(page, layout, found, portable))
        (progress or no_progress)(done, len(pages.sources))
        texts = {line.id: found[line.id].text if line.id in found else line.text or "" for line in page.lines}
        yield TranscribedPage(page.name, texts, replace(rates), [line for line in found if found[line].unmatched])


def transcribe_pages(
    reader: PageReader, lm_text: Path | None, method: Transcription, blank_loop: float, structure: str | None
) -> Iterator[tuple[PageSource, Page, dict[str, Transcript]]]:
    """Each page, with the transcript of each line that has a matrix."""
    text = read_language_text(lm_text) if lm_text else None
    _, words, bigram, *_ = learn(reader.sources, reader.settings, text)

    @cache
    def transcriber(alphabet: Alphabet) -> LineTranscriber:
        return LineTranscriber(
            alphabet, words, bigram, text.rows if text else (), blank_loop, structure or LINE_STRUCTURE
        )

    for source, page in reader.with_sources():
        matrices = {line.id: line.matrix for line in page.lines if line.matrix}
        found = transcriber(page.alphabet).transcribe(list(matrices.values()), method) if matrices else []
        yield source, page, dict(zip(matrices, found, strict=True))
