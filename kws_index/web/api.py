"""The JSON API for searching. With `browsing` and `correcting`, it is all that the search page uses."""

import io
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field

from kws_index import CatalogueEntry, CsvWriter, Hit, QueryError, Shortlist
from kws_index._front_ends import retrying
from kws_index.web.all_hits import all_hits
from kws_index.web.overview import Chart, Facet, PageCount, chart, facets
from kws_index.web.requests import SearchRequest
from kws_index.web.site import FIRST_HITS, LONGEST_QUERY, CurrentSite, Site, in_turn

router = APIRouter(prefix="/api")

_CLOSEST = 5

Text = Annotated[str, Query(max_length=LONGEST_QUERY)]
PageKey = tuple[str, str]
Entries = Mapping[PageKey, CatalogueEntry]


class PagedRequest(SearchRequest):
    limit: int = Field(20, ge=1, le=200)
    offset: int = Field(0, ge=0)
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
    """Whether there are at least so many: the search ran out of time or candidates, or did not look so far down."""
    spread: list[tuple[float, float]]
    """The best thousand, also below `min_score`: each one's score, and its page's place in the search from 0 to 1."""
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
    return retrying(lambda: _answer(site, wanted))


def _answer(site: Site, wanted: PagedRequest) -> Answer:
    (shortlist, is_cut_short, best), entries = all_hits(site, wanted), wanted.catalogue(site)

    def document(collection: str, page: str) -> tuple[str, str]:
        entry = entries.get((collection, page))
        return collection, (entry and entry.document) or collection

    by_page: dict[PageKey, list[float]] = defaultdict(list)
    for collection, page, score in shortlist.scores:
        if score >= wanted.min_score:
            by_page[collection, page].append(score)
    total, sizes = shortlist.count(wanted.min_score), Counter[tuple[str, str]]()
    for key, scores in by_page.items():
        sizes[document(*key)] += len(scores)
    hits = shortlist.show(
        min_score=wanted.min_score,
        sort=wanted.sort,
        offset=wanted.offset,
        limit=wanted.limit,
        group_pages=document if wanted.group else None,
    )
    places, names = {key: place for place, key in enumerate(entries)}, [page for _, page in entries] or [""]
    closest = [] if total or wanted.pages else _closest(site, wanted, best)
    documents = [document(hit.collection, hit.page) for hit in hits]
    return Answer(
        hits,
        total,
        sum(map(sum, by_page.values())),
        is_cut_short,
        [(score, (places.get((collection, page), 0) + 0.5) / len(names)) for collection, page, score in best.scores],
        names[0],
        names[-1],
        shortlist.warnings,
        None if wanted.pages or wanted.offset else site.index.correct(wanted.q, **vars(wanted.options(site))),
        closest,
        [(own[1], sizes[own]) for own in documents],
        Overview(*_summed_up(site, wanted, by_page, entries), total, is_cut_short) if wanted.overview else None,
        [_full_name(site, hit, entries) for hit in hits or closest],
    )


def _full_name(site: Site, hit: Hit, entries: Entries) -> str:
    """A match may start on a page that the filters leave out, or that an indexer has only just written."""
    page = (hit.spots[0] if hit.spots else hit).page
    entry = entries.get((hit.collection, page))
    return next((info.full_name for info in ([entry.page] if entry else site.pages(hit.collection, [page]))), page)


def _closest(site: Site, wanted: SearchRequest, shortlist: Shortlist) -> list[Hit]:
    if not shortlist.count():
        with suppress(QueryError):  # it takes too long
            shortlist = site.index.shortlist(wanted.q, wanted.options(site), min_score=0, limit=_CLOSEST)
    return shortlist.show(limit=_CLOSEST)


def _summed_up(
    site: Site, wanted: SearchRequest, scores: Mapping[PageKey, Sequence[float]], entries: Entries
) -> tuple[list[Facet], Chart]:
    counts = [PageCount(entry, len(own := scores.get(key, ())), sum(own)) for key, entry in entries.items()]
    return facets(counts), chart(counts, *wanted.options(site).days)


@router.get("/search.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
@in_turn
def export(site: CurrentSite, request: Request, wanted: Annotated[SearchRequest, Query()]) -> Response:
    """Every hit from `min_score` up. The header `X-Warning` says if some may be missing."""
    shortlist, is_cut_short, _ = all_hits(site, wanted)
    warnings = list(shortlist.warnings)
    if is_cut_short:
        warnings.insert(
            0, f"There are at least these {shortlist.count(wanted.min_score):,} hits. Raise min_score, or filter."
        )
    headers = {"Content-Disposition": 'attachment; filename="hits.csv"'}
    if warnings:
        headers["X-Warning"] = quote(" ".join(warnings), safe=" ,.:")
    parts = _csv_parts(site, shortlist, wanted, site.url(request))
    return StreamingResponse(parts, media_type="text/csv; charset=utf-8", headers=headers)


def _csv_parts(site: Site, shortlist: Shortlist, wanted: SearchRequest, url: str) -> Iterator[str]:
    """After a byte-order mark, by which spreadsheets know UTF-8."""
    text, entries = io.StringIO(), wanted.catalogue(site)
    text.write("\ufeff")
    pages = dict.fromkeys((collection, page) for collection, page, _ in shortlist.scores)
    columns = list(dict.fromkeys(column for page in pages if page in entries for column in entries[page].metadata))
    has_marks = any(collection.has_marks for collection in site.index.collections())
    headings = [*Hit.COLUMNS, "query", "link", *map(Hit.heading_of, columns), *["scan_mark"] * has_marks]
    writer = CsvWriter(text, headings, line_end="\r\n")
    for offset in range(0, shortlist.count(wanted.min_score) + 1, FIRST_HITS):
        for hit in shortlist.show(min_score=wanted.min_score, sort=wanted.sort, offset=offset, limit=FIRST_HITS):
            first = hit.spots[0] if hit.spots else hit
            place = {"collection": hit.collection, "page": _full_name(site, hit, entries), "line": first.line}
            link = f"{url}?{urlencode(place)}"
            cells = [hit.metadata.get(column, "") for column in columns]
            writer.write([*hit.as_row(), wanted.q, link, *cells, *[hit.mark] * has_marks])
        yield text.getvalue()
        text.seek(0)
        text.truncate()


@router.get("/suggest")
def suggest(site: CurrentSite, q: Text, collection: str = "") -> list[str]:
    return site.index.suggest(q, collection=collection or None)
