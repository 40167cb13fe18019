"""A page as it was read from its files."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from kws_index.core.alphabet import Alphabet
from kws_index.core.geometry import Geometry
from kws_index.core.matrix import Matrix

Points = list[tuple[float, float]]


class Shape(NamedTuple):
    """A line's outline and baseline as its file gives them."""

    outline: Points
    baseline: Points


class Tag(NamedTuple):
    """A label on a stretch of a line's text."""

    label: str
    start: int
    end: int


@dataclass(frozen=True)
class Line:
    id: str
    text: str | None = None
    geometry: Geometry | None = None
    matrix: Matrix | None = None
    region: str = ""
    tags: tuple[Tag, ...] = ()
    shape: Shape = field(default=Shape([], []))


@dataclass
class Notes:
    """What a reader worked out, and what it found amiss, each with the number of times."""

    inferred: Counter[str] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def warn(self, warning: str, example: str, count: int = 1) -> None:
        if count:
            self.warnings[warning] += count
            self.examples.setdefault(warning, example)

    def absorb(self, other: "Notes") -> None:
        self.inferred.update(other.inferred)
        self.warnings.update(other.warnings)
        self.examples = other.examples | self.examples

    def describe_warnings(self) -> list[str]:
        return [f"{text}: {count:,} (first: {self.examples[text]})" for text, count in self.warnings.items()]


@dataclass(frozen=True)
class Page:
    name: str
    lines: list[Line]
    """In reading order."""
    width: int = 0
    height: int = 0
    image: str = ""
    alphabet: Alphabet = field(default=Alphabet(("",)))
    notes: Notes = field(default_factory=Notes)
