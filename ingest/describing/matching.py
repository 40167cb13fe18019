"""Which rows of a catalogue belong to which pages."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import PurePosixPath

from kws_index.core.metadata import NO_DESCRIPTION, Description, Metadata
from kws_index.core.page import Notes
from kws_index.core.text import compose, page_pattern
from kws_index.ingest.describing.spreadsheet import Spreadsheet
from kws_index.ingest.sources.images import SCAN_SUFFIXES
from kws_index.ingest.sources.layout.reader import LAYOUT_SUFFIXES
from kws_index.ingest.sources.page_source import PageSource

_SUFFIXES = (*SCAN_SUFFIXES, *LAYOUT_SUFFIXES, ".txt")


def updated_metadata(
    old: Metadata, sheet: Spreadsheet | None, own: Sequence[PageSource], others: Mapping[str, str], notes: Notes
) -> Metadata:
    """A new file replaces what is said of the pages at hand, and of any of the `others` that it names.

    Those are given with their volumes. With no new file, pages that have no metadata get it from the latest.
    """
    at_hand = {source.name: source.volume for source in own}
    volumes, rows = {**others, **at_hand}, sheet.rows if sheet else old.rows
    finder = _PageFinder(volumes if sheet else {name: at_hand[name] for name in at_hand.keys() - old.given.keys()})
    described: dict[str, Description] = {}
    exact: dict[str, Description] = {}
    for place in sorted(range(len(rows)), key=lambda place: _narrowness(rows[place][0])):
        name, description = rows[place]
        pages = finder.pages(name)
        for page in pages:
            described[page] = described.get(page, NO_DESCRIPTION).under(description)
        if sheet:
            row, before = f"{sheet.path}, row {sheet.numbers[place]}, {name!r}", exact.setdefault(name, description)
            notes.warn("Rows of the metadata that match no page", row, not pages)
            is_at_odds = description.under(before) != before.under(description)
            notes.warn("Rows of the metadata that overrule an earlier one for the same page", row, is_at_odds)
    if sheet:
        notes.inferred.update(
            dict.fromkeys(
                [*sheet.remarks, f"{len(described):,} of {len(volumes):,} pages have metadata from {sheet.path}"], 0
            )
        )
    kept = {name: it for name, it in old.given.items() if name in (others if sheet else volumes)}
    titles = {name: title for name, title in old.titles.items() if name in volumes}
    return Metadata(rows, kept | described, titles | {source.name: source.title for source in own if source.title})


def _narrowness(name: str) -> tuple[bool, int]:
    """A page's own row counts over a pattern's, and a longer pattern over a shorter one."""
    is_pattern = bool(re.search("[*?]", name))
    return not is_pattern, len(name.replace("*", "")) * is_pattern


class _PageFinder:
    """A page goes by its name, and by that within its volume."""

    def __init__(self, volumes: Mapping[str, str]) -> None:
        self._by_name: dict[str, list[str]] = defaultdict(list)
        self._by_number: dict[str, list[str]] = defaultdict(list)
        for page, volume in volumes.items():
            bare = page.rpartition("/")[2]
            for name in {page, f"{volume}/{bare}" if volume else page}:
                self._by_name[compose(name)].append(page)
            if bare.isdecimal():
                self._by_number[bare.lstrip("0")].append(page)
        self._pages, self._names = {compose(page) for page in volumes}, sorted(self._by_name)

    def pages(self, name: str) -> list[str]:
        """A row may name a page's file, and a spreadsheet drops the zeros from 0012."""
        path = PurePosixPath(name.replace("\\", "/"))
        bare = str(path.with_suffix("")) if path.suffix.lower() in _SUFFIXES else str(path)
        found = self._matching(name) or self._matching(bare)
        if not found and path.suffix.lower() in (".pdf", ".tif", ".tiff"):
            found = [page for page in self._matching(f"{bare}-*") if page.rpartition("-")[2].isdecimal()]
        numbered = self._by_number.get(name.lstrip("0"), []) if name.isdecimal() else []
        return found or numbered * (len(numbered) == 1)

    def _matching(self, pattern: str) -> list[str]:
        start = re.split("[*?]", pattern)[0]
        if start == pattern:
            return self._by_name.get(pattern, [])
        later = (self._names[place] for place in range(bisect_left(self._names, start), len(self._names)))
        names = filter(page_pattern(pattern).match, takewhile(lambda name: name.startswith(start), later))
        return [page for name in names if "/" in pattern or name in self._pages for page in self._by_name[name]]
