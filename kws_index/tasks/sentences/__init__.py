"""Sentence boundaries, after Zimmermann."""

from enum import StrEnum


class SentenceMethod(StrEnum):
    HIDDEN_EVENT = "hidden-event"
    MAX_ENT = "max-ent"
    COMBINED = "combined"
