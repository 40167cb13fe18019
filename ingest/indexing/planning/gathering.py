"""Reads what planning needs to know of the files."""

import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.page_names import bare_name, volume_folders
from kws_index.core.page_state import PageState
from kws_index.core.parallel import in_parallel
from kws_index.core.stored import PageInfo
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.indexing.planning.found_page import FoundPage, FoundPages, place_of
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.settings import ReadSettings, TextKind, reading_options
from kws_index.ingest.sources.surveying.export_matcher import Survey


def found_page(source: PageSource, settings: ReadSettings | None = None) -> FoundPage:
    """With no digest. Given no settings, it only says where the page lies."""
    state = PageState(str(source.file.path), is_scan=source.is_scan, is_joined=source.is_joined)
    if settings:
        state = state._replace(options=reading_options(settings), is_recognised=settings.text is TextKind.RECOGNISED)
    folder = source.folder
    absorbed = tuple((volume_folders(folder / file.parent), name) for file, name in source.absorbed)
    return FoundPage(source.name, source.volume, source.rank, str(folder), source.image_name, state, absorbed=absorbed)


def gather(survey: Survey, stored: Sequence[PageInfo], settings: IndexSettings) -> FoundPages:
    """Digests only serve to compare, so a new collection needs none, nor does another part's page that is in place."""
    places = set(map(place_of, stored))
    legacy_folders = defaultdict(set)
    for page in (page for page in stored if page.state.is_legacy):
        legacy_folders[bare_name(page.name)].add(page.folder)

    def with_digests(source: PageSource) -> FoundPage:
        found = found_page(source, settings.read)
        if stored and (settings.takes(source.name) or found.place not in places):
            with suppress(InputError):  # reported when the page itself is read
                names = (bare_name(source.name), *(name for _, name in found.absorbed))
                loaded, earlier = (
                    source.load(settings.read),
                    {it for name in names for it in legacy_folders.get(name, ())},
                )
                legacy = {folder: loaded.legacy_digest(folder) for folder in earlier and {*earlier, found.folder}}
                return replace(found, digest=loaded.digest(), legacy_digests=legacy)
        return found

    pages = list(in_parallel(with_digests, survey.pages) if stored else map(with_digests, survey.pages))
    folders = {page.place: page.folder for page in pages}
    has_new = not folders.keys() <= places
    elsewhere = [page for page in stored if folders.get(place_of(page), "" if has_new else page.folder) != page.folder]
    return FoundPages(pages, str(survey.folder or ""), frozenset(page.name for page in elsewhere if _is_missing(page)))


def _is_missing(page: PageInfo) -> bool:
    """Where its file is not known, its whole folder must be gone or empty."""
    folder = Path(page.folder)
    if not os.path.isdir(folder):
        return not os.path.exists(folder)
    with suppress(OSError):
        return not (os.path.lexists(folder / page.state.file) if page.state.file else os.listdir(folder))
    return False
