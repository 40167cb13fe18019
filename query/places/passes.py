"""Places from passes over the matrices.

The kernels are imported late, so that a search which postings can answer never loads the compiler.
"""

from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Protocol

import numpy as np

from kws_index.automata.nfa import build_nfa
from kws_index.automata.pattern import Pattern
from kws_index.core.arrays import Array, Bools
from kws_index.core.deadline import check_time, halting
from kws_index.core.lazy import lazy
from kws_index.core.occurrence import OCCURRENCE
from kws_index.core.posted_words import most_for
from kws_index.language.score import (
    BROKEN_ODDS,
    FAINTEST,
    FAINTEST_AMONG_OTHERS,
    FAINTEST_SPELLING,
    Scale,
    below_postings,
)
from kws_index.query.options import Scoring
from kws_index.query.places.expansions import only_by_expansion
from kws_index.query.places.passage import Passage
from kws_index.query.places.place import Extent, Origin, Place, position

if TYPE_CHECKING:
    from kws_index.decoding.spotting.spotters import PosteriorSpotter


class Spotter(Protocol):
    def find(self, pattern: Pattern) -> Array: ...


class Passes:
    def __init__(self, passage: Passage) -> None:
        self._passage, self._context = passage, passage.context

    def estimates(self, word: str, scale: Scale, lines: Bools, is_among_others: bool) -> list[Place]:
        """A word's best place on each of some lines. These have no posting for it, so it stays below any posting."""
        order, _ = self._passage.flow
        wanted = (lines & self._passage.are_recognised)[order]
        if not wanted.any():
            return []
        posteriors, are_broken = self.estimated_posteriors(word)
        floor = self._context.models.words.calibration.faintest_estimate(word)
        least_score = min(floor, FAINTEST_AMONG_OTHERS) if is_among_others else floor
        rows = np.flatnonzero(wanted & (posteriors > scale.posterior_at(least_score)))
        columns = (order[rows], posteriors[rows], are_broken[rows], *self._weighted.estimator.locate(word, rows))
        places = []
        for line, posterior, runs_on, start, end in zip(*(column.tolist() for column in columns), strict=True):
            last_line, head_end, tail_start = line, end, start
            if runs_on:
                last_line = next(self._passage.lines_after(line))
                start, head_end = self._passage.word_frames(line, -1)
                tail_start, end = self._passage.word_frames(last_line, 0)
            where = position(line, start), position(last_line, end), head_end, tail_start
            score = scale.score(posterior)
            places.append(Place(score, posterior, *where, Extent.WORD, Origin.ESTIMATE, word, runs_on, score < floor))
        return places

    def estimated_posteriors(self, word: str) -> tuple[Array, Bools]:
        """For each line in the order of the text, and whether the word more likely runs on into the next."""
        check_time()
        within, broken = self._weighted.estimator.estimate(word, self._context.models.words.weight(word))
        return below_postings(within + BROKEN_ODDS * broken), BROKEN_ODDS * broken > within

    def unposted(self, pattern: Pattern, scale: Scale) -> list[Place]:
        """A one-word pattern on the recognised lines. As in an estimate, its letters may have been misread."""
        from_matrices = self._passage.are_recognised
        if not from_matrices.any():
            return []
        spotter = self._weighted if build_nfa(pattern.body).group_names else self._confused(pattern)
        floor, order = scale.posterior_at(FAINTEST_SPELLING), self._passage.flow[0]
        with self._halting():
            found = spotter.find_down_to(floor, pattern, from_matrices[order])
        return self._places(self._on_passage_lines(found), scale, is_word=True)

    def matches(self, pattern: Pattern, scale: Scale, is_word: bool, located: bool = True) -> list[Place]:
        """By the exact pass. Unless `located`, the frames may be left out where that is quicker."""
        found = self._occurrences(pattern, located or bool(self._passage.with_expansions))
        return self._places(np.concatenate([found, self._by_expansion(pattern, found)]), scale, is_word)

    def expanded_matches(self, pattern: Pattern, scale: Scale) -> list[Place]:
        """Those that need an abbreviation to be read as its expansion."""
        if not self._passage.with_expansions:
            return []
        return self._places(self._by_expansion(pattern, self._occurrences(pattern)), scale, is_word=False)

    def _by_expansion(self, pattern: Pattern, found: Array) -> Array:
        if not self._passage.with_expansions:
            return np.empty(0, OCCURRENCE)
        return only_by_expansion(self._expanded._occurrences(pattern), found, self._passage.lines)

    def _occurrences(self, pattern: Pattern, located: bool = True) -> Array:
        with self._halting():
            return self._on_passage_lines(self._spotter(located).find(pattern))

    def _halting(self) -> AbstractContextManager[None]:
        """The kernels poll the batch's flag, and return once it is set."""
        return halting(partial(self._passage.batch.halted.fill, True))

    def _on_passage_lines(self, found: Array) -> Array:
        order, _ = self._passage.flow
        found["line"], found["last_line"] = order[found["line"]], order[found["last_line"]]
        return found

    def _places(self, found: Array, scale: Scale, is_word: bool) -> list[Place]:
        lines, is_calibrated = self._passage.lines, self._context.is_calibrated
        kept = found[found["probability"] > (scale.posterior_at(FAINTEST) if is_calibrated else 0)]
        places = []
        for posterior, line, start, last_line, end, head_end, tail_start, is_broken, is_joined in kept.tolist():
            if is_calibrated:
                posterior = min(posterior, most_for(lines[line]), most_for(lines[last_line]))
            extent = Extent.SPAN if not is_word else Extent.JOINED if is_joined and not is_broken else Extent.WORD
            edges = (head_end, max(tail_start, 0)) if line < last_line else (end, start)
            span = position(line, start), position(last_line, end)
            places.append(Place(scale.score(posterior), posterior, *span, *edges, extent, Origin.MATRIX, "", is_broken))
        return places

    @lazy
    def _expanded(self) -> "Passes":
        return Passes(replace(self._passage, is_expanded=True))

    def _spotter(self, located: bool) -> Spotter:
        from kws_index.decoding.spotting.spotters import CtcSpotter

        if self._context.options.scoring == Scoring.CTC:
            return CtcSpotter(self._passage.batch, self._passage.alphabet, located)
        return self._thesis if self._context.options.scoring == Scoring.THESIS else self._weighted

    @lazy
    def _weighted(self) -> "PosteriorSpotter":
        from kws_index.decoding.spotting.spotters import PosteriorSpotter

        return PosteriorSpotter(self._passage.batch, self._passage.alphabet, self._context.models.words)

    def _confused(self, pattern: Pattern) -> "PosteriorSpotter":
        from kws_index.decoding.spotting.confusions import with_confusions
        from kws_index.decoding.spotting.spotters import PosteriorSpotter

        alphabet, model = self._passage.alphabet, self._context.models.words
        spelled = {low for reads in build_nfa(pattern.body).reads for low, high in reads.ranges if low == high}
        letters = sorted(
            set(map(alphabet.rules.fold, filter(str.isalnum, spelled))) & alphabet.labels_folding_to.keys()
        )
        labels = [alphabet.labels_folding_to[letter][0] for letter in letters]
        return PosteriorSpotter(with_confusions(self._passage.batch, labels, alphabet, model), alphabet, model)

    @lazy
    def _thesis(self) -> Spotter:
        from kws_index.query.places.thesis import ThesisSpotter

        context = self._context
        return ThesisSpotter(self._passage.batch, self._passage.alphabet, context.models.words, context.options)
