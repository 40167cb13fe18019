"""The alignment of frames with symbols, beside a plain recursion over its moves."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, strategies as st

from kws_index.decoding.gapped_alignment import FrameCosts, SymbolCosts, cheapest_alignment, exit_costs


@st.composite
def problems(draw):
    chance = np.random.default_rng(draw(st.integers(0, 2**32)))
    frames, count = draw(st.integers(0, 25)), draw(st.integers(0, 25))

    def some_barred(size, most):
        return np.where(chance.random(size) < 0.6, np.inf, chance.uniform(0, most, size))

    symbols = SymbolCosts(
        chance.integers(4, size=count), chance.uniform(0, 5, count), *(some_barred(count + 1, 8) for _ in range(2))
    )
    entries = np.append(0.0, some_barred(count, 9))
    return FrameCosts(chance.uniform(-3, 6, (frames, 4)), chance.uniform(0, 5, frames)), symbols, entries


def plain_costs(frames, symbols, entries):
    @cache
    def cost(frame, place):
        ways = [entries[place]] * (frame == 0)
        ways += [cost(first, place) + symbols.frame_gaps[place] for first in range(frame)]
        ways += [cost(frame, first) + symbols.gap_edges[first] + symbols.gap_edges[place] for first in range(place)]
        if frame:
            ways.append(cost(frame - 1, place) + frames.skips[frame - 1])
        if place:
            ways.append(cost(frame, place - 1) + symbols.skips[place - 1])
        if frame and place:
            ways.append(cost(frame - 1, place - 1) + frames.pairs[frame - 1, symbols.kinds[place - 1]])
        return min(ways)

    return [cost(len(frames.skips), place) for place in range(len(entries))]


@given(problems())
def test_costs_equal_the_cheapest_of_all_ways(problem):
    frames, symbols, entries = problem
    assert exit_costs(entries, frames, symbols) == pytest.approx(plain_costs(*problem))


@given(problems())
def test_the_traced_alignment_costs_what_the_cheapest_does(problem):
    frames, symbols, entries = problem
    found = cheapest_alignment(frames, symbols, entries)
    places = np.arange(found.start, len(symbols.kinds))
    paired, is_skipped = found.frames[found.is_paired], ~(found.is_paired | found.symbols_in_gaps)
    cost = entries[found.start] + frames.pairs[paired, symbols.kinds[places[found.is_paired]]].sum()
    cost += symbols.skips[places[is_skipped]].sum()
    cost += np.delete(frames.skips * ~found.frames_in_gaps, paired).sum()
    in_gaps = {(found.frames[number], place) for number, place in enumerate(places) if found.symbols_in_gaps[number]}
    cost += sum(symbols.gap_edges[place] for frame, place in in_gaps if (frame, place - 1) not in in_gaps)
    cost += sum(symbols.gap_edges[place + 1] for frame, place in in_gaps if (frame, place + 1) not in in_gaps)
    gaps = {found.start + (found.frames <= frame).sum() for frame in np.flatnonzero(found.frames_in_gaps)}
    cost += sum(symbols.frame_gaps[place] for place in gaps)
    assert cost == pytest.approx(found.cost) == plain_costs(*problem)[-1]
