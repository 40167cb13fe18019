"""PAGE-XML, of any schema version."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

from kws_index.core.errors import InputError
from kws_index.core.geometry import Geometry
from kws_index.core.page import Expansion, Line, Notes, Page, Points, Shape, Tag
from kws_index.core.word_rules import HYPHENS
from kws_index.ingest.sources.layout.outlines import geometries
from kws_index.ingest.sources.layout.parts import Part, box_around, confidence_of, doubts_of, is_aside, word_shapes
from kws_index.ingest.sources.layout.xml import Element, local_name, number, points

_CUSTOM = re.compile(r"([^\s{}]+)\s*\{([^{}]*)\}")
_NOT_TAGS = {"textStyle", "unclear", "abbrev", "sic", "gap", "comment"}  # Transkribus's editorial marks
_ESCAPE = re.compile(r"\\u([0-9a-cA-Ce-fE-F][0-9a-fA-F]{3})")
_DIRECTIONS = {"top-to-bottom": "down", "bottom-to-top": "up"}
_ORIENTATIONS = {90: "up", 180: "turned", 270: "down"}  # how far the region must be turned clockwise


def read_page_xml(root: Element, name: str, source: str, place: int = 0) -> Page:
    page = root.find("{*}Page")
    if page is None:
        raise InputError(f"{source}: there is no Page element in it. Export the page again.")
    notes = Notes()
    width, height = (round(number(page.get(side)) or 0) for side in ("imageWidth", "imageHeight"))
    elements = _text_elements(page)
    own = [_line(element) for element in elements if local_name(element) == "TextLine"]
    places = geometries([line.shape for line in own], source, notes, (width, height))
    placed = (replace(line, geometry=geometry) for line, geometry in zip(own, places, strict=True))
    lines = [
        line
        for element in elements
        for line in ([next(placed)] if local_name(element) == "TextLine" else _rows(element))
    ]
    notes.inferred += {"Text on a region with no lines has the region's box": sum(line.is_region for line in lines)}
    return Page(name, lines, width, height, page.get("imageFilename", ""), notes=notes)


def text_lines(page: Element) -> list[Element]:
    return [element for element in _text_elements(page) if local_name(element) == "TextLine"]


def _line(element: Element) -> Line:
    text, parent = _text(element), element.getparent()
    whole = _part(element, ("Word", "Glyph"))._replace(text=text or "")
    words = word_shapes(whole.text, whole.glyphs)
    outline, baseline = (_points(_child(element, name)) for name in ("Coords", "Baseline"))
    return Line(
        element.get("id", ""),
        text,
        region="" if parent is None else parent.get("id", ""),
        tags=_tags(element),
        shape=Shape(outline, baseline, tuple(word.box for word in words), _direction(element)),
        aside=_aside(element),
        words=words,
        expansions=_expansions(element, whole.text),
        doubts=doubts_of(whole),
    )


def _rows(region: Element) -> list[Line]:
    name, box = region.get("id", ""), box_around(_points(region.find("{*}Coords")))
    geometry, aside = box and Geometry(box, is_coarse=True), _aside(region)
    rows = [row.strip() for row in (_text(region, ()) or "").splitlines() if row.strip()]
    return [
        Line(name and f"{name}_l{count}", row, geometry, region=name, aside=aside, is_region=True)
        for count, row in enumerate(rows, 1)
    ]


def _part(element: Element, parts: tuple[str, ...]) -> Part:
    inner = [_part(part, parts[1:]) for name in parts[:1] for part in element.iterchildren(f"{{*}}{name}")]
    readings = [(_unicode(reading), _confidence(reading)) for reading in _readings(element)]
    box = box_around(_points(_child(element, "Coords"))) if len(parts) < 2 else None
    return Part((_text(element, parts) or "").strip(), box, inner, readings[0][1] if readings else None, readings[1:])


def _readings(element: Element) -> list[Element]:
    """The one with the lowest index first, or else the surest."""
    return sorted(
        element.iterchildren("{*}TextEquiv"), key=lambda reading: (_index(reading), -(_confidence(reading) or 0))
    )


def _unicode(reading: Element) -> str:
    return reading.findtext("{*}Unicode") or reading.findtext("{*}PlainText") or ""


def _confidence(reading: Element) -> float | None:
    return confidence_of(number(reading.get("conf")))


def _aside(element: Element) -> str:
    """The path of the region that holds an aside, whether the type is on a region or on the line."""
    holders = (element, *element.iterancestors())
    if not is_aside(name for holder in holders for name in (holder.get("type"), _structure(holder))):
        return ""
    return element.getroottree().getpath(holders[local_name(element) == "TextLine"])


def _structure(element: Element) -> str | None:
    return dict(_custom(element)).get("structure", {}).get("type")


def _direction(line: Element) -> str:
    for holder in (line, *line.iterancestors("{*}TextRegion", "{*}TableCell")):
        turn = sum(number(holder.get(name)) or 0 for name in ("orientation", "readingOrientation"))
        if direction := _DIRECTIONS.get(holder.get("readingDirection", "")) or _ORIENTATIONS.get(
            round(turn / 90) % 4 * 90
        ):
            return direction
    return ""


def _text_elements(page: Element) -> list[Element]:
    """The page's lines, and its regions that have none, in reading order. What is not ordered follows as it stands."""
    order = page.find("{*}ReadingOrder")
    references = [] if order is None else list(dict.fromkeys(_references(order)))
    rank = {region: place for place, region in enumerate(references)}
    lines = list(_lines_within(page))

    def place(line: Element) -> float:
        holders = (line, *line.iterancestors())
        return next((rank[key] for holder in holders if (key := holder.get("id")) in rank), math.inf)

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
            inner = list(_lines_within(child))
            yield from inner or [child] * bool(_text(child, ()))


def _place_among_siblings(element: Element) -> tuple[float, ...] | None:
    """A table's cells go by row and column."""
    roles = _child(element, "Roles")
    role = None if roles is None else _child(roles, "TableCellRole")
    cell = (element.get("row"), element.get("col")) if role is None else (role.get("rowIndex"), role.get("columnIndex"))
    row, column = map(number, cell)
    if row is not None and column is not None:
        return row, column
    index = number(element.get("index") or dict(_custom(element)).get("readingOrder", {}).get("index"))
    return None if index is None else (index,)


def _index(element: Element) -> float:
    index = number(element.get("index"))
    return math.inf if index is None else index


def _child(element: Element, name: str) -> Element | None:
    """Several times as fast as `find`."""
    return next(element.iterchildren(f"{{*}}{name}"), None)


def _points(element: Element | None) -> Points:
    if element is None:
        return []
    if listed := element.get("points"):
        return points(listed)
    return points(" ".join(f"{point.get('x')} {point.get('y')}" for point in element.iterchildren("{*}Point")))


def _text(element: Element, parts: tuple[str, ...] = ("Word", "Glyph")) -> str | None:
    """The reading with the lowest index; failing that, the readings of the element's parts."""
    readings = _readings(element)
    if readings and (text := _unicode(readings[0])):
        return text
    pieces = [_text(part, parts[1:]) for part in element.iterchildren(f"{{*}}{parts[0]}")] if parts else []
    return (" " if len(parts) == 2 else "").join(filter(None, pieces)) or ("" if readings else None)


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


def _expansions(line: Element, text: str) -> tuple[Expansion, ...]:
    """Offsets count UTF-16 units. Of a tag that is continued over two lines, the first half has the expansion."""
    result, earlier = [], line.getprevious()
    for tag in _abbreviations(line):
        start, length = (int(number(tag.get(key)) or 0) for key in ("offset", "length"))
        units = text.encode("utf-16-le")
        start, end = (len(units[: 2 * max(edge, 0)].decode("utf-16-le", "ignore")) for edge in (start, start + length))
        meant = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), tag["expansion"])
        begun = [
            other["expansion"] for other in ([] if earlier is None else _abbreviations(earlier)) if "continued" in other
        ]
        if "continued" in tag and start == 0 and tag["expansion"] in begun:
            meant = ""
        result.append(Expansion(meant, start, end if text[end:].strip(HYPHENS) else len(text)))
    return tuple(result)


def _abbreviations(line: Element) -> list[dict[str, str]]:
    return [fields for name, fields in _custom(line) if name == "abbrev" and fields.get("expansion")]
