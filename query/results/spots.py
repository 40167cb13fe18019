"""From a match to a hit: the text, the box and the groups of each spot."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from kws_index.automata.dfa import accepts
from kws_index.automata.nfa import build_nfa
from kws_index.core.matrix import Matrix
from kws_index.core.occurrence import Found, listed
from kws_index.core.stored import StoredLine
from kws_index.language.bundle import Models
from kws_index.query.options import Scope
from kws_index.query.results.explain import explain_score
from kws_index.query.results.hits import Hit, Spot
from kws_index.query.results.line_path import LinePath, line_path
from kws_index.query.scoring.finder import Finder
from kws_index.query.scoring.matches import Match
from kws_index.query.scoring.passage import Passage, alphabet_for, matrix_of
from kws_index.query.scoring.units import FRAME_BITS
from kws_index.query.syntax.tree import Term

_LOCATED_SHARE = 0.05  # of the best place on the line; fainter ones get no spot


class _Piece(NamedTuple):
    """The part of an occurrence that lies on one line."""

    on: LinePath
    start: int
    end: int

    @property
    def line(self) -> StoredLine:
        return self.on.line


def bare_hit(match: Match) -> Hit:
    """With no text and no spots."""
    return _hit(match, "", [], ())


def make_hit(match: Match) -> Hit:
    context = match.findings.context
    if not context.options.spots:
        return bare_hit(match)
    alphabet = alphabet_for(context.collection.alphabet, match.lines)
    shown = [(own, place, term) for place, term, found in match.shown() for own in _located(match, term, found)]
    shown.sort(key=lambda entry: (entry[0].line, entry[0].start))
    spots: list[Spot] = []
    paths: dict[StoredLine, LinePath] = {}

    def path_of(line: StoredLine) -> LinePath:
        return paths.get(line) or paths.setdefault(line, line_path(line, alphabet, context.models))

    for found, place, term in shown:
        spots += _spots(_pieces(match, found, path_of), found, term, place, context.models)
    return _hit(match, _text(match), spots, explain_score(match) if context.options.explain else ())


def _hit(match: Match, text: str, spots: list[Spot], explanation: tuple[str, ...]) -> Hit:
    name, first, cells = match.findings.context.collection.name, match.lines[0], match.description.cells
    return Hit(name, first.page, first.id, match.score, text, tuple(spots), first.number, explanation, dict(cells))


def _text(match: Match) -> str:
    if match.findings.context.options.scope == Scope.LINE:
        return match.lines[0].reading.text
    lines = match.lines[: (match.end - 1 >> FRAME_BITS) + 1 - match.first_line]
    texts = [line.reading.text for line in lines]
    if match.findings.context.options.scope != Scope.SENTENCE:
        return "\n".join(texts)
    first, last = (dict(lines[it].reading.sentence_ends) for it in (0, -1))
    texts[-1] = texts[-1][: last.get(match.end % 2**FRAME_BITS or -1)]
    texts[0] = texts[0][first.get(match.start % 2**FRAME_BITS or -1, 0) :]
    return " ".join(" ".join(texts).split())


def _located(match: Match, term: Term, found: Found) -> list[Found]:
    """An occurrence that was scored without its frames gets them now, and may turn out to be several.

    One that is too faint to be placed has its whole line as its spot.
    """
    if found.end or found.last_line > found.line:
        return [found]
    line = match.lines[found.line - match.first_line]
    finder = Finder(Passage(match.findings.context, [line], np.zeros(1, bool), np.ones(1, bool)))
    located = [own for own in listed(finder.scored(term, finder.posteriors(term))) if own.end]
    least = _LOCATED_SHARE * max((own.probability for own in located), default=0.0)
    kept = [own._replace(line=found.line, last_line=found.line) for own in located if own.probability >= least]
    return kept or [found._replace(end=line.reading.frames)]


def _pieces(match: Match, found: Found, path_of: Callable[[StoredLine], LinePath]) -> list[_Piece]:
    first, *later = match.lines[found.line - match.first_line : found.last_line - match.first_line + 1]
    if not later and found.start < found.end:
        return [_Piece(path_of(first), found.start, found.end)]
    paths = list(map(path_of, (first, *filter(first.shares_text_with, later))))
    starts, ends = [0] * len(paths), [own.path.frames for own in paths]
    starts[-1], ends[0] = max(0, found.tail_start), found.head_end
    starts[0], ends[-1] = found.start, found.end
    return [piece for piece in map(_Piece, paths, starts, ends) if piece.start < piece.end]


def _spots(pieces: list[_Piece], found: Found, term: Term, place: int, models: Models) -> list[Spot]:
    spans = [on.characters_at(start, end) for on, start, end in pieces]
    read = [piece.line.reading.text[first:past] for piece, (first, past) in zip(pieces, spans, strict=True)]
    runs_on = found.broken or (len(read) > 1 and any(map(term.pattern.rules.is_unspaced, read[0][-1:])))
    text, groups = _reading(pieces, ("" if runs_on else " ").join(read), term, models)
    return [
        Spot(
            text,
            found.probability,
            on.line.page,
            on.line.id,
            on.box(start, end),
            groups if term.is_regex else None,
            place,
            continues=number > 0,
            line_number=on.line.number,
            line_text=on.line.reading.text,
            span=spans[number],
            line_box=on.line.reading.geometry.box if on.line.reading.geometry else None,
        )
        for number, (on, start, end) in enumerate(pieces)
    ]


def _reading(pieces: list[_Piece], transcript: str, term: Term, models: Models) -> tuple[str, dict[str, str]]:
    """The transcript where that matches; else the query's own words; else the best path that matches."""
    pattern = term.pattern
    if term.word and not pattern.match_case and pattern.rules.fold(transcript) == term.word:
        return transcript, {}
    if not (term.is_regex and build_nfa(pattern.body).group_names) and accepts(pattern, transcript):
        return transcript, {}
    if not term.is_regex:
        if not (term.gap or set(term.text) & set("*?~")):
            return term.text, {}
        for word in pieces[0].line.reading.network.words_at(pieces[0].start, pieces[0].end) if len(pieces) == 1 else ():
            if accepts(pattern, word):
                return word, {}

    from kws_index.automata.graph import build_graph
    from kws_index.decoding.best_path.regex_decoder import decode_regex

    alphabet = pieces[0].on.alphabet
    matrix = reduce(Matrix.followed_by, [matrix_of(on.line, alphabet, models).cut(*frames) for on, *frames in pieces])
    graph = build_graph(pattern.body, alphabet, pattern.match_case)
    decoding = decode_regex(matrix, graph, alphabet)
    if decoding is None:
        return transcript, {}
    return decoding.text, {name: capture.text for name, capture in decoding.groups.items()}
