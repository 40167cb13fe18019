"""The weighted features by which a store selects lines. They are part of its format.

A word is its own feature. The others only point to lines that are worth rescoring, and each starts or
ends with a character that no word holds.
"""

import zlib
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import chain, pairwise
from math import frexp

import numpy as np

from kws_index.core.arrays import Bools, Floats, Ints
from kws_index.core.characters import is_unspaced
from kws_index.core.line import LIKELY_SLOT, WORD_FLOOR, Candidate, odds_code, odds_of, probabilities_of
from kws_index.core.line_reading import Reading
from kws_index.core.stored import StoredPage
from kws_index.core.word_rules import STANDARD

FEATURES_VERSION = 2
"""Version 1 has no `UNLISTED`, and does not post a broken word as a word."""

NEAR_LINES = 6
UNLISTED = "?"
"""On a line with a word that no feature spells: a very long one, one broken over three lines or two pages, or one
in a script with no spaces."""
PAGE_END = "$"
"""On the last lines of a page, whose neighbours on the next page no feature can know."""

_DICTIONARY_FLOOR = 0.05
DICTIONARY_CODE = int(odds_code(np.array([_DICTIONARY_FLOOR]))[0])
"""A word enters the term dictionary from this probability on."""

_NEAR_CODE = int(odds_code(np.array([LIKELY_SLOT]))[0])
_TRANSCRIPT_SHARE = 0.5
_LIKELY = 0.5
_PAIR_FLOOR = 0.02
_PAIR_BUCKETS = 2**14  # pairs are nearly all different; sharing features keeps the dictionary small
_BROKEN_FLOOR = 1e-4
_ROOTS = {power: min(1.0, 2 ** (power / 2 - 0.25)) for power in range(-20, 20)}
"""For a number just below a power of two, roughly its root. Trigrams and pairs need no finer weights."""
LONGEST_FEATURE = 100


@lru_cache(maxsize=2**16)
def grams(word: str) -> tuple[str, ...]:
    """Letter trigrams, with `_` for the word's ends."""
    return inner_grams(f"_{word}_")


def inner_grams(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(["#" + text[start : start + 3] for start in range(len(text) - 2)]))


def pair(first: str, second: str) -> str:
    """On the line of the first of two neighbouring words."""
    return f"&{zlib.crc32(f'{first} {second}'.encode()) % _PAIR_BUCKETS}"


def broken(word: str) -> str:
    """On the line where a word may be broken."""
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
    return feature[0] not in "#&~$!?" and feature[-1] != "-" and ":" not in feature


def strength(codes: Ints) -> Floats:
    """A positive weight that adds up as probabilities multiply, in the nine bits that Lucene keeps."""
    return _strengths().take(codes)


@cache
def _strengths() -> Floats:
    codes = np.arange(int(odds_code(np.ones(1))[0]) + 1)
    logs = np.log(np.maximum(probabilities_of(codes) / WORD_FLOOR, 0.5) * 4)
    return odds_of(logs.astype(np.float32).view(np.uint32) >> 15)


def features_of(page: StoredPage) -> list[dict[str, float]]:
    return page.features or page_features([line.reading for line in page.lines])


def page_features(readings: Sequence[Reading]) -> list[dict[str, float]]:
    """For each line of a page, its features and their probabilities."""
    slots = [reading.network.likely_slots() for reading in readings]
    next_lines, result = _next_lines(readings), []
    for number, reading in enumerate(readings):
        features = word_features(reading) | _gram_features(reading)
        features.update({sign(character): value for character, value in reading.signs.items()})
        own, following = slots[number], next_lines.get(number)
        for left, right in pairwise(own + ([] if following is None else slots[following][:1])):
            for first, second, probability in _combinations(left, right, _PAIR_FLOOR):
                key = pair(first, second)
                features[key] = max(features.get(key, 0.0), _ROOTS[frexp(probability**2)[1]])
        if own and reading.hyphen >= _BROKEN_FLOOR:
            _add_broken_words(features, reading, own[-1], [] if following is None else [readings[following]])
        is_long = max(map(len, features), default=0) > LONGEST_FEATURE
        too_long = [features.pop(key) for key in list(features) if len(key) > LONGEST_FEATURE] if is_long else []
        if max(too_long, default=0.0) >= _LIKELY or any(map(is_unspaced, reading.signs)):
            features[UNLISTED] = 1.0
        if number > len(readings) - NEAR_LINES:
            features[PAGE_END] = 1.0 if number + 1 == len(readings) else 0.5
        result.append(features)
    return result


def broken_features(reading: Reading, rest: Sequence[Reading]) -> dict[str, float]:
    """Those that a line gets for its last word. `rest` is the line on which the text goes on, if the page has one."""
    features: dict[str, float] = {}
    if reading.hyphen >= _BROKEN_FLOOR and (slots := reading.network.likely_slots()):
        _add_broken_words(features, reading, slots[-1], rest)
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


def _with_wholes(slot: list[Candidate], reading: Reading) -> list[Candidate]:
    wholes = [whole for whole in reading.wholes if whole.start < slot[0].end and whole.end > slot[0].start]
    return sorted(slot + wholes, key=lambda word: -word.probability) if wholes else slot


def _add_broken_words(
    features: dict[str, float], reading: Reading, last_slot: list[Candidate], rest: Sequence[Reading]
) -> None:
    heads, hyphen = _with_wholes(last_slot, reading), reading.hyphen
    slots = rest[0].network.likely_slots() if rest else []
    for head, tail, both in _combinations(heads, _with_wholes(slots[0], rest[0]) if slots else [], WORD_FLOOR):
        word, probability = head + tail, both * hyphen
        if probability >= _BROKEN_FLOOR:
            features[broken(word)] = probability
        if probability >= _DICTIONARY_FLOOR:
            features[word] = 1 - (1 - features.get(word, 0.0)) * (1 - probability)
    if not rest:
        features.update({page_head(head.word): head.probability * hyphen for head in heads})
    if hyphen >= _LIKELY and (not rest or ((len(slots) == 1 or rest[0].wholes) and rest[0].hyphen >= _LIKELY)):
        features[UNLISTED] = 1.0


def word_features(reading: Reading) -> dict[str, float]:
    features: dict[str, float] = {}
    listed = zip(reading.network.words, reading.network.probabilities, strict=True)
    for word, probability in chain(listed, (whole[:2] for whole in reading.wholes)):
        features[word] = 1 - (1 - features[word]) * (1 - probability) if word in features else probability
    for field, word, _, _, probability in reading.fields:
        features[in_field(field, word)] = 1 - (1 - features.get(in_field(field, word), 0.0)) * (1 - probability)
    return features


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


def _combinations(left: list[Candidate], right: list[Candidate], floor: float) -> list[tuple[str, str, float]]:
    found = []
    for first in left:
        for second in right:
            if first.probability * second.probability < floor:
                break
            found.append((first.word, second.word, first.probability * second.probability))
    return found
