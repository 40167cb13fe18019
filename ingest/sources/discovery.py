"""Finds the pages in an export: which layout, matrices, alphabet and scan belong together."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import TypeVar

from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile, list_files, stays_inside
from kws_index.core.limits import MAX_XML_BYTES
from kws_index.core.page import Notes
from kws_index.core.page_names import FOLDERS_BY_KIND
from kws_index.core.text import shared_length
from kws_index.ingest.sources.correction_folders import without_corrections
from kws_index.ingest.sources.imaging.images import IMAGE_SUFFIXES, RARER_SUFFIXES, SCAN_SUFFIXES
from kws_index.ingest.sources.layout.mets import Mets, read_mets
from kws_index.ingest.sources.layout.page_output import CORRECTIONS_MARK
from kws_index.ingest.sources.layout.reader import LAYOUT_SUFFIXES, Heads, LayoutFile, heads_of, sniff_layout
from kws_index.ingest.sources.matrices.formats import FORMATS, Holds, MatrixFormat, format_by_name, is_of_format
from kws_index.ingest.sources.matrices.kaldi import list_entries
from kws_index.ingest.sources.matrices.symbols import FILE_NAMES, read_symbols
from kws_index.ingest.sources.page_source import UNRANKED, MatrixPart, PageSource, Volume, strip_image_suffix
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.ingest.sources.unread import DERIVED, ScanMatcher

_NOTES = ("readme.txt", "license.txt", "licence.txt", "log.txt")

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


class OnlyScansError(InputError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path}: found only scans, and no text or matrices. `kws recognize` reads them.")


def folder_name(path: Path) -> str:
    """The folder's name, or its parent's where that only says `pages` or the like."""
    path = path.resolve()
    names = [path.stem if path.is_file() else path.name, *(parent.name for parent in path.parents)]
    return next((name for name in names if name and name.lower() not in FOLDERS_BY_KIND), "collection")


def discover(
    path: Path, settings: ReadSettings, not_pages: Iterable[Path | None] = (), with_scans: bool = False
) -> Survey:
    """Survey a folder, a zip archive, or one file together with those beside it that it needs.

    `not_pages` are files and folders that serve another purpose, should they lie in it.
    `with_scans` takes in scans that belong to no page, and marks the pages that have nothing but a scan to go by.
    """
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    single = path.is_file() and path.suffix.lower() != ".zip"
    survey = Survey(folder=None if single else path.resolve())
    files = list_files(path.parent, recursive=False) if single else _with_archives(path, survey)
    for other in filter(None, not_pages):
        files = _without(files, other.resolve(), path)
    heads = heads_of(files)
    if not single:
        files = without_corrections(files, heads, survey.notes)
    if single and path.suffix.lower() == ".txt" and not path.name.lower().endswith(".ark.txt"):
        files = [file for file in files if file.suffix in IMAGE_SUFFIXES or file.path.name == path.name]
    if single:
        files = [file for file in files if file.suffix != ".pdf" or file.path.name == path.name]
    volumes = _Matcher(path.parent if single else path, files, settings, survey).match(heads, with_scans)
    if single:
        target = SourceFile(path.parent, PurePosixPath(path.name))
        volumes = [(v, page) for v, page in volumes if target in page.files]
        survey.notes.warnings.pop(DERIVED, None)
        survey.errors = [error for error in survey.errors if str(error).startswith(str(target))]
    survey.pages = sorted((page for _, page in _named_apart(volumes, survey)), key=lambda page: page.order)
    for earlier, later in pairwise(sorted(survey.pages, key=lambda page: page.name)):
        if earlier.name == later.name:
            raise InputError(f"{earlier} and {later} would be the same page. Rename one of them.")
    if not survey.pages and not survey.errors:
        if not with_scans and any(file.suffix in SCAN_SUFFIXES for file in ([target] if single else files)):
            raise OnlyScansError(path)
        kinds = ", ".join(format.suffixes[0] for format in FORMATS)
        scans = f" and no scans ({', '.join(SCAN_SUFFIXES)})" * with_scans
        raise InputError(
            f"{path}: found no PAGE-XML, ALTO, plain text or matrix files ({kinds}){scans}. Check the path."
        )
    return survey


def discover_corrections(path: Path) -> Survey:
    """Each page's `volume` is just its folders below the path. Text files count for the pages that have no layout.

    A file that says whose it is counts whatever its name.
    """
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    is_one_file = path.is_file() and path.suffix.lower() != ".zip"
    survey, root = Survey(folder=None if is_one_file else path.resolve()), path.parent if is_one_file else path
    files = [SourceFile(root, PurePosixPath(path.name))] if is_one_file else _with_archives(path, survey)
    heads = heads_of(files)
    marked = {file: None for file, (_, head) in heads.items() if CORRECTIONS_MARK in head}
    others = [file for file in files if file.suffix in (*LAYOUT_SUFFIXES, ".txt") and file not in marked]
    matcher = _Matcher(root, others, ReadSettings(), survey)
    pages = matcher.match(heads, with_scans=False, with_texts=True)
    pages += [(matcher.volume(file), PageSource(file.path.stem, file.root, file)) for file in marked]
    survey.pages = [replace(page, volume="/".join(volume)) for volume, page in pages if page.layout]
    return survey


def _named_apart(pages: list[tuple[Volume, PageSource]], survey: Survey) -> list[tuple[Volume, PageSource]]:
    if len({page.name for _, page in pages}) == len(pages):
        return pages
    survey.notes.inferred["Pages are named with their folders, since file names repeat"] = len(pages)
    shared = shared_length(*(volume for volume, _ in pages))
    return [(volume, replace(page, name="/".join((*volume[shared:], page.name)))) for volume, page in pages]


def _without(files: list[SourceFile], other: Path, root: Path) -> list[SourceFile]:
    if other == root.resolve() or not other.is_relative_to(root.resolve()):
        return files
    inside = root / other.relative_to(root.resolve())
    return [file for file in files if not (file.root / file.path).is_relative_to(inside)]


def _with_archives(path: Path, survey: Survey) -> list[SourceFile]:
    files = list_files(path)
    for archive in [file for file in files if file.suffix == ".zip" and path.is_dir()]:
        try:
            files += list_files(path / archive.path)
        except InputError as error:
            survey.errors.append(error)
    usable = []
    for file in files:
        if not stays_inside(file.path):
            survey.errors.append(InputError(f"{file}: this path leads out of the archive. Export it again."))
        elif str(file).encode(errors="replace").decode() != str(file):
            survey.errors.append(InputError(f"{str(file)!a}: this file name is not UTF-8. Rename the file."))
        else:
            usable.append(file)
    return usable


class _Matcher:
    def __init__(self, root: Path, files: list[SourceFile], settings: ReadSettings, survey: Survey) -> None:
        self.root, self.files, self.settings, self.survey = root, files, settings, survey
        self.pages: dict[tuple[Volume, str], PageSource] = {}
        self.by_alias: dict[str, list[tuple[Volume, PageSource]]] = defaultdict(list)
        self.symbols = [(self.volume(file), file) for file in files if file.path.name.lower() in FILE_NAMES]
        if settings.alphabet:
            given = SourceFile(settings.alphabet.parent, PurePosixPath(settings.alphabet.name))
            read_symbols(given.read(), str(given))  # a fault here is not one page's
            self.symbols = [((), given)]

    def match(self, known: Heads, with_scans: bool, with_texts: bool = False) -> list[tuple[Volume, PageSource]]:
        heads = [(file, *known[file]) for file in self.files if file in known]
        self._add_layouts(filter(None, (sniff_layout(*head) for head in heads)))
        for file in self.files:
            try:
                self._add_matrices(file)
            except InputError as error:
                self.survey.errors.append(error)
        self._add_plain_texts(with_texts)
        self._add_images()
        lists = self._read_lists([file for file, root, _ in heads if root == "mets"])
        self._add_scans(lists, with_scans)
        self._put_in_volumes(lists)
        return [(volume, page) for (volume, _), page in self.pages.items()]

    def volume(self, file: SourceFile) -> Volume:
        archive = () if file.root == self.root else file.root.relative_to(self.root).with_suffix("").parts
        return tuple(part for part in (*archive, *file.path.parts[:-1]) if part.lower() not in FOLDERS_BY_KIND)

    def _add_layouts(self, layouts: Iterable[LayoutFile]) -> None:
        for layout in sorted(layouts, key=lambda layout: layout.root != "PcGts"):
            stem = layout.file.path.stem
            bare = stem.removesuffix(".page").removesuffix(".alto")
            for place, page_id in enumerate(layout.page_ids):
                self._add_page(PageSource(f"{stem}-{place + 1}", layout.file.root, layout.file, place=place), page_id)
            if not layout.page_ids:
                self._add_page(PageSource(stem, layout.file.root, layout.file), bare, *layout.aliases)

    def _add_plain_texts(self, always: bool) -> None:
        """Only where there are no other pages, since exports hold notes and copies of their text as well."""
        texts = [file for file in self.files if file.suffix == ".txt" and not format_by_name(file)]
        texts = [file for file in texts if file.path.name.lower() not in (*FILE_NAMES, *_NOTES)]
        if (self.pages or self.survey.errors) and not always:
            self.survey.notes.inferred += {"Text files beside layouts or matrices are not taken as pages": len(texts)}
            return
        for file in texts:
            self._add_page(PageSource(file.path.stem, file.root, file), file.path.stem)

    def _add_page(self, page: PageSource, *aliases: str) -> None:
        volume = self.volume(page.file)
        if self.pages.setdefault((volume, page.name), page) is not page:
            self.survey.notes.warn("Second layout files for one page, left out", str(page))
            return
        for alias in dict.fromkeys(map(_bare_name, (page.name, *aliases))):
            self.by_alias[alias].append((volume, page))

    def _read_lists(self, files: list[SourceFile]) -> Lists:
        lists = []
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
                for line in page.read_layout(page.layout.read(MAX_XML_BYTES)).lines if page.layout else ():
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
