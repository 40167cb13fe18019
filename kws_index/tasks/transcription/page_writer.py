"""Writes transcripts into PAGE-XML."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime

from lxml import etree

from kws_index.core.alphabet import Alphabet
from kws_index.core.geometry import Box
from kws_index.core.margins import box_of
from kws_index.core.page import Line, Page
from kws_index.ingest.sources.layout.page_xml import text_lines
from kws_index.ingest.sources.layout.xml import Element, local_name, parse_xml
from kws_index.tasks.transcription.line_transcriber import Transcript

NAMESPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"

_SCHEMA_YEAR = re.compile(r"pagecontent/(\d{4})")
_POINTS_AS_TEXT = 2013  # before this schema, each point is an element, and a reading has no confidence
_ALTERNATIVES = 2016  # from this one on, a word may have several readings
_AFTER_TEXT = ("TextStyle", "UserDefined", "Labels")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def with_transcripts(page: Page, layout: bytes, transcripts: Mapping[str, Transcript]) -> bytes:
    """The page's own file with new words and text on the lines given; from ALTO or nothing, a new file.

    A file keeps its schema, since Transkribus reads none after 2013.
    """
    root = parse_xml(layout, page.name) if layout else None
    is_own = root is not None and local_name(root) == "PcGts"
    root = root if root is not None and is_own else _new_document(page)
    lines = [line for line in page.lines if not (is_own and line.is_region)]
    taken = {
        element.get("id") for element in root.iterfind(".//*[@id]") if local_name(element) not in ("Word", "Glyph")
    }
    (body,) = root.iterfind("{*}Page")
    for element, line in zip(text_lines(body), lines, strict=True):
        if line.id in transcripts:
            _fill(element, line, transcripts[line.id], taken, page.alphabet)
    for text in root.iterfind(".//{*}TextRegion/{*}TextEquiv/{*}Unicode"):
        if own := text.xpath("../../*[local-name() = 'TextLine']"):
            text.text = "\n".join(it.findtext("{*}TextEquiv/{*}Unicode") or "" for it in own)
    return etree.tostring(root.getroottree(), xml_declaration=True, encoding="UTF-8")


def _fill(element: Element, line: Line, transcript: Transcript, taken: set[str | None], alphabet: Alphabet) -> None:
    for child in [child for child in element if local_name(child) in ("Word", "TextEquiv")]:
        element.remove(child)
    trailing = [child for child in element if local_name(child) in _AFTER_TEXT]
    for number, word in enumerate(transcript.words if line.geometry and line.matrix else (), 1):
        assert line.geometry and line.matrix
        name = f"{element.get('id', 'line')}_w{number}"
        while name in taken:
            name += "_"
        taken.add(name)
        made = _add(element, "Word", id=name)
        _add_box(made, box_of(line.geometry, line.matrix, alphabet, word.start, word.end) or line.geometry.box)
        _add_readings(made, [(word.text, word.probability), *word.alternatives])
    confidence = sum(word.probability for word in transcript.words) / max(1, len(transcript.words))
    _add_readings(element, [(transcript.text, confidence)])
    element.extend(trailing)


def _schema_year(element: Element) -> int:
    found = _SCHEMA_YEAR.search(etree.QName(element).namespace or "")
    return int(found[1]) if found else _ALTERNATIVES


def _add_box(parent: Element, box: Box) -> None:
    if _schema_year(parent) >= _POINTS_AS_TEXT:
        _add(parent, "Coords", points=_corners(box))
        return
    outline = _add(parent, "Coords")
    for x, y in (corner.split(",") for corner in _corners(box).split()):
        _add(outline, "Point", x=x, y=y)


def _add_readings(parent: Element, readings: list[tuple[str, float]]) -> None:
    year = _schema_year(parent)
    for index, (text, probability) in enumerate(readings if year >= _ALTERNATIVES else readings[:1]):
        attributes = {"index": str(index)} if year >= _ALTERNATIVES and local_name(parent) == "Word" else {}
        _add_text(parent, text, **attributes, **({"conf": f"{probability:.4f}"} if year >= _POINTS_AS_TEXT else {}))


def _new_document(page: Page) -> Element:
    root = etree.Element(f"{{{NAMESPACE}}}PcGts", nsmap={None: NAMESPACE})
    metadata, now = _add(root, "Metadata"), datetime.now(UTC).isoformat(timespec="seconds")
    for name, text in (("Creator", "kws-index"), ("Created", now), ("LastChange", now)):
        _add(metadata, name).text = text
    whole = Box(0, 0, max(0, page.width), max(0, page.height))
    body = _add(root, "Page", imageFilename=page.image, imageWidth=str(whole.width), imageHeight=str(whole.height))
    region = _add(body, "TextRegion", id="region")
    _add(region, "Coords", points=_corners(whole))
    for number, line in enumerate(page.lines, 1):
        is_valid = re.fullmatch(r"[A-Za-z_][A-Za-z0-9_.-]*", line.id) and line.id != "region"
        element = _add(region, "TextLine", id=line.id if is_valid else f"_line{number}")
        _add(element, "Coords", points=_corners(line.geometry.box if line.geometry else whole))
        if line.geometry and line.geometry.baseline:
            _add(element, "Baseline", points=" ".join(f"{max(0, x)},{max(0, y)}" for x, y in line.geometry.baseline))
        if line.text:
            _add_text(element, line.text)
    return root


def _add(parent: Element, name: str, **attributes: str) -> Element:
    return etree.SubElement(parent, etree.QName(etree.QName(parent).namespace, name), attributes)


def _add_text(parent: Element, text: str, **attributes: str) -> None:
    reading = _add(parent, "TextEquiv", **attributes)
    for name in ["PlainText"] * (_schema_year(parent) < _POINTS_AS_TEXT) + ["Unicode"]:
        _add(reading, name).text = _NOT_XML.sub("\ufffd", text)


def _corners(box: Box) -> str:
    return f"{box.x},{box.y} {box.right},{box.y} {box.right},{box.bottom} {box.x},{box.bottom}"
