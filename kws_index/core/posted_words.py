"""The words that a line has postings for.

A store's features and a search's places both come from here, so the weight by which a store lists a line is the very
probability that the line is scored by.
"""

import math
from collections.abc import Container, Iterable, Iterator
from itertools import takewhile
from typing import NamedTuple

from kws_index.core.line import SUREST, WORD_FLOOR, Candidate, quantised
from kws_index.core.stored import StoredLine
from kws_index.core.word_rules import WordRules

HYPHEN_FLOOR = 0.05  # a word that is broken at a fainter hyphen gets no posting


class PostedWord(NamedTuple):
    word: str
    probability: float
    start: int
    end: int
    """A frame of its last line."""
    is_whole: bool = False
    """Whether it is one of the line's `wholes`, and so leaves its parts standing."""
    line_ends: int = 0
    """How often it is broken. Its first part then ends at `head_end`, and its last starts at `tail_start`."""
    head_end: int = 0
    tail_start: int = 0


def posting_of(probabilities: Iterable[float]) -> float:
    """The probability that a word stands at one of its places in a line at least, as a store keeps it."""
    listed = list(probabilities)
    if len(listed) == 1:
        return quantised(listed[0])
    return 1.0 if 1.0 in listed else quantised(min(1 - math.prod(1 - one for one in listed), SUREST))


def most_for(line: StoredLine) -> float:
    """Only true text is certain, however sure a recogniser is."""
    return SUREST if line.packed_matrix else 1.0


def words_within(line: StoredLine, wanted: Container[str] | None = None) -> dict[str, list[PostedWord]]:
    """By spelling. Two ways to write one word at one place, as `Peters` and `Peter's`, add up."""
    network, most = line.reading.network, most_for(line)
    listed = zip(network.words, network.probabilities, network.starts, network.ends, network.slots, strict=True)
    found: dict[str, list[PostedWord]] = {}
    for is_whole, candidates in ((False, listed), (True, line.reading.wholes)):
        for word, probability, start, end, _ in candidates:
            if wanted is not None and word not in wanted:
                continue
            places = found.setdefault(word, [])
            for number, other in enumerate(places):
                if other.start < end and start < other.end:
                    places[number] = other._replace(probability=min(other.probability + probability, most))
                    break
            else:
                places.append(PostedWord(word, min(probability, most), start, end, is_whole))
    return found


def words_in_fields(line: StoredLine) -> dict[tuple[str, str], list[PostedWord]]:
    """By field and spelling."""
    found: dict[tuple[str, str], list[PostedWord]] = {}
    for field, word, start, end, probability in line.reading.fields:
        found.setdefault((field, word), []).append(PostedWord(word, min(probability, most_for(line)), start, end))
    return found


def broken_words(
    line: StoredLine, later: Iterable[StoredLine], rules: WordRules, part_of: str = ""
) -> tuple[list[PostedWord], list[PostedWord]]:
    """The words that start at the end of a line and go on in the `later` ones.

    Also gives the beginnings that are still open when those run out, as at the end of a page. With `part_of`,
    only the parts of that word are tried.
    """
    found: list[PostedWord] = []
    heads = [
        PostedWord(word.word, word.probability * share, word.start, word.end, head_end=word.end)
        for word, share in _before_hyphen(line, part_of).items()
    ]
    for following in later if (heads := _likeliest(heads)) else ():
        tails, goes_on = _line_openers(following, rules, part_of), _before_hyphen(following, part_of)
        wholes = [
            (_continued(head, tail, share), tail)
            for tail, share in tails.items()
            for head in heads
            if head.probability * tail.probability * share >= WORD_FLOOR
        ]
        found += [whole for whole, _ in wholes]
        heads = _likeliest(
            whole._replace(probability=whole.probability * goes_on[tail]) for whole, tail in wholes if tail in goes_on
        )
        if not heads:
            break
    respelled = [word._replace(word=rules.respelled(word.word)) for word in found] if rules.respellings else []
    return _likeliest(found + respelled), heads


def may_break_off(line: StoredLine, word: str, rules: WordRules) -> bool:
    """Whether a word may have a posting that starts at a line's end. A wrong no loses that place."""
    words, hyphen, _ = line.listing
    return hyphen >= HYPHEN_FLOOR and (bool(rules.respellings) or any(map(word[:-1].startswith, words)))


def _continued(head: PostedWord, tail: Candidate, share: float) -> PostedWord:
    word, probability = head.word + tail.word, head.probability * tail.probability * share
    return PostedWord(word, probability, head.start, tail.end, False, head.line_ends + 1, head.head_end, tail.start)


def _likeliest(words: Iterable[PostedWord]) -> list[PostedWord]:
    """Each spelling once, where it deserves a posting."""
    best: dict[str, PostedWord] = {}
    for word in words:
        if word.probability >= WORD_FLOOR and (word.word not in best or best[word.word].probability < word.probability):
            best[word.word] = word
    return list(best.values())


def _before_hyphen(line: StoredLine, part_of: str) -> dict[Candidate, float]:
    """The words that a line may break off in, each with the probability of that if the word is there."""
    reading = line.reading
    if reading.hyphen < HYPHEN_FLOOR:
        return {}
    first = max((word.start for word in _sure_words(line)), default=0)
    words = [word for word in _all_words(line, part_of) if word.end > first]
    is_last = {end: _nothing_in(line, end, reading.frames) for end in {word.end for word in words}}
    return {word: reading.hyphen * is_last[word.end] for word in words}


def _line_openers(line: StoredLine, rules: WordRules, part_of: str) -> dict[Candidate, float]:
    """Likewise the words that a line may begin with."""
    if not line.packed_matrix:  # a word does not go on past a bracket or a full stop
        signs = takewhile(lambda character: not rules.is_letter(character), rules.exact(rules.shown(line.reading.text)))
        if not all(sign.isspace() or sign in rules.hyphens or rules.is_joiner(sign) for sign in signs):
            return {}
    last = min((word.end for word in _sure_words(line)), default=line.reading.frames)
    words = [word for word in _all_words(line, part_of) if word.start < last and word.end]
    is_first = {start: _nothing_in(line, 0, start) for start in {word.start for word in words}}
    return {word: is_first[word.start] for word in words}


def _all_words(line: StoredLine, part_of: str) -> list[Candidate]:
    most, words = most_for(line), [*line.reading.network.candidates, *line.reading.wholes]
    words = [word for word in words if word.word in part_of] if part_of else words
    return [word if word.probability <= most else word._replace(probability=most) for word in words]


def _sure_words(line: StoredLine) -> Iterator[Candidate]:
    """No word that lies beyond one of these deserves a posting as the line's first or last."""
    return takewhile(lambda word: word.probability > 1 - WORD_FLOOR, line.reading.network.candidates)


def _nothing_in(line: StoredLine, start: int, end: int) -> float:
    return math.prod(1 - share for share in words_between(line, start, end))


def words_between(line: StoredLine, start: int, end: int) -> Iterator[float]:
    """For each slot with words between two frames, the probability of one, given that no word crosses either frame."""
    for slot in line.reading.network.slots_at(start, end):
        if inside := [word for word in slot if start <= word.start and word.end <= end]:
            best, mass = inside[0], sum([word.probability for word in inside])
            rivals = [word for word in slot if word.start < best.end and best.start < word.end]
            crossing = sum([word.probability for word in rivals if word.start < start or word.end > end])
            yield mass / max(1 - crossing, mass)
