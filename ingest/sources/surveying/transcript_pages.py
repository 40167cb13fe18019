"""Makes pages of a folder's transcripts, or gives them to the pages that they transcribe."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import NamedTuple, Protocol

from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile
from kws_index.core.text import natural_key
from kws_index.ingest.sources.imaging.images import (
    IMAGE_SUFFIXES,
    SCAN_SUFFIXES,
    SHEET_MARK,
    count_sheets,
    strip_image_suffix,
)
from kws_index.ingest.sources.page_source import PageSource, Volume
from kws_index.ingest.sources.surveying.inventory import Inventory, is_about_the_folder
from kws_index.ingest.sources.surveying.same_pages import holders, holds_text_of, text_size, untagged
from kws_index.ingest.sources.transcripts.leaves import Leaf
from kws_index.ingest.sources.transcripts.registry import (
    PLAIN_TEXT,
    TEI,
    TRANSCRIPT_FORMATS,
    TranscriptFormat,
    leaves_of,
)

BESIDE_LAYOUTS = "Text files beside layouts or matrices are not taken as pages unless they are named like one"
WHOLE_COPIES = "Transcripts of a whole volume whose pages have files of their own, left out"
UNPARTED = (
    "Transcripts that have more or fewer pages than their scans. In text, put a form feed or a heading such as "
    "[Page 2] before each page"
)
SAME_SCANS = (
    "Transcripts that fit the same scans as another, and get none. Put each with its scans in a folder of its own"
)

_COVERED = 0.9  # of a text's length, by the pages that it repeats
_KIND_OF_FILE = re.compile(r"[._-](tei|hocr)$", re.IGNORECASE)


class FoundSoFar(Protocol):
    pages: dict[tuple[Volume, str], PageSource]

    def volume(self, file: SourceFile) -> Volume: ...
    def add_page(self, page: PageSource, *aliases: str, volume: Volume | None = None) -> None: ...
    def page_called(self, name: str, volume: Volume) -> PageSource | None: ...


class _Transcript(NamedTuple):
    file: SourceFile
    format: TranscriptFormat
    volume: Volume
    name: str

    def page(self, name: str, place: int | None = None) -> PageSource:
        return PageSource(name, self.file.root, self.file, place=place, format=self.format)


class TranscriptMatcher:
    def __init__(self, found: FoundSoFar, files: Sequence[SourceFile], inventory: Inventory, takes_all: bool) -> None:
        """If it `takes_all`, the user has named these files as transcripts."""
        self._found, self._inventory, self._takes_all = found, inventory, takes_all
        self._scans: dict[Volume, dict[str, SourceFile]] = defaultdict(dict)
        for file in files:
            if file.suffix in SCAN_SUFFIXES:
                self._scans[found.volume(file)].setdefault(file.path.stem, file)
        self._below: dict[Volume, list[PageSource]] = defaultdict(list)
        """The pages of layouts and matrices in each folder and under it."""
        pages = [(volume, page) for (volume, _), page in found.pages.items() if not _may_be_any_table(page)]
        for volume, page in pages:
            for depth in range(len(volume) + 1):
                self._below[volume[:depth]].append(page)
        self._of_loose_lines = {volume for volume, page in pages if not page.layout}
        self._stems: set[tuple[Volume, str]] = set()
        self._free: dict[Volume, dict[str, None]] = {}

    def add(self, formats: Mapping[SourceFile, TranscriptFormat]) -> None:
        self._stems = {(self._found.volume(file), file.path.stem) for file in formats}
        for file, format in sorted(formats.items(), key=lambda pair: TRANSCRIPT_FORMATS.index(pair[1])):
            name = file.path.stem if format is PLAIN_TEXT else _KIND_OF_FILE.sub("", file.path.stem) or file.path.stem
            transcript = _Transcript(file, format, self._found.volume(file), name)
            has_page = self._takes_all or self._has_page(transcript)
            if not has_page and format is not TEI and is_about_the_folder(file):
                continue
            if not has_page and format is PLAIN_TEXT and self._is_stray(transcript):
                self._inventory.notes.inferred[BESIDE_LAYOUTS] += 1
            else:
                self._add(transcript, has_page)

    def _has_page(self, transcript: _Transcript) -> bool:
        """Whether a page or a scan has its name."""
        name, volume = strip_image_suffix(transcript.name), transcript.volume
        return name in self._scans[volume] or bool(self._found.page_called(name, volume))

    def _is_stray(self, transcript: _Transcript) -> bool:
        """Exports hold notes, lists of files, and the text of single lines. A page's name mostly has a number."""
        name, volume = transcript.name, transcript.volume
        if not self._below[volume] or self._found.page_called(untagged(name), volume):
            return False
        starts = [name[: mark.start()] for mark in re.finditer("[._-]", name)]
        is_of_a_line = any(self._found.page_called(start, volume) for start in starts)
        return is_of_a_line or volume in self._of_loose_lines or not any(map(str.isdigit, name))

    def _add(self, transcript: _Transcript, has_page: bool) -> None:
        try:
            leaves = leaves_of(transcript.file, transcript.format)
        except InputError:  # reported when the page itself is read
            self._found.add_page(transcript.page(transcript.name))
            return
        has_one_scan = self._sheets_of(transcript) == 1 or self._found.page_called(transcript.name, transcript.volume)
        is_excerpt = len(leaves) == 1 and leaves[0].number and self._sheets_of(transcript) > 1
        is_one_page = (len(leaves) == 1 and not is_excerpt) or (
            has_one_scan and not any(leaf.page.width for leaf in leaves)
        )
        is_named = has_page or self._found.page_called(untagged(transcript.name), transcript.volume)
        if leaves and not is_named and self._is_whole_copy(transcript, leaves):
            self._add_whole_copy(transcript, leaves)
        elif leaves and is_one_page:
            self._add_one(transcript, leaves[0])
        elif leaves:
            self._add_volume(transcript, dict(enumerate(leaves)))

    def _add_one(self, transcript: _Transcript, leaf: Leaf) -> None:
        """`12.gemini.md` is the page `12`, if only a scan has that name."""
        name, scans = transcript.name, self._scans[transcript.volume]
        page, sheets = transcript.page(name), self._sheets_of(transcript)
        if sheets > 1:
            self._inventory.notes.warn(UNPARTED, str(transcript.file))
        shorter = strip_image_suffix(name) if strip_image_suffix(name) != name else untagged(name)
        is_free = (transcript.volume, shorter) not in self._stems and not self._has_name(shorter, transcript.volume)
        if name not in scans and shorter in scans and is_free and transcript.format is not PLAIN_TEXT:
            page.name = shorter
        if sheets == 1 and scans[name].suffix == ".pdf":
            page.image, page.sheet = scans[name].path, 0
        self._found.add_page(page, *[shorter] * (shorter in scans), *filter(None, [_stem_of(leaf.page.image)]))

    def _add_volume(self, transcript: _Transcript, leaves: Mapping[int, Leaf]) -> None:
        """By their places in the file. A page is named after its scan, and is one with all else of that name."""
        volume, names = self._scans_in_order(transcript, list(leaves.values()))
        taken = [page for name in names if (page := self._found.pages.get((volume, name))) and page.place is not None]
        if taken and not holds_text_of([leaf.page for leaf in leaves.values()], taken):
            self._inventory.notes.warn(SAME_SCANS, str(transcript.file), bool(self._scans[volume]))
            volume, names = transcript.volume, [f"{transcript.name}-{place + 1}" for place in leaves]
            leaves = {place: Leaf(replace(leaf.page, image="")) for place, leaf in leaves.items()}
        is_first = True
        for (place, leaf), name in zip(leaves.items(), names, strict=True):
            if leaf.page.lines or leaf.page.width:
                page = transcript.page(name, place)
                page.absorbed, is_first = [(transcript.file.path, transcript.file.path.stem)] * is_first, False
                self._found.add_page(page, *filter(None, [_stem_of(leaf.page.image), leaf.label]), volume=volume)

    def _scans_in_order(self, transcript: _Transcript, leaves: Sequence[Leaf]) -> tuple[Volume, list[str]]:
        """The volume of its pages, and the name of each."""
        volume, name, sheets = transcript.volume, transcript.name, self._sheets_of(transcript)
        if named := self._named_scans(transcript, leaves):
            return named
        numbers = [leaf.number for leaf in leaves]
        is_numbered = all(numbers) and numbers == sorted(set(numbers)) and sheets != len(leaves)
        names = [f"{name}-{number}" for number in (numbers if is_numbered else range(1, len(leaves) + 1))]
        if sheets or names[0] in self._scans[volume]:
            fits = not sheets or sheets == len(leaves) or (is_numbered and numbers[-1] <= sheets)
            self._inventory.notes.warn(UNPARTED, str(transcript.file), not fits)
            return volume, names
        if free := self._free_scans_for(transcript, leaves):
            return free
        self._inventory.notes.warn(UNPARTED, str(transcript.file), bool(self._free_scans(volume)))
        return volume, names

    def _named_scans(self, transcript: _Transcript, leaves: Sequence[Leaf]) -> tuple[Volume, list[str]] | None:
        """If each page names one. They may lie in the folder that it gives, or in one of the file's name."""
        images = [_stem_of(leaf.page.image) for leaf in leaves]
        if not all(images) or len(set(images)) < len(images):
            return None
        given = PurePosixPath(leaves[0].page.image.replace("\\", "/")).parent.name
        folders = ((*transcript.volume, name) for name in (given, transcript.name))
        return next((folder for folder in folders if images[0] in self._scans[folder]), transcript.volume), images

    def _free_scans_for(self, transcript: _Transcript, leaves: Sequence[Leaf]) -> tuple[Volume, list[str]] | None:
        """Those that have the pages' labels, or else as many as there are pages."""
        labels, name = [leaf.label for leaf in leaves], transcript.name
        for folder in ((*transcript.volume, name), transcript.volume):
            free = self._free_scans(folder)
            if len(set(labels)) == len(labels) and all(label in free for label in labels):
                return folder, labels
            starting = (scan for scan in free if scan.startswith(name))
            own = [scan for scan in starting if not (name[-1:].isdigit() and scan[len(name) :][:1].isdigit())]
            for scans in (own, free):
                if len(scans) == len(leaves):
                    self._inventory.notes.inferred[f"The pages of {transcript.file} go with its scans in turn"] = 0
                    return folder, list(scans)
        return None

    def _free_scans(self, volume: Volume) -> dict[str, None]:
        """The images that have no text under their own names, in their order."""
        if volume not in self._free:
            images = (name for name, file in self._scans[volume].items() if file.suffix in IMAGE_SUFFIXES)
            free = (name for name in images if (volume, name) not in self._stems and not self._has_name(name, volume))
            self._free[volume] = dict.fromkeys(sorted(free, key=natural_key))
        return self._free[volume]

    def _has_name(self, name: str, volume: Volume) -> bool:
        """Whether a page of layouts or matrices has."""
        page = self._found.page_called(name, volume)
        return bool(page and not page.format)

    def _is_whole_copy(self, transcript: _Transcript, leaves: Sequence[Leaf]) -> bool:
        """Transkribus, for one, exports a document as TEI, DOCX and text beside the folder of its pages."""
        names_its_pages = self._has_name(_stem_of(leaves[0].page.image), transcript.volume) and len(leaves) > 1
        pages = self._pages_under(transcript)
        return bool(pages) and not names_its_pages and holds_text_of([leaf.page for leaf in leaves], pages)

    def _pages_under(self, transcript: _Transcript) -> list[PageSource]:
        return self._below[(*transcript.volume, transcript.name)] or self._below[transcript.volume]

    def _add_whole_copy(self, transcript: _Transcript, leaves: Sequence[Leaf]) -> None:
        """A leaf whose text no page has is a page of its own."""
        pages = sorted(self._pages_under(transcript), key=lambda page: natural_key(str(page)))
        held, sizes = defaultdict[int, list[PageSource]](list), Counter[int]()
        if len(pages) == len(leaves) > 1:
            held.update({place: [page] for place, page in enumerate(pages)})
        else:
            for page, found in zip(pages, holders([leaf.page for leaf in leaves], pages), strict=True):
                if found:
                    held[found[0]].append(page)
                    sizes[found[0]] += found[1]
        rest = {}
        for place, leaf in enumerate(leaves):
            if len(held[place]) == 1 and (not sizes or 3 * sizes[place] > text_size(leaf.page)):
                held[place][0].others.append(transcript.page(held[place][0].name, place))
            elif sizes[place] > _COVERED * text_size(leaf.page):
                self._inventory.notes.warn(WHOLE_COPIES, str(transcript.file))
                self._inventory.told.add(transcript.file)
            else:
                rest[place] = leaf._replace(number=leaf.number or place + 1)
        if len(leaves) == 1 and rest:
            self._add_one(transcript, leaves[0])
        elif rest:
            self._add_volume(transcript, rest)

    def _sheets_of(self, transcript: _Transcript) -> int:
        """Of the scan that has its name."""
        scan = self._scans[transcript.volume].get(transcript.name)
        try:
            return count_sheets(scan) if scan else 0
        except InputError:  # reported when the scan itself is read
            return 0


def _may_be_any_table(page: PageSource) -> bool:
    """Numbers in CSV, with no layout and no alphabet."""
    return not page.layout and all(part.format.name == "CSV" and not part.symbols for part in page.parts)


def _stem_of(image: str) -> str:
    """Empty for an address that names no file."""
    file, _, sheet = image.partition(SHEET_MARK)
    path = PurePosixPath(file.replace("\\", "/"))
    if sheet.isdecimal():
        return f"{path.stem}-{sheet}"
    return path.stem if path.suffix.lower() in IMAGE_SUFFIXES or not (path.suffix or path.parent.name) else ""
