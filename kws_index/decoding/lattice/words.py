"""From a line's lattice to its words: their probabilities, their frames and their slots."""

from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import BLANK, Alphabet
from kws_index.core.arrays import Floats, Ints, Records, offsets
from kws_index.core.jit import kernel
from kws_index.core.line import Network, odds_code
from kws_index.decoding.lattice.forward_backward import Lattice
from kws_index.language.word_automaton import BOUNDARY

_NEWLINE = ord("\n")
_TABLE_BITS = 13
_MAX_PREFIXES = 2 ** (_TABLE_BITS - 1)
_MIXER = 0x2545F4914F6CDD1D
_PREFIX = np.dtype(
    [("key", "i8"), ("mass", "f8"), ("lead", "f8"), ("token", "i4"), ("node", "i4"), ("start", "i4"), ("end", "i4")]
)


class LabelTexts(NamedTuple):
    """The folded text of label n is the code points `letters[starts[n]:starts[n + 1]]`."""

    starts: Ints
    letters: Ints

    @classmethod
    def of(cls, alphabet: Alphabet) -> "LabelTexts":
        letters = np.array([ord(letter) for text in alphabet.folded for letter in text], np.uint32)
        return cls(offsets([len(text) for text in alphabet.folded]), letters)


def read_network(
    frames: int, lattice: Lattice, label_texts: LabelTexts, prefix_floor: float, word_floor: float
) -> Network:
    """From a lattice that has been through both passes."""
    text, probabilities, spans = _list_words(frames, lattice, label_texts, prefix_floor, word_floor)
    words = text.tobytes().decode("utf-32-le").split("\n")[:-1]
    return Network(words, odds_code(probabilities).tolist(), *spans.tolist())


@kernel
def _list_words(
    frames: int, lattice: Lattice, label_texts: LabelTexts, prefix_floor: float, word_floor: float
) -> tuple[Ints, Floats, Ints]:
    found, nodes = _collect_words(frames, lattice, label_texts, prefix_floor)
    found = found[found["mass"] >= word_floor]
    found = found[_descending(found["mass"])]
    return _spell(found, nodes), found["mass"].copy(), _place_in_slots(found)


@kernel
def _spell(found: Records, nodes: Ints) -> Ints:
    """The code points of all words, each followed by a newline."""
    text, written = np.empty(nodes[:, 2][found["node"]].sum() + len(found), np.uint32), 0
    for word in found:
        node = word.node
        for place in range(written + nodes[node, 2] - 1, written - 1, -1):
            text[place], node = nodes[node, 1], nodes[node, 0]
        written += nodes[word.node, 2] + 1
        text[written - 1] = _NEWLINE
    return text


@kernel
def _collect_words(frames: int, lattice: Lattice, label_texts: LabelTexts, floor: float) -> tuple[Records, Ints]:
    """Walk the lattice again, this time keeping different spellings apart.

    A prefix is a spelling so far (a hash, and a node that can spell it) at a token. The backward masses
    give its exact posterior probability, so few need following. Returns the words, with the span of the
    heaviest alignment of each, and the nodes as rows of (parent, letter, length).
    """
    token_starts, state, label, forward, backward, arc_starts, _, _, arc_target, arc_weight, _ = lattice
    letter_starts, letters = label_texts
    nodes = np.empty((256 * frames + _MAX_PREFIXES, 3), np.int32)
    found = np.empty(64 * frames + _MAX_PREFIXES, _PREFIX)
    current, following = np.empty(2 * _MAX_PREFIXES, _PREFIX), np.empty(2 * _MAX_PREFIXES, _PREFIX)
    table = np.zeros(2**_TABLE_BITS, np.int32)  # holds serial numbers, so old entries need no clearing
    longest_label = np.diff(letter_starts).max()
    nodes[0] = 0
    node_count, found_count, count, serial = 1, 0, 0, 1
    for frame in range(frames + 1):
        for token in range(token_starts[frame], token_starts[frame + 1]):
            if state[token] == BOUNDARY and forward[token] * backward[token] >= floor:
                new = current[count]
                new.key, new.mass, new.token, new.node, new.start = 0, forward[token], token, 0, frame
                count += 1
        added = 0
        for prefix in current[:count]:
            token = prefix.token
            ended = prefix.mass * backward[token] if frame == frames else 0.0
            for arc in range(arc_starts[token], arc_starts[token + 1]):
                target, mass = arc_target[arc], prefix.mass * arc_weight[arc]
                read, key, node = label[target], prefix.key, prefix.node
                if state[target] == BOUNDARY:
                    ended += mass * backward[target]
                    continue
                if mass * backward[target] < floor or node_count + longest_label > len(nodes):
                    continue
                emits = read != BLANK and read != label[token]
                if emits:
                    for letter in range(letter_starts[read], letter_starts[read + 1]):
                        key = (key + np.int64(letters[letter])) * _MIXER
                        key ^= key >> 29
                place = (key + target) * _MIXER >> 64 - _TABLE_BITS & len(table) - 1
                while table[place] >= serial:
                    new = following[table[place] - serial]
                    if new.key == key and new.token == target:
                        break
                    place = place + 1 & len(table) - 1
                if table[place] < serial:
                    if added == _MAX_PREFIXES:
                        continue
                    for letter in range(letter_starts[read], letter_starts[read + 1] if emits else 0):
                        nodes[node_count, 0], nodes[node_count, 1] = node, letters[letter]
                        nodes[node_count, 2], node = nodes[node, 2] + 1, node_count
                        node_count += 1
                    table[place], new = serial + added, following[added]
                    new.key, new.mass, new.lead, new.token, new.node = key, 0.0, 0.0, target, node
                    added += 1
                new = following[table[place] - serial]
                new.mass += mass
                if mass > new.lead:
                    new.lead, new.start = mass, prefix.start
                    new.end = prefix.end if read == BLANK else frame + 1
            if ended >= floor and prefix.node != 0 and found_count < len(found):
                word = found[found_count]
                word.key, word.mass, word.lead, word.node = prefix.key, ended, ended, prefix.node
                word.start, word.end = prefix.start, prefix.end
                found_count += 1
        current, following, count, serial = following, current, added, serial + added
    return _merge_alignments(found[:found_count]), nodes


@kernel
def _merge_alignments(found: Records) -> Records:
    """Add up the entries that spell one word over the same frames.

    They come in the order of the separators that end them, so another place of the word may come between two.
    """
    size = 2 * len(found) + 1
    latest, earlier = np.full(size, -1, np.int32), np.empty(len(found), np.int32)
    count = 0
    for entry in found:
        place = (entry.key >> 20) % size
        while latest[place] >= 0 and found[latest[place]].key != entry.key:
            place = (place + 1) % size
        same = latest[place]
        while same >= 0 and not (entry.start < found[same].end and entry.end > found[same].start):
            same = earlier[same]
        if same >= 0:
            word = found[same]
            word.mass += entry.mass
            if entry.lead > word.lead:
                word.lead, word.start, word.end = entry.lead, entry.start, entry.end
        else:
            found[count], earlier[count] = entry, latest[place]
            latest[place] = count
            count += 1
    return found[:count]


@kernel
def _place_in_slots(found: Records) -> Ints:
    """Rows of starts, ends and slots for words given in descending probability.

    A word joins the first slot whose anchor frame it covers, or anchors a new one at its middle. Words
    that cover one frame exclude each other, so a slot's probabilities sum to one at most.
    """
    spans = np.empty((3, len(found)), np.uint16)
    anchors = np.empty(len(found), np.int32)
    slots = 0
    for number, word in enumerate(found):
        slot = 0
        while slot < slots and not word.start <= anchors[slot] < word.end:
            slot += 1
        if slot == slots:
            anchors[slot] = (word.start + word.end) // 2
            slots += 1
        spans[0, number], spans[1, number], spans[2, number] = word.start, word.end, slot
    for number in range(len(found)):
        spans[2, number] = (anchors[:slots] < anchors[spans[2, number]]).sum()
    return spans


@kernel
def _descending(values: Floats) -> Ints:
    """An insertion sort: the arrays are short, and numba's own sort takes seconds to compile."""
    order = np.empty(len(values), np.int64)
    for number in range(len(values)):
        place = number
        while place > 0 and values[order[place - 1]] < values[number]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = number
    return order
