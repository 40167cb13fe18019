"""Where a query's terms occur in a passage."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Protocol

import numpy as np

from kws_index.automata.dfa import accepts
from kws_index.automata.pattern import Pattern
from kws_index.core.arrays import Array
from kws_index.core.line import Candidate, FieldWord
from kws_index.core.occurrence import OCCURRENCE
from kws_index.language.score import place_score
from kws_index.query.options import Scope, Scoring
from kws_index.query.scoring.passage import Passage
from kws_index.query.syntax.tree import Term


class Spotter(Protocol):
    def find(self, pattern: Pattern) -> Array: ...


class Finder:
    """Queries that search one passage share a finder, and so the work that is the same for all."""

    def __init__(self, passage: Passage) -> None:
        self.passage, self.context = passage, passage.context

    def occurrences(self, term: Term, located: bool) -> Array:
        """Unless `located`, the frames of an occurrence may be left out where that is quicker."""
        options = self.context.options
        if term.field or self.passage.from_postings:
            found = self._posted(term)
        else:
            with self._halting():
                found = self._spotter(located or options.scope == Scope.SENTENCE).find(term.pattern)
        if options.scoring == Scoring.POSTERIOR:
            asking = self.context.models.words.evidence_of_asking(term.words)
            found["probability"] = place_score(found["probability"], asking, found["broken"])
        return found if term.word else _without_own_heads(found)

    def _posted(self, term: Term) -> Array:
        """From what was stored when the lines were indexed."""
        matches = term.word.__eq__ if term.word else cache(partial(accepts, replace(term.pattern, match_case=False)))
        rows = []
        words: Sequence[Candidate | FieldWord]
        for number, reading in enumerate(line.reading for line in self.passage.lines):
            words = (
                [it for it in reading.fields if it.field == term.field]
                if term.field
                else reading.network.places_of(term.word)
            )
            rows += [
                (it.probability, number, it.start, number, it.end, 0, 0, False) for it in words if matches(it.word)
            ]
        return np.array(rows, OCCURRENCE)

    def _spotter(self, located: bool) -> Spotter:
        """Imported late, so that a search which postings can answer never loads the compiler."""
        from kws_index.decoding.spotting.spotters import CtcSpotter

        if self.context.options.scoring == Scoring.CTC:
            return CtcSpotter(self.passage.batch, self.passage.alphabet, located)
        return self._weighted_spotter

    @cached_property
    def _weighted_spotter(self) -> Spotter:
        from kws_index.decoding.spotting.spotters import PosteriorSpotter
        from kws_index.query.scoring.thesis import ThesisSpotter

        if self.context.options.scoring == Scoring.THESIS:
            return ThesisSpotter(
                self.passage.batch, self.passage.alphabet, self.context.models.words, self.context.options
            )
        return PosteriorSpotter(self.passage.batch, self.passage.alphabet, self.context.models.words)

    @contextmanager
    def _halting(self) -> Iterator[None]:
        """Stop the kernels when the search's time is up."""
        if self.context.deadline is None:
            yield
            return
        timer = threading.Timer(self.context.deadline - time.monotonic(), self.passage.batch.halted.fill, [True])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
        self.context.check_time()


def _without_own_heads(found: Array) -> Array:
    """A wildcard may match both a broken word and its first half. They are one occurrence, not two."""
    kept = np.ones(len(found), bool)
    for place in np.flatnonzero(found["broken"]).tolist():
        whole = found[place]
        heads = (found["last_line"] == whole["line"]) & (found["end"] > whole["start"])
        if found["probability"][heads].max(initial=0) > 1.01 * whole["probability"]:
            kept[place] = False
        else:
            kept &= ~heads
    return found[kept]
