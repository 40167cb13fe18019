"""A further transcript of a page, as evidence for the lines that the page has."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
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

JOINED = "Further transcripts of a page, searched as one with the first and on its lines"
COPIES = "Transcripts that only repeat their page's own text are passed over"

_RIVAL_ODDS = 0.8
_MOST_RIVAL_GROWTH = 2  # characters; a stencil has no room for more
_COPIED_SHARE = 0.98  # of its characters


def with_second_text(page: Page, other: Page, origin: str) -> Page:
    """What fits none of the page's lines is added at its end."""
    rows = [replace(line, text=" ".join(compose(line.text).split())) for line in other.lines if line.text]
    rows = [line for line in rows if line.text]
    texts = [line.text or "" for line in rows]
    likeness = _likeness(texts, page)
    if not rows or likeness == 1:
        page.notes.inferred[COPIES] += len(rows)
        return page
    page.notes.warn(JOINED, origin)
    own = [line for line in page.lines if line.matrix or (line.text or "").strip()]
    own_texts = {line.id: compose(line.text or "") for line in own if not line.matrix}
    alphabet = page.alphabet.extended({" ", *"".join(own_texts.values())})
    matrices = [line.matrix or Matrix.from_text(own_texts[line.id], alphabet) for line in own]
    parts: dict[str, list[Stretch]] = defaultdict(list)
    strays: list[Stretch] = []
    for stretch in assign_lines(texts, matrices, alphabet):
        (strays if stretch.line is None else parts[own[stretch.line].id]).append(stretch)
    given = {name: " ".join(stretch.text_of(texts) for stretch in found) for name, found in parts.items()}
    if likeness >= _COPIED_SHARE:  # a copy with some corrections, and only those are news
        copied = {line.id for line in own if _letters([given.get(line.id, "")]) == _letters([page.transcript_of(line)])}
        given = {name: text for name, text in given.items() if name not in copied}
    fitting = (line for line in own if line.id in given)
    fits = {line.id: FittedText.of(given[line.id], line.matrix, page.alphabet) for line in fitting if line.matrix}
    marks = unsupported_spans(fits, page.alphabet)

    def with_evidence(line: Line) -> Line:
        if line.id not in fits:
            return _with_variants(line, given[line.id]) if line.id in given else line
        joined = with_further_text(line, fits[line.id])
        return marked(joined, marks[line.id]) if joined.collation.text and not line.collation.text else joined

    return replace(page, lines=[*map(with_evidence, page.lines), *_further_lines(sorted(strays), rows, page)])


def _likeness(texts: Sequence[str], page: Page) -> float:
    """To the page's own text, or 0 if it is no copy. One of the best paths would pass for a witness that agrees."""
    own = _letters(map(page.transcript_of, page.lines)), _letters(line.text or "" for line in page.lines)
    return max(Levenshtein.normalized_similarity(_letters(texts), text, score_cutoff=_COPIED_SHARE) for text in own)


def _letters(rows: Iterable[str]) -> str:
    return "".join(word for row in rows for word in STANDARD.folded_words(row))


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
    has_matrices = any(line.matrix for line in page.lines)
    for stretch in stretches:
        while (name := f"other-{(number := number + 1)}") in ids:
            pass
        line = Line(name, text := stretch.text_of(texts), aside="other", is_recognised=rows[stretch.row].is_recognised)
        yield marked(line, tuple(STANDARD.word_spans(text))) if has_matrices else line
