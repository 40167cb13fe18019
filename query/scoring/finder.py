"""Where a query's terms occur in a passage."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from kws_index.automata.dfa import accepts
from kws_index.automata.pattern import Pattern
from kws_index.core.arrays import Array, Bools, Floats
from kws_index.core.deadline import halting
from kws_index.core.lazy import lazy
from kws_index.core.line import WORD_FLOOR, Candidate, FieldWord
from kws_index.core.occurrence import OCCURRENCE, by_line
from kws_index.language.score import FIRM, Scale
from kws_index.query.options import Scope, Scoring
from kws_index.query.scoring.ceilings import has_other_form, written_forms
from kws_index.query.scoring.expansions import only_by_expansion
from kws_index.query.scoring.passage import Passage
from kws_index.query.syntax.tree import Term

_SUREST = 1 - 2**-24  # as sure as a posting can be
_NEAR_A_POSTING = WORD_FLOOR / 4  # a line with a posting gets half the floor at least, from the estimate alone
_SAME = 1.01  # probabilities this close differ only by pruning and rounding


class Spotter(Protocol):
    def find(self, pattern: Pattern) -> Array: ...


class Finder:
    """Queries that search one passage share a finder, and so the work that is the same for all."""

    def __init__(self, passage: Passage) -> None:
        self.passage, self.context = passage, passage.context

    def posteriors(self, term: Term, located: bool = True) -> Array:
        """Unless `located`, the frames of an occurrence may be left out where that is quicker."""
        if term.field or self.passage.from_postings:
            return self._short_of_certain(self._posted(term, range(len(self.passage.lines))))
        expands = bool(self.passage.with_expansions) and not self.passage.is_expanded
        with halting(partial(self.passage.batch.halted.fill, True)):
            found = self._spotter(located or expands or self.context.options.scope == Scope.SENTENCE).find(term.pattern)
        order, _ = self.passage.flow
        found["line"], found["last_line"] = order[found["line"]], order[found["last_line"]]
        found = self._short_of_certain(found)
        if expands:
            return np.concatenate(
                [found, only_by_expansion(self._expanded.posteriors(term), found, self.passage.lines)]
            )
        return found

    def _short_of_certain(self, found: Array) -> Array:
        """Only true text is certain, however sure a recogniser is."""
        if self.context.options.scoring == Scoring.POSTERIOR and self.context.models.words.calibration.most < 1:
            for place in np.flatnonzero(found["probability"] > _SUREST).tolist():
                if any(self.passage.lines[found[end][place]].packed_matrix for end in ("line", "last_line")):
                    found["probability"][place] = _SUREST
        return found

    @lazy
    def _expanded(self) -> "Finder":
        return Finder(replace(self.passage, is_expanded=True))

    def scale(self, term: Term) -> Scale | None:
        """None where the posteriors are the scores."""
        is_calibrated = self.context.options.scoring == Scoring.POSTERIOR
        return self.context.scale_of(term) if is_calibrated else None

    def odds_factors(self, term: Term, found: Array) -> Floats:
        scale, broken = self.scale(term), found["broken"].copy()
        for whole, heads in () if term.word else _wholes_and_heads(found):
            broken[whole] = not _is_outweighed(found, whole, heads)  # as in `scored`, its head then counts for it
        return scale.odds_factor(found["probability"], broken) if scale else np.ones(len(found))

    def scored(self, term: Term, posteriors: Array) -> Array:
        """A term's occurrences as they count when it stands alone, each with its score as its probability."""
        found = posteriors.copy() if term.word else _with_heads_yielding(posteriors)
        if self.context.options.scope != Scope.SEGMENT:  # only a segment can hold a first half without the rest
            found = found[found["yields_at"] == 0]
        if scale := self.scale(term):
            found["probability"] = scale.score(found["probability"], found["broken"])
        return found

    def are_faint(self, term: Term, scores: Floats) -> Bools:
        """Which of a term's occurrences, by their scores, another batch of lines might not have shown."""
        return scores < (FIRM if term.word and not term.field and self.scale(term) else 0.0)

    def as_posted(self, term: Term, found: Array) -> Array:
        """A line that has postings for a word scores by those, in a scan as in the index.

        The exact pass counts there only if it finds more, in a form that the postings leave out.
        """
        scale = self.scale(term)
        if term.field or term.pattern.match_case or self.passage.from_postings or not (scale and scale.most < 1):
            return found
        lines, is_within = self.passage.lines, found["line"] == found["last_line"]
        exact = by_line(found[is_within], len(lines))
        near = [number for number in np.flatnonzero(exact >= _NEAR_A_POSTING).tolist() if lines[number].packed_matrix]
        places = self._short_of_certain(self._posted(term, near))
        posted, forms = by_line(places, len(lines)), written_forms(term, term.word)
        for number in np.flatnonzero((exact > posted) & (posted > 0)).tolist():
            posted[number] *= not has_other_form(lines[number].reading, forms)
        return np.concatenate([found[~is_within | (posted[found["line"]] == 0)], places[posted[places["line"]] > 0]])

    def _posted(self, term: Term, numbers: Iterable[int]) -> Array:
        """From what was stored when these lines were indexed."""
        matches = term.word.__eq__ if term.word else partial(accepts, replace(term.pattern, match_case=False))
        rows = []
        words: Sequence[Candidate | FieldWord]
        for number in numbers:
            line = self.passage.lines[number]
            if term.field:
                words = [word for word in line.reading.fields if word.field == term.field and matches(word.word)]
            else:
                network = line.reading.network
                words = network.places_of(term.word) if term.word else network.likely_matches(matches)
            rows += [(word.probability, number, word.start, number, word.end, 0, 0, 0, False, False) for word in words]
        return np.array(rows, OCCURRENCE)

    def _spotter(self, located: bool) -> Spotter:
        """Imported late, so that a search which postings can answer never loads the compiler."""
        from kws_index.decoding.spotting.spotters import CtcSpotter

        if self.context.options.scoring == Scoring.CTC:
            return CtcSpotter(self.passage.batch, self.passage.alphabet, located)
        return self._weighted_spotter

    @lazy
    def _weighted_spotter(self) -> Spotter:
        from kws_index.decoding.spotting.spotters import PosteriorSpotter
        from kws_index.query.scoring.thesis import ThesisSpotter

        if self.context.options.scoring == Scoring.THESIS:
            return ThesisSpotter(
                self.passage.batch, self.passage.alphabet, self.context.models.words, self.context.options
            )
        return PosteriorSpotter(self.passage.batch, self.passage.alphabet, self.context.models.words)


def _with_heads_yielding(found: Array) -> Array:
    """A wildcard may match both a broken word and its first half. They are one occurrence, not two."""
    found, kept = found[np.argsort(found["line"], kind="stable")], np.ones(len(found), bool)
    for whole, heads in _wholes_and_heads(found):
        kept[whole], last_line = not _is_outweighed(found, whole, heads), found["last_line"][whole]
        for head in heads if kept[whole] else ():
            found["yields_at"][head] = min(found["yields_at"][head] or last_line, last_line)
    return found[kept]


def _wholes_and_heads(found: Array) -> Iterator[tuple[int, list[int]]]:
    """Each broken occurrence, with those that overlap it and end on an earlier line."""
    wholes, order = np.flatnonzero(found["broken"]), np.argsort(found["line"], kind="stable")
    lines = found["line"][order]
    firsts, ends = (np.searchsorted(lines, found["line"][wholes], side).tolist() for side in ("left", "right"))
    rows = found[["line", "start", "last_line", "end"]].tolist() if len(wholes) else []
    for whole, first, end in zip(wholes.tolist(), firsts, ends, strict=True):
        line, start, last_line, _ = rows[whole]
        beside = order[first:end].tolist()
        yield whole, [head for head in beside if rows[head][2] < last_line and rows[head][2:] > (line, start)]


def _is_outweighed(found: Array, whole: int, heads: list[int]) -> bool:
    probabilities = found["probability"]
    return any(probabilities[head] > _SAME * probabilities[whole] for head in heads)
