"""A document as TEI P5. Each line begins with an `lb` that points to its zone on the scan."""

from itertools import groupby
from pathlib import PurePosixPath
from urllib.parse import quote

from lxml import etree

from kws_index.core.metadata import DATE, SHELFMARK, TITLE, CatalogueEntry
from kws_index.core.page_names import bare_name
from kws_index.ingest.sources.imaging.images import SHEET_MARK
from kws_index.ingest.sources.layout.page_output import CREATOR, add, serialised
from kws_index.ingest.sources.layout.xml import Element
from kws_index.tasks.exporting.shown_pages import ExportedDocument, ExportedLine, exported_lines, one_row

_TEI, _XML_ID = "http://www.tei-c.org/ns/1.0", "{http://www.w3.org/XML/1998/namespace}id"
_ELEMENTS = {TITLE: "title", SHELFMARK: "idno", DATE: "date"}
_PRACTICE = "Words that are likelier wrong than right, or for which the scan gives no support, are marked as unclear."


def document_as_tei(document: ExportedDocument) -> bytes:
    root = etree.Element(f"{{{_TEI}}}TEI", nsmap={None: _TEI})
    _add_header(root, document)
    facsimile, body = add(root, "facsimile"), add(add(root, "text"), "body")
    for number, entry in document.pages.items():
        surface = _add_surface(facsimile, entry, f"page{number}")
        add(body, "pb", n=one_row(entry.page.name), facs=f"#page{number}").tail = "\n"
        block = add(body, "ab")
        block.text = block.tail = "\n"
        numbered = [(line, place) for place, line in enumerate(exported_lines(entry, document.context), 1) if line.text]
        for aside, group in groupby(numbered, lambda pair: pair[0].aside):
            parent = add(block, "note", place="margin") if aside else block
            parent.tail = "\n"
            for line, place in group:
                start = add(parent, "lb", n=str(place))
                if line.geometry:
                    start.set("facs", f"#{_add_zone(surface, line, f'page{number}_line{place}')}")
                _add_text(start, line)
    for part in (root[0], facsimile):
        etree.indent(part)
        part.tail = "\n"
    return serialised(root)


def _add_header(root: Element, document: ExportedDocument) -> None:
    header = add(root, "teiHeader")
    about = add(header, "fileDesc")
    add(add(about, "titleStmt"), "title").text = document.title
    add(add(about, "publicationStmt"), "p").text = f"Exported by {CREATOR}."
    source = add(add(about, "sourceDesc"), "bibl")
    for column, value in document.description.items():
        (add(source, _ELEMENTS[column]) if column in _ELEMENTS else add(source, "note", n=column)).text = value
    add(add(add(header, "encodingDesc"), "editorialDecl"), "p").text = _PRACTICE


def _add_surface(facsimile: Element, entry: CatalogueEntry, name: str) -> Element:
    page = entry.page
    edges = {"ulx": "0", "uly": "0", "lrx": str(page.width), "lry": str(page.height)}
    surface = add(
        facsimile,
        "surface",
        n=one_row(bare_name(page.name)),
        **{_XML_ID: name},
        **(edges if min(page.width, page.height) > 0 else {}),
    )
    if page.image:
        file, mark, sheet = PurePosixPath(page.image).name.partition(SHEET_MARK)
        add(surface, "graphic", url=quote(file) + mark + quote(sheet))
    return surface


def _add_zone(surface: Element, line: ExportedLine, name: str) -> str:
    assert line.geometry
    box, baseline = line.geometry.box, line.geometry.baseline
    edges = zip(("ulx", "uly", "lrx", "lry"), map(str, (box.x, box.y, box.right, box.bottom)), strict=True)
    zone = add(surface, "zone", **{_XML_ID: name}, **dict(edges))
    if len(baseline) > 1:
        points = baseline[::-1] if line.geometry.is_turned else baseline
        add(zone, "path", type="baseline", points=" ".join(f"{x},{y}" for x, y in points))
    return name


def _add_text(start: Element, line: ExportedLine) -> None:
    last, parent = start, start.getparent()
    assert parent is not None
    for text, is_doubtful in line.stretches():
        if is_doubtful:
            last = add(parent, "unclear", cert="low")
            last.text = text
        else:
            last.tail = text
    last.tail = f"{last.tail or ''}\n"
