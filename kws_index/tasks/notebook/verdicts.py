"""A verdict on a hit, and the line that it is about now.

Like a correction, it goes by its place and not by its line's id: by its scan and its word's box, or else by its text.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from rapidfuzz import fuzz

from kws_index.core.deadline import check_time
from kws_index.core.geometry import Box
from kws_index.core.lazy import lazy
from kws_index.core.stored import PageInfo, StoredLine, pages_by_name
from kws_index.query.context import Context
from kws_index.query.examples.example import line_under
from kws_index.query.places.passage import alphabet_for
from kws_index.query.results.shown_line import shown_path
from kws_index.store.protocol import Window

_SAME_BOX = 0.3  # of the union with the box of the same frames; a neighbouring line that reaches in has far less
_SAME_TEXT, _NEAR_TEXT, _SAME_WORD = 95, 65, 80  # percent alike; two recognisers' texts of a line are seldom less near
_CLEARLY_CLOSER = 5


@dataclass(frozen=True)
class Verdict:
    answer: Literal["yes", "no", ""]
    """Empty if it was taken back."""
    time: float
    collection: str
    page: str
    """Its full name."""
    line: str
    scan: str = ""
    snapshot: str = ""
    width: int = 0
    """These three are of the page as it was then."""
    box: tuple[int, int, int, int] | None = None
    word: str = ""
    text: str = ""
    """The line's."""
    around: str = ""
    """The lines before and after it, where there is no box on a scan to go by. They tell equal lines apart."""


class JudgedLine(NamedTuple):
    context: Context
    page: PageInfo
    line: StoredLine
    box: Box | None
    """The word's, if that still holds."""

    @property
    def key(self) -> tuple[str, str, int]:
        return self.context.collection.name, *self.line.key


def text_around(lines: Sequence[StoredLine], number: int) -> str:
    """From some lines of a page."""
    return "\n".join(line.reading.text for line in lines if abs(line.number - number) == 1)


def judged_lines(verdicts: Sequence[Verdict], contexts: Sequence[Context]) -> list[JudgedLine | None]:
    """None where a verdict's line is gone, or cannot be told any more."""
    finders = {context.collection.name: _LineFinder(context) for context in contexts if verdicts}
    return [
        finders[verdict.collection].find(verdict) if verdict.collection in finders else None for verdict in verdicts
    ]


class _LineFinder:
    def __init__(self, context: Context) -> None:
        self._context, self._lines = context, dict[str, list[StoredLine]]()

    def find(self, verdict: Verdict) -> JudgedLine | None:
        check_time()
        named = self._by_name.get(verdict.page)
        is_in_place = named is not None and named.state.scan_digest == verdict.scan
        moved = [] if is_in_place or not verdict.scan else self._with_scan(verdict.scan)
        page = moved[0] if len(moved) == 1 else named
        if page is None:
            return None
        box = self._box_on(page, verdict)
        is_unchanged = bool(verdict.snapshot) and page.state.snapshot_digest == verdict.snapshot
        namesake = next((line for line in self._lines_of(page) if line.id == verdict.line and is_unchanged), None)
        if namesake and not namesake.reading.overlay:  # a line that was drawn may have taken a freed id
            return JudgedLine(self._context, page, namesake, box)
        if box and (under := line_under(box, self._lines_of(page), _SAME_BOX)):
            return JudgedLine(self._context, page, under[0], box)
        if namesake and not box and not namesake.standing.is_empty:  # only a correction has changed it
            return JudgedLine(self._context, page, namesake, None)
        return None if is_unchanged else self._by_text(verdict, page)

    @staticmethod
    def _box_on(page: PageInfo, verdict: Verdict) -> Box | None:
        """A page with no scan keeps its boxes only while its lines stay as they were."""
        digest, known = (
            (page.state.scan_digest, verdict.scan) if verdict.scan else (page.state.snapshot_digest, verdict.snapshot)
        )
        scale = page.width / verdict.width if page.width > 0 and verdict.width > 0 else 1
        return Box(*verdict.box).scaled(scale, scale) if verdict.box and digest == known else None

    def _by_text(self, verdict: Verdict, page: PageInfo) -> JudgedLine | None:
        """Also on the other pages of its file, which may have been split since, or have had a page put in."""
        file = page.folder, page.state.file
        siblings = (
            [other for other in self._pages if (other.folder, other.state.file) == file] if page.state.file else [page]
        )
        lines = [JudgedLine(self._context, other, line, None) for other in siblings for line in self._lines_of(other)]
        close = _closest(lines, [self._text_fit(verdict, found.line) for found in lines])
        if len(close) > 1:
            surroundings = (text_around(self._lines_of(found.page), found.line.number) for found in close)
            close = _closest(close, [fuzz.ratio(verdict.around, text) * bool(verdict.around) for text in surroundings])
        return close[0] if len(close) == 1 else None

    def _text_fit(self, verdict: Verdict, line: StoredLine) -> float:
        """0 unless it is the same text, or a near one that has the word. A register's rows differ in little else."""
        check_time()
        collection = self._context.collection
        fold = collection.rules.fold
        text = fold(shown_path(line, alphabet_for(collection.alphabet, [line]), self._context).text)
        fit = fuzz.ratio(fold(verdict.text), text)
        has_word = fit >= _NEAR_TEXT and fuzz.partial_ratio(fold(verdict.word), text) >= _SAME_WORD
        return fit if has_word or fit >= _SAME_TEXT else 0

    @lazy
    def _pages(self) -> list[PageInfo]:
        return self._context.store.pages(self._context.collection)

    @lazy
    def _by_name(self) -> dict[str, PageInfo]:
        return pages_by_name(self._pages)

    def _with_scan(self, digest: str) -> list[PageInfo]:
        return [page for page in self._pages if page.state.scan_digest == digest]

    def _lines_of(self, page: PageInfo) -> list[StoredLine]:
        if page.name not in self._lines:
            runs = self._context.read([Window.on(page, 0)] * bool(page.lines))
            self._lines[page.name] = [line for run in runs for line in run]
        return self._lines[page.name]


def _closest(lines: Sequence[JudgedLine], fits: Sequence[float]) -> list[JudgedLine]:
    least = max(max(fits, default=0) - _CLEARLY_CLOSER, 0)
    return [line for line, fit in zip(lines, fits, strict=True) if fit > least]
