"""The weighted features by which a store selects lines. They are part of its format.

A word is its own feature. The others only point to lines that are worth rescoring, and each starts or
ends with a character that no word holds.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import islice

import numpy as np

from kws_index.core.arrays import Bools, Floats, Ints
from kws_index.core.characters import is_unspaced
from kws_index.core.limits import MAX_MATCH_LINES
from kws_index.core.line import LIKELY_SLOT, WORD_FLOOR, odds_code, odds_of, probabilities_of
from kws_index.core.line_reading import Reading
from kws_index.core.posted_words import PostedWord, broken_words, most_for, posting_of, words_in_fields, words_within
from kws_index.core.stored import LineFeatures, StoredLine, StoredPage
from kws_index.core.word_rules import WordRules
from kws_index.store.slots import LineSlots, number_slots

FEATURES_VERSION = 3
"""Earlier ones have no sketches and no slots, and a word's posting leaves out some of what a line is scored by."""

NEAR_LINES = 6
PAGE_END = "!"
"""On a page's last line. Its slot is the one after all of the running text."""
UNLISTED = "?"
"""On a line of true text with a word that no feature spells: a very long one, one that is broken over two pages, or one
in a script with no spaces."""

_DICTIONARY_FLOOR = 0.05
DICTIONARY_CODE = int(odds_code(np.array([_DICTIONARY_FLOOR]))[0])
"""A word enters the term dictionary from this probability on."""

_NEAR_CODE = int(odds_code(np.array([LIKELY_SLOT]))[0])
LONGEST_FEATURE = 100


def broken(word: str) -> str:
    """Before version 3, on the line where a word may be broken."""
    return f"~{word}"


def page_head(head: str) -> str:
    """On a page's last line, if that may end with the first half of a word."""
    return f"{head}-"


def sign(character: str) -> str:
    """A punctuation mark or a symbol, by its number, since Elasticsearch allows no dot in a feature."""
    return f"!{ord(character)}"


def in_field(field: str, word: str) -> str:
    return f"{field}:{word}"


def is_near(codes: Ints) -> Bools:
    """Which postings count for the lines before theirs too. Elasticsearch must repeat these on each of those."""
    return codes >= _NEAR_CODE


def is_word(feature: str) -> bool:
    return feature[0] not in "!?" and feature[-1] != "-" and ":" not in feature


def strength(codes: Ints) -> Floats:
    """A positive weight that adds up as probabilities multiply, in the nine bits that Lucene keeps."""
    return _strengths().take(codes)


@cache
def _strengths() -> Floats:
    codes = np.arange(int(odds_code(np.ones(1))[0]) + 1)
    logs = np.log(np.maximum(probabilities_of(codes) / WORD_FLOOR, 0.5) * 4)
    return odds_of(logs.astype(np.float32).view(np.uint32) >> 15)


def features_of(page: StoredPage, rules: WordRules) -> list[LineFeatures]:
    return page.features or page_features(page.lines, rules)


def page_features(lines: Sequence[StoredLine], rules: WordRules) -> list[LineFeatures]:
    """For each line of a page, its features with their probabilities and slots."""
    readings, result = [line.reading for line in lines], []
    next_lines, (numbered, running_slots) = _next_lines(readings), number_slots(readings)
    for number, (line, own) in enumerate(zip(lines, numbered, strict=True)):
        later = list(islice(_lines_after(number, next_lines), MAX_MATCH_LINES)) if line.reading.hyphen else []
        broken_ones, heads = broken_words(line, [lines[after] for after in later], rules)
        spanned = [own, *(numbered[after] for after in later)]
        features, slots = _word_features(line, broken_ones, spanned)
        if heads:
            head_features = _head_features(heads, features, rules)
            features |= head_features
            slots |= dict.fromkeys(head_features, range(own.first, spanned[-1].past + 1))
        features |= other_features(line)
        listed = {name: weight for name, weight in features.items() if len(name) <= LONGEST_FEATURE}
        if not line.packed_matrix and (
            heads or len(listed) < len(features) or any(map(is_unspaced, line.reading.signs))
        ):
            listed[UNLISTED], slots[UNLISTED] = 1.0, range(own.first, spanned[-1].past + 1)
        if number == len(lines) - 1:
            listed[PAGE_END], slots[PAGE_END] = 1.0, (running_slots,)
        result.append(LineFeatures(listed, slots))
    return result


def _word_features(line: StoredLine, broken_ones: Sequence[PostedWord], spanned: Sequence[LineSlots]) -> LineFeatures:
    """Most words have one place, and take their weight and slots straight from the network."""
    network, most = line.reading.network, most_for(line)
    weights = dict(zip(network.words, network.probabilities, strict=True))
    slots = dict(zip(network.words, spanned[0].slots_of(network.starts, network.ends), strict=True))
    others = {word.word for word in line.reading.wholes} | {word.word for word in broken_ones}
    if network.words and network.probabilities[0] > most:
        others.update(word for word, weight in weights.items() if weight > most)
    if len(weights) < len(network.words):
        others.update(word for word, places in Counter(network.words).items() if places > 1)
    if others:
        words = words_within(line, others)
        for broken_one in broken_ones:
            words.setdefault(broken_one.word, []).append(broken_one)
        for word, places in words.items():
            weights[word] = posting_of([place.probability for place in places])
            slots[word] = sorted({slot for place in places for slot in _slots(place, spanned)})
    return LineFeatures(weights, slots)


def _lines_after(number: int, next_lines: Mapping[int, int]) -> Iterator[int]:
    while number in next_lines:
        number = next_lines[number]
        yield number


def _slots(place: PostedWord, lines: Sequence[LineSlots]) -> Sequence[int]:
    """On the line where it starts and those that follow. A place with no frames may be anywhere."""
    if not place.end:
        return range(lines[0].first, lines[0].past + 1)
    if not place.line_ends:
        return lines[0].slots_of([place.start], [place.end])[0]
    head, tail = lines[0].slots_of([place.start], [place.head_end]), lines[place.line_ends].slots_of([0], [place.end])
    return range(head[0][0], tail[0][-1] + 1)


def other_features(line: StoredLine) -> dict[str, float]:
    """Those of a line's signs, and of the words in its records."""
    features = {sign(character): min(weight, most_for(line)) for character, weight in line.reading.signs.items()}
    for (field, word), places in words_in_fields(line).items():
        features[in_field(field, word)] = posting_of([place.probability for place in places])
    return features


def _head_features(heads: Sequence[PostedWord], words: Mapping[str, float], rules: WordRules) -> dict[str, float]:
    """Each weighs as much as any word that starts so could, once the next page is known."""
    features: dict[str, float] = {}
    longest = max(map(len, rules.respellings), default=1)
    for head in heads:
        for start in (rules.respelled(head.word[: max(len(head.word) - cut, 0)]) for cut in range(longest)):
            elsewhere = max((weight for word, weight in words.items() if word.startswith(start)), default=0.0)
            weight = posting_of([head.probability, elsewhere])
            features[page_head(start)] = max(features.get(page_head(start), 0.0), weight)
    return features


def _next_lines(readings: Sequence[Reading]) -> dict[int, int]:
    """For each line, the one on which its text goes on, if that is on the same page."""
    result: dict[int, int] = {}
    last: dict[int, int] = {}
    for number, standing in enumerate(reading.standing for reading in readings):
        if not standing.is_empty:
            if standing.aside in last:
                result[last[standing.aside]] = number
            last[standing.aside] = number
    return result
