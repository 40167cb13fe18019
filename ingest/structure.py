"""Finds the sentences and the record fields on a page whose lines have been read."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from kws_index.core.limits import MAX_SENTENCE_LINES
from kws_index.core.line import WORD_FLOOR, FieldWord, SentenceEnd
from kws_index.core.matrix import TEXT_FRAMES
from kws_index.core.page import Page
from kws_index.core.stored import Reading
from kws_index.core.text import fold
from kws_index.language.record_tokens import Token, network_tokens
from kws_index.language.records import Choice, RecordModel, Segmentation
from kws_index.language.sentence_features import Stream
from kws_index.language.sentences import SentenceModel


def with_sentences(page: Page, readings: Sequence[Reading], model: SentenceModel) -> list[Reading]:
    """A sentence that runs on for too many lines of a page is ended there, so that a search can reach its ends."""
    words = [list(re.finditer(r"\S+", reading.text)) for reading in readings]
    stream = Stream([[word[0] for word in line] for line in words], [])
    chances = iter(model.boundaries(stream, recognised=any(line.matrix for line in page.lines)))
    result, open_lines = [], 0
    for reading, line_words, frames in zip(readings, words, _character_frames(page, readings), strict=True):
        offsets = [word.end() for word in line_words if next(chances) >= 0.5]
        ends = [SentenceEnd(frames[it], it) if it < line_words[-1].end() else None for it in offsets]
        open_lines = 1 if ends else open_lines + 1
        if open_lines >= MAX_SENTENCE_LINES:
            ends, open_lines = [None], 1
        result.append(
            replace(reading, sentence_ends=[end or SentenceEnd(reading.frames, len(reading.text)) for end in ends])
        )
    return result


def with_fields(page: Page, readings: Sequence[Reading], model: RecordModel) -> list[Reading]:
    totals: list[dict[tuple[str, str, int, int], float]] = [defaultdict(float) for _ in readings]
    for choice in decode_page(page, readings, model, model.segmentation):
        for option, posteriors in zip(choice.token.options, choice.posteriors.tolist(), strict=True):
            for word, (label, posterior) in product(option.words, zip(model.labels, posteriors, strict=True)):
                totals[choice.token.line][fold(label), word.word, word.start, word.end] += posterior
    return [
        replace(
            reading, fields=[FieldWord(*key, round(min(it, 1.0), 5)) for key, it in found.items() if it >= WORD_FLOOR]
        )
        for reading, found in zip(readings, totals, strict=True)
    ]


def decode_page(
    page: Page, readings: Sequence[Reading], model: RecordModel, segmentation: Segmentation
) -> list[Choice]:
    rules = segmentation.starts([reading.text for reading in readings], [line.region for line in page.lines])
    tokens: list[Token] = []
    starts: dict[int, bool | None] = {}
    for line_tokens, rule in zip(tokens_by_line(page, readings), rules, strict=True):
        starts[len(tokens)] = starts.get(len(tokens)) or rule
        tokens += line_tokens
    return model.decode(tokens, starts)


def tokens_by_line(page: Page, readings: Sequence[Reading]) -> list[list[Token]]:
    lines = enumerate(zip(readings, _character_frames(page, readings), strict=True))
    return [network_tokens(reading.text, frames, reading.network, number) for number, (reading, frames) in lines]


def _character_frames(page: Page, readings: Sequence[Reading]) -> list[Sequence[int]]:
    return [
        line.matrix.character_frames(page.alphabet) if line.matrix else range(0, reading.frames, TEXT_FRAMES)
        for line, reading in zip(page.lines, readings, strict=True)
    ]
