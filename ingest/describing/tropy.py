"""Tropy's export as JSON-LD: items, each with the photos that it describes."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from kws_index.core.errors import InputError
from kws_index.ingest.describing.table import Entry, trimmed

_NOT_CELLS = ("template", "photo", "selection", "note", "list", "transcription")
_WITH_SHEETS = re.compile(r"\.(pdf|tiff?)$", re.IGNORECASE)


def tropy_entries(text: str, path: Path) -> list[Entry]:
    """A photo's own date is when it was taken, and its title is its file's name, so only the item's count."""
    try:
        export = json.loads(text)
        graphs = export if isinstance(export, list) else [export]
        items = [item for graph in graphs for item in graph.get("@graph", [graph])]
        entries = [entry for number, item in enumerate(items, 1) for entry in _entries(item, f"item {number}")]
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(f"{path}: not a whole export of Tropy ({cause}). Export it again as JSON-LD.") from None
    if not entries:
        raise InputError(f"{path}: this JSON has no item with a photo, as Tropy's has. Save the catalogue as CSV.")
    return entries


def _entries(item: dict[str, Any], place: str) -> Iterator[Entry]:
    columns = ((re.sub(".*[/#:]", "", key).lower(), _text(value)) for key, value in item.items() if key[:1] != "@")
    cells = {name: value for name, value in columns if value and name not in _NOT_CELLS}
    for photo in _values(item.get("photo")):
        if name := _text(photo.get("path") or photo.get("filename")):
            is_sheet = photo.get("page") or (name.lower().endswith(".pdf") and "page" in photo)
            yield Entry(place, _WITH_SHEETS.sub(rf"-{photo['page'] + 1}.\1", name) if is_sheet else name, cells)


def _values(value: Any) -> list[Any]:
    value = value.get("@list", value) if isinstance(value, dict) else value
    return value if isinstance(value, list) else [] if value is None else [value]


def _text(value: Any) -> str:
    texts = (own.get("@value", "") if isinstance(own, dict) else own for own in _values(value))
    return trimmed("; ".join(str(text) for text in texts if text != "").encode(errors="replace").decode())
