"""How to read source files, where what they hold should not be left to inference."""

from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path


class Values(StrEnum):
    PROBABILITIES = "probabilities"
    LOG_PROBABILITIES = "log-probabilities"
    LOGITS = "logits"


class Orientation(StrEnum):
    FRAMES_BY_LABELS = "frames-by-labels"
    LABELS_BY_FRAMES = "labels-by-frames"


@dataclass(frozen=True)
class ReadSettings:
    alphabet: Path | None = None
    blank: int | None = None
    """The blank's column; -1 is the last."""
    values: Values | None = None
    orientation: Orientation | None = None
    logical_order: bool = False
    """Right-to-left matrices run in reading order already, not from left to right across the scan."""
    prefer_text: bool = False
    """Use a line's text, not its matrix, where it has both."""
    ignore_text: bool = False
    """Use no text at all, because it is the truth that results will be judged by."""


@dataclass(frozen=True)
class IndexSettings:
    collection: str
    read: ReadSettings = field(default_factory=ReadSettings)
    lm_text: Path | None = None
    sentences: Path | None = None
    records: Path | None = None
    rebuild: bool = False
    """Learn the models anew and index every page; the old build serves until the new one is whole."""
    prune: bool = False
    """Remove the pages of this folder whose files are gone."""
    strict: bool = False
    """Stop at the first bad page."""
