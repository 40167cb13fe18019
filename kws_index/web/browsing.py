"""The JSON API for browsing and reading."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from kws_index import Box, CatalogueEntry, LineDetails, MissingScanError, Scope
from kws_index._front_ends import Citation, find_cited_line
from kws_index.web.guidance.loosening import Loosened, Loosener
from kws_index.web.overview import Facet, PageCount, facets
from kws_index.web.requests import FilterRequest
from kws_index.web.site import CurrentSite

router = APIRouter(prefix="/api")


class BrowseRequest(FilterRequest):
    document: str | None = Field(None, description="List the pages of this one.")
    limit: int = Field(60, ge=1, le=200)
    offset: int = Field(0, ge=0)


@dataclass
class SiteSummary:
    title: str
    credit: str
    licence: str
    url: str
    can_correct: bool
    notebook: str
    """The name under which a browser keeps a visitor's."""


@dataclass
class CollectionSummary:
    name: str
    pages: int
    lines: int
    scopes: list[Scope]
    fields: list[str]
    examples: list[str]
    columns: tuple[str, ...]


@dataclass
class ShelfItem:
    name: str
    collection: str
    page: str
    """Its first."""
    pages: int
    dates: str
    full_name: str
    """Of that page."""


@dataclass
class Shelf:
    kind: str
    """`collections`, `documents` or `pages`: the first of them that offers a choice."""
    items: list[ShelfItem]
    total: int
    facets: list[Facet]
    loosened: list[Loosened]
    """If there is no page, the filters without which there would be."""


@dataclass
class PageDetails:
    width: int
    height: int
    lines: list[LineDetails]
    pixels: tuple[int, int] | None
    """The scan's own size; null if it is missing."""
    metadata: dict[str, str]
    document: str
    number: int
    pages: int
    """Its place in its document, from 1, and the pages of that."""
    previous: str | None
    next: str | None
    name: str
    full_name: str
    """Its short name, as hits have it, and the one for links."""
    scan: str
    """A digest of its scan, if it has one. It tells the page from another that takes its name."""
    snapshot: str
    """A digest of its lines before any correction. While that stays, so do their ids."""
    neighbour_scans: dict[str, str]
    """The `scan` of the previous page and of the next, by those names."""


@router.get("/site")
def site_summary(site: CurrentSite, request: Request) -> SiteSummary:
    given = site.settings
    return SiteSummary(
        given.title, given.credit, given.licence, site.url(request), bool(site.corrections), site.notebook_key
    )


@router.get("/collections")
def collections(site: CurrentSite) -> list[CollectionSummary]:
    return [
        CollectionSummary(it.name, it.pages, it.lines, **vars(site.index.query_help(it.name)), columns=it.columns)
        for it in site.index.collections()
    ]


@router.get("/browse")
def browse(site: CurrentSite, wanted: Annotated[BrowseRequest, Query()]) -> Shelf:
    """A document is the pages of one shelfmark and title, or else of one volume."""
    entries = [(name, it) for (name, _), it in wanted.catalogue(site).items() if wanted.document in (None, it.document)]
    kind = "collections" if len({name for name, _ in entries}) > 1 else "pages"
    if kind == "pages" and 1 < len({entry.document for _, entry in entries}) < len(entries):
        kind = "documents"
    groups: dict[tuple[str, str], list[CatalogueEntry]] = {}
    for collection, entry in entries:
        name = {"collections": collection, "documents": entry.document, "pages": entry.page.name}[kind]
        groups.setdefault((name, collection), []).append(entry)
    shown = list(groups.items())[wanted.offset : wanted.offset + wanted.limit]
    items = [ShelfItem(*names, own[0].page.name, len(own), _dates(own), own[0].page.full_name) for names, own in shown]
    loosener = Loosener(site, wanted, None)
    wider = {
        column: [count for count in counts if wanted.document in (None, count.entry.document)]
        for column, counts in loosener.by_column().items()
    }
    causes = [] if groups or wanted.document else list(loosener.causes())
    return Shelf(kind, items, len(groups), facets([PageCount(entry, 1, 1) for _, entry in entries], wider), causes)


def _dates(entries: list[CatalogueEntry]) -> str:
    """As it is written if they share one, and else their years."""
    written = {entry.metadata["date"] for entry in entries if entry.period}
    years = sorted(day[:4] for entry in entries for day in entry.period or () if day[:4] not in ("0000", "9999"))
    return (
        "–".join(dict.fromkeys((years[0], years[-1]))) if len(written) > 1 and years else "".join(sorted(written)[:1])
    )


@router.get("/page")
def page_details(site: CurrentSite, collection: str, page: str, scan: str = "") -> PageDetails:
    """A page's lines, with the readings of each word from its confusion network. It follows an earlier `scan`."""
    info = site.page_with_scan(collection, page, scan)
    page = info.name
    entries = {name: entry for (_, name), entry in site.catalogue(collection).items()}
    own = entries.setdefault(page, CatalogueEntry(info, {}, None))  # an indexer may not have listed it yet
    document, place = [name for name in entries if entries[name].document == own.document], list(entries).index(page)
    previous, _, following = [None, *entries, None][place : place + 3]
    try:
        pixels = site.scans.full_size(collection, info)
    except MissingScanError:
        pixels = None
    return PageDetails(
        *site.scans.size(collection, info),
        site.index.lines(collection, page),
        pixels,
        dict(own.metadata),
        own.document,
        document.index(page) + 1,
        len(document),
        previous,
        following,
        page,
        info.full_name,
        info.state.scan_digest,
        info.state.snapshot_digest,
        {name: entries[name].page.state.scan_digest for name in (previous, following) if name},
    )


@router.get("/line")
def cited_line(site: CurrentSite, collection: str, page: str, line: str, at: str = "") -> Citation:
    """Where a line is now. With no `at`, this gives the one to cite."""
    return find_cited_line(site.index, collection, site.page(collection, page), line, at)


@router.get("/image", response_class=Response, responses={200: {"content": {"image/jpeg": {}}}})
def image(
    site: CurrentSite,
    collection: str,
    page: str,
    box: Annotated[str | None, Query(pattern=r"^([0-9]{1,8},){3}[0-9]{1,8}$", description="x,y,width,height")] = None,
    height: Annotated[int | None, Query(ge=1, description="The most pixels from top to bottom.")] = None,
) -> Response:
    part = Box(*map(int, box.split(","))) if box else None
    data = site.scans.jpeg(collection, site.page(collection, page), part, height)
    return Response(data, media_type="image/jpeg", headers={"Cache-Control": "max-age=600"})
