"""What a search returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from kws_index.core.geometry import Box


@dataclass(frozen=True, slots=True)
class Spot:
    """A place on one line. A match that runs over a line's end has a spot on each line."""

    text: str
    probability: float
    page: str
    line: str
    box: Box | None
    """None if the line has no coordinates."""
    groups: Mapping[str, str] | None = None
    """For a regex, the text of each group that matched, by its name or number."""
    term: int = 0
    """Which of the query's wanted terms this is, from 0."""
    continues: bool = False
    """Whether this is a later part of the spot before it."""
    line_number: int = 0
    """The line's place on its page, from 0."""
    line_text: str = ""
    span: tuple[int, int] = (0, 0)
    """The characters of `line_text` that were read at this place."""
    line_box: Box | None = None
    doubtful: tuple[tuple[int, int], ...] = ()
    """The spans of the words in `line_text` that are likelier wrong than right."""
    unsupported: tuple[tuple[int, int], ...] = ()
    """The spans of those that a transcript has, and for which the scan gives no support."""
    is_left_out: bool = False
    """Whether the line was read on the scan, and the transcript lacks it."""

    @property
    def mark(self) -> str:
        """`left out`, `unsupported` if it touches such a word, or else empty."""
        start, end = self.span
        is_unsupported = any(first < end and start < past for first, past in self.unsupported)
        return "left out" if self.is_left_out else "unsupported" if is_unsupported else ""

    def as_json(self) -> dict[str, Any]:
        fields = {
            "text": self.text,
            "probability": self.probability,
            "page": self.page,
            "line": self.line,
            "box": self.box,
        }
        fields |= {"mark": self.mark} if self.mark else {}
        return fields if self.groups is None else fields | {"groups": self.groups}


@dataclass(frozen=True, slots=True)
class Hit:
    """A line, segment, page or sentence, named by its first line."""

    collection: str
    page: str
    line: str
    score: float
    text: str = ""
    """The likeliest words, with a line break between lines."""
    spots: tuple[Spot, ...] = ()
    line_number: int = 0
    explanation: tuple[str, ...] = field(default=(), repr=False)
    metadata: Mapping[str, str] = field(default_factory=dict, hash=False)
    """Of its page, by column."""

    COLUMNS: ClassVar = ("collection", "page", "line", "score", "text", "match", "x", "y", "width", "height")

    def as_json(self) -> dict[str, Any]:
        """A row of `kws search --format jsonl`."""
        place = {"collection": self.collection, "page": self.page, "line": self.line}
        spots = [spot.as_json() for spot in self.spots]
        return place | {"score": self.score, "text": self.text, "spots": spots, "metadata": dict(self.metadata)}

    @classmethod
    def heading_of(cls, column: str) -> str:
        """For a column of metadata in a table of hits, which may have one of that name already."""
        return f"metadata_{column}" if column in (*cls.COLUMNS, "query", "query_id", "link", "translation") else column

    @property
    def mark(self) -> str:
        """Those of its spots, with commas."""
        return ", ".join(dict.fromkeys(spot.mark for spot in self.spots if spot.mark))

    def as_row(self) -> list[object]:
        """The cells of `COLUMNS`, with the text and box of the most probable spot."""
        best = max(self.spots, key=lambda spot: spot.probability, default=None)
        box = best.box if best and best.box else ("",) * 4
        return [self.collection, self.page, self.line, f"{self.score:.6g}", self.text, best.text if best else "", *box]


class Results(list[Hit]):
    """The hits of one query, with how they were found and what the searcher should know."""

    def __init__(self, hits: Iterable[Hit] = (), plan: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
        super().__init__(hits)
        self.plan = list(plan)
        self.warnings = list(warnings)
