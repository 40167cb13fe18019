"""XML parsing that reads nothing but the bytes given."""

import math
import re

from lxml import etree

from kws_index.core.errors import InputError
from kws_index.core.limits import MAX_NESTING
from kws_index.core.textfile import decode, marked_encoding

Element = etree._Element

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_LEGACY = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)""", re.IGNORECASE)
_LARGEST_COORDINATE = 1e7


def parse_xml(data: bytes, name: str) -> Element:
    """A declared legacy encoding is trusted. A declared Unicode one is not, since editors leave it stale."""
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False, huge_tree=False)
    if marked_encoding(data) or not _LEGACY.match(data):
        data = _DECLARATION.sub("", decode(data, name)).encode()
    try:
        root = etree.fromstring(data.lstrip(), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(f"{name}: not well-formed XML ({error.msg}). Restore the file, or export it again.") from None
    declared = root.getroottree().docinfo.internalDTD
    if declared is not None and declared.entities():
        remedy = "Write out any that it uses, and remove its DOCTYPE."
        raise InputError(f"{name}: it declares XML entities, which are never expanded. {remedy}")
    if root.xpath("boolean(" + "/*" * (MAX_NESTING + 1) + ")"):
        raise InputError(f"{name}: elements are nested more than {MAX_NESTING} deep, the limit. Flatten the regions.")
    return root


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2] if isinstance(element.tag, str) else ""


def number(text: str | None) -> float | None:
    """None for what is missing or is no sensible coordinate."""
    if not text:
        return None
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) and abs(value) < _LARGEST_COORDINATE else None


def points(text: str | None) -> list[tuple[float, float]]:
    """From `x,y x,y` or `x y x y`. A list with a fault in it counts as missing."""
    try:
        values = list(map(float, (text or "").replace(",", " ").split()))
    except ValueError:
        return []
    sound = len(values) % 2 == 0 and sum(map(abs, values)) < _LARGEST_COORDINATE * (len(values) + 1)
    return list(zip(values[::2], values[1::2], strict=True)) if sound else []
