"""Models of what people write."""

from enum import StrEnum


class Smoothing(StrEnum):
    ADDITIVE = "additive"
    INTERPOLATED = "interpolated"
    KNESER_NEY = "kneser-ney"


class Unit(StrEnum):
    WORD = "word"
    CHARACTER = "character"


class SentenceMethod(StrEnum):
    HIDDEN_EVENT = "hidden-event"
    MAX_ENT = "max-ent"
    COMBINED = "combined"


class RecordUnit(StrEnum):
    AUTO = "auto"
    """The decoder decides at each line whether a record begins."""
    REGION = "region"
    LINE = "line"
