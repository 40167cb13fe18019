"""The weighted features by which a store selects lines. They are part of its format.

A word is its own feature. The others only point to lines that are worth rescoring, and each starts or
ends with a character that no word holds.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import islice
from math import frexp

import numpy as np

from kws_index.core.arrays import Bools, Floats, Ints
from kws_index.core.characters import is_unspaced
from kws_index.core.limits import MAX_MATCH_LINES
from kws_index.core.line import LIKELY_SLOT, WORD_FLOOR, odds_code, odds_of, probabilities_of
from kws_index.core.line_reading import Reading
from kws_index.core.posted_words import PostedWord, broken_words, most_for, posting_of, words_in_fields, words_within
from kws_index.core.stored import LineFeatures, StoredLine, StoredPage
from kws_index.core.word_rules import STANDARD, WordRules

FEATURES_VERSION = 3
"""In earlier ones a word's posting has no slots, and leaves out some of what a line is scored by."""

NEAR_LINES = 6
SLOTS = 16
"""A line's slots are numbered in a ring of this size."""
UNLISTED = "?"
"""On a line of true text with a word that no feature spells: a very long one, one that is broken over two pages, or one
in a script with no spaces."""

_DICTIONARY_FLOOR = 0.05
DICTIONARY_CODE = int(odds_code(np.array([_DICTIONARY_FLOOR]))[0])
"""A word enters the term dictionary from this probability on."""

_NEAR_CODE = int(odds_code(np.array([LIKELY_SLOT]))[0])
_TRANSCRIPT_SHARE = 0.5
_LIKELY = 0.5
_ROOTS = {power: min(1.0, 2 ** (power / 2 - 0.25)) for power in range(-20, 20)}
"""For a number just below a power of two, roughly its root. Trigrams need no finer weights."""
LONGEST_FEATURE = 100


@lru_cache(maxsize=2**16)
def grams(word: str) -> tuple[str, ...]:
    """Letter trigrams, with `_` for the word's ends."""
    return inner_grams(f"_{word}_")


def inner_grams(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(["#" + text[start : start + 3] for start in range(len(text) - 2)]))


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


def is_gram(feature: str) -> bool:
    """Trigrams are only ever looked for on the line itself."""
    return feature[0] == "#"


def is_near(codes: Ints) -> Bools:
    """Which postings count for the lines before theirs too. Elasticsearch must repeat these on each of those."""
    return codes >= _NEAR_CODE


def is_word(feature: str) -> bool:
    return feature[0] not in "#!?" and feature[-1] != "-" and ":" not in feature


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
    """For each line of a page, its features and their probabilities."""
    next_lines, result = _next_lines([line.reading for line in lines]), []

    def lines_after(number: int) -> Iterator[StoredLine]:
        while number in next_lines:
            number = next_lines[number]
            yield lines[number]

    for number, line in enumerate(lines):
        words = words_within(line)
        broken_ones, heads = broken_words(line, islice(lines_after(number), MAX_MATCH_LINES), rules)
        for word in broken_ones:
            words.setdefault(word.word, []).append(word)
        features = {word: posting_of([place.probability for place in places]) for word, places in words.items()}
        features |= _head_features(heads, features, rules) | other_features(line) | _gram_features(line.reading)
        listed = {name: weight for name, weight in features.items() if len(name) <= LONGEST_FEATURE}
        if not line.packed_matrix and (
            heads or len(listed) < len(features) or any(map(is_unspaced, line.reading.signs))
        ):
            listed[UNLISTED] = 1.0
        result.append(LineFeatures(listed, _slots(line.reading, words)))
    return result


def other_features(line: StoredLine) -> dict[str, float]:
    """Those of a line's signs, and of the words in its records."""
    features = {sign(character): min(weight, most_for(line)) for character, weight in line.reading.signs.items()}
    for (field, word), places in words_in_fields(line).items():
        features[in_field(field, word)] = posting_of([place.probability for place in places])
    return features


def _slots(reading: Reading, words: Mapping[str, Sequence[PostedWord]]) -> dict[str, int]:
    """Only the slots that probably hold a word are counted, so neighbouring words have neighbouring numbers."""
    likely = (slot for slot in reading.network.by_slot if sum([word.probability for word in slot]) >= _LIKELY)
    middles = sorted((slot[0].start + slot[0].end) // 2 for slot in likely)
    slots = dict.fromkeys(words, 0)
    for word, places in words.items():
        for place in places:
            first, past = bisect_left(middles, place.start), bisect_left(middles, place.head_end or place.end)
            for number in range(first, max(past, first + 1)):
                slots[word] |= 1 << number % SLOTS
    return slots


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


def _gram_features(reading: Reading) -> dict[str, float]:
    """A trigram counts by its share of a slot and by the slot's doubt: a sure word hides no other."""
    squares: dict[str, float] = {}
    for slot in reading.network.by_slot:
        doubt = (1 - slot[0].probability) / max(sum([word.probability for word in slot]), LIKELY_SLOT)
        shares: dict[str, float] = {}
        for candidate in slot if doubt >= WORD_FLOOR**2 else ():
            share = candidate.probability * doubt
            for gram in grams(candidate.word):
                shares[gram] = shares.get(gram, 0.0) + share
        for gram, square in shares.items():
            if squares.get(gram, 0.0) < square:
                squares[gram] = square
    surest = dict(zip(reading.network.words[::-1], reading.network.probabilities[::-1], strict=True))
    for word in STANDARD.folded_words(reading.text):
        square = _TRANSCRIPT_SHARE * (1 - surest.get(word, 0.0))
        for gram in grams(word) if square >= WORD_FLOOR**2 else ():
            if squares.get(gram, 0.0) < square:
                squares[gram] = square
    return {gram: _ROOTS[frexp(square)[1]] for gram, square in squares.items() if square >= WORD_FLOOR**2}
