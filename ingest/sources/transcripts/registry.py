"""Which reader takes a file, and the pages that it gave."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from kws_index.core.errors import InputError
from kws_index.core.files import SourceFile
from kws_index.core.limits import MAX_FILE_BYTES, MAX_XML_BYTES
from kws_index.core.page import Notes, Page
from kws_index.core.textfile import named_encoding
from kws_index.ingest.sources.imaging.images import file_state
from kws_index.ingest.sources.layout.reader import checked_lines
from kws_index.ingest.sources.transcripts.cloud_json import SIGNATURE, read_cloud_json
from kws_index.ingest.sources.transcripts.docx import read_docx
from kws_index.ingest.sources.transcripts.hocr import read_html
from kws_index.ingest.sources.transcripts.leaves import Leaf
from kws_index.ingest.sources.transcripts.plain_text import read_markdown, read_plain_text
from kws_index.ingest.sources.transcripts.tei import read_tei


class TranscriptFormat(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    read: Callable[[bytes, str], list[Leaf]]
    most_bytes: int = MAX_XML_BYTES


_JSON = TranscriptFormat("the JSON of Azure, Google or Textract", (".json",), read_cloud_json)
_HTML = TranscriptFormat("hOCR, HTML", (".hocr", ".html", ".htm", ".xhtml"), read_html)
TEI = TranscriptFormat("TEI", (".tei",), read_tei)
PLAIN_TEXT = TranscriptFormat("plain text", (".txt",), read_plain_text)
TRANSCRIPT_FORMATS = (
    _JSON,
    _HTML,
    TEI,
    PLAIN_TEXT,
    TranscriptFormat("Markdown", (".md", ".markdown", ".mmd"), read_markdown),
    TranscriptFormat("DOCX", (".docx",), read_docx, MAX_FILE_BYTES),
)
"""Of two transcripts of a page, the one in the earlier format gives the lines."""

_BY_ROOT = {"TEI": TEI, "TEI.2": TEI, "teiCorpus": TEI, "html": _HTML}


def transcript_format(file: SourceFile, root: str) -> TranscriptFormat | None:
    """`root` is the name of an XML file's root element."""
    format = _BY_ROOT.get(root) or next((it for it in TRANSCRIPT_FORMATS if file.suffix in it.suffixes), None)
    if format is _JSON:
        with suppress(InputError), file.open(limit=None) as stream:  # reported when it is read
            return format if SIGNATURE.search(stream.read(MAX_XML_BYTES).replace(b"\0", b"")) else None
    return format


def leaves_of(file: SourceFile, format: TranscriptFormat) -> list[Leaf]:
    return _parsed(file, format, file_state(file), named_encoding())


@lru_cache(maxsize=4)
def _parsed(file: SourceFile, format: TranscriptFormat, state: object, encoding: str | None) -> list[Leaf]:
    """Kept for the file's next page. The last two arguments only key the cache."""
    return format.read(file.read(format.most_bytes), str(file))


def read_transcript(file: SourceFile, format: TranscriptFormat, place: int | None) -> Page:
    """One of its pages, from 0; or all its text as one."""
    leaves, notes = leaves_of(file, format), Notes()
    pages = [leaf.page for leaf in (leaves if place is None else leaves[place : place + 1])]
    if not pages:
        raise InputError(f"{file}: it has changed since the run began. Run the same command again.")
    for page in pages:
        notes.absorb(page.notes)
    filled = [page for page in pages if page.lines] or pages[:1]
    lines = [line if len(filled) == 1 else replace(line, id="") for page in filled for line in page.lines]
    return replace(filled[0], lines=checked_lines(lines, str(file), notes), notes=notes)
