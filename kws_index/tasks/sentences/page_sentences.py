"""Finds the sentences on a page whose lines have been read."""

import re
from collections.abc import Sequence
from dataclasses import replace

from kws_index.core.limits import MAX_SENTENCE_LINES
from kws_index.core.line import SentenceEnd
from kws_index.core.line_reading import Reading
from kws_index.core.page import Page
from kws_index.ingest.indexing.analysis import character_frames
from kws_index.tasks.sentences.gap_features import Stream
from kws_index.tasks.sentences.sentence_model import SentenceModel


def with_sentences(page: Page, readings: Sequence[Reading], model: SentenceModel) -> list[Reading]:
    """A sentence that runs on for too many lines of a page is ended there, so that a search can reach its ends."""
    words = [list(re.finditer(r"\S+", reading.text)) for reading in readings]
    stream = Stream([[word[0] for word in line] for line in words], [])
    chances = iter(model.boundaries(stream, recognised=any(line.matrix for line in page.lines)))
    result, open_lines = [], 0
    for reading, line_words, frames in zip(readings, words, character_frames(page, readings), strict=True):
        offsets = [word.end() for word in line_words if next(chances) >= 0.5]
        ends = [SentenceEnd(frames[it], it) if it < line_words[-1].end() else None for it in offsets]
        open_lines = 1 if ends else open_lines + 1
        if open_lines >= MAX_SENTENCE_LINES:
            ends, open_lines = [None], 1
        result.append(
            replace(reading, sentence_ends=[end or SentenceEnd(reading.frames, len(reading.text)) for end in ends])
        )
    return result
