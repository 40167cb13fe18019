"""The JSON API for searching. With `browsing` and `correcting`, it is all that the search page uses."""

import io
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field

from kws_index import CatalogueEntry, CsvWriter, Hit, QueryError, Shortlist
from kws_index.web.overview import Chart, Facet, PageCount, chart, facets
from kws_index.web.requests import SearchRequest
from kws_index.web.site import LONGEST_QUERY, MAX_HITS, CurrentSite, Site, in_turn

router = APIRouter(prefix="/api")

_CLOSEST = 5
_MOST_SUMMED = 20_000

Text = Annotated[str, Query(max_length=LONGEST_QUERY)]
Entries = Mapping[tuple[str, str], CatalogueEntry]


class PagedRequest(SearchRequest):
    limit: int = Field(20, ge=1, le=200)
    offset: int = Field(0, ge=0, le=MAX_HITS)
    group: bool = Field(False, description="The hits of one document follow each other.")
    overview: bool = Field(False, description="Add the facets and the chart.")


@dataclass
class Overview:
    facets: list[Facet]
    chart: Chart
    hits: int
    """How many it sums up."""
    capped: bool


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
    """Each hit, also below `min_score`: its score, and its page's place among those searched from 0 to 1."""
    first_page: str
    last_page: str
    warnings: list[str]
    did_you_mean: str | None
    closest: list[Hit]
    """The best few, if none reaches `min_score`."""
    documents: list[tuple[str, int]]
    """For each of `hits`, its document and the hits in that."""
    overview: Overview | None
    full_names: list[str]
    """For each of `hits`, or else of `closest`, the full name of the page on which its match starts."""


@router.get("/search")
@in_turn
def search(site: CurrentSite, wanted: Annotated[PagedRequest, Query()]) -> Answer:
    """Boxes are in the layout's pixels; `/api/page` gives the size that they refer to."""
    options = wanted.options(site)
    shortlist, entries = site.index.shortlist(wanted.q, options), wanted.catalogue(site)

    def document(hit: Hit) -> tuple[str, str]:
        entry = entries.get((hit.collection, hit.page))
        return hit.collection, (entry and entry.document) or hit.collection

    passing = [hit for hit in shortlist.hits if hit.score >= wanted.min_score]
    places, sizes = {key: place for place, key in enumerate(entries)}, Counter(map(document, passing))
    hits = shortlist.show(
        min_score=wanted.min_score,
        sort=wanted.sort,
        offset=wanted.offset,
        limit=wanted.limit,
        group=document if wanted.group else None,
    )
    names = [page for _, page in entries] or [""]
    closest = [] if passing or wanted.pages else _closest(site, wanted, shortlist)
    return Answer(
        hits,
        len(passing),
        sum(hit.score for hit in passing),
        len(passing) == MAX_HITS,
        [(hit.score, (places.get((hit.collection, hit.page), 0) + 0.5) / len(names)) for hit in shortlist.hits],
        names[0],
        names[-1],
        shortlist.warnings,
        None if wanted.pages or wanted.offset else site.index.correct(wanted.q, **vars(options)),
        closest,
        [(document(hit)[1], sizes[document(hit)]) for hit in hits],
        _overview(site, wanted, passing, entries) if wanted.overview else None,
        [_full_name(site, hit, entries) for hit in hits or closest],
    )


def _full_name(site: Site, hit: Hit, entries: Entries) -> str:
    """A match may start on a page that the filters leave out, or that an indexer has only just written."""
    page = (hit.spots[0] if hit.spots else hit).page
    entry = entries.get((hit.collection, page))
    return next((info.full_name for info in ([entry.page] if entry else site.pages(hit.collection, [page]))), page)


def _closest(site: Site, wanted: SearchRequest, shortlist: Shortlist) -> list[Hit]:
    if not shortlist.hits:
        with suppress(QueryError):  # it takes too long
            shortlist = site.index.shortlist(wanted.q, wanted.options(site), min_score=0, limit=_CLOSEST)
    return shortlist.show(limit=_CLOSEST)


def _overview(site: Site, wanted: SearchRequest, hits: Sequence[Hit], entries: Entries) -> Overview:
    """The best thousand would give a common word a false shape, so more are asked for."""
    limit = MAX_HITS
    if len(hits) == limit:
        with suppress(QueryError):  # it takes too long
            more = {"min_score": wanted.min_score, "limit": _MOST_SUMMED}
            hits, limit = site.index.shortlist(wanted.q, wanted.options(site), **more).hits, _MOST_SUMMED
    scores: dict[tuple[str, str], list[float]] = {key: [] for key in entries}
    for hit in hits:
        scores.get((hit.collection, hit.page), []).append(hit.score)
    counts = [PageCount(entries[key], len(own), sum(own)) for key, own in scores.items()]
    return Overview(facets(counts), chart(counts, *wanted.options(site).days), len(hits), len(hits) == limit)


@router.get("/search.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
@in_turn
def export(site: CurrentSite, request: Request, wanted: Annotated[SearchRequest, Query()]) -> Response:
    """Every hit from `min_score` up. The header `X-Warning` says if some may be missing."""
    shortlist = site.index.shortlist(wanted.q, wanted.options(site))  # the page's own, where that is whole
    if len(shortlist.hits) == MAX_HITS and shortlist.hits[-1].score >= wanted.min_score:
        shortlist = site.index.shortlist(wanted.q, wanted.options(site), limit=0, min_score=wanted.min_score)
    headers = {"Content-Disposition": 'attachment; filename="hits.csv"'}
    if shortlist.warnings:
        headers["X-Warning"] = quote(" ".join(shortlist.warnings), safe=" ,.:")
    parts = _csv_parts(site, shortlist, wanted, site.url(request))
    return StreamingResponse(parts, media_type="text/csv; charset=utf-8", headers=headers)


def _csv_parts(site: Site, shortlist: Shortlist, wanted: SearchRequest, url: str) -> Iterator[str]:
    """After a byte-order mark, by which spreadsheets know UTF-8."""
    text, entries = io.StringIO(), wanted.catalogue(site)
    text.write("\ufeff")
    columns = list(dict.fromkeys(column for hit in shortlist.hits for column in hit.metadata))
    writer = CsvWriter(text, [*Hit.COLUMNS, "query", "link", *map(Hit.heading_of, columns)], line_end="\r\n")
    for offset in range(0, len(shortlist.hits) + 1, MAX_HITS):
        for hit in shortlist.show(min_score=wanted.min_score, sort=wanted.sort, offset=offset, limit=MAX_HITS):
            first = hit.spots[0] if hit.spots else hit
            place = {"collection": hit.collection, "page": _full_name(site, hit, entries), "line": first.line}
            link = f"{url}?{urlencode(place)}"
            writer.write([*hit.as_row(), wanted.q, link, *(hit.metadata.get(column, "") for column in columns)])
        yield text.getvalue()
        text.seek(0)
        text.truncate()


@router.get("/suggest")
def suggest(site: CurrentSite, q: Text, collection: str = "") -> list[str]:
    return site.index.suggest(q, collection=collection or None)
