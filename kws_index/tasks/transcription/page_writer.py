"""Writes transcripts into PAGE-XML."""

import math
import re
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace

from kws_index.core.alphabet import Alphabet
from kws_index.core.geometry import Box
from kws_index.core.margins import box_of
from kws_index.core.page import Line, Page
from kws_index.ingest.sources.layout.page_output import (
    NEWEST,
    POINTS_AS_TEXT,
    PORTABLE,
    add,
    add_text,
    corners,
    locate_schema,
    new_document,
    new_text,
    renew_region_texts,
    schema_year,
    serialised,
)
from kws_index.ingest.sources.layout.page_xml import text_lines
from kws_index.ingest.sources.layout.xml import Element, local_name, parse_xml
from kws_index.tasks.transcription.line_transcriber import TranscribedWord, Transcript

_ALTERNATIVES = 2016  # from this schema on, a word may have several readings
_NEWER_TYPES = ("list-label",)  # of regions, which the 2013 schema lacks


def with_transcripts(page: Page, layout: bytes, transcripts: Mapping[str, Transcript], portable: bool = False) -> bytes:
    """The page's own file with new words and text on the lines given; from ALTO or nothing, a new file.

    A file keeps its schema, unless it is to be `portable`: Transkribus reads none but those of 2010 and 2013, and
    eScriptorium none before 2013. That one has a single reading for each word, which eScriptorium needs too.
    """
    source = parse_xml(layout, page.name) if layout else None
    source = source if source is not None and local_name(source) == "PcGts" else None
    is_own = source is not None and (not portable or schema_year(source) == PORTABLE)
    root = source if source is not None and is_own else new_document(page, PORTABLE if portable else NEWEST)
    if source is not None and not is_own:
        _copy_region_tags(source, root, page)
    if portable:
        locate_schema(root)
    lines = [line for line in page.lines if not (is_own and line.is_region)]
    taken = {
        element.get("id") for element in root.iterfind(".//*[@id]") if local_name(element) not in ("Word", "Glyph")
    }
    (body,) = root.iterfind("{*}Page")
    for element, line in zip(text_lines(body), lines, strict=True):
        if line.id in transcripts:
            with new_text(element):
                transcript = _with_punctuation(transcripts[line.id]) if portable else transcripts[line.id]
                _fill(element, line, transcript, taken, page.alphabet)
    renew_region_texts(root)
    return serialised(root)


def _copy_region_tags(source: Element, root: Element, page: Page) -> None:
    """Each region of a new file takes the type and the tags of the source's region that has its lines."""
    new_lines = [
        element for element, line in zip(root.iterfind(".//{*}TextLine"), page.lines, strict=True) if not line.is_region
    ]
    (body,) = source.iterfind("{*}Page")
    for old, new in zip(text_lines(body), new_lines, strict=True):
        old_region, new_region = old.getparent(), new.getparent()
        assert old_region is not None and new_region is not None
        for name in ("type", "custom"):
            if (value := old_region.get(name)) and value not in _NEWER_TYPES:
                new_region.set(name, value)


def _with_punctuation(transcript: Transcript) -> Transcript:
    """eScriptorium makes a line's text of its words, so each here is all that stands between two spaces.

    A mark that stands alone gets the frames between its neighbours.
    """
    words, starts, done = transcript.words, [], 0
    for word in words:
        starts.append(done := max(done, transcript.text.find(word.text, done)))
        done += len(word.text)
    tokens = []
    for token in re.finditer(r"\S+", transcript.text if words else ""):
        first, last = bisect_left(starts, token.start()), bisect_left(starts, token.end())
        if own := words[first:last]:
            start, end, probability = own[0].start, own[-1].end, math.prod(word.probability for word in own)
        else:
            start = words[first - 1].end - 1 if first else 0
            end, probability = max(start + 1, words[first].start if first < len(words) else 0), 1.0
        tokens.append(TranscribedWord(token[0], start, end, probability, []))
    return replace(transcript, words=tokens)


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
