"""Transcribes the pages of an export, with the models that indexing would learn for it."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from kws_index.core.alphabet import Alphabet
from kws_index.core.page import Page
from kws_index.decoding import Transcription
from kws_index.decoding.transcription import LINE_STRUCTURE, Transcriber, Transcript
from kws_index.ingest.learning import learn
from kws_index.ingest.reading import PageReader
from kws_index.ingest.source import PageSource
from kws_index.language.word_counts import read_language_text


def transcribe_pages(
    reader: PageReader, lm_text: Path | None, method: Transcription, blank_loop: float, structure: str | None
) -> Iterator[tuple[PageSource, Page, dict[str, Transcript]]]:
    """Each page, with the transcript of each line that has a matrix."""
    text = read_language_text(lm_text) if lm_text else None
    _, words, bigram = learn(reader.sources, reader.settings, text)

    @cache
    def transcriber(alphabet: Alphabet) -> Transcriber:
        return Transcriber(alphabet, words, bigram, text.rows if text else (), blank_loop, structure or LINE_STRUCTURE)

    for source, page in reader.with_sources():
        matrices = {line.id: line.matrix for line in page.lines if line.matrix}
        found = transcriber(page.alphabet).transcribe(list(matrices.values()), method) if matrices else []
        yield source, page, dict(zip(matrices, found, strict=True))
