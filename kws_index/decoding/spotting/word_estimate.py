"""A quick estimate of one word's probability in each line.

A plain word is one chain of states, so a frame costs a few multiplications and no branch. It stands for the word
where a line has no posting for it, and there it is better than the exact sum: each letter also gets a share of the
letters that this recogniser confuses with it, so a word is still found where pruning, or a confident misreading,
left one of its letters no cell. Where the word model knows how often a letter is left out, that is allowed for too.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.arrays import Bools, Floats, Ints
from kws_index.core.jit import kernel
from kws_index.decoding.spotting.batch import Batch, CodeTables
from kws_index.decoding.spotting.confusions import confusion_shares
from kws_index.language.word_model import WordModel

_EDGES = 7
PAUSE, ENTER, LEAVE, BREAK, RESUME, SCALE, JOIN = range(_EDGES)
_ROWS_AT_ONCE = 4  # their sums stay in registers, however many cells a frame has
_TINY = 1e-40  # keeps the sums clear of subnormal numbers, which are slow
_ANYWHERE = 1e-6  # lets a word be placed although one of its letters was left out
_LEAST_JOINER = 0.1  # fainter ones lie all over a matrix, and would let any two words pass for one
_MOST_SPLIT = 1e13
_DOUBLED = 0.02  # a doubled letter needs a blank, unless the two differ in case or accent


class _Chain(NamedTuple):
    """For each letter of a word, the weights of the ways past it: in a text line, and in a weighted one."""

    direct: Floats
    """On to the next letter, with no frame between."""
    joining: Floats
    """By a joiner, after which the word model takes the rest for a word of its own."""
    omitted: Floats
    """Without reading it at all."""


class WordEstimator:
    """Holds, for one batch, the rows over its frames that all words share."""

    def __init__(self, batch: Batch, alphabet: Alphabet, tables: CodeTables, model: WordModel) -> None:
        self._batch, self._alphabet, self._tables, self._model = batch, alphabet, tables, model
        self._edges, self._closing = edge_rows(batch, alphabet.kinds, alphabet.joiners, tables)
        self._letter_rows: dict[str, Floats] = {}

    def estimate(self, word: str, weight: float) -> tuple[Floats, Floats]:
        """For each line: the estimate for the word within it, and for the word broken at its end."""
        chain = _Chain(*np.zeros((3, 2, len(word))))
        chain.direct[:] = [_DOUBLED if a == b else 1.0 for a, b in zip(word, word[1:] + " ", strict=True)]
        chain.joining[0, :-1], chain.joining[1, :-1] = 1.0, split_weights(word, self._model)
        chain.omitted[1] = [
            self._model.omissions.get(letter, 0.0) + self._model.weighting.any_omission for letter in word
        ]
        within, broken = _estimate(self._batch, self._rows(word), chain, self._edges, self._closing)
        weights = np.where(self._batch.weighted, weight, 1.0)
        return within * weights, broken * weights

    def locate(self, word: str, lines: Ints) -> Ints:
        """The starts and the ends of the word's best alignment in each of the lines.

        An estimate may omit letters, but an alignment needs a frame for each. With none, the word takes the whole line.
        """
        return _locate(self._batch.line_starts, lines, self._rows(word), self._edges, self._closing)

    def _rows(self, word: str) -> Floats:
        while missing := sorted(set(word) - self._letter_rows.keys())[:_ROWS_AT_ONCE]:
            shares = np.zeros((2, len(self._alphabet), _ROWS_AT_ONCE), np.float32)
            shares[1, :, : len(missing)] = confusion_shares(missing, self._alphabet, self._model)
            for row, letter in enumerate(missing):
                shares[:, self._alphabet.labels_folding_to.get(letter, []), row] = 1.0
            rows = _letter_rows(self._batch, shares, self._tables, self._edges)
            self._letter_rows.update(zip(missing, rows, strict=False))
        return np.stack([self._letter_rows[letter] for letter in word])


@lru_cache(maxsize=2**14)
def split_weights(word: str, model: WordModel) -> tuple[float, ...]:
    """For each cut through a word, the weight of its two parts over that of the whole."""
    whole = model.weight(word)
    parts = (model.weight(word[:cut]) * model.weight(word[cut:]) for cut in range(1, len(word)))
    return tuple(min(weight / whole, _MOST_SPLIT) if whole else 1.0 for weight in parts)


@kernel
def edge_rows(batch: Batch, kinds: Ints, joiners: Bools, tables: CodeTables) -> tuple[Floats, Floats]:
    """By frame: what adds no letter; a new joiner; the mass outside a word that starts, ends, breaks or resumes."""
    line_starts, frame_starts, labels, costs, scales, before, after, weighted_lines, _, _ = batch
    edges, closing = np.empty((line_starts[-1], _EDGES), np.float32), np.ones(len(weighted_lines))
    quiet, spaces = np.empty((2, line_starts[-1]), np.float32)
    sums = np.zeros(Kind.UNSPACED + 1)
    for line, weighted in enumerate(weighted_lines):
        values = tables.softened if weighted else tables.plain
        enter, resume, held = 1.0, 1.0, 0.0
        for frame in range(line_starts[line], line_starts[line + 1]):
            scale = tables.scales[np.uint8(scales[frame])] if weighted else 1.0
            for kind in range(len(sums)):
                sums[kind] = 0.0
            joiner = 0.0
            for cell in range(np.uint64(frame_starts[frame]), np.uint64(frame_starts[frame + 1])):
                label, value = labels[cell], values[costs[cell]]
                sums[kinds[label]] += value * scale
                joiner += value * (joiners[label] and value >= _LEAST_JOINER)
            blank, space, hyphen = sums[Kind.BLANK.value], sums[Kind.SPACE.value], sums[Kind.HYPHEN.value]
            separator, spaces[frame] = space + hyphen + sums[Kind.PUNCTUATION.value] + sums[Kind.UNSPACED.value], space
            edges[frame, PAUSE], edges[frame, JOIN] = (
                blank + min(joiner, held) * scale,
                max(0.0, joiner - held) * scale,
            )
            edges[frame, ENTER], edges[frame, SCALE], held = enter, scale, joiner
            edges[frame, BREAK], edges[frame, RESUME], quiet[frame] = hyphen, resume, blank + space + hyphen
            edges[frame, LEAVE] = separator * (tables.masses[after[frame + line + 1]] if weighted else 1.0)
            enter = enter * blank + separator * (tables.masses[before[frame + line]] if weighted else 1.0)
            resume *= (quiet[frame] + joiner * scale) * (resume > 1e-15)
        if weighted:
            closing[line] = tables.masses[after[line_starts[line + 1] + line]]
        rest, hyphenated = closing[line], 0.0
        for frame in range(line_starts[line + 1] - 1, line_starts[line] - 1, -1):
            hyphen = edges[frame, BREAK]
            edges[frame, BREAK] = hyphen * rest + spaces[frame] * hyphenated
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
                rows[row, frame] = total * edges[frame, SCALE]
    return rows


@kernel
def _estimate(batch: Batch, letters: Floats, chain: _Chain, edges: Floats, closing: Floats) -> Floats:
    line_starts, follows, length = batch.line_starts, batch.follows, np.uint64(len(letters))
    result = np.zeros((2, len(follows)))
    # For each letter, the mass that has read up to it: with the last frame on it, or on a blank.
    on_letter, on_blank = np.zeros(length), np.zeros(length)
    heads, waiting = np.zeros(length), np.zeros(length)
    for line in range(len(follows)):
        heads, waiting = waiting, heads
        heads[:], waiting[-1], row = 0.0, 0.0, np.int64(batch.weighted[line])
        direct, joining, omitted = chain.direct[row], chain.joining[row], chain.omitted[row]
        for resumed in range(2 if follows[line] and waiting.sum() > 1e-9 else 1):
            on_letter[:], on_blank[:], count = 0.0, 0.0, 0.0
            for frame in range(np.uint64(line_starts[line]), np.uint64(line_starts[line + 1])):
                if edges[frame, BREAK] > 0 and not resumed:
                    for letter in range(length):
                        heads[letter] += (on_letter[letter] + on_blank[letter]) * edges[frame, BREAK]
                pause, joiner, resume = edges[frame, PAUSE], edges[frame, JOIN], edges[frame, RESUME] * resumed
                arriving = 0.0 if resumed else edges[frame, ENTER]
                for letter in range(length):
                    held, paused = on_letter[letter], on_blank[letter]
                    on_letter[letter] = (held + arriving) * letters[letter, frame]
                    on_blank[letter] = (held + paused) * (pause + joiner * joining[letter]) + _TINY
                    arriving = arriving * omitted[letter] + (held * direct[letter] + paused + waiting[letter] * resume)
                count += arriving * edges[frame, LEAVE]
            arriving = 0.0
            for letter in range(length):
                arriving = arriving * omitted[letter] + on_letter[letter] + on_blank[letter]
            result[resumed, line - resumed] = count + arriving * closing[line]
    return result


@kernel
def _locate(line_starts: Ints, lines: Ints, letters: Floats, edges: Floats, closing: Floats) -> Ints:
    spans = np.zeros((2, len(lines)), np.int32)
    best, starts = np.zeros(len(letters)), np.zeros(len(letters), np.int32)
    for number, line in enumerate(lines):
        best[:], winner, end, first = 0.0, 0.0, 0, line_starts[line]
        spans[1, number] = line_starts[line + 1] - first
        for frame in range(first, line_starts[line + 1] + 1):
            at_end = frame == line_starts[line + 1]
            mass = best[-1] * (closing[line] if at_end else edges[frame, LEAVE])
            if mass > winner:
                winner, spans[0, number], spans[1, number] = mass, starts[-1], end
            if at_end:
                break
            for letter in range(len(letters) - 1, -1, -1):
                value, blank = letters[letter, frame] + _ANYWHERE * edges[frame, SCALE], edges[frame, PAUSE]
                arriving = (best[letter - 1] if letter else edges[frame, ENTER]) * value
                best[letter] *= max(value, blank)
                if letter == len(letters) - 1 and (arriving > best[letter] or value > blank):
                    end = frame + 1 - first
                if arriving > best[letter]:
                    best[letter], starts[letter] = arriving, starts[letter - 1] if letter else frame - first
    return spans
