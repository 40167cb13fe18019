"""The one list of hits that the count, the pages of hits, the facets, the chart and the CSV all come from."""

import time
from contextlib import suppress
from typing import NamedTuple

from kws_index import Example, QueryError, Shortlist
from kws_index.web.requests import SearchRequest
from kws_index.web.site import FIRST_HITS, Site

_LONGER_LISTS = (16 * FIRST_HITS, 0)  # if all hits take too long, many are better than the first few


class AllHits(NamedTuple):
    shortlist: Shortlist
    """It may have hits below `min_score` too."""
    is_cut_short: bool
    best: Shortlist
    """The first few, as far down as the slider can reach."""


def all_hits(site: Site, query: str | Example, wanted: SearchRequest, seconds: float | None = None) -> AllHits:
    seconds = site.settings.seconds if seconds is None else seconds
    options, deadline = wanted.options(site), time.monotonic() + seconds
    best = found = site.index.shortlist(query, options, seconds=seconds)
    is_open = best.count(wanted.min_score) == FIRST_HITS
    with suppress(QueryError):  # it takes too long
        for limit in _LONGER_LISTS:
            if is_open:
                settings = {
                    "limit": limit,
                    "min_score": wanted.min_score,
                    "seconds": max(deadline - time.monotonic(), 0),
                }
                longer = site.index.shortlist(query, options, **settings)
                if longer.count() < found.count(wanted.min_score):
                    break
                found, is_open = longer, 0 < limit == longer.count()
    return AllHits(found, is_open or wanted.min_score < found.whole_from, best)
