"""The text layer of a PDF, with its boxes in the pixels of the page's scan."""

import ctypes
import re
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile
from kws_index.core.geometry import Box
from kws_index.core.limits import MAX_PAGE_CHARACTERS
from kws_index.core.page import Page
from kws_index.ingest.sources.imaging.images import opened_sheets, pdf_page_size
from kws_index.ingest.sources.layout.parts import Part, box_around
from kws_index.ingest.sources.transcripts.leaves import boxed_line, boxed_page

_LINE_HYPHENS = "\x02\ufffe"  # PDFium puts one of these for a hyphen and the line break after it
_LINE = re.compile(f"[^\r\n{_LINE_HYPHENS}]+[{_LINE_HYPHENS}]?")
_FEWEST_CHARACTERS = 2


def sheets_with_text(file: SourceFile, most: int | None = None) -> set[int]:
    """Of its first `most` sheets. A file that cannot be opened is reported when it is read as a scan."""
    if find_spec("pypdfium2"):
        with suppress(InputError), opened_sheets(file) as document:
            sheets = range(len(document))[:most]
            return {sheet for sheet in sheets if document[sheet].get_textpage().count_chars() >= _FEWEST_CHARACTERS}
    return set()


def read_text_layer(file: SourceFile, sheet: int) -> Page:
    from pypdfium2 import raw

    with opened_sheets(file) as document:
        page = document[sheet]
        layer, size = page.get_textpage(), pdf_page_size(page)
        if layer.count_chars() > MAX_PAGE_CHARACTERS:
            limit = f"{MAX_PAGE_CHARACTERS:,} characters"
            raise InputError(f"{file}: the text of page {sheet + 1} is over the limit of {limit}. Split the page.")
        codes = (raw.FPDFText_GetUnicode(layer, place) for place in range(layer.count_chars()))
        text, lines = "".join(chr(code) if 0 < code < 0x110000 else " " for code in codes), []
        for line in _LINE.finditer(text):
            words = re.compile(r"\S+").finditer(text, *line.span())
            parts = [Part(_shown(word[0]), _box(page, layer, range(*word.span()), size)) for word in words]
            lines.append(boxed_line(Part("", None, parts)))
    result = boxed_page(lines, size, str(file))
    result.notes.inferred["The text layer of PDFs is used"] += len(result.lines)
    return result


def _shown(word: str) -> str:
    """Where a character is a pair of surrogates, PDFium gives each by itself."""
    word = re.sub(f"[{_LINE_HYPHENS}]", "-", word)
    return word.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _box(page: Any, layer: Any, characters: range, size: tuple[int, int]) -> Box | None:
    """PDFium knows how the page is turned and cropped."""
    from pypdfium2 import raw

    lefts, bottoms, rights, tops = zip(*(layer.get_charbox(place, loose=True) for place in characters), strict=True)
    corners = []
    for corner in ((min(lefts), min(bottoms)), (max(rights), max(tops))):
        x, y = ctypes.c_int(), ctypes.c_int()
        raw.FPDF_PageToDevice(page, 0, 0, *size, 0, *corner, x, y)
        corners.append((float(x.value), float(y.value)))
    return box_around(corners)
