"""Tells layout files from other XML, and reads either kind."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile
from kws_index.core.limits import MAX_FRAMES, MAX_PAGE_LINES, MAX_XML_BYTES
from kws_index.core.matrix import TEXT_FRAMES
from kws_index.core.page import Line, Notes, Page
from kws_index.core.textfile import marked_encoding, named_encoding
from kws_index.ingest.sources.layout.alto import alto_pages, read_alto
from kws_index.ingest.sources.layout.page_xml import read_page_xml
from kws_index.ingest.sources.layout.xml import Element, local_name, parse_xml

LAYOUT_SUFFIXES = (".xml", ".alto", ".page", ".pagexml")
REPEAT_MARK = "#"

_READERS = {"PcGts": ("PAGE-XML", read_page_xml), "alto": ("ALTO", read_alto)}
_NOT_LAYOUTS = ("mets.xml", "metadata.xml")
_HEAD_BYTES = 8192
_COMMENT = re.compile(r"<!--.*?(-->|\Z)|<!DOCTYPE[^\[>]*\[.*?(\]>|\Z)", re.DOTALL)
_ROOT = re.compile(r"<(?:[\w.-]+:)?([\w.-]+)[\s>/]")
_PAGE = re.compile(rb"<(?:[\w.-]+:)?Page[\s>/]")
_ALIAS = re.compile(r"""(?:pageId|imageFilename)\s*=\s*["']([^"']+)|<fileName>([^<]+)""")


Heads = dict[SourceFile, tuple[str, str]]
"""For each XML file, the name of its root element, empty if that cannot be told, and its first text."""


@dataclass(frozen=True)
class LayoutFile:
    file: SourceFile
    root: str
    aliases: tuple[str, ...]
    """Other names by which a matrix may refer to the page: its scan, or its number in Transkribus."""
    page_ids: tuple[str, ...] = ()
    """If it holds several pages."""


def is_row_number(line_id: str) -> bool:
    """Whether an id only numbers a line that its file gave none, and so shifts with the rows."""
    return bool(re.fullmatch(r"line-\d+([.-]\d+)*", line_id))


def heads_of(files: Iterable[SourceFile]) -> Heads:
    return {file: _root_of(file) for file in files if file.suffix in LAYOUT_SUFFIXES}


def _root_of(file: SourceFile) -> tuple[str, str]:
    try:
        with file.open(limit=None) as stream:
            data = stream.read(_HEAD_BYTES)
    except InputError:
        data = b""
    head = _COMMENT.sub("", data.decode(marked_encoding(data) or "utf-8", "replace"))
    root = _ROOT.search(head)
    return root[1] if root else "", head


def sniff_layout(file: SourceFile, root: str, head: str) -> LayoutFile | None:
    """None for XML of another kind. A file too damaged to tell counts as a layout, and so gets reported."""
    if root not in _READERS and (root or file.path.name.lower() in _NOT_LAYOUTS):
        return None
    aliases = tuple((attribute or element).strip() for attribute, element in _ALIAS.findall(head))
    with suppress(InputError):  # reported when the page itself is read
        data = file.read(MAX_XML_BYTES) if root == "alto" else b""
        if len(_PAGE.findall(data.replace(b"\0", b""))) > 1:
            pages = alto_pages(_parsed(data, str(file), named_encoding()))
            return LayoutFile(file, root, aliases, tuple(page.get("ID", "") for page in pages) * (len(pages) > 1))
    return LayoutFile(file, root, aliases)


def read_layout(data: bytes, name: str, source: str, place: int | None = None) -> Page:
    """`place` says which page, from 0, of a file that holds several."""
    root = parse_xml(data, source) if place is None else _parsed(data, source, named_encoding())
    if local_name(root) not in _READERS:
        raise InputError(f"{source}: neither PAGE-XML nor ALTO. Move it out of the folder.")
    kind, reader = _READERS[local_name(root)]
    page = reader(root, name, source, place or 0)
    page.notes.inferred[f"Layout is {kind}"] += len(page.lines)
    return replace(page, lines=checked_lines(page.lines, source, page.notes))


@lru_cache(maxsize=1)
def _parsed(data: bytes, source: str, encoding: str | None) -> Element:
    """Kept for the file's next page. The last argument only keys the cache."""
    return parse_xml(data, source)


def checked_lines(lines: list[Line], source: str, notes: Notes) -> list[Line]:
    """Lines within the limits, each with an id of its own. One that has none is named by its place."""
    if len(lines) > MAX_PAGE_LINES:
        raise InputError(f"{source}: {len(lines):,} lines are over the limit of {MAX_PAGE_LINES:,}. Split the page.")
    result: dict[str, Line] = {}
    for place, line in enumerate(lines, 1):
        name = line.id or f"line-{place}"
        if max(len(line.text or ""), sum(len(found.text) for found in line.expansions)) * TEXT_FRAMES > MAX_FRAMES:
            limit = MAX_FRAMES // TEXT_FRAMES
            raise InputError(f"{source}: line {name} is over the limit of {limit:,} characters. Split it.")
        if name in result:
            notes.warn("Lines with a duplicate id, indexed with # and their place after it", f"{source}, {name}")
        while name in result:
            name += f"{REPEAT_MARK}{place}"
        result[name] = line if name == line.id else replace(line, id=name)
    return list(result.values())
