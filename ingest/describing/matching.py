"""Which rows of a catalogue belong to which pages."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import takewhile
from pathlib import PurePosixPath
from typing import NamedTuple

from kws_index.core.metadata import NO_DESCRIPTION, Description, Metadata
from kws_index.core.page import Notes
from kws_index.core.page_names import bare_name, joined_name
from kws_index.core.stored import PageInfo, pages_by_name
from kws_index.core.text import compose, page_pattern
from kws_index.ingest.describing.spreadsheet import Spreadsheet
from kws_index.ingest.sources.imaging.images import SCAN_SUFFIXES
from kws_index.ingest.sources.layout.reader import LAYOUT_SUFFIXES

_SUFFIXES = (*SCAN_SUFFIXES, *LAYOUT_SUFFIXES, ".txt")


class PageAtHand(NamedTuple):
    info: PageInfo
    found_name: str
    """Its short name within its own folder, by which a catalogue of that folder knows it."""
    title: str


def updated_metadata(
    old: Metadata, sheet: Spreadsheet | None, own: Sequence[PageAtHand], others: Sequence[PageInfo], notes: Notes
) -> Metadata:
    """A new file replaces what is said of the pages at hand, and of any of the `others` that it names.

    With no new file, pages that have no metadata get it from the latest.
    """
    every, rows = (
        {page.name: page for page in (*others, *(page.info for page in own))},
        sheet.rows if sheet else old.rows,
    )
    old = _renamed(old, {name: page.name for name, page in pages_by_name(every.values()).items()})
    finder = _PageFinder(every.values() if sheet else [page.info for page in own if page.info.name not in old.given])
    as_found = {compose(page.found_name): [page.info.name] for page in own if sheet}
    described: dict[str, Description] = {}
    exact: dict[str, Description] = {}
    for place in sorted(range(len(rows)), key=lambda place: _narrowness(rows[place][0])):
        name, description = rows[place]
        pages = finder.pages(name, as_found)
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
                [*sheet.remarks, f"{len(described):,} of {len(every):,} pages have metadata from {sheet.path}"], 0
            )
        )
    still = {page.name for page in others} if sheet else every
    kept = {name: it for name, it in old.given.items() if name in still}
    titles = {name: title for name, title in old.titles.items() if name in every}
    return Metadata(rows, kept | described, titles | {page.info.name: page.title for page in own if page.title})


def _renamed(old: Metadata, names: Mapping[str, str]) -> Metadata:
    given = {names.get(name, name): description for name, description in old.given.items()}
    return Metadata(old.rows, given, {names.get(name, name): title for name, title in old.titles.items()})


def _narrowness(name: str) -> tuple[bool, int]:
    """A page's own row counts over a pattern's, and a longer pattern over a shorter one."""
    is_pattern = bool(re.search("[*?]", name))
    return not is_pattern, len(name.replace("*", "")) * is_pattern


class _PageFinder:
    """A page goes by its short name and by its full one."""

    def __init__(self, pages: Collection[PageInfo]) -> None:
        self._by_name: dict[str, list[str]] = defaultdict(list)
        self._by_number: dict[str, list[str]] = defaultdict(list)
        for info in pages:
            page, bare = info.name, bare_name(info.name)
            for name in {page, info.full_name, joined_name(info.volume, bare) if info.volume else page}:
                self._by_name[compose(name)].append(page)
            if bare.isdecimal():
                self._by_number[bare.lstrip("0")].append(page)
        self._pages, self._names = {compose(page.name) for page in pages}, sorted(self._by_name)

    def pages(self, name: str, first: Mapping[str, list[str]]) -> list[str]:
        """A row may name a page's file, and a spreadsheet drops the zeros from 0012. The names `first` count most."""
        path = PurePosixPath(name.replace("\\", "/"))
        bare = str(path.with_suffix("")) if path.suffix.lower() in _SUFFIXES else str(path)
        found = first.get(name) or first.get(bare) or self._matching(name) or self._matching(bare)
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
