"""Hits as rows for other programs."""

from typing import Any

from kws_index.query.hits import Hit, Spot

CSV_HEADER = ("collection", "page", "line", "score", "text", "match", "x", "y", "width", "height")


def hit_fields(hit: Hit) -> dict[str, Any]:
    fields = {"collection": hit.collection, "page": hit.page, "line": hit.line, "score": hit.score, "text": hit.text}
    return fields | {"spots": [spot_fields(spot) for spot in hit.spots]}


def spot_fields(spot: Spot) -> dict[str, Any]:
    fields = {"text": spot.text, "probability": spot.probability, "page": spot.page, "line": spot.line, "box": spot.box}
    return fields if spot.groups is None else fields | {"groups": spot.groups}


def csv_row(hit: Hit) -> list[object]:
    """One row for a hit, with the text and box of its most probable spot."""
    best = max(hit.spots, key=lambda spot: spot.probability, default=None)
    names, texts = (hit.collection, hit.page, hit.line), (hit.text, best.text if best else "")
    return [*map(inert, names), f"{hit.score:.6g}", *map(inert, texts), *((best and best.box) or ("",) * 4)]


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text
