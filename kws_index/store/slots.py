"""Where on its page each word of a line stands, for the join that finds phrases. This is part of the store's format.

The likely words of a page's text are numbered in turn. Any other word gets the numbers of those that it overlaps, or
else that of the next. So if two words' numbers are far apart, likely words lie wholly between them.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

from kws_index.core.line_reading import Reading
from kws_index.core.posted_words import HYPHEN_FLOOR

LIKELY_WORD = 0.75
"""A word is numbered from this probability on. With a higher one, fewer lines could be ruled out."""
LAST_SLOT = 2**16 - 1
"""All further words of a page share it."""


class LineSlots(NamedTuple):
    first: int
    starts: list[int]
    ends: list[int]
    """The frames of its numbered words, each list ascending."""

    @property
    def past(self) -> int:
        return min(self.first + len(self.starts), LAST_SLOT)

    def slots_of(self, starts: Sequence[int], ends: Sequence[int]) -> list[Sequence[int]]:
        """For some words, by their frames."""
        numbers = list(range(self.first, self.first + len(self.starts) + 1))
        if numbers[-1] > LAST_SLOT:
            numbers = [min(number, LAST_SLOT) for number in numbers]
        firsts, pasts = map(bisect_right, repeat(self.ends), starts), map(bisect_left, repeat(self.starts), ends)
        return [numbers[first:past] or [numbers[first]] for first, past in zip(firsts, pasts, strict=True)]


def most_slots_apart(gap: int) -> int:
    """For neighbours in a phrase. Beyond it, at most `gap` words lie between with a chance below `1 - LIKELY_WORD`."""
    return 2 * gap + 1


def number_slots(readings: Sequence[Reading]) -> tuple[list[LineSlots], int]:
    """For each line of a page; and how many its running text has, after which those of the asides follow."""
    slots: dict[int, LineSlots] = {}
    count, running, previous = 0, 0, None
    for number in sorted(range(len(readings)), key=lambda number: readings[number].standing.aside):
        reading = readings[number]
        spans = [] if reading.expansions or reading.standing.is_empty else _likely_spans(reading)
        if previous and previous.hyphen >= HYPHEN_FLOOR:
            del spans[:1]  # a broken word counts once
        slots[number] = LineSlots(count, [start for start, _ in spans], sorted(end for _, end in spans))
        count, previous = slots[number].past, previous if reading.standing.is_empty else reading
        running = running if reading.standing.aside else count
    return [slots[number] for number in range(len(readings))], running


def _likely_spans(reading: Reading) -> list[tuple[int, int]]:
    """For each slot of the network, the frames within which one of its words stands with `LIKELY_WORD`."""
    network = reading.network
    slots: dict[int, tuple[float, int, int]] = {}
    for slot, share, start, end in zip(network.slots, network.probabilities, network.starts, network.ends, strict=True):
        if slot not in slots:
            slots[slot] = share, start, end
        elif (known := slots[slot])[0] < LIKELY_WORD:
            slots[slot] = known[0] + share, min(known[1], start), max(known[2], end)
    return sorted((start, end) for mass, start, end in slots.values() if mass >= LIKELY_WORD)
