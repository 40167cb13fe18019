"""The exact pass: where a pattern occurs, and how probably, under the word model.

Tokens run through the product of the pattern's DFA and the word automaton, but only inside a match.
The rest of the line is summed up already, in the masses before and after each word boundary.
"""

import math
from typing import NamedTuple

import numpy as np

from kws_index.automata.dfa import DEAD, INITIAL, Dfa, match_dfa, runs_on
from kws_index.automata.pattern import Pattern
from kws_index.core.alphabet import BLANK, Alphabet, Kind
from kws_index.core.arrays import Array, Floats, Ints, Records
from kws_index.core.jit import inline, lean_kernel
from kws_index.core.limits import MAX_MATCH_LINES
from kws_index.core.occurrence import OCCURRENCE
from kws_index.core.parallel import cores, in_parallel
from kws_index.decoding.spotting.batch import Batch, CodeTables, is_quiet
from kws_index.decoding.spotting.prospects import Prospects, fill_prospects
from kws_index.decoding.spotting.token_room import Room, add_token, carry, record_match
from kws_index.language.word_automaton import BOUNDARY, SEPARATOR_COLUMN, WordAutomaton

_BEAM = 1e-4  # about as in indexing, whose boundary masses leave out what lies below it
_LINES_A_THREAD = 30  # fewer are done before another thread has started
_NO_FRAME = -1
_QUIET, _HYPHENATED = 0, 1  # the rows of a quiet tail
_INSIDE_WORD = 1  # the one state besides the boundary, where no word model applies


class _Rules(NamedTuple):
    """What stays the same throughout a search."""

    kinds: Ints
    dfa: Dfa
    words: WordAutomaton
    tables: CodeTables
    at_start: bool
    at_end: bool
    line_end_column: int
    """The DFA's column for a line's end, or -1 if a match must not run over one."""
    starts_with_separator: bool
    open_start: bool
    open_end: bool
    runs_on: bool
    is_one_word: bool
    """Whether the only separators that a match can have inside are joiners."""
    spaced_hyphens: bool
    """Whether a space may stand between a broken word and its hyphen."""
    prospects: Prospects
    beam: float


class _Line(NamedTuple):
    number: int
    first_frame: int
    frames: int
    floor: float
    weighted: bool
    closing: float
    """The weight of ending the line."""


class _Cell(NamedTuple):
    frame: int
    label: int
    kind: int
    column: int
    word_column: int
    leaving: float
    """The weight of all that follows a word boundary here."""


def follow_tokens(
    pattern: Pattern,
    batch: Batch,
    floors: Floats,
    alphabet: Alphabet,
    words: WordAutomaton,
    tables: CodeTables,
    prune: bool = False,
) -> Array:
    """The occurrences of a pattern, broken words included.

    A token is dropped below its line's floor, as a share of the frame's mass. An infinite floor skips
    the line. With `prune`, that mass is first multiplied by the token's prospects. The word automaton
    applies to the lines in `batch.weighted`.
    """
    dfa, lines = match_dfa(pattern, alphabet), np.flatnonzero(floors < np.inf)
    line_end_column = int(dfa.column_of[alphabet.number_of[" "]]) if pattern.crosses_lines else -1
    starts_with_separator = bool(dfa.next_state[INITIAL, dfa.column_of[alphabet.kinds >= Kind.SPACE]].any())
    open_end, may_run_on = pattern.open_end and not pattern.at_end, runs_on(pattern, alphabet)
    fixed = (alphabet.kinds, dfa, words, tables, pattern.at_start, pattern.at_end, line_end_column)
    edges = (starts_with_separator, pattern.open_start and not pattern.at_start, open_end, may_run_on)
    marks = (pattern.takes_shortest and not (pattern.crosses_lines or may_run_on), not alphabet.rules.is_plain)
    share = max(_LINES_A_THREAD, math.ceil(len(lines) / cores()))

    def follow_from(first: int) -> Array:
        """The matches that start on one thread's share of the lines."""
        read, last = lines[first : first + share + MAX_MATCH_LINES], lines[first : first + share][-1]
        frames = np.diff(batch.line_starts)[read]
        prospects = Prospects.of(
            dfa, frames.max(), pattern.at_end, line_end_column, prune and not (open_end or may_run_on)
        )
        beam = _BEAM if len(prospects.chances) > 1 and not pattern.crosses_lines else 0.0
        room = Room.for_lines(frames)
        _find(batch, read, floors, _Rules(*fixed, *edges, *marks, prospects, beam), room)
        found = room.occurrences()
        return found[found["line"] <= last]

    return np.concatenate([np.empty(0, OCCURRENCE), *in_parallel(follow_from, range(0, len(lines), share))])


@lean_kernel
def _find(batch: Batch, lines: Ints, floors: Floats, rules: _Rules, room: Room) -> None:
    """Fill `room.found` from the given lines."""
    current, following, serial, previous = room.current, room.following, 1, -1
    for number in lines:
        if batch.halted[0]:
            break
        line = _line(batch, number, floors[number], rules.tables)
        _fill_quiet_tail(room.quiet_tail, batch, line, rules)
        if len(rules.prospects.chances) > 1:
            values = rules.tables.softened if line.weighted else rules.tables.plain
            fill_prospects(rules.prospects, batch, number, values, rules.kinds, rules.dfa.column_of)
        count = _begin_line(current, number, batch.follows[number] and previous == number - 1, room)
        for frame in range(line.frames):
            count = _read_frame(current[:count], following, serial, batch, line, frame, rules, room)
            current, following, serial = following, current, serial + count
        _end_line(current[:count], line, rules, room)
        previous = number


@inline
def _line(batch: Batch, number: int, floor: float, tables: CodeTables) -> _Line:
    first, end, weighted = batch.line_starts[number], batch.line_starts[number + 1], batch.weighted[number]
    closing = tables.masses[batch.after[end + number]] if weighted else 1.0
    return _Line(number, first, end - first, floor, weighted, closing)


@lean_kernel
def _begin_line(tokens: Array, line: int, takes_over: bool, room: Room) -> int:
    """Put the tokens that the line before left, and an idle one, in `tokens`. Returns their number."""
    tally = room.tally[0]
    count = tally.carried if takes_over else 0
    for place in range(count):
        tokens[place] = room.carried[place]
        token = tokens[place]
        if token.line == token.last_line:
            token.head_end = token.end
        token.last_line, token.tail_start, token.end = line, _NO_FRAME, 0
    room.idle[0].line = room.idle[0].last_line = line
    tokens[count] = room.idle[0]
    tally.carried_serial, tally.carried = tally.carried_serial + tally.carried, 0
    return count + 1


@inline
def _read_frame(
    tokens: Array, following: Array, serial: int, batch: Batch, line: _Line, frame: int, rules: _Rules, room: Room
) -> int:
    """Extend every token by every cell of a frame, into `following`. Returns how many that makes."""
    tables, place, added = rules.tables, line.first_frame + frame, 0
    values, scale, entering, leaving = tables.plain, 1.0, 1.0, 1.0
    if line.weighted:
        values, scale = tables.softened, tables.scales[np.uint8(batch.scales[place])]
        entering = tables.masses[batch.before[place + line.number]]
        leaving = tables.masses[batch.after[place + line.number + 1]]
    last_row = len(rules.prospects.chances) - 1
    cutoff = _cutoff(tokens, rules.prospects.chances[min(frame, last_row)], line.floor, rules.beam)
    chances = rules.prospects.chances[min(frame + 1, last_row)]
    for number in range(batch.frame_starts[place], batch.frame_starts[place + 1]):
        label = batch.labels[number]
        if rules.kinds[label] == Kind.LETTER and not rules.prospects.is_read[rules.dfa.column_of[label]]:
            continue
        value = values[batch.costs[number]] * scale
        cell = _Cell(
            frame, label, rules.kinds[label], rules.dfa.column_of[label], rules.words.column_of[label], leaving
        )
        fresh = 1.0  # the share of an idle token's mass that goes on
        if rules.open_start:
            may_open = cell.kind >= Kind.SPACE and rules.dfa.next_state[INITIAL, cell.column] != DEAD
            fresh = max(0.0, entering - _holding(batch, line, frame, label, tables)) if may_open else 0.0
        elif cell.kind >= Kind.SPACE and not rules.at_start and entering * value * chances[INITIAL] >= cutoff:
            following[added] = room.idle[0]
            following[added].label = label if rules.starts_with_separator else BLANK  # else all are alike
            added = add_token(following, room.table, serial, added, entering * value)
        for token in range(len(tokens)):
            mass = tokens[token].probability * value * (fresh if tokens[token].state == INITIAL else 1.0)
            if mass >= cutoff:
                mass = _extend(tokens[token], mass, following, added, cell, line, rules, room)
                draft = following[added]
                if mass > 0 and mass * (1.0 if draft.resuming else chances[draft.state]) >= cutoff:
                    added = add_token(following, room.table, serial, added, mass)
    if rules.open_start:  # such a match may begin at any frame, with no separator before it
        following[added] = room.idle[0]
        added = add_token(following, room.table, serial, added, 1.0)
    return added


@inline
def _holding(batch: Batch, line: _Line, frame: int, label: int, tables: CodeTables) -> float:
    """The mass of the readings that had a separator's label in the frame before, and so do not write it anew."""
    place = line.first_frame + frame - 1
    for number in range(batch.frame_starts[max(place, 0)], batch.frame_starts[place + 1] if frame else 0):
        if batch.labels[number] == label and not line.weighted:
            return tables.plain[batch.costs[number]]
        if batch.labels[number] == label:
            value = tables.softened[batch.costs[number]] * tables.scales[np.uint8(batch.scales[place])]
            return value * tables.masses[batch.before[place + line.number]]
    return 0.0


@inline
def _cutoff(tokens: Array, chances: Floats, floor: float, beam: float) -> float:
    """What a token's mass times its prospects must reach."""
    for place in range(len(tokens) if beam else 0):
        floor = max(floor, beam * tokens[place].probability * chances[tokens[place].state])
    return floor


@inline
def _extend(
    token: Records, mass: float, drafts: Array, place: int, cell: _Cell, line: _Line, rules: _Rules, room: Room
) -> float:
    """Write the token that has read a cell too to `drafts[place]`. Returns its mass, weighted, or 0 if it dies."""
    state, word = token.state, token.word
    emits = cell.label != BLANK and cell.label != token.label and not (token.resuming and is_quiet(cell.kind))
    if token.resuming and cell.kind == Kind.PUNCTUATION and not rules.is_one_word:
        return 0.0
    if not emits and state == INITIAL and cell.kind >= Kind.SPACE:
        return 0.0  # the mass before the boundary holds this already
    if emits:
        state = rules.dfa.next_state[state, cell.column]
        if state == DEAD and cell.kind == Kind.LETTER:
            return 0.0
        if line.weighted:
            mass *= rules.words.weight[word, cell.word_column]
            word = rules.words.next_state[word, cell.word_column]
        else:
            word = _INSIDE_WORD if cell.kind == Kind.LETTER else BOUNDARY
        if cell.kind >= Kind.SPACE and token.state != INITIAL and not token.resuming:
            _end_word(token, mass, cell, line, rules, room)
    if state == DEAD or mass < line.floor:
        return 0.0
    drafts[place] = token
    draft = drafts[place]
    draft.state, draft.word, draft.label = state, word, cell.label
    _note_frames(draft, token, cell, emits)
    if rules.open_end and emits and cell.kind >= Kind.SPACE and rules.dfa.accepting[state]:
        record_match(room, draft, mass * cell.leaving, 1)  # its last label may begin a frame later, too
    return mass


@inline
def _note_frames(draft: Records, token: Records, cell: _Cell, emits: bool) -> None:
    if emits:
        draft.resuming, draft.unspaced = False, cell.kind == Kind.UNSPACED
        draft.joined |= cell.kind >= Kind.SPACE
        if token.state == INITIAL:
            draft.start = cell.frame
        if token.tail_start == _NO_FRAME and (cell.kind == Kind.LETTER or draft.unspaced):
            draft.tail_start = cell.frame
    if cell.label != BLANK and not draft.resuming:
        draft.end = cell.frame + 1


@inline
def _end_word(token: Records, mass: float, cell: _Cell, line: _Line, rules: _Rules, room: Room) -> None:
    """At a separator the match may be complete. If little else follows, its word may also go on in the next line."""
    if rules.dfa.accepting[token.state] and not (rules.at_end or rules.open_end) and mass * cell.leaving >= line.floor:
        record_match(room, token, mass * cell.leaving, 0)
    in_word, rest = token.word != BOUNDARY or rules.is_one_word, 0.0
    if is_quiet(cell.kind) and _runs_on(token, rules):
        rest = room.quiet_tail[_QUIET, cell.frame + 1]
    elif in_word and (cell.kind == Kind.HYPHEN or (cell.kind == Kind.SPACE and rules.spaced_hyphens)):
        rest = room.quiet_tail[_QUIET if cell.kind == Kind.HYPHEN else _HYPHENATED, cell.frame + 1]
    if mass * rest >= line.floor and line.number - token.line < MAX_MATCH_LINES:
        carry(room, token, token.state, mass * rest, True, in_word)


@inline
def _runs_on(token: Records, rules: _Rules) -> bool:
    """Where the pattern takes a separator, a line's end counts as that and not as nothing."""
    takes_separator = rules.line_end_column >= 0 and rules.dfa.next_state[token.state, rules.line_end_column] != DEAD
    return rules.runs_on and token.unspaced and not takes_separator


@lean_kernel
def _end_line(tokens: Array, line: _Line, rules: _Rules, room: Room) -> None:
    """The line's end completes a match, or stands for a separator inside one."""
    for place in range(len(tokens)):
        token = tokens[place]
        mass = (
            token.probability
            * line.closing
            * (rules.words.weight[token.word, SEPARATOR_COLUMN] if line.weighted else 1.0)
        )
        if token.state == INITIAL or token.resuming or mass < line.floor:
            continue
        if rules.dfa.accepting[token.state] and not rules.open_end:
            record_match(room, token, mass, 0)
        state = rules.dfa.next_state[token.state, rules.line_end_column] if rules.line_end_column >= 0 else DEAD
        resuming = _runs_on(token, rules)
        if (resuming or state != DEAD) and line.number - token.line < MAX_MATCH_LINES:
            carry(room, token, token.state if resuming else state, mass, resuming, False)


@lean_kernel
def _fill_quiet_tail(tail: Floats, batch: Batch, line: _Line, rules: _Rules) -> None:
    """For each frame, the mass of reading only blanks, spaces and hyphens from there to the line's end; and the part
    of it that has a hyphen.
    """
    first, values = line.first_frame, rules.tables.softened if line.weighted else rules.tables.plain
    tail[:, : line.frames + 1] = 0.0
    tail[_QUIET, line.frames] = line.closing
    for frame in range(line.frames - 1, -1, -1):
        scale = rules.tables.scales[np.uint8(batch.scales[first + frame])] if line.weighted else 1.0
        for cell in range(batch.frame_starts[first + frame], batch.frame_starts[first + frame + 1]):
            kind, value = rules.kinds[batch.labels[cell]], values[batch.costs[cell]] * scale
            if is_quiet(kind):
                tail[_QUIET, frame] += value * tail[_QUIET, frame + 1]
                tail[_HYPHENATED, frame] += value * tail[_QUIET if kind == Kind.HYPHEN else _HYPHENATED, frame + 1]
        if tail[_QUIET, frame] < 1e-20:
            break
