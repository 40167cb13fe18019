"""A page as PAGE-XML, in the schema that both Transkribus and eScriptorium import."""

import math
import re
from pathlib import PurePosixPath

from kws_index.core.geometry import Box
from kws_index.core.metadata import CatalogueEntry
from kws_index.core.page import Line, Page
from kws_index.ingest.sources.layout.page_output import add, add_text, corners, new_document, serialised
from kws_index.ingest.sources.layout.xml import Element
from kws_index.query.context import Context
from kws_index.tasks.exporting.shown_pages import ExportedLine, exported_lines


def page_as_xml(entry: CatalogueEntry, context: Context) -> bytes:
    info, lines = entry.page, exported_lines(entry, context)
    bare = [Line(line.id, None, line.geometry, region=str(line.aside)) for line in lines]
    root = new_document(Page(info.name, bare, info.width, info.height, PurePosixPath(info.image).name))
    taken = set(root.xpath("//@id"))
    for element, line in zip(root.iterfind(".//{*}TextLine"), lines, strict=True):
        if line.aside and (region := element.getparent()) is not None:
            region.set("type", "marginalia")
        if line.doubtful:  # as Transkribus tags them
            tags = (f"unclear {{offset:{start}; length:{end - start};}}" for start, end in line.doubtful)
            element.set("custom", " ".join(tags))
        if line.geometry and not line.geometry.is_coarse:
            _add_words(element, line, taken)
        add_text(element, line.text, **_confidence(line, [word.probability for word in line.words], is_mean=True))
    return serialised(root)


def _add_words(element: Element, line: ExportedLine, taken: set[str]) -> None:
    """eScriptorium makes a line's text of its words, so each is all that stands between two spaces."""
    assert line.geometry
    for number, token in enumerate(re.finditer(r"\S+", line.text), 1):
        parts = [word for word in line.words if word.span[0] < token.end() and token.start() < word.span[1]]
        boxes = [word.box for word in parts if word.box] or [_by_characters(line.geometry.box, token, len(line.text))]
        name = f"{element.get('id')}_w{number}"
        while name in taken:
            name += "_"
        word = add(element, "Word", id=name)
        add(word, "Coords", points=corners(Box.around(boxes)))
        add_text(word, token[0], **_confidence(line, [part.probability for part in parts]))


def _by_characters(line: Box, token: re.Match[str], length: int) -> Box:
    """For a mark that stands alone."""
    left, right = (line.x + line.width * place / length for place in token.span())
    return Box.between(left, line.y, right, line.bottom)


def _confidence(line: ExportedLine, probabilities: list[float], is_mean: bool = False) -> dict[str, str]:
    if line.is_certain or not probabilities:
        return {}
    return {"conf": f"{sum(probabilities) / len(probabilities) if is_mean else math.prod(probabilities):.4f}"}
