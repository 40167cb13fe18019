"""What the routes of one server share."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from kws_index.core.stored import Collection, PageInfo
from kws_index.index import Index
from kws_index.query.context import Context
from kws_index.query.suggestions import example_queries
from kws_index.web.scans import Scans

MAX_QUERY_LENGTH = 300
MAX_HITS = 1000


@dataclass(frozen=True)
class Settings:
    images: Path | None = None
    hosts: tuple[str, ...] = ()
    """Accepted in the Host header, besides the names of the loopback."""
    cors_origins: tuple[str, ...] = ()
    seconds: float = 10.0


class Site:
    def __init__(self, index: Index, settings: Settings) -> None:
        self.index, self.settings, self.scans = index, settings, Scans(settings.images)
        self.searcher = index._open()
        self.store = self.searcher.store
        self._examples: dict[str, list[str]] = {}
        self._places = lru_cache(maxsize=8)(self._read_places)

    def collection(self, name: str) -> Collection:
        for collection in self.store.collections():
            if collection.name == name:
                return collection
        raise HTTPException(404, "There is no such collection.")

    def page(self, collection: Collection, name: str) -> PageInfo:
        pages = self.store.pages(collection, [name])
        if not pages:
            raise HTTPException(404, "There is no such page.")
        return pages[0]

    def places(self, collection: Collection) -> dict[str, int]:
        """Each page's place in reading order."""
        return self._places(collection, collection.key, collection.pages, collection.lines)

    def examples(self, context: Context) -> list[str]:
        if context.collection.key not in self._examples:
            self._examples[context.collection.key] = example_queries(context)
        return self._examples[context.collection.key]

    def _read_places(self, collection: Collection, *state: object) -> dict[str, int]:
        return {page.name: place for place, page in enumerate(self.store.pages(collection))}


def _site(request: Request) -> Site:
    return request.app.state.site


CurrentSite = Annotated[Site, Depends(_site)]
