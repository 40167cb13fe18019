"""Scans that no page has claimed, and which pages the built-in recogniser should read."""

import re
from collections.abc import Callable, Sequence
from functools import cache

from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile
from kws_index.core.limits import MAX_XML_BYTES
from kws_index.core.page import Notes
from kws_index.ingest.sources.imaging.images import SCAN_SUFFIXES, count_sheets, strip_image_suffix
from kws_index.ingest.sources.page_source import PageSource, Volume
from kws_index.ingest.sources.surveying.inventory import OTHER_IMAGES
from kws_index.ingest.sources.transcripts.text_layer import sheets_with_text

DERIVED = "Images and PDFs that seem to be other versions or parts of a page, left out"

_SMALLER = re.compile(r"[._-](thumb|thumbnail|small|preview)$", re.IGNORECASE)
_VERSIONS = re.compile(r"thumb(nail)?s?|previews?|tiff?|jpeg|png|jp2", re.IGNORECASE)
_LINE = re.compile(rb"<(?:[\w.-]+:)?TextLine[\s>]")
_TEXT_OF_LINE = re.compile(rb"[^\s>]</(?:[\w.-]+:)?Unicode>\s*</[^>]*>\s*</(?:[\w.-]+:)?TextLine>")


class ScanMatcher:
    def __init__(
        self,
        pages: dict[tuple[Volume, str], PageSource],
        volume_of: Callable[[SourceFile], Volume],
        names: set[str],
        listed: set[Volume],
        notes: Notes,
    ) -> None:
        """`names` are all that the pages go by, and the volumes that are `listed` have a METS file."""
        self._pages, self._volume_of, self._notes = pages, volume_of, notes
        self._names = names | {name for _, name in pages}
        self._lines = {strip_image_suffix(part.key) for page in pages.values() for part in page.parts}
        self._volumes = {volume for volume, _ in pages}
        self._of_loose_lines = {volume for (volume, _), page in pages.items() if not page.layout}
        self._exports = self._volumes | listed

    def add(self, files: Sequence[SourceFile], as_pages: bool) -> list[InputError]:
        """Each sheet of a file goes to the page of its name, or else becomes a page. Returns bad files' errors."""
        claimed, errors = {page.scan for page in self._pages.values() if page.image}, []
        scans = [file for file in files if file.suffix in SCAN_SUFFIXES]
        keys = set(map(self._key, scans))
        for file in sorted(scans, key=lambda file: SCAN_SUFFIXES.index(file.suffix)):
            is_loose = as_pages and file not in claimed
            try:
                if (
                    not self._add_sheets(
                        file, is_loose and not (self._is_derived(file) or self._is_version(file, keys))
                    )
                    and is_loose
                ):
                    self._notes.warn(DERIVED, str(file))
            except InputError as error:
                errors += [error] * as_pages
        if not as_pages:
            return errors
        self._mark_unread()
        if all(page.is_scan for page in self._pages.values()):
            others = [file for file in files if file.suffix in OTHER_IMAGES and self._key(file) not in self._pages]
            errors += [
                InputError(f"{file}: this kind of image is not read. Save it as JPEG or PNG.") for file in others
            ]
        return errors

    def _key(self, file: SourceFile, sheet: int | None = None) -> tuple[Volume, str]:
        return self._volume_of(file), file.path.stem + ("" if sheet is None else f"-{sheet + 1}")

    def _add_sheets(self, file: SourceFile, may_be_pages: bool) -> bool:
        """Whether a page took any. Where another scan has one of their names, all are named with their suffix."""
        if not (may_be_pages or self._key(file, 0) in self._pages):
            return False
        count = count_sheets(file)
        sheets = [None] if count == 1 and file.suffix != ".pdf" else list(range(count))
        keys = [self._key(file, sheet) for sheet in sheets]
        rivals = [page.scan for key in keys if (page := self._pages.get(key)) and page.is_bare]
        is_copy = all(self._key(rival) == self._key(file) and count_sheets(rival) == count for rival in set(rivals))
        if rivals and not is_copy:
            keys = [(self._volume_of(file), f"{file.path.name}-{number}") for number in range(1, count + 1)]
        is_taken = False
        for key, sheet in zip(keys, sheets, strict=True):
            page = self._pages.setdefault(key, PageSource(key[1], file.root)) if may_be_pages else self._pages.get(key)
            if page and page.root == file.root and page.image in (None, file.path):
                page.image, page.sheet, is_taken = file.path, sheet, True
        return is_taken

    def _is_derived(self, file: SourceFile) -> bool:
        """Exports hold thumbnails, binarised copies, line images and printouts beside their pages."""
        volume, stem = self._key(file)
        if file.suffix == ".pdf":
            is_printout = (*volume, stem) in self._volumes or (volume in self._volumes and stem in volume[-1:])
            own = self._pages.get((volume, stem))
            return is_printout or (stem in self._names and not (own and own.format and not own.image))
        if volume in self._of_loose_lines:
            return True
        if not any(volume[:depth] in self._exports for depth in range(len(volume) + 1)):
            return False
        starts = [stem[: mark.start()] for mark in re.finditer("[._-]", stem)]
        return stem in self._lines or not self._names.isdisjoint((stem, *starts, *volume[-1:]))

    def _is_version(self, file: SourceFile, keys: set[tuple[Volume, str]]) -> bool:
        """Whether its name or folder says that it is another scan's thumbnail, or that scan in another format."""
        volume, stem = self._key(file)
        original = volume[:-1] if volume and _VERSIONS.fullmatch(volume[-1]) else volume, _SMALLER.sub("", stem)
        return original != (volume, stem) and original in keys

    def _mark_unread(self) -> None:
        """A layout is not read where its neighbours have matrices, since its own are then missing."""
        with_matrices = {volume for (volume, _), page in self._pages.items() if page.parts}
        for (volume, _), page in self._pages.items():
            page.is_scan = page.is_bare or bool(page.image and volume not in with_matrices and _lacks_text(page))


def use_text_layers(pages: Sequence[PageSource], with_text: Callable[[SourceFile], set[int]] | None = None) -> None:
    """A sheet of a PDF that has text takes that as its transcript."""
    with_text = with_text or cache(sheets_with_text)
    for page in (page for page in pages if page.is_bare and page.scan.suffix == ".pdf"):
        if page.sheet in with_text(page.scan):
            page.layout, page.is_scan = page.scan, False


def _lacks_text(page: PageSource) -> bool:
    """Whether most lines of its layout have none."""
    try:
        data = page.file.read(MAX_XML_BYTES) if page.has_xml_layout else b""
        if 2 * len(_TEXT_OF_LINE.findall(data)) > len(_LINE.findall(data)):  # spares most files a second parse
            return False
        lines = page.layout_page(data).lines
    except InputError:  # reported when the page itself is read
        return False
    return not lines or 2 * sum(bool((line.text or "").strip()) for line in lines) < len(lines)
