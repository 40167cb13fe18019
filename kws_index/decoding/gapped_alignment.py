"""The cheapest alignment of a line's frames with a sequence of symbols, with gaps on both sides (Gotoh, 1982).

A frame is paired with a symbol, or either is skipped at its own cost. A gap passes over any number of frames, or of
symbols, at a cost that depends only on where it lies among the symbols.
"""

from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Array, Bools, Floats, Ints
from kws_index.core.jit import kernel

_START, _PAIR, _SKIP_FRAME, _SKIP_SYMBOL, _FRAME_GAP, _SYMBOL_GAP = range(6)
_MOVE, _FRAME_GAP_GOES_ON, _SYMBOL_GAP_GOES_ON = 7, 8, 16  # the bits of a back pointer


class FrameCosts(NamedTuple):
    pairs: Floats
    """Frames by kinds of symbol."""
    skips: Floats


class SymbolCosts(NamedTuple):
    """A place lies between two symbols, or at either end."""

    kinds: Ints
    skips: Floats
    frame_gaps: Floats
    """For each place, the cost of a gap of frames there."""
    gap_edges: Floats
    """For each place, the cost of opening or closing a gap of symbols there."""

    def taken(self, symbols: Ints) -> "SymbolCosts":
        places = np.append(symbols, len(self.kinds))
        return SymbolCosts(self.kinds[symbols], self.skips[symbols], self.frame_gaps[places], self.gap_edges[places])

    def until(self, end: int) -> "SymbolCosts":
        return SymbolCosts(self.kinds[:end], self.skips[:end], self.frame_gaps[: end + 1], self.gap_edges[: end + 1])


class FrameAlignment(NamedTuple):
    """Its arrays of symbols begin at `start`."""

    cost: float
    start: int
    frames: Ints
    """For each symbol, its frame; or the next frame, if it has none."""
    is_paired: Bools
    symbols_in_gaps: Bools
    frames_in_gaps: Bools


def exit_costs(entries: Floats, frames: FrameCosts, symbols: SymbolCosts) -> Floats:
    """For each place, the cheapest way to end there after all the frames, given the cost of starting at each."""
    return _swept(entries, frames, symbols, np.empty((1, len(entries)), np.uint8))


def cheapest_alignment(frames: FrameCosts, symbols: SymbolCosts, entries: Floats | None = None) -> FrameAlignment:
    """It ends after the last symbol. With no `entries`, it starts before the first."""
    count = len(symbols.kinds)
    entries = np.append(0.0, np.full(count, np.inf)) if entries is None else entries
    moves = np.empty((len(frames.skips) + 1, count + 1), np.uint8)
    cost = float(_swept(entries, frames, symbols, moves)[-1])
    frame_of, move_of, frames_in_gaps = np.zeros(count, np.int64), np.zeros(count, np.uint8), np.zeros(len(moves), bool)
    start = _trace(moves, frame_of, move_of, frames_in_gaps)
    moved = move_of[start:]
    return FrameAlignment(cost, start, frame_of[start:], moved == _PAIR, moved == _SYMBOL_GAP, frames_in_gaps[:-1])


def _swept(entries: Floats, frames: FrameCosts, symbols: SymbolCosts, moves: Array) -> Floats:
    kinds, skips, frame_gaps, gap_edges = symbols
    return _sweep(entries, frames.pairs, frames.skips, kinds, skips, frame_gaps, gap_edges, moves)


@kernel
def _sweep(
    entries: Floats,
    pairs: Floats,
    frame_skips: Floats,
    kinds: Ints,
    symbol_skips: Floats,
    frame_gaps: Floats,
    gap_edges: Floats,
    moves: Array,
) -> Floats:
    """Row t of `moves` gets the back pointers after t frames. If it has one row only, that is written over."""
    before, now, in_frame_gap = entries.copy(), entries.copy(), np.full(len(entries), np.inf)
    for done in range(len(frame_skips) + 1):
        row, in_symbol_gap = moves[min(done, len(moves) - 1)], np.inf
        for place in range(len(entries)):
            best, move, flags = entries[place], _START, 0
            if done:
                best, move = before[place] + frame_skips[done - 1], _SKIP_FRAME
                paired = before[place - 1] + pairs[done - 1, kinds[place - 1]] if place else np.inf
                if paired < best:
                    best, move = paired, _PAIR
                if in_frame_gap[place] <= before[place] + frame_gaps[place]:
                    flags |= _FRAME_GAP_GOES_ON
                else:
                    in_frame_gap[place] = before[place] + frame_gaps[place]
                if in_frame_gap[place] < best:
                    best, move = in_frame_gap[place], _FRAME_GAP
            if place:
                if now[place - 1] + symbol_skips[place - 1] < best:
                    best, move = now[place - 1] + symbol_skips[place - 1], _SKIP_SYMBOL
                if in_symbol_gap <= now[place - 1] + gap_edges[place - 1]:
                    flags |= _SYMBOL_GAP_GOES_ON
                else:
                    in_symbol_gap = now[place - 1] + gap_edges[place - 1]
                if in_symbol_gap + gap_edges[place] < best:
                    best, move = in_symbol_gap + gap_edges[place], _SYMBOL_GAP
            now[place], row[place] = best, move | flags
        before, now = now, before
    return before


@kernel
def _trace(moves: Array, frame_of: Ints, move_of: Array, frames_in_gaps: Bools) -> int:
    """Follows the back pointers from the last cell, and returns the place at which they start."""
    frame, place = len(moves) - 1, moves.shape[1] - 1
    move = moves[frame, place] & _MOVE
    while move != _START:
        goes_on = (move == _FRAME_GAP and moves[frame, place] & _FRAME_GAP_GOES_ON != 0) or (
            move == _SYMBOL_GAP and moves[frame, place] & _SYMBOL_GAP_GOES_ON != 0
        )
        if move in (_PAIR, _SKIP_FRAME, _FRAME_GAP):
            frame -= 1
            frames_in_gaps[frame] = move == _FRAME_GAP
        if move in (_PAIR, _SKIP_SYMBOL, _SYMBOL_GAP):
            place -= 1
            frame_of[place], move_of[place] = frame, move
        if not goes_on:
            move = moves[frame, place] & _MOVE
    return place
