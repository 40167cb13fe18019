"""Deterministic automata over the labels of an alphabet.

A sum over paths needs one: an NFA would count a path once for each run that accepts it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, lru_cache, partial, reduce
from typing import NamedTuple, TypeVar

import numpy as np

from kws_index.automata.nfa import START, Nfa, build_nfa, too_many_states
from kws_index.automata.pattern import Node, Pattern, in_line
from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.arrays import Bools, Ints
from kws_index.core.deadline import check_time
from kws_index.core.limits import MAX_DFA_STATES
from kws_index.core.word_rules import WordRules

DEAD = 0
INITIAL = 1

_NARROW_LABELS = 16  # one letter, in all its cases and accents, has no more labels than this

State = TypeVar("State")


class Dfa(NamedTuple):
    """Labels that act alike share a column. State 0 is dead and state 1 is the start."""

    next_state: Ints
    column_of: Ints
    accepting: Bools


@dataclass(frozen=True)
class LabelClasses:
    """The labels of an alphabet, grouped by what they do to an NFA.

    Folding happens here, on the text of a label. The labels themselves stay apart, so `A` followed
    by `a` still collapses to two letters.
    """

    steps: tuple[tuple[int, ...], ...]
    """For each class and each character of its labels, the states that read it."""
    class_of: Ints

    @staticmethod
    @lru_cache(maxsize=256)
    def of(nfa: Nfa, alphabet: Alphabet, match_case: bool) -> "LabelClasses":
        texts = alphabet.exact if match_case else alphabet.folded
        readers = nfa.readers(set().union(*texts), match_case, alphabet.rules)
        classes: dict[tuple[int, ...], int] = {}
        class_of = [classes.setdefault(tuple([readers[c] for c in text]), len(classes)) for text in texts]
        return LabelClasses(tuple(classes), np.array(class_of, np.int32))


def advance(nfa: Nfa, states: int, successors: int, steps: tuple[int, ...]) -> int:
    """The states after one label. Folding can leave a label with no character, or with several."""
    for number, readers in enumerate(steps):
        states = (nfa.successors(states) if number else successors) & readers
    return states


def determinise(nfa: Nfa, alphabet: Alphabet, match_case: bool, absorbing: int = 0) -> Dfa:
    """The subset construction. A set with one of the `absorbing` states accepts whatever follows."""
    classes, tidied = LabelClasses.of(nfa, alphabet, match_case), cache(nfa.without_outdone)

    def row_of(subset: int) -> list[int]:
        successors = nfa.successors(subset)
        targets = (advance(nfa, subset, successors, steps) for steps in classes.steps)
        return [absorbing if target & absorbing else tidied(target) for target in targets]

    subsets, next_state = _explore(0, START, row_of)
    return Dfa(next_state, classes.class_of, np.array([bool(subset & nfa.final) for subset in subsets]))


def intersect(one: Dfa, other: Dfa, negated: bool = False) -> Dfa:
    """Accepts what `one` accepts and the `other` does too, or if `negated` does not."""
    columns, column_of = np.unique(np.stack([one.column_of, other.column_of]), axis=1, return_inverse=True)
    left, right = one.next_state[:, columns[0]].tolist(), other.next_state[:, columns[1]].tolist()

    def row_of(pair: tuple[int, int]) -> list[tuple[int, int]]:
        return [
            (DEAD, DEAD) if first == DEAD or (second == DEAD and not negated) else (first, second)
            for first, second in zip(left[pair[0]], right[pair[1]], strict=True)
        ]

    pairs, next_state = _explore((DEAD, DEAD), (INITIAL, INITIAL), row_of)
    accepting = np.array([one.accepting[first] and other.accepting[second] != negated for first, second in pairs])
    return Dfa(next_state, column_of.ravel().astype(np.int32), accepting)


def _explore(dead: State, initial: State, row_of: Callable[[State], list[State]]) -> tuple[list[State], Ints]:
    """Number every state that can be reached, and make the table of their transitions."""
    states, number_of, rows = [dead, initial], {dead: DEAD, initial: INITIAL}, []
    for state in states:
        check_time()
        row = row_of(state)
        for target in row:
            if target not in number_of:
                if len(states) > MAX_DFA_STATES:
                    raise too_many_states(MAX_DFA_STATES)
                number_of[target] = len(states)
                states.append(target)
        rows.append([number_of[target] for target in row])
    return states, np.array(rows, np.int32)


@lru_cache(maxsize=256)
def match_dfa(pattern: Pattern, alphabet: Alphabet) -> Dfa:
    """Accepts the texts of the match itself."""

    def dfa_of(node: Node) -> Dfa:
        return determinise(build_nfa(node), alphabet, pattern.match_case)

    dfa = reduce(intersect, map(dfa_of, (pattern.body, *pattern.also)))
    dfa = reduce(partial(intersect, negated=True), map(dfa_of, pattern.unless), dfa)
    if pattern.takes_shortest:
        dfa.next_state[np.ix_(dfa.accepting, np.unique(dfa.column_of[alphabet.kinds >= Kind.SPACE]))] = DEAD
    return dfa


@lru_cache(maxsize=256)
def line_dfa(pattern: Pattern, alphabet: Alphabet) -> Dfa:
    """Accepts the lines that hold a match."""
    nfa = build_nfa(in_line(pattern))
    suffix = 0 if pattern.at_end else 0b11 << len(nfa.reads) - 2
    return determinise(nfa, alphabet, pattern.match_case, absorbing=suffix)


def matches_something(pattern: Pattern, alphabet: Alphabet) -> bool:
    return bool(match_dfa(pattern, alphabet).accepting.any())


def is_broad(pattern: Pattern, alphabet: Alphabet) -> bool:
    """Whether the pattern has a place for letters of any kind, and so matches very many spellings."""
    letters = (alphabet.kinds == Kind.LETTER) | (alphabet.kinds == Kind.UNSPACED)
    return bool(_labels_out(pattern, alphabet, letters).max() > _NARROW_LABELS)


def may_overlap(pattern: Pattern, alphabet: Alphabet) -> bool:
    """Whether two matches within a line may well share a word. A phrase's are kept apart by its own words."""
    if pattern.takes_shortest or pattern.crosses_lines:
        return False
    inner_separators = _labels_out(pattern, alphabet, alphabet.kinds >= Kind.SPACE)[INITIAL + 1 :].any()
    return bool(inner_separators and (pattern.open_start or pattern.open_end or is_broad(pattern, alphabet)))


def readable_labels(pattern: Pattern, alphabet: Alphabet) -> Bools:
    dfa = match_dfa(pattern, alphabet)
    return (dfa.next_state != DEAD).any(0)[dfa.column_of]


def runs_on(pattern: Pattern, alphabet: Alphabet) -> bool:
    """Whether a match may go on in the next line with no hyphen, as in a script with no spaces."""
    unspaced = alphabet.kinds == Kind.UNSPACED
    is_whole_line = pattern.at_start and pattern.at_end
    return bool(unspaced.any() and not is_whole_line and readable_labels(pattern, alphabet)[unspaced].any())


def reads_separators(pattern: Pattern, alphabet: Alphabet) -> bool:
    return bool(_labels_out(pattern, alphabet, alphabet.kinds >= Kind.SPACE).any())


def _labels_out(pattern: Pattern, alphabet: Alphabet, labels: Bools) -> Ints:
    """For each state, how many of the given labels it can read."""
    dfa = match_dfa(pattern, alphabet)
    return (dfa.next_state != DEAD) @ np.bincount(dfa.column_of[labels], minlength=dfa.next_state.shape[1])


def accepts(pattern: Pattern, text: str) -> bool:
    """Whether a text, whole, is a match."""
    return bool(accepted(pattern, [pattern.rules.exact(text) if pattern.match_case else pattern.rules.fold(text)]))


def accepted(pattern: Pattern, texts: Iterable[str]) -> list[str]:
    """Those that are matches, of texts that are folded as the pattern sees them."""
    kept = list(texts)
    for is_wanted, nodes in ((True, (pattern.body, *pattern.also)), (False, pattern.unless)):
        for node in nodes:
            runs_through = _text_test(build_nfa(node), pattern.match_case, pattern.rules)
            kept = [text for text in kept if runs_through(text) == is_wanted]
    return kept


@lru_cache(maxsize=256)
def _text_test(nfa: Nfa, match_case: bool, rules: WordRules) -> Callable[[str], bool]:
    """Runs the subset construction only as far as the texts lead."""
    readers = cache(lambda character: nfa.readers({character}, match_case, rules)[character])
    step = lru_cache(maxsize=2**12)(lambda states, character: nfa.successors(states) & readers(character))

    def runs_through(text: str) -> bool:
        states = START
        for character in text:
            if not (states := step(states, character)):
                return False
        return bool(states & nfa.final)

    return runs_through
