"""A quick estimate of one word's probability in each line.

A plain word is one chain of states, so a frame costs a few multiplications and no branch. The estimate
picks the lines that deserve the exact pass, and ranks the rest. For those it is better than the exact
sum: each letter also gets a share of the letters that this recogniser confuses with it, so a word is
still found where pruning, or a confident misreading, left one of its letters no cell.
"""

from collections.abc import Mapping

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.arrays import Bools, Floats, Ints
from kws_index.core.jit import kernel
from kws_index.decoding.spotting.batch import Batch, CodeTables

_BLANK, _ENTER, _LEAVE, _BREAK, _RESUME, _SCALE = range(6)
_ROWS_AT_ONCE = 4  # their sums stay in registers, however many cells a frame has
_TINY = 1e-40  # keeps the sums clear of subnormal numbers, which are slow
_DOUBLED = 0.02  # a doubled letter needs a blank, unless the two differ in case or accent


class WordEstimator:
    """Holds, for one batch, the rows over its frames that all words share."""

    def __init__(
        self, batch: Batch, alphabet: Alphabet, tables: CodeTables, confusions: Mapping[str, Mapping[str, float]]
    ) -> None:
        self._batch, self._alphabet, self._tables, self._confusions = batch, alphabet, tables, confusions
        self._edges, self._closing = _edge_rows(batch, alphabet.kinds, tables)
        self.middles = _middles(batch, alphabet.kinds)
        """The lines that may be the middle of a word broken twice, which the estimate does not follow."""
        self._letter_rows: dict[str, Floats] = {}

    def estimate(self, word: str, weight: float) -> tuple[Floats, Floats]:
        """For each line: the estimate for the word within it, and for the word broken at its end."""
        direct = np.array([_DOUBLED if a == b else 1.0 for a, b in zip(word, word[1:] + " ", strict=True)])
        within, broken = _estimate(
            self._batch.line_starts, self._batch.follows, self._rows(word), direct, self._edges, self._closing
        )
        weights = np.where(self._batch.weighted, weight, 1.0)
        return within * weights, broken * weights

    def locate(self, word: str, lines: Ints) -> Ints:
        """The starts and the ends of the word's best alignment in each of the lines."""
        return _locate(self._batch.line_starts, lines, self._rows(word), self._edges, self._closing)

    def _rows(self, word: str) -> Floats:
        while missing := sorted(set(word) - self._letter_rows.keys())[:_ROWS_AT_ONCE]:
            shares = np.zeros((2, len(self._alphabet), _ROWS_AT_ONCE), np.float32)
            for row, letter in enumerate(missing):
                for other, share in self._confusions.get(letter, {}).items():
                    shares[1, self._alphabet.labels_folding_to.get(other, []), row] = share
                shares[:, self._alphabet.labels_folding_to.get(letter, []), row] = 1.0
            rows = _letter_rows(self._batch, shares, self._tables, self._edges)
            self._letter_rows.update(zip(missing, rows, strict=False))
        return np.stack([self._letter_rows[letter] for letter in word])


@kernel
def _middles(batch: Batch, kinds: Ints) -> Bools:
    """Whether a line's best path is one word and a hyphen."""
    result = np.zeros(len(batch.follows), np.bool_)
    for line in range(len(result)):
        words, previous, has_hyphen = 0, Kind.SPACE.value, False
        for frame in range(batch.line_starts[line], batch.line_starts[line + 1]):
            kind = kinds[batch.labels[batch.frame_starts[frame]]]
            words += kind == Kind.LETTER and previous != Kind.LETTER
            has_hyphen |= kind == Kind.HYPHEN and words > 0
            previous = previous if kind == Kind.BLANK else kind
        result[line] = words == 1 and has_hyphen and batch.follows[line]
    return result


@kernel
def _edge_rows(batch: Batch, kinds: Ints, tables: CodeTables) -> tuple[Floats, Floats]:
    """At each frame: the blank, and the mass outside a word that starts, ends, breaks or resumes there."""
    line_starts, frame_starts, labels, costs, scales, before, after, weighted_lines, _, _ = batch
    edges, closing = np.empty((line_starts[-1], 6), np.float32), np.ones(len(weighted_lines))
    quiet, spaces = np.empty((2, line_starts[-1]), np.float32)
    sums = np.zeros(Kind.UNSPACED + 1)
    for line, weighted in enumerate(weighted_lines):
        values = tables.softened if weighted else tables.plain
        enter, resume = 1.0, 1.0
        for frame in range(line_starts[line], line_starts[line + 1]):
            scale = tables.scales[np.uint8(scales[frame])] if weighted else 1.0
            for kind in range(len(sums)):
                sums[kind] = 0.0
            for cell in range(np.uint64(frame_starts[frame]), np.uint64(frame_starts[frame + 1])):
                sums[kinds[labels[cell]]] += values[costs[cell]] * scale
            blank, space, hyphen = sums[Kind.BLANK.value], sums[Kind.SPACE.value], sums[Kind.HYPHEN.value]
            separator, spaces[frame] = space + hyphen + sums[Kind.PUNCTUATION.value] + sums[Kind.UNSPACED.value], space
            edges[frame, _BLANK], edges[frame, _ENTER], edges[frame, _SCALE] = blank, enter, scale
            edges[frame, _BREAK], edges[frame, _RESUME], quiet[frame] = hyphen, resume, blank + space + hyphen
            edges[frame, _LEAVE] = separator * (tables.masses[after[frame + line + 1]] if weighted else 1.0)
            enter = enter * blank + separator * (tables.masses[before[frame + line]] if weighted else 1.0)
            resume *= quiet[frame] * (resume > 1e-15)
        if weighted:
            closing[line] = tables.masses[after[line_starts[line + 1] + line]]
        rest, hyphenated = closing[line], 0.0
        for frame in range(line_starts[line + 1] - 1, line_starts[line] - 1, -1):
            hyphen = edges[frame, _BREAK]
            edges[frame, _BREAK] = hyphen * rest + spaces[frame] * hyphenated
            hyphenated = (hyphen * rest + (quiet[frame] - hyphen) * hyphenated) * (rest > 1e-15)
            rest *= quiet[frame] * (rest > 1e-15)
    return edges, closing


@kernel
def _letter_rows(batch: Batch, shares: Floats, tables: CodeTables, edges: Floats) -> Floats:
    """`shares` says how much of each label goes to each row: in a text line, and in a weighted one."""
    line_starts, frame_starts, labels, costs = batch[:4]
    rows = np.empty((_ROWS_AT_ONCE, line_starts[-1]), np.float32)
    for line, weighted in enumerate(batch.weighted):
        values, share = tables.softened if weighted else tables.plain, shares[np.int64(weighted)]
        for frame in range(np.uint64(line_starts[line]), np.uint64(line_starts[line + 1])):
            first = second = third = fourth = np.float32(0)
            for cell in range(np.uint64(frame_starts[frame]), np.uint64(frame_starts[frame + np.uint64(1)])):
                value, label = np.float32(values[costs[cell]]), labels[cell]
                first, second = first + value * share[label, 0], second + value * share[label, 1]
                third, fourth = third + value * share[label, 2], fourth + value * share[label, 3]
            for row, total in enumerate((first, second, third, fourth)):
                rows[row, frame] = total * edges[frame, _SCALE]
    return rows


@kernel
def _estimate(
    line_starts: Ints, follows: Bools, letters: Floats, direct: Floats, edges: Floats, closing: Floats
) -> Floats:
    length = np.uint64(len(letters))
    result = np.zeros((2, len(follows)))
    # For each letter, the mass that has read up to it: with the last frame on it, or on a blank.
    on_letter, on_blank = np.zeros(length), np.zeros(length)
    heads, waiting = np.zeros(length), np.zeros(length)
    for line in range(len(follows)):
        heads, waiting = waiting, heads
        heads[:] = 0.0
        for resumed in range(2 if follows[line] and waiting[:-1].sum() > 1e-9 else 1):
            on_letter[:], on_blank[:], count = 0.0, 0.0, 0.0
            for frame in range(np.uint64(line_starts[line]), np.uint64(line_starts[line + 1])):
                count += (on_letter[-1] + on_blank[-1]) * edges[frame, _LEAVE]
                if edges[frame, _BREAK] > 0 and not resumed:
                    for letter in range(length):
                        heads[letter] += (on_letter[letter] + on_blank[letter]) * edges[frame, _BREAK]
                blank, resume = edges[frame, _BLANK], edges[frame, _RESUME] * resumed
                arriving = 0.0 if resumed else edges[frame, _ENTER]
                for letter in range(length):
                    held, paused = on_letter[letter], on_blank[letter]
                    on_letter[letter] = (held + arriving) * letters[letter, frame]
                    on_blank[letter] = (held + paused) * blank + _TINY
                    arriving = held * direct[letter] + paused + waiting[letter] * resume
            result[resumed, line - resumed] = count + (on_letter[-1] + on_blank[-1]) * closing[line]
    return result


@kernel
def _locate(line_starts: Ints, lines: Ints, letters: Floats, edges: Floats, closing: Floats) -> Ints:
    spans = np.zeros((2, len(lines)), np.int32)
    best, starts = np.zeros(len(letters)), np.zeros(len(letters), np.int32)
    for number, line in enumerate(lines):
        best[:], winner, end, first = 0.0, 0.0, 0, line_starts[line]
        for frame in range(first, line_starts[line + 1] + 1):
            at_end = frame == line_starts[line + 1]
            mass = best[-1] * (closing[line] if at_end else edges[frame, _LEAVE])
            if mass > winner:
                winner, spans[0, number], spans[1, number] = mass, starts[-1], end
            if at_end:
                break
            for letter in range(len(letters) - 1, -1, -1):
                value, blank = letters[letter, frame], edges[frame, _BLANK]
                arriving = (best[letter - 1] if letter else edges[frame, _ENTER]) * value
                best[letter] *= max(value, blank)
                if letter == len(letters) - 1 and (arriving > best[letter] or value > blank):
                    end = frame + 1 - first
                if arriving > best[letter]:
                    best[letter], starts[letter] = arriving, starts[letter - 1] if letter else frame - first
    return spans
