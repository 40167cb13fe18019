"""The cheapest alignment of a profile with each line's sketch, in 64 stretches of text at once.

This is the first filter of HMMER3 (Eddy, 2011): Viterbi's algorithm in saturating bytes. A cost that is too low costs
time, since the exact pass then looks at the line in vain; one that is too high may lose a hit.

The columns are taken a tile at a time, and each state goes through the whole tile before the next one does. A *row*
has a vector for each step of the tile. So every inner loop is straight code, on rows that stay in the fastest cache.
"""

import numpy as np

from kws_index.core.arrays import Array, Bools, Ints
from kws_index.core.jit import inline, kernel, lean_kernel
from kws_index.core.sketch import DRIFT, FINE_COSTS, JOINER_CODE, LANES, LISTED_LETTERS, MOST_COST, PLANES, Striped
from kws_index.decoding.sketching.lanes import (
    Lanes,
    broadcast,
    excess,
    lanes_below,
    least,
    load,
    masked,
    plus,
    prefetch,
    shifted_right,
    store,
    where_equal,
)
from kws_index.decoding.sketching.sketch_profile import Profile

LONGEST_MATCH = 96
"""Columns. So far a path is followed from the end of one stretch into the next."""
TAIL_COLUMNS = 16
"""A match that ends this early in a line may be a broken word of the line before."""

_TILE = 16
_ROW, _STEP = _TILE * LANES, PLANES * LANES
_OTHER, _BLANK, _BOUNDARY, _ARRIVING, _FIRST_READ = (row * _ROW for row in range(LISTED_LETTERS, LISTED_LETTERS + 5))
"""Where rows start. Those of the listed letters' costs come before, and those of the letter sets and states after."""


def line_costs(striped: Striped, profile: Profile, ceiling: int) -> Ints:
    """For each line, the cost of the best match that ends or may start there, or else the `ceiling`."""
    rows = len(profile.code_starts) - 1 + len(profile.reads)
    room = np.empty(_FIRST_READ + rows * _ROW + LANES, np.int8)
    held, costs = (
        np.full((len(profile.reads), LANES), MOST_COST, np.int8),
        np.full(len(striped.runs_on), ceiling, np.int8),
    )
    _scan(striped, profile, ceiling, room[-room.ctypes.data % LANES :], held, costs)
    return costs


@lean_kernel
def _scan(striped: Striped, profile: Profile, ceiling: int, rows: Ints, held: Array, costs: Ints) -> None:
    """`held` has, for each state, the cheapest way to have read its letter. Its row has that to have passed it."""
    data, steps, letter_sets = striped.data, len(striped.data), len(profile.code_starts) - 1
    first_state, done = _FIRST_READ + letter_sets * _ROW, 0
    while steps and done < steps + LONGEST_MATCH:
        step = done % steps
        if done and not step:
            _hand_on(held)
        at, size = step * _STEP, min(_TILE, steps - step) * LANES
        _unpack_costs(data, at, size, rows)
        for number in range(letter_sets):
            codes = profile.codes[profile.code_starts[number] : profile.code_starts[number + 1]]
            _read_letters(data, at, size, rows, codes, _FIRST_READ + number * _ROW)
        _start_words(data, at, size, rows, held, first_state)
        for state in range(1, len(held)):
            sources = profile.sources[profile.source_starts[state] : profile.source_starts[state + 1]]
            arriving = _cheapest_of(sources, size, rows, first_state)
            _advance(data, at, size, rows, held, profile, state, arriving, first_state + state * _ROW)
        ending = _cheapest_of(profile.finals, size, rows, first_state)
        for place in range(0, size, LANES):
            total = plus(load(rows, ending + place), load(rows, _BOUNDARY + place))
            if lanes_below(total, broadcast(ceiling)):
                store(rows, 0, total)  # the tile is done with that row
                _note(rows, ceiling, step + place // LANES, steps, striped.starts, striped.runs_on, costs)
        done += size // LANES


@inline
def _unpack_costs(data: Array, at: int, size: int, rows: Ints) -> None:
    for place in range(0, size, LANES):
        for pair in range(DRIFT - LISTED_LETTERS):
            both = load(data, at + place * PLANES + (LISTED_LETTERS + pair) * LANES)
            store(rows, 2 * pair * _ROW + place, _cost_of(shifted_right(both, broadcast(4))))
            store(rows, (2 * pair + 1) * _ROW + place, _cost_of(masked(both, broadcast(15))))


@inline
def _cost_of(nibble: Lanes) -> Lanes:
    coarse = excess(nibble, broadcast(FINE_COSTS))
    return plus(nibble, plus(coarse, coarse))


@inline
def _read_letters(data: Array, at: int, size: int, rows: Ints, codes: Ints, own: int) -> None:
    """The cost of the cheapest of some letters; or with none, of any letter."""
    if not len(codes):
        for place in range(0, size, LANES):
            store(rows, own + place, load(rows, place))
    for number in range(len(codes)):
        code, so_far = broadcast(codes[number]), own if number else _OTHER
        at_least = broadcast(MOST_COST if codes[number] == JOINER_CODE else 0)  # no letter is mistaken for a joiner
        for place in range(0, size, LANES):
            cost = plus(load(rows, so_far + place), at_least)
            for listed in range(LISTED_LETTERS):
                letter = load(data, at + place * PLANES + listed * LANES)
                cost = where_equal(letter, code, least(cost, load(rows, listed * _ROW + place)), cost)
            store(rows, own + place, cost)


@inline
def _start_words(data: Array, at: int, size: int, rows: Ints, held: Array, own: int) -> None:
    cost = load(held, 0)
    for place in range(0, size, LANES):
        store(rows, own + place, cost)
        cost = least(plus(cost, load(rows, _BLANK + place)), load(rows, _BOUNDARY + place))
        cost = plus(cost, load(data, at + place * PLANES + DRIFT * LANES))
    store(held, 0, cost)


@inline
def _cheapest_of(states: Ints, size: int, rows: Ints, first_state: int) -> int:
    """Returns the row that has it."""
    so_far = first_state + states[0] * _ROW
    for number in range(1, len(states)):
        other = first_state + states[number] * _ROW
        for place in range(0, size, LANES):
            store(rows, _ARRIVING + place, least(load(rows, so_far + place), load(rows, other + place)))
        so_far = _ARRIVING
    return so_far


@inline
def _advance(
    data: Array, at: int, size: int, rows: Ints, held: Array, profile: Profile, state: int, arriving: int, own: int
) -> None:
    """A state may read its letter again, since a letter may take several columns."""
    cost, letters = load(held, state * LANES), _FIRST_READ + profile.reads[state] * _ROW
    omitted, joined = broadcast(profile.omissions[state]), broadcast(profile.joins[state])
    for place in range(0, size, LANES):
        before, letter = load(rows, arriving + place), load(rows, letters + place)
        store(rows, own + place, least(cost, plus(before, omitted)))
        pause = least(load(rows, _BLANK + place), plus(load(rows, _FIRST_READ + place), joined))
        drift = load(data, at + place * PLANES + DRIFT * LANES)
        cost = least(plus(cost, plus(least(letter, pause), drift)), plus(before, plus(letter, drift)))
        ahead = at + _TILE * _STEP + 2 * ((state - 1) * _ROW + place)  # the first five states fetch the next tile
        prefetch(data, ahead)
        prefetch(data, ahead + LANES)
    store(held, state * LANES, cost)


@inline
def _hand_on(held: Array) -> None:
    """Each stretch goes on from where the one before it ended."""
    for state in range(len(held)):
        for lane in range(LANES - 1, -1, -1):
            held[state, lane] = held[state, lane - 1] if lane else MOST_COST


@kernel
def _note(endings: Ints, ceiling: int, step: int, steps: int, starts: Ints, runs_on: Bools, costs: Ints) -> None:
    for lane in range(LANES):
        column = lane * steps + step
        if endings[lane] < ceiling and column < starts[-1]:
            line = np.searchsorted(starts, column, "right") - 1
            costs[line] = min(costs[line], endings[lane])
            if line and runs_on[line - 1] and column - starts[line] < TAIL_COLUMNS:
                costs[line - 1] = min(costs[line - 1], endings[lane])
