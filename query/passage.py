"""A batch of lines, and where a query's terms occur in it."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Protocol

import numpy as np

from kws_index.automata.dfa import accepts
from kws_index.automata.syntax import Pattern
from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Array, Bools
from kws_index.core.line import Candidate, FieldWord
from kws_index.core.matrix import Matrix
from kws_index.core.occurrence import OCCURRENCE, with_odds_times
from kws_index.core.packing import pack, unpack_matrix
from kws_index.core.stored import StoredLine
from kws_index.language.word_model import WordModel
from kws_index.query.context import Context
from kws_index.query.options import Scope, Scoring
from kws_index.query.tree import Term

if TYPE_CHECKING:
    from kws_index.decoding.batch import Batch

BROKEN_ODDS = 30.0
"""The word model takes the halves of a broken word for two unlikely words. This makes up for it."""


class Spotter(Protocol):
    def find(self, pattern: Pattern) -> Array: ...


@dataclass(eq=False)
class Passage:
    context: Context
    lines: Sequence[StoredLine]
    follows: Bools
    """Whether each line is the next one, in reading order, after the line before it here."""
    opens: Bools
    """Whether a hit may start on each line. The others are only here as context."""
    from_postings: bool = False
    """Take words from the lines' confusion networks, and leave the matrices packed."""

    def occurrences(self, term: Term, located: bool) -> Array:
        """Unless `located`, the frames of an occurrence may be left out where that is quicker."""
        options = self.context.options
        if term.field or self.from_postings:
            found = self._posted(term)
        else:
            with self._halting():
                found = self._spotter(located or options.scope == Scope.SENTENCE).find(term.pattern)
        if options.scoring == Scoring.POSTERIOR:
            factors = np.where(found["broken"], BROKEN_ODDS, 1.0) * evidence(term, self.context.models.words)
            found["probability"] = with_odds_times(found["probability"], factors)
        return found if term.word else _without_own_heads(found)

    @cached_property
    def alphabet(self) -> Alphabet:
        return alphabet_for(self.context.collection.alphabet, self.lines)

    @cached_property
    def batch(self) -> "Batch":
        from kws_index.decoding.batch import make_batch

        alphabet = self.alphabet
        packed = [line.packed_matrix or pack(matrix_of(line, alphabet), alphabet) for line in self.lines]
        return make_batch(packed, self.follows)

    def _posted(self, term: Term) -> Array:
        """From what was stored when the lines were indexed."""
        matches = term.word.__eq__ if term.word else cache(partial(accepts, replace(term.pattern, match_case=False)))
        rows = []
        words: Sequence[Candidate | FieldWord]
        for number, reading in enumerate(line.reading for line in self.lines):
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
        from kws_index.decoding.spotting import CtcSpotter

        if self.context.options.scoring == Scoring.CTC:
            return CtcSpotter(self.batch, self.alphabet, located)
        return self._weighted_spotter

    @cached_property
    def _weighted_spotter(self) -> Spotter:
        from kws_index.decoding.spotting import PosteriorSpotter
        from kws_index.query.thesis import ThesisSpotter

        if self.context.options.scoring == Scoring.THESIS:
            return ThesisSpotter(self.batch, self.alphabet, self.context.models.words, self.context.options)
        return PosteriorSpotter(self.batch, self.alphabet, self.context.models.words)

    @contextmanager
    def _halting(self) -> Iterator[None]:
        """Stop the kernels when the search's time is up."""
        if self.context.deadline is None:
            yield
            return
        timer = threading.Timer(self.context.deadline - time.monotonic(), self.batch.halted.fill, [True])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
        self.context.check_time()


def evidence(term: Term, model: WordModel) -> float:
    factor = 1.0
    for word in filter(None, term.words):
        factor *= model.evidence_of_asking(word)
    return factor


def alphabet_for(alphabet: Alphabet, lines: Sequence[StoredLine]) -> Alphabet:
    """Lines known as text may hold characters that the recogniser has no label for."""
    return _extended(alphabet, frozenset("".join([line.reading.text for line in lines if not line.packed_matrix])))


_extended = lru_cache(maxsize=64)(Alphabet.extended)


def matrix_of(line: StoredLine, alphabet: Alphabet) -> Matrix:
    return unpack_matrix(line.packed_matrix) if line.packed_matrix else Matrix.from_text(line.reading.text, alphabet)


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
