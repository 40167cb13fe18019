"""The order of pages in a METS file."""

import math
from urllib.parse import unquote

from kws_index.ingest.sources.layout.xml import Element, number, parse_xml

_LINK = "{http://www.w3.org/1999/xlink}href"


def files_by_page(data: bytes, source: str) -> list[list[str]]:
    """For each page in turn, the paths of its files: layouts, scans and the like."""
    root = parse_xml(data, source)
    paths = {
        file.get("ID"): unquote(place.get(_LINK) or place.get("href") or "")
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
