"""From what was typed as one term to its pattern, by a collection's rules for words."""

import math
import re
import string
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from kws_index.automata.dfa import accepts
from kws_index.automata.nfa import START, build_nfa, members
from kws_index.automata.pattern import (
    JOINER,
    LETTER,
    SEPARATOR,
    UNSPACED,
    Characters,
    Choice,
    Near,
    Node,
    Pattern,
    Repeat,
    Sequence,
    literal,
)
from kws_index.automata.regex_parser import parse_regex
from kws_index.core.errors import QueryError
from kws_index.core.limits import MAX_EDIT_DISTANCE
from kws_index.core.word_rules import THOUSANDS_MARKS, WORD_JOINER, WordRules
from kws_index.query.syntax.templates import templates_of
from kws_index.query.syntax.tree import PhraseStep, Term

# Each character of a term gets a class: Letter, Digit, Wildcard, ~, Unspaced, Sign, Joiner, Thousands mark or space.
_INSIDE = r"J+|(?<=D)T(?=DDD(?!D))"
_ITEM = re.compile(rf"(?P<unspaced>W*U[UW]*(?:~D*)?)|(?P<word>[LDW~]+(?:(?:{_INSIDE})[LDW~]+)*)|(?P<sign>S)")
_NO_EDITS = re.compile(r"~+(?=[LU])")  # as in the abbreviation `M~gr`
_WILDCARDS = frozenset("*?~")

_JOINERS = Repeat(JOINER, 0, None)
_THOUSANDS = Repeat(Characters(tuple((mark, mark) for mark in sorted(THOUSANDS_MARKS)), JOINER.properties), 0, 1)
_SEPARATORS, _ANY_SEPARATORS = Repeat(SEPARATOR, 1, None), Repeat(SEPARATOR, 0, None)
_ANY_SPACES = Repeat(Characters(properties=(r"\s",)), 0, None)
_MOST_PIECES = 4  # of a word that was typed in many, only short runs and the whole are tried as one
_SAMPLES = "天あアกກកကㄅ"  # one of each script with no spaces


@dataclass(frozen=True)
class _Item:
    kind: str
    pieces: tuple[str, ...]
    """Several, for a word that was typed with marks inside."""
    is_apart: bool
    """Whether a separator was typed before it."""
    goes_on: bool = False
    """Whether it was typed as a further piece of the word before it."""

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    @property
    def is_plain(self) -> bool:
        return _WILDCARDS.isdisjoint(self.text)

    def as_searched(self) -> list["_Item"]:
        """Only a plain word keeps its pieces. An edit distance is from the whole, and wildcards make a phrase."""
        if self.is_plain or "~" in self.text:
            return [self if self.is_plain else replace(self, pieces=(self.text,))]
        return [_Item(self.kind, (piece,), self.is_apart or n > 0, n > 0) for n, piece in enumerate(self.pieces)]


@dataclass(frozen=True)
class TermMaker:
    match_case: bool
    rules: WordRules
    joins: bool = True

    def regex(self, source: str, expression: str) -> Term:
        pattern = parse_regex(expression, self.match_case, rules=self.rules)
        nfa = build_nfa(pattern.body)
        open_start, open_end = (
            all(self._is_unspaced(nfa.reads[state]) for state in members(states & ~START))
            for states in (nfa.follow[0], nfa.final)
        )
        pattern = replace(pattern, open_start=open_start, open_end=open_end)
        term = Term(source, pattern, (pattern.body,), ("",), is_regex=True)
        return term if pattern.at_start or pattern.at_end else self._with_names(term)

    def in_field(self, source: str, text: str, field: str) -> Term:
        items = self._items(text)
        if len(items) > 1 or len(items[0].pieces) > 1 or items[0].kind == "sign":
            raise QueryError("A field holds single words. Give each its own field, as in: name:jean name:paul")
        term = self._term(source, items, 0)
        if items[0].kind == "unspaced":  # a field has the whole run as its word
            body = self._plain_node(items[0])
            word = self.rules.fold(items[0].text) if items[0].is_plain else ""
            term = Term(source, Pattern(body, self.match_case, rules=self.rules), (body,), (word,), text=text)
        return replace(term, field=field)

    def phrase(self, source: str, text: str, gap: int = 0) -> Term:
        """Any separators may stand between words, so `well-known` is a phrase too."""
        try:
            term = self._term(source, self._items(text), gap)
            build_nfa(term.pattern.body)
        except QueryError:  # a term of hundreds of letters has no states to spare for joiners
            return replace(self, joins=False)._term(source, self._items(text), gap)
        return term

    def _term(self, source: str, items: list[_Item], gap: int) -> Term:
        rules, words = self.rules, [item for item in items if item.kind == "word"]
        for edge, strip in ((0, str.lstrip), (-1, str.rstrip)):  # an unspaced run may stand anywhere as it is
            if items[edge].kind == "unspaced":
                items[edge] = replace(items[edge], pieces=(strip(items[edge].text, "*"),))
        nodes = [self._node(items[0])]
        for before, item in pairwise(items):
            nodes += [*self._between(before, item, gap), self._node(item)]
        pieces = sum(len(item.pieces) for item in items)
        is_one_word = pieces == len(words) == 1
        is_loose = any(item.kind == "unspaced" and not set(item.text).isdisjoint("*~") for item in items)
        is_tight = pieces == len(items) and all(
            "sign" in (one.kind, other.kind) and not other.is_apart for one, other in pairwise(items)
        )
        is_regular = is_one_word and items[0].is_plain and not self._respellings_in(items[0].text)
        pattern = Pattern(
            nodes[0] if len(nodes) == 1 else Sequence(tuple(nodes)),
            self.match_case,
            crosses_lines=pieces > 1 and not is_tight,
            word=items[0].text if is_regular else "",
            rules=rules,
            open_start=items[0].kind != "word",
            open_end=items[-1].kind != "word",
            takes_shortest=not (rules.is_plain or is_loose),
        )
        certain = [item.text for item in items if item.kind != "word" and "~" not in item.text]
        length = sum(len(item.pieces) if item.kind == "word" else len(item.text) for item in items)
        term = Term(
            source,
            pattern,
            tuple(map(self._plain_node, words)),
            tuple(rules.fold(item.text) if item.is_plain else "" for item in words),
            gap if len(items) > 1 else 0,
            signs=tuple(
                sign for sign in dict.fromkeys("".join(map(rules.fold, "".join(certain)))) if sign not in _WILDCARDS
            ),
            text="".join(" " * (item.is_apart and place > 0) + item.text for place, item in enumerate(items)),
            steps=() if is_one_word else tuple(self._steps(source, words, gap)),
            is_only_words=len(words) == len(items),
            most_words=0 if is_one_word else math.inf if is_loose else length + gap * (len(items) - 1),
        )
        return self._with_names(term) if is_one_word and not term.word else term

    def _steps(self, source: str, words: list[_Item], gap: int) -> Iterator[PhraseStep]:
        typed: list[_Item] = []
        for item in words:
            typed.append(replace(item, pieces=typed.pop().pieces + item.pieces) if item.goes_on else item)
        done = 0
        for item in typed:
            count = len(item.pieces)
            for past in range(1, count + 1):
                for first in range(past):
                    if past - first <= _MOST_PIECES or past - first == count:
                        word = self._term(source, [replace(item, pieces=("".join(item.pieces[first:past]),))], 0)
                        yield PhraseStep(done + first, done + past, word, 0 if first else gap)
            done += count

    def _with_names(self, term: Term) -> Term:
        templates = templates_of(term.parts[0])
        spelled = dict.fromkeys(template.replace("*", "") for template in templates if "?" not in template)
        words = [word for word in spelled if word and all(map(self.rules.is_letter, word))]
        words = [word for word in words if self.rules.fold(word) and accepts(term.pattern, word)]
        named = dict.fromkeys(self.phrase(term.source, word) for word in words)
        return replace(term, named=tuple(named), is_spelled_out=set(templates) == set(words))

    def _items(self, text: str) -> list[_Item]:
        rules = self.rules
        text = rules.shown(text).replace(WORD_JOINER, "") if rules.stand_ins else text
        if not self.match_case and (respelled := rules.respelled(rules.fold(text))) != rules.fold(text):
            text = respelled
        text = re.sub(r"^\+(?=[^\W\d])", "", text)  # other engines' mark for a word that is needed
        classes = _NO_EDITS.sub(lambda tildes: " " * len(tildes[0]), "".join(map(self._class_of, text)))
        items: list[_Item] = []
        end = 0
        for found in _ITEM.finditer(classes):
            own, marks = text[found.start() : found.end()], re.finditer(_INSIDE, found[0])
            edges = [0, *(edge for mark in marks for edge in mark.span()), len(own)]
            pieces = tuple(own[first:last] for first, last in zip(edges[::2], edges[1::2], strict=True))
            if pieces := tuple(filter(rules.fold, pieces)):
                items += _Item(found.lastgroup or "", pieces, found.start() > end).as_searched()
                end = found.end()
        if not items:
            example = "/&/" if rules.is_plain else "/;/"
            raise QueryError(f"There is no letter or digit in this. Find punctuation with a regex, such as {example}.")
        return items

    def _class_of(self, character: str) -> str:
        rules = self.rules
        if character in _WILDCARDS:
            return "~" if character == "~" else "W"
        if rules.is_word_character(character):
            return "U" if rules.is_unspaced(character) else "D" if character.isdecimal() else "L"
        if rules.is_joiner(character):
            return "J"
        return "S" if rules.is_sign(character) else "T" if character in THOUSANDS_MARKS and not rules.is_plain else " "

    def _between(self, before: _Item, after: _Item, gap: int) -> list[Node]:
        kinds = {before.kind, after.kind}
        if not after.is_apart:
            return [_ANY_SPACES if "sign" in kinds else _ANY_SEPARATORS]
        skipped: Node = Sequence((Repeat(LETTER, 1, None), _SEPARATORS))
        if "unspaced" in kinds:
            skipped = Choice((skipped, Sequence((UNSPACED, _ANY_SEPARATORS))))
        return [_SEPARATORS if kinds == {"word"} else _ANY_SEPARATORS, Repeat(skipped, 0, gap)]

    def _plain_node(self, item: _Item) -> Node:
        """With nothing between its letters."""
        letter = LETTER if item.kind == "word" else UNSPACED
        word, tilde, distance = item.text.partition("~")
        if tilde:
            if not self.rules.fold(word) or set(word) & _WILDCARDS:
                raise QueryError("An edit distance needs a plain word before it, as in: hooker~1")
            seen = self.rules.exact(word) if self.match_case else self.rules.fold(word)
            return Near(seen, number_after_tilde(distance or "1", MAX_EDIT_DISTANCE, "edits"), letter=letter)
        if not word.strip("*"):
            return Repeat(letter, 1, None)
        nodes: dict[str, Node] = {"*": Repeat(letter, 0, None), "?": letter}
        return Sequence(tuple(nodes.get(character) or self._letter(character) for character in word))

    def _node(self, item: _Item) -> Node:
        """A word may have joiners between its letters, and any separators where it was typed with one."""
        node = self._plain_node(item)
        if item.kind != "word" or self.rules.is_plain or not self.joins or isinstance(node, Repeat):
            return node
        if isinstance(node, Near):
            return replace(node, joins=True)
        nodes: list[Node] = []
        word = item.text if self.match_case else self.rules.fold(item.text)
        for piece in item.pieces:
            nodes += [_ANY_SEPARATORS] if nodes else []
            nodes += self._joined(piece if self.match_case else self.rules.fold(piece))
        if len(item.pieces) == 1:  # a star at an edge needs no joiner, since the part beside it matches by itself
            nodes[: 2 if word[0] == "*" else 0] = [Repeat(LETTER, 0, None)] * (word[0] == "*")
            nodes[-2 if word[-1] == "*" else len(nodes) :] = [Repeat(LETTER, 0, None)] * (word[-1] == "*")
        return Sequence(tuple(nodes))

    def _joined(self, piece: str) -> list[Node]:
        """The letters of a piece, with what may stand between each and the next."""
        respellings = self._respellings_in(piece)
        wildcards: dict[str, Node] = {"*": Repeat(Sequence((LETTER, _JOINERS)), 0, None), "?": LETTER}
        nodes: list[Node] = []
        for found in re.finditer("|".join([*map(re.escape, respellings), r"\*+", "."]), piece):
            if nodes:
                is_group = re.match(r"\d(\d{3})+(?!\d)", piece[found.start() - 1 :])
                nodes.append(_THOUSANDS if is_group else _JOINERS)
            if found[0] in respellings:
                spellings = (found[0], *respellings[found[0]])
                nodes.append(Choice(tuple(Sequence(tuple(map(Characters.only, text))) for text in spellings)))
            else:
                nodes.append(wildcards.get(found[0][0]) or self._letter(found[0]))
        return nodes

    def _respellings_in(self, word: str) -> dict[str, list[str]]:
        """For each stretch of a word that may be written otherwise, those ways. The longest stretch comes first."""
        result: dict[str, list[str]] = {}
        for written, meant in sorted(self.rules.respellings.items(), key=lambda pair: -len(pair[1])):
            if meant in self.rules.fold(word) and not self.match_case:
                result.setdefault(meant, []).append(written)
        return result

    def _letter(self, character: str) -> Node:
        """With case, an accented letter may also be written as a letter and a mark."""
        seen = self.rules.exact(character)
        apart = unicodedata.normalize("NFD", seen)
        if self.match_case and apart != seen:
            return Choice((literal(seen, True), literal(apart, True)))
        return literal(character, self.match_case, self.rules)

    def _is_unspaced(self, characters: Characters) -> bool:
        named = [end for ends in characters.ranges for end in ends]
        tried = [*named, *_SAMPLES, *string.printable, *"éжا"]
        found = [character for character in tried if characters.contains(character, True, self.rules)]
        return bool(found) and all(map(self.rules.is_unspaced, found))


def number_after_tilde(text: str, most: int, meaning: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) <= most):
        raise QueryError(f"After ~ comes the number of {meaning}, from 0 to {most}.")
    return int(text)
