"""Finding aids in EAD 2002 and EAD3."""

import re
from collections.abc import Iterator
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.metadata import DATE, SHELFMARK, TITLE
from kws_index.ingest.describing.table import Entry, trimmed
from kws_index.ingest.sources.layout.xml import Element, local_name, parse_xml

_COMPONENT = re.compile(r"c(0[1-9]|1[0-2])?|archdesc")
_COLUMNS = {"unittitle": TITLE, "unitid": SHELFMARK, "origination": "creator"}


def ead_entries(data: bytes, path: Path) -> list[Entry]:
    """A component names its files in `dao`. Where none does, a shelfmark may be the name of a page or a folder."""
    root = parse_xml(data, str(path))
    descriptions = list(root.iter("{*}archdesc"))
    if not descriptions:
        raise InputError(f"{path}: this XML is {local_name(root)}, and not EAD. Save the catalogue as CSV.")
    has_links = any(True for _ in root.iter("{*}dao", "{*}daoloc"))
    return [entry for own in descriptions for entry in _entries(own, Entry("", "", {}), has_links)]


def _entries(component: Element, above: Entry, has_links: bool) -> Iterator[Entry]:
    """A component has what those above it say, unless it says otherwise."""
    parts, inner = _own_parts(component)
    cells = {column: text for name, column in _COLUMNS.items() if (text := _first_text(component, name))}
    written, standard = _dates(component)
    cells |= {DATE: written or standard} if written or standard else {}
    own = Entry("", "", above.cells | cells, standard if DATE in cells else above.standard_date)
    links = [(part, _link(part)) for part in parts if local_name(part) in ("dao", "daoloc")]
    for element, name in links if has_links else [(component, cells.get(SHELFMARK, ""))]:
        if name:
            yield own._replace(place=f"line {element.sourceline}", name=name)
    for child in inner:
        yield from _entries(child, own, has_links)


def _own_parts(element: Element) -> tuple[list[Element], list[Element]]:
    """Its elements outside the components in it, and those components."""
    parts, components = [], []
    for child in element.iterchildren("*"):
        if _COMPONENT.fullmatch(local_name(child)):
            components.append(child)
        else:
            below, inner = _own_parts(child)
            parts += [child, *below]
            components += inner
    return parts, components


def _dates(component: Element) -> tuple[str, str]:
    """As they are written, and in their standard form. Bulk dates lie within the others."""
    dates = component.findall("{*}did//{*}unitdate") + component.findall("{*}did/{*}unitdatestructured")
    dates = [date for date in dates if "bulk" not in (date.get("type"), date.get("unitdatetype"))] or dates
    plain = [date for date in dates if local_name(date) == "unitdate"]
    standard = [date.get("normal") or _structured(date) for date in dates]
    return "; ".join(filter(None, map(_text, plain))), "; ".join(filter(None, standard))


def _structured(date: Element) -> str:
    def standard(element: Element | None) -> str:
        return ".." if element is None else element.get("standarddate") or _text(element)

    ranges = (
        f"{standard(own.find('{*}fromdate'))}/{standard(own.find('{*}todate'))}" for own in date.iter("{*}daterange")
    )
    return "; ".join([*map(standard, date.iter("{*}datesingle")), *ranges])


def _first_text(component: Element, name: str) -> str:
    found = (own for own in component.iterfind(f"{{*}}did/{{*}}{name}") if own.get("type") != "aspace_uri")
    return next(map(_text, found), "")


def _text(element: Element) -> str:
    return trimmed("".join(map(str, element.itertext())))


def _link(element: Element) -> str:
    return next((trimmed(value) for name, value in element.items() if name.rpartition("}")[2] == "href"), "")
