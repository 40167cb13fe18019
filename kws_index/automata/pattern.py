"""The syntax tree of a pattern, before any alphabet is known."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TYPE_CHECKING

from kws_index.core.text import fold, is_word_character

if TYPE_CHECKING:
    import regex

_WIDEST_FOLDED_RANGE = 2_000  # cased scripts are small; folding all of a wider range gains nothing


@dataclass(frozen=True)
class Characters:
    """A set of characters. `properties` are escapes such as `\\d`, `\\W` or `\\p{Greek}`."""

    ranges: tuple[tuple[str, str], ...] = ()
    properties: tuple[str, ...] = ()
    negated: bool = False

    @classmethod
    def only(cls, character: str) -> "Characters":
        return cls(((character, character),))

    def contains(self, character: str, match_case: bool = True) -> bool:
        """Without `match_case`, `character` is folded and stands for all that fold to it."""
        spellings = {character} if match_case else {character, character.upper()[0]}
        found = (not match_case and character in self._folded_members) or any(
            any(low <= spelling <= high for low, high in self.ranges)
            or any(_has_property(spelling, name) for name in self.properties)
            for spelling in spellings
        )
        return found != self.negated

    @cached_property
    def _folded_members(self) -> frozenset[str]:
        narrow = [(ord(a), ord(b)) for a, b in self.ranges if ord(b) - ord(a) < _WIDEST_FOLDED_RANGE]
        return frozenset(fold(chr(code)) for low, high in narrow for code in range(low, high + 1))


@dataclass(frozen=True)
class Sequence:
    parts: tuple["Node", ...]


@dataclass(frozen=True)
class Choice:
    options: tuple["Node", ...]


@dataclass(frozen=True)
class Repeat:
    body: "Node"
    least: int
    most: int | None


@dataclass(frozen=True)
class Group:
    body: "Node"
    name: str


@dataclass(frozen=True)
class Near:
    """Every word within a Levenshtein distance of `word`."""

    word: str
    distance: int


Node = Characters | Sequence | Choice | Repeat | Group | Near

ANY = Characters(negated=True)
VOCABULARY = Characters.only("\U0010ffff")  # no text has this; it holds the place of a word list
LETTER = Characters(properties=(r"\w",))
SEPARATOR = Characters(properties=(r"\W",))


ONE_WORD = Repeat(LETTER, 1, None)


@dataclass(frozen=True)
class Pattern:
    """What must stand between two separators. An anchor asks for the line's end in place of one."""

    body: Node
    match_case: bool = False
    at_start: bool = False
    at_end: bool = False
    crosses_lines: bool = False
    """Whether the end of a line may stand for a separator inside the match, as in a phrase."""
    word: str = field(default="", compare=False)
    """The one word that the pattern stands for, as it was typed, if it is that simple."""
    also: tuple[Node, ...] = ()
    """What the same text must match besides."""

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.body, self.also))

    @classmethod
    def of_word(cls, word: str, match_case: bool = False) -> "Pattern":
        return cls(literal(word, match_case), match_case, word=word)

    def meeting(self, other: "Pattern") -> "Pattern":
        """Matches where both do."""
        at_start, at_end = self.at_start or other.at_start, self.at_end or other.at_end
        return Pattern(self.body, self.match_case, at_start, at_end, also=(*self.also, other.body, *other.also))

    def as_line(self) -> "Pattern":
        """Matches the whole of a line that holds this pattern."""
        return Pattern(in_line(self), self.match_case, at_start=True, at_end=True)


def literal(text: str, match_case: bool) -> Sequence:
    return Sequence(tuple(map(Characters.only, text if match_case else fold(text))))


def in_line(pattern: Pattern) -> Node:
    """`(.*[sep])?z([sep].*)?`, less the side that is anchored."""
    anything = Repeat(ANY, 0, None)
    before = () if pattern.at_start else (Repeat(Sequence((anything, SEPARATOR)), 0, 1),)
    after = () if pattern.at_end else (Repeat(Sequence((SEPARATOR, anything)), 0, 1),)
    return Sequence((*before, pattern.body, *after))


@cache
def compile_property(name: str) -> "regex.Pattern[str]":
    import regex

    return regex.compile(name)


def _has_property(character: str, name: str) -> bool:
    if name in (r"\w", r"\W"):  # our words, unlike a programmer's, have no underscore
        return is_word_character(character) == (name == r"\w")
    return compile_property(name).match(character) is not None
