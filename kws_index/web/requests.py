"""The parameters that several routes take."""

from typing import Annotated, Any

from pydantic import BaseModel, Field

from kws_index import CatalogueEntry, Scope, SearchOptions, Sort
from kws_index.web.site import FIRST_HITS, LONGEST_QUERY, Site

FAINTEST = 0.001


class FilterRequest(BaseModel):
    collection: str = Field("", description="By default all.")
    pages: str | None = Field(None, max_length=LONGEST_QUERY, description="A pattern with * and ?.")
    date_from: str | None = Field(None, alias="from", max_length=LONGEST_QUERY, description="A year, month or day.")
    date_to: str | None = Field(None, alias="to", max_length=LONGEST_QUERY)
    where: list[Annotated[str, Field(max_length=2000)]] = Field([], max_length=100, description="COLUMN=VALUE")

    @property
    def filters(self) -> dict[str, Any]:
        return {"pages": self.pages, "date_from": self.date_from, "date_to": self.date_to, "where": tuple(self.where)}

    def catalogue(self, site: Site) -> dict[tuple[str, str], CatalogueEntry]:
        return site.catalogue(self.collection, **self.filters)


class SearchRequest(FilterRequest):
    q: str = Field(max_length=LONGEST_QUERY, description="The query.")
    scope: Scope = Scope.LINE
    match_case: bool = False
    ordered: bool = False
    sort: Sort = Sort.SCORE
    min_score: float = Field(FAINTEST, ge=0, le=1)
    best_path: bool = Field(False, description="The recogniser's own text in place of the likeliest words.")

    def options(self, site: Site) -> SearchOptions:
        """For the best hits that the slider can reach."""
        return SearchOptions(
            scope=self.scope,
            ordered=self.ordered,
            match_case=self.match_case,
            collection=self.collection or None,
            limit=FIRST_HITS,
            min_score=min(self.min_score, FAINTEST),
            best_path=self.best_path,
            seconds=site.settings.seconds,
            **self.filters,
        )
