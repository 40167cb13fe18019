"""The exact pass: where a pattern occurs, and how probably, under the word model.

Tokens run through the product of the pattern's DFA and the word automaton, but only inside a match.
The rest of the line is summed up already, in the masses before and after each word boundary.
"""

from typing import NamedTuple

import numpy as np

from kws_index.automata.dfa import DEAD, INITIAL, Dfa, match_dfa
from kws_index.automata.syntax import Pattern
from kws_index.core.alphabet import BLANK, Alphabet, Kind
from kws_index.core.arrays import Array, Floats, Ints, Records
from kws_index.core.jit import inline, lean_kernel
from kws_index.core.occurrence import OCCURRENCE
from kws_index.decoding.batch import Batch, CodeTables
from kws_index.language.word_automaton import BOUNDARY, SEPARATOR_COLUMN, WordAutomaton

MAX_MATCH_LINES = 12

_TABLE_BITS = 13
_MAX_TOKENS = 2 ** (_TABLE_BITS - 1)
_MIXER = 0x2545F4914F6CDD1D
_NO_FRAME = -1
_TOKEN = np.dtype(
    [
        *OCCURRENCE.descr,  # the match so far, with the frames of its heaviest alignment
        ("resuming", "?"),  # after a breaking hyphen and before the word's next letter
        ("lead", "f8"),  # the mass of that alignment
        ("key", "i8"),
        ("state", "i4"),
        ("word", "i4"),
        ("label", "i4"),
    ],
    align=True,
)


class _Rules(NamedTuple):
    at_start: bool
    at_end: bool
    line_end_column: int
    """The DFA's column for a line's end, or -1 if a match must not run over one."""


class _Room(NamedTuple):
    current: Array
    following: Array
    carried: Array
    """The tokens that go on in the next line."""
    table: Ints
    """Finds a token by its key. It holds serial numbers, so old entries need no clearing."""
    carried_table: Ints
    quiet_tail: Floats
    found: Array

    @classmethod
    def for_lines(cls, frames: Ints) -> "_Room":
        current, following, carried = np.empty((3, _MAX_TOKENS + 2), _TOKEN)
        table, carried_table = np.zeros((2, 2**_TABLE_BITS), np.int64)
        found = np.empty(int((frames + 2 * MAX_MATCH_LINES).sum()), _TOKEN)
        return cls(current, following, carried, table, carried_table, np.empty(frames.max(initial=0) + 1), found)


def follow_tokens(
    pattern: Pattern, batch: Batch, floors: Floats, alphabet: Alphabet, words: WordAutomaton, tables: CodeTables
) -> Array:
    """The occurrences of a pattern, broken words included, in order of their last lines.

    A token is dropped below its line's floor, as a share of the frame's mass. An infinite floor skips
    the line. The word automaton applies to the lines in `batch.weighted`.
    """
    dfa = match_dfa(pattern, alphabet)
    line_end_column = dfa.column_of[alphabet.number_of[" "]] if pattern.crosses_lines else -1
    rules = _Rules(pattern.at_start, pattern.at_end, int(line_end_column))
    lines = np.flatnonzero(floors < np.inf)
    if not len(lines):
        return np.empty(0, OCCURRENCE)
    room = _Room.for_lines(np.diff(batch.line_starts)[lines])
    count = _find(batch, lines, floors, alphabet.kinds, dfa, words, rules, tables, room)
    found = room.found[:count][list(OCCURRENCE.names or ())].astype(OCCURRENCE)
    np.minimum(found["probability"], 1.0, out=found["probability"])
    return found


@inline
def _add(tokens: Array, table: Ints, serial: int, count: int, mass: float) -> int:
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
def _record(found: Array, count: int, token: Records, mass: float) -> int:
    """Note a finished match, as part of an earlier one if they overlap. Returns the new count."""
    found[count] = token
    found[count].probability = found[count].lead = mass
    for earlier in range(count - 1, -1, -1):
        other = found[earlier]
        if other.last_line != token.last_line:
            break
        alike = other.line == token.line and other.broken == token.broken
        if alike and (token.line < token.last_line or token.start < other.end):
            _absorb(found, earlier, found, count)
            return count
    return count + 1


@lean_kernel
def _find(
    batch: Batch,
    lines: Ints,
    floors: Floats,
    kinds: Ints,
    dfa: Dfa,
    words: WordAutomaton,
    rules: _Rules,
    tables: CodeTables,
    room: _Room,
) -> int:
    """Fill `room.found` from the given lines, and return the count."""
    line_starts, frame_starts, labels, costs, scales, before, after, weighted_lines, follows, halted = batch
    next_state, column_of, accepting = dfa
    next_word, word_weight, word_column_of = words
    current, following, carried, table, carried_table, quiet_tail, found = room
    masses, scale_of = tables.masses, tables.scales
    idle = carried[-1]  # a match that has not begun; numba needs an array to hold a record
    idle.state, idle.word, idle.label, idle.probability = INITIAL, BOUNDARY, BLANK, 1.0
    idle.broken, idle.resuming, idle.head_end, idle.tail_start = False, False, 0, 0
    serial, carried_serial, carried_count, found_count, previous = 1, 1, 0, 0, -1
    for line in lines:
        if halted[0]:
            break
        floor = floors[line]
        first, frames, weighted = (line_starts[line], line_starts[line + 1] - line_starts[line], weighted_lines[line])
        values, bounds = tables.softened if weighted else tables.plain, first + line
        closing = masses[after[bounds + frames]] if weighted else 1.0
        _fill_quiet_tail(quiet_tail[: frames + 1], batch, line, kinds, values, scale_of, closing)
        idle.line = idle.last_line = line
        count = carried_count if follows[line] and previous == line - 1 else 0
        for number in range(count):
            current[number] = carried[number]
            token = current[number]
            if token.line == token.last_line:
                token.head_end = token.end
            token.last_line, token.tail_start, token.end = line, _NO_FRAME, 0
        current[count] = idle
        count, carried_serial, carried_count, previous = count + 1, carried_serial + carried_count, 0, line

        for frame in range(frames):
            scale = scale_of[np.uint8(scales[first + frame])] if weighted else 1.0
            entering = masses[before[bounds + frame]] if weighted else 1.0
            leaving = masses[after[bounds + frame + 1]] if weighted else 1.0
            added = 0
            for cell in range(frame_starts[first + frame], frame_starts[first + frame + 1]):
                label, value = labels[cell], values[costs[cell]] * scale
                kind, column, word_column = kinds[label], column_of[label], word_column_of[label]
                if kind >= Kind.SPACE and not rules.at_start and entering * value >= floor:
                    following[added] = idle
                    following[added].label = label
                    added = _add(following, table, serial, added, entering * value)
                for number in range(count):
                    token = current[number]
                    state, word, mass = token.state, token.word, token.probability * value
                    if mass < floor:
                        continue
                    emits = label != BLANK and label != token.label
                    if token.resuming and (kind == Kind.SPACE or kind == Kind.HYPHEN):
                        emits = False
                    elif token.resuming and kind == Kind.PUNCTUATION:
                        continue
                    elif not emits and state == INITIAL and kind >= Kind.SPACE:
                        continue  # `entering` holds this mass already
                    if emits:
                        state = next_state[state, column]
                        if state == DEAD and kind == Kind.LETTER:
                            continue
                        if weighted:
                            mass *= word_weight[word, word_column]
                            word = next_word[word, word_column]
                        else:
                            word = 1 if kind == Kind.LETTER else BOUNDARY
                    if emits and kind >= Kind.SPACE and token.state != INITIAL:
                        ends = accepting[token.state] and not rules.at_end
                        if ends and mass * leaving >= floor and found_count + 1 < len(found):
                            found_count = _record(found, found_count, token, mass * leaving)
                        if kind == Kind.HYPHEN and token.word != BOUNDARY and line - token.line < MAX_MATCH_LINES:
                            rest = mass * quiet_tail[frame + 1]
                            if rest >= floor:
                                carried[carried_count] = token
                                draft = carried[carried_count]
                                draft.word, draft.label, draft.resuming, draft.broken = (BOUNDARY, BLANK, True, True)
                                carried_count = _add(carried, carried_table, carried_serial, carried_count, rest)
                    if state == DEAD or mass < floor:
                        continue
                    following[added] = token
                    draft = following[added]
                    draft.state, draft.word, draft.label = state, word, label
                    if emits:
                        draft.resuming = False
                        if token.state == INITIAL:
                            draft.start = frame
                        if token.tail_start == _NO_FRAME and kind == Kind.LETTER:
                            draft.tail_start = frame
                    if label != BLANK and not draft.resuming:
                        draft.end = frame + 1
                    added = _add(following, table, serial, added, mass)
            current, following, count, serial = following, current, added, serial + added

        for number in range(count):
            token = current[number]
            if token.state == INITIAL or token.resuming:
                continue
            mass = token.probability * closing * (word_weight[token.word, SEPARATOR_COLUMN] if weighted else 1.0)
            if accepting[token.state] and mass >= floor and found_count + 1 < len(found):
                found_count = _record(found, found_count, token, mass)
            state = next_state[token.state, rules.line_end_column] if rules.line_end_column >= 0 else DEAD
            if state != DEAD and mass >= floor and line - token.line < MAX_MATCH_LINES:
                carried[carried_count] = token
                draft = carried[carried_count]
                draft.state, draft.word, draft.label = state, BOUNDARY, BLANK
                carried_count = _add(carried, carried_table, carried_serial, carried_count, mass)
    return found_count


@lean_kernel
def _fill_quiet_tail(
    tail: Floats, batch: Batch, line: int, kinds: Ints, values: Floats, scale_of: Floats, closing: float
) -> None:
    """For each frame, the mass of reading only blanks, spaces and hyphens from there to the line's end."""
    first = batch.line_starts[line]
    tail[:] = 0.0
    tail[-1] = closing
    for frame in range(len(tail) - 2, -1, -1):
        quiet = 0.0
        for cell in range(batch.frame_starts[first + frame], batch.frame_starts[first + frame + 1]):
            if kinds[batch.labels[cell]] != Kind.LETTER and kinds[batch.labels[cell]] != Kind.PUNCTUATION:
                quiet += values[batch.costs[cell]]
        scale = scale_of[np.uint8(batch.scales[first + frame])] if batch.weighted[line] else 1.0
        tail[frame] = tail[frame + 1] * quiet * scale
        if tail[frame] < 1e-20:
            break
