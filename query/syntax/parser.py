"""Query text to a syntax tree."""

import re
import unicodedata
from functools import lru_cache

from kws_index.automata.nfa import START, build_nfa
from kws_index.core.errors import QueryError
from kws_index.core.limits import MAX_NESTING, MAX_PHRASE_GAP, MAX_QUERY_LENGTH
from kws_index.core.text import compose
from kws_index.core.word_rules import PLAIN, STANDARD, WordRules
from kws_index.query.syntax.term_maker import TermMaker, number_after_tilde
from kws_index.query.syntax.tree import And, Not, Or, Query, Term, alternatives

_QUOTES = '"“”„‟«»″＂'
_HEBREW = "[\u0591-\u05f4]"
_INNER_QUOTE = rf"(?<={_HEBREW})[{_QUOTES}](?={_HEBREW})"
_LONE_QUOTE = rf"(?<=\w)[{_QUOTES}](?=\w[^{_QUOTES}]*$)"
_INNER_BRACKETS = r"(?<=\w)(?<!\bAND)(?<!\bOR)(?<!\bNOT)\(\w+\)|\(\w+\)(?=\w)(?!(?:AND|OR|NOT)\b)"


def _tokens(in_phrase: str, in_word: str) -> re.Pattern[str]:
    """The arguments match marks that stand inside a word, and so open or close nothing."""
    return re.compile(
        rf"""\s*(?P<token>
            (?!{in_word})(?P<bracket>[()])
          | (?P<minus>[-−–](?=[^\s)]))
          | /(?P<regex>(?:\\.|\[(?:\\.|[^\]\\])*+\]|[^/\\])*+)(?P<regex_end>/?)
          | (?:[{_QUOTES}](?P<phrase>(?:[^{_QUOTES}]|{in_phrase})*)(?P<phrase_end>[{_QUOTES}]?)
              |‘(?P<single>[^‘]*?)’(?!\w))
            (?:~(?P<gap>[^\s()]*))?
          | (?P<bare>(?:[^\s(){_QUOTES}]|(?<=\d)[\u00a0\u2009\u202f](?=\d{{3}}\b)|{in_word})+)
        )""",
        re.VERBOSE | re.DOTALL,
    )


_PLAIN_TOKEN = _tokens("(?!)", "(?!)")
_TOKEN = _tokens(_INNER_QUOTE, f"{_INNER_QUOTE}|{_LONE_QUOTE}|{_INNER_BRACKETS}")
_FIELD = re.compile(r"([^\W\d_]\w*):(?=[\w*?])")
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))


@lru_cache(maxsize=1024)
def parse_query(
    text: str, match_case: bool = False, written_as: tuple[tuple[str, str], ...] = (), rules: WordRules = STANDARD
) -> Query:
    """`written_as` are characters that the recogniser writes as another."""
    if len(text) > MAX_QUERY_LENGTH:
        raise QueryError(f"The query is longer than {MAX_QUERY_LENGTH:,} characters. Shorten it.")
    if any(unicodedata.category(character) == "Cs" for character in text):
        raise QueryError("The query is not valid Unicode. Check the terminal's encoding.")
    visible = compose(text.translate(_INVISIBLE)) if rules.is_plain else STANDARD.exact(text.translate(_INVISIBLE))
    query = _Parser(visible, TermMaker(match_case, rules), str.maketrans(dict(written_as))).query()
    if not all(alternatives(query)):
        raise QueryError("The query only excludes. Add a word to look for, as in: kew -gardens", text, 0)
    return query


class _Parser:
    def __init__(self, text: str, maker: TermMaker, spelling: dict[int, str]) -> None:
        self.text, self.maker, self.spelling = text, maker, spelling
        self.tokens = list((_PLAIN_TOKEN if maker.rules.is_plain else _TOKEN).finditer(text.rstrip()))[::-1]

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
            return self.maker.regex(source, token["regex"])
        if token["bare"] is None:
            if token["phrase_end"] == "":
                raise QueryError('This phrase is never closed. Add ".')
            gap = 0 if token["gap"] is None else number_after_tilde(token["gap"], MAX_PHRASE_GAP, "words between")
            return self.maker.phrase(source, (token["phrase"] or token["single"] or "").translate(self.spelling), gap)
        if field := _FIELD.match(source):
            return self.maker.in_field(source, source[field.end() :].translate(self.spelling), PLAIN.fold(field[1]))
        return self.maker.phrase(source, source.translate(self.spelling))

    def peek(self) -> str:
        return self.tokens[-1]["token"] if self.tokens else ""

    def take(self, text: str) -> bool:
        return self.peek() == text and bool(self.tokens.pop())

    def error(self, reason: str, position: int | None = None) -> QueryError:
        here = self.tokens[-1].start("token") if self.tokens else len(self.text.rstrip())
        return QueryError(reason, self.text, here if position is None else position)
