"""Small helpers for strings."""

import fnmatch
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from itertools import takewhile


def compose(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def both_forms(name: str) -> list[str]:
    """As it is, composed and decomposed. macOS gives file names in the last form, and keyboards type the second."""
    return list(dict.fromkeys((name, compose(name), unicodedata.normalize("NFD", name))))


@lru_cache(maxsize=2**16)
def natural_key(name: str) -> str:
    """A string that sorts like `name` with its numbers compared as numbers, and differs if names do."""

    def pad(number: re.Match[str]) -> str:
        digits = number[0].lstrip("0")
        return f"0{len(digits):03}{digits}"

    return f"{re.sub('[0-9]+', pad, name)}\x01{name}\x01"


@lru_cache(maxsize=64)
def page_pattern(pattern: str) -> re.Pattern[str]:
    """`*` stands for any characters and `?` for one; all else stands for itself, in either Unicode form."""
    return re.compile("|".join(fnmatch.translate(form.replace("[", "[[]")) for form in both_forms(pattern)))


def shared_length(*sequences: Sequence[object]) -> int:
    """The length of the start that all have in common."""
    return sum(1 for _ in takewhile(lambda items: len(set(items)) == 1, zip(*sequences, strict=False)))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
