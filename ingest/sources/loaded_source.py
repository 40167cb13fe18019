"""How the files of one page become a page."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Floats
from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile
from kws_index.core.limits import MAX_FRAMES, MAX_XML_BYTES
from kws_index.core.matrix import Matrix
from kws_index.core.page import Line, Notes, Page, Shape
from kws_index.core.scan_reading import ScanReading
from kws_index.core.stencils import STENCIL_FRAMES
from kws_index.core.textfile import named_encoding
from kws_index.ingest.sources.anchoring import anchored, composed_doubts
from kws_index.ingest.sources.collating.scan_join import count_marks, joined_with_scan, with_found_lines
from kws_index.ingest.sources.collating.second_texts import with_second_text
from kws_index.ingest.sources.direction import in_reading_order
from kws_index.ingest.sources.imaging.images import file_digest, strip_image_suffix
from kws_index.ingest.sources.layout.outlines import geometries
from kws_index.ingest.sources.layout.reader import REPEAT_MARK, checked_lines, read_layout
from kws_index.ingest.sources.matrices.interpret import Columns, check_blank, interpret
from kws_index.ingest.sources.matrices.raw import RawMatrix, Symbols
from kws_index.ingest.sources.matrices.symbols import read_symbols
from kws_index.ingest.sources.settings import ReadSettings, TextKind

if TYPE_CHECKING:
    from kws_index.ingest.sources.page_source import PageSource


@lru_cache(maxsize=16)
def _read_symbols(data: bytes, source: str, encoding: str | None) -> Symbols:
    """The last argument only keys the cache."""
    return read_symbols(data, source)


@dataclass(frozen=True)
class LoadedSource:
    """The bytes of a page's files, read once to be both compared and parsed."""

    source: "PageSource"
    settings: ReadSettings
    layout: bytes
    parts: list[bytes]
    symbols: dict[SourceFile, bytes]

    def digest(self) -> str:
        """Of what the files hold, wherever they lie."""
        source = self.source
        digest = self._hashed(repr((bool(source.image), source.is_scan, [part.key for part in source.parts])))
        if source.is_scan and not source.lacks_its_scan:  # so that the next run tries again
            digest.update(source.pixels_digest().encode() + b"joined" * source.is_joined)
        for other in source.others:
            with suppress(InputError):  # a warning says so when the page is read
                digest.update(hashlib.sha256(other.layout_bytes()).digest())
        return digest.hexdigest()[:32]

    def legacy_digest(self, folder: str) -> str:
        """The one that format 1 or 2 gave the same files in that folder, with the same settings."""
        source = self.source
        context = (Path(folder), source.image, [part.key for part in source.parts])
        whole = replace(self, layout=source.file.read(MAX_XML_BYTES)) if source.format else self
        digest = whole._hashed(repr((context, replace(self.settings, alphabet=None))) + (named_encoding() or ""))
        if source.is_scan:
            digest.update(f"{file_digest(source.scan)}{source.sheet}".encode())
        return digest.hexdigest()[:32]

    def _hashed(self, context: str) -> "hashlib._Hash":
        digest = hashlib.sha256(context.encode())
        for data in (self.layout, *self.parts, *self.symbols.values()):
            digest.update(len(data).to_bytes(8))
            digest.update(data)
        return digest

    def parse(self) -> Page:
        source = self.source
        if source.lacks_its_scan:
            page = self.own_page()
            page.notes.warn("Scans that cannot be read, whose pages are searched without them", str(source.reading))
        elif source.is_joined:
            page = self.joined_with(source.scan_reading())
        else:
            page = self._in_order(self._from_scan(), logical_order=False) if source.is_scan else self.own_page()
        for other in () if self.settings.ignore_text else source.further_texts:
            try:
                page = with_second_text(page, other.read(self.settings), str(other))
            except InputError as error:
                page.notes.warn("Second transcripts of a page that cannot be read, left out", str(error))
        count_marks(page, source.image_name or str(source))
        named = page.image.replace("\\", "/").rpartition("/")[2]  # all that a layout is trusted with
        return replace(page, image=source.image_name or named)

    def own_page(self) -> Page:
        """As its layout and its matrices have it."""
        page = self._in_order(self._from_files(), self.settings.logical_order)
        if text := self.source.text_for_layout:
            ids, lines = {line.id for line in page.lines}, text.read(self.settings).lines
            loose = (replace(line, id=f"text-{line.id}") if line.id in ids else line for line in lines)
            return replace(page, lines=[*page.lines, *(replace(line, geometry=None) for line in loose)], notes=Notes())
        return page

    def joined_with(self, reading: ScanReading) -> Page:
        page = self.own_page()
        return joined_with_scan(page, self.scan_page(reading), self.source.image_name)

    def scan_page(self, reading: ScanReading) -> Page:
        """The lines that were read for a page that has text or matrices too: its own, and those that were found."""
        source = self.source
        page = source.layout_page(self.layout) if source.layout else Page(source.name, [])
        page = replace(page, width=reading.size[0], height=reading.size[1]) if reading.size else page
        page = with_found_lines(page, read_layout(reading.found_layout, source.name, str(source)))
        lines = [
            _spanning(Line(line.id, None, line.geometry, reading.matrices[line.id], line.region), reading.spans)
            for line in page.lines
            if line.id in reading.matrices
        ]
        return self._in_order(replace(page, lines=lines, alphabet=reading.alphabet, notes=Notes()), False)

    def _in_order(self, page: Page, logical_order: bool) -> Page:
        lines = [in_reading_order(self._preferred(line), page.alphabet, logical_order) for line in page.lines]
        lines = [anchored(line, page.alphabet) for line in lines]
        turned = sum(bool(line.geometry and line.geometry.runs) for line in lines)
        page.notes.inferred += {"Lines with right-to-left script are searched in reading order": turned}
        return replace(page, lines=lines)

    def _from_files(self) -> Page:
        source = self.source
        page = source.layout_page(self.layout) if source.layout else Page(source.name, [])
        alphabet, raws, matrices = self._pruned_matrices(page.notes)
        if not source.layout:
            places = geometries([Shape([], list(raw.baseline)) for raw in raws], str(source), page.notes)
            lines = [Line(raw.key, None, place, matrices[raw.key]) for raw, place in zip(raws, places, strict=True)]
            lines = checked_lines(lines, str(source), page.notes)
            page.notes.warn("Matrices with no layout file, searchable by themselves", str(source), len(lines))
        elif matrices or not self._is_text_only(page):
            spans = {raw.key: raw.span for raw in raws if raw.span}
            lines = [_spanning(line, spans) for line in _attach(page.lines, matrices, str(source), page.notes)]
        else:
            lines = page.lines
        return replace(page, lines=lines, alphabet=alphabet)

    def _from_scan(self) -> Page:
        """A line that has text keeps it."""
        source, reading = self.source, self.source.scan_reading()
        if reading.found_layout:
            page = replace(read_layout(reading.found_layout, source.name, str(source)), notes=Notes())
            page.notes.warn("Scans on which no writing was found", source.image_name, not page.lines)
        else:
            page = source.layout_page(self.layout)
        if reading.size:
            page = replace(page, width=reading.size[0], height=reading.size[1])
        lines = [
            line
            if (line.text or "").strip() and not self.settings.ignore_text
            else _spanning(replace(line, matrix=reading.matrices.get(line.id)), reading.spans)
            for line in page.lines
        ]
        return replace(page, lines=lines, alphabet=reading.alphabet, has_found_lines=bool(reading.found_layout))

    def matrices(self, notes: Notes) -> Iterator[tuple[RawMatrix, Floats, Columns]]:
        """Each matrix as it was stored, and whole, as probabilities."""
        for part, data in zip(self.source.parts, self.parts, strict=True):
            for raw in part.format.read(data, str(part.file)):
                notes.inferred[f"Matrices come from {part.format.name}"] += 1
                raw = replace(raw, key=raw.key or part.key)
                symbols = None if self.settings.alphabet else raw.symbols
                if symbols is None and part.symbols:
                    symbols = _read_symbols(self.symbols[part.symbols], str(part.symbols), named_encoding())
                if symbols is None:
                    raise InputError(
                        f"{part.file}: there is no alphabet for it. Put the recogniser's syms.txt beside it, "
                        "or pass --alphabet."
                    )
                yield raw, *interpret(raw, symbols, self.settings, f"{part.file}: line {raw.key}", notes)

    def _pruned_matrices(self, notes: Notes) -> tuple[Alphabet, list[RawMatrix], dict[str, Matrix]]:
        alphabet, columns = Alphabet(("",)), None
        matrices: dict[str, Matrix] = {}
        raws = []
        for raw, probabilities, columns in self.matrices(notes):
            if raw.key in matrices:
                raise InputError(f"{self.source}: line {raw.key} has two matrices, a duplicate id. Remove one.")
            if alphabet is not columns.alphabet:
                alphabet = alphabet.joined(columns.alphabet) if matrices else columns.alphabet
            matrices[raw.key] = Matrix.from_probabilities(probabilities).relabelled(columns.alphabet, alphabet)
            raws.append(replace(raw, cells=np.empty(0)))  # only its key and its place are needed later
        if columns and columns.alphabet == alphabet and self.settings.blank is None:
            check_blank(list(matrices.values()), columns, str(self.source.parts[0].file))
        return alphabet, raws, matrices

    def _is_text_only(self, page: Page) -> bool:
        """Whether no matrix is missed here."""
        is_expected = self.settings.text is TextKind.RECOGNISED or not self.source.has_xml_layout
        return is_expected and any(line.text for line in page.lines)

    def _preferred(self, line: Line) -> Line:
        if self.settings.ignore_text:
            return replace(
                line, text=None, expansions=(), words=tuple(word._replace(start=0, end=0) for word in line.words)
            )
        if line.text and (self.settings.prefer_text or line.matrix is None) and line.text.strip():
            is_recognised = self.settings.text is TextKind.RECOGNISED
            if is_recognised and len(line.text) * STENCIL_FRAMES > MAX_FRAMES:
                limit = f"{MAX_FRAMES // STENCIL_FRAMES:,} characters"
                raise InputError(f"{self.source}: line {line.id} is over the limit of {limit}. Split it.")
            return replace(line, matrix=None, is_recognised=is_recognised, doubts=composed_doubts(line))
        return line


def _attach(lines: list[Line], matrices: dict[str, Matrix], source: str, notes: Notes) -> list[Line]:
    """A key is a line's id, perhaps after a path, its page or its region, and before an image's suffix."""
    ids = {line.id for line in lines}
    by_line: dict[str, Matrix] = {}
    for key, matrix in matrices.items():
        bare = strip_image_suffix(key)
        tails = (key, bare, *(bare[place + 1 :] for place, character in enumerate(bare) if character in "./_-"))
        if line_id := next(
            (tail for tail in tails if tail in ids and tail not in by_line and (tail == key or tail not in matrices)),
            None,
        ):
            by_line[line_id] = matrix
        else:
            notes.warn("Matrices with no line in the layout, left out", f"{source}, {key}")
    for line in lines:
        if line.id not in by_line and (first := line.id.rpartition(REPEAT_MARK)[0]) in by_line:
            raise InputError(f"{source}: a matrix belongs to the duplicate line id {first}. Give each line its own id.")
        if line.id not in by_line:
            kind = "taken as their text" if (line.text or "").strip() else "and no text, so not searchable"
            notes.warn(f"Lines with no matrix, {kind}", f"{source}, {line.id}")
    return [replace(line, matrix=by_line.get(line.id)) for line in lines]


def _spanning(line: Line, spans: Mapping[str, tuple[float, float]]) -> Line:
    return (
        replace(line, geometry=line.geometry.spanning(*spans[line.id])) if line.geometry and line.id in spans else line
    )
