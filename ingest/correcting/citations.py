"""A cited line is known by its place, as a corrected one is: its scan and box, or else its source's text.

A link spells that as `scan.x.y.width.height`, or as a digest of the text alone.
"""

import re
from dataclasses import dataclass

from kws_index.core.geometry import Box
from kws_index.core.stored import PageInfo, digest_of
from kws_index.ingest.corrections.correction_set import Snapshot, SnapshotLine
from kws_index.ingest.corrections.line_pairs import iou
from kws_index.ingest.indexing.builds import existing_collection
from kws_index.ingest.indexing.kept_pages import KeptPage
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.store.protocol import Store

_DIGITS = 8
_BOXED = re.compile(r"([0-9a-f]+)((?:\.[0-9]{1,8}){4})")
_SAME_LINE = 0.25  # of the two boxes' union; half of a line that was split still has that


@dataclass(frozen=True)
class Citation:
    page: str
    line: str
    at: str
    """Says where the line is, in a way that outlasts a change of its id or its page's name."""
    is_sure: bool
    """False if the line at the given place is gone, so that only its id was left to go by."""


def cited_line(store: Store, collection: str, page: PageInfo, line: str, at: str) -> Citation:
    """Where the line that was `at` some place is now. With no `at`, the line of that id."""
    build = existing_collection(store, collection)
    boxed = _BOXED.fullmatch(at)
    if boxed and not page.state.scan_digest.startswith(boxed[1]):
        page = next((other for other in store.pages(build) if other.state.scan_digest.startswith(boxed[1])), page)
    lines, scan = _lines(KeptPage(store, build, page)), page.state.scan_digest
    if boxed and scan.startswith(boxed[1]):
        box = Box(*map(int, boxed[2].split(".")[1:]))
        shares = {other: iou(box, other.box) for other in lines if other.box}
        found = [other for other in sorted(shares, key=lambda other: -shares[other]) if shares[other] > _SAME_LINE][:1]
    else:
        found = [other for other in lines if at in ("", _text_digest(other))]
        if not (at and len(found) == 1):
            found = [other for other in found if other.id == line]
    if not found:
        return Citation(page.full_name, line, "", False)
    cited = found[0]
    place = ".".join(map(str, (scan[:_DIGITS], *cited.box))) if scan and cited.box else _text_digest(cited)
    return Citation(page.full_name, cited.id, place, True)


def _lines(page: KeptPage) -> list[SnapshotLine]:
    """Those that are shown, each with the text that its source has."""
    read = {line.id: line.text for line in Snapshot.of(page.read(ReadSettings())).lines}
    shown = ((line.id, line.reading.geometry, line.reading.text) for line in page.lines())
    return [
        SnapshotLine(name, place.box if place and not place.is_coarse else None, read.get(name, text))
        for name, place, text in shown
    ]


def _text_digest(line: SnapshotLine) -> str:
    return digest_of(line.text.encode())[:_DIGITS]
