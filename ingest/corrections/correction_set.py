"""Corrections, with the page as it was when they were made. Their packed form is part of the store's format."""

import json
import zlib
from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from enum import StrEnum
from typing import Any, NamedTuple

from kws_index.core.geometry import Box, Geometry
from kws_index.core.lazy import lazy
from kws_index.core.page import Expansion, Line, Page, WordShape
from kws_index.core.stored import digest_of
from kws_index.core.text import compose


class SnapshotLine(NamedTuple):
    id: str
    box: Box | None
    text: str
    """As its source has it: the best path of its matrix, or else the text of its file."""


@dataclass(frozen=True)
class Snapshot:
    """A page's lines before any correction. Set beside a later one, it shows which line has become which."""

    lines: tuple[SnapshotLine, ...]
    width: int = 0
    height: int = 0
    scan: str = ""
    """The digest of its scan, if it has one."""

    @classmethod
    def of(cls, page: Page, scan: str = "") -> "Snapshot":
        def text_of(line: Line) -> str:
            return compose(page.transcript_of(line))

        lines = tuple(SnapshotLine(line.id, own_box(line), text_of(line)) for line in page.lines)
        return cls(lines, page.width, page.height, scan)

    @lazy
    def digest(self) -> str:
        return digest_of(json.dumps(self.to_fields()).encode())

    def scale_to(self, other: "Snapshot") -> tuple[float, float]:
        """Two layouts may declare different sizes for one scan. If their boxes are the same, one size is wrong."""
        boxes = {line.box for line in self.lines if line.box}
        if boxes and boxes <= {line.box for line in other.lines}:
            return 1, 1
        across = other.width / self.width if other.width and self.width else 1
        down = other.height / self.height if other.height and self.height else 1
        return across, down

    def to_fields(self) -> list[Any]:
        return [self.lines, self.width, self.height, self.scan]

    @classmethod
    def from_fields(cls, fields: list[Any]) -> "Snapshot":
        lines, *rest = fields
        return cls(tuple(SnapshotLine(name, box and Box(*box), text) for name, box, text in lines), *rest)


def own_box(line: Line) -> Box | None:
    """None where the line has only its region's."""
    return line.geometry.box if line.geometry and not line.geometry.is_coarse else None


@dataclass(frozen=True)
class Correction:
    key: str
    """It keeps this through every edit and every move."""
    time: int
    """When its text was written, in nanoseconds since 1970. Of two versions, the later one holds."""
    number: int | None
    """Its line's place in the snapshot. None for a line that the source lacks, which has its geometry to go by."""
    line: Line
    """With the true text. That is empty if the line is no text, and None once the correction is undone."""

    @property
    def is_undone(self) -> bool:
        return self.line.text is None

    def with_text(self, text: str | None, time: int) -> "Correction":
        """Its next version. What a file said of the old text's words no longer holds."""
        line = self.line if text == self.line.text else replace(self.line, text=text, words=(), expansions=())
        return replace(self, time=max(time, self.time + 1), line=line)

    def to_fields(self) -> list[Any]:
        line, place = self.line, self.line.geometry
        geometry = place and [place.box, place.baseline, place.ascent, place.descent, place.is_turned, place.is_coarse]
        return [self.key, self.time, self.number, line.id, line.text, geometry, line.aside, line.words, line.expansions]

    @classmethod
    def from_fields(cls, fields: list[Any]) -> "Correction":
        key, time, number, name, text, place, aside, words, expansions = fields
        line = Line(
            name,
            text,
            place and _geometry(*place),
            aside=aside,
            words=tuple(WordShape(start, end, Box(*box)) for start, end, box in words),
            expansions=tuple(Expansion(*expansion) for expansion in expansions),
        )
        return cls(key, time, number, line)


def _geometry(box: list[int], points: list[list[int]], up: int, down: int, turned: bool, coarse: bool) -> Geometry:
    return Geometry(Box(*box), tuple((x, y) for x, y in points), up, down, is_turned=turned, is_coarse=coarse)


class Basis(StrEnum):
    """What a set's snapshot is of. Only the first has the source's own text to go by."""

    SOURCE = "source"
    TRANSCRIPT = "transcript"
    """A file from elsewhere, with the true text of some lines or of all."""
    LEGACY = "legacy"
    """A file or a stored page of format 2, with every line that the page had."""
    LEGACY_UNCHANGED = "legacy unchanged"
    """A stored page of format 2 whose files are known to be the same still."""


@dataclass(frozen=True)
class ImportedFile:
    path: str
    digest: str
    key_page: str
    """The page name in the keys of its corrections, so that a line has the same key in the file's next version."""
    is_unlike: bool = False
    """Whether it went to its page by name alone. It then moves to a later page of that name which it fits."""


@dataclass(frozen=True)
class CorrectionSet:
    page: str
    """A full name. The page may have another by now."""
    snapshot: Snapshot
    corrections: tuple[Correction, ...]
    made: int
    """When they were tied to this page and snapshot, in nanoseconds since 1970."""
    source: str = ""
    """The path of the page's own file then. While that exists, a page like it elsewhere is another page."""
    basis: Basis = Basis.SOURCE
    file: ImportedFile | None = None
    other_pages: tuple[str, ...] = ()
    """The digests of snapshots that are known to be of other pages, however like this one they are."""

    def pack(self) -> bytes:
        corrections = [correction.to_fields() for correction in self.corrections]
        file = self.file and astuple(self.file)
        fields = [self.page, self.snapshot.to_fields(), corrections, self.made, self.source, self.basis, file]
        fields += self.other_pages
        return zlib.compress(json.dumps(fields, separators=(",", ":")).encode())

    @classmethod
    def unpack(cls, data: bytes) -> "CorrectionSet":
        page, snapshot, corrections, made, source, basis, file, *other_pages = json.loads(zlib.decompress(data))
        unpacked, file = tuple(map(Correction.from_fields, corrections)), file and ImportedFile(*file)
        return cls(page, Snapshot.from_fields(snapshot), unpacked, made, source, Basis(basis), file, tuple(other_pages))

    def texts_by_number(self) -> dict[int | None, str]:
        """The true text of each corrected line of the snapshot. It is empty where there is none."""
        return {correction.number: correction.line.text or "" for correction in self.corrections}

    def precedence(self, correction: Correction) -> tuple[int, bool, int]:
        """Among the versions of a correction, the greatest holds: the latest text, at its best known place."""
        return correction.time, self.basis is Basis.SOURCE, self.made


def standing_corrections(sets: Iterable[CorrectionSet]) -> list[Correction]:
    """Those that are not undone."""
    return [
        correction for correction_set in sets for correction in correction_set.corrections if not correction.is_undone
    ]


def corrections_digest(sets: Iterable[CorrectionSet]) -> str:
    """Empty if there are none."""
    versions = sorted((correction.key, correction.time) for correction in standing_corrections(sets))
    return digest_of(repr(versions).encode()) if versions else ""


def lesson_digest(sets: Iterable[CorrectionSet]) -> str:
    """A digest of the training lines. It ignores when they were edited."""
    lines = sorted(
        ascii((correction.line.text, correction.line.id, own_box(correction.line)))
        for correction in standing_corrections(sets)
    )
    return digest_of("".join(lines).encode())
