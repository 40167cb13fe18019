"""A bit-parallel pass that rules out the lines in which a pattern cannot match at all.

It asks only which labels each frame has, so it runs many times faster than a sum over paths. Passing a
line in error only costs time; refusing one would lose a match, so every shortcut here errs to passing.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kws_index.automata.dfa import LabelClasses, runs_on
from kws_index.automata.nfa import START, build_nfa
from kws_index.automata.pattern import Pattern
from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.arrays import Bools, Ints
from kws_index.core.jit import inline, kernel
from kws_index.core.limits import MAX_MATCH_LINES
from kws_index.decoding.spotting.batch import Batch

_STATE_BITS = 60
_STATES = (1 << _STATE_BITS) - 1
_SILENT, _QUIET, _HYPHEN = 1 << 60, 1 << 61, 1 << 62  # a quiet label may stand beside a breaking hyphen
_KIND_BITS = np.array([_QUIET, 0, START | _QUIET, START | _QUIET | _HYPHEN, START, START], np.int64)


class Sieve(NamedTuple):
    label_bits: Ints
    """The NFA states that read each label, and the flags above. A separator "reads" the start state."""
    follow: Ints
    """For each byte of a state set, and each value of it, the states that follow."""
    final: int
    line_end_bits: int
    """The states that read a line's end as a separator."""
    open_start: int
    open_end: int
    runs_on: int
    """All bits are set if the pattern is so, and else none."""


@lru_cache(maxsize=256)
def build_sieve(pattern: Pattern, alphabet: Alphabet) -> Sieve | None:
    """None if the pattern is too large for a machine word, or reads a label of several letters."""
    nfa = build_nfa(pattern.body)
    classes = LabelClasses.of(nfa, alphabet, pattern.match_case)
    if len(nfa.reads) > _STATE_BITS or nfa.final & START or any(len(s) > 1 and all(s) for s in classes.steps):
        return None
    class_bits = np.array([steps[0] if steps else _SILENT for steps in classes.steps], np.int64)
    label_bits = class_bits[classes.class_of] | _KIND_BITS[alphabet.kinds]
    follow = np.zeros(_STATE_BITS + 4, np.int64)
    follow[: len(nfa.follow)] = nfa.follow
    spaces = label_bits[alphabet.kinds == Kind.SPACE]
    line_end_bits = int(np.bitwise_or.reduce(spaces)) & _STATES & ~START if pattern.crosses_lines else 0
    masks = (-int(is_so) for is_so in (pattern.open_start, pattern.open_end, runs_on(pattern, alphabet)))
    return Sieve(label_bits, _by_byte(follow), nfa.final, line_end_bits, *masks)


def sift(sieve: Sieve | None, batch: Batch, wanted: Bools | None = None) -> Bools:
    """Two rows over the lines: whether a match may lie within one, and whether one may run in or out."""
    wanted = np.ones(len(batch.follows), bool) if wanted is None else wanted
    if sieve is None:
        return np.stack([wanted, wanted])
    follows = batch.follows & np.roll(wanted, 1)
    return _sift(batch.line_starts, batch.frame_starts, batch.labels, follows, np.flatnonzero(wanted), sieve)


@kernel
def _by_byte(follow: Ints) -> Ints:
    table = np.zeros((8, 256), np.int64)
    for state in range(len(follow)):
        byte, bit = state >> 3, 1 << (state & 7)
        for lower in range(bit):
            table[byte, bit | lower] = table[byte, lower] | follow[state]
    return table


@inline
def _step(follow: Ints, states: int, bits: int) -> int:
    reached = follow[0, states & 255] | follow[1, states >> 8 & 255]
    if states >> 16:
        for byte in range(2, 8):
            reached |= follow[byte, states >> 8 * byte & 255]
    return ((reached | states) & bits | states & -(bits >> _STATE_BITS & 1)) & _STATES


@kernel
def _sift(line_starts: Ints, frame_starts: Ints, labels: Ints, follows: Bools, lines: Ints, sieve: Sieve) -> Bools:
    label_bits, follow, final, line_end_bits, open_start, open_end, may_run_on = sieve
    passed = np.zeros((2, len(follows)), np.bool_)
    took_over, relays = np.zeros((2, len(follows)), np.bool_)
    broken, carried = 0, 0
    for line in lines:
        if not follows[line]:
            broken, carried = 0, 0
        took_over[line] = (broken | carried) != 0
        own, resuming, broken, own_ended, carried_ended = START, broken, 0, 0, 0
        own_paused, carried_paused = 0, 0  # since a separator after these states, all has been quiet
        for frame in range(line_starts[line], line_starts[line + 1]):
            bits = 0
            for cell in range(np.uint64(frame_starts[frame]), np.uint64(frame_starts[frame + 1])):
                bits |= label_bits[labels[cell]]
            separator, quiet, hyphen = -(bits & START), -(bits >> 61 & 1), -(bits >> 62 & 1)
            own_ended |= own & (separator | open_end)
            carried_ended |= carried & (separator | open_end)
            own_paused, carried_paused = (
                (own_paused | own & separator) & quiet,
                (carried_paused | carried & separator) & quiet,
            )
            relays[line] |= (carried_paused & (hyphen | may_run_on) & ~START) != 0
            broken = broken & quiet | (own_paused | carried_paused) & (hyphen | may_run_on) & ~START
            own = _step(follow, own, bits) | (bits | open_start) & START
            if carried | resuming:
                carried = _step(follow, carried | resuming, bits)
                resuming &= quiet
        if (own_ended | own) & final:
            passed[0, line] = True
        if (carried_ended | carried) & final:
            passed[1, line] = True
            earlier = line
            while took_over[earlier] and line - earlier < MAX_MATCH_LINES:
                earlier -= 1
                passed[1, earlier] = True
                if not (line_end_bits or relays[earlier]):
                    break
        relays[line] |= (carried & may_run_on) != 0
        broken |= (own | carried) & may_run_on & ~START
        carried = _step(follow, (own | carried) & ~START, line_end_bits)
    return passed
