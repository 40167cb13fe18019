"""What a verdict on a hit must keep, to find its line again after indexing."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from kws_index import CatalogueEntry, Hit, PageInfo
from kws_index._front_ends import texts_around
from kws_index.web.site import Site

Entries = Mapping[tuple[str, str], CatalogueEntry]


@dataclass
class HitPage:
    """The page on which a match starts, with what `/api/page` would give of it."""

    full_name: str
    scan: str = ""
    snapshot: str = ""
    width: int = 0
    around: str = ""
    """The text of the lines beside the match's, if it has no box on a scan."""


def page_of_match(site: Site, hit: Hit, entries: Entries) -> PageInfo | None:
    """A match may start on a page that the filters leave out, or that an indexer has only just written."""
    name = (hit.spots[0] if hit.spots else hit).page
    entry = entries.get((hit.collection, name))
    return entry.page if entry else next(iter(site.pages(hit.collection, [name])), None)


def hit_pages(site: Site, hits: Sequence[Hit], entries: Entries) -> list[HitPage]:
    pages, boxless = [], defaultdict[str, list[tuple[HitPage, PageInfo, int]]](list)
    for hit in hits:
        info = page_of_match(site, hit, entries)
        pages.append(
            HitPage(info.full_name, info.state.scan_digest, info.state.snapshot_digest, info.width)
            if info
            else HitPage(hit.page)
        )
        if info and hit.spots and not (hit.spots[0].box and info.state.scan_digest):
            boxless[hit.collection].append((pages[-1], info, hit.spots[0].line_number))
    for collection, lines in boxless.items():
        texts = texts_around(site.index, collection, [(info, number) for _, info, number in lines])
        for (page, _, _), text in zip(lines, texts, strict=True):
            page.around = text
    return pages
