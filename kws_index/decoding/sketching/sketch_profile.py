"""A word or a one-word pattern, as the scan of sketches takes it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kws_index.automata.nfa import Nfa, build_nfa, members
from kws_index.automata.pattern import Node, literal
from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Ints, offsets
from kws_index.core.sketch import COST_OF_NIBBLE, JOINER_CODE, MOST_COST, NO_LETTER, STEPS_A_NAT, letter_codes
from kws_index.decoding.spotting.word_estimate import split_weights
from kws_index.language.word_model import WordModel

_MERGED_AWAY = 20
"""A letter with no column is taken as this much likelier than one that was left out, since a faint one may have been
merged into its neighbour's."""
_LEAST_OMISSION, _MOST_OMISSION = 2, int(COST_OF_NIBBLE[-1])
_MOST_CODES = 12  # a state that reads more reads any letter, which is quicker and only lets more lines pass


class Profile(NamedTuple):
    """A Glushkov automaton whose arcs all lead to later states. State 0 is the word's start."""

    code_starts: Ints
    codes: Ints
    """Letter set n is `codes[code_starts[n]:code_starts[n + 1]]`; with none, any letter. Set 0 is the joiner."""
    reads: Ints
    """The letter set of each state."""
    source_starts: Ints
    sources: Ints
    """Likewise the states that lead to it."""
    omissions: Ints
    """The cost of passing it with no letter."""
    joins: Ints
    """What it pays besides to go on over a joiner, after which the word model takes the rest for another word."""
    finals: Ints


@lru_cache(maxsize=256)
def profile_of(word: Node | str, alphabet: Alphabet, model: WordModel) -> Profile:
    """The first state of a repeated group reads any letters, in place of an arc back to it."""
    nfa, code_of = (
        build_nfa(literal(word, False, alphabet.rules) if isinstance(word, str) else word),
        letter_codes(alphabet),
    )
    readers, states = nfa.readers(set(code_of), False, alphabet.rules), _in_order(nfa)
    letters = [[letter for letter in code_of if readers[letter] >> state & 1] for state in states]
    sources = [[place for place, source in enumerate(states) if nfa.follow[source] >> state & 1] for state in states]
    sets: dict[tuple[int, ...], int] = {(JOINER_CODE,): 0}
    reads = [0]
    for place in range(1, len(states)):
        codes = tuple(sorted({code_of[letter] for letter in letters[place]})) or (NO_LETTER,)
        is_open = len(codes) > _MOST_CODES or max(sources[place]) > place
        reads.append(sets.setdefault(() if is_open else codes, len(sets)))
    sources = [[source for source in own if source < place] for place, own in enumerate(sources)]
    return Profile(
        offsets(list(map(len, sets))),
        np.array([code for codes in sets for code in codes], np.uint8).view(np.int8),
        np.array(reads, np.int64),
        offsets(list(map(len, sources))),
        np.array([source for own in sources for source in own], np.int64),
        np.array([_omission(own, model) for own in letters], np.int8),
        _joins(word if isinstance(word, str) else "", len(states), model),
        np.array([place for place, state in enumerate(states) if place and nfa.final >> state & 1] or [0], np.int64),
    )


def _in_order(nfa: Nfa) -> list[int]:
    """The states that can be reached, in reverse postorder. Only an arc that closes a loop then leads back."""
    finished, seen, path = [], {0}, [(0, members(nfa.follow[0]))]
    while path:
        if (target := next((state for state in path[-1][1] if state not in seen), None)) is None:
            finished.append(path.pop()[0])
        else:
            seen.add(target)
            path.append((target, members(nfa.follow[target])))
    return finished[::-1]


def _joins(word: str, states: int, model: WordModel) -> Ints:
    """Those of a pattern are not known."""
    costs = np.zeros(states)
    if len(word) + 1 == states:
        costs[1:-1], costs[-1] = -STEPS_A_NAT * np.log(np.maximum(split_weights(word, model), 1e-30)), MOST_COST
    return np.clip(np.rint(costs), -MOST_COST, MOST_COST).astype(np.int8)


def _omission(letters: list[str], model: WordModel) -> int:
    weight = max((model.omissions.get(letter, 0.0) for letter in letters), default=0.0) + model.weighting.any_omission
    return max(round(-STEPS_A_NAT * math.log(weight * _MERGED_AWAY)), _LEAST_OMISSION) if weight else _MOST_OMISSION
