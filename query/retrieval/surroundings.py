"""From the lines that the index points to, to a passage that has every unit around them whole."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from kws_index.core.limits import MAX_MATCH_LINES
from kws_index.core.stored import StoredLine
from kws_index.core.text import folded_words, natural_key
from kws_index.query.context import Context
from kws_index.query.options import Scope
from kws_index.query.scoring.passage import Passage
from kws_index.query.syntax.tree import Query, Term, terms_of
from kws_index.store.protocol import Window

LineKey = tuple[str, int]

_MAY_BE_BROKEN = 0.01  # a fainter hyphen makes no likely hit over three lines


class Surroundings:
    """One neighbour mostly holds the rest of a match. Where it may not, all that a match can span is read."""

    def __init__(self, query: Query, context: Context) -> None:
        self._context, terms = context, terms_of(query)
        self._has_regex = any(term.is_regex for term in terms)
        self._phrase_words = max(map(_most_words, terms))
        self._is_lone_word = isinstance(query, Term) and bool(query.word)
        self._opened: set[LineKey] = set()

    def starts_before(self, lines: Sequence[StoredLine]) -> list[StoredLine]:
        """The earlier lines on which a match may start that reaches these."""
        windows = [Window(line.page, line.page_lines, line.number - 1, line.number) for line in lines]
        runs = [run for run in self._read(windows) if len(run) > 1 and (self._phrase_words or _is_broken(run[0]))]
        further = [
            Window(line.page, line.page_lines, line.number - MAX_MATCH_LINES, line.number)
            for before, line in runs
            if self._lets_through(before)
        ]
        return [line for run in runs + self._read(further) for line in run[:-1]]

    def page_ends(self) -> list[StoredLine]:
        """The last lines before pages that the filter leaves out. A hit that starts there may end on those."""
        context = self._context
        stays_on_its_page = context.options.scope in (Scope.LINE, Scope.PAGE) and not (
            self._phrase_words or self._has_regex
        )
        if context.options.pages is None or stays_on_its_page:
            return []
        pages = [page for page in context.store.pages(context.collection) if page.lines]
        last = [
            page
            for page, following in pairwise(pages)
            if context.admits(page.name) and not context.admits(following.name)
        ]
        return [
            line
            for run in self._read([Window(page.name, page.lines, page.lines - 1, page.lines - 1) for page in last])
            for line in run
        ]

    def passage(self, starts: Iterable[StoredLine], guessed: bool) -> Passage:
        """It opens every unit that holds one of these lines, unless an earlier passage did.

        A lone word that is only `guessed` to be there is not worth following over three lines.
        """
        reaches = _merged(sorted({self._reach(line) for line in starts}))
        runs = self._read([window for window, _ in reaches])
        if self._context.options.scope != Scope.SEGMENT and not (guessed and self._is_lone_word):
            short = [place for place, run in enumerate(runs) if run and self._lets_through(run[-1])]
            longer = [reaches[place][0]._replace(last=reaches[place][0].last + MAX_MATCH_LINES) for place in short]
            for place, run in zip(short, self._read(longer), strict=True):
                runs[place] = run
        lines: dict[LineKey, StoredLine] = {}
        following, opening = set[LineKey](), set[LineKey]()
        for (window, last_opened), run in zip(reaches, runs, strict=True):
            lines.update({line.key: line for line in run})
            following.update(line.key for line in run[1:])
            opening.update(line.key for line in run if line.order <= (natural_key(window.page), last_opened))
        opening, self._opened = opening - self._opened, self._opened | opening
        ordered = sorted(lines.values(), key=lambda line: line.order)
        opens = [line.key in opening and self._context.admits(line.page) for line in ordered]
        return Passage(
            self._context, ordered, np.array([line.key in following for line in ordered], bool), np.array(opens, bool)
        )

    def _reach(self, line: StoredLine) -> tuple[Window, int]:
        """The lines of all units that hold a line, and the last of them on which one starts."""
        scope, lines = self._context.options.scope, self._context.unit_lines
        if scope == Scope.PAGE:
            return Window(line.page, line.page_lines, 0, line.page_lines), 0
        last = line.number + lines - (scope == Scope.SEGMENT)
        return Window(line.page, line.page_lines, line.number - lines + 1, last), line.number

    def _lets_through(self, line: StoredLine) -> bool:
        """Whether a match may take in this whole line and go on. A wrong no loses matches."""
        is_broken = _is_broken(line)
        if is_broken and self._has_regex:
            return True
        return (is_broken or self._phrase_words > 0) and len(folded_words(line.reading.text)) <= max(
            self._phrase_words, 1
        )

    def _read(self, windows: Sequence[Window]) -> list[list[StoredLine]]:
        return self._context.store.windows(self._context.collection, windows) if windows else []


def _most_words(term: Term) -> int:
    """Of a phrase; 0 for any other term."""
    return len(term.parts) + term.gap * (len(term.parts) - 1) if term.pattern.crosses_lines else 0


def _is_broken(line: StoredLine) -> bool:
    return line.reading.hyphen >= _MAY_BE_BROKEN


def _merged(reaches: list[tuple[Window, int]]) -> list[tuple[Window, int]]:
    merged = reaches[:1]
    for window, last_opened in reaches[1:]:
        earlier = merged[-1][0]
        if window.page == earlier.page and window.first <= earlier.last:
            merged[-1] = earlier._replace(last=window.last), last_opened
        else:
            merged.append((window, last_opened))
    return merged
