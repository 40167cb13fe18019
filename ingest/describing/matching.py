"""Which rows of a catalogue belong to which pages."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from kws_index.core.metadata import NO_DESCRIPTION, Description, Metadata
from kws_index.core.page import Notes
from kws_index.core.stored import PageInfo, pages_by_name
from kws_index.core.text import compose
from kws_index.ingest.describing.page_finder import NameFinder
from kws_index.ingest.describing.spreadsheet import Spreadsheet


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
    as_found = {compose(page.found_name): [page.info.name] for page in own if sheet}
    wanted = list(every.values()) if sheet else [page.info for page in own if page.info.name not in old.given]
    found = NameFinder(wanted, as_found).find_all([name for name, _ in rows] if wanted else [])
    described: dict[str, Description] = {}
    exact: dict[str, Description] = {}
    for place in sorted(range(len(found)), key=lambda place: found[place].narrowness):
        (name, description), pages = rows[place], found[place].pages
        for page in pages:
            described[page] = described.get(page, NO_DESCRIPTION).under(description)
        if sheet:
            row, before = f"{sheet.path}, {sheet.places[place]}, {name!r}", exact.setdefault(name, description)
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
