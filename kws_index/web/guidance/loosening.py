"""What a search would give without one of its filters: the other values of a facet, and why a list is empty."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from kws_index import Example, QueryError
from kws_index.web.all_hits import all_hits
from kws_index.web.overview import PageCount
from kws_index.web.requests import FilterRequest, SearchRequest
from kws_index.web.site import Site


@dataclass
class Loosened:
    filter: str
    """`dates`, `pages`, `collection` or `where`."""
    column: str
    """For `where`."""
    total: int
    """The hits without it, or with no query the pages."""
    capped: bool


class Loosener:
    """Each filter costs a search, and together they get the time of one."""

    def __init__(self, site: Site, wanted: FilterRequest, query: str | Example | None) -> None:
        self._site, self._wanted, self._query = site, wanted, query
        self._deadline = time.monotonic() + site.settings.seconds
        self._found: dict[tuple[str, str], tuple[list[PageCount], bool] | None] = {}

    def by_column(self) -> dict[str, list[PageCount]]:
        """For each column that is filtered, the pages that the other filters let through."""
        found = {column: self._without("where", column) for column in self._columns()}
        return {column: own[0] for column, own in found.items() if own}

    def causes(self) -> Iterator[Loosened]:
        """The filters without any one of which something would be found."""
        wanted = self._wanted
        given = {
            "dates": wanted.date_from or wanted.date_to,
            "pages": wanted.pages,
            "collection": wanted.collection and len(self._site.index.collections()) > 1,
        }
        for name, column in [*(("where", own) for own in self._columns()), *((own, "") for own in given if given[own])]:
            counts, is_capped = self._without(name, column) or ([], False)
            if total := sum(count.hits for count in counts):
                yield Loosened(name, column, total, is_capped)

    def _columns(self) -> list[str]:
        return list(dict.fromkeys(map(_column_of, self._wanted.where)))

    def _without(self, name: str, column: str) -> tuple[list[PageCount], bool] | None:
        if (name, column) not in self._found:
            changes: dict[str, dict[str, Any]] = {
                "dates": {"date_from": None, "date_to": None},
                "pages": {"pages": None},
                "collection": {"collection": ""},
                "where": {"where": [own for own in self._wanted.where if _column_of(own) != column]},
            }
            self._found[name, column] = None
            with suppress(QueryError):  # it takes too long
                self._found[name, column] = self._counted(self._wanted.model_copy(update=changes[name]))
        return self._found[name, column]

    def _counted(self, wider: FilterRequest) -> tuple[list[PageCount], bool]:
        entries = wider.catalogue(self._site)
        if self._query is None or not isinstance(wider, SearchRequest):
            return [PageCount(entry, 1, 1) for entry in entries.values()], False
        seconds = max(self._deadline - time.monotonic(), 0)
        shortlist, is_cut_short, _ = all_hits(self._site, self._query, wider, seconds)
        hits = Counter((name, page) for name, page, score in shortlist.scores if score >= wider.min_score)
        return [PageCount(entry, hits[key], 0) for key, entry in entries.items()], is_cut_short


def _column_of(condition: str) -> str:
    return " ".join(condition.partition("=")[0].split()).lower()
