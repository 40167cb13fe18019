"""The labels of a recogniser."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from kws_index.core.arrays import Ints
from kws_index.core.text import HYPHENS, compose, fold, is_word_character

BLANK = 0


class Kind(IntEnum):
    """What a label does to the words of a line. All from `SPACE` up are separators."""

    BLANK = 0
    LETTER = 1
    SPACE = 2
    HYPHEN = 3
    PUNCTUATION = 4


@dataclass(frozen=True)
class Alphabet:
    """The text of each label. The blank comes first and is empty; readers reorder columns to fit."""

    labels: tuple[str, ...]
    alternatives: tuple[tuple[str, str], ...] = ()
    """Characters that the recogniser writes as another, each with that other one."""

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
        return tuple(map(fold, self.labels))

    @cached_property
    def folds_to_characters(self) -> bool:
        return all(len(text) == 1 for text in self.folded[1:])

    @cached_property
    def labels_folding_to(self) -> dict[str, list[int]]:
        result: dict[str, list[int]] = {}
        for label, text in enumerate(self.folded):
            result.setdefault(text, []).append(label)
        return result

    @cached_property
    def kinds(self) -> Ints:
        return np.array([_kind(label) for label in self.labels], np.uint8)

    @cached_property
    def number_of(self) -> dict[str, int]:
        return {label: number for number, label in reversed(list(enumerate(self.labels)))}

    def extended(self, characters: Iterable[str]) -> "Alphabet":
        """This alphabet with a further label for each of the characters that has none."""
        missing = sorted(set(characters) - self.number_of.keys())
        return Alphabet((*self.labels, *missing), self.alternatives) if missing else self

    def joined(self, other: "Alphabet") -> "Alphabet":
        labels = tuple(dict.fromkeys(self.labels + other.labels))
        return Alphabet(
            labels,
            tuple(pair for pair in dict(self.alternatives + other.alternatives).items() if pair[0] not in labels),
        )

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


def _kind(label: str) -> Kind:
    if not label:
        return Kind.BLANK
    if any(map(is_word_character, label)):
        return Kind.LETTER
    if label.isspace():
        return Kind.SPACE
    return Kind.HYPHEN if label in tuple(HYPHENS) else Kind.PUNCTUATION
