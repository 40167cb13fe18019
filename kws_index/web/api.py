"""The JSON API. The search page uses nothing else."""

import csv
import io
from dataclasses import dataclass
from itertools import accumulate
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from kws_index.core.geometry import Box
from kws_index.core.stored import StoredLine
from kws_index.query.export import CSV_HEADER, csv_row
from kws_index.query.hits import Hit
from kws_index.query.matches import Match
from kws_index.query.options import Scope, SearchOptions, Sort
from kws_index.query.searcher import Run, choose_collections
from kws_index.query.spots import make_hit
from kws_index.web.site import MAX_HITS, MAX_QUERY_LENGTH, CurrentSite, Site

router = APIRouter(prefix="/api")

FAINTEST = 0.001
_SURE = 0.5
_ALTERNATIVES = 6

Text = Annotated[str, Query(max_length=MAX_QUERY_LENGTH)]


class Selection(BaseModel):
    q: str = Field(max_length=MAX_QUERY_LENGTH, description="The query.")
    scope: Scope = Scope.LINE
    collection: str = Field("", description="By default all.")
    pages: str | None = Field(None, max_length=MAX_QUERY_LENGTH, description="A pattern with * and ?.")
    match_case: bool = False
    ordered: bool = False
    sort: Sort = Sort.SCORE
    min_score: float = Field(FAINTEST, ge=0, le=1)


class Paged(Selection):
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
class Word:
    box: Box | None
    readings: list[tuple[str, float]]


@dataclass
class LineDetails:
    id: str
    text: str
    box: Box | None
    words: list[Word]


@dataclass
class PageDetails:
    width: int
    height: int
    lines: list[LineDetails]


@router.get("/collections")
def collections(site: CurrentSite) -> list[CollectionSummary]:
    result = []
    for context in site.searcher.contexts(SearchOptions()):
        found, scopes = context.collection, [scope for scope in Scope if context.supports(scope)]
        result.append(
            CollectionSummary(found.name, found.pages, found.lines, scopes, context.fields, site.examples(context))
        )
    return result


@router.get("/search")
def search(site: CurrentSite, wanted: Annotated[Paged, Query()]) -> Answer:
    """Boxes are in the layout's pixels; `/api/page` gives the size that they refer to."""
    run, kept = _rank(site, wanted)
    places = {it.name: site.places(it) for it in choose_collections(site.store, wanted.collection or None)}
    *starts, pages = accumulate(map(len, places.values()), initial=0)
    before = dict(zip(places, starts, strict=True))
    spread = [
        (match.score, (before.get(name, 0) + places.get(name, {}).get(match.lines[0].page, 0) + 0.5) / max(1, pages))
        for match in run.matches
        for name in [match.findings.context.collection.name]
    ]
    filled = [names for names in places.values() if names] or [{"": 0}]
    sure = any(match.score >= _SURE for match in run.matches)
    return Answer(
        [make_hit(match) for match in kept[wanted.offset :][: wanted.limit]],
        len(kept),
        sum(match.score for match in kept),
        len(kept) == MAX_HITS,
        spread,
        next(iter(filled[0])),
        next(reversed(filled[-1])),
        run.warnings,
        None if sure or wanted.pages else site.index.correct(wanted.q, collection=wanted.collection or None),
    )


@router.get("/search.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def export(site: CurrentSite, wanted: Annotated[Selection, Query()]) -> Response:
    """With a byte-order mark, by which spreadsheets know UTF-8."""
    text = io.StringIO()
    csv.writer(text).writerows([CSV_HEADER, *(csv_row(make_hit(match)) for match in _rank(site, wanted)[1])])
    headers = {"Content-Disposition": 'attachment; filename="hits.csv"'}
    return Response(text.getvalue().encode("utf-8-sig"), media_type="text/csv; charset=utf-8", headers=headers)


@router.get("/suggest")
def suggest(site: CurrentSite, q: Text, collection: str = "") -> list[str]:
    return site.index.suggest(q, collection=collection or None)


@router.get("/page")
def page_details(site: CurrentSite, collection: str, page: str) -> PageDetails:
    """A page's lines, with the readings of each word from its confusion network."""
    found = site.collection(collection)
    size = site.scans.size(collection, site.page(found, page))
    return PageDetails(*size, [_line_details(line) for line in site.store.scan(found, page, page)])


@router.get("/image", response_class=Response, responses={200: {"content": {"image/jpeg": {}}}})
def image(
    site: CurrentSite,
    collection: str,
    page: str,
    box: Annotated[str | None, Query(pattern=r"^([0-9]{1,8},){3}[0-9]{1,8}$", description="x,y,width,height")] = None,
    height: Annotated[int | None, Query(ge=1, description="The most pixels from top to bottom.")] = None,
) -> Response:
    part = Box(*map(int, box.split(","))) if box else None
    data = site.scans.jpeg(collection, site.page(site.collection(collection), page), part, height)
    return Response(data, media_type="image/jpeg", headers={"Cache-Control": "max-age=600"})


def _rank(site: Site, wanted: Selection) -> tuple[Run, list[Match]]:
    """All hits that the slider can reach, and those of them that were asked for, in their order."""
    options = SearchOptions(
        scope=wanted.scope,
        ordered=wanted.ordered,
        match_case=wanted.match_case,
        collection=wanted.collection or None,
        pages=wanted.pages,
        limit=MAX_HITS,
        min_score=min(wanted.min_score, FAINTEST),
        seconds=site.settings.seconds,
    )
    (run,) = site.searcher.rank([wanted.q], options)
    kept = [match for match in run.matches if match.score >= wanted.min_score]
    return run, sorted(kept, key=lambda match: match.order) if wanted.sort is Sort.ORDER else kept


def _line_details(line: StoredLine) -> LineDetails:
    reading = line.reading
    words = [
        Word(
            reading.box(slot[0].start, slot[0].end),
            [(it.word, round(it.probability, 4)) for it in slot[:_ALTERNATIVES]],
        )
        for slot in reading.network.likely_slots()
    ]
    return LineDetails(line.id, reading.text, reading.geometry.box if reading.geometry else None, words)
