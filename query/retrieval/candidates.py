"""The index strategy: the store points to lines, and only those are scored.

It is Fagin's threshold algorithm. The anchors' lists are read best first, until no line further down could score as
much as the last hit that was asked for.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kws_index.core.deadline import check_time
from kws_index.core.limits import MAX_PAGE_LINES
from kws_index.core.line import probability_of_odds
from kws_index.core.stored import StoredLine
from kws_index.core.text import counted
from kws_index.language.score import SHORT_OF_ONE, Scale, hit_score
from kws_index.query.context import Context
from kws_index.query.options import Scope, SearchOptions
from kws_index.query.retrieval.anchors import MOST_LINES_READ, Alternative, NeededWord
from kws_index.query.retrieval.leads import Lead, guesses, lead_for, words_together
from kws_index.query.retrieval.surroundings import LineKey, Surroundings
from kws_index.query.scoring.matches import Match, ranked_matches
from kws_index.query.scoring.scorer import Scorer, find_matches
from kws_index.query.syntax.tree import Query, Term
from kws_index.store.protocol import Selected

_DEEPENING = 4  # each round reads this many times as far, so the earlier ones add a third to the last at most
_WHOLE_LIST = 2**30


class Outcome(NamedTuple):
    matches: list[Match]
    unseen: float = 0.0
    """The most that a missing hit could score. It is 0 if the matches are those of a scan."""
    reason: str = ""
    """Why one may be missing."""


@dataclass
class _Reader:
    """How far the list of one anchor has been read."""

    word: NeededWord
    unlisted: float
    last: Selected | None = None
    """None once the list has ended."""

    @property
    def posting(self) -> float:
        """No line that is still to come has a higher one."""
        return probability_of_odds(self.last.weight) if self.last else 0.0

    @property
    def log_odds(self) -> float:
        return (self.word.scale or Scale()).log_odds(self.posting)


def search_index(
    scorer: Scorer, alternatives: Sequence[Alternative], context: Context, scan_threshold: float
) -> Outcome:
    """The caller will scan if a hit may be missing that scores `scan_threshold` or more, so that case is cut short."""
    search = _Search(scorer, alternatives, context)
    options = context.options
    limit = _first_limit(scorer.query, alternatives, options)
    budget = context.lines // _DEEPENING if scan_threshold == 0 else MOST_LINES_READ + options.rescore
    longest_list = (
        _WHOLE_LIST if budget >= context.lines else budget // (search.surroundings.lines_for_each * len(alternatives))
    )
    search.begin(limit)
    while search.open_readers and search.could_gain() and limit < longest_list:
        limit = min(limit * _DEEPENING, longest_list)
        search.read_to(limit)
    if search.could_gain() and search.unseen() < scan_threshold:
        search.try_guesses()
    return search.outcome()


def _first_limit(query: Query, alternatives: Sequence[Alternative], options: SearchOptions) -> int:
    """Each round costs requests, so it is only short where every line that is listed will probably be a hit."""
    is_rare = any(anchor.is_open and anchor.lines < options.depth * _DEEPENING for _, anchor in alternatives)
    is_one_word = options.scope == Scope.LINE and isinstance(query, Term) and not query.most_words
    return min(max(options.depth + 1, 0 if is_one_word and not is_rare else 2 * options.rescore), _WHOLE_LIST)


class _Search:
    def __init__(self, scorer: Scorer, alternatives: Sequence[Alternative], context: Context) -> None:
        self._scorer, self._alternatives, self._context = scorer, alternatives, context
        self.surroundings = Surroundings(scorer.query, context)
        self._readers: list[_Reader] = []
        self._matches: dict[object, Match] = {}
        self._scored: set[tuple[LineKey, bool]] = set()
        self._last: Match | None = None
        """The last of the matches that were asked for, once there are that many."""

    @property
    def open_readers(self) -> list[_Reader]:
        return [reader for reader in self._readers if reader.last]

    def begin(self, limit: int) -> None:
        """Where few lines have all words of an alternative, those replace its anchor's list."""
        joint = [words_together(alternative, self._context) for alternative in self._alternatives]
        found = self._select([lead for lead, _ in filter(None, joint)])
        anchors, lines = {}, [(line, True) for line in self.surroundings.page_ends()]
        for (_, anchor), together in zip(self._alternatives, joint, strict=True):
            lead, unlisted = together or (None, 0.0)
            if lead and len(found[lead]) < lead.selection.limit:
                self._readers.append(_Reader(anchor, unlisted))
                lines += _lines_of({lead: found[lead]})
            else:
                anchors[anchor] = _Reader(anchor, anchor.unlisted)
        self._readers += anchors.values()
        self._score(lines + self._advance(list(anchors.values()), limit))

    def read_to(self, limit: int) -> None:
        self._score(self._advance(self.open_readers, limit))

    def try_guesses(self) -> None:
        self._score(_lines_of(self._select(guesses(self._alternatives, self._context))))

    def unseen(self) -> float:
        """The most that a unit can score if none of its lines has been listed."""
        total, log_odds = sum(map(self._most_probable, self._readers)), max(reader.log_odds for reader in self._readers)
        may_be_certain = any(reader.posting == 1 for reader in self._readers) or (
            self._is_incomplete and (self._last is None or self._last.score == 1)
        )
        return hit_score(min(total, 1.0 if may_be_certain else SHORT_OF_ONE), log_odds)

    def could_gain(self) -> bool:
        """Whether an unread line could still enter the results.

        On a tie, only an earlier line can. Equal postings are listed in reading order, as equal hits are.
        """
        unseen, last = self.unseen(), self._last
        if last is None:
            return unseen > 0 and unseen >= self._context.options.threshold
        may_tie_unlisted = self._context.has_old_postings or (self._is_incomplete and last.score == 1)
        if unseen != last.score or may_tie_unlisted:
            return unseen >= last.score
        highest = max(reader.log_odds for reader in self._readers)
        tied = [
            reader.last
            for reader in self._readers
            if reader.last and (reader.posting == 1 or reader.log_odds == highest)
        ]
        return not tied or any(selected.line.order < last.lines[0].order for selected in tied)

    def outcome(self) -> Outcome:
        reason = "a match may be too faint, or too varied in its spelling, to be in the index"
        if self._context.has_old_postings:
            reason = "an earlier version made its index, which `kws upgrade` renews"
        elif self.open_readers:
            reason = f"the index stopped after {counted(self._scorer.counts.lines, 'line')}"
        return Outcome(list(self._matches.values()), self.unseen() if self.could_gain() else 0.0, reason)

    @property
    def _is_incomplete(self) -> bool:
        """Whether even a certain hit may be in no list."""
        return self._context.has_old_postings or any(reader.word.is_cut for reader in self._readers)

    def _most_probable(self, reader: _Reader) -> float:
        """For the anchor to be in such a unit. Too high a bound costs time; too low a one loses hits silently."""
        if reader.last is None or reader.unlisted == 1:
            return reader.unlisted
        if reader.word.scale is None:
            return 1.0
        lines = MAX_PAGE_LINES if self._context.options.scope == Scope.PAGE else self._context.unit_lines
        lines += reader.word.term.most_words > 0
        on_a_line = reader.word.scale.score(reader.posting)
        return on_a_line if lines == 1 else 1 - (1 - on_a_line) ** lines

    def _advance(self, readers: Sequence[_Reader], limit: int) -> list[tuple[StoredLine, bool]]:
        leads = [lead_for(reader.word, self._context, limit) for reader in readers]
        found = self._select(leads)
        for reader, lead in zip(readers, leads, strict=True):
            reader.last = found[lead][-1] if len(found[lead]) == limit else None
        return _lines_of(found)

    def _select(self, leads: Sequence[Lead]) -> dict[Lead, list[Selected]]:
        check_time()
        asked = [lead for lead in dict.fromkeys(leads) if not lead.is_empty]
        context, selections = self._context, [lead.selection for lead in asked]
        found = context.store.select(context.collection, selections, context.pages) if asked else []
        return {lead: [] for lead in leads} | dict(zip(asked, found, strict=True))

    def _score(self, lines: Iterable[tuple[StoredLine, bool]]) -> None:
        """Each line comes with whether a match that reaches it may start earlier."""
        fresh = {(line.key, looks_back): line for line, looks_back in lines}
        fresh = {key: line for key, line in fresh.items() if key not in self._scored}
        if not fresh:
            return
        self._scored.update(fresh)
        earlier = self.surroundings.starts_before([line for (_, looks_back), line in fresh.items() if looks_back])
        passage, options = self.surroundings.passage([*fresh.values(), *earlier]), self._context.options
        (matches,) = find_matches([self._scorer], passage) if passage.lines else ([],)
        self._matches.update({match.order: match for match in matches})
        ranked = ranked_matches(self._matches.values(), options) if len(self._matches) >= options.depth else []
        self._last = ranked[-1] if len(ranked) == options.depth else None


def _lines_of(found: dict[Lead, list[Selected]]) -> list[tuple[StoredLine, bool]]:
    return [(selected.line, lead.looks_back) for lead, listed in found.items() for selected in listed]
