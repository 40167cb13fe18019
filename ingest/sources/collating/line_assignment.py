"""Which line of a page each word of a text with no coordinates stands on.

The lines are aligned with the text in their order, and either side may skip. What is left over is aligned again, which
finds the margins and columns that the transcriber took in another order.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import BLANK, Alphabet
from kws_index.core.arrays import Floats, Ints
from kws_index.core.matrix import Matrix
from kws_index.decoding.gapped_alignment import FrameCosts, SymbolCosts, cheapest_alignment, exit_costs
from kws_index.ingest.sources.collating.letter_costs import Lettering

_SKIPPED_TEXT, _SKIPPED_LINE = 8.0, 3.0  # nats, as all costs here
_OUT_OF_ORDER = 12.0  # what a line must gain in a later pass, where its neighbours do not vouch for it
_BREAK_IN_LINE, _BREAK_IN_WORD = 6.0, 5.0
_MOST_PASSES = 12  # one for each column of a table
_LONGEST_LINE = 1.8  # a row with so many times the characters of the longest line is running text
_MOST_STRAYS = 20  # characters of running text that no line took, and that join a neighbour still
_MOST_CELLS = 10**9  # frames times characters, which take some ten seconds
_UNPLACED = -1


class Stretch(NamedTuple):
    """Characters of one row that stand on one line."""

    row: int
    start: int
    end: int
    line: int | None
    is_of_running_text: bool
    """Whether its row is a paragraph, and no line of the page."""
    is_broken: bool
    """Whether it ends inside a word."""

    def text_of(self, rows: Sequence[str]) -> str:
        return rows[self.row][self.start : self.end] + "-" * self.is_broken


def assign_lines(rows: Sequence[str], matrices: Sequence[Matrix], alphabet: Alphabet) -> list[Stretch]:
    """All the text, in its order. No row may be empty, or have a space at either end."""
    lettering = Lettering("".join(f"{row} " for row in rows), alphabet)
    lines = [_ended(lettering.frame_costs(matrix, only_inked=True), lettering) for matrix in matrices]
    longest = max((1 - matrix.dense(len(alphabet))[:, BLANK]).sum() for matrix in matrices) if matrices else 0
    is_running = [len(row) > _LONGEST_LINE * longest for row in rows]
    line_of, symbols = np.full(len(lettering.text), _UNPLACED), lettering.symbol_costs()
    breaks = _break_costs(rows, is_running, lettering)
    is_feasible = len(line_of) * sum(len(line.skips) for line in lines) <= _MOST_CELLS
    for number in range(_MOST_PASSES if is_feasible else 0):  # a text so far longer than a page does not fit one
        free, rest = sorted(set(range(len(lines))) - set(line_of.tolist())), np.flatnonzero(line_of == _UNPLACED)
        if not (free and len(rest)):
            break
        own_breaks = breaks[np.append(rest, len(line_of))]
        taken = _in_order([lines[line] for line in free], symbols.taken(rest), own_breaks, is_first=not number)
        if (taken == _UNPLACED).all():
            break
        line_of[rest] = np.append(free, _UNPLACED)[taken]
    return list(_stretches(rows, is_running, line_of, lettering))


def _ended(line: FrameCosts, lettering: Lettering) -> FrameCosts:
    """With a further frame, since the end of a line stands for a space."""
    ending = np.full(line.pairs.shape[1], np.inf)
    ending[lettering.kinds[-1:]] = 0
    return FrameCosts(np.vstack([line.pairs, ending]), np.append(line.skips, 0))


def _break_costs(rows: Sequence[str], is_running: Sequence[bool], lettering: Lettering) -> Floats:
    """For each place in the text, the cost of ending a line there."""
    sizes = [len(row) + 1 for row in rows]
    runs_on = np.append(np.repeat(is_running, sizes), True)
    in_word = np.concatenate([[False], lettering.is_letter[:-1] & lettering.is_letter[1:], [False]])[: len(runs_on)]
    costs = np.where(runs_on & in_word, _BREAK_IN_WORD, np.inf)
    costs = np.where(lettering.word_starts(), np.where(runs_on, 0, _BREAK_IN_LINE), costs)
    costs[np.cumsum([0, *sizes])] = 0
    return costs


def _in_order(lines: Sequence[FrameCosts], symbols: SymbolCosts, breaks: Floats, is_first: bool) -> Ints:
    """For each symbol, its line on the cheapest way through both."""
    skipped_text, skipped_line, taken = (_SKIPPED_TEXT, _SKIPPED_LINE, 0.0) if is_first else (0.0, 0.0, _OUT_OF_ORDER)
    skip_edges = np.where(np.isfinite(symbols.gap_edges), breaks / 2, np.inf)

    def after_skips(costs: Floats) -> Floats:
        return np.minimum(costs, np.minimum.accumulate(costs + skip_edges) + skipped_text + skip_edges)

    ends = [np.append(0.0, np.full(len(symbols.kinds), np.inf))]  # the cost of each place after each line
    for line in lines:
        entries = after_skips(ends[-1])
        ends.append(np.minimum(exit_costs(entries, line, symbols) + breaks + taken, entries + skipped_line))

    def before_skips(costs: Floats, place: int) -> int:
        return place if after_skips(costs)[place] == costs[place] else int((costs + skip_edges)[: place + 1].argmin())

    line_of, place = np.full(len(symbols.kinds), _UNPLACED), len(symbols.kinds)
    for number in reversed(range(len(lines))):
        place, entries = before_skips(ends[number + 1], place), after_skips(ends[number])
        if ends[number + 1][place] < entries[place] + skipped_line:
            found = cheapest_alignment(lines[number], symbols.until(place), entries[: place + 1])
            line_of[found.start : place] = np.where(found.symbols_in_gaps, _UNPLACED, number)
            place = found.start
    return line_of


def _stretches(rows: Sequence[str], is_running: list[bool], line_of: Ints, lettering: Lettering) -> Iterator[Stretch]:
    first, is_word_start = 0, lettering.word_starts()
    for number, row in enumerate(rows):
        start = 0
        for line, run in groupby(_without_strays(line_of[first : first + len(row)].tolist(), is_running[number])):
            end = start + len(list(run))
            is_broken = end < len(row) and row[end] != " " and not is_word_start[first + end]
            if text := row[start:end].strip():
                start = row.index(text, start)
                own = None if line == _UNPLACED else line
                yield Stretch(number, start, start + len(text), own, is_running[number], is_broken)
            start = end
        first += len(row) + 1


def _without_strays(lines: list[int], is_running: bool) -> list[int]:
    """Characters that no line took join a neighbour, unless they are a long passage of running text between two."""
    runs = [(line, len(list(run))) for line, run in groupby(lines)]
    result: list[int] = []
    for place, (line, length) in enumerate(runs):
        neighbours = [other for other, _ in runs[max(0, place - 1) : place + 2] if other != _UNPLACED]
        is_inside_line = len(neighbours) == 2 and neighbours[0] == neighbours[1]
        if line == _UNPLACED and neighbours and (is_inside_line or length <= _MOST_STRAYS or not is_running):
            line = neighbours[0]
        result += [line] * length
    return result
