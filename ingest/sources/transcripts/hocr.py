"""hOCR, as Tesseract, Kraken, OCRopus and the Internet Archive write it."""

import re
from collections.abc import Iterator
from dataclasses import replace

from kws_index.core.geometry import Box
from kws_index.core.page import Line, Points
from kws_index.ingest.sources.layout.parts import Part, box_around
from kws_index.ingest.sources.layout.xml import Element, number, points
from kws_index.ingest.sources.transcripts.html_text import html_leaves, parse_html
from kws_index.ingest.sources.transcripts.leaves import Leaf, boxed_line, boxed_page

_LINES = {"ocr_line", "ocrx_line", "ocr_caption", "ocr_header", "ocr_footer", "ocr_textfloat", "ocr_pageno"}
_WORDS = {"ocrx_word", "ocr_word"}
_ASIDES = {"ocr_footer", "ocr_pageno"}  # Tesseract calls a heading in the running text a header
_PROPERTY = re.compile(r"""(\w+)\s+("[^"]*"|'[^']*'|[^;]*)""")


def read_html(data: bytes, source: str) -> list[Leaf]:
    """hOCR, or else any web page."""
    root = parse_html(data, source)
    pages = list(_outermost(root, {"ocr_page"})) or [root] * any(True for _ in _outermost(root, _LINES | _WORDS))
    return [_leaf(page, source) for page in pages] if pages else html_leaves(root, source)


def _leaf(element: Element, source: str) -> Leaf:
    properties, box = _properties(element), _box(element)
    lines = [_line(line) for line in _line_elements(element)]
    image = properties.get("image", "").strip("\"'")
    page = boxed_page(lines, (box.right, box.bottom) if box else (0, 0), source, image)
    page.notes.inferred["Layout is hOCR"] += len(page.lines)
    return Leaf(page, label=properties.get("x_source", "").strip("\"'"))


def _line_elements(element: Element) -> Iterator[Element]:
    """The innermost lines; and where there are none, whatever holds words or text."""
    for child in element.iterchildren("*"):
        holds_lines = any(True for _ in _outermost(child, _LINES))
        has_words = any(_classes(inner) & _WORDS for inner in child.iterchildren("*"))
        if not holds_lines and (_classes(child) & (_LINES | _WORDS) or has_words or (child.text or "").strip()):
            yield child
        else:
            yield from _line_elements(child)


def _line(element: Element) -> Line:
    words = [_word(word) for word in _outermost(element, _WORDS)]
    line = Part("", _box(element), words) if words else _word(element)
    result = boxed_line(line, element.get("id", ""), _baseline(element, line.box))
    is_aside = any(_classes(holder) & _ASIDES for holder in (element, *element.iterancestors()))
    return replace(result, aside=element.getroottree().getpath(element)) if is_aside else result


def _word(element: Element) -> Part:
    """Its other readings are in `del`."""
    properties = _properties(element)
    percent = number(properties.get("x_wconf") or properties.get("x_conf"))
    rivals = [(_text(other), None) for other in element.iter("del")]
    confidence = percent / 100 if percent is not None and 0 <= percent <= 100 else None
    return Part(_text(element), _box(element), (), confidence, rivals)


def _text(element: Element) -> str:
    """Tesseract can list each letter by itself, and after the word the letters that it weighed."""
    letters = [inner for inner in element.iterchildren("*") if "x_bboxes" in _properties(inner)]
    if letters and not (element.text or "").strip():
        return "".join(map(_text, letters))
    pieces = [element.text or ""]
    for inner in element:
        pieces += [_text(inner) if _is_shown(inner) else "", inner.tail or ""]
    return " ".join("".join(pieces).split())


def _is_shown(element: Element) -> bool:
    """Comments and other readings are not."""
    if not isinstance(element.tag, str) or element.tag == "del":
        return False
    return not (element.get("id", "").startswith(("lstm_choices", "timestep")) or "ocr_symbol" in _classes(element))


def _baseline(element: Element, box: Box | None) -> Points:
    """A slope and an offset from the box's lower left corner."""
    given = points(_properties(element).get("baseline"))
    if not box or len(given) != 1 or "textangle" in _properties(element):
        return []
    ((slope, offset),) = given
    return [(x, box.bottom + offset + slope * (x - box.x)) for x in (box.x, box.right)]


def _box(element: Element) -> Box | None:
    return box_around(points(_properties(element).get("bbox")))


def _properties(element: Element) -> dict[str, str]:
    return {name: value.strip() for name, value in _PROPERTY.findall(element.get("title") or "")}


def _classes(element: Element) -> set[str]:
    return set((element.get("class") or "").split())


def _outermost(element: Element, classes: set[str]) -> Iterator[Element]:
    for child in element.iterchildren("*"):
        if _classes(child) & classes:
            yield child
        else:
            yield from _outermost(child, classes)
