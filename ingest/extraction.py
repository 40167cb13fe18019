"""Applies and tests sentence and record models on the pages of an export, with no store."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from kws_index.core.errors import InputError
from kws_index.core.page import Page
from kws_index.core.stored import Reading
from kws_index.evaluation.structure import Detections, FieldScores, compare_boundaries
from kws_index.ingest.analysis import PageAnalyser
from kws_index.ingest.annotated import Record, TextRow
from kws_index.ingest.learning import learn
from kws_index.ingest.reading import PageReader
from kws_index.ingest.structure import tokens_by_line
from kws_index.language import SentenceMethod
from kws_index.language.record_tokens import Token, certain_tokens
from kws_index.language.records import RecordModel
from kws_index.language.sentence_features import Stream, punctuation_rule
from kws_index.language.sentences import SentenceModel
from kws_index.language.word_counts import read_language_text

Found = TypeVar("Found")


def read_pages(reader: PageReader, model: RecordModel, lm_text: Path | None) -> Iterator[tuple[Page, list[Reading]]]:
    """Without `lm_text`, the word model comes from the pages and the record model's training text."""
    text = read_language_text(lm_text) if lm_text else None
    alphabet, words, _ = learn(reader.sources, reader.settings, text, model.word_counts)
    analyser = PageAnalyser(alphabet, words)
    for source, page in reader.with_sources():
        try:
            yield page, [reading for reading, _ in analyser.readings(page, str(source))]
        except InputError as error:
            reader.skip(error)


def tokens_of_lines(reader: PageReader, model: RecordModel, lm_text: Path | None) -> dict[tuple[str, str], list[Token]]:
    return {
        (page.name, line.id): tokens
        for page, readings in read_pages(reader, model, lm_text)
        for line, tokens in zip(page.lines, tokens_by_line(page, readings), strict=True)
    }


def score_records(
    model: RecordModel, records: Sequence[Record], read: Mapping[tuple[str, str], list[Token]] | None = None
) -> FieldScores:
    """On the records' own words, or on the tokens that were `read` from their lines."""
    scores = FieldScores()
    for record in records:
        if read is None:
            tokens = certain_tokens([text for text, _ in record.tokens])
        else:
            tokens = [token for line in record.lines or [""] for token in _line_of(read, record.page, line)]
        scores.add([choice.tagged for choice in model.decode(tokens)], record.tokens)
    return scores


def score_sentences(
    model: SentenceModel,
    rows: Sequence[TextRow],
    method: SentenceMethod | None,
    read: Mapping[tuple[str, str], str] | None = None,
) -> Detections:
    """On the rows' own words, or on the texts that were `read`. With no method, by the punctuation rule."""
    true = Stream.of([row.text for row in rows])
    stream = (
        true if read is None else Stream.of([_line_of(read, row.page, row.line) if row.text else "" for row in rows])
    )
    chances = punctuation_rule(stream) if method is None else model.boundaries(stream, method, read is not None)
    return compare_boundaries(true.lines, true.ends, stream.lines, [chance >= 0.5 for chance in chances])


def _line_of(read: Mapping[tuple[str, str], Found], page: str, line: str) -> Found:
    if (page, line) not in read:
        raise InputError(f"The pages have no line {line!r} on page {page!r}. Give each test row its page and line ids.")
    return read[page, line]
