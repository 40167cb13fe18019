"""The files of one page."""

import json
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath

from kws_index.core.errors import InputError
from kws_index.core.files import ARCHIVE_ERRORS, SourceFile
from kws_index.core.limits import MAX_UNPACKED_BYTES, MAX_XML_BYTES
from kws_index.core.page import Page
from kws_index.core.page_names import bare_name, joined_name
from kws_index.core.scan_reading import ScanReading
from kws_index.core.stored import page_key
from kws_index.core.textfile import check_size
from kws_index.ingest.sources.imaging.images import SHEET_MARK, file_digest, scan_size, sheet_digest
from kws_index.ingest.sources.layout.outlines import scaled_line
from kws_index.ingest.sources.layout.reader import checked_lines, read_layout
from kws_index.ingest.sources.loaded_source import LoadedSource
from kws_index.ingest.sources.matrices.formats import MatrixFormat
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.ingest.sources.transcripts.cloud_json import SHARES
from kws_index.ingest.sources.transcripts.registry import TRANSCRIPT_FORMATS, TranscriptFormat, read_transcript
from kws_index.ingest.sources.transcripts.text_layer import read_text_layer

UNRANKED = 9_999_999
"""The rank of a page that no METS file lists."""

Volume = tuple[str, ...]
"""The folders that a page lies in, without those that only sort files by kind."""


@dataclass(frozen=True)
class MatrixPart:
    """A matrix file, or one entry of an archive that holds many pages."""

    file: SourceFile
    format: MatrixFormat
    symbols: SourceFile | None
    key: str = ""
    """Names the line, where the bytes themselves do not."""
    span: tuple[int, int] | None = None

    def read(self) -> bytes:
        return self.file.read() if self.span is None else self.file.read_range(*self.span)


@dataclass
class PageSource:
    name: str
    root: Path
    layout: SourceFile | None = None
    parts: list[MatrixPart] = field(default_factory=list)
    image: PurePosixPath | None = None
    place: int | None = None
    """In a layout file that holds several pages, from 0."""
    volume: str = ""
    rank: int = UNRANKED
    title: str = ""
    """Of the METS file that lists it."""
    sheet: int | None = None
    """In an image file or a PDF that holds several pages, from 0."""
    is_scan: bool = False
    """Whether the built-in recogniser is to read it."""
    reading: Path | InputError | None = None
    """Once it has: the file with the `ScanReading`, or why there is none."""
    format: TranscriptFormat | None = None
    """Of a `layout` that is a transcript, and neither PAGE-XML, ALTO nor a PDF."""
    others: list["PageSource"] = field(default_factory=list)
    """Further transcripts of the same page."""
    absorbed: list[tuple[PurePosixPath, str]] = field(default_factory=list)
    """The files and the names of the pages that it would be, were each of its files one page."""
    is_joined: bool = False
    """Whether its scan is read although it has text or matrices."""
    text_for_layout: "PageSource | None" = None
    """For a joined page whose layout has no text, the first of the `others`."""

    @property
    def order(self) -> str:
        return page_key(self.name, self.volume, self.rank)

    @property
    def full_name(self) -> str:
        return joined_name(self.volume, bare_name(self.name))

    @property
    def has_xml_layout(self) -> bool:
        return bool(self.layout and not self.format and self.layout.suffix != ".pdf")

    @property
    def format_rank(self) -> int:
        """Lower for a format that places its words better."""
        return TRANSCRIPT_FORMATS.index(self.format) if self.format else -1

    def layout_page(self, data: bytes | None = None) -> Page:
        """Its layout or its transcript, with no matrices. `data` is that of an XML file, if it has been read."""
        if self.has_xml_layout:
            data = self.file.read(MAX_XML_BYTES) if data is None else data
            return read_layout(data, self.name, str(self), self.place)
        if self.format:
            return replace(self._in_pixels(read_transcript(self.file, self.format, self.place)), name=self.name)
        page = read_text_layer(self.file, self.sheet or 0)
        return replace(page, name=self.name, lines=checked_lines(page.lines, str(self), page.notes))

    def _in_pixels(self, page: Page) -> Page:
        """Where a file gives only shares of the page's size, the scan has the size."""
        if self.image and (page.width, page.height) == (SHARES, SHARES):
            with suppress(InputError):
                width, height = scan_size(self.scan, (0, 0), self.sheet)
                lines = [scaled_line(line, (width / SHARES, height / SHARES)) for line in page.lines]
                return replace(page, lines=lines, width=width, height=height)
        return page

    def add_other(self, other: "PageSource") -> None:
        self.others += [replace(other, others=[], absorbed=[]), *other.others]
        self.absorbed += [(other.file.path, other.name), *other.absorbed]
        if other.image and not self.image and other.root == self.root:
            self.image, self.sheet = other.image, other.sheet

    def __str__(self) -> str:
        return str(self.file)

    @property
    def file(self) -> SourceFile:
        return self.layout or (self.parts[0].file if self.parts else self.scan)

    @property
    def files(self) -> list[SourceFile]:
        files = [self.layout, self.scan if self.image else None, *(part.file for part in self.parts)]
        return [file for file in files if file] + [other.file for other in self.others]

    @property
    def further_texts(self) -> list["PageSource"]:
        return [other for other in self.others if other is not self.text_for_layout]

    def join_scan(self) -> None:
        """Has its scan read beside its text or its matrices."""
        self.text_for_layout = self.others[0] if self.is_scan and self.others else self.text_for_layout
        self.is_scan = self.is_joined = True

    @property
    def is_bare(self) -> bool:
        """Whether it is a scan and no more."""
        return not (self.layout or self.parts)

    @property
    def lacks_its_scan(self) -> bool:
        """Whether it was to be joined to its scan, and that could not be read."""
        return self.is_joined and isinstance(self.reading, InputError)

    @property
    def scan(self) -> SourceFile:
        assert self.image
        return SourceFile(self.root, self.image)

    @property
    def image_name(self) -> str:
        return f"{self.image or ''}" + ("" if self.sheet is None else f"{SHEET_MARK}{self.sheet + 1}")

    @property
    def scan_digest(self) -> str:
        """Empty if it has no scan that can be read."""
        with suppress(InputError):
            return sheet_digest(self.scan, self.sheet) if self.image else ""
        return ""

    def pixels_digest(self) -> str:
        """For a scan that is to be read. Unlike `scan_digest`, it covers the whole of a large file."""
        return file_digest(self.scan) if self.sheet is None else sheet_digest(self.scan, self.sheet)

    def scan_reading(self) -> ScanReading:
        if not isinstance(self.reading, Path):
            raise self.reading or InputError(f"{self}: the scan has not been read. Run the same command again.")
        try:
            return ScanReading.unpack(self.reading.read_bytes())
        except ARCHIVE_ERRORS as error:
            raise InputError(f"{self}: its reading in {self.reading} is lost. Run the same command again.") from error

    @property
    def folder(self) -> Path:
        return self.root.resolve()

    @property
    def alphabet_source(self) -> object:
        """Pages for which this is equal have the same labels. None if there is no matrix."""
        if self.is_scan and not self.lacks_its_scan:
            of_matrices = self.parts[0].symbols if self.parts else None
            return ("scans", of_matrices) if isinstance(self.reading, Path) else None
        return (self.parts[0].symbols,) if self.parts else None

    @property
    def may_be_recognised(self) -> bool:
        return False

    def layout_bytes(self) -> bytes:
        """What changes when its layout does. For one page of a transcript, that is not the whole file."""
        if self.has_xml_layout or (self.format and self.place is None):
            return self.file.read(self.format.most_bytes if self.format else MAX_XML_BYTES)
        page = self.layout_page()
        lines = [(line.id, line.text, line.shape, line.words, line.expansions, line.doubts) for line in page.lines]
        return json.dumps([lines, [line.aside for line in page.lines], page.width, page.height]).encode()

    def load(self, settings: ReadSettings) -> LoadedSource:
        symbols = {file: file.read() for file in dict.fromkeys(part.symbols for part in self.parts) if file}
        layout = self.layout_bytes() if self.layout else b""
        parts, size = [], 0
        for part in self.parts:
            parts.append(part.read())
            size += len(parts[-1])
            check_size(f"{self}, with its matrices", size, MAX_UNPACKED_BYTES)
        return LoadedSource(self, settings, layout, parts, symbols)

    def read(self, settings: ReadSettings) -> Page:
        return self.load(settings).parse()
