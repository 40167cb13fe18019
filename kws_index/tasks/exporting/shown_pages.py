"""Stored pages as every format of an export takes them: the text that the search page shows, and its doubts."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import NamedTuple

from kws_index.core.deadline import check_time
from kws_index.core.geometry import Geometry
from kws_index.core.metadata import CatalogueEntry
from kws_index.core.page_names import bare_name
from kws_index.core.stored import StoredLine
from kws_index.ingest.sources.imaging.images import IMAGE_SUFFIXES
from kws_index.ingest.sources.layout.page_output import xml_text
from kws_index.language.score import LIKELY
from kws_index.query.context import Context
from kws_index.query.results.line_details import WordReadings, line_details
from kws_index.store.protocol import Window

DOUBT_MARK = "[?]"

_LINE_BREAKS = re.compile("[\t-\r\x1c-\x1e\x85\u2028\u2029]")


class ExportedLine(NamedTuple):
    id: str
    text: str
    geometry: Geometry | None
    aside: int
    """0 for the running text."""
    words: list[WordReadings]
    is_certain: bool
    doubtful: list[tuple[int, int]]
    """The spans of the words that are likelier wrong than right, or for which the scan gives no support."""

    def stretches(self) -> Iterator[tuple[str, bool]]:
        """Its text in parts, each with whether it is doubtful."""
        done = 0
        for start, end in self.doubtful:
            yield from ((self.text[done:start], False), (self.text[start:end], True))
            done = end
        yield self.text[done:], False


@dataclass(frozen=True)
class ExportedDocument:
    """Its pages are read one at a time."""

    name: str
    pages: Mapping[int, CatalogueEntry]
    """By their places in the whole document, from 1."""
    context: Context

    @property
    def title(self) -> str:
        return one_row(self.name)

    @property
    def description(self) -> dict[str, str]:
        """The metadata that all its pages share."""
        first, *others = (entry.metadata for entry in self.pages.values())
        shared = (column for column in first if all(other.get(column) == first[column] for other in others))
        return {one_row(column): one_row(first[column]) for column in shared}


def exported_lines(entry: CatalogueEntry, context: Context) -> list[ExportedLine]:
    check_time()
    runs = context.read([Window.on(entry.page, 0)] * bool(entry.page.lines))
    return [_exported(line, context) for run in runs for line in run]


def one_row(text: str) -> str:
    """Of the same length, and with no character that XML or a row of text cannot hold."""
    return xml_text(_LINE_BREAKS.sub(" ", text))


def page_heading(number: int, entry: CatalogueEntry) -> str:
    """It names the scan where it can, since the readers of transcripts then tell the page by it."""
    image, name = PurePosixPath(entry.page.image), entry.page.name
    is_its_own = image.suffix.lower() in IMAGE_SUFFIXES and image.stem == bare_name(name)
    return one_row(f"[Page {number}: {name}{image.suffix * is_its_own}]")


def _exported(line: StoredLine, context: Context) -> ExportedLine:
    details = line_details(line, context)
    words = [word for word in details.words if word.span[0] < word.span[1]]

    def is_doubtful(word: WordReadings) -> bool:
        is_unsupported = any(start < word.span[1] and word.span[0] < end for start, end in details.unsupported)
        return is_unsupported or (not details.is_certain and word.probability < LIKELY)

    doubtful = [word.span for word in words if is_doubtful(word)]
    text, geometry = one_row(details.text), line.reading.geometry
    return ExportedLine(line.id, text, geometry, line.standing.aside, words, details.is_certain, doubtful)
