"""The JSON API. The search page uses nothing else."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from kws_index import Box, CsvWriter, Hit, LineDetails, Scope, SearchOptions, Shortlist, Sort
from kws_index.web.site import LONGEST_QUERY, MAX_HITS, CurrentSite, Site

router = APIRouter(prefix="/api")

FAINTEST = 0.001
_SURE = 0.5

Text = Annotated[str, Query(max_length=LONGEST_QUERY)]


class SearchRequest(BaseModel):
    q: str = Field(max_length=LONGEST_QUERY, description="The query.")
    scope: Scope = Scope.LINE
    collection: str = Field("", description="By default all.")
    pages: str | None = Field(None, max_length=LONGEST_QUERY, description="A pattern with * and ?.")
    match_case: bool = False
    ordered: bool = False
    sort: Sort = Sort.SCORE
    min_score: float = Field(FAINTEST, ge=0, le=1)


class PagedRequest(SearchRequest):
    limit: int = Field(20, ge=1, le=200)
    offset: int = Field(0, ge=0, le=MAX_HITS)


@dataclass
class Answer:
    hits: list[Hit]
    total: int
    """The hits from `min_score` up."""
    expected: float
    """How many of those are expected to be right."""
    capped: bool
    """Whether there may be more hits than the server's limit."""
    spread: list[tuple[float, float]]
    """Each hit, also below `min_score`: its score, and its page's place in the collections from 0 to 1."""
    first_page: str
    last_page: str
    warnings: list[str]
    did_you_mean: str | None


@dataclass
class CollectionSummary:
    name: str
    pages: int
    lines: int
    scopes: list[Scope]
    fields: list[str]
    examples: list[str]


@dataclass
class PageDetails:
    width: int
    height: int
    lines: list[LineDetails]


@router.get("/collections")
def collections(site: CurrentSite) -> list[CollectionSummary]:
    return [
        CollectionSummary(found.name, found.pages, found.lines, **vars(site.index.query_help(found.name)))
        for found in site.index.collections()
    ]


@router.get("/search")
def search(site: CurrentSite, wanted: Annotated[PagedRequest, Query()]) -> Answer:
    """Boxes are in the layout's pixels; `/api/page` gives the size that they refer to."""
    shortlist = site.index.shortlist(wanted.q, _options(site, wanted))
    scores = [hit.score for hit in shortlist.hits if hit.score >= wanted.min_score]
    searched = [found for found in site.index.collections() if wanted.collection in ("", found.name)]
    places = {found.name: site.places(found) for found in searched}
    *starts, pages = accumulate(map(len, places.values()), initial=0)
    before = dict(zip(places, starts, strict=True))
    spread = [
        (
            hit.score,
            (before.get(hit.collection, 0) + places.get(hit.collection, {}).get(hit.page, 0) + 0.5) / max(1, pages),
        )
        for hit in shortlist.hits
    ]
    filled = [names for names in places.values() if names] or [{"": 0}]
    sure = any(hit.score >= _SURE for hit in shortlist.hits)
    return Answer(
        shortlist.show(min_score=wanted.min_score, sort=wanted.sort, offset=wanted.offset, limit=wanted.limit),
        len(scores),
        sum(scores),
        len(scores) == MAX_HITS,
        spread,
        next(iter(filled[0])),
        next(reversed(filled[-1])),
        shortlist.warnings,
        None if sure or wanted.pages else site.index.correct(wanted.q, collection=wanted.collection or None),
    )


@router.get("/search.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def export(site: CurrentSite, wanted: Annotated[SearchRequest, Query()]) -> Response:
    """Every hit from `min_score` up. The header `X-Warning` says if some may be missing."""
    options = replace(_options(site, wanted), limit=0, min_score=wanted.min_score, sort=wanted.sort)
    shortlist = site.index.shortlist(wanted.q, options)
    headers = {"Content-Disposition": 'attachment; filename="hits.csv"'}
    if shortlist.warnings:
        headers["X-Warning"] = quote(" ".join(shortlist.warnings), safe=" ,.:")
    return StreamingResponse(_csv_parts(shortlist, wanted.sort), media_type="text/csv; charset=utf-8", headers=headers)


def _csv_parts(shortlist: Shortlist, sort: Sort) -> Iterator[str]:
    """After a byte-order mark, by which spreadsheets know UTF-8."""
    text = io.StringIO()
    text.write("\ufeff")
    writer = CsvWriter(text, Hit.COLUMNS, line_end="\r\n")
    for offset in range(0, len(shortlist.hits) + 1, MAX_HITS):
        for hit in shortlist.show(sort=sort, offset=offset, limit=MAX_HITS):
            writer.write(hit.as_row())
        yield text.getvalue()
        text.seek(0)
        text.truncate()


@router.get("/suggest")
def suggest(site: CurrentSite, q: Text, collection: str = "") -> list[str]:
    return site.index.suggest(q, collection=collection or None)


@router.get("/page")
def page_details(site: CurrentSite, collection: str, page: str) -> PageDetails:
    """A page's lines, with the readings of each word from its confusion network."""
    return PageDetails(*site.scans.size(collection, site.page(collection, page)), site.index.lines(collection, page))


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


def _options(site: Site, wanted: SearchRequest) -> SearchOptions:
    """For all hits that the slider can reach."""
    return SearchOptions(
        scope=wanted.scope,
        ordered=wanted.ordered,
        match_case=wanted.match_case,
        collection=wanted.collection or None,
        pages=wanted.pages,
        limit=MAX_HITS,
        min_score=min(wanted.min_score, FAINTEST),
        seconds=site.settings.seconds,
    )
