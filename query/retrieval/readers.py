"""The lists of lines that a search reads, best first. Each says the most that a line still to come can score."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace

from kws_index.core.limits import MAX_PAGE_LINES
from kws_index.core.line import WORD_FLOOR, probability_of_odds
from kws_index.core.sketch import MOST_COST, STEPS_A_NAT
from kws_index.core.stored import StoredLine
from kws_index.language.score import SURE_SKETCH_MARGIN, Scale, below_postings, mass_of_estimate
from kws_index.query.context import Context
from kws_index.query.options import Scope
from kws_index.query.retrieval.anchors import NeededWord, Sought
from kws_index.store.protocol import Probe, RankedLines, Selection

_FAINTEST_SKETCHED = 1e-3  # a line whose sketch allows no more than this is never a hit
_CAP = 30
"""Times `rescore`: the most lines that one scan of the sketches passes on."""


@dataclass
class PostingReader:
    word: NeededWord
    selection: Selection
    context: Context
    neighbour_scales: Sequence[Scale] = ()
    ranking: RankedLines | None = None
    read: int = 0
    last: tuple[float, tuple[str, int]] | None = None
    """The posting of the last line that was read, and its place in the text. None unless more are to come."""

    def lacks(self, lines: int) -> bool:
        """Whether the store must be asked, to read on to so many."""
        return self.ranking is None or not (self.ranking.is_whole or len(self.ranking.weights) >= lines)

    def asking_for(self, lines: int) -> Selection:
        return replace(self.selection, limit=lines)

    def read_to(self, lines: int) -> list[StoredLine]:
        assert self.ranking
        weights, fresh = self.ranking.weights, self.ranking.lines(slice(self.read, lines))
        self.read = min(lines, len(weights))
        if self.ranking.is_whole and self.read == len(weights):
            self.last = None
        elif not self.read:
            self.last = probability_of_odds(weights[0]), ("", 0)
        elif fresh:
            self.last = probability_of_odds(weights[self.read - 1]), fresh[-1].order
        return fresh

    @property
    def posting(self) -> float:
        """No line that is still to come has a higher one."""
        return self.last[0] if self.last else 0.0

    @property
    def log_odds(self) -> float:
        return (self.word.scale or Scale()).log_odds(self.posting)

    @property
    def most_probable(self) -> float:
        """For the word to be in a unit with no line that was read. Too low a bound would lose hits silently."""
        if self.last is None or self.word.scale is None:
            return float(self.last is not None)
        lines = MAX_PAGE_LINES if self.context.options.scope == Scope.PAGE else self.context.unit_lines
        lines += self.word.looks_back
        on_a_line = max(self.word.scale.score(self.posting), self._most_if_lowered)
        return on_a_line if lines == 1 else 1 - (1 - on_a_line) ** lines

    @property
    def _most_if_lowered(self) -> float:
        """For a line that has its neighbour's weight. That word may stand on it, or on the line beside it."""
        posting = min(self.posting, self.selection.neighbours.likely) if self.selection.neighbours else 0.0
        return 1 - (1 - max((scale.score(posting) for scale in self.neighbour_scales), default=0.0)) ** 2


class SketchReader:
    """The recognised lines that have no posting for a word, by how well their sketches fit it.

    A sketch foretells a line's posterior, but sets no true bound on it. `SURE_SKETCH_MARGIN` stands for one.
    """

    def __init__(self, sought: Sought, context: Context) -> None:
        self._sought, self._context, self.read = sought, context, 0
        self._ranking: RankedLines | None = None
        self._costs: list[float] = []

    def scan(self, posted: Sequence[str], least_score: float) -> None:
        from kws_index.decoding.sketching.sketch_profile import profile_of

        context = self._context
        profile = profile_of(self._sought.spellings, context.collection.alphabet, context.models.words)
        ceiling = self._cost_at(max(least_score, _FAINTEST_SKETCHED), SURE_SKETCH_MARGIN) + 1
        limit = _CAP * context.options.rescore
        probe = Probe(profile, math.floor(max(min(ceiling, MOST_COST), -MOST_COST)), limit, tuple(posted))
        self._ranking = context.store.scan_sketches(context.collection, probe, context.pages)
        self._costs = (-self._ranking.weights).tolist()

    def lines_from(self, score: float, margin: float) -> int:
        """How many may reach a score."""
        return bisect_right(self._costs, self._cost_at(score, margin))

    def read_to(self, lines: int) -> list[StoredLine]:
        """And on through equal costs, which each store has in its own order."""
        first = self.read
        if first < (lines := min(lines, len(self._costs))):
            self.read = bisect_right(self._costs, self._costs[lines - 1])
        return self._ranking.lines(slice(first, self.read)) if self._ranking and first < self.read else []

    @property
    def is_capped(self) -> bool:
        return bool(self._ranking and not self._ranking.is_whole) and self.read == len(self._costs)

    @property
    def most_probable(self) -> float:
        sought = self._sought
        if self._ranking is None:
            return sought.scale.score(sought.most_posterior or WORD_FLOOR)
        if self.read == len(self._costs) and self._ranking.is_whole:
            return 0.0
        cost = self._costs[min(self.read, len(self._costs) - 1)]
        mass = math.exp(min(sought.log_weight + SURE_SKETCH_MARGIN - cost / STEPS_A_NAT, 0))
        return sought.scale.score(min(mass, sought.most_posterior) if sought.most_posterior else below_postings(mass))

    def _cost_at(self, score: float, margin: float) -> float:
        posterior, most = self._sought.scale.posterior_at(min(max(score, 1e-9), 1 - 1e-9)), self._sought.most_posterior
        if posterior >= (most or WORD_FLOOR):
            return -math.inf
        mass = posterior if most else mass_of_estimate(posterior)
        return STEPS_A_NAT * (self._sought.log_weight + margin - math.log(mass))
