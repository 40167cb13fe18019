"""Models of what people write."""

from enum import StrEnum


class Smoothing(StrEnum):
    ADDITIVE = "additive"
    INTERPOLATED = "interpolated"
    KNESER_NEY = "kneser-ney"


class Unit(StrEnum):
    WORD = "word"
    CHARACTER = "character"
