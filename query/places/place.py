"""A stretch of the text at which a term may stand."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

FRAME_BITS = 16  # a position is a line's number in its passage and a frame, in one integer


class Extent(Enum):
    """What a place covers. Two words of one extent that share frames exclude each other."""

    WORD = "word"
    JOINED = "joined word"
    """Or an expanded or a respelled one. Its parts stay findable."""
    FIELD = "word of a record"
    PHRASE = "phrase"
    """It happens only where its words do."""
    SPAN = "match"
    """Any other, as of a regex that runs over several words."""


class Origin(Enum):
    POSTING = "a posting"
    ESTIMATE = "an estimate from the matrix"
    MATRIX = "the matrix"
    WORDS = "its words"


class Join(NamedTuple):
    """One way for a phrase to happen."""

    before: "Place"
    word: "Place"
    chance: float
    """That no more words stand between the two than the phrase allows."""


@dataclass(eq=False, slots=True)
class Place:
    """Terms that match the same reading share one of these, so places are compared by identity."""

    score: float
    """Its probability, if the query asks for none of its rivals."""
    posterior: float
    """The same before it was asked for."""
    start: int
    end: int
    """Positions. They are both the start of a line if the frames are not known."""
    head_end: int
    tail_start: int
    """The frames at which it leaves its first line and enters its last."""
    extent: Extent
    origin: Origin
    word: str = ""
    """If it stands for one spelling."""
    is_broken: bool = False
    is_faint: bool = False
    """Whether it is an estimate that only a query of several words keeps."""
    joins: tuple[Join, ...] = ()
    needs: tuple[tuple["Place", ...], ...] = ()
    """For a match of several words that a matrix gave: the rival readings of each."""
    line: int = field(init=False)
    last_line: int = field(init=False)

    def __post_init__(self) -> None:
        self.line, self.last_line = self.start >> FRAME_BITS, self.end >> FRAME_BITS

    @property
    def frames(self) -> tuple[int, int]:
        """Of its first line and of its last."""
        return self.start % 2**FRAME_BITS, self.end % 2**FRAME_BITS

    def with_score(self, score: float) -> "Place":
        """As `dataclasses.replace`, but several times as fast, and only for a place that depends on no other."""
        where = self.start, self.end, self.head_end, self.tail_start
        return Place(score, self.posterior, *where, self.extent, self.origin, self.word, self.is_broken, self.is_faint)

    def overlaps(self, other: "Place") -> bool:
        return self.start < other.end and other.start < self.end

    def coincides(self, other: "Place") -> bool:
        """Whether they are readings of one place. A broken word and its parts are at different ones."""
        return self.overlaps(other) and self.line == other.line and self.last_line == other.last_line

    def parts(self) -> Iterator["Place"]:
        """The places that it depends on."""
        for before, word, _ in self.joins:
            yield from (before, word)
        for readings in self.needs:
            yield from readings


def position(line: int, frame: int) -> int:
    return line << FRAME_BITS | frame


def shared_out(score: float, probabilities: Sequence[float]) -> list[float]:
    """Scores for independent places, in proportion to their own, such that one at least happens with this score."""
    hazards = [math.log1p(-probability) for probability in probabilities]
    return [-math.expm1(math.log1p(-score) * hazard / sum(hazards)) for hazard in hazards]


def with_parts(places: Iterable[Place]) -> list[Place]:
    """These, and all that they depend on."""
    listed = list(places)
    seen = set(listed)
    for place in listed:
        for part in place.parts():
            if part not in seen:
                seen.add(part)
                listed.append(part)
    return listed


def by_first_line(places: Iterable[Place]) -> dict[int, list[Place]]:
    lines: dict[int, list[Place]] = {}
    for place in places:
        lines.setdefault(place.line, []).append(place)
    return lines


def coinciding(place: Place, by_line: Mapping[int, list[Place]]) -> list[Place]:
    return [other for other in by_line.get(place.line, ()) if other.coincides(place)]


def readings_of_best(places: list[Place]) -> tuple[Place, ...]:
    """The likeliest, and those that cover its middle frame in its stead. At most one of them happens."""
    if not places:
        return ()
    best = max(places, key=lambda place: place.score)
    middle = (best.start + best.end) // 2
    rivals = [place for place in places if place.extent is best.extent and place.coincides(best)]
    return tuple(place for place in rivals if place.start <= middle < place.end)
