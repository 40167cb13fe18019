"""Compiled kernels over flat arrays, each behind a thin checked wrapper."""

from enum import StrEnum


class Objective(StrEnum):
    """How well a word fits a matrix (Strauß, section 5.1)."""

    CTC = "ctc"
    F = "f"
    G = "g"
    H = "h"
    HAMMING = "hamming"
    LEVENSHTEIN = "levenshtein"


class RegexMethod(StrEnum):
    ALGORITHM_8 = "algorithm-8"
    ALGORITHM_9 = "algorithm-9"
    EXACT = "exact"
    A_STAR = "a-star"
    BEAM = "beam"
