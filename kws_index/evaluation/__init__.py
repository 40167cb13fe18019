"""Measures, run and truth files, and reports."""

from enum import StrEnum


class Means(StrEnum):
    """What a query with no relevant item adds to mAP and mNDCG."""

    SCRIPT = "script"
    """0 if it was answered, and else nothing: the official script's rule."""
    THESIS = "thesis"
    """0 if it was answered, and else 1."""
    RELEVANT = "relevant"
    """Nothing."""
