"""ALTO 2 to 4. Coordinates stay in the file's own unit, in which it also declares the page's size."""

from kws_index.core.errors import InputError
from kws_index.core.page import Line, Notes, Page, Points, Shape
from kws_index.core.text import HYPHENS
from kws_index.ingest.sources.layout.outlines import geometries
from kws_index.ingest.sources.layout.xml import Element, local_name, number, points


def read_alto(root: Element, name: str, source: str) -> Page:
    pages = root.findall("{*}Layout/{*}Page")
    if len(pages) != 1:
        raise InputError(f"{source}: it holds {len(pages)} pages. Export one ALTO file for each page.")
    page, notes = pages[0], Notes()
    unit = (root.findtext("{*}Description/{*}MeasurementUnit") or "pixel").strip()
    if unit != "pixel":
        notes.inferred[f"ALTO boxes are in the file's unit, {unit}; the search page scales them to the scan"] += 1
    references = dict.fromkeys(element.get("REF") for element in root.iterfind("{*}ReadingOrder//{*}ElementRef"))
    rank = {reference: place for place, reference in enumerate(references) if reference}
    elements = sorted(page.iter("{*}TextLine"), key=lambda line: rank.get(_block(line), len(rank)))
    lines = [
        Line(element.get("ID", ""), _text(element), geometry, region=_block(element), shape=_shape(element))
        for element, geometry in zip(elements, geometries(list(map(_shape, elements)), source, notes), strict=True)
    ]
    image = root.findtext("{*}Description/{*}sourceImageInformation/{*}fileName") or ""
    width, height = (round(number(page.get(side)) or 0) for side in ("WIDTH", "HEIGHT"))
    return Page(name, lines, width, height, image.strip(), notes=notes)


def _block(line: Element) -> str:
    parent = line.getparent()
    return "" if parent is None else parent.get("ID", "")


def _shape(line: Element) -> Shape:
    polygon = line.find("{*}Shape/{*}Polygon")
    outline: Points = [] if polygon is None else points(polygon.get("POINTS"))
    x, y, width, height = (number(line.get(key)) for key in ("HPOS", "VPOS", "WIDTH", "HEIGHT"))
    if not outline and x is not None and y is not None and width and height:
        outline = [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]
    return Shape(outline, points(line.get("BASELINE")))  # before ALTO 4.2 a baseline is one number, and no help


def _text(line: Element) -> str | None:
    parts = [part for part in line if local_name(part) in ("String", "HYP")]
    text = ""
    for part in parts:
        content = part.get("CONTENT", "")
        if local_name(part) == "HYP":
            text += content if content in tuple(HYPHENS) else "-"
        else:
            text += f" {content}" if text else content
    return text if parts else None
