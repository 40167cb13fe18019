"""Format 2 took a text file as one page. Its corrections may belong to any of the pages that the file is now."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from kws_index.core.errors import InputError
from kws_index.core.limits import MAX_XML_BYTES
from kws_index.core.page import Line, Page
from kws_index.core.stored import source_path
from kws_index.core.text import compose
from kws_index.core.textfile import decode, rows_of
from kws_index.ingest.corrections.correction_set import Basis, CorrectionSet, Snapshot
from kws_index.ingest.corrections.destination import Destination
from kws_index.ingest.corrections.following import PageFinder
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.transcripts.registry import PLAIN_TEXT


def legacy_rows(source: PageSource) -> list[Line]:
    """A text file as format 2 read it: as one page, and with any markup."""
    with suppress(InputError):
        if source.format is PLAIN_TEXT:
            rows = rows_of(decode(source.file.read(MAX_XML_BYTES), str(source)))
            return [Line(f"line-{number}", compose(row.strip())) for number, row in rows]
    return []


def over_whole_file(legacy: CorrectionSet, source: PageSource) -> CorrectionSet:
    """If the file is parted, the set gets its rows to go by, and can follow them."""
    rows = legacy_rows(source) if source.place is not None else []
    if not rows or len(rows) != len(legacy.snapshot.lines):
        return legacy
    return replace(legacy, snapshot=Snapshot.of(Page("", rows)), basis=Basis.SOURCE, source=str(source))


def with_moves(imported: CorrectionSet, home: Destination, pages: Sequence[Destination]) -> Iterator[CorrectionSet]:
    """The set, and then its moves to the other pages of its page's file."""
    if imported.basis is Basis.LEGACY and home.files:
        imported = over_whole_file(imported, home.files)
    yield imported
    if imported.source:
        file = source_path(home.info)
        parts = [page for page in pages if page is not home and source_path(page.info) == file]
        finder = PageFinder([imported], [replace(page, is_changed=True) for page in parts])
        yield from finder.moves(replace(imported, source=file), home, is_just_read=True)
