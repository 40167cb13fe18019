"""The fields of register entries, after Romero et al."""

from enum import StrEnum


class RecordUnit(StrEnum):
    AUTO = "auto"
    """The decoder decides at each line whether a record begins."""
    REGION = "region"
    LINE = "line"
