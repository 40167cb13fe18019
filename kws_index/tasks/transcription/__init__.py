"""Matrices to text, after Strauß."""

from enum import StrEnum


class Transcription(StrEnum):
    BEST_PATH = "best-path"
    REGEX = "regex"
    LM = "lm"
