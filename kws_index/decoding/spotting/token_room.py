"""Where the exact pass keeps its tokens, and how equal ones merge."""

from typing import NamedTuple

import numpy as np

from kws_index.automata.dfa import INITIAL
from kws_index.core.alphabet import BLANK
from kws_index.core.arrays import Array, Floats, Ints, Records
from kws_index.core.jit import inline
from kws_index.core.limits import MAX_MATCH_LINES
from kws_index.core.occurrence import OCCURRENCE
from kws_index.language.word_automaton import BOUNDARY

_TABLE_BITS = 13
_MAX_TOKENS = 2 ** (_TABLE_BITS - 1)
_MIXER = 0x2545F4914F6CDD1D
_TOKEN = np.dtype(
    [
        *OCCURRENCE.descr,  # the match so far, with the frames of its heaviest alignment
        ("resuming", "?"),  # after a line's end inside a word, and before its next letter
        ("unspaced", "?"),  # its last character is of a script with no spaces
        ("lead", "f8"),  # the mass of that alignment
        ("key", "i8"),
        ("state", "i4"),
        ("word", "i4"),
        ("label", "i4"),
    ],
    align=True,
)
_TALLY = np.dtype([("carried", "i8"), ("carried_serial", "i8"), ("found", "i8")])


class Room(NamedTuple):
    current: Array
    following: Array
    table: Ints
    """Finds a token by its key. It holds serial numbers, so old entries need no clearing."""
    carried: Array
    """The tokens that go on in the next line."""
    carried_table: Ints
    idle: Array
    """One token: a match that has not begun. numba needs an array to hold a record."""
    quiet_tail: Floats
    """Two rows; see `tokens._fill_quiet_tail`."""
    found: Array
    tally: Array
    """One record, of how much of `carried` and `found` is in use."""

    @classmethod
    def for_lines(cls, frames: Ints) -> "Room":
        current, following, carried = np.empty((3, _MAX_TOKENS + 2), _TOKEN)
        table, carried_table = np.zeros((2, 2**_TABLE_BITS), np.int64)
        idle = np.zeros(1, _TOKEN)
        idle["state"], idle["word"], idle["label"], idle["probability"] = INITIAL, BOUNDARY, BLANK, 1.0
        found = np.empty(int((frames + 2 * MAX_MATCH_LINES).sum()), _TOKEN)
        quiet_tail, tally = np.empty((2, frames.max(initial=0) + 1)), np.array([(0, 1, 0)], _TALLY)
        return cls(current, following, table, carried, carried_table, idle, quiet_tail, found, tally)

    def occurrences(self) -> Array:
        found = self.found[: self.tally["found"][0]][list(OCCURRENCE.names or ())].astype(OCCURRENCE)
        np.minimum(found["probability"], 1.0, out=found["probability"])
        return found


@inline
def add_token(tokens: Array, table: Ints, serial: int, count: int, mass: float) -> int:
    """Merge the draft at `tokens[count]` into its equal, or keep it. Returns the new count."""
    draft = tokens[count]
    key = ((np.int64(draft.word) << 13 | draft.state) << 16 | draft.label) << 6
    key |= (draft.last_line - draft.line) << 2 | draft.broken << 1 | draft.resuming
    place = key * _MIXER >> 64 - _TABLE_BITS & len(table) - 1
    while table[place] >= serial and tokens[table[place] - serial].key != key:
        place = place + 1 & len(table) - 1
    draft.key, draft.probability, draft.lead = key, mass, mass
    if table[place] >= serial:
        _absorb(tokens, table[place] - serial, tokens, count)
    elif count < _MAX_TOKENS:
        table[place] = serial + count
        count += 1
    return count


@inline
def _absorb(kept: Array, place: int, others: Array, other: int) -> None:
    total = kept[place].probability + others[other].probability
    if others[other].lead > kept[place].lead:
        kept[place] = others[other]
    kept[place].probability = total


@inline
def carry(room: Room, token: Records, state: int, mass: float, resuming: bool, broken: bool) -> None:
    """Have a token go on in the next line, `resuming` its word or with a new one. A hyphen makes it `broken`."""
    tally = room.tally[0]
    room.carried[tally.carried] = token
    draft = room.carried[tally.carried]
    draft.state, draft.word, draft.label = state, BOUNDARY, BLANK
    draft.resuming, draft.broken = resuming, draft.broken or broken
    tally.carried = add_token(room.carried, room.carried_table, tally.carried_serial, tally.carried, mass)


@inline
def record_match(room: Room, token: Records, mass: float, reach: int) -> None:
    """Note a finished match, as part of an earlier one if it starts before that one's end plus `reach`."""
    found, count = room.found, room.tally[0].found
    if count + 1 >= len(found):
        return
    found[count] = token
    found[count].probability = found[count].lead = mass
    for earlier in range(count - 1, -1, -1):
        other = found[earlier]
        if other.last_line != token.last_line:
            break
        alike = other.line == token.line and other.broken == token.broken
        if alike and (token.line < token.last_line or token.start < other.end + reach):
            _absorb(found, earlier, found, count)
            return
    room.tally[0].found = count + 1
