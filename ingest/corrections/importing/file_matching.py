"""Which page a file of corrections is for, where it does not say so itself. Its name, its folders and its text tell."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from kws_index.core.page import Notes
from kws_index.core.page_names import bare_name, joined_name, volume_folders, volume_in
from kws_index.core.stored import PageInfo, source_path
from kws_index.core.text import shared_length
from kws_index.ingest.corrections.alignment import RELATED, align, has_every_box, mean_similarity
from kws_index.ingest.corrections.correction_set import Basis, Correction, CorrectionSet, Snapshot
from kws_index.ingest.corrections.destination import Destination, destinations_by_name
from kws_index.ingest.corrections.importing.correction_files import CorrectionFile

_UNREAD = {Basis.TRANSCRIPT: 0.5, Basis.LEGACY: RELATED}
"""How well a scan that is still to be read counts as fitting a file. Format 2 saved files for stored pages only."""
_SURE_FIT = 0.7  # the next entry of a register reaches about 0.5
_SAME_LAYOUT_BONUS = 1  # so that a page with the file's very boxes beats any that only has a similar text


@dataclass(frozen=True)
class Elsewhere:
    """The store's other collections."""

    names: Collection[str] = ()
    pages_called: Callable[[str], list[Destination]] = lambda name: []
    """Their pages that have a name, whatever the volume."""


class FileMatcher:
    def __init__(
        self, collection: str, pages: Sequence[Destination], elsewhere: Elsewhere, notes: Notes, is_for_collection: bool
    ) -> None:
        """`kws index` names a folder for one collection. The editor's serves the whole store."""
        self._collection, self._elsewhere, self._notes = collection, elsewhere, notes
        self._is_for_collection = is_for_collection
        self.named = destinations_by_name(pages)
        self._by_bare_name: dict[str, list[Destination]] = defaultdict(list)
        for page in pages:
            for name in {bare_name(name) for name in (page.info.name, *page.info.state.former_names)}:
                self._by_bare_name[name].append(page)

    def page_for(self, file: CorrectionFile) -> Destination | None:
        """Of the pages that have the file's name, the one that its folders name, or else the one that its text fits."""
        name, folders = file.source.name, tuple(filter(None, file.source.volume.split("/")))
        same_name = self._pages_called(file)
        in_volume = self._in_matching_volume(same_name, folders, name)
        is_in_others_subfolder = bool(folders) and folders[0] in self._elsewhere.names and not in_volume
        if not file.unrecorded() or is_in_others_subfolder:
            return None
        ranks = {page: (fit_of(file, page), page.is_in_run, page.info.name == name) for page in in_volume or same_name}
        best = max(ranks, key=ranks.__getitem__, default=None)
        fit = ranks[best][0] if best else -1
        if folders[:1] != (self._collection,) and self._fits_another_collection(file, fit):
            warning = "Corrected pages that fit a page of another collection better, left out"
            self._notes.warn(warning, str(file.source), self._is_for_collection and bool(best))
            return None
        if best and best.info.state.is_recognised and _was_read_from(best.info, file.path):
            self._notes.warn("Files that are their pages' own recognised text, and so no corrections", str(file.source))
            return None
        if best and list(ranks.values()).count(ranks[best]) == 1:
            goes_by_name = self._is_for_collection or best.info.state.has_legacy_corrections
            if fit >= RELATED or (goes_by_name and len(in_volume) == 1):
                return best
        self._notes.warn("Corrected pages that match no one page here, left out", str(file.source))
        return None

    def newcomer_for(self, file: CorrectionFile) -> Destination | None:
        """A new or changed page that the file surely fits, as when its volume is indexed after another."""
        changed = (page for page in self._pages_called(file) if page.is_changed and page.snapshot)
        fitting = [page for page in changed if fit_of(file, page) >= _SURE_FIT]
        return page if fitting and (page := self.page_for(file)) in fitting else None

    def _pages_called(self, file: CorrectionFile) -> list[Destination]:
        """The file itself may once have been indexed as a page. It is then meant for another, if there is one."""
        pages = self._by_bare_name.get(file.source.name, [])
        return [page for page in pages if not _was_read_from(page.info, file.path)] or pages

    def _fits_another_collection(self, file: CorrectionFile, fit: float) -> bool:
        """`fit` is that of the best page here."""
        if self._is_for_collection and file.basis is Basis.TRANSCRIPT and fit >= RELATED:  # as the user says
            return False
        to_beat = max(fit, RELATED) if self._is_for_collection else fit
        return any(fit_of(file, page) > to_beat for page in self._elsewhere.pages_called(file.source.name))

    def _in_matching_volume(self, pages: list[Destination], folders: tuple[str, ...], name: str) -> list[Destination]:
        """Those whose volume ends most like a file's folders. The first folder may be named after the collection."""
        if not folders:
            return pages
        below = folders[1:] if folders[0] == self._collection else folders
        for path in dict.fromkeys((below, folders)):
            if (page := self.named.get(joined_name("/".join(path), name))) and page in pages:
                return [page]
        shared = [shared_length(volume_in(page.info.full_name).split("/")[::-1], folders[::-1]) for page in pages]
        best = [page for page, length in zip(pages, shared, strict=True) if length == max(1, *shared)]
        return best or ([] if below else pages)


def fit_of(file: CorrectionFile, page: Destination) -> float:
    """The mean similarity of the file's lines with the page's, and more if the two have the same boxes."""
    if not page.snapshot:
        return _UNREAD[file.basis]
    corrections = tuple(Correction("", 0, number, line) for number, line in file.unrecorded())
    given = CorrectionSet("", Snapshot.of(file.page), corrections, 0, basis=Basis.TRANSCRIPT)
    similarity = mean_similarity(given, page.snapshot, align(given, page.snapshot).pairs)
    return similarity + (_SAME_LAYOUT_BONUS if has_every_box(given.snapshot, page.snapshot) else 0)


def _was_read_from(page: PageInfo, path: PurePath) -> bool:
    """Before format 3 a page's file was not stored, and its volume has to tell."""
    if page.state.file:
        return source_path(page) == str(path)
    return volume_folders(PurePath(page.folder, volume_in(page.full_name))) == volume_folders(path.parent)
