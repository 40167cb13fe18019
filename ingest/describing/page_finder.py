"""Which pages a catalogue means by a name, a pattern, a folder or a file's path on another machine."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from itertools import takewhile
from pathlib import PurePosixPath
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from kws_index.core.page_names import bare_name, joined_name, volume_folders, volume_in
from kws_index.core.stored import PageInfo
from kws_index.core.text import compose, page_pattern, shared_length
from kws_index.ingest.sources.imaging.images import SCAN_SUFFIXES, SHEET_MARK
from kws_index.ingest.sources.layout.reader import LAYOUT_SUFFIXES
from kws_index.ingest.sources.transcripts.registry import TRANSCRIPT_FORMATS

_SUFFIXES = (*SCAN_SUFFIXES, *LAYOUT_SUFFIXES, *(suffix for it in TRANSCRIPT_FORMATS for suffix in it.suffixes))
_FOLDER, _PATTERN, _FILE, _OWN = range(4)
_ADDRESS = re.compile(r"[a-z]{3,8}://", re.IGNORECASE)
_ABSOLUTE = re.compile(r"[/~]|[A-Za-z]:/")


class Found(NamedTuple):
    pages: list[str]
    narrowness: tuple[int, int]
    """A page's own row counts over its file's, that over a pattern's, and that over a folder's."""


def names_a_file(name: str) -> bool:
    return _path_of(name).suffix.lower() in _SUFFIXES


def _path_of(name: str) -> PurePosixPath:
    if _ADDRESS.match(name) and "[" not in name:
        return PurePosixPath(compose(unquote(urlsplit(name).path)))
    return PurePosixPath(name.replace("\\", "/"))


class NameFinder:
    """A page goes by its short name and by its full one."""

    def __init__(self, pages: Collection[PageInfo], first: Mapping[str, list[str]]) -> None:
        """The names `first` count most."""
        self._first = first
        self._by_name: dict[str, list[str]] = defaultdict(list)
        self._by_number: dict[str, list[str]] = defaultdict(list)
        self._by_folder: dict[str, list[str]] = defaultdict(list)
        self._by_file: dict[str, list[str]] = defaultdict(list)
        self._folders: dict[str, tuple[str, ...]] = {}
        for info in pages:
            page, bare = info.name, bare_name(info.name)
            for name in {page, info.full_name, joined_name(info.volume, bare) if info.volume else page}:
                self._by_name[compose(name)].append(page)
            if bare.isdecimal():
                self._by_number[bare.lstrip("0")].append(page)
            file, image = PurePosixPath(info.state.file), PurePosixPath(info.image.partition(SHEET_MARK)[0])
            for stem in {bare, file.stem, image.stem} - {""}:
                self._by_file[compose(stem)].append(page)
            self._by_folder[compose(bare_name(volume_in(info.full_name)))].append(page)
            self._folders[page] = tuple(map(compose, volume_in(info.full_name).split("/")))
        self._pages, self._names = {compose(page.name) for page in pages}, sorted(self._by_name)
        self._have_namesakes = len({bare_name(page.name) for page in pages}) < len(pages)
        """Whether volumes number their pages alike, so that only its folder tells which a path means."""

    def find_all(self, names: Sequence[str]) -> list[Found]:
        """Of paths that end in one file name, a page takes the one whose folders are most like its own."""
        found = list(map(self._named, names))
        paths = {name: _path_of(name) for name, own in zip(names, found, strict=True) if not own.pages}
        folders = {name: volume_folders(path.parent) for name, path in paths.items()}
        known = {own[-1] for own in (volume_folders(_path_of(name).parent) for name in names) if own}
        claims: dict[str, list[tuple[int, str]]] = defaultdict(list)
        taken = {page for own in found for page in own.pages if own.narrowness[0] == _OWN}

        @cache
        def by_last_folder(file: str) -> dict[str | None, list[str]]:
            """The pages of a file name. Under None are those that a path with any folders may mean."""
            groups = defaultdict[str | None, list[str]](list)
            for page in self._by_file.get(file, ()):
                groups[self._folders[page][-1]].append(page)
                if not (self._have_namesakes or page in taken or self._folders[page][-1] in known):
                    groups[None].append(page)
            return groups

        for name, path in paths.items():
            file, own = _file_named(name, path), folders[name]
            groups = by_last_folder(file)
            for page in dict.fromkeys([*groups[own[-1]], *groups[None]] if own else self._by_file.get(file, ())):
                claims[page].append((shared_length(own[::-1], self._folders[page][::-1]), name))
        pages: dict[str, list[str]] = defaultdict(list)
        for page, claimed in claims.items():
            most = max(shared for shared, _ in claimed)
            best = [name for shared, name in claimed if shared == most]
            for name in best if len({folders[name] for name in best}) == 1 else ():
                pages[name].append(page)
        return [
            own if own.pages else self._by_path(paths[name], pages[name])
            for name, own in zip(names, found, strict=True)
        ]

    def _named(self, name: str) -> Found:
        """A row may name a page's file, and a spreadsheet drops the zeros from 0012."""
        path = PurePosixPath(name.replace("\\", "/"))
        bare = str(path.with_suffix("")) if path.suffix.lower() in _SUFFIXES else str(path)
        found = self._first.get(name) or self._first.get(bare) or self._matching(name) or self._matching(bare)
        if re.search("[*?]", name):
            return Found(found, (_PATTERN, len(name.replace("*", ""))))
        if not found and path.suffix.lower() in (".pdf", ".tif", ".tiff"):
            sheets = [page for page in self._matching(f"{bare}-*") if page.rpartition("-")[2].isdecimal()]
            return Found(sheets, (_FILE, 0))
        numbered = self._by_number.get(name.lstrip("0"), []) if name.isdecimal() else []
        return Found(found or numbered * (len(numbered) == 1), (_OWN, 0))

    def _by_path(self, path: PurePosixPath, pages: list[str]) -> Found:
        if len({self._folders[page] for page in pages}) > 1:  # it does not say which volume's
            return Found([], (_OWN, 0))
        if pages:
            return Found(pages, (_OWN if len(pages) == 1 else _FILE, 0))
        return Found(self._by_folder.get(path.name, []) if path.name else [], (_FOLDER, 0))

    def _matching(self, pattern: str) -> list[str]:
        start = re.split("[*?]", pattern)[0]
        if start == pattern:
            return self._by_name.get(pattern, [])
        later = (self._names[place] for place in range(bisect_left(self._names, start), len(self._names)))
        names = filter(page_pattern(pattern).match, takewhile(lambda name: name.startswith(start), later))
        return [page for name in names if "/" in pattern or name in self._pages for page in self._by_name[name]]


def _file_named(name: str, path: PurePosixPath) -> str:
    """Its stem. `volume/page` names no other volume's page, but a file's path may have other folders than ours."""
    return path.stem if names_a_file(name) else path.name if _ABSOLUTE.match(str(path)) else ""
