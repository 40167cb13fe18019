"""The title and the order of pages in a METS file."""

import math
from typing import NamedTuple
from urllib.parse import unquote

from kws_index.ingest.sources.layout.xml import Element, number, parse_xml

XLINK = "http://www.w3.org/1999/xlink"
HREF = f"{{{XLINK}}}href"


class Mets(NamedTuple):
    title: str
    pages: list[list[str]]
    """For each page in turn, the paths of its files: layouts, scans and the like."""


def read_mets(data: bytes, source: str) -> Mets:
    root = parse_xml(data, source)
    return Mets(_title(root), _files_by_page(root))


def _title(root: Element) -> str:
    """The work's own in MODS, Dublin Core or Transkribus's metadata, not that of a series; else a label."""
    paths = (
        "*/*/*/{*}mods/{*}titleInfo/{*}title",
        ".//{*}trpDocMetadata/{*}title",
        ".//{http://purl.org/dc/elements/1.1/}title",
    )
    titles = [it for path in paths for it in root.findall(path) if not it.xpath("../@type")]
    logical = [
        it for it in root.iterfind("{*}structMap/{*}div") if it.xpath("../@TYPE[. = 'LOGICAL' or . = 'logical']")
    ]
    texts = [*(title.text for title in titles), *(it.get("LABEL") for it in (root, *logical))]
    return next(filter(None, (" ".join((text or "").split()) for text in texts)), "")


def _files_by_page(root: Element) -> list[list[str]]:
    paths = {
        file.get("ID"): unquote(place.get(HREF) or place.get("href") or "")
        for file in root.iter("{*}file")
        for place in file.iterfind("{*}FLocat")
    }
    maps = sorted(root.iterfind("{*}structMap"), key=lambda found: found.get("TYPE", "").upper() != "PHYSICAL")
    return [
        [
            paths[key]
            for pointer in page.iterfind("{*}fptr")
            for part in pointer.iter()
            if (key := part.get("FILEID")) in paths
        ]
        for page in (_divisions(maps[0]) if maps else [])
    ]


def _divisions(parent: Element) -> list[Element]:
    children = sorted(parent.iterfind("{*}div"), key=_order)
    return [division for child in children for division in (child, *_divisions(child))]


def _order(division: Element) -> float:
    order = number(division.get("ORDER"))
    return math.inf if order is None else order
