"""The public face of a folder of pages."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Floats
from kws_index.core.geometry import Box
from kws_index.core.page import Line
from kws_index.core.textfile import PathLike
from kws_index.ingest.sources.layout.reader import LAYOUT_SUFFIXES
from kws_index.ingest.sources.reading import PageReader
from kws_index.ingest.sources.settings import ReadSettings


@dataclass(frozen=True)
class SourceLine:
    id: str
    box: Box | None
    text: str | None
    """As the layout gives it."""
    best_path: str | None
    """None if the line has no matrix."""


class LineMatrix(NamedTuple):
    page: str
    line: str
    probabilities: Floats
    """Frames by labels, with nothing pruned."""
    labels: tuple[str, ...]


class Pages(PageReader):
    """A folder, zip archive or file of layouts and matrices, read as `kws index` would read it.

    A bad page is left out and listed in `skipped`, or raises if `strict`. `notes` say what was inferred.
    """

    def __init__(self, path: PathLike, reading: ReadSettings | None = None, *, strict: bool = False) -> None:
        super().__init__(Path(path), reading or ReadSettings(), strict)

    @staticmethod
    def found_at(path: PathLike) -> bool:
        """Whether a path holds pages, and not plain text."""
        return Path(path).is_dir() or Path(path).suffix.lower() in (*LAYOUT_SUFFIXES, ".zip")

    def inspect(self) -> Iterator[tuple[str, list[SourceLine]]]:
        """Each page's name, with its lines in reading order."""
        for page in self:
            yield page.name, [_source_line(line, page.alphabet) for line in page.lines]

    def matrices(self) -> Iterator[LineMatrix]:
        for page, line, probabilities, alphabet in self.whole_matrices():
            yield LineMatrix(page, line, probabilities, alphabet.labels)


def as_pages(source: Pages | PathLike) -> Pages:
    """A bare path is read strictly, since nobody would see what was skipped."""
    return source if isinstance(source, Pages) else Pages(source, strict=True)


def pages_or_text(source: Pages | PathLike) -> Pages | Path:
    return as_pages(source) if isinstance(source, Pages) or Pages.found_at(source) else Path(source)


def _source_line(line: Line, alphabet: Alphabet) -> SourceLine:
    best_path = line.matrix.best_text(alphabet) if line.matrix else None
    return SourceLine(line.id, line.geometry.box if line.geometry else None, line.text, best_path)
