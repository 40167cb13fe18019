"""Makes the sketches of lines. It starts from the same rows as a word's estimate, which a sketch has to foretell."""

from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.arrays import Array, Bools, Floats, Ints
from kws_index.core.jit import inline, kernel
from kws_index.core.sketch import (
    COST_OF_NIBBLE,
    DRIFT,
    JOINER_CODE,
    LISTED_LETTERS,
    MOST_COST,
    NO_LETTER,
    PLANES,
    STEPS_A_NAT,
    Sketches,
    letter_codes,
)
from kws_index.decoding.spotting.batch import Batch, CodeTables, code_tables
from kws_index.decoding.spotting.word_estimate import JOIN, LEAVE, PAUSE, SCALE, edge_rows
from kws_index.language.score import BROKEN_ODDS
from kws_index.language.word_model import WordModel

_FAINTEST_HYPHEN = 1e-3  # no word that is broken at a fainter one makes a hit
_FAINTEST_CONFUSED = 1e-3  # of a column's best; a fainter letter passes on too little to show in four bits
_NOTHING = 1e-300
_NIBBLE_OF_COST = np.abs(np.arange(COST_OF_NIBBLE[-1] + 1)[:, None] - COST_OF_NIBBLE).argmin(1)
_FAINTEST_BOUNDARY = float(COST_OF_NIBBLE[-1])

# The rows of a line's columns, after those of the letters.
_SUMS = 3
_BLANK, _ENTERING, _LEAVING = range(-_SUMS, 0)


class Merging(NamedTuple):
    """`benchmarks/sketches.py` shows what other values cost and find."""

    most_lost: float = 0.08
    """A frame joins the column before it unless a larger share of their paths has two letters there."""
    other_letter: float = 0.5
    """What every further letter of a column counts as, beside the best of them."""


class _Letters(NamedTuple):
    starts: Ints
    codes: Ints
    """Label n has the letters `codes[starts[n]:starts[n + 1]]`."""
    confusions: Floats
    """For each code that was read, the share that goes to each code."""


class Sketcher:
    def __init__(self, alphabet: Alphabet, model: WordModel, merging: Merging | None = None) -> None:
        self._alphabet, self._merging = alphabet, merging or Merging()
        self._tables = code_tables(model.weighting.temperature)
        codes = letter_codes(alphabet)
        texts = [text * (kind == Kind.LETTER) for text, kind in zip(alphabet.folded, alphabet.kind_of, strict=True)]
        count = max(codes.values(), default=0) + 1
        confusions = np.full((count, count), model.weighting.any_confusion)
        for letter in model.confusions.keys() & codes.keys():
            for read in model.confusions[letter].keys() & codes.keys():
                confusions[codes[read], codes[letter]] += model.confusions[letter][read]
        confusions[JOINER_CODE] = confusions[:, JOINER_CODE] = 0.0
        np.fill_diagonal(confusions, 1.0)
        listed = np.array([codes[letter] for text in texts for letter in text], np.int64)
        self._letters = _Letters(np.cumsum([0, *map(len, texts)]), listed, confusions)

    def sketch(self, batch: Batch) -> Sketches:
        """Of weighted lines."""
        kinds = self._alphabet.kinds
        edges, closing = edge_rows(batch, kinds, self._alphabet.joiners, self._tables)
        return Sketches(*_sketch_lines(batch, kinds, self._tables, edges, closing, self._letters, self._merging))


@kernel
def _sketch_lines(
    batch: Batch, kinds: Ints, tables: CodeTables, edges: Floats, closing: Floats, letters: _Letters, merging: Merging
) -> tuple[Array, Ints, Bools]:
    """A column for the line's end closes each line. Where no line comes before it, one also opens it."""
    lines, codes = len(closing), len(letters.confusions)
    columns = np.empty((batch.line_starts[-1] + 3 * lines, PLANES), np.uint8)
    sizes, runs_on = np.zeros(lines, np.int64), np.zeros(lines, np.bool_)
    masses = np.empty((np.diff(batch.line_starts).max() + 3, codes + _SUMS))
    written = 0
    for line in range(lines):
        masses[0] = 0.0
        masses[0, _ENTERING], masses[0, _LEAVING] = 1.0, 1.0
        pauses, hyphen = _pauses(batch, line, kinds, tables, edges)
        count = 1 + _merge_frames(batch, line, kinds, tables, edges, pauses, letters, merging.most_lost, masses[1:])
        runs_on[line] = hyphen >= _FAINTEST_HYPHEN and line + 1 < lines and batch.follows[line + 1]
        masses[count] = 0.0
        masses[count, _ENTERING], masses[count, _LEAVING] = 1.0, closing[line]
        masses[count, _BLANK] = closing[line] * hyphen * BROKEN_ODDS * runs_on[line]
        if batch.follows[line]:
            written -= 1  # the column before, which ends one line and opens the next, still lacks its drift
        _encode(masses[: count + 1], letters.confusions, merging.other_letter, batch.follows[line], columns[written:])
        written += count + 1
        sizes[line] = count + 1 - batch.follows[line]
    return columns[:written], sizes, runs_on


@kernel
def _pauses(batch: Batch, line: int, kinds: Ints, tables: CodeTables, edges: Floats) -> tuple[Floats, float]:
    """For each frame, the mass that leaves a word unfinished; and the best hyphen after the line's last letter.

    So that a broken word can be aligned, the spaces and that hyphen at the line's ends count as pauses.
    """
    first, frames = batch.line_starts[line], batch.line_starts[line + 1] - batch.line_starts[line]
    pauses, spaces, hyphens = np.zeros((3, frames))
    first_letter, last_letter = frames, 0
    for frame in range(frames):
        cells = range(batch.frame_starts[first + frame], batch.frame_starts[first + frame + 1])
        for cell in cells:
            kind = kinds[batch.labels[cell]]
            spaces[frame] += tables.softened[batch.costs[cell]] * (kind == Kind.SPACE)
            hyphens[frame] += tables.softened[batch.costs[cell]] * (kind == Kind.HYPHEN)
        if kinds[batch.labels[cells.start]] == Kind.LETTER:
            first_letter, last_letter = min(first_letter, frame), frame
    hyphen = 0.0
    for frame in range(last_letter, frames):
        hyphen = max(hyphen, hyphens[frame])
    for frame in range(frames):
        pauses[frame] = edges[first + frame, PAUSE]
        if frame < first_letter or (frame > last_letter and hyphen >= _FAINTEST_HYPHEN):
            pauses[frame] += (spaces[frame] + hyphens[frame]) * edges[first + frame, SCALE]
    return pauses, hyphen


@kernel
def _merge_frames(
    batch: Batch,
    line: int,
    kinds: Ints,
    tables: CodeTables,
    edges: Floats,
    pauses: Floats,
    letters: _Letters,
    most_lost: float,
    masses: Floats,
) -> int:
    """Sums, for each column, the paths through its frames that have one letter or none. Returns the columns' number.

    Here the separators together count as one more letter.
    """
    separator, first = len(letters.confusions), batch.line_starts[line]
    read, on_letter, on_blank = np.zeros((3, separator + 1))
    blank, entering, leaving, count = 1.0, 0.0, 0.0, 0
    for frame in range(first, batch.line_starts[line + 1]):
        read[:] = 0.0
        read[JOINER_CODE] = edges[frame, JOIN]
        for cell in range(batch.frame_starts[frame], batch.frame_starts[frame + 1]):
            label, value = batch.labels[cell], tables.softened[batch.costs[cell]] * edges[frame, SCALE]
            for place in range(letters.starts[label], letters.starts[label + 1]):
                read[letters.codes[place]] += value
            read[separator] += value * (kinds[label] >= Kind.SPACE)
        on_letter[separator], on_blank[separator] = on_letter[separator] + on_blank[separator], 0.0  # it may recur
        pause, any_read, any_held, repeats = pauses[frame - first], 0.0, 0.0, 0.0
        for code in range(separator + 1):
            any_read += read[code]
            any_held += on_letter[code] + on_blank[code]
            repeats += on_letter[code] * read[code]
        if frame > first and any_held * any_read - repeats >= most_lost * (any_held + blank) * (any_read + pause):
            _close_column(on_letter, on_blank, blank, entering, leaving, masses[count])
            blank, entering, leaving, count = 1.0, 0.0, 0.0, count + 1
        for code in range(separator + 1):
            held = on_letter[code]
            on_letter[code], on_blank[code] = (held + blank) * read[code], (held + on_blank[code]) * pause
        entering = entering * edges[frame, PAUSE] + read[separator] * tables.masses[batch.before[frame + line]]
        leaving += blank * edges[frame, LEAVE]
        blank *= pause
    _close_column(on_letter, on_blank, blank, entering, leaving, masses[count])
    return count + 1


@inline
def _close_column(
    on_letter: Floats, on_blank: Floats, blank: float, entering: float, leaving: float, column: Floats
) -> None:
    for code in range(len(on_letter)):
        column[code], on_letter[code], on_blank[code] = on_letter[code] + on_blank[code], 0.0, 0.0
    column[_BLANK], column[_ENTERING], column[_LEAVING] = blank, entering, leaving


@kernel
def _encode(masses: Floats, confusions: Floats, other_letter: float, has_first: bool, columns: Array) -> None:
    """The drifts are chosen so that a word pays the same to end at a column as to start there.

    `offset` is what they and the columns' best masses have added to every path so far.
    """
    confused, costs, offset = np.empty(len(confusions)), np.empty(2 * (DRIFT - LISTED_LETTERS)), 0.0
    for number in range(len(masses)):
        column, mass = columns[number], masses[number]
        best = max(mass[: _BLANK + 1].max(), mass[_ENTERING] * mass[_LEAVING], _NOTHING)
        entering, leaving = _cost(mass[_ENTERING] / best), _cost(mass[_LEAVING])
        boundary = (entering + leaving) / 2
        if number:
            wanted = leaving - boundary - offset if boundary < _FAINTEST_BOUNDARY else 0.0
            drift = min(max(np.rint(wanted), -MOST_COST), MOST_COST)
            columns[number - 1, DRIFT], offset = np.int8(drift), offset + drift
        offset -= _cost(best)
        if number == 0 and has_first:
            continue
        _confuse(mass, best, confusions, confused)
        for place in range(LISTED_LETTERS):
            column[place], likelihood = _take_best(confused)
            costs[place] = _cost(likelihood)
        costs[-3], costs[-2], costs[-1] = _cost(other_letter * confused.max()), _cost(mass[_BLANK] / best), boundary
        for pair in range(len(costs) // 2):
            column[LISTED_LETTERS + pair] = _nibble(costs[2 * pair]) << 4 | _nibble(costs[2 * pair + 1])
        column[DRIFT] = 0


@inline
def _confuse(mass: Floats, best: float, confusions: Floats, confused: Floats) -> None:
    confused[:] = 0.0
    for read in range(len(confusions)):
        if mass[read] >= _FAINTEST_CONFUSED * best:
            share = mass[read] / best
            for code in range(len(confusions)):
                confused[code] += share * confusions[read, code]
        else:
            confused[read] += mass[read] / best


@inline
def _take_best(confused: Floats) -> tuple[int, float]:
    code = int(confused.argmax())
    value, confused[code] = confused[code], 0.0
    return code if value else NO_LETTER, value


@inline
def _cost(mass: float) -> float:
    return -STEPS_A_NAT * np.log(max(mass, _NOTHING))


@inline
def _nibble(cost: float) -> int:
    return _NIBBLE_OF_COST[int(min(max(cost + 0.5, 0), len(_NIBBLE_OF_COST) - 1))]
