"""PAGE-XML, of any schema version."""

import math
import re
from collections.abc import Iterator

from kws_index.core.errors import InputError
from kws_index.core.page import Line, Notes, Page, Points, Shape, Tag
from kws_index.ingest.sources.layout.outlines import geometries
from kws_index.ingest.sources.layout.xml import Element, local_name, number, points

_CUSTOM = re.compile(r"([^\s{}]+)\s*\{([^{}]*)\}")
_NOT_TAGS = {"textStyle", "unclear", "abbrev", "sic", "gap", "comment"}  # Transkribus's editorial marks


def read_page_xml(root: Element, name: str, source: str) -> Page:
    page = root.find("{*}Page")
    if page is None:
        raise InputError(f"{source}: there is no Page element in it. Export the page again.")
    notes, elements = Notes(), text_lines(page)
    shapes = [Shape(_points(line.find("{*}Coords")), _points(line.find("{*}Baseline"))) for line in elements]
    lines = [
        Line(element.get("id", ""), _text(element), geometry, None, _region(element), _tags(element), shape)
        for element, shape, geometry in zip(elements, shapes, geometries(shapes, source, notes), strict=True)
    ]
    width, height = (round(number(page.get(side)) or 0) for side in ("imageWidth", "imageHeight"))
    return Page(name, lines, width, height, page.get("imageFilename", ""), notes=notes)


def text_lines(page: Element) -> list[Element]:
    """The page's lines in reading order. What the file does not order follows as it stands."""
    order = page.find("{*}ReadingOrder")
    references = [] if order is None else list(dict.fromkeys(_references(order)))
    rank = {region: place for place, region in enumerate(references)}
    lines = list(_lines_within(page))

    def place(line: Element) -> float:
        return next((rank[key] for region in line.iterancestors() if (key := region.get("id")) in rank), math.inf)

    return sorted(lines, key=place)


def _references(group: Element) -> Iterator[str]:
    for member in sorted(group, key=_index):
        if reference := member.get("regionRef"):
            yield reference
        yield from _references(member)


def _lines_within(parent: Element) -> Iterator[Element]:
    children = [child for child in parent if local_name(child).endswith(("Region", "Cell", "TextLine"))]
    places = [_place_among_siblings(child) for child in children]
    if None not in places:
        children = [children[n] for n in sorted(range(len(children)), key=lambda n: places[n] or ())]
    for child in children:
        if local_name(child) == "TextLine":
            yield child
        else:
            yield from _lines_within(child)


def _place_among_siblings(element: Element) -> tuple[float, ...] | None:
    index = number(element.get("index") or dict(_custom(element)).get("readingOrder", {}).get("index"))
    return None if index is None else (index,)


def _index(element: Element) -> float:
    index = number(element.get("index"))
    return math.inf if index is None else index


def _points(element: Element | None) -> Points:
    if element is None:
        return []
    pairs = (f"{point.get('x')} {point.get('y')}" for point in element.iterfind("{*}Point"))
    return points(element.get("points") or " ".join(pairs))


def _text(element: Element, parts: tuple[str, ...] = ("Word", "Glyph")) -> str | None:
    """The reading with the lowest index; failing that, the readings of the element's parts."""
    if readings := element.findall("{*}TextEquiv"):
        best = min(readings, key=_index)
        if text := best.findtext("{*}Unicode") or best.findtext("{*}PlainText"):
            return text
    pieces = [_text(part, parts[1:]) for part in element.iterfind(f"{{*}}{parts[0]}")] if parts else []
    return (" " if len(parts) == 2 else "").join(filter(None, pieces)) or ("" if readings else None)


def _region(line: Element) -> str:
    parent = line.getparent()
    return "" if parent is None else parent.get("id", "")


def _custom(element: Element) -> list[tuple[str, dict[str, str]]]:
    """Transkribus's `custom="name {key:value;} ..."`."""
    return [
        (name, {key.strip(): value.strip() for key, _, value in (item.partition(":") for item in body.split(";"))})
        for name, body in _CUSTOM.findall(element.get("custom", "")[:10_000])
    ]


def _tags(line: Element) -> tuple[Tag, ...]:
    spans = [(name, number(it.get("offset")), number(it.get("length"))) for name, it in _custom(line)]
    return tuple(
        Tag(name, int(start), int(start + length))
        for name, start, length in spans
        if start is not None and length and name not in _NOT_TAGS
    )
