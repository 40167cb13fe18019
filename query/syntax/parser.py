"""Query text to a syntax tree."""

import re
import unicodedata
from dataclasses import replace
from functools import lru_cache
from itertools import groupby

from kws_index.automata.nfa import START, build_nfa
from kws_index.automata.pattern import LETTER, SEPARATOR, Choice, Near, Node, Pattern, Repeat, Sequence, literal
from kws_index.automata.regex_parser import parse_regex
from kws_index.core.errors import QueryError
from kws_index.core.limits import MAX_EDIT_DISTANCE, MAX_NESTING, MAX_PHRASE_GAP, MAX_QUERY_LENGTH
from kws_index.core.text import compose, fold, is_word_character
from kws_index.query.syntax.tree import And, Not, Or, Query, Term, alternatives

_QUOTES = '"“”„‟«»″＂'
_TOKEN = re.compile(
    rf"""\s*(?P<token>
        (?P<bracket>[()])
      | (?P<minus>[-−–](?=[^\s)]))
      | /(?P<regex>(?:\\.|\[(?:\\.|[^\]\\])*+\]|[^/\\])*+)(?P<regex_end>/?)
      | (?:[{_QUOTES}](?P<phrase>[^{_QUOTES}]*)(?P<phrase_end>[{_QUOTES}]?)|‘(?P<single>[^‘]*?)’(?!\w))
        (?:~(?P<gap>[^\s()]*))?
      | (?P<bare>[^\s(){_QUOTES}]+)
    )""",
    re.VERBOSE | re.DOTALL,
)
_FIELD = re.compile(r"([^\W\d_]\w*):(?=[\w*?])")
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))
_BETWEEN_WORDS = Repeat(SEPARATOR, 1, None)


@lru_cache(maxsize=1024)
def parse_query(text: str, match_case: bool = False, written_as: tuple[tuple[str, str], ...] = ()) -> Query:
    """`written_as` are characters that the recogniser writes as another."""
    if len(text) > MAX_QUERY_LENGTH:
        raise QueryError(f"The query is longer than {MAX_QUERY_LENGTH:,} characters. Shorten it.")
    if any(unicodedata.category(character) == "Cs" for character in text):
        raise QueryError("The query is not valid Unicode. Check the terminal's encoding.")
    query = _Parser(compose(text.translate(_INVISIBLE)), match_case, str.maketrans(dict(written_as))).query()
    if not all(alternatives(query)):
        raise QueryError("The query only excludes. Add a word to look for, as in: kew -gardens", text, 0)
    return query


class _Parser:
    def __init__(self, text: str, match_case: bool, spelling: dict[int, str]) -> None:
        self.text, self.match_case, self.spelling = text, match_case, spelling
        self.tokens = list(_TOKEN.finditer(text.rstrip()))[::-1]

    def query(self) -> Query:
        if not self.tokens:
            raise QueryError("The query is empty. Give a word to look for.")
        query = self.choice(depth=0)
        if self.tokens:
            raise self.error("This bracket closes nothing. Remove it.")
        return query

    def choice(self, depth: int) -> Query:
        options = [self.conjunction(depth)]
        while self.take("OR"):
            options.append(self.conjunction(depth))
        return options[0] if len(options) == 1 else Or(tuple(options))

    def conjunction(self, depth: int) -> Query:
        parts = [self.operand(depth)]
        while self.take("AND") or self.peek() not in ("", "OR", ")"):
            parts.append(self.operand(depth))
        return parts[0] if len(parts) == 1 else And(tuple(parts))

    def operand(self, depth: int) -> Query:
        if self.peek() in ("", "OR", "AND", ")"):
            raise self.error("A word is missing here. To search for AND, OR or NOT, put it in quotes.")
        if depth > MAX_NESTING:
            raise self.error(f"The query is nested more than {MAX_NESTING} deep. Flatten it.")
        token = self.tokens.pop()
        if token["minus"] or token["token"] == "NOT":
            return Not(self.operand(depth + 1))
        if token["bracket"]:
            inner = self.choice(depth + 1)
            if not self.take(")"):
                raise self.error("This bracket is never closed. Add ).", token.start("token"))
            return inner
        try:
            term = self.term(token)
            if build_nfa(term.pattern.body).final & START:
                raise QueryError("This also matches empty text, and so every line. Use + in place of * or ?.")
        except QueryError as error:
            offset = 0 if error.position is None else error.position + 1
            raise self.error(error.reason, token.start("token") + offset) from None
        return term

    def term(self, token: re.Match[str]) -> Term:
        source = token["token"]
        if token["regex"] is not None:
            if not token["regex_end"]:
                raise QueryError(r"This regular expression is never closed. End it with /, and write \/ inside.")
            pattern = parse_regex(token["regex"], self.match_case)
            return Term(source, pattern, (pattern.body,), ("",), is_regex=True)
        if token["bare"] is None:
            if token["phrase_end"] == "":
                raise QueryError('This phrase is never closed. Add ".')
            gap = 0 if token["gap"] is None else _number(token["gap"], MAX_PHRASE_GAP, "words between")
            return self.phrase(source, token["phrase"] or token["single"] or "", gap)
        if field := _FIELD.match(source):
            term = self.phrase(source, source[field.end() :], 0)
            if len(term.parts) > 1:
                raise QueryError("A field holds single words. Give each its own field, as in: name:jean name:paul")
            return replace(term, field=fold(field[1]))
        return self.phrase(source, source, 0)

    def phrase(self, source: str, text: str, gap: int) -> Term:
        """Any separators may stand between the words, so `d'Orleans` is a phrase too."""
        text = text.translate(self.spelling)
        runs = groupby(text, lambda character: is_word_character(character) or character in "*?~")
        pieces = [piece for is_word, run in runs if is_word for piece in _split_at_tildes("".join(run)) if fold(piece)]
        if not pieces:
            raise QueryError("There is no letter or digit in this. Find punctuation with a regex, such as /&/.")
        parts = tuple(map(self.word, pieces))
        words = tuple("" if set(piece) & set("*?~") else fold(piece) for piece in pieces)
        if len(parts) == 1:
            return Term(source, Pattern(parts[0], self.match_case, word=words[0] and pieces[0]), parts, words)
        skipped = Repeat(Sequence((Repeat(LETTER, 1, None), _BETWEEN_WORDS)), 0, gap)
        joined = [node for part in parts for node in (_BETWEEN_WORDS, skipped, part)][2:]
        pattern = Pattern(Sequence(tuple(joined)), self.match_case, crosses_lines=True)
        return Term(source, pattern, parts, words, gap)

    def word(self, piece: str) -> Node:
        word, tilde, distance = piece.partition("~")
        if tilde:
            if not fold(word) or set(word) & set("*?"):
                raise QueryError("An edit distance needs a plain word before it, as in: hooker~1")
            return Near(word if self.match_case else fold(word), _number(distance or "1", MAX_EDIT_DISTANCE, "edits"))
        if not word.strip("*"):
            return Repeat(LETTER, 1, None)
        nodes: dict[str, Node] = {"*": Repeat(LETTER, 0, None), "?": LETTER}
        return Sequence(tuple(nodes.get(character) or self.letter(character) for character in word))

    def letter(self, character: str) -> Node:
        """With case, an accented letter may also be written as a letter and a mark."""
        apart = unicodedata.normalize("NFD", character)
        if self.match_case and apart != character:
            return Choice((literal(character, True), literal(apart, True)))
        return literal(character, self.match_case)

    def peek(self) -> str:
        return self.tokens[-1]["token"] if self.tokens else ""

    def take(self, text: str) -> bool:
        return self.peek() == text and bool(self.tokens.pop())

    def error(self, reason: str, position: int | None = None) -> QueryError:
        here = self.tokens[-1].start("token") if self.tokens else len(self.text.rstrip())
        return QueryError(reason, self.text, here if position is None else position)


def _split_at_tildes(run: str) -> list[str]:
    """`~` before a letter is a separator, as in the abbreviation `M~gr`."""
    return [piece for piece in re.split(r"~+(?=[^\W\d])", run) if piece]


def _number(text: str, most: int, meaning: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) <= most):
        raise QueryError(f"After ~ comes the number of {meaning}, from 0 to {most}.")
    return int(text)
