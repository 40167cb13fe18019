"""Writes transcripts into PAGE-XML."""

from collections.abc import Mapping

from kws_index.core.alphabet import Alphabet
from kws_index.core.geometry import Box
from kws_index.core.margins import box_of
from kws_index.core.page import Line, Page
from kws_index.ingest.sources.layout.page_output import (
    POINTS_AS_TEXT,
    add,
    add_text,
    corners,
    new_document,
    new_text,
    renew_region_texts,
    schema_year,
    serialised,
)
from kws_index.ingest.sources.layout.page_xml import text_lines
from kws_index.ingest.sources.layout.xml import Element, local_name, parse_xml
from kws_index.tasks.transcription.line_transcriber import Transcript

_ALTERNATIVES = 2016  # from this schema on, a word may have several readings


def with_transcripts(page: Page, layout: bytes, transcripts: Mapping[str, Transcript]) -> bytes:
    """The page's own file with new words and text on the lines given; from ALTO or nothing, a new file.

    A file keeps its schema, since Transkribus reads none after 2013.
    """
    root = parse_xml(layout, page.name) if layout else None
    is_own = root is not None and local_name(root) == "PcGts"
    root = root if root is not None and is_own else new_document(page)
    lines = [line for line in page.lines if not (is_own and line.is_region)]
    taken = {
        element.get("id") for element in root.iterfind(".//*[@id]") if local_name(element) not in ("Word", "Glyph")
    }
    (body,) = root.iterfind("{*}Page")
    for element, line in zip(text_lines(body), lines, strict=True):
        if line.id in transcripts:
            with new_text(element):
                _fill(element, line, transcripts[line.id], taken, page.alphabet)
    renew_region_texts(root)
    return serialised(root)


def _fill(element: Element, line: Line, transcript: Transcript, taken: set[str | None], alphabet: Alphabet) -> None:
    for number, word in enumerate(transcript.words if line.geometry and line.matrix else (), 1):
        assert line.geometry and line.matrix
        name = f"{element.get('id', 'line')}_w{number}"
        while name in taken:
            name += "_"
        taken.add(name)
        made = add(element, "Word", id=name)
        _add_box(made, box_of(line.geometry, line.matrix.path, alphabet, word.start, word.end) or line.geometry.box)
        _add_readings(made, [(word.text, word.probability), *word.alternatives])
    confidence = sum(word.probability for word in transcript.words) / max(1, len(transcript.words))
    _add_readings(element, [(transcript.text, confidence)])


def _add_box(parent: Element, box: Box) -> None:
    if schema_year(parent) >= POINTS_AS_TEXT:
        add(parent, "Coords", points=corners(box))
        return
    outline = add(parent, "Coords")
    for x, y in (corner.split(",") for corner in corners(box).split()):
        add(outline, "Point", x=x, y=y)


def _add_readings(parent: Element, readings: list[tuple[str, float]]) -> None:
    year = schema_year(parent)
    for index, (text, probability) in enumerate(readings if year >= _ALTERNATIVES else readings[:1]):
        attributes = {"index": str(index)} if year >= _ALTERNATIVES and local_name(parent) == "Word" else {}
        add_text(parent, text, **attributes, **({"conf": f"{probability:.4f}"} if year >= POINTS_AS_TEXT else {}))
