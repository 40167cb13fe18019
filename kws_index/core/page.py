"""A page as it was read from its files."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from kws_index.core.alphabet import Alphabet
from kws_index.core.geometry import Box, Geometry
from kws_index.core.matrix import Matrix

Points = list[tuple[float, float]]


class Shape(NamedTuple):
    """A line's outline and baseline as its file gives them."""

    outline: Points
    baseline: Points
    words: tuple[Box, ...] = ()
    direction: str = ""
    """`down` or `up` for a line that is declared to stand upright, and `turned` for one that is upside down."""


class Tag(NamedTuple):
    """A label on a stretch of a line's text."""

    label: str
    start: int
    end: int


class WordShape(NamedTuple):
    """A word or a glyph that its file gives a box. It has no characters if the file gives it no text."""

    start: int
    end: int
    box: Box


class Expansion(NamedTuple):
    """What the file says that a stretch of a line stands for."""

    text: str
    start: int
    end: int


class Rival(NamedTuple):
    """Another reading of some characters of a line, with its probability over that of the reading in the text."""

    text: str
    start: int
    end: int
    odds: float


class Doubts(NamedTuple):
    """What a recogniser says of its own text."""

    shares: tuple[float | None, ...] = ()
    """For each character, one less its confidence, or that of its word or line. Empty if the file gives none."""
    rivals: tuple[Rival, ...] = ()


class Collation(NamedTuple):
    """What came of setting a line's transcript beside its matrix or its scan."""

    text: str = ""
    """The transcript's, where that has gone into the line's matrix."""
    frames: tuple[int, ...] = ()
    """Of each of its characters."""
    unsupported: tuple[tuple[int, int], ...] = ()
    """The spans of the transcript's words for which there is no support."""
    is_left_out: bool = False
    """Whether the transcript lacks the line."""


@dataclass(frozen=True)
class Line:
    id: str
    text: str | None = None
    geometry: Geometry | None = None
    matrix: Matrix | None = None
    region: str = ""
    tags: tuple[Tag, ...] = ()
    shape: Shape = field(default=Shape([], []))
    aside: str = ""
    """Names the marginal note, header or the like that the line is part of. Empty for the running text."""
    words: tuple[WordShape, ...] = ()
    expansions: tuple[Expansion, ...] = ()
    """A layout gives these in characters. `sources.anchoring` turns them into frames, and `words` into geometry."""
    is_region: bool = False
    """Whether it is a row of the text of a region that has no lines."""
    doubts: Doubts = field(default=Doubts())
    is_recognised: bool = False
    """Whether its text, where it has no matrix, is a machine's."""
    is_corrected: bool = False
    collation: Collation = field(default=Collation())


@dataclass
class Notes:
    """What a reader worked out, and what it found amiss, each with the number of times."""

    inferred: Counter[str] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    gains: list[str] = field(default_factory=list)
    """Of what was inferred, what says how much teaching the recogniser gained."""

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
    has_found_lines: bool = False
    """Whether the built-in recogniser found its lines, so that no layout vouches for them."""

    def transcript_of(self, line: Line) -> str:
        """The transcript that was joined to its matrix, or that matrix's best path, or else its text."""
        return line.collation.text or (line.matrix.best_text(self.alphabet) if line.matrix else line.text or "")
