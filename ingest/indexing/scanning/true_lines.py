"""Which lines of the pages each line of a transcript is, for measuring. Found lines have ids of their own."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from kws_index.evaluation.runs import LineName
from kws_index.ingest.corrections.correction_set import CorrectionSet
from kws_index.ingest.corrections.importing.storeless import corrections_of
from kws_index.ingest.corrections.placement import WithCorrections
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.reading import PageReader, true_texts


class TrueLine(NamedTuple):
    text: str
    parts: list[str]
    """The ids of the page's lines that it covers. A line that was not found has none."""


def true_lines(pages: PageReader, transcripts: Path) -> dict[LineName, TrueLine]:
    """By id where the pages have layouts, and else as corrections are placed."""
    found = {
        source.name: source
        for source in pages.sources
        if isinstance(source.reading, Path) and source.scan_reading().found_layout
    }
    texts = true_texts(transcripts)
    lines = {name: TrueLine(text, [name[1]]) for name, text in texts.items() if name[0] not in found}
    for name, sets in corrections_of(pages, pages.sources, transcripts).items() if found else ():
        lines |= placed_lines(pages, found[name], sets) if name in found else {}
    return lines


def placed_lines(pages: PageReader, source: PageSource, sets: Sequence[CorrectionSet]) -> dict[LineName, TrueLine]:
    placement = WithCorrections(source, sets).placement(pages.settings)
    ids = [line.id for line in placement.source.lines]
    return {
        (source.name, line.id): TrueLine(line.text, [ids[place] for place in placement.covers[line.id].hidden])
        for line in placement.page.lines
        if line.is_corrected and line.text
    }
