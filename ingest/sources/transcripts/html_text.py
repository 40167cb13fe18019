"""The text of a web page, as a browser would part it into rows."""

import re
from collections.abc import Iterator
from contextlib import nullcontext

from lxml import etree

from kws_index.core.errors import InputError
from kws_index.core.page import Notes
from kws_index.core.textfile import decode, legacy_encoding, named_encoding
from kws_index.ingest.sources.layout.xml import Element
from kws_index.ingest.sources.transcripts.leaves import (
    PAGE_BREAK,
    STRUCK_END,
    STRUCK_START,
    Leaf,
    counted_rows,
    is_page_heading,
    text_leaves,
)

BLOCK_TAGS = frozenset(
    {"address", "article", "aside", "blockquote", "body", "br", "caption", "center", "dd", "div", "dl", "dt"}
    | {"figcaption", "figure", "footer", "h1", "h2", "h3", "h4", "h5", "h6", "header", "hr", "html", "li", "main"}
    | {"ol", "p", "pre", "section", "table", "tbody", "tfoot", "thead", "tr", "ul"}
)
CELL_TAGS = frozenset({"td", "th"})
STRUCK_TAGS = frozenset({"del", "s", "strike"})
INLINE_TAGS = frozenset(
    {"a", "abbr", "b", "big", "code", "del", "em", "font", "i", "img", "ins", "mark", "s", "small", "span", "strike"}
    | {"strong", "sub", "sup", "u"}
)

_UNSEEN = ("head", "script", "style", "template", "nav", "title")
_ENDS = re.compile(r"</(body|html)\s*>", re.I)  # a browser reads on after them
_WINDOWS_LATIN = re.compile(r"(?i:iso-?8859-1|latin-?1|(us-)?ascii)")  # as a browser takes these
_CHARSET = re.compile(rb"""(?:charset|encoding)\s*=\s*["']?((?!utf)[\w-]+)""", re.I)
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_BREAK = re.compile(r"break-(before|after)\s*:\s*(always|page)", re.I)
_DEEPEST = 200  # tags that are never closed nest, so this is above the limit for XML; the parser gives up at 256
_FIRST_BYTES = 4096


def parse_html(data: bytes, source: str) -> Element:
    """A file that is not Unicode may name its code page."""
    declared = None if named_encoding() else _CHARSET.search(data[:_FIRST_BYTES])
    name = declared[1].decode() if declared else ""
    with legacy_encoding("cp1252" if _WINDOWS_LATIN.fullmatch(name) else name) if _is_encoding(name) else nullcontext():
        text = _ENDS.sub("", _DECLARATION.sub("", decode(data, source)))
    text = text.replace(PAGE_BREAK, '<br style="break-before:page">')
    parser = etree.HTMLParser(no_network=True, encoding="utf-8")
    root = etree.fromstring(f"{text} ".encode(), parser)
    root = etree.Element("html") if root is None else root
    if parser.error_log.filter_from_fatals() or root.xpath("boolean(" + "/*" * _DEEPEST + ")"):
        raise InputError(
            f"{source}: elements are nested {_DEEPEST} deep or more, or one is too long. Save it as plain text."
        )
    return root


def html_leaves(root: Element, source: str) -> list[Leaf]:
    return text_leaves(counted_rows("".join(_pieces(root, False, False))), source, Notes())


def comment_text(comment: str) -> str:
    """Tools mark pages with comments. No other comment is text."""
    if re.fullmatch(r"\W*(page ?break|new ?page)\W*", comment, re.I):
        return f"\n{PAGE_BREAK}\n"
    return f"\n{comment.strip()}\n" if is_page_heading(comment.strip()) else ""


def _pieces(element: Element, is_preformatted: bool, is_in_cell: bool) -> Iterator[str]:
    tag = element.tag
    if isinstance(element, etree._Comment):
        yield comment_text(element.text or "")
    if not isinstance(tag, str) or tag in _UNSEEN:
        return
    edge = " " if tag in CELL_TAGS or (is_in_cell and tag == "br") else "\n" * (tag in BLOCK_TAGS)
    sides = {side.lower() for side, _ in _BREAK.findall(element.get("style", ""))}
    is_preformatted, is_in_cell = is_preformatted or tag == "pre", is_in_cell or tag in CELL_TAGS

    def shown(text: str | None) -> str:
        return (text or "") if is_preformatted else (text or "").replace("\n", " ")

    yield f"\n{PAGE_BREAK}\n" if "before" in sides else edge
    yield STRUCK_START * (tag in STRUCK_TAGS) + shown(element.text)
    for child in element:
        yield from _pieces(child, is_preformatted, is_in_cell)
        yield shown(child.tail)
    yield STRUCK_END * (tag in STRUCK_TAGS)
    yield f"\n{PAGE_BREAK}\n" if "after" in sides else edge


def _is_encoding(name: str) -> bool:
    try:
        b" ".decode(name or "none", "ignore")
    except (LookupError, ValueError):
        return False
    return True
