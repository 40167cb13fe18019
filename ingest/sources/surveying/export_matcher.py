"""Which layout, transcript, matrices, alphabet and scan belong together."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import TypeVar

from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile, former_path
from kws_index.core.limits import MAX_XML_BYTES
from kws_index.core.page import Notes
from kws_index.core.page_names import FOLDERS_BY_KIND
from kws_index.core.text import shared_length
from kws_index.ingest.sources.imaging.images import IMAGE_SUFFIXES, RARER_SUFFIXES, SCAN_SUFFIXES, strip_image_suffix
from kws_index.ingest.sources.layout.mets import Mets, read_mets
from kws_index.ingest.sources.layout.reader import Heads, LayoutFile, sniff_layout
from kws_index.ingest.sources.matrices.formats import Holds, MatrixFormat, format_by_name, is_of_format
from kws_index.ingest.sources.matrices.kaldi import list_entries
from kws_index.ingest.sources.matrices.symbols import FILE_NAMES, read_symbols
from kws_index.ingest.sources.page_source import UNRANKED, MatrixPart, PageSource, Volume
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.ingest.sources.surveying.inventory import Inventory, is_about_the_folder
from kws_index.ingest.sources.surveying.same_pages import join_same_pages
from kws_index.ingest.sources.surveying.transcript_pages import TranscriptMatcher
from kws_index.ingest.sources.transcripts.registry import transcript_format
from kws_index.ingest.sources.unread import ScanMatcher

Lists = list[tuple[Volume, Mets]]
"""Each METS file, with its volume."""
Item = TypeVar("Item")


@dataclass
class Survey:
    pages: list[PageSource] = field(default_factory=list)
    """In reading order."""
    errors: list[InputError] = field(default_factory=list)
    """Files that could not be given to any page."""
    notes: Notes = field(default_factory=Notes)
    folder: Path | None = None
    """The folder or archive, if all of it was surveyed."""


class ExportMatcher:
    def __init__(self, root: Path, files: list[SourceFile], settings: ReadSettings, survey: Survey) -> None:
        self.root, self.files, self.settings, self.survey = root, files, settings, survey
        self.pages: dict[tuple[Volume, str], PageSource] = {}
        self.by_alias: dict[str, list[tuple[Volume, PageSource]]] = defaultdict(list)
        self._inventory = Inventory(survey.notes)
        self.symbols = [(self.volume(file), file) for file in files if file.path.name.lower() in FILE_NAMES]
        if settings.alphabet:
            given = SourceFile(settings.alphabet.parent, PurePosixPath(settings.alphabet.name))
            read_symbols(given.read(), str(given))  # a fault here is not one page's
            self.symbols = [((), given)]
            self._inventory.told.update(file for file in files if Path(str(file)) == settings.alphabet)

    def match(self, known: Heads, with_scans: bool, takes_all: bool) -> list[tuple[Volume, PageSource]]:
        """If it `takes_all`, a transcript is a page whatever its name."""
        heads = [(file, *known[file]) for file in self.files if file in known]
        self._add_layouts(filter(None, (sniff_layout(*head) for head in heads)))
        for file in self.files:
            try:
                self._add_matrices(file)
            except InputError as error:
                self.survey.errors.append(error)
        self._add_transcripts(known, takes_all)
        self._add_images()
        self._join_same_pages()
        lists = self._read_lists([file for file, root, _ in heads if root == "mets"])
        self._add_scans(lists, with_scans)
        self._put_in_volumes(lists)
        return [(volume, page) for (volume, _), page in self.pages.items()]

    def match_corrections(self, known: Heads) -> list[tuple[Volume, PageSource]]:
        """Each is a page's true text, so a second file for a page adds nothing."""
        heads = [(file, *known[file]) for file in self.files if file in known]
        self._add_layouts(filter(None, (sniff_layout(*head) for head in heads)))
        self.files = [file for file in self.files if file.suffix == ".txt" and not is_about_the_folder(file)]
        self._add_transcripts({}, takes_all=True)
        for other in (other for page in self.pages.values() for other in page.others):
            self.survey.notes.warn("Second layout files for one page, left out", str(other))
        return [(volume, replace(page, others=[])) for (volume, _), page in self.pages.items()]

    def tell_the_rest(self, heads: Heads) -> None:
        told = self._inventory.told
        told.update(file for page in self.pages.values() for file in page.files)
        told.update(part.symbols for page in self.pages.values() for part in page.parts if part.symbols)
        errors = {str(error).partition(": ")[0] for error in self.survey.errors}
        rest = (file for file in self.files if file.suffix not in (*SCAN_SUFFIXES, ".zip") and str(file) not in errors)
        self._inventory.tell(rest, {file: root for file, (root, _) in heads.items()})

    def add_page(self, page: PageSource, *aliases: str, volume: Volume | None = None) -> None:
        """A second one of its name is a further transcript of the first."""
        volume = self.volume(page.file) if volume is None else volume
        first = self.pages.get((volume, page.name))
        if page.format and not first:
            named = self.page_called(strip_image_suffix(page.name), volume)
            first = named if named and not named.format else None
        if first:
            first.add_other(page)
            return
        self.pages[volume, page.name] = page
        for alias in dict.fromkeys(map(_bare_name, (page.name, *aliases))):
            self.by_alias[alias].append((volume, page))

    def page_called(self, name: str, volume: Volume) -> PageSource | None:
        """In that very volume."""
        found = [page for own, page in self.by_alias.get(name, ()) if own == volume]
        return self.pages.get((volume, name)) or (found[0] if len(found) == 1 else None)

    def volume(self, file: SourceFile) -> Volume:
        archive = () if file.root == self.root else file.root.relative_to(self.root).with_suffix("").parts
        return tuple(part for part in (*archive, *file.path.parts[:-1]) if part.lower() not in FOLDERS_BY_KIND)

    def _add_layouts(self, layouts: Iterable[LayoutFile]) -> None:
        for layout in sorted(layouts, key=lambda layout: layout.root != "PcGts"):
            stem = layout.file.path.stem
            bare = stem.removesuffix(".page").removesuffix(".alto")
            for place, page_id in enumerate(layout.page_ids):
                self.add_page(PageSource(f"{stem}-{place + 1}", layout.file.root, layout.file, place=place), page_id)
            if not layout.page_ids:
                self.add_page(PageSource(stem, layout.file.root, layout.file), bare, *layout.aliases)

    def _add_transcripts(self, heads: Heads, takes_all: bool) -> None:
        taken = {file for page in self.pages.values() for file in page.files}
        files = [file for file in self.files if file.path.name.lower() not in FILE_NAMES and not format_by_name(file)]
        formats = {file: transcript_format(file, heads.get(file, ("", ""))[0]) for file in files if file not in taken}
        matcher = TranscriptMatcher(self, self.files, self._inventory, takes_all)
        matcher.add({file: format for file, format in formats.items() if format})

    def _join_same_pages(self) -> None:
        if joined := set(map(id, join_same_pages(self.pages, lambda page: self.volume(page.scan)))):
            for entries in self.by_alias.values():
                entries[:] = [entry for entry in entries if id(entry[1]) not in joined]

    def _read_lists(self, files: list[SourceFile]) -> Lists:
        lists = []
        self._inventory.told.update(files)
        for file in files:
            try:
                lists.append((self.volume(file), read_mets(file.read(MAX_XML_BYTES), str(file))))
            except InputError as error:
                self.survey.notes.warn("METS files that cannot be read, so that pages go by name", str(error))
        return lists

    def _add_scans(self, lists: Lists, as_pages: bool) -> None:
        """What a METS file lists together with a page is another version of that."""
        of_pages = (
            paths
            for volume, listed in lists
            for paths in listed.pages
            if any(self._page_of_path(it, volume) for it in paths)
        )
        names = {*self.by_alias, *(_bare_name(path) for paths in of_pages for path in paths)}
        matcher = ScanMatcher(self.pages, self.volume, names, {volume for volume, _ in lists}, self.survey.notes)
        self.survey.errors += matcher.add(self.files, as_pages)
        for (volume, name), page in self.pages.items():
            if page.is_bare:
                self.by_alias[name].append((volume, page))

    def _put_in_volumes(self, lists: Lists) -> None:
        """Pages that no METS file lists follow those that one does."""
        ranks: dict[int, int] = {}
        for volume, listed in lists:
            for rank, paths in enumerate(listed.pages, 1):
                for page in filter(None, (self._page_of_path(path, volume) for path in paths)):
                    ranks.setdefault(id(page), rank)
                    page.title = page.title or listed.title
        self.survey.notes.inferred += {"Pages are in the order of their METS file": len(ranks)}
        root = folder_name(self.root).encode(errors="replace").decode()
        for (volume, _), page in self.pages.items():
            if (former := former_path(page.file)) != page.file.path:
                page.absorbed.append((former, page.name.replace(page.file.path.stem, former.stem)))
            page.volume, page.rank = "/".join(volume) or root, ranks.get(id(page), UNRANKED)

    def _page_of_path(self, path: str, volume: Volume) -> PageSource | None:
        """Only a page in or below the volume."""
        named = PurePosixPath(path.replace("\\", "/"))
        below = tuple(part for part in named.parts[:-1] if part.lower() not in FOLDERS_BY_KIND)
        page = self._page_named(named.stem, volume + below) or self.pages.get((volume, named.stem))
        return page if page and self.volume(page.file)[: len(volume)] == volume else None

    def _add_matrices(self, file: SourceFile) -> None:
        format = format_by_name(file)
        if format is None or not is_of_format(file, format):
            if format or file.suffix == ".scp":
                self.survey.notes.warn("Files that hold no matrix, left alone", str(file))
                self._inventory.told.add(file)
            return
        volume, stem = self.volume(file), file.path.stem
        part = MatrixPart(file, format, self._symbols_for(file, format, volume))
        if format.holds is Holds.PAGE:
            (self._page_named(_bare_name(stem), volume) or self._loose_page(file, stem)).parts.append(part)
        elif format.holds is Holds.LINE:
            self._add_line(part, str(file.path.with_suffix("")), stem)
        else:
            with file.open(limit=None) as stream:
                for key, span in list_entries(stream, str(file)):
                    self._add_line(replace(part, span=span), key, stem.removesuffix(".ark"))

    def _add_line(self, part: MatrixPart, key: str, stem: str) -> None:
        """With no layout to go by, `page.line` is split at its first dot, and any other key belongs to its file."""
        volume, (name, dot, line) = self.volume(part.file), _bare_name(key).partition(".")
        page = self._page_of_line(key, volume) or self._page_named(stem, volume)
        page = page or self._loose_page(part.file, name if dot and name else stem)
        page.parts.append(replace(part, key=_bare_name(key) if page.layout else line or name))

    def _symbols_for(self, file: SourceFile, format: MatrixFormat, volume: Volume) -> SourceFile | None:
        """The nearest alphabet, and among equally near ones that of the file's own format."""
        found = _nearest(self.symbols, volume)
        return min(
            found, key=lambda it: (it.path.name != format.alphabet, it.path.parent != file.path.parent), default=None
        )

    def _page_named(self, alias: str, volume: Volume) -> PageSource | None:
        found = _nearest(self.by_alias.get(alias, []), volume)
        found = [page for page in found if page.name == alias] or found
        return found[0] if len(found) == 1 else None

    def _page_of_line(self, key: str, volume: Volume) -> PageSource | None:
        """A key is `page.line`, with any of `._-` between them, or `page/line`, or a line's id alone."""
        folders, name = PurePosixPath(key.replace("\\", "/")).parts[:-1], _bare_name(key)
        if folders != volume[len(volume) - len(folders) :]:
            volume += tuple(
                folder for folder in folders if any(folder in known for known in self._volumes) and folder not in volume
            )
        aliases = [name[:place] for place in range(len(name) - 1, 0, -1) if name[place] in "._-"]
        for alias in (*aliases, *folders[-1:]):
            if page := self._page_named(alias, volume):
                return page
        found = _nearest(self._by_line_id.get(name, []), volume)
        return found[0] if len(found) == 1 else None

    def _loose_page(self, file: SourceFile, name: str) -> PageSource:
        return self.pages.setdefault((self.volume(file), name), PageSource(name, file.root))

    @cached_property
    def _volumes(self) -> set[Volume]:
        return {volume for volume, _ in self.pages}

    @cached_property
    def _by_line_id(self) -> dict[str, list[tuple[Volume, PageSource]]]:
        result = defaultdict(list)
        for (volume, _), page in self.pages.items():
            with suppress(InputError):  # reported when the page itself is read
                for line in page.layout_page().lines if page.layout else ():
                    result[line.id].append((volume, page))
        return result

    def _add_images(self) -> None:
        """Only files that were found here can become scans, whatever path a layout names."""
        images = defaultdict(list)
        for file in self.files:
            if file.suffix in IMAGE_SUFFIXES:
                images[file.root, file.path.stem].append((self.volume(file), file))
        named = [(alias, *entry) for alias, entries in self.by_alias.items() for entry in entries]
        for alias, volume, page in [*((page.name, volume, page) for (volume, _), page in self.pages.items()), *named]:
            if page.image is None and (found := _nearest(images.get((page.root, alias), []), volume)):
                page.image = min(found, key=lambda file: file.suffix in RARER_SUFFIXES).path


def folder_name(path: Path) -> str:
    """The folder's name, or its parent's where that only says `pages` or the like."""
    path = path.resolve()
    names = [path.stem if path.is_file() else path.name, *(parent.name for parent in path.parents)]
    return next((name for name in names if name and name.lower() not in FOLDERS_BY_KIND), "collection")


def _bare_name(path: str) -> str:
    return strip_image_suffix(path.replace("\\", "/").rpartition("/")[2])


def _nearest(candidates: Iterable[tuple[Volume, Item]], volume: Volume) -> list[Item]:
    """Those whose folders share the longest start with a volume's, and then stray from it least."""

    def distance(other: Volume) -> tuple[int, int]:
        shared = shared_length(volume, other)
        return -shared, len(other) - shared

    ranked = [(distance(other), item) for other, item in candidates]
    least = min((rank for rank, _ in ranked), default=None)
    return [item for rank, item in ranked if rank == least]
