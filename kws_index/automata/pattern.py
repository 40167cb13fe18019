"""The syntax tree of a pattern, before any alphabet is known."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from typing import TYPE_CHECKING

from kws_index.core.word_rules import PLAIN, WordRules

if TYPE_CHECKING:
    import regex

_WIDEST_FOLDED_RANGE = 2_000  # cased scripts are small; folding all of a wider range gains nothing
_BY_THE_RULES = {
    r"\w": WordRules.is_word_character,  # our words, unlike a programmer's, have no underscore
    r"\W": WordRules.is_separator,
    "letter": WordRules.is_letter,
    "boundary": WordRules.is_boundary,
    "joiner": WordRules.is_joiner,
    "unspaced": WordRules.is_unspaced,
}


@dataclass(frozen=True)
class Characters:
    """A set of characters. `properties` are escapes such as `\\d`, `\\W` or `\\p{Greek}`."""

    ranges: tuple[tuple[str, str], ...] = ()
    properties: tuple[str, ...] = ()
    negated: bool = False

    @classmethod
    def only(cls, character: str) -> "Characters":
        return cls(((character, character),))

    def contains(self, character: str, match_case: bool, rules: WordRules) -> bool:
        """Without `match_case`, `character` is folded and stands for all that fold to it."""
        spellings = {character} if match_case else {character, character.upper()[0]}
        found = character in _seen_members(self.ranges, match_case, rules) or any(
            any(low <= spelling <= high for low, high in self.ranges)
            or any(_has_property(spelling, name, rules) for name in self.properties)
            for spelling in spellings
        )
        return found != self.negated


@lru_cache(maxsize=1024)
def _seen_members(ranges: tuple[tuple[str, str], ...], match_case: bool, rules: WordRules) -> frozenset[str]:
    narrow = [(ord(a), ord(b)) for a, b in ranges if ord(b) - ord(a) < _WIDEST_FOLDED_RANGE]
    seen = rules.exact if match_case else rules.fold
    return frozenset(seen(chr(code)) for low, high in narrow for code in range(low, high + 1))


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
    joins: bool = False
    """Whether joiners may stand between its letters, at no cost."""
    letter: Characters = Characters(properties=("letter",))
    """What an edit may put in."""


Node = Characters | Sequence | Choice | Repeat | Group | Near

ANY = Characters(negated=True)
VOCABULARY = Characters.only("\U0010ffff")  # no text has this; it holds the place of a word list
LETTER = Characters(properties=("letter",))
SEPARATOR = Characters(properties=(r"\W",))
BOUNDARY_CHARACTER = Characters(properties=("boundary",))
JOINER = Characters(properties=("joiner",))
UNSPACED = Characters(properties=("unspaced",))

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
    unless: tuple[Node, ...] = ()
    """What it must not match."""
    rules: WordRules = PLAIN
    open_start: bool = False
    open_end: bool = False
    """An edge is open if it is a sign or a character of a script with no spaces. It needs no separator beside it."""
    takes_shortest: bool = False
    """Whether a match ends as soon as it can. Else `Pet*` would count `Peter's` twice, with its `s` and without."""

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.body, self.also, self.unless))

    @classmethod
    def of_word(cls, word: str, match_case: bool = False) -> "Pattern":
        return cls(literal(word, match_case), match_case, word=word)

    def meeting(self, other: "Pattern") -> "Pattern":
        """Matches where both do."""
        at_start, at_end = self.at_start or other.at_start, self.at_end or other.at_end
        also = (*self.also, other.body, *other.also)
        unless = tuple(dict.fromkeys((*self.unless, *other.unless)))
        return replace(self, at_start=at_start, at_end=at_end, crosses_lines=False, word="", also=also, unless=unless)

    def without(self, *others: "Pattern") -> "Pattern":
        """Matches where the bodies of the others do not."""
        return replace(self, unless=(*self.unless, *(other.body for other in others))) if others else self

    def as_line(self) -> "Pattern":
        """Matches the whole of a line that holds this pattern."""
        return Pattern(in_line(self), self.match_case, at_start=True, at_end=True, rules=self.rules)


def literal(text: str, match_case: bool, rules: WordRules = PLAIN) -> Sequence:
    return Sequence(tuple(map(Characters.only, rules.exact(text) if match_case else rules.fold(text))))


def fixed_letters(node: Node) -> int:
    """How many letters or digits a pattern spells out for every match. An edit frees two, as it may fall anywhere."""
    match node:
        case Characters(ranges=((low, high),), properties=(), negated=False):
            return int(low == high and low.isalnum())
        case Sequence(parts):
            return sum(map(fixed_letters, parts))
        case Choice(options):
            return min(map(fixed_letters, options))
        case Repeat(body, least):
            return least * fixed_letters(body)
        case Group(body):
            return fixed_letters(body)
        case Near(word, distance):
            return max(len(word) - 2 * distance, 0)
    return 0


def in_line(pattern: Pattern) -> Node:
    """`(.*[sep])?z([sep].*)?`, less the side that is anchored. An open side takes any character for `[sep]`."""
    anything = Repeat(ANY, 0, None)
    left, right = (ANY if is_open else BOUNDARY_CHARACTER for is_open in (pattern.open_start, pattern.open_end))
    before = () if pattern.at_start else (Repeat(Sequence((anything, left)), 0, 1),)
    after = () if pattern.at_end else (Repeat(Sequence((right, anything)), 0, 1),)
    return Sequence((*before, pattern.body, *after))


@cache
def compile_property(name: str) -> "regex.Pattern[str]":
    import regex

    return regex.compile(name)


def _has_property(character: str, name: str, rules: WordRules) -> bool:
    if name in _BY_THE_RULES:
        return _BY_THE_RULES[name](rules, character)
    return compile_property(name).match(character) is not None
