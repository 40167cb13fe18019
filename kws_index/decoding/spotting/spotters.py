"""Finds patterns in a batch of lines, by the cheapest kernels that give the answer."""

from functools import lru_cache

import numpy as np

from kws_index.automata.dfa import is_broad, line_dfa, may_overlap, readable_labels
from kws_index.automata.pattern import Pattern
from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.arrays import Array, Bools, Floats
from kws_index.core.lazy import lazy
from kws_index.core.line import WORD_FLOOR
from kws_index.core.occurrence import by_line, log_absent, within_lines
from kws_index.decoding.spotting.batch import Batch, code_tables, lines_with
from kws_index.decoding.spotting.ctc import match_probabilities
from kws_index.decoding.spotting.sieve import build_sieve, sift
from kws_index.decoding.spotting.tokens import follow_tokens
from kws_index.decoding.spotting.word_estimate import WordEstimator
from kws_index.language.score import BROKEN_ODDS, FIRM, FLAT
from kws_index.language.word_automaton import word_automaton
from kws_index.language.word_model import WordModel

FAINT = WORD_FLOOR  # below this, a plain word's estimate stands for its probability
FAINT_LINES = 100  # how many such lines a batch reports, or more if more are `FIRM`

_FAINT_BROKEN = 20  # likewise for a broken word; in an uncertain matrix, every line may end in one
_FAINTEST = 1e-18
_NARROW_FLOOR = 1e-11
_BROAD_FLOOR = 1e-7  # for a pattern with wildcards, which would else keep every spelling alive
_WILDCARD_FLOOR = 2e-5
"""For such a pattern within a line. Indexing pruned below this too, so what lies there would be counted in a
match but not in the line's total. A phrase stays lower, since asking for its words multiplies its odds."""
_TOKEN_SHARE = 1e-4  # where a line's result is roughly known, tokens below this share of it do not matter
_ESTIMATE_EXCESS = 10  # an estimate counts confused letters too, and so may be this many times too high
_ROUNDING = 1e-3
_FLAT_MODEL = WordModel({}, FLAT)

_word_automaton = lru_cache(maxsize=16)(word_automaton)


class PosteriorSpotter:
    """Weights every word of every reading by the word model."""

    def __init__(self, batch: Batch, alphabet: Alphabet, model: WordModel) -> None:
        self.batch, self.alphabet, self.model = batch, alphabet, model
        self._tables = code_tables(model.weighting.temperature)
        self._lines_with: dict[bytes, Bools] = {}

    def find(self, pattern: Pattern) -> Array:
        can_estimate = self.alphabet.folds_to_characters or not self.alphabet.rules.is_plain
        if pattern.word and not pattern.match_case and can_estimate:
            return self._find_word(pattern)
        found = self._follow(pattern, self._floors(pattern, np.logical_or(*self._sift(pattern))))
        return self._bound_by_line(pattern, found) if may_overlap(pattern, self.alphabet) else found

    def _find_word(self, pattern: Pattern) -> Array:
        word = self.alphabet.rules.fold(pattern.word)
        within, broken = self._estimator.estimate(word, self.model.weight(word))
        floors = np.where(within >= FAINT, np.minimum(within, 1) * _TOKEN_SHARE / _ESTIMATE_EXCESS, np.inf)
        scale = self.model.scale_for([word])
        of_parts = self._floors_of_parts(broken, int((scale.score(broken[broken > _BROAD_FLOOR], True) >= FIRM).sum()))
        found = self._follow(pattern, np.min([floors, of_parts, self._floors_of_odd_lines(pattern)], 0))

        whole = found["line"] == found["last_line"]
        faint = within * FAINT / (within + FAINT) * self.batch.weighted
        faint[faint <= by_line(found[whole], len(faint))] = 0.0
        firm = np.count_nonzero(scale.score(faint) >= FIRM)
        lines = np.argsort(-faint, kind="stable")[: max(FAINT_LINES, firm)]
        lines = lines[faint[lines] > _FAINTEST]
        kept = found[~(whole & np.isin(found["line"], lines))]
        return np.concatenate([kept, within_lines(faint[lines], lines, *self._estimator.locate(word, lines))])

    def _bound_by_line(self, pattern: Pattern, found: Array) -> Array:
        """Matches that share words are not independent, so sum over the whole line as well."""
        expected = by_line(found[found["line"] == found["last_line"]], len(self.batch.follows))
        floors = np.where(expected >= FAINT, _BROAD_FLOOR, np.inf)
        exact = self._follow(pattern.as_line(), floors, self.batch._replace(follows=np.zeros_like(self.batch.follows)))
        return fit_to_lines(found, np.where(expected >= FAINT, by_line(exact, len(floors)), expected))

    def _floors(self, pattern: Pattern, lines: Bools) -> Floats:
        if not is_broad(pattern, self.alphabet):
            return np.where(lines, _NARROW_FLOOR, np.inf)
        return np.where(lines, _BROAD_FLOOR if pattern.crosses_lines else _WILDCARD_FLOOR, np.inf)

    def _floors_of_parts(self, estimates: Floats, firm: int = 0) -> Floats:
        """For the lines on which a broken word may lie, from its estimate at each line's end. So many are `firm`."""
        least = min(FAINT / BROKEN_ODDS, np.sort(estimates)[-max(_FAINT_BROKEN, firm) :][0])
        floors = np.where(
            estimates >= max(least, _BROAD_FLOOR), np.minimum(estimates, 1) * _TOKEN_SHARE / _ESTIMATE_EXCESS, np.inf
        )
        middles = self._estimator.middles
        floors = np.minimum(floors, np.where(middles | np.roll(middles, -1), _BROAD_FLOOR, np.inf))
        return np.minimum(floors, np.roll(floors, 1))

    def _floors_of_odd_lines(self, pattern: Pattern) -> Floats:
        """The estimate takes each label for one letter. Lines with a ligature or a thousands mark need the sieve."""
        is_odd = (self.alphabet.kinds >= Kind.SPACE) & ~self.alphabet.joiners | (self.alphabet.folded_lengths != 1)
        labels = is_odd & readable_labels(pattern, self.alphabet) & (self.alphabet.kinds != Kind.BLANK)
        if not labels.any():
            return np.full(len(self.batch.follows), np.inf)
        if (key := labels.tobytes()) not in self._lines_with:
            self._lines_with[key] = lines_with(self.batch, labels, self._tables.softened >= WORD_FLOOR)
        odd = self._lines_with[key]
        near = odd | np.roll(odd, 1) | np.roll(odd, -1)
        within, crossing = sift(build_sieve(pattern, self.alphabet), self.batch, near)
        return np.where(within & odd | crossing, _BROAD_FLOOR, np.inf)

    def _sift(self, pattern: Pattern) -> Bools:
        return sift(build_sieve(pattern, self.alphabet), self.batch)

    def _follow(self, pattern: Pattern, floors: Floats, batch: Batch | None = None) -> Array:
        words = _word_automaton(self.model, self.alphabet)
        return follow_tokens(pattern, batch or self.batch, floors, self.alphabet, words, self._tables, prune=True)

    @lazy
    def _estimator(self) -> WordEstimator:
        return WordEstimator(
            self.batch, self.alphabet, self._tables, self.model, _word_automaton(self.model, self.alphabet)
        )


class CtcSpotter(PosteriorSpotter):
    """Takes the matrices as they are. A line's occurrences combine to its exact match probability."""

    def __init__(self, batch: Batch, alphabet: Alphabet, located: bool = True) -> None:
        """Unless `located`, which costs more, the matches within a line may come as one occurrence of no extent."""
        super().__init__(batch._replace(weighted=np.zeros_like(batch.weighted)), alphabet, _FLAT_MODEL)
        self._located = located

    def find(self, pattern: Pattern) -> Array:
        if pattern.also:
            return super().find(pattern)
        within, crossing = self._sift(pattern)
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
        _, broken = self._estimator.estimate(self.alphabet.rules.fold(pattern.word), 1.0)
        found = self._follow(pattern, self._floors_of_parts(broken))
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
