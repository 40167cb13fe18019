"""Finds patterns in a batch of lines, by the cheapest kernels that give the answer."""

from functools import lru_cache

import numpy as np

from kws_index.automata.dfa import is_broad, line_dfa, may_overlap
from kws_index.automata.pattern import Pattern
from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Array, Bools, Floats
from kws_index.core.lazy import lazy
from kws_index.core.line import WORD_FLOOR
from kws_index.core.occurrence import by_line, log_absent, within_lines
from kws_index.decoding.spotting.batch import Batch, code_tables
from kws_index.decoding.spotting.ctc import match_probabilities
from kws_index.decoding.spotting.sieve import build_sieve, sift
from kws_index.decoding.spotting.tokens import follow_tokens
from kws_index.decoding.spotting.word_estimate import WordEstimator
from kws_index.language.score import FLAT
from kws_index.language.word_automaton import word_automaton
from kws_index.language.word_model import WordModel

_NARROW_FLOOR = 1e-11
_BROAD_FLOOR = 1e-7  # for a pattern with wildcards, which would else keep every spelling alive
_WILDCARD_FLOOR = 2e-5
"""For such a pattern within a line. Indexing pruned below this too, so what lies there would be counted in a
match but not in the line's total. A phrase stays lower, since asking for its words multiplies its odds."""
_TOKEN_SHARE = 1e-4  # where a line's result is roughly known, tokens below this share of it do not matter
_ROUNDING = 1e-3
_FLAT_MODEL = WordModel({}, FLAT)

_word_automaton = lru_cache(maxsize=16)(word_automaton)


class PosteriorSpotter:
    """Weights every word of every reading by the word model."""

    def __init__(self, batch: Batch, alphabet: Alphabet, model: WordModel) -> None:
        self.batch, self.alphabet, self.model = batch, alphabet, model
        self._tables = code_tables(model.weighting.temperature)

    def find(self, pattern: Pattern) -> Array:
        return self.find_down_to(np.inf, pattern, np.ones_like(self.batch.weighted))

    def find_down_to(self, floor: float, pattern: Pattern, lines: Bools) -> Array:
        """On some of the lines, and with the usual floor for tokens or a lower one."""
        lines = np.logical_or(*sift(build_sieve(pattern, self.alphabet), self.batch, lines)) & lines
        found = self._follow(pattern, self._floors(pattern, lines, max(floor, _NARROW_FLOOR)))
        return self._bound_by_line(pattern, found) if may_overlap(pattern, self.alphabet) else found

    def _bound_by_line(self, pattern: Pattern, found: Array) -> Array:
        """Matches that share words are not independent, so sum over the whole line as well."""
        expected = by_line(found[found["line"] == found["last_line"]], len(self.batch.follows))
        floors = np.where(expected >= WORD_FLOOR, _BROAD_FLOOR, np.inf)
        exact = self._follow(pattern.as_line(), floors, self.batch._replace(follows=np.zeros_like(self.batch.follows)))
        return fit_to_lines(found, np.where(expected >= WORD_FLOOR, by_line(exact, len(floors)), expected))

    def _floors(self, pattern: Pattern, lines: Bools, most: float = np.inf) -> Floats:
        broad = _BROAD_FLOOR if pattern.crosses_lines else _WILDCARD_FLOOR
        return np.where(lines, min(broad, most) if is_broad(pattern, self.alphabet) else _NARROW_FLOOR, np.inf)

    def _follow(self, pattern: Pattern, floors: Floats, batch: Batch | None = None) -> Array:
        words = _word_automaton(self.model, self.alphabet)
        return follow_tokens(pattern, batch or self.batch, floors, self.alphabet, words, self._tables, prune=True)

    @lazy
    def estimator(self) -> WordEstimator:
        return WordEstimator(self.batch, self.alphabet, self._tables, self.model)


class CtcSpotter(PosteriorSpotter):
    """Takes the matrices as they are. A line's occurrences combine to its exact match probability."""

    def __init__(self, batch: Batch, alphabet: Alphabet, located: bool = True) -> None:
        """Unless `located`, which costs more, the matches within a line may come as one occurrence of no extent."""
        super().__init__(batch._replace(weighted=np.zeros_like(batch.weighted)), alphabet, _FLAT_MODEL)
        self._located = located

    def find(self, pattern: Pattern) -> Array:
        if pattern.also or pattern.unless:
            return super().find(pattern)
        within, crossing = sift(build_sieve(pattern, self.alphabet), self.batch)
        dfa = line_dfa(pattern, self.alphabet)
        exact = match_probabilities(self.batch, dfa, within)
        floors = self._floors(pattern, crossing)
        if self._located:
            floors = np.minimum(floors, np.where(exact > 0, exact * _TOKEN_SHARE, np.inf))
        found = fit_to_lines(self._follow(pattern, floors), exact)
        lines = np.setdiff1d(np.flatnonzero(exact), found["line"][found["line"] == found["last_line"]])
        return np.concatenate([found, within_lines(exact[lines], lines, 0, 0)])

    def find_broken(self, pattern: Pattern) -> Array:
        """Only the occurrences of a plain word that are broken at a line's end."""
        _, crossing = sift(build_sieve(pattern, self.alphabet), self.batch)
        found = self._follow(pattern, np.where(crossing, _BROAD_FLOOR, np.inf))
        return found[found["broken"]]


def fit_to_lines(found: Array, probabilities: Floats) -> Array:
    """Rescale the occurrences within each line so that, as independent events, they give its probability.

    Where that is but a rounding away, the likeliest alone takes it up. Near certainty a rounding is a large
    factor, which would distort the others.
    """
    whole = found["line"] == found["last_line"]
    lines, absent = found["line"][whole], log_absent(found[whole])
    wanted, given = log_absent(within_lines(probabilities[lines], lines, 0, 0)), np.bincount(lines, absent)[lines]
    order = np.argsort(absent, kind="stable")
    likeliest = order[np.unique(lines[order], return_index=True)[1]]
    adjusted = absent.copy()
    adjusted[likeliest] += (wanted - given)[likeliest]
    is_far = (adjusted >= 0) | (np.abs(np.exp(np.minimum(adjusted, 0)) - np.exp(absent)) > _ROUNDING)
    fitted = found.copy()
    fitted["probability"][whole] = -np.expm1(np.where(np.isin(lines, lines[is_far]), absent / given * wanted, adjusted))
    return fitted
