"""From the lines that the index points to, to a passage that has every unit around them whole."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from kws_index.core.limits import MAX_MATCH_LINES, MAX_PASSED_LINES
from kws_index.core.posted_words import may_break_off
from kws_index.core.stored import StoredLine
from kws_index.query.context import Context
from kws_index.query.options import Scope
from kws_index.query.places.passage import Passage
from kws_index.query.syntax.tree import Query, Term, terms_of
from kws_index.store.protocol import Window

LineKey = tuple[str, int]

_MAY_BE_BROKEN = 0.01  # a fainter hyphen makes no likely hit over three lines
_FAINTEST_HYPHEN = 1e-3


class Surroundings:
    """One neighbour mostly holds the rest of a match. Where it may not, all that a match can span is read."""

    def __init__(self, query: Query, context: Context) -> None:
        self._context, terms = context, terms_of(query)
        self._has_regex = any(term.is_regex for term in terms)
        self._phrase_words = max(term.most_words for term in terms)
        self._rules = context.collection.rules
        self._lone_word = query.word if isinstance(query, Term) and not self._rules.respellings else ""
        self._stays_in_a_word = not (self._phrase_words or self._has_regex)
        self._opened: set[LineKey] = set()

    @property
    def lines_for_each(self) -> int:
        """About how many are read for one that the index points to."""
        context = self._context
        if context.options.scope == Scope.PAGE:
            return context.collection.lines // max(context.collection.pages, 1) + 1
        return 2 * context.unit_lines + (-1 if self._stays_in_a_word else 1)

    def starts_before(self, lines: Sequence[StoredLine]) -> list[StoredLine]:
        """The earlier lines on which a match may start that reaches these."""
        runs = self._context.read([Window.around(line, -1, 0) for line in lines])
        runs = [run for run in runs if len(run) > 1 and (self._phrase_words or self._goes_on(run[0]))]
        windows = [Window.around(run[-1], -1, 0) for run in runs]
        return [line for run in self._lengthened(windows, runs, backwards=True) for line in run[:-1]]

    def page_ends(self) -> list[StoredLine]:
        """The last lines before pages that the filter leaves out. A hit that starts there may end on those."""
        context = self._context
        stays_on_its_page = context.options.scope in (Scope.LINE, Scope.PAGE) and self._stays_in_a_word
        if context.pages is None or stays_on_its_page:
            return []
        pages = [page for page in context.store.pages(context.collection) if page.lines]
        last = [
            page
            for page, following in pairwise(pages)
            if context.admits(page.name) and not context.admits(following.name)
        ]
        return [line for run in self._context.read([Window.on(page, page.lines - 1) for page in last]) for line in run]

    def passage(self, starts: Sequence[StoredLine]) -> Passage:
        """It opens every unit that holds one of these lines, unless an earlier passage did."""
        is_brief = self._stays_in_a_word and self._context.options.scope == Scope.LINE
        alone = {line.key: line for line in starts if is_brief and not self._may_be_broken(line)}
        reaches = _merged(sorted({self._reach(line) for line in starts if line.key not in alone}))
        runs = self._context.read([window for window, _ in reaches])
        if self._context.options.scope != Scope.SEGMENT:
            runs = self._lengthened([window for window, _ in reaches], runs, backwards=False)
        lines, following, opening = dict(alone), set[LineKey](), set(alone)
        for (window, last_opened), run in zip(reaches, runs, strict=True):
            lines.update({line.key: line for line in run})
            following.update(line.key for line in run[1:])
            opening.update(line.key for line in run if line.order <= (window.order, last_opened))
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
            return Window.around(line, -line.number, line.page_lines - line.number), 0
        return Window.around(line, 1 - lines, lines - (scope == Scope.SEGMENT)), line.number

    def _lengthened(
        self, windows: list[Window], runs: list[list[StoredLine]], backwards: bool
    ) -> list[list[StoredLine]]:
        """Read further wherever a match may run through all that was read last."""
        fresh = {number: run[:1] if backwards else run[-1:] for number, run in enumerate(runs)}
        for reach in (MAX_MATCH_LINES, MAX_MATCH_LINES + MAX_PASSED_LINES):
            numbers = [number for number, lines in fresh.items() if lines and all(map(self._lets_through, lines))]
            longer = [windows[number].widened(reach * backwards, reach * (not backwards)) for number in numbers]
            fresh = {}
            for number, run in zip(numbers, self._context.read(longer), strict=True):
                added = len(run) - len(runs[number])
                new = run[:added] if backwards else run[len(run) - added :]
                runs[number] = run
                if not all(line.standing.is_running for line in new):
                    fresh[number] = new
        return runs

    def _may_be_broken(self, line: StoredLine) -> bool:
        """Whether a word may go on from this line, so that the next is needed to score it."""
        words, hyphen, _ = line.listing
        if self._lone_word not in words:
            return hyphen >= _FAINTEST_HYPHEN
        return may_break_off(line, self._lone_word, self._rules)

    def _goes_on(self, line: StoredLine) -> bool:
        """Whether a word may run past the end of this line."""
        if not line.standing.is_running or line.listing.hyphen >= _MAY_BE_BROKEN:
            return True
        return self._has_regex and any(map(self._rules.is_unspaced, line.reading.signs))

    def _lets_through(self, line: StoredLine) -> bool:
        """Whether a match may take in this whole line and go on. A wrong no loses matches."""
        goes_on = self._goes_on(line)
        if not line.standing.is_running or line.standing.has_expansions or (goes_on and self._has_regex):
            return True
        if not (goes_on or self._phrase_words):
            return False
        most = max(self._phrase_words, 1)
        totals = accumulate(map(self._words_in, line.listing.text.split()))
        return all(total <= most for total in totals)

    def _words_in(self, token: str) -> int:
        """One, however many joiners it has; and one more for each character of a script with no spaces."""
        if token.isascii() and any(map(str.isalpha, token)) and not self._rules.equivalents:
            return 1
        return bool(self._rules.folded_words(token)) + sum(map(self._rules.is_unspaced, token))


def _merged(reaches: list[tuple[Window, int]]) -> list[tuple[Window, int]]:
    merged = reaches[:1]
    for window, last_opened in reaches[1:]:
        earlier = merged[-1][0]
        if window.page == earlier.page and window.first <= earlier.last:
            merged[-1] = earlier._replace(last=window.last), last_opened
        else:
            merged.append((window, last_opened))
    return merged
