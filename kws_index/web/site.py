"""What the routes of one server share."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from kws_index import CollectionInfo, Index, InputError, PageInfo, Scans

LONGEST_QUERY = 300
MAX_HITS = 1000


@dataclass(frozen=True)
class SiteSettings:
    images: Path | None = None
    hosts: tuple[str, ...] = ()
    """Accepted in the Host header, besides the names of the loopback."""
    cors_origins: tuple[str, ...] = ()
    seconds: float = 10.0


class Site:
    def __init__(self, index: Index, settings: SiteSettings) -> None:
        self.index, self.settings, self.scans = index, settings, Scans(settings.images)
        self.address = index.address  # opens the store, so that a bad one stops the server from starting
        self.places = lru_cache(maxsize=8)(self._read_places)

    def pages(self, collection: str, names: Sequence[str] | None = None) -> list[PageInfo]:
        if collection:
            with suppress(InputError):
                return self.index.pages(collection, names)
        raise HTTPException(404, "There is no such collection.")

    def check_collection(self, name: str) -> None:
        self.pages(name, [])

    def page(self, collection: str, name: str) -> PageInfo:
        pages = self.pages(collection, [name])
        if not pages:
            raise HTTPException(404, "There is no such page.")
        return pages[0]

    def _read_places(self, collection: CollectionInfo) -> dict[str, int]:
        """Each page's place in reading order. The collection's counts key the cache."""
        return {page.name: place for place, page in enumerate(self.index.pages(collection.name))}


def _site(request: Request) -> Site:
    return request.app.state.site


CurrentSite = Annotated[Site, Depends(_site)]
