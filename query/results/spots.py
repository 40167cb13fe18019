"""From a match to a hit: the text, the box and the groups of each spot."""

from bisect import bisect_left
from dataclasses import replace
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from kws_index.automata.dfa import accepts
from kws_index.core.alphabet import Alphabet
from kws_index.core.margins import box_of
from kws_index.core.matrix import Matrix
from kws_index.core.stored import StoredLine
from kws_index.language.bundle import Models
from kws_index.query.options import Scope
from kws_index.query.results.explain import explain_score
from kws_index.query.results.hits import Hit, Spot
from kws_index.query.scoring.finder import Finder
from kws_index.query.scoring.matches import Match
from kws_index.query.scoring.passage import Passage, alphabet_for, matrix_of
from kws_index.query.scoring.units import FRAME_BITS
from kws_index.query.syntax.tree import Term

_LOCATED_SHARE = 0.05  # of the best place on the line; fainter ones get no spot


class _Piece(NamedTuple):
    """The part of an occurrence that lies on one line."""

    line: StoredLine
    matrix: Matrix
    character_frames: list[int]
    start: int
    end: int


def bare_hit(match: Match) -> Hit:
    """With no text and no spots."""
    name, first, cells = match.findings.context.collection.name, match.lines[0], match.description.cells
    return Hit(name, first.page, first.id, match.score, line_number=first.number, metadata=dict(cells))


def make_hit(match: Match) -> Hit:
    context, options = match.findings.context, match.findings.context.options
    if not options.spots:
        return bare_hit(match)
    alphabet = alphabet_for(context.collection.alphabet, match.lines)
    shown = [(place, term, it) for place, term, found in match.shown() for it in _located(match, term, found)]
    spots = [
        spot
        for place, term, found in sorted(shown, key=lambda it: (it[2]["line"], it[2]["start"]))
        for spot in _spots(_pieces(match, found, alphabet), found, term, place, alphabet)
    ]
    explanation = explain_score(match) if options.explain else ()
    return replace(bare_hit(match), text=_text(match), spots=tuple(spots), explanation=explanation)


def _text(match: Match) -> str:
    lines = match.lines[: (match.end - 1 >> FRAME_BITS) + 1 - match.first_line]
    texts = [line.reading.text for line in lines]
    if match.findings.context.options.scope != Scope.SENTENCE:
        return "\n".join(texts)
    first, last = (dict(lines[it].reading.sentence_ends) for it in (0, -1))
    texts[-1] = texts[-1][: last.get(match.end % 2**FRAME_BITS or -1)]
    texts[0] = texts[0][first.get(match.start % 2**FRAME_BITS or -1, 0) :]
    return " ".join(" ".join(texts).split())


def _located(match: Match, term: Term, found: np.void) -> list[np.void]:
    """An occurrence that was scored without its frames gets them now, and may turn out to be several.

    One that is too faint to be placed has its whole line as its spot.
    """
    if found["end"] or found["last_line"] > found["line"]:
        return [found]
    line = match.lines[found["line"] - match.first_line]
    finder = Finder(Passage(match.findings.context, [line], np.zeros(1, bool), np.ones(1, bool)))
    located = finder.scored(term, finder.posteriors(term))
    located = located[located["end"] > 0]
    if not len(located):
        located = np.array([found])
        located["end"] = line.reading.frames
    located["line"] = located["last_line"] = found["line"]
    return list(located[located["probability"] >= _LOCATED_SHARE * located["probability"].max()])


def _pieces(match: Match, found: np.void, alphabet: Alphabet) -> list[_Piece]:
    lines = match.lines[found["line"] - match.first_line : found["last_line"] - match.first_line + 1]
    lines = [lines[0], *filter(lines[0].shares_text_with, lines[1:])]
    matrices, frames = zip(
        *(unpacked_line(line, alphabet, match.findings.context.models) for line in lines), strict=True
    )
    starts, ends = [0] * len(lines), [matrix.frames for matrix in matrices]
    starts[-1], ends[0] = max(0, int(found["tail_start"])), int(found["head_end"])
    starts[0], ends[-1] = int(found["start"]), int(found["end"])
    return [piece for piece in map(_Piece, lines, matrices, frames, starts, ends) if piece.start < piece.end]


@lru_cache(maxsize=16)
def unpacked_line(line: StoredLine, alphabet: Alphabet, models: Models) -> tuple[Matrix, list[int]]:
    """Kept for the other spots of the same line."""
    matrix = matrix_of(line, alphabet, models)
    return matrix, line.reading.even_frames() if line.is_text else matrix.character_frames(alphabet)


def _spots(pieces: list[_Piece], found: np.void, term: Term, place: int, alphabet: Alphabet) -> list[Spot]:
    spans = [characters_at(it.line, it.matrix, it.character_frames, it.start, it.end) for it in pieces]
    read = [piece.line.reading.text[slice(*span)] for piece, span in zip(pieces, spans, strict=True)]
    runs_on = found["broken"] or (len(read) > 1 and any(map(alphabet.rules.is_unspaced, read[0][-1:])))
    text, groups = _reading(pieces, ("" if runs_on else " ").join(read), term, alphabet)
    return [
        Spot(
            text,
            float(found["probability"]),
            piece.line.page,
            piece.line.id,
            box_of(piece.line.reading.geometry, piece.matrix, alphabet, piece.start, piece.end, piece.line.is_text),
            groups if term.is_regex else None,
            place,
            continues=number > 0,
            line_number=piece.line.number,
            line_text=piece.line.reading.text,
            span=span,
            line_box=piece.line.reading.geometry.box if piece.line.reading.geometry else None,
        )
        for number, (piece, span) in enumerate(zip(pieces, spans, strict=True))
    ]


def characters_at(line: StoredLine, matrix: Matrix, frames: list[int], first: int, past: int) -> tuple[int, int]:
    """The part of the best transcript that was read in some frames. `frames` are those of its characters."""
    text, start, end = line.reading.text, bisect_left(frames, first), bisect_left(frames, past)
    path = matrix.labels[matrix.frame_starts[frames[start - 1] : first + 1]].tolist() if start else []
    start -= len(set(path)) == 1  # the label before is still being read
    start += len(text[start:end]) - len(text[start:end].lstrip())
    return start, max(start, len(text[:end].rstrip()))


def _reading(pieces: list[_Piece], transcript: str, term: Term, alphabet: Alphabet) -> tuple[str, dict[str, str]]:
    """The transcript where that matches; else the query's own words; else the best path that matches."""
    pattern = term.pattern
    if term.word and not pattern.match_case and pattern.rules.fold(transcript) == term.word:
        return transcript, {}
    if not term.is_regex:
        if accepts(pattern, transcript):
            return transcript, {}
        if not (term.gap or set(term.text) & set("*?~")):
            return term.text, {}
        for word in pieces[0].line.reading.network.words_at(pieces[0].start, pieces[0].end) if len(pieces) == 1 else ():
            if accepts(pattern, word):
                return word, {}

    from kws_index.automata.graph import build_graph
    from kws_index.decoding.best_path.regex_decoder import decode_regex

    matrix = reduce(Matrix.followed_by, [piece.matrix.cut(piece.start, piece.end) for piece in pieces])
    graph = build_graph(pattern.body, alphabet, pattern.match_case)
    decoding = decode_regex(matrix, graph, alphabet)
    if decoding is None:
        return transcript, {}
    return decoding.text, {name: capture.text for name, capture in decoding.groups.items()}
