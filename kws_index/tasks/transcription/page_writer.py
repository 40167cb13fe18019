"""Writes transcripts into PAGE-XML."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime

from lxml import etree

from kws_index.core.geometry import Box
from kws_index.core.page import Line, Page
from kws_index.ingest.sources.layout.page_xml import text_lines
from kws_index.ingest.sources.layout.xml import Element, local_name, parse_xml
from kws_index.tasks.transcription.line_transcriber import Transcript

NAMESPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"

_SCHEMA_LOCATION = "{http://www.w3.org/2001/XMLSchema-instance}schemaLocation"
_WITH_ALTERNATIVES = re.compile(r"pagecontent/20(1[6-9]|[2-9]\d)")
_AFTER_TEXT = ("TextStyle", "UserDefined", "Labels")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def with_transcripts(page: Page, layout: bytes, transcripts: Mapping[str, Transcript]) -> bytes:
    """The page's own file with new words and text on the lines given; from ALTO or nothing, a new file."""
    root = parse_xml(layout, page.name) if layout else None
    root = _upgraded(root) if root is not None and local_name(root) == "PcGts" else _new_document(page)
    taken = {
        element.get("id") for element in root.iterfind(".//*[@id]") if local_name(element) not in ("Word", "Glyph")
    }
    (body,) = root.iterfind("{*}Page")
    for element, line in zip(text_lines(body), page.lines, strict=True):
        if line.id in transcripts:
            _fill(element, line, transcripts[line.id], taken)
    for text in root.iterfind(".//{*}TextRegion/{*}TextEquiv/{*}Unicode"):
        if own := text.xpath("../../*[local-name() = 'TextLine']"):
            text.text = "\n".join(it.findtext("{*}TextEquiv/{*}Unicode") or "" for it in own)
    return etree.tostring(root.getroottree(), xml_declaration=True, encoding="UTF-8")


def _fill(element: Element, line: Line, transcript: Transcript, taken: set[str | None]) -> None:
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
        _add(
            made,
            "Coords",
            points=_corners(line.geometry.word_box(word.start, word.end, line.matrix.frames, len(transcript.text))),
        )
        for index, (text, probability) in enumerate([(word.text, word.probability), *word.alternatives]):
            _add_text(made, text, index=str(index), conf=f"{probability:.4f}")
    confidence = sum(word.probability for word in transcript.words) / max(1, len(transcript.words))
    _add_text(element, transcript.text, conf=f"{confidence:.4f}")
    element.extend(trailing)


def _upgraded(root: Element) -> Element:
    """Schemas before 2016 allow a word one reading only, so an older file moves to that of 2019."""
    old = etree.QName(root).namespace or ""
    if _WITH_ALTERNATIVES.search(old):
        return root
    prefixes = {prefix: name for prefix, name in root.nsmap.items() if name != old} | {None: NAMESPACE}
    new = etree.Element(f"{{{NAMESPACE}}}PcGts", dict(root.attrib), nsmap=prefixes)
    new.text = root.text
    new.extend(root)
    for element in new.iter(f"{{{old}}}*"):
        element.tag = f"{{{NAMESPACE}}}{local_name(element)}"
    for outline in new.iterfind(".//{*}Point/.."):
        outline.set("points", " ".join(f"{point.get('x')},{point.get('y')}" for point in outline))
        outline[:], outline.text = [], None
    if _SCHEMA_LOCATION in new.attrib:
        new.set(_SCHEMA_LOCATION, f"{NAMESPACE} {NAMESPACE}/pagecontent.xsd")
    etree.cleanup_namespaces(new)
    return new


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
    return etree.SubElement(parent, f"{{{etree.QName(parent).namespace}}}{name}", attributes)


def _add_text(parent: Element, text: str, **attributes: str) -> None:
    _add(_add(parent, "TextEquiv", **attributes), "Unicode").text = _NOT_XML.sub("\ufffd", text)


def _corners(box: Box) -> str:
    return f"{box.x},{box.y} {box.right},{box.y} {box.right},{box.bottom} {box.x},{box.bottom}"
