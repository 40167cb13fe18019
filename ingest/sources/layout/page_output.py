"""Makes PAGE-XML."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import count, groupby

from lxml import etree

from kws_index.core.geometry import Box
from kws_index.core.page import Line, Page
from kws_index.ingest.sources.layout.xml import Element, local_name

POINTS_AS_TEXT = 2013
"""Before this schema, each point is an element, and a reading has no confidence."""

PORTABLE, NEWEST = 2013, 2019
"""Schemas. The first is the newest that Transkribus reads."""
CREATOR = "kws-index"
CORRECTIONS_MARK = "kws-index corrections: "
"""In a file of corrections, this starts the row of its `Comments` that says whose they are."""

_AFTER_TEXT = ("TextStyle", "UserDefined", "Labels")
_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_SCHEMA_YEAR = re.compile(r"pagecontent/(\d{4})")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_SPANS = re.compile(r"[^\s{}]+\s*\{[^{}]*\boffset:[^{}]*\}")  # the tags of Transkribus on stretches of a text
_OWN_ID = re.compile(r"(?!region\d*$|_line\d+$)[A-Za-z_][A-Za-z0-9_.-]*")


def new_document(page: Page, year: int = PORTABLE) -> Element:
    """A line keeps its id if XML allows it."""
    namespace = f"http://schema.primaresearch.org/PAGE/gts/pagecontent/{year}-07-15"
    root = etree.Element(f"{{{namespace}}}PcGts", nsmap={None: namespace, "xsi": _XSI})
    locate_schema(root)
    metadata_of(root)
    whole, image = Box(0, 0, max(0, page.width), max(0, page.height)), xml_text(page.image)
    body = add(root, "Page", imageFilename=image, imageWidth=str(whole.width), imageHeight=str(whole.height))
    for place, (_, group) in enumerate(groupby(enumerate(page.lines, 1), lambda pair: pair[1].region), 1):
        lines = list(group)
        region = add(body, "TextRegion", id=f"region{place}")
        add(region, "Coords", points=corners(Box.around(_box(line, whole) for _, line in lines)))
        for number, line in lines:
            _add_line(
                add(region, "TextLine", id=line.id if _OWN_ID.fullmatch(line.id) else numbered_id(number)), line, whole
            )
    return root


def locate_schema(root: Element) -> None:
    """eScriptorium refuses a file that does not say where its schema is."""
    namespace = etree.QName(root).namespace
    if root.get(f"{{{_XSI}}}schemaLocation") is None:
        root.set(f"{{{_XSI}}}schemaLocation", f"{namespace} {namespace}/pagecontent.xsd")


def metadata_of(root: Element, creator: str = CREATOR) -> Element:
    """It is made if the file has none."""
    metadata = root.find("{*}Metadata")
    if metadata is None:
        root.insert(0, metadata := add(root, "Metadata"))
        now = datetime.now(UTC).isoformat(timespec="seconds")
        for name, text in (("Creator", creator), ("Created", now), ("LastChange", now)):
            add(metadata, name).text = text
    return metadata


def numbered_id(number: int) -> str:
    return f"_line{number}"


@contextmanager
def new_text(line: Element) -> Iterator[None]:
    """Takes out a line's words and readings. Those that the block adds end up where the schema wants them."""
    for old in [*line.iterfind("{*}Word"), *line.iterfind("{*}TextEquiv")]:
        line.remove(old)
    trailing = [child for child in line if local_name(child) in _AFTER_TEXT]
    yield
    line.extend(trailing)


def set_text(line: Element, text: str | None) -> None:
    """In the place of its words and readings. Its region's text is then stale, until `renew_region_texts`."""
    with new_text(line):
        if text is not None:
            add_text(line, text)
    line.set("custom", _SPANS.sub("", line.get("custom", "")).strip())
    if not line.get("custom"):
        del line.attrib["custom"]


def renew_region_texts(root: Element) -> None:
    for text in root.iterfind(".//{*}TextRegion/{*}TextEquiv/{*}Unicode"):
        if own := text.xpath("../../*[local-name() = 'TextLine']"):
            text.text = "\n".join(it.findtext("{*}TextEquiv/{*}Unicode") or "" for it in own)


def add_line(root: Element, line: Line) -> Element:
    """In a region of its own, at the end of the page, and with an id that is free."""
    taken, (body,) = set(root.xpath("//@id")), root.findall("{*}Page")
    names = (f"added{number}" for number in count(1))
    spare = next(name for name in names if not {name, f"{name}_l"} & taken)
    region, whole = add(body, "TextRegion", id=spare), Box(0, 0, 1, 1)
    add(region, "Coords", points=corners(_box(line, whole)))
    element = add(
        region, "TextLine", id=line.id if _OWN_ID.fullmatch(line.id) and line.id not in taken else f"{spare}_l"
    )
    _add_line(element, line, whole)
    return element


def serialised(root: Element) -> bytes:
    return etree.tostring(root.getroottree(), xml_declaration=True, encoding="UTF-8")


def schema_year(element: Element) -> int:
    found = _SCHEMA_YEAR.search(etree.QName(element).namespace or "")
    return int(found[1]) if found else NEWEST


def add(parent: Element, name: str, **attributes: str) -> Element:
    return etree.SubElement(parent, etree.QName(etree.QName(parent).namespace, name), attributes)


def add_text(parent: Element, text: str, **attributes: str) -> None:
    reading = add(parent, "TextEquiv", **attributes)
    for name in ["PlainText"] * (schema_year(parent) < POINTS_AS_TEXT) + ["Unicode"]:
        add(reading, name).text = xml_text(text)


def xml_text(text: str) -> str:
    """A character that XML cannot hold becomes the replacement character."""
    return _NOT_XML.sub("\ufffd", text)


def corners(box: Box) -> str:
    return f"{box.x},{box.y} {box.right},{box.y} {box.right},{box.bottom} {box.x},{box.bottom}"


def _add_line(element: Element, line: Line, whole: Box) -> None:
    outline, place = line.shape.outline, line.geometry
    add(element, "Coords", points=_points(outline) if len(outline) > 2 else corners(_box(line, whole)))
    if place and place.baseline:
        add(element, "Baseline", points=_points(place.baseline[::-1] if place.is_turned else place.baseline))
    if line.text:
        add_text(element, line.text)


def _box(line: Line, whole: Box) -> Box:
    return line.geometry.box if line.geometry else whole


def _points(points: Iterable[tuple[float, float]]) -> str:
    return " ".join(f"{max(0, round(x))},{max(0, round(y))}" for x, y in points)
