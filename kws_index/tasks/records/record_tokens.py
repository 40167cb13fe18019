"""The tokens of records: from tagged text, and from a line's confusion network."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import islice, product
from math import prod
from typing import NamedTuple

from kws_index.core.line import Candidate, Network
from kws_index.core.page import Line
from kws_index.core.text import compose
from kws_index.core.word_rules import PLAIN, WordRules

_TAGGED = re.compile(r"(.+?)\[([^\W\d_]\w*)\](\W*)")
_READINGS = 8
_WORDS_A_SLOT = 5


class Option(NamedTuple):
    """One reading of a token. A token such as `d'Orleans` has several words."""

    key: str
    probability: float
    words: tuple[Candidate, ...]


class Token(NamedTuple):
    text: str
    """What stands between two spaces in the transcript."""
    options: list[Option]
    line: int = 0

    def spelled(self, option: Option) -> str:
        """The transcript's token with the option's words, keeping its punctuation and capitals."""
        spans = list(PLAIN.word_spans(self.text))
        if option.key == key_of(self.text):
            return self.text
        if len(spans) != len(option.words):
            spans, words = [(spans[0][0], spans[-1][1])] if spans else [], ["-".join(it.word for it in option.words)]
        else:
            words = [it.word for it in option.words]
        text = self.text
        for (start, end), word in reversed(list(zip(spans, words, strict=False))):
            if PLAIN.fold(text[start:end]) != word:
                text = text[:start] + (word.capitalize() if text[start].isupper() else word) + text[end:]
        return text


Tagged = tuple[str, str]
"""A token's text, and its label or an empty string."""


def key_of(text: str) -> str:
    """Tokens that differ only in case, accents or punctuation are the same. So are dotted rules of any length."""
    return "".join(PLAIN.folded_words(text)) or text[:2]


def parse_tagged(row: str) -> list[Tagged]:
    found = ((token, _TAGGED.fullmatch(token)) for token in compose(row).split())
    return [(match[1] + match[3], match[2]) if match else (token, "") for token, match in found]


def format_tagged(tokens: Sequence[Tagged]) -> str:
    return " ".join(f"{text}[{label}]" if label else text for text, label in tokens)


def tagged_line(line: Line) -> list[Tagged]:
    """A token takes the label of the narrowest Transkribus tag that touches it."""
    tags = sorted(line.tags, key=lambda tag: tag.end - tag.start)
    return [
        (
            compose(it[0]),
            next((re.sub(r"\W", "_", tag.label) for tag in tags if tag.start < it.end() and tag.end > it.start()), ""),
        )
        for it in re.finditer(r"\S+", line.text or "")
    ]


def certain_tokens(texts: Sequence[str]) -> list[Token]:
    return [Token(text, [Option(key_of(text), 1.0, ())]) for text in texts]


def network_tokens(
    text: str, frames: Sequence[int], network: Network, line: int, rules: WordRules = PLAIN
) -> list[Token]:
    """The transcript's tokens, each with the readings of the slots in it. `frames` has each character's.

    A model's keys are folded by the plain rules, and the network's words by `rules`.
    """
    matches = list(re.finditer(r"\S+", text))
    wordy = [number for number, match in enumerate(matches) if PLAIN.folded_words(match[0])]
    starts = [frames[matches[number].start() - 1] if matches[number].start() else 0 for number in wordy]
    slots: dict[int, list[list[Candidate]]] = {}
    for slot in network.by_slot if wordy else ():
        if sum(word.probability for word in slot) >= 0.4:
            place = max(0, bisect_right(starts, (slot[0].start + slot[0].end) // 2) - 1)
            slots.setdefault(wordy[place], []).append(slot[:_WORDS_A_SLOT])
    tokens = []
    for number, match in enumerate(matches):
        groups = [slots[number]] if number in slots else []
        if groups and len(groups[0]) > len(PLAIN.folded_words(match[0])) == 1:  # the transcript lost a space
            groups = [[slot] for slot in groups[0]]
        own_key = {"".join(rules.folded_words(match[0])): key_of(match[0])}
        for group in groups:
            options = [
                Option(
                    own_key.get(key := "".join(it.word for it in words), key),
                    prod(it.probability for it in words),
                    words,
                )
                for words in islice(product(*group), 200)
            ]
            options = sorted(options, key=lambda option: -option.probability)[:_READINGS]
            tokens.append(Token(match[0] if len(groups) == 1 else options[0].key, options, line))
        if not groups:
            run = Candidate(rules.fold(key_of(match[0])), 1.0, frames[match.start()], frames[match.end() - 1] + 1, 0)
            words = (run,) if any(map(rules.is_unspaced, match[0])) else ()  # a network has no such words
            tokens.append(Token(match[0], [Option(key_of(match[0]), 1.0, words)], line))
    return tokens
