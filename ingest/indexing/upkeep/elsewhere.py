"""What lies outside the folder and the collection of a run: other folders' files, and other collections' pages."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.page_names import bare_name
from kws_index.core.stored import PageInfo
from kws_index.ingest.corrections.destination import Destination
from kws_index.ingest.corrections.intake import Elsewhere
from kws_index.ingest.indexing.kept_pages import KeptPage
from kws_index.ingest.recognition.networks import are_installed
from kws_index.ingest.sources.discovery import discover
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.store.protocol import Store


def other_collections(store: Store, collection: str) -> Elsewhere:
    others = [other for other in store.collections() if other.name != collection]

    @cache
    def by_bare_name() -> dict[str, list[KeptPage]]:
        pages = defaultdict(list)
        for other in others:
            for page in store.pages(other):
                pages[bare_name(page.name)].append(KeptPage(store, other, page))
        return dict(pages)

    def namesakes(name: str) -> list[Destination]:
        return [Destination(kept.info, kept, ReadSettings()) for kept in by_bare_name().get(name, ())]

    return Elsewhere({other.name for other in others}, namesakes)


def unchanged_sources(pages: Iterable[PageInfo]) -> dict[str, PageSource]:
    """By name, the files of those stored pages that are still as they were indexed, and where they were."""
    by_folder = defaultdict(list)
    for page in pages:
        if page.digest and (are_installed() or not page.state.is_scan):
            by_folder[page.folder].append(page)
    found = {}
    for folder, own in by_folder.items():
        namesakes = defaultdict(list)
        with suppress(InputError):
            for source in discover(Path(folder), ReadSettings(), with_scans=True).pages:
                namesakes[bare_name(source.name)].append(source)
        for page in own:
            if same := [source for source in namesakes[bare_name(page.name)] if _has_files_of(source, page)]:
                found[page.name] = replace(same[0], name=page.name)
    return found


def _has_files_of(source: PageSource, page: PageInfo) -> bool:
    with suppress(InputError):
        loaded = source.load(ReadSettings())
        return page.digest == (loaded.legacy_digest(page.folder) if page.state.is_legacy else loaded.digest())
    return False
