"""Tells layout files from other XML, and reads either kind."""

import re
from dataclasses import dataclass, replace

from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile
from kws_index.core.limits import MAX_FRAMES, MAX_PAGE_LINES
from kws_index.core.matrix import TEXT_FRAMES
from kws_index.core.page import Line, Page
from kws_index.core.textfile import marked_encoding
from kws_index.ingest.sources.layout.alto import read_alto
from kws_index.ingest.sources.layout.page_xml import read_page_xml
from kws_index.ingest.sources.layout.xml import local_name, parse_xml

_READERS = {"PcGts": ("PAGE-XML", read_page_xml), "alto": ("ALTO", read_alto)}
_NOT_LAYOUTS = ("mets.xml", "metadata.xml")
_HEAD_BYTES = 8192
_COMMENT = re.compile(r"<!--.*?(-->|\Z)|<!DOCTYPE[^\[>]*\[.*?(\]>|\Z)", re.DOTALL)
_ROOT = re.compile(r"<(?:[\w.-]+:)?([\w.-]+)[\s>/]")
_ALIAS = re.compile(r"""(?:pageId|imageFilename)\s*=\s*["']([^"']+)|<fileName>([^<]+)""")


@dataclass(frozen=True)
class LayoutFile:
    file: SourceFile
    root: str
    aliases: tuple[str, ...]
    """Other names by which a matrix may refer to the page: its scan, or its number in Transkribus."""


def sniff_layout(file: SourceFile) -> LayoutFile | None:
    """None for XML of another kind. A file too damaged to tell counts as a layout, and so gets reported."""
    if file.path.name.lower() in _NOT_LAYOUTS:
        return None
    try:
        with file.open(limit=None) as stream:
            data = stream.read(_HEAD_BYTES)
    except InputError:
        data = b""
    head = _COMMENT.sub("", data.decode(marked_encoding(data) or "utf-8", "replace"))
    root = _ROOT.search(head)
    if root and root[1] not in _READERS:
        return None
    return LayoutFile(file, root[1] if root else "", tuple((a or b).strip() for a, b in _ALIAS.findall(head)))


def read_layout(data: bytes, name: str, source: str) -> Page:
    root = parse_xml(data, source)
    if local_name(root) not in _READERS:
        raise InputError(f"{source}: neither PAGE-XML nor ALTO. Move it out of the folder.")
    kind, reader = _READERS[local_name(root)]
    page = reader(root, name, source)
    page.notes.inferred[f"Layout is {kind}"] += len(page.lines)
    return replace(page, lines=checked_lines(page.lines, source))


def checked_lines(lines: list[Line], source: str) -> list[Line]:
    """Lines within the limits, each with an id of its own; one that has none is named by its place."""
    if len(lines) > MAX_PAGE_LINES:
        raise InputError(f"{source}: {len(lines):,} lines are over the limit of {MAX_PAGE_LINES:,}. Split the page.")
    lines = [line if line.id else replace(line, id=f"line-{place}") for place, line in enumerate(lines, 1)]
    seen = set()
    for line in lines:
        if line.id in seen:
            raise InputError(f"{source}: duplicate line id {line.id}. Give each line an id of its own.")
        if len(line.text or "") * TEXT_FRAMES > MAX_FRAMES:
            limit = MAX_FRAMES // TEXT_FRAMES
            raise InputError(f"{source}: line {line.id} is over the limit of {limit:,} characters. Split it.")
        seen.add(line.id)
    return lines
