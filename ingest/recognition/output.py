"""Writes what a recogniser read as files that `kws index` and other tools take."""

import io
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath

from kws_index.core.alphabet import Alphabet
from kws_index.core.errors import InputError
from kws_index.core.textfile import write_file
from kws_index.ingest.sources.imaging.images import open_scan
from kws_index.ingest.sources.layout.page_output import new_document, serialised
from kws_index.ingest.sources.layout.reader import read_layout
from kws_index.ingest.sources.matrices.numpy_files import packed_npz
from kws_index.ingest.sources.matrices.symbols import format_symbols
from kws_index.ingest.sources.page_source import PageSource

_SMALL_ALPHABET = 1000  # of a larger one, only the labels that occur get a column


class ReadingWriter:
    def __init__(self, sources: Sequence[PageSource], alphabet: Alphabet, folder: Path) -> None:
        self._folder, self._whole = folder, alphabet
        used = set(range(min(len(alphabet), _SMALL_ALPHABET)))
        for source in sources if len(alphabet) > _SMALL_ALPHABET else ():
            with suppress(InputError):  # reported when the page is written
                used.update(*(matrix.labels.tolist() for matrix in source.scan_reading().matrices.values()))
        self._columns = sorted(used)
        self._symbols = format_symbols([alphabet.labels[label] for label in self._columns[1:]]).encode()
        names = {f"{source.name}.npz" for source in sources}
        others = [path for path in folder.rglob("*.npz") if path.relative_to(folder).as_posix() not in names]
        if others and (folder / "syms.txt").is_file() and (folder / "syms.txt").read_bytes() != self._symbols:
            raise InputError(f"{others[0]}: it has another alphabet than these scans. Choose another --output.")

    def write_page(self, source: PageSource) -> int:
        """Its matrices, layout and scan. Returns how many lines were read."""
        reading = source.scan_reading()
        suffix, scan = (source.scan.suffix, source.scan.read()) if source.sheet is None else _sheet(source)
        layout = reading.found_layout or source.layout_bytes()
        if reading.found_layout or reading.size or source.place is not None or not source.has_xml_layout:
            page = read_layout(layout, source.name, str(source)) if reading.found_layout else source.layout_page(layout)
            width, height = reading.size or (page.width, page.height)
            page = replace(page, width=width, height=height)
            layout = serialised(new_document(replace(page, image=PurePosixPath(source.name).name + suffix)))
        matrices = {line: it.dense(len(self._whole))[:, self._columns] for line, it in reading.matrices.items()}
        write_file(self._folder / "syms.txt", self._symbols)
        write_file(self._folder / f"{source.name}.npz", packed_npz(matrices, reading.spans))
        write_file(self._folder / f"{source.name}.xml", layout)
        write_file(self._folder / f"{source.name}{suffix}", scan)
        return len(matrices)


def _sheet(source: PageSource) -> tuple[str, bytes]:
    data = io.BytesIO()
    open_scan(source.scan, sheet=source.sheet).image.save(data, "JPEG", quality=92)
    return ".jpg", data.getvalue()
