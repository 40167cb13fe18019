"""ALTO 2 to 4. Coordinates stay in the file's own unit, in which it also declares the page's size."""

from collections.abc import Mapping
from dataclasses import replace

from kws_index.core.characters import SOFT_HYPHEN, is_unspaced
from kws_index.core.errors import InputError
from kws_index.core.page import Expansion, Line, Notes, Page, Points, Shape
from kws_index.core.word_rules import HYPHENS
from kws_index.ingest.sources.layout.outlines import geometries
from kws_index.ingest.sources.layout.parts import Part, box_around, confidence_of, doubts_of, is_aside, word_shapes
from kws_index.ingest.sources.layout.xml import Element, local_name, number, points

_DIRECTIONS = {"ttb": "down", "btt": "up"}
_ROTATIONS = {90: "up", 180: "turned", 270: "down"}  # counterclockwise


def alto_pages(root: Element) -> list[Element]:
    return root.findall("{*}Layout/{*}Page")


def read_alto(root: Element, name: str, source: str, place: int = 0) -> Page:
    """`place` says which of the file's pages, from 0."""
    pages, notes = alto_pages(root), Notes()
    if place >= len(pages):
        raise InputError(f"{source}: there is no Page element in it. Export the page again.")
    unit = (root.findtext("{*}Description/{*}MeasurementUnit") or "pixel").strip()
    if unit != "pixel":
        notes.inferred[f"ALTO boxes are in the file's unit, {unit}; the search page scales them to the scan"] += 1
    elements = _in_reading_order(root, pages[place])
    labels = {tag.get("ID", ""): tag.get("LABEL", "") for tag in root.iterfind("{*}Tags/*")}
    irregular = _irregular_halves(elements)
    lines = [_line(element, labels, irregular) for element in elements]
    width, height = (round(number(pages[place].get(side)) or 0) for side in ("WIDTH", "HEIGHT"))
    places = geometries([line.shape for line in lines], source, notes, (width, height))
    image = root.findtext("{*}Description/{*}sourceImageInformation/{*}fileName") if len(pages) == 1 else ""
    lines = [replace(line, geometry=geometry) for line, geometry in zip(lines, places, strict=True)]
    return Page(name, lines, width, height, (image or "").strip(), notes=notes)


def _in_reading_order(root: Element, page: Element) -> list[Element]:
    """A reading order may name lines, their blocks or their words."""
    references = dict.fromkeys(element.get("REF") for element in root.iterfind("{*}ReadingOrder//{*}ElementRef"))
    rank = {reference: place for place, reference in enumerate(references) if reference}

    def place(line: Element) -> int:
        named = (element.get("ID", "") for element in (line, *line, *line.iterancestors()))
        return next((rank[key] for key in named if key in rank), len(rank))

    return sorted(page.iter("{*}TextLine"), key=place) if rank else list(page.iter("{*}TextLine"))


def _line(element: Element, labels: Mapping[str, str], irregular: set[Element]) -> Line:
    text, expansions = _text(element, irregular)
    words = [_part(word) for word in element.iterfind("{*}String")]
    shapes = word_shapes(text or "", words) if len(words) > 1 or len((text or "").split()) == 1 else ()
    if text and shapes and shapes[-1].end == len(text.rstrip(HYPHENS)) > 0:
        shapes = (*shapes[:-1], shapes[-1]._replace(end=len(text)))
    baseline = points(element.get("BASELINE"))  # before ALTO 4.2 a baseline is one number, and no help
    shape = Shape(_outline(element), baseline, tuple(word.box for word in shapes), _direction(element))
    parent = element.getparent()
    region = "" if parent is None else parent.get("ID", "")
    types = [
        name
        for holder in (element, *element.iterancestors())
        for name in (local_name(holder), holder.get("TYPE"), *map(labels.get, holder.get("TAGREFS", "").split()))
    ]
    aside = element.getroottree().getpath(element).rpartition("/")[0] if is_aside(types) else ""
    return Line(
        element.get("ID", ""),
        text,
        region=region,
        shape=shape,
        aside=aside,
        words=shapes,
        expansions=expansions,
        doubts=doubts_of(Part(text or "", None, words)),
    )


def _part(element: Element) -> Part:
    """`CC` has a digit for each character, from 0 for sure to 9."""
    text, digits = element.get("CONTENT", ""), element.get("CC", "").replace(" ", "")
    glyphs = [_part(glyph) for glyph in element.iterfind("{*}Glyph")]
    if not glyphs and len(digits) == len(text) and digits.isascii() and digits.isdigit():
        glyphs = [Part(glyph, None, (), 1 - int(digit) / 9) for glyph, digit in zip(text, digits, strict=True)]
    rivals: list[tuple[str, float | None]] = [
        (other.text, None) for other in element.iterfind("{*}ALTERNATIVE") if other.text
    ]
    rivals += [
        (other.get("CONTENT", ""), confidence_of(number(other.get("VC")))) for other in element.iterfind("{*}Variant")
    ]
    confidence = confidence_of(number(element.get("WC") or element.get("GC")))
    return Part(text, box_around(_outline(element)), glyphs, confidence, rivals)


def _outline(element: Element) -> Points:
    polygon = element.find("{*}Shape/{*}Polygon")
    outline: Points = [] if polygon is None else points(polygon.get("POINTS"))
    x, y, width, height = (number(element.get(key)) for key in ("HPOS", "VPOS", "WIDTH", "HEIGHT"))
    if not outline and x is not None and y is not None and width and height:
        return [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]
    return outline


def _direction(line: Element) -> str:
    for holder in (line, *line.iterancestors()):
        turn = round((number(holder.get("ROTATION")) or 0) / 90) % 4 * 90
        if direction := _DIRECTIONS.get(holder.get("BASEDIRECTION", "")) or _ROTATIONS.get(turn):
            return direction
    return ""


def _irregular_halves(lines: list[Element]) -> set[Element]:
    """The halves of broken words that do not add up to the word that the file gives, as `Zuk` and `ker`."""
    words = [word for line in lines for word in line.iterfind("{*}String")]
    result = set()
    for place, head in enumerate(words):
        if head.get("SUBS_TYPE") == "HypPart1" and head.get("SUBS_CONTENT"):
            halves = words[place : place + 2]
            if "".join(half.get("CONTENT", "").strip(HYPHENS) for half in halves) != head.get("SUBS_CONTENT"):
                result |= {head, *(tail for tail in halves if tail.get("SUBS_TYPE") == "HypPart2")}
    return result


def _text(line: Element, irregular: set[Element]) -> tuple[str | None, tuple[Expansion, ...]]:
    parts = [part for part in line if local_name(part) in ("String", "HYP")]
    text, expansions = "", []
    for part, following in zip(parts, [*parts[1:], None], strict=False):
        content, kind, whole = part.get("CONTENT", ""), part.get("SUBS_TYPE", ""), part.get("SUBS_CONTENT", "")
        if local_name(part) == "HYP":
            text += content if content in tuple(HYPHENS) else "-"
            continue
        previous = part.getprevious()
        runs_on = (
            previous is not None and local_name(previous) != "SP" and any(map(is_unspaced, text[-1:] + content[:1]))
        )
        text += content if runs_on or not text else f" {content}"
        start = len(text) - len(content)
        if kind == "HypPart1" and following is None and not content.endswith(tuple(HYPHENS)):
            text += SOFT_HYPHEN
        if part in irregular or (whole and not kind.startswith("HypPart")):
            end = len(text) + (following is not None and local_name(following) == "HYP")
            expansions.append(Expansion("" if kind == "HypPart2" else whole, start, end))
    return text if parts else None, tuple(expansions)
