"""From a match to a hit: the text, the box and the groups of each spot."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from kws_index.automata.dfa import accepts
from kws_index.automata.nfa import build_nfa
from kws_index.core.deadline import check_time
from kws_index.core.matrix import Matrix
from kws_index.core.stored import StoredLine
from kws_index.language.bundle import Models
from kws_index.language.score import LIKELY, hit_score
from kws_index.query.options import Scope
from kws_index.query.places.finder import Finder
from kws_index.query.places.line_path import LinePath, line_path, matrix_of
from kws_index.query.places.passage import Passage, alphabet_for
from kws_index.query.places.place import FRAME_BITS, Place
from kws_index.query.results.explain import explain_score
from kws_index.query.results.hits import Hit, Spot
from kws_index.query.results.shown_line import doubtful_spans, shown_path, unsupported_spans_of, with_best_path_at
from kws_index.query.scoring.matches import Match, Occurrence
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
    check_time()
    context = match.context
    if not context.options.spots:
        return bare_hit(match)
    alphabet = alphabet_for(context.collection.alphabet, match.lines)
    shown = [(own, number, term) for number, term, found in match.shown() for own in _located(match, term, found)]
    shown.sort(key=lambda entry: entry[0].place.start)
    spots: list[Spot] = []
    paths: dict[StoredLine, LinePath] = {}

    def path_of(line: StoredLine) -> LinePath:
        return paths.get(line) or paths.setdefault(line, shown_path(line, alphabet, context))

    for (place, score), _, term in shown:
        for piece in _pieces(match, place, path_of) if score >= LIKELY and place.line == place.last_line else ():
            paths[piece.line] = _keeping_match(piece, term, context.models)
    for (place, score), number, term in shown:
        if len(shown) == 1 and match.query is term:
            score = match.score
        elif context.is_calibrated:
            score = min(hit_score(score), match.score) if match.remark else hit_score(score)
        spots += _spots(_pieces(match, place, path_of), place, score, term, number, context.models)
    return _hit(match, _text(match, path_of), spots, explain_score(match) if context.options.explain else ())


def _keeping_match(piece: _Piece, term: Term, models: Models) -> LinePath:
    """A name that the recogniser read, and that was asked for, is not shown as the commoner word that it resembles."""

    def is_match(path: LinePath) -> bool:
        return accepts(term.pattern, path.text[slice(*path.characters_at(piece.start, piece.end))])

    if piece.on.text == piece.line.reading.text or is_match(piece.on):
        return piece.on
    best = line_path(piece.line, piece.on.alphabet, models)
    if piece.on.text == piece.line.reading.collation.text:  # a transcript stays, unless it has nothing there
        return piece.on if piece.on.text[slice(*piece.on.characters_at(piece.start, piece.end))].strip() else best
    return with_best_path_at(piece.on, best, piece.start, piece.end) if is_match(best) else piece.on


def _hit(match: Match, text: str, spots: list[Spot], explanation: tuple[str, ...]) -> Hit:
    name, first, cells = match.context.collection.name, match.lines[0], match.description.cells
    return Hit(name, first.page, first.id, match.score, text, tuple(spots), first.number, explanation, dict(cells))


def _text(match: Match, path_of: Callable[[StoredLine], LinePath]) -> str:
    if match.context.options.scope == Scope.LINE:
        return path_of(match.lines[0]).text
    paths = list(map(path_of, match.lines[: (match.end - 1 >> FRAME_BITS) + 1 - match.first_line]))
    texts = [path.text for path in paths]
    if match.context.options.scope != Scope.SENTENCE:
        return "\n".join(texts)
    if end := match.end % 2**FRAME_BITS:
        texts[-1] = texts[-1][: bisect_left(paths[-1].character_frames, end)]
    texts[0] = texts[0][bisect_left(paths[0].character_frames, match.start % 2**FRAME_BITS) :]
    return " ".join(" ".join(texts).split())


def _located(match: Match, term: Term, occurrence: Occurrence) -> list[Occurrence]:
    """An occurrence that was scored without its frames gets them now, and may turn out to be several.

    One that is too faint to be placed has its whole line as its spot.
    """
    place = occurrence.place
    if place.start < place.end:
        return [occurrence]
    line = match.lines[place.line - match.first_line]
    finder = Finder(Passage(match.context, [line], np.zeros(1, bool), np.ones(1, bool)))
    located = [own for own in finder.exact_places(term) if own.start < own.end]
    least = _LOCATED_SHARE * max((own.score for own in located), default=0.0)
    moved = [replace(own, start=place.start + own.start, end=place.start + own.end) for own in located]
    kept = [Occurrence(own, min(own.score, occurrence.probability)) for own in moved if own.score >= least]
    return kept or [occurrence._replace(place=replace(place, end=place.start + line.reading.frames))]


def _pieces(match: Match, place: Place, path_of: Callable[[StoredLine], LinePath]) -> list[_Piece]:
    first, *later = match.lines[place.line - match.first_line : place.last_line - match.first_line + 1]
    paths = list(map(path_of, (first, *filter(first.shares_text_with, later))))
    starts, ends = [0] * len(paths), [own.path.frames for own in paths]
    starts[-1], ends[0] = place.tail_start, place.head_end
    starts[0], ends[-1] = place.frames
    return [piece for piece in map(_Piece, paths, starts, ends) if piece.start < piece.end]


def _spots(pieces: list[_Piece], place: Place, score: float, term: Term, number: int, models: Models) -> list[Spot]:
    spans = [on.characters_at(start, end) for on, start, end in pieces]
    read = [piece.on.text[first:past] for piece, (first, past) in zip(pieces, spans, strict=True)]
    runs_on = place.is_broken or (len(read) > 1 and any(map(term.pattern.rules.is_unspaced, read[0][-1:])))
    text, groups = _reading(pieces, ("" if runs_on else " ").join(read), place.word, term, models)
    return [
        Spot(
            text,
            score,
            on.line.page,
            on.line.id,
            on.box(start, end),
            groups if term.is_regex else None,
            number,
            continues=part > 0,
            line_number=on.line.number,
            line_text=on.text,
            span=spans[part],
            line_box=on.line.reading.geometry.box if on.line.reading.geometry else None,
            doubtful=doubtful_spans(on),
            unsupported=unsupported_spans_of(on),
            is_left_out=on.line.reading.collation.is_left_out,
        )
        for part, (on, start, end) in enumerate(pieces)
    ]


def _reading(
    pieces: list[_Piece], transcript: str, word: str, term: Term, models: Models
) -> tuple[str, dict[str, str]]:
    """The transcript where that matches; else the query's own words, or the `word` that was posted; else the best path
    that matches.
    """
    pattern = term.pattern
    if term.word and not pattern.match_case and pattern.rules.fold(transcript) == term.word:
        return transcript, {}
    has_groups = term.is_regex and build_nfa(pattern.body).group_names
    if not has_groups and accepts(pattern, transcript):
        return transcript, {}
    written = "".join(pattern.rules.folded_words(pattern.rules.respelled(pattern.rules.fold(transcript))))
    if word and word == written and not has_groups:  # as `Peter's` for `peters`
        return transcript, {}
    if not term.is_regex and not (term.gap or set(term.text) & set("*?~")):
        return term.text or transcript, {}
    if word and not term.is_regex and not pattern.match_case:
        return word, {}

    from kws_index.automata.graph import build_graph
    from kws_index.decoding.best_path.regex_decoder import decode_regex

    alphabet = pieces[0].on.alphabet
    matrix = reduce(Matrix.followed_by, [matrix_of(on.line, alphabet, models).cut(*frames) for on, *frames in pieces])
    graph = build_graph(pattern.body, alphabet, pattern.match_case)
    decoding = decode_regex(matrix, graph, alphabet)
    if decoding is None and word:  # one of its letters has no cell
        alphabet = alphabet.extended(word)
        graph = build_graph(pattern.body, alphabet, pattern.match_case)
        decoding = decode_regex(Matrix.from_text(word, alphabet), graph, alphabet)
    if decoding is None:
        return transcript, {}
    return decoding.text, {name: capture.text for name, capture in decoding.groups.items()}
