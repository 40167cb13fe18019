"""The words that a search can find in a line although its network lists only their parts, or another spelling.

Each gets a posting, with a probability that is worked out from those of its parts.
"""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from kws_index.core.line import WORD_FLOOR, Candidate, Network
from kws_index.core.matrix import TEXT_FRAMES
from kws_index.core.page import Expansion
from kws_index.core.word_rules import JOINERS, THOUSANDS_MARKS, WordRules
from kws_index.decoding.lattice.marks import Marks

_TOGETHER = 2.0  # two parts occur together more often than chance has it, since they share their mark
_MOST_WHOLES = 200  # in a line; the likeliest
_LONGEST_GAP = 12  # frames between two parts

Share = Callable[[int, int, bool], float]
"""For the frames between two words, and whether those may be a number: how likely it is that only joiners part them."""


def text_share(text: str, rules: WordRules) -> Share:
    def share(start: int, end: int, is_number: bool) -> float:
        marks = rules.fold(text[(start + 1) // TEXT_FRAMES : end // TEXT_FRAMES])
        return float(bool(marks) and (JOINERS.issuperset(marks) or (is_number and marks in THOUSANDS_MARKS)))

    return share


def matrix_share(marks: Marks) -> Share | None:
    """None if the line has no mark that could join."""
    if not marks.may_join:
        return None
    blank, separator, *joining = marks.gaps.tolist()

    def share(start: int, end: int, is_number: bool) -> float:
        none = joined = parted = 1.0
        for frame in range(start, end):
            none *= blank[frame]
            joined *= blank[frame] + joining[is_number][frame]
            parted *= blank[frame] + separator[frame]
        return (joined - none) / (parted - none) if parted > none else 0.0

    return share


def find_wholes(
    text: str, network: Network, share: Share | None, expansions: Sequence[Expansion], rules: WordRules, width: int
) -> list[Candidate]:
    """`width` is the frames of a character, if the line came as text."""
    words = network.candidates if share or rules.respellings else []
    wholes = _joined(words, share) if share else []
    wholes += _expanded(text, expansions, rules, width)
    if rules.respellings:
        respelled = [word._replace(word=rules.respelled(word.word)) for word in words + wholes]
        wholes += [new for new, old in zip(respelled, words + wholes, strict=True) if new != old]
        across_marks = set(rules.folded_words(rules.respelled(rules.fold(text))))
        listed = {word.word for word in words + wholes} | set(rules.folded_words(text))
        wholes += [Candidate(word, 1.0, 0, 0, 0) for word in sorted(across_marks - listed)]
    return [word._replace(probability=round(word.probability, 4)) for word in wholes]


def _expanded(text: str, expansions: Sequence[Expansion], rules: WordRules, width: int) -> Iterator[Candidate]:
    """An expansion may be only part of its word, as in `su[per]bia`. On a matrix it stands between spaces."""
    spliced, done, spans = "", 0, []
    for meant, start, end in expansions:
        spliced += "" if meant.startswith(" ") else text[done : start // width]
        spans.append((len(spliced), len(spliced) + len(meant), start, end))
        spliced, done = spliced + meant, end // width
    for token in re.finditer(r"\S+", spliced + text[done:]) if expansions else ():
        for _, _, start, end in [span for span in spans if span[0] <= token.end() and span[1] >= token.start()][:1]:
            parts = rules.folded_words(token[0])
            joined = {
                "".join(parts[first:last]) for first in range(len(parts)) for last in range(first + 1, len(parts) + 1)
            }
            yield from (Candidate(word, 1.0, start, end, 0) for word in sorted(joined)[:_MOST_WHOLES])


def _joined(words: list[Candidate], share: Share) -> list[Candidate]:
    starting: dict[int, list[Candidate]] = {}
    for word in words:
        starting.setdefault(word.start, []).append(word)
    found: list[Candidate] = []
    heads, starts, share_of = words, sorted(starting), cache(share)

    @cache
    def starts_after(end: int, is_digit: bool) -> list[int]:
        near = starts[bisect_right(starts, end) : bisect_left(starts, end + _LONGEST_GAP)]
        return [start for start in near if share_of(end, start, is_digit) >= WORD_FLOOR]

    while heads and len(found) < _MOST_WHOLES:
        longer = [
            Candidate(head.word + tail.word, probability, head.start, tail.end, tail.slot)
            for head in heads
            for start in starts_after(head.end, head.word[-1].isdigit())
            for tail in starting[start]
            if (probability := _both(head, tail) * share_of(head.end, start, _is_number(head, tail))) >= WORD_FLOOR
        ]
        heads = sorted(longer, key=lambda word: -word.probability)[:_MOST_WHOLES]
        found += heads
    return found


def _both(head: Candidate, tail: Candidate) -> float:
    return min(head.probability, tail.probability, _TOGETHER * head.probability * tail.probability)


def _is_number(head: Candidate, tail: Candidate) -> bool:
    return head.word[-1].isdigit() and re.match("[0-9]{3}", tail.word) is not None
