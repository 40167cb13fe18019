"""The labels of a recogniser."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from kws_index.core.arrays import Bools, Ints
from kws_index.core.text import compose
from kws_index.core.word_rules import JOINERS, PLAIN, WORD_JOINER, WordRules

BLANK = 0


class Kind(IntEnum):
    """What a label does to the words of a line. All from `SPACE` up are separators."""

    BLANK = 0
    LETTER = 1
    SPACE = 2
    HYPHEN = 3
    PUNCTUATION = 4
    UNSPACED = 5
    """A character of a script with no spaces. A word may begin or end at any, so it separates too."""


@dataclass(frozen=True)
class Alphabet:
    """The text of each label. The blank comes first and is empty; readers reorder columns to fit."""

    labels: tuple[str, ...]
    alternatives: tuple[tuple[str, str], ...] = ()
    """Characters that the recogniser writes as another, each with that other one."""
    rules: WordRules = PLAIN

    def __post_init__(self) -> None:
        if self.labels[:1] != ("",) or not all(self.labels[1:]):
            raise ValueError("an alphabet starts with the blank, its only empty label")

    @classmethod
    def of(cls, characters: Iterable[str]) -> "Alphabet":
        return cls(("", *map(compose, characters)))

    def __len__(self) -> int:
        return len(self.labels)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(self.labels)

    @cached_property
    def folded(self) -> tuple[str, ...]:
        return tuple(map(self.rules.fold, self.labels))

    @cached_property
    def exact(self) -> tuple[str, ...]:
        return tuple(map(self.rules.exact, self.labels))

    @cached_property
    def folded_lengths(self) -> Ints:
        return np.array(list(map(len, self.folded)))

    @cached_property
    def folds_to_characters(self) -> bool:
        return bool((self.folded_lengths[1:] == 1).all())

    @cached_property
    def labels_folding_to(self) -> dict[str, list[int]]:
        result: dict[str, list[int]] = {}
        for label, text in enumerate(self.folded):
            result.setdefault(text, []).append(label)
        return result

    @cached_property
    def kind_of(self) -> tuple[Kind, ...]:
        return tuple(_kind(label, self.rules) for label in self.labels)

    @cached_property
    def kinds(self) -> Ints:
        return np.array(self.kind_of, np.uint8)

    @cached_property
    def joiners(self) -> Bools:
        return np.array([text in JOINERS and not self.rules.is_plain for text in self.folded])

    @cached_property
    def number_of(self) -> dict[str, int]:
        return {label: number for number, label in reversed(list(enumerate(self.labels)))}

    @cached_property
    def shown_as(self) -> dict[str, int]:
        """As `number_of`, with the blank for what is invisible."""
        visible = {label: number if self.exact[number] else BLANK for label, number in self.number_of.items()}
        return {WORD_JOINER: BLANK} | visible

    def extended(self, characters: Iterable[str]) -> "Alphabet":
        """This alphabet with a further label for each of the characters that has none."""
        missing = sorted(set(characters) - self.number_of.keys())
        return replace(self, labels=(*self.labels, *missing)) if missing else self

    def joined(self, other: "Alphabet") -> "Alphabet":
        labels = tuple(dict.fromkeys(self.labels + other.labels))
        alternatives = dict(self.alternatives + other.alternatives).items()
        return Alphabet(labels, tuple(pair for pair in alternatives if pair[0] not in labels), self.rules)

    def labels_of(self, text: str) -> tuple[int, ...] | None:
        """The labels that spell a text, taking the longest first; None if it cannot be spelled."""
        labels: list[int] = []
        while text:
            size = next((size for size in range(self.longest, 0, -1) if text[:size] in self.number_of), 0)
            apart = unicodedata.normalize("NFD", text[0])
            if not size and len(apart) == 1:
                return None
            labels += [self.number_of[text[:size]]] if size else []
            text = text[size:] if size else apart + text[1:]
        return tuple(labels)

    @cached_property
    def longest(self) -> int:
        return max(map(len, self.labels))

    def spell(self, labels: Iterable[int]) -> str:
        return compose("".join([self.labels[label] for label in labels]))


def _kind(label: str, rules: WordRules) -> Kind:
    if not label:
        return Kind.BLANK
    if any(map(rules.is_unspaced, label)):
        return Kind.UNSPACED
    if any(map(rules.is_letter, label)):
        return Kind.LETTER
    text = rules.exact(label)
    if text.isspace():
        return Kind.SPACE
    return Kind.HYPHEN if text in tuple(rules.hyphens) else Kind.PUNCTUATION
