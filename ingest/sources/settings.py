"""How to read source files, where what they hold should not be left to inference."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

from kws_index.core.choices import chosen
from kws_index.core.textfile import named_encoding, optional_path


class Values(StrEnum):
    PROBABILITIES = "probabilities"
    LOG_PROBABILITIES = "log-probabilities"
    LOGITS = "logits"


class Orientation(StrEnum):
    FRAMES_BY_LABELS = "frames-by-labels"
    LABELS_BY_FRAMES = "labels-by-frames"


class TextKind(StrEnum):
    CERTAIN = "certain"
    RECOGNISED = "recognised"


@dataclass(frozen=True)
class ReadSettings:
    """What is left as None is inferred. A path may be given as text, and a choice by its name."""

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
    text: TextKind = field(default=TextKind.CERTAIN, repr=False)  # format 2's digests come from the `repr`
    """What a line with text and no matrix is."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "alphabet", optional_path(self.alphabet))
        for name, kind in (("values", Values), ("orientation", Orientation), ("text", TextKind)):
            if given := getattr(self, name):
                object.__setattr__(self, name, chosen(kind, "recognised" if given == "recognized" else given, name))


def settings_of(options: Iterable[tuple[str, str]]) -> tuple[ReadSettings, str | None]:
    """The inverse of `reading_options`, with the encoding."""
    given: dict[str, Any] = {name: int(value) if name == "blank" else value or True for name, value in options}
    encoding = given.pop("encoding", None)
    return ReadSettings(**given), encoding


def reading_options(settings: ReadSettings) -> tuple[tuple[str, str], ...]:
    """Those that are not the defaults, by name, with the encoding. A switch has no value. `text` is not among them."""
    given = vars(settings) | {"alphabet": settings.alphabet and settings.alphabet.resolve()}
    given |= {"encoding": named_encoding(), "text": None}
    changed = {name: value for name, value in given.items() if value is not None and value is not False}
    return tuple((name, "" if value is True else str(value)) for name, value in changed.items())
