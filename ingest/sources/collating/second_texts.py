"""A further transcript of a page, as evidence for the lines that the page has."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rapidfuzz.distance import Levenshtein

from kws_index.core.matrix import TEXT_FRAMES, Matrix
from kws_index.core.page import Doubts, Expansion, Line, Page, Rival
from kws_index.core.text import compose
from kws_index.core.word_rules import STANDARD
from kws_index.ingest.sources.collating.fitted_lines import marked, with_further_text
from kws_index.ingest.sources.collating.line_assignment import Stretch, assign_lines
from kws_index.ingest.sources.collating.support import unsupported_spans
from kws_index.ingest.sources.collating.text_fusion import FittedText

JOINED = "Files that transcribe the same page are searched as one, on the lines of the first"
COPIES = "Transcripts that only repeat their page's own text are passed over"

_RIVAL_ODDS = 0.8
_MOST_RIVAL_GROWTH = 2  # characters; a stencil has no room for more
_COPIED_SHARE = 0.98  # of its characters


def with_second_text(page: Page, other: Page) -> Page:
    """What fits none of the page's lines is added at its end."""
    rows = [replace(line, text=" ".join(compose(line.text).split())) for line in other.lines if line.text]
    rows = [line for line in rows if line.text]
    texts = [line.text or "" for line in rows]
    if not rows or _is_copy(texts, page):
        page.notes.inferred[COPIES] += len(rows)
        return page
    page.notes.inferred[JOINED] += len(rows)
    own = [line for line in page.lines if line.matrix or (line.text or "").strip()]
    alphabet = page.alphabet.extended({" ", *compose("".join(line.text or "" for line in own if not line.matrix))})
    matrices = [line.matrix or Matrix.from_text(compose(line.text or ""), alphabet) for line in own]
    parts: dict[str, list[Stretch]] = defaultdict(list)
    strays: list[Stretch] = []
    for stretch in assign_lines(texts, matrices, alphabet):
        (strays if stretch.line is None else parts[own[stretch.line].id]).append(stretch)
    given = {name: " ".join(stretch.text_of(texts) for stretch in found) for name, found in parts.items()}
    fits = {
        line.id: FittedText.of(given[line.id], line.matrix, page.alphabet)
        for line in own
        if line.matrix and line.id in given
    }
    marks = unsupported_spans(fits, page.alphabet)

    def with_evidence(line: Line) -> Line:
        if line.id not in fits:
            return _with_variants(line, given[line.id]) if line.id in given else line
        fit = fits[line.id]
        if fit.is_spelled:
            joined = with_further_text(line, fit)
            return joined if line.collation.text else marked(joined, marks[line.id])
        strays.extend(parts[line.id])
        return line

    lines = list(map(with_evidence, page.lines))
    return replace(page, lines=[*lines, *_further_lines(sorted(strays), rows, page)])


def _is_copy(texts: Sequence[str], page: Page) -> bool:
    """A copy of the best paths would pass for a second witness that always agrees."""

    def letters(rows: Iterator[str] | Sequence[str]) -> str:
        return "".join(word for row in rows for word in STANDARD.folded_words(row))

    given, has_matrices = letters(texts), any(line.matrix for line in page.lines)
    own = letters(map(page.transcript_of, page.lines)), letters([line.text or "" for line in page.lines])
    least = _COPIED_SHARE if has_matrices else 1.0
    return any(Levenshtein.normalized_similarity(given, text, score_cutoff=least) for text in own)


def _with_variants(line: Line, other: str) -> Line:
    """Where the two differ, a machine's text gains a rival. A text that is certain is found by either reading."""
    text, rivals, expansions = compose(line.text or ""), list(line.doubts.rivals), list(line.expansions)
    for start, end, variant in _variants(text, other):
        if line.is_recognised and start < end and len(variant) - (end - start) <= _MOST_RIVAL_GROWTH:
            rivals.append(Rival(variant, start, end, _RIVAL_ODDS))
        elif not any(first < TEXT_FRAMES * end and TEXT_FRAMES * start < past for _, first, past in expansions):
            expansions.append(Expansion(variant, TEXT_FRAMES * start, TEXT_FRAMES * end))
    expansions.sort(key=lambda expansion: expansion.start)
    return replace(line, doubts=Doubts(line.doubts.shares, tuple(rivals)), expansions=tuple(expansions))


def _variants(text: str, other: str) -> Iterator[tuple[int, int, str]]:
    """Stretches of whole words, each with what the other text has there. Further words go with a neighbour."""
    own, words = list(re.finditer(r"\S+", text)), other.split()
    keys = [["".join(STANDARD.folded_words(word)) for word in side] for side in ([it[0] for it in own], words)]
    blocks = Levenshtein.opcodes(*keys).as_matching_blocks()
    first, other_first, taken = 0, 0, 0
    for past, other_past, size in blocks:
        variant = words[other_first:other_past]
        if len(variant) == past - first:
            yield from ((*word.span(), new) for word, new in zip(own[first:past], variant, strict=True))
        elif variant and first < past:
            yield own[first].start(), own[past - 1].end(), " ".join(variant)
        elif variant and first > taken:
            yield *own[first - 1].span(), " ".join([own[first - 1][0], *variant])
        elif variant and first < len(own):
            taken = first + 1
            yield *own[first].span(), " ".join([*variant, own[first][0]])
        first, other_first = past + size, other_past + size


def _further_lines(stretches: Sequence[Stretch], rows: Sequence[Line], page: Page) -> Iterator[Line]:
    """They are asides, since nothing says where they stand in the page's running text."""
    texts, ids, number = [line.text or "" for line in rows], {line.id for line in page.lines}, 0
    for stretch in stretches:
        while (name := f"other-{(number := number + 1)}") in ids:
            pass
        yield Line(name, stretch.text_of(texts), aside="other", is_recognised=rows[stretch.row].is_recognised)
