"""What a word is, and which spellings count as the same."""

import fnmatch
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby, takewhile

HYPHENS = "-¬⸗=\u00ad\u2010\u2011"

_STROKED = str.maketrans("øłđħ", "oldh")  # diacritics that Unicode does not decompose
_VIRAMA = 9  # this combining class changes the sound of a syllable; it is no accent


def is_word_character(character: str) -> bool:
    return unicodedata.category(character)[0] in "LMN"


@lru_cache(maxsize=2**16)
def fold(text: str) -> str:
    """Remove case and diacritics."""
    if text.isascii():
        return text.lower()
    decomposed = unicodedata.normalize("NFD", text.casefold())
    bare = "".join(c for c in decomposed if unicodedata.combining(c) in (0, _VIRAMA))
    return compose(bare.translate(_STROKED))


def compose(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def word_spans(text: str) -> Iterator[tuple[int, int]]:
    """The start and end of each maximal run of letters, marks and digits."""
    start = 0
    for is_word, run in groupby(text, is_word_character):
        end = start + len(list(run))
        if is_word:
            yield start, end
        start = end


def folded_words(text: str) -> list[str]:
    return [word for start, end in word_spans(text) if (word := fold(text[start:end]))]


def ends_in_broken_word(line: str) -> bool:
    bare = line.rstrip(HYPHENS + "".join(filter(str.isspace, set(line))))
    return bool(bare) and is_word_character(bare[-1]) and line[len(bare) : len(bare) + 1] in tuple(HYPHENS)


def running_words(lines: Iterable[str]) -> Iterator[str]:
    """The folded words of consecutive lines, with a word that is broken at a line's end made whole."""
    head = ""
    for line in lines:
        words = folded_words(line) or ([""] if head else [])
        if head:
            words[0] = head + words[0]
        head = words.pop() if words and ends_in_broken_word(line) else ""
        yield from words
    if head:
        yield head


@lru_cache(maxsize=2**16)
def natural_key(name: str) -> str:
    """A string that sorts like `name` with its numbers compared as numbers, and differs if names do."""

    def pad(number: re.Match[str]) -> str:
        digits = number[0].lstrip("0")
        return f"0{len(digits):03}{digits}"

    return f"{re.sub('[0-9]+', pad, name)}\x01{name}\x01"


@lru_cache(maxsize=64)
def page_pattern(pattern: str) -> re.Pattern[str]:
    """`*` stands for any characters and `?` for one; all else stands for itself."""
    return re.compile(fnmatch.translate(pattern.replace("[", "[[]")))


def shared_length(*sequences: Sequence[object]) -> int:
    """The length of the start that all have in common."""
    return sum(1 for _ in takewhile(lambda items: len(set(items)) == 1, zip(*sequences, strict=False)))


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
