"""Finds the record fields on a page whose lines have been read."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.line import WORD_FLOOR, FieldWord
from kws_index.core.line_reading import Reading
from kws_index.core.page import Page
from kws_index.core.word_rules import PLAIN
from kws_index.ingest.indexing.analysis import PageAnalyser, character_frames
from kws_index.ingest.indexing.learning import learn
from kws_index.ingest.indexing.teaching.corrected import Lessons
from kws_index.ingest.sources.reading import PageReader
from kws_index.language.word_counts import read_language_text
from kws_index.tasks.records.record_model import RecordModel, Segmentation, Tagging
from kws_index.tasks.records.record_tokens import Token, network_tokens


def with_fields(page: Page, readings: Sequence[Reading], model: RecordModel) -> list[Reading]:
    totals: list[dict[tuple[str, str, int, int], float]] = [defaultdict(float) for _ in readings]
    for tagging in decode_page(page, readings, model, model.segmentation):
        for option, posteriors in zip(tagging.token.options, tagging.posteriors.tolist(), strict=True):
            for word, (label, posterior) in product(option.words, zip(model.labels, posteriors, strict=True)):
                totals[tagging.token.line][PLAIN.fold(label), word.word, word.start, word.end] += posterior
    return [
        replace(
            reading, fields=[FieldWord(*key, round(min(it, 1.0), 5)) for key, it in found.items() if it >= WORD_FLOOR]
        )
        for reading, found in zip(readings, totals, strict=True)
    ]


def decode_page(
    page: Page, readings: Sequence[Reading], model: RecordModel, segmentation: Segmentation
) -> list[Tagging]:
    rules = segmentation.starts([reading.text for reading in readings], [line.region for line in page.lines])
    tokens: list[Token] = []
    starts: dict[int, bool | None] = {}
    for line_tokens, rule in zip(tokens_by_line(page, readings), rules, strict=True):
        starts[len(tokens)] = starts.get(len(tokens)) or rule
        tokens += line_tokens
    return model.decode(tokens, starts)


def tokens_by_line(page: Page, readings: Sequence[Reading]) -> list[list[Token]]:
    lines = enumerate(zip(readings, character_frames(page, readings), strict=True))
    return [
        network_tokens(reading.text, frames, reading.network, number, page.alphabet.rules)
        for number, (reading, frames) in lines
    ]


def read_pages(reader: PageReader, model: RecordModel, lm_text: Path | None) -> Iterator[tuple[Page, list[Reading]]]:
    """Without `lm_text`, the word model comes from the pages and the record model's training text."""
    text = read_language_text(lm_text) if lm_text else None
    learned = learn(reader.sources, reader.settings, text, lessons=Lessons(counts={} if text else model.word_counts))
    analyser = PageAnalyser(learned.alphabet, learned.words)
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
