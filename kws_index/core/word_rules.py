"""What a word is, and which spellings count as the same. A collection keeps the rules that it was built with."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import groupby

from kws_index.core.characters import SOFT_HYPHEN, is_accent, is_invisible, is_symbol, is_unspaced, plain_form
from kws_index.core.text import compose

_PLAIN_HYPHENS = f"-¬⸗={SOFT_HYPHEN}\u2010\u2011"
HYPHENS = f"{_PLAIN_HYPHENS}„⹀゠֊־᐀﹣－"
JOINERS = frozenset(f"'’‘ʼʻʾʿ`´′^ˆ[]()⟨⟩〈〉<>{{}}⟦⟧\"“”׳״{SOFT_HYPHEN}")
"""Marks that may stand inside a word. It is found with or without them, and so are its parts."""
THOUSANDS_MARKS = frozenset(",.٬\u00a0\u2009\u202f")
"""They join likewise, but only before groups of three digits."""

_STROKED = str.maketrans("øłđħ", "oldh")  # diacritics that Unicode does not decompose
WORD_JOINER = "\u2060"
_FIRST_STAND_IN = 0x10E000  # near the end of the last private plane


@dataclass(frozen=True)
class WordRules:
    version: int = 2
    """In version 1 a word is any run of letters, marks and digits, and only case and accents are folded."""
    equivalents: tuple[tuple[str, str], ...] = ()
    """Pairs of what is written and what is meant, in lower case. Nothing that is meant is also written."""
    further_hyphens: str = ""

    @property
    def is_plain(self) -> bool:
        return self.version == 1

    @cached_property
    def hyphens(self) -> str:
        return (_PLAIN_HYPHENS if self.is_plain else HYPHENS) + self.further_hyphens

    def exact(self, text: str) -> str:
        """What a search that matches case sees: no invisible characters, and for each character what it means."""
        return (
            text
            if self.is_plain
            else compose("".join([self._meant(character) for character in self._stood_in(compose(text))]))
        )

    def fold(self, text: str) -> str:
        """What any other search sees: no case, accents or letter forms either."""
        return text.lower() if text.isascii() and not self.equivalents else _folded(self, text)

    @cached_property
    def respellings(self) -> dict[str, str]:
        """The equivalents that are written with several characters, folded, and the longest first."""
        several = sorted(
            (pair for pair in self.equivalents if len(pair[0]) > 1 and pair[0] not in self.stand_ins),
            key=lambda pair: -len(pair[0]),
        )
        return {self.fold(written): self.fold(meant) for written, meant in several}

    @cached_property
    def stand_ins(self) -> dict[str, str]:
        """For each equivalent with a combining mark, which folding would lose, a private character in its place."""
        marked = [written for written, _ in self.equivalents if len(written) > 1 and any(map(is_accent, written))]
        return {written: chr(_FIRST_STAND_IN + number) for number, written in enumerate(sorted(marked, key=len)[::-1])}

    def respelled(self, folded: str) -> str:
        if not self.respellings:
            return folded
        return re.sub("|".join(map(re.escape, self.respellings)), lambda found: self.respellings[found[0]], folded)

    def is_word_character(self, character: str) -> bool:
        """As `\\w` has it."""
        category = unicodedata.category(character)
        if self.is_plain:
            return category[0] in "LMN"
        if (meant := self._meant(character)) != character:
            return not meant or self.is_word_character(meant[0])
        return (category[0] in "LMN" or category == "Co") and character not in JOINERS

    def is_separator(self, character: str) -> bool:
        return not self.is_word_character(character)

    def is_unspaced(self, character: str) -> bool:
        """A word may begin or end at any such character, so each is indexed by itself, as a sign is."""
        return not self.is_plain and any(map(is_unspaced, self._meant(character)))

    def is_letter(self, character: str) -> bool:
        """Whether it is one of those whose runs are words."""
        return self.is_word_character(character) and not self.is_unspaced(character)

    def is_boundary(self, character: str) -> bool:
        return not self.is_letter(character)

    def is_joiner(self, character: str) -> bool:
        return not self.is_plain and character in JOINERS

    def is_sign(self, character: str) -> bool:
        """A symbol that means something, such as `£` or `&`. In a query, any other separator stands for all."""
        is_mark = character in JOINERS or character in HYPHENS or character in "~\ufffd"
        return not (self.is_plain or is_mark) and is_symbol(character) and self.is_separator(character)

    def shown(self, line: str) -> str:
        """A line of the same length, with its `stand_ins`. A soft hyphen that breaks nothing is made invisible."""
        line = self._stood_in(line)
        if self.is_plain or SOFT_HYPHEN not in line:
            return line
        return re.sub(rf"{SOFT_HYPHEN}(?=.*[\w\ue000-\uf8ff])", WORD_JOINER, line)

    def word_spans(self, line: str) -> Iterator[tuple[int, int]]:
        """The start and end of each maximal run of letters."""
        start = 0
        for is_word, run in groupby(self.shown(line), _letter_test(self).__getitem__):
            end = start + len(list(run))
            if is_word:
                yield start, end
            start = end

    def folded_words(self, line: str) -> list[str]:
        line = self.shown(line)
        return [word for start, end in self.word_spans(line) if (word := self.fold(line[start:end]))]

    def ends_in_broken_word(self, line: str) -> bool:
        line = self.exact(self.shown(line))
        bare = line.rstrip(self.hyphens + "".join(filter(str.isspace, set(line))))
        marks = line[len(bare) :] if self.is_plain else line[len(bare) :].lstrip()
        bare = bare if self.is_plain else bare.rstrip("".join(JOINERS))
        return bool(bare and marks) and self.is_letter(bare[-1]) and marks[0] in self.hyphens

    def running_words(self, lines: Iterable[str]) -> Iterator[str]:
        """The folded words of consecutive lines, with a word that is broken at a line's end made whole."""
        head = ""
        for line in lines:
            words = self.folded_words(line) or ([""] if head else [])
            if head:
                words[0] = head + words[0]
            head = words.pop() if words and self.ends_in_broken_word(line) else ""
            yield from words
        if head:
            yield head

    def _stood_in(self, text: str) -> str:
        for written, stand_in in self.stand_ins.items():
            text = re.sub(re.escape(written), stand_in.ljust(len(written), WORD_JOINER), text, flags=re.IGNORECASE)
        return text

    def _meant(self, character: str) -> str:
        if is_invisible(character):
            return ""
        meant = self._single.get(character.lower())
        return character if meant is None else meant.capitalize() if character.isupper() else meant

    @cached_property
    def _single(self) -> dict[str, str]:
        pairs = ((self.stand_ins.get(written, written), meant) for written, meant in self.equivalents)
        return {written: meant for written, meant in pairs if len(written) == 1}

    def __hash__(self) -> int:
        return hash((self.version, len(self.equivalents)))  # quick, and few rules are ever in use at once


STANDARD = WordRules()
"""For a new collection."""
PLAIN = WordRules(version=1)
"""For collections that were built with them, and for the tasks that write text and so must keep its letters."""


@lru_cache(maxsize=2**16)
def _folded(rules: WordRules, text: str) -> str:
    if rules.is_plain:
        decomposed = unicodedata.normalize("NFD", text.casefold())
        return compose("".join(part for part in decomposed if not is_accent(part)).translate(_STROKED))
    for _ in range(2 if rules.equivalents else 1):  # an equivalent may be given with its accent, or for the bare letter
        text = compose(
            "".join([character if character in JOINERS else plain_form(character) for character in rules.exact(text)])
        )
    return text


class _LetterTest(dict[str, bool]):
    def __init__(self, rules: WordRules) -> None:
        self._rules = rules

    def __missing__(self, character: str) -> bool:
        return self.setdefault(character, self._rules.is_letter(character))


_letter_test = lru_cache(maxsize=16)(_LetterTest)
