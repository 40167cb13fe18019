"""Plain text and Markdown, as people and language models write them.

Markdown is read row by row, since a row is a line of the page, and since its blocks would swallow text that only looks
like markup: a year that begins a row, or the cells that a table's header does not foresee.
"""

import re
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from kws_index.core.page import Notes
from kws_index.core.textfile import decode
from kws_index.ingest.sources.transcripts.html_text import BLOCK_TAGS, CELL_TAGS, INLINE_TAGS, STRUCK_TAGS, comment_text
from kws_index.ingest.sources.transcripts.leaves import (
    PAGE_BREAK,
    STRUCK_END,
    STRUCK_START,
    Leaf,
    LeafRow,
    text_leaves,
    with_struck_apart,
)

if TYPE_CHECKING:
    from markdown_it import MarkdownIt

_TAGS = "|".join(sorted(BLOCK_TAGS | CELL_TAGS | INLINE_TAGS))
_MARKUP = re.compile(
    rf"^ *```|^#{{1,6}} \S|\*\*\S|~~\w|\|[ :]*---|</(?i:{_TAGS})>|<(?i:br) ?/?>|<!--|&(?:#x?\w+|[A-Za-z]{{2,8}});", re.M
)
"""What shows that a file of plain text has markup. Without any, an asterisk or an underscore is the writer's own."""
_NO_TEXT = re.compile(r"(```|~~~)[\w ]*|[-*_=|: ]{3,}")  # a fence, a rule, or the one under a table's header
_BLOCK_MARKS = re.compile(r"(?:> ?)*(?:#{1,6} +|[*+-] +(?=\S))?")
_TAG = re.compile(r"</?([A-Za-z][\w-]*)(?=\s*/?>|.*=)")  # `<a place nearby>` is none
_STRIKES = {"s_open": STRUCK_START, "s_close": STRUCK_END}
_ADDRESS = re.compile(r"/|^#|\.\w{2,4}$")
_LONGEST_ROW = 100_000  # far above the limit on a line, which is told later
_MOST_OPEN_TAGS = 50


def read_plain_text(data: bytes, source: str) -> list[Leaf]:
    text = decode(data, source)
    return text_leaves(_rows(text, has_markup=bool(_MARKUP.search(text))), source, Notes())


def read_markdown(data: bytes, source: str) -> list[Leaf]:
    return text_leaves(_rows(decode(data, source), has_markup=True), source, Notes())


def _rows(text: str, has_markup: bool) -> Iterator[LeafRow]:
    for number, row in enumerate(text.split("\n"), 1):
        for place, part in enumerate(row.split(PAGE_BREAK)):
            if place:
                yield LeafRow(number, PAGE_BREAK)
            for line in _without_markup(part.strip()) if has_markup and _is_quickly_parsed(part) else [part]:
                yield LeafRow(number, line if line == PAGE_BREAK else line.strip())


def _is_quickly_parsed(row: str) -> bool:
    return len(row) < _LONGEST_ROW and row.count("<") - row.count(">") < _MOST_OPEN_TAGS


def _without_markup(row: str) -> list[str]:
    if _NO_TEXT.fullmatch(row):
        return []
    is_of_table, pieces = row.startswith("|") or "<t" in row, []
    row = _BLOCK_MARKS.sub("", row, count=1).removesuffix("\\")
    for token in _parser().parseInline(row.strip("| "))[0].children or ():
        if token.type == "html_inline":
            pieces.append(_in_place_of(token.content, is_of_table))
        elif token.type in _STRIKES:
            pieces.append(_STRIKES[token.type])
        elif token.type != "image":
            pieces.append(token.content)
    lines = with_struck_apart("".join(pieces)).replace("**", "").split("\n")  # emphasis may run over several rows
    return [line if line == PAGE_BREAK else " ".join(line.split()) for line in lines]


def _in_place_of(tag: str, is_of_table: bool) -> str:
    """A word in angle brackets that HTML does not know is an editor's, and stays."""
    if tag.startswith("<!--"):
        return comment_text(tag[4:-3])
    name = found[1].lower() if (found := _TAG.match(tag)) else ""
    if name in STRUCK_TAGS:
        return STRUCK_END if tag.startswith("</") else STRUCK_START
    if name in CELL_TAGS or (name == "br" and is_of_table):
        return " "
    return "\n" if name in BLOCK_TAGS else "" if name in INLINE_TAGS else tag


@cache
def _parser() -> "MarkdownIt":
    """In `[Smith](sic)`, the brackets are an editor's."""
    from markdown_it import MarkdownIt

    parser = MarkdownIt("commonmark").enable("strikethrough").disable("autolink")
    parser.validateLink = lambda url: bool(_ADDRESS.search(url))  # type: ignore[method-assign]
    return parser
