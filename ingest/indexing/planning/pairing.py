"""Which stored page each found page is: the one in its place, or one that was moved or renamed."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from pathlib import PurePath
from typing import TypeVar

from kws_index.core.page_names import joined_name
from kws_index.core.stored import PageInfo, source_path
from kws_index.ingest.indexing.planning.found_page import FoundPage, FoundPages, place_of

Item = TypeVar("Item")


class Pairing:
    def __init__(self, found: FoundPages, stored: Sequence[PageInfo]) -> None:
        self._found = found
        self.pairs: dict[str, PageInfo] = {}
        """By the found page's name."""
        self.unpaired = {page.name: page for page in stored}
        self.moved_folders: dict[str, str] = {}
        """From the old folder to the new."""
        self._renamed = {(name, page.digest) for page in stored for name in page.state.former_names if page.digest}
        self.pair_by(lambda page: page.place, place_of, self._is_in_place)
        self.in_place = set(self.pairs)
        self._pair_legacy_pages()
        self.absorbed = self._absorbed_pages()
        """By the found page's name, the stored ones whose text it has now. It is paired with one, if it was new."""
        self._pair_moved_volumes()
        self._pair_renamed_files()
        self._pair_nameless_pages()
        self.left_over = [
            self.unpaired.pop(old.name) for old in list(self.unpaired.values()) if self._is_left_over(old)
        ]
        """Copies of renamed pages under their old names, which they have no claim to."""

    @property
    def new(self) -> list[FoundPage]:
        return [page for page in self._found.pages if page.name not in self.pairs]

    def is_gone(self, page: PageInfo) -> bool:
        """Of an unpaired page."""
        return page.name in self._found.missing or self.was_here(page)

    def _is_left_over(self, page: PageInfo) -> bool:
        """Whether a run gave an unpaired page another name, and was killed before it removed this one."""
        return (page.name, page.digest) in self._renamed and self.is_gone(page)

    def was_here(self, page: PageInfo) -> bool:
        """Whether the survey would have found its files."""
        folder, path = self._found.folder, self.moved_folders.get(page.folder) or source_path(page) or page.folder
        return bool(folder and path) and PurePath(path).is_relative_to(folder)

    def pair_by(
        self,
        key_of_found: Callable[[FoundPage], Hashable],
        key_of_stored: Callable[[PageInfo], Hashable],
        accepts: Callable[[FoundPage, PageInfo], bool] = lambda page, old: True,
    ) -> list[FoundPage]:
        """Pairs the pages that alone have one key on their side. None is no key. Returns the found ones."""
        found, stored = _groups(self.new, key_of_found), _groups(self.unpaired.values(), key_of_stored)
        unique = (key for key, pages in found.items() if key and len(pages) == len(stored.get(key, ())) == 1)
        paired = [(found[key][0], stored[key][0]) for key in unique if accepts(found[key][0], stored[key][0])]
        for page, old in paired:
            self.pair(page, old)
        return [page for page, _ in paired]

    def pair(self, page: FoundPage, old: PageInfo) -> None:
        if earlier := self.pairs.get(page.name):
            self.unpaired[earlier.name] = earlier
            self.in_place.discard(page.name)
        self.pairs[page.name] = self.unpaired.pop(old.name)

    def _is_in_place(self, page: FoundPage, old: PageInfo) -> bool:
        """`text/1.txt` and `pages/1.txt` have one place, but may be two pages if they are indexed apart."""
        return PurePath(page.folder).is_relative_to(old.folder) or self.is_gone(old) or page.has_files_of(old)

    def _pair_legacy_pages(self) -> None:
        """Their volume may be one that a folder had before it was renamed, so their short name has to do."""
        for page in self.new:
            old = self.unpaired.get(page.name)
            if old and old.state.is_legacy and not old.state.file and old.folder == page.folder:
                self.pair(page, old)

    def _absorbed_pages(self) -> dict[str, list[PageInfo]]:
        wanted = {place: page for page in self._found.pages for place in page.absorbed}
        by_full_name = {joined_name(page.volume, name): page for (_, name), page in wanted.items()}

        def successor(old: PageInfo) -> FoundPage | None:
            if (page := wanted.get(place_of(old))) and (old.folder == page.folder or self.was_here(old)):
                return page
            page = by_full_name.get(old.full_name)  # its folder has moved
            return page if page and page.has_files_of(old) else None

        absorbed: dict[str, list[PageInfo]] = defaultdict(list)
        for old in list(self.unpaired.values()) if wanted else ():
            if page := successor(old):
                absorbed[page.name].append(old)
                self.pairs.setdefault(page.name, self.unpaired.pop(old.name))
        return dict(absorbed)

    def _pair_moved_volumes(self) -> None:
        """The likeliest move goes first."""
        for _, pairs in sorted(self._moves(), key=lambda move: (-move[0], not _keeps_names(move[1]))):
            for page, old in pairs:
                if page.name not in self.pairs and old.name in self.unpaired:
                    self.pair(page, old)
                    if old.name in self._found.missing and old.folder != page.folder:
                        self.moved_folders[old.folder] = page.folder

    def _moves(self) -> Iterator[tuple[int, list[tuple[FoundPage, PageInfo]]]]:
        """For each volume that may have moved, how many of its pages are the same, and all its namesakes.

        Its old files must be gone, and half of its pages be the same. A copy counts only under the same full names,
        and if all its pages are the same.
        """
        found = _groups(self.new, lambda page: page.place[0])
        stored: dict[Hashable, dict[str, PageInfo]] = defaultdict(dict)
        holders = defaultdict(list)
        for old in self.unpaired.values() if found else ():
            folders, name = place_of(old)
            stored[folders][name] = old
            holders[name, old.digest].append(folders)
        for pages in found.values():
            keys = [(page.place[1], digest) for page in pages for digest in page.digests]
            for folders, same in Counter(folders for key in keys for folders in holders.get(key, ())).items():
                volume = stored[folders]
                if 2 * same < min(len(pages), len(volume)):
                    continue
                pairs = [(page, volume[page.place[1]]) for page in pages if page.place[1] in volume]
                is_gone, is_same = all(self.is_gone(old) for _, old in pairs), same == len(pairs)
                if (is_gone and (is_same or 2 * same >= len(volume))) or (is_same and _keeps_names(pairs)):
                    yield same, pairs

    def _pair_renamed_files(self) -> None:
        self.pair_by(
            lambda page: page.digest, lambda old: self.is_gone(old) and not self._is_left_over(old) and old.digest
        )

    def _pair_nameless_pages(self) -> None:
        """Of a page whose row was damaged, only the short name may be left."""
        for name_of in (lambda page: page.full_name, lambda page: page.name):
            self.pair_by(name_of, lambda old: not old.folder and old.name)


def _keeps_names(pairs: Iterable[tuple[FoundPage, PageInfo]]) -> bool:
    return all(page.full_name == old.full_name for page, old in pairs)


def _groups(items: Iterable[Item], key: Callable[[Item], Hashable]) -> dict[Hashable, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups
