"""The hits of one plain word on the lines where it has a posting.

The posting is such a line's score, so they are ranked and counted on the store's weights alone. A line is read, and
its places are found, only once it is shown.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from kws_index.core.errors import CollectionChangedError
from kws_index.core.lazy import lazy
from kws_index.core.line import probability_of_odds
from kws_index.core.metadata import Description
from kws_index.core.posted_words import may_break_off
from kws_index.core.stored import StoredLine
from kws_index.language.score import Scale, hit_score
from kws_index.query.context import Context
from kws_index.query.places.passage import Passage
from kws_index.query.places.place import position
from kws_index.query.places.posted import PassagePostings
from kws_index.query.scoring.conditions import FIRST_TERM
from kws_index.query.scoring.matches import Match
from kws_index.query.syntax.tree import Term
from kws_index.store.protocol import RankedLines, Window

_READ_AT_ONCE = 1000  # up to so many lines are read with the list, which later writes then cannot touch


class PostedMatch(NamedTuple):
    score: float
    window: Window
    line: StoredLine | None
    source: "PostedMatches"

    @property
    def context(self) -> Context:
        return self.source.context

    @property
    def page(self) -> str:
        return self.window.page

    @property
    def order(self) -> tuple[str, tuple[str, int], int]:
        return self.source.context.collection.name, (self.window.order, self.window.first), 0

    @property
    def description(self) -> Description:
        return self.source.context.metadata.of(self.window.page)


class PostedMatches:
    """The best first. Their number is known at once, and all else when it is first needed."""

    def __init__(self, ranking: RankedLines, word: Term, scale: Scale, context: Context) -> None:
        self.word, self.scale, self.context = word, scale, context
        self._ranking = ranking
        self._count = min(len(ranking.weights), context.options.depth)
        self._count = self.count_from(context.options.threshold)
        self._listed = self._list() if self._count <= _READ_AT_ONCE else None

    def __len__(self) -> int:
        return self._count

    def count_from(self, score: float) -> int:
        if not self._count or self._score_of(self._ranking.weights[self._count - 1]) >= score:
            return self._count
        return bisect_right(self._ranking.weights, -score, hi=self._count, key=lambda odds: -self._score_of(odds))

    @lazy
    def matches(self) -> list[PostedMatch]:
        return self._list() if self._listed is None else self._listed

    def _list(self) -> list[PostedMatch]:
        scores = map(cache(self._score_of), self._ranking.weights[: self._count].tolist())
        if self._count > _READ_AT_ONCE:
            return [PostedMatch(*pair, None, self) for pair in zip(scores, self._ranking.windows(), strict=False)]
        if len(lines := self._ranking.lines(slice(self._count))) < self._count:
            raise _changed(self.context)
        return [
            PostedMatch(score, Window.around(own, 0, 0), own, self) for score, own in zip(scores, lines, strict=True)
        ]

    def may_start_on(self, passage: Passage) -> list[bool]:
        """For each line, whether the word has a posting there once the next page is known."""
        postings, opens = PassagePostings(passage), enumerate(passage.opens.tolist())
        return [is_open and bool(postings.places_on(line, self.word.word, self.scale)) for line, is_open in opens]

    def _score_of(self, odds: float) -> float:
        posting = probability_of_odds(odds)
        return hit_score(self.scale.score(posting), self.scale.log_odds(posting))


def completed(matches: Sequence[Match | PostedMatch], with_places: bool) -> list[Match]:
    """Each with its lines. Raises `CollectionChangedError` if one has been indexed anew since, and lost the word."""
    posted: dict[PostedMatches, list[PostedMatch]] = {}
    for match in matches:
        if isinstance(match, PostedMatch):
            posted.setdefault(match.source, []).append(match)
    done = {source: _completed(source, own, with_places) for source, own in posted.items()}
    return [next(done[own.source]) if isinstance(own, PostedMatch) else own for own in matches]


def _completed(source: PostedMatches, matches: list[PostedMatch], with_places: bool) -> Iterator[Match]:
    """The places of a line that is only read now are found in any case, since they show that it is still a hit."""
    context, word = source.context, source.word
    if matches[0].line and not with_places:
        yield from (Match(own.score, [own.line], 0, position(1, 0), {}, word, context) for own in matches if own.line)
        return
    runs = [[own.line] for own in matches if own.line] or context.read([own.window for own in matches])
    broken = [run for run in runs if run and may_break_off(run[0], word.word, context.collection.rules)]
    for run, longer in zip(broken, context.read([_rest_of_word(run[0]) for run in broken]), strict=True):
        run += longer
    for match, run in zip(matches, runs, strict=True):
        passage = Passage(context, run, np.arange(len(run)) > 0, np.arange(len(run)) == 0)
        places = PassagePostings(passage).places_on(0, word.word, source.scale) if run else []
        if not places:
            raise _changed(context)
        lines = run[: 1 + max(place.last_line for place in places)]
        yield Match(match.score, lines, 0, position(1, 0), dict.fromkeys(places, FIRST_TERM), word, context)


def _changed(context: Context) -> CollectionChangedError:
    return CollectionChangedError(
        f"{context.store.address}: a page of {context.collection.name} changed just now. Search again."
    )


def _rest_of_word(line: StoredLine) -> Window:
    """A posting never reaches beyond its page."""
    return Window.around(line, 1, line.page_lines - 1 - line.number)
