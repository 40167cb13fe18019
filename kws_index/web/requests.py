"""The parameters that several routes take."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, model_validator

from kws_index import CatalogueEntry, Example, Scope, SearchOptions, Sort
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
    q: str | None = Field(None, max_length=LONGEST_QUERY, description="The query.")
    like: str = Field("", description="In its place, search by example: the page that the word is on.")
    like_box: str = Field("", pattern=r"^(([0-9]{1,8},){3}[0-9]{1,8})?$", description="The word's x,y,width,height.")
    like_in: str = Field("", description="That page's collection, if its name does not tell.")
    scope: Scope = Scope.LINE
    match_case: bool = False
    ordered: bool = False
    sort: Sort = Sort.SCORE
    min_score: float = Field(FAINTEST, ge=0, le=1)
    best_path: bool = Field(False, description="The recogniser's own text in place of the likeliest words.")

    @model_validator(mode="after")
    def _has_query(self) -> Self:
        if bool(self.like) != bool(self.like_box) or (self.q is None and not self.like):
            raise ValueError("give q, or like with like_box")
        return self

    def query(self, site: Site) -> str | Example:
        if not self.like:
            return self.q or ""
        return site.index.example(self.like, list(map(int, self.like_box.split(","))), collection=self.like_in or None)

    def link_parameters(self) -> dict[str, str]:
        """Those with which the search page marks a hit of this search."""
        given = {"q": self.q, "like": self.like, "like_box": self.like_box, "like_in": self.like_in}
        given |= {name: "true" for name in ("match_case", "ordered") if getattr(self, name)}
        given |= {"scope": self.scope} if self.scope is not Scope.LINE else {}
        return {name: value for name, value in given.items() if value}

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
