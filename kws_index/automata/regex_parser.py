"""Regular expressions as text, to syntax trees."""

import re
import sys

from kws_index.automata.pattern import (
    ANY,
    VOCABULARY,
    Characters,
    Choice,
    Group,
    Node,
    Pattern,
    Repeat,
    Sequence,
    compile_property,
    literal,
)
from kws_index.core.errors import QueryError
from kws_index.core.limits import MAX_NESTING, MAX_NFA_STATES, MAX_QUERY_LENGTH
from kws_index.core.text import compose
from kws_index.core.word_rules import PLAIN, WordRules

VOCABULARY_ESCAPE = r"\L<vocabulary>"

_COUNT = re.compile(r"\{(?:([0-9]+)|([0-9]*),([0-9]*))\}")
_GROUP_NAME = re.compile(r"\?P?<([^\W\d]\w*)>")
_PROPERTY = re.compile(r"[dDwWsS]|[pP](?:\{[\w =:^-]+\}|[A-Z])")
_CODE_POINT = re.compile(r"x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}")
_LOOK_AROUND = re.compile(r"\?<?[=!]")
_BACK_REFERENCE = re.compile(r"\\[1-9]|\\[kg][<{]|\(\?P=")
_QUANTIFIERS: dict[str, tuple[int, int | None]] = {"*": (0, None), "+": (1, None), "?": (0, 1)}


def parse_regex(
    source: str, match_case: bool = False, with_vocabulary: bool = False, rules: WordRules = PLAIN
) -> Pattern:
    """`with_vocabulary` allows `\\L<vocabulary>`, which `graph.build_graph` fills in."""
    if len(source) > MAX_QUERY_LENGTH:
        raise QueryError(f"The pattern is longer than {MAX_QUERY_LENGTH:,} characters. Shorten it.")
    return _Parser(compose(source), match_case, with_vocabulary, rules).pattern()


class _Parser:
    def __init__(self, source: str, match_case: bool, with_vocabulary: bool, rules: WordRules) -> None:
        self.source, self.with_vocabulary = source, with_vocabulary
        self.match_case, self.rules = match_case, rules
        self.position = 0
        self.group_names: list[str] = []

    def pattern(self) -> Pattern:
        at_start = self.take("^")
        self.take(r"\b")  # a match lies between separators anyway
        body = self.choice(depth=0)
        self.take(r"\b")
        at_end = self.take("$")
        if self.position < len(self.source):
            raise self.error(r"This bracket closes nothing. Write \) for the character.")
        if (at_start or at_end) and isinstance(body, Choice):
            raise self.error("With ^ or $, put the alternatives in brackets: ^(a|b).", 0)
        return Pattern(body, self.match_case, at_start, at_end, rules=self.rules)

    def choice(self, depth: int) -> Node:
        options = [self.sequence(depth)]
        while self.take("|"):
            options.append(self.sequence(depth))
        return options[0] if len(options) == 1 else Choice(tuple(options))

    def sequence(self, depth: int) -> Node:
        parts = []
        while (rest := self.source[self.position :]) not in ("", "$", r"\b", r"\b$") and rest[0] not in "|)":
            parts.append(self.repeated(self.atom(depth)))
        return Sequence(tuple(parts))

    def repeated(self, body: Node) -> Node:
        start = self.position
        if count := self.match(_COUNT):
            exact, low, high = count.groups()
            least, most = int(exact or low or 0), int(exact or high) if exact or high else None
            if max(least, most or 0) > MAX_NFA_STATES:
                raise self.error(f"A count may be {MAX_NFA_STATES:,} at most, the state limit.", start)
            if most is not None and most < least:
                raise self.error("These counts are in the wrong order. Put the smaller first.", start)
        elif self.peek() in _QUANTIFIERS:
            least, most = _QUANTIFIERS[self.next()]
        else:
            return body
        self.take("?")  # a lazy repeat accepts the same texts
        return Repeat(body, least, most)

    def atom(self, depth: int) -> Node:
        start = self.position
        if self.with_vocabulary and self.take(VOCABULARY_ESCAPE):
            return VOCABULARY
        if self.match(_BACK_REFERENCE):
            raise self.error("Back-references are not supported. Write the repeated part out.", start)
        if self.peek() in _QUANTIFIERS or self.match(_COUNT):
            raise self.error("There is nothing here to repeat. Put \\ first for the character.", start)
        character = self.next()
        if character == "(":
            return self.group(depth + 1)
        if character == "[":
            return self.character_class()
        if character == ".":
            return ANY
        if character in "^$":
            raise self.error(f"{character} can only stand at the pattern's edge. Write \\{character}.", start)
        item = self.escape() if character == "\\" else character
        return literal(item, self.match_case, self.rules) if len(item) == 1 else Characters(properties=(item,))

    def group(self, depth: int) -> Node:
        start = self.position - 1
        if depth > MAX_NESTING:
            raise self.error(f"Brackets are nested more than {MAX_NESTING} deep. Flatten them.", start)
        if self.match(_LOOK_AROUND):
            raise self.error("Look-around is not supported. Make the context part of the match.", start)
        name = ""
        if not self.take("?:"):
            named = self.match(_GROUP_NAME)
            if self.peek() == "?" and not named:
                raise self.error("Unknown kind of group. Use (...), (?:...) or (?<name>...).", start)
            name = named[1] if named else str(len(self.group_names) + 1)
            if name in self.group_names:
                raise self.error(f"Two groups are named {name}. Rename one.", start)
            self.group_names.append(name)
        body = self.choice(depth)
        if not self.take(")"):
            raise self.error("This bracket is never closed. Add ).", start)
        return Group(body, name) if name else Sequence((body,))

    def character_class(self) -> Node:
        start = self.position - 1
        negated = self.take("^")
        ranges: list[tuple[str, str]] = []
        properties: list[str] = []
        while not ((ranges or properties) and self.take("]")):
            if not self.peek():
                raise self.error("This class is never closed. Add ].", start)
            if self.source.startswith("[:", self.position):
                raise self.error(r"POSIX classes are not supported. Use \d, \w or \p{...}.")
            first = self.position
            low = high = self.class_item()
            if self.peek() == "-" and self.source[self.position + 1 : self.position + 2] not in ("]", ""):
                self.next()
                high = self.class_item()
                if len(low) > 1 or len(high) > 1 or high < low:
                    raise self.error("A range must run from one character up to another.", first)
            if len(low) > 1:
                properties.append(low)
            else:
                ranges.append((low, high))
        listed = Characters(tuple(ranges), tuple(properties), negated)
        spelled = [literal(low, self.match_case, self.rules) for low, high in ranges if low == high and not negated]
        several = [letters for letters in spelled if len(letters.parts) > 1]  # as `œ` is, once folded
        return Choice((listed, *several)) if several else listed

    def class_item(self) -> str:
        character = self.next()
        return self.escape() if character == "\\" else character

    def escape(self) -> str:
        """What follows a backslash: one character, or a property with its backslash."""
        start = self.position - 1
        if name := self.match(_PROPERTY):
            try:
                compile_property("\\" + name[0])
            except Exception:  # the library has no one type for a bad name
                raise self.error(r"Unknown Unicode property. Try \p{L} or \p{Greek}.", start) from None
            return "\\" + name[0]
        if (code := self.match(_CODE_POINT)) and int(code[0][1:], 16) <= sys.maxunicode:
            return chr(int(code[0][1:], 16))
        character = self.next()
        if code or not character or (character.isascii() and character.isalnum() and character != "t"):
            raise self.error(r"Unknown escape. Use \d, \w, \s, \p{...}, or \ before punctuation.", start)
        return "\t" if character == "t" else character

    def peek(self) -> str:
        return self.source[self.position : self.position + 1]

    def next(self) -> str:
        character = self.peek()
        self.position += len(character)
        return character

    def take(self, text: str) -> bool:
        found = self.source.startswith(text, self.position)
        self.position += len(text) if found else 0
        return found

    def match(self, expression: re.Pattern[str]) -> re.Match[str] | None:
        found = expression.match(self.source, self.position)
        self.position = found.end() if found else self.position
        return found

    def error(self, reason: str, position: int | None = None) -> QueryError:
        return QueryError(reason, self.source, self.position if position is None else position)
