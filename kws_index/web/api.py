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

from kws_index import CsvWriter, Example, Hit, QueryError, Scope, SearchOptions, Shortlist
from kws_index._front_ends import retrying
from kws_index.web.all_hits import all_hits
from kws_index.web.evidence.hit_pages import Entries, HitPage, hit_pages, page_of_match
from kws_index.web.guidance.completing import completions
from kws_index.web.guidance.loosening import Loosened, Loosener
from kws_index.web.guidance.plain_words import for_visitors
from kws_index.web.overview import MOST_BARS, Chart, Facet, PageCount, chart, facets
from kws_index.web.requests import SearchRequest
from kws_index.web.site import FIRST_HITS, LONGEST_QUERY, CurrentSite, Site, in_turn

router = APIRouter(prefix="/api")

_CLOSEST, _SUGGESTIONS = 5, 8

Text = Annotated[str, Query(max_length=LONGEST_QUERY)]
PageKey = tuple[str, str]


class PagedRequest(SearchRequest):
    limit: int = Field(20, ge=1, le=200)
    offset: int = Field(0, ge=0)
    group: bool = Field(False, description="The hits of one document follow each other.")
    overview: bool = Field(False, description="Add the facets and the chart.")
    bars: int = Field(MOST_BARS, ge=8, le=MOST_BARS, description="The most that the chart has room for.")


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
    pages: list[HitPage]
    """More of those pages."""
    loosened: list[Loosened]
    """If there is no hit, the filters without which there would be."""
    readings: list[tuple[str, float]]
    """What an example may say."""


@router.get("/search")
@in_turn
def search(site: CurrentSite, wanted: Annotated[PagedRequest, Query()]) -> Answer:
    """Boxes are in the layout's pixels; `/api/page` gives the size that they refer to."""
    return retrying(lambda: _answer(site, wanted))


def _answer(site: Site, wanted: PagedRequest) -> Answer:
    query = wanted.query(site)
    (shortlist, is_cut_short, best), entries = all_hits(site, query, wanted), wanted.catalogue(site)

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
    closest = [] if total or wanted.pages else _closest(site, query, wanted, best)
    loosener, pages = Loosener(site, wanted, query), hit_pages(site, hits or closest, entries)
    may_be_corrected = isinstance(query, str) and not (wanted.pages or wanted.offset)
    documents = [document(hit.collection, hit.page) for hit in hits]
    return Answer(
        hits,
        total,
        sum(map(sum, by_page.values())),
        is_cut_short,
        [(score, (places.get((collection, page), 0) + 0.5) / len(names)) for collection, page, score in best.scores],
        names[0],
        names[-1],
        list(map(for_visitors, shortlist.warnings)),
        site.index.correct(str(query), **vars(wanted.options(site))) if may_be_corrected else None,
        closest,
        [(own[1], sizes[own]) for own in documents],
        Overview(*_summed_up(site, wanted, by_page, entries, loosener), total, is_cut_short)
        if wanted.overview
        else None,
        [page.full_name for page in pages],
        pages,
        list(loosener.causes()) if wanted.overview and not total else [],
        list(query.readings.items()) if isinstance(query, Example) else [],
    )


def _closest(site: Site, query: str | Example, wanted: SearchRequest, shortlist: Shortlist) -> list[Hit]:
    if not shortlist.count():
        with suppress(QueryError):  # it takes too long
            shortlist = site.index.shortlist(query, wanted.options(site), min_score=0, limit=_CLOSEST)
    return shortlist.show(limit=_CLOSEST)


def _summed_up(
    site: Site, wanted: PagedRequest, scores: Mapping[PageKey, Sequence[float]], entries: Entries, loosener: Loosener
) -> tuple[list[Facet], Chart]:
    counts = [PageCount(entry, len(own := scores.get(key, ())), sum(own)) for key, entry in entries.items()]
    return facets(counts, loosener.by_column()), chart(counts, *wanted.options(site).days, wanted.bars)


@router.get("/search.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
@in_turn
def export(site: CurrentSite, request: Request, wanted: Annotated[SearchRequest, Query()]) -> Response:
    """Every hit from `min_score` up. The header `X-Warning` says if some may be missing."""
    shortlist, is_cut_short, _ = all_hits(site, wanted.query(site), wanted)
    warnings = list(map(for_visitors, shortlist.warnings))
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
    asked = f"like {wanted.like} {wanted.like_box}" if wanted.like else wanted.q
    pages = dict.fromkeys((collection, page) for collection, page, _ in shortlist.scores)
    columns = list(dict.fromkeys(column for page in pages if page in entries for column in entries[page].metadata))
    has_marks = any(collection.has_marks for collection in site.index.collections())
    headings = [*Hit.COLUMNS, "query", "link", *map(Hit.heading_of, columns), *["scan_mark"] * has_marks]
    writer = CsvWriter(text, headings, line_end="\r\n")
    for offset in range(0, shortlist.count(wanted.min_score) + 1, FIRST_HITS):
        for hit in shortlist.show(min_score=wanted.min_score, sort=wanted.sort, offset=offset, limit=FIRST_HITS):
            first = hit.spots[0] if hit.spots else hit
            page = page_of_match(site, hit, entries)
            place = {"collection": hit.collection, "page": page.full_name if page else first.page, "line": first.line}
            link = f"{url}?{urlencode(place | wanted.link_parameters())}"
            cells = [hit.metadata.get(column, "") for column in columns]
            writer.write([*hit.as_row(), asked, link, *cells, *[hit.mark] * has_marks])
        yield text.getvalue()
        text.seek(0)
        text.truncate()


@router.get("/suggest")
@in_turn
def suggest(site: CurrentSite, q: Text, collection: str = "", scope: Scope = Scope.LINE) -> list[str]:
    """Whole queries that have a hit."""
    options = SearchOptions(scope, collection=collection or None)
    return [completion.text for completion in completions(site, q, options, _SUGGESTIONS)]
