"""Zimmermann's measures for sentence boundaries."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

from rapidfuzz.distance import Levenshtein

from kws_index.evaluation.detections import Detections
from kws_index.tasks.sentences import SentenceMethod
from kws_index.tasks.sentences.gap_features import Stream, punctuation_rule
from kws_index.tasks.sentences.sentence_model import SentenceModel
from kws_index.tasks.text_rows import TextRow, line_of_row


def compare_boundaries(
    true: Sequence[Sequence[str]], ends: Sequence[bool], read: Sequence[Sequence[str]], found: Sequence[bool]
) -> Detections:
    """Both texts are lines of words, with a flag for each word. Each line is aligned by its characters."""
    true_ends, found_ends, result = iter(ends), iter(found), Detections(sum(ends), sum(found))
    for true_words, read_words in zip(true, read, strict=True):
        ours, theirs = (list(accumulate(len(word) + 1 for word in words)) for words in (read_words, true_words))
        marked = {place for place, _ in enumerate(read_words) if next(found_ends)}
        blocks = Levenshtein.opcodes(" ".join(true_words) + " ", " ".join(read_words) + " ")
        wanted = [end for end in theirs if next(true_ends)]
        for end in wanted if ours else ():
            block = next(it for it in blocks if it.src_start < end <= it.src_end)
            mapped = min(block.dest_start + end - block.src_start, block.dest_end)
            place = len(ours) - 1 if end == theirs[-1] else min(range(len(ours)), key=lambda n: abs(ours[n] - mapped))
            result.correct += place in marked
            marked.discard(place)
    return result


def score_sentences(
    model: SentenceModel,
    rows: Sequence[TextRow],
    method: SentenceMethod | None,
    read: Mapping[tuple[str, str], str] | None = None,
) -> Detections:
    """On the rows' own words, or on the texts that were `read`. With no method, by the punctuation rule."""
    true = Stream.of([row.text for row in rows])
    stream = (
        true if read is None else Stream.of([line_of_row(read, row.page, row.line) if row.text else "" for row in rows])
    )
    chances = punctuation_rule(stream) if method is None else model.boundaries(stream, method, read is not None)
    return compare_boundaries(true.lines, true.ends, stream.lines, [chance >= 0.5 for chance in chances])
