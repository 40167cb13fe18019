"""What lies outside the folder and the collection of a run: other folders' files, and other collections' pages."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.page_names import bare_name
from kws_index.core.stored import PageInfo
from kws_index.ingest.corrections.destination import Destination
from kws_index.ingest.corrections.importing.file_matching import Elsewhere
from kws_index.ingest.indexing.kept_pages import KeptPage
from kws_index.ingest.recognition.networks.pretrained import are_installed
from kws_index.ingest.sources.discovery import discover
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.ingest.sources.transcripts.text_layer import sheets_with_text
from kws_index.ingest.sources.unread import use_text_layers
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

    def pages_called(name: str) -> list[Destination]:
        return [Destination(kept.info, kept, ReadSettings()) for kept in by_bare_name().get(name, ())]

    return Elsewhere({other.name for other in others}, pages_called)


class SourceFinder:
    """Finds the files of stored pages. It lists each folder once."""

    def __init__(self) -> None:
        self._by_folder: dict[str, dict[str, list[PageSource]]] = {}
        self._sheets_with_text = cache(sheets_with_text)

    def unchanged_source(self, page: PageInfo) -> PageSource | None:
        """None unless they are still as they were indexed, and where they were."""
        if not page.digest or (page.state.is_scan and not are_installed()):
            return None
        try:
            namesakes = self._sources_in(page.folder).get(bare_name(page.name), ())
        except InputError:
            return None
        as_indexed = (self._as_indexed(source, page) for source in namesakes)
        return next((source for source in as_indexed if _has_files_of(source, page)), None)

    def _as_indexed(self, source: PageSource, page: PageInfo) -> PageSource:
        source = replace(source, name=page.name)
        if source.is_bare and (page.state.is_joined or not page.state.is_scan):
            use_text_layers([source], self._sheets_with_text)
        if page.state.is_joined and source.image:
            source.join_scan()
        return source

    def _sources_in(self, folder: str) -> dict[str, list[PageSource]]:
        if folder not in self._by_folder:
            by_name = defaultdict(list)
            for source in discover(Path(folder), ReadSettings(), with_scans=True).pages:
                by_name[bare_name(source.name)].append(source)
            self._by_folder[folder] = by_name
        return self._by_folder[folder]


def _has_files_of(source: PageSource, page: PageInfo) -> bool:
    with suppress(InputError):
        loaded = source.load(ReadSettings())
        return page.digest == (loaded.legacy_digest(page.folder) if page.state.is_legacy else loaded.digest())
    return False
