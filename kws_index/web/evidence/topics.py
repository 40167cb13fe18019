"""A topic's state. It is a POST only since verdicts do not fit into an address, and it keeps nothing."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field, field_validator

from kws_index import Hit, Shortlist
from kws_index._front_ends import (
    ALL_TIME,
    FAINTEST_LISTED,
    Deadline,
    TopicReview,
    Unseen,
    Verdict,
    find_cited_line,
    retrying,
    review_topic,
)
from kws_index.web.all_hits import all_hits
from kws_index.web.evidence.hit_pages import HitPage, hit_pages
from kws_index.web.guidance.plain_words import for_visitors
from kws_index.web.overview import Chart, PageCount, chart
from kws_index.web.requests import SearchRequest
from kws_index.web.site import LONGEST_QUERY, CurrentSite, Site, in_turn

PATH = "/api/topic"
LONGEST_BODY = 10_000_000

_BARS, _LONGEST_SIDE = 30, 10**8

router = APIRouter()


class TopicRequest(BaseModel):
    q: str = Field(max_length=LONGEST_QUERY, description="The name OR its variants. If empty, nothing is searched.")
    verdicts: list[Verdict] = Field([], max_length=20_000)
    show: Literal["yes", "no", ""] = Field("", description="The lines with this answer; with none, the next to check.")
    limit: int = Field(0, ge=0, le=200)
    offset: int = Field(0, ge=0)
    cite: bool = Field(False, description="Add each hit's `at`, and the chart of the confirmed mentions.")

    @field_validator("verdicts")
    @classmethod
    def _fit_a_page(cls, verdicts: list[Verdict]) -> list[Verdict]:
        numbers = (number for verdict in verdicts for number in (verdict.width, *(verdict.box or ())))
        if not all(0 <= number < _LONGEST_SIDE for number in numbers):
            raise ValueError("a box or a width fits no page")
        return verdicts


@dataclass
class LineName:
    collection: str
    page: str
    """Its full name."""
    line: str


@dataclass
class TopicAnswer:
    lines: list[LineName | None]
    """For each verdict, the line that it is about now; null if that is gone."""
    confirmed: int
    rejected: int
    unchecked: int
    unseen: Unseen
    capped: bool
    """Whether the search left out faint hits, so that more may be unseen."""
    warnings: list[str]
    hits: list[Hit]
    pages: list[HitPage]
    citations: list[str]
    chart: Chart | None


@router.post(PATH)
@in_turn
def topic(site: CurrentSite, wanted: TopicRequest) -> TopicAnswer:
    """It covers all collections, line by line, with no filter."""
    return retrying(lambda: _answer(site, wanted))


def _answer(site: Site, wanted: TopicRequest) -> TopicAnswer:
    request = SearchRequest.model_validate({"q": wanted.q, "min_score": FAINTEST_LISTED})
    shortlist, is_cut_short = all_hits(site, wanted.q, request)[:2] if wanted.q else (Shortlist([], []), True)
    with Deadline(site.settings.seconds).running():
        review = review_topic(site.index, shortlist, wanted.verdicts)
        hits = review.show(wanted.show, wanted.offset, wanted.limit)
    return TopicAnswer(
        [own and LineName(own.context.collection.name, own.page.full_name, own.line.id) for own in review.lines],
        review.count("yes"),
        review.count("no"),
        review.count(""),
        review.unseen(),
        is_cut_short,
        list(map(for_visitors, shortlist.warnings)),
        hits,
        hit_pages(site, hits, site.catalogue()),
        [_citation(site, hit) for hit in hits if wanted.cite],
        _confirmed_chart(site, review) if wanted.cite else None,
    )


def _citation(site: Site, hit: Hit) -> str:
    return find_cited_line(site.index, hit.collection, site.page(hit.collection, hit.page), hit.line, "").at


def _confirmed_chart(site: Site, review: TopicReview) -> Chart:
    counts = Counter(line.key[:2] for line in review.answered("yes"))
    return chart(
        [PageCount(entry, counts[key], counts[key]) for key, entry in site.catalogue().items()], *ALL_TIME, _BARS
    )
