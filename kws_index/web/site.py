"""What the routes of one server share."""

import asyncio
import ctypes
import hashlib
import os
import sys
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass
from functools import lru_cache, partial, wraps
from pathlib import Path
from typing import Annotated, TypeVar
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request

from kws_index import CatalogueEntry, CollectionInfo, Index, InputError, PageInfo, Scans
from kws_index._front_ends import NotebookFile

LONGEST_QUERY = 300
FIRST_HITS = 1000
LOOPBACK = ("localhost", "127.0.0.1", "::1")

_CATALOGUE_SECONDS = 60
_TRIM_SECONDS = 1.0

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
_last_trim = [0.0]

Result = TypeVar("Result")


@dataclass(frozen=True)
class SiteSettings:
    images: Path | None = None
    hosts: tuple[str, ...] = ()
    """Accepted in the Host header, besides the names of the loopback."""
    cors_origins: tuple[str, ...] = ()
    seconds: float = 10.0
    corrected: Path | None = None
    """With this folder, lines can be corrected."""
    title: str = ""
    credit: str = ""
    licence: str = ""
    base_url: str = ""
    """The address that visitors use, if a proxy gives the site another."""

    def __post_init__(self) -> None:
        base = urlsplit(self.base_url)
        if self.base_url and (base.scheme not in ("http", "https") or not base.hostname or base.query or base.fragment):
            raise InputError(f"--base-url cannot be {self.base_url!r}. Give one such as https://example.org/letters/.")
        if self.corrected and (others := self.host_names - set(LOOPBACK)):
            raise InputError(
                f"With --corrected the server is for this computer alone, so it cannot be reached as {min(others)}. "
                "Leave out --host, --allow-host and --base-url."
            )

    @property
    def host_names(self) -> set[str]:
        return {host.lower() for host in (*LOOPBACK, *self.hosts, urlsplit(self.base_url).hostname) if host}


class Site:
    def __init__(self, index: Index, settings: SiteSettings) -> None:
        self.index, self.settings = index, settings
        self.address = index.address  # opens the store, so that a bad one stops the server from starting
        self.scans = Scans(settings.images, only_moved=bool(settings.images) and len(index.collections()) > 1)
        self.searches = ThreadPoolExecutor(max(2, os.cpu_count() or 1), "kws-search")
        self.downloads = ThreadPoolExecutor(1, "kws-download")  # apart, so that a long one holds up no search
        self._catalogue = lru_cache(maxsize=16)(self._read_catalogue)
        self.corrections = index.corrections(settings.corrected) if settings.corrected else None
        self.notebook = NotebookFile(settings.corrected) if settings.corrected else None

    @property
    def notebook_key(self) -> str:
        """Tells the stores apart that one address may serve in turn, and gives nothing away."""
        address = self.address if "://" in self.address else os.path.realpath(self.address)
        return hashlib.sha256(os.fsencode(self.settings.base_url or address)).hexdigest()[:12]

    def url(self, request: Request) -> str:
        """Of the search page, with a slash at its end."""
        return (self.settings.base_url or str(request.base_url)).rstrip("/") + "/"

    def catalogue(self, collection: str = "", **filters: object) -> dict[tuple[str, str], CatalogueEntry]:
        """By collection and page, in reading order; by default of all. It is shared, and must not be changed."""
        chosen = tuple(found for found in self.index.collections() if collection in ("", found.name))
        if collection and not chosen:
            raise HTTPException(404, "There is no such collection.")
        return self._catalogue(chosen, time.monotonic() // _CATALOGUE_SECONDS, **filters)

    def _read_catalogue(
        self, collections: Sequence[CollectionInfo], period: float, **filters: object
    ) -> dict[tuple[str, str], CatalogueEntry]:
        """A collection's counts key the cache, and the period catches the rare change that leaves them alone."""
        names = [collection.name for collection in collections]
        return {(name, it.page.name): it for name in names for it in self.index.catalogue(name, **filters)}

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

    def page_with_scan(self, collection: str, name: str, scan: str) -> PageInfo:
        """The page of that name, unless pages have shifted and one other has the scan of that digest."""
        page = self.page(collection, name)
        if scan in ("", page.state.scan_digest):
            return page
        others = [other for other in self.pages(collection) if other.state.scan_digest == scan]
        return others[0] if len(others) == 1 else page


def in_turn(route: Callable[..., Result]) -> Callable[..., Awaitable[Result]]:
    """For a route that searches. More at once than there are cores would only run out of time and memory together."""

    @wraps(route)
    async def waiting(site: Site, **given: object) -> Result:
        answer = site.searches.submit(copy_context().run, partial(route, site, **given))
        answer.add_done_callback(lambda _: _release_memory())
        return await asyncio.wrap_future(answer)

    return waiting


def _release_memory() -> None:
    """glibc keeps freed memory with each thread, so the server would seem to grow."""
    if _trim and time.monotonic() > _last_trim[0] + _TRIM_SECONDS:
        _last_trim[0] = time.monotonic()
        _trim(0)


def _site(request: Request) -> Site:
    return request.app.state.site


CurrentSite = Annotated[Site, Depends(_site)]
