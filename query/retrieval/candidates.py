"""The index strategy: the store points to lines, and only those are scored."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kws_index.core.deadline import check_time
from kws_index.core.limits import MAX_PAGE_LINES
from kws_index.core.stored import StoredLine
from kws_index.core.text import counted
from kws_index.query.context import Context
from kws_index.query.options import Scope, Scoring, Strategy
from kws_index.query.retrieval.leads import (
    LIKELY,
    MOST_LINES_READ,
    MOST_SELECTED,
    WORTH_FINDING,
    Lead,
    commonest_spellings,
    plan_query,
    plan_word,
)
from kws_index.query.retrieval.surroundings import LineKey, Surroundings
from kws_index.query.scoring.ceilings import has_features, has_other_form
from kws_index.query.scoring.finder import Finder
from kws_index.query.scoring.matches import Match, find_matches, ranked_matches
from kws_index.query.scoring.passage import Passage
from kws_index.query.scoring.units import units_of
from kws_index.query.syntax.tree import Query, Term, terms_of
from kws_index.store.protocol import Selected

_PATTERN_COST = 5  # of scanning a line, beside that for a plain word
_SCANNED_PER_RESCORED = 50  # a scan of so many lines costs a few times what finding and rescoring one guess does
_DEEPENING = 4  # each round reads this many times as far, so the earlier ones add a third to the last at most
_OVERSHOOT = 1.1  # the last round aims a little past the most lines that are read, so that no further one is needed
_PROMISING = WORTH_FINDING / 2  # where guesses still give such a score, further ones may well give a better
_PRECISION = 0.002  # of a score from matrices; below it, pruning and rounding decide the order
_UNLISTED = "a match may be too faint, or too varied in its spelling, to be in the index"


class Outcome(NamedTuple):
    matches: list[Match]
    doubt: str = ""
    """Why a hit from `LIKELY` up may be missing; empty if none can be."""


def quick_to_scan(query: Query, context: Context) -> bool:
    cost = 1 if all(all(term.words) for term in terms_of(query)) else _PATTERN_COST
    is_quick = context.lines * cost <= context.store.quick_scan_lines
    return _instant_to_scan(context) or (is_quick and context.options.strategy == Strategy.AUTO)


def _instant_to_scan(context: Context) -> bool:
    return context.lines <= _SCANNED_PER_RESCORED * context.options.rescore


def search_index(query: Query, context: Context, steps: list[str]) -> Outcome:
    """The contract: the matches are those of a scan from `LIKELY` up, or else the outcome has a doubt.

    Reading stops only on a bound: the last match that was asked for must reach the best that an unread line
    could still get. That is the sum of what the leads have left, or what a line in no lead can score. Too high
    a bound costs time or gives a needless doubt; too low a one loses hits silently. `scoring.ceilings` keeps
    every score within these bounds.

    The caller settles a doubt by a scan where that is `quick_to_scan`, and else warns.
    """
    if sure := _sure_matches(query, context):
        steps.append(f"read {counted(len(sure), 'posting')}, all but certain")
        return Outcome(sure)
    search = _Search(query, context, steps)
    will_scan = quick_to_scan(query, context)
    if will_scan and search.is_bound_to_doubt():
        return Outcome([], _UNLISTED)

    leads = list(dict.fromkeys(search.plan.leads))
    unread: dict[Lead, Selected] = {}
    most_lines = MOST_LINES_READ + context.options.rescore
    while leads and search.lines_read <= most_lines:
        check_time()
        unread = search.follow(leads)
        factor = min(_DEEPENING, _OVERSHOOT * most_lines / max(search.lines_read, 1))
        leads = [_deeper(lead, factor) for lead in unread] if search.could_gain(unread, WORTH_FINDING) else []

    doubt = ""
    if leads and search.could_gain(unread, LIKELY):
        doubt = f"the index stopped after {counted(search.lines_read, 'line')}"
    elif search.plan.unlisted >= LIKELY and search.could_enter(search.plan.unlisted):
        doubt = _UNLISTED
    if not (doubt and will_scan) and search.could_enter(search.plan.faint):
        search.try_guesses()
    steps.append(search.summary())
    return Outcome(list(search.matches.values()), doubt)


def _lone_term(query: Query, context: Context) -> Term | None:
    """The query, if a line's score for it can be read off the line's postings."""
    options = context.options
    simple = options.scope == Scope.LINE and options.scoring == Scoring.POSTERIOR and not options.match_case
    return query if simple and isinstance(query, Term) and not query.field else None


def _slack(context: Context) -> float:
    """Hits this close count as equally good. Where the exact order is cheap, there is none."""
    return _PRECISION if context.collection.has_matrices and not _instant_to_scan(context) else 0.0


def _sure_matches(query: Query, context: Context) -> list[Match]:
    """All that was asked for, if the postings of a pattern's commonest words leave no room for better hits.

    A posting is the least that the pattern can score there, so a wrong answer is off by the slack at most.
    """
    term, least = _lone_term(query, context), max(1 - _slack(context), context.options.threshold)
    lead = commonest_spellings(term, context) if term and not term.word and least < 1 else None
    if lead is None:
        return []
    (listed,) = context.store.select(context.collection, [lead.selection], context.pages)
    if len(listed) < context.options.depth or lead.ceilings(listed)[-1] < least:
        return []
    matches = [match for match in _posted_matches(query, listed, context) if match.score >= least]
    return matches if len(matches) == context.options.depth else []


def _posted_matches(query: Query, listed: Sequence[Selected], context: Context) -> list[Match]:
    lines = [selected.line for selected in listed]
    passage = Passage(context, lines, np.zeros(len(lines), bool), np.ones(len(lines), bool), from_postings=True)
    return find_matches(query, Finder(passage), units_of(passage))


class _Search:
    def __init__(self, query: Query, context: Context, steps: list[str]) -> None:
        self._query, self._context = query, context
        word = term if (term := _lone_term(query, context)) and term.word else None
        self._by_postings = word is not None and has_features(word.word)
        self.plan = plan_word(word, context) if word else plan_query(query, context, steps)
        self._repeats = max(Counter(self.plan.leads).values(), default=1)
        """How many of the query's alternatives one lead may serve."""
        self._surroundings = Surroundings(query, context)
        self.slack = _slack(context)
        self.matches: dict[tuple[str, tuple[str, int], int], Match] = {}
        self.lines_read = self._postings_read = 0
        self._scored: set[tuple[LineKey, bool]] = set()
        self._last: Match | None = None
        """The last of the matches that were asked for, once there are that many."""

    def is_bound_to_doubt(self) -> bool:
        """Whether it shows at little cost that the leads will not do. A wrong yes only costs a scan."""
        if self.plan.unlisted < LIKELY:
            return False
        if not self._by_postings:
            return not self.slack
        (postings,) = self._select(self.plan.leads[:1]).values()
        self._score_postings(postings)
        return self.could_enter(self.plan.unlisted)

    def try_guesses(self) -> None:
        known, found = set(self.matches), self._select(self.plan.guesses())
        self._score(_lines_of(found), guessed=True)
        is_name = self._by_postings and self.plan.faint >= WORTH_FINDING
        if is_name and self.could_enter(self.plan.faint):
            new = [match for order, match in self.matches.items() if order not in known]
            deeper = [_deeper(lead, _DEEPENING) for lead in self._fruitful(found, new)]
            self._score(_lines_of(self._select(deeper)), guessed=True)

    def follow(self, leads: Sequence[Lead]) -> dict[Lead, Selected]:
        """Score the lines of some leads as far as their limits. Returns the last line of each that has more."""
        if self._by_postings:
            found = {lead: self._follow_word(lead) for lead in leads if self._is_open()}
        else:
            is_first = not self._scored
            found = self._select([*leads, *self.plan.shortcuts] if is_first else leads)
            page_ends = self._surroundings.page_ends() if is_first else []
            self._score(_lines_of(found) + [(line, True) for line in page_ends])
        return {lead: found[lead][-1] for lead in leads if len(found.get(lead, ())) == lead.selection.limit}

    def could_gain(self, unread: Mapping[Lead, Selected], least: float) -> bool:
        """Whether the rest of these leads could hold a hit, from a `least` score up, that belongs in the results."""
        if not self._is_open():
            return False
        if any(self._ties_and_comes_first(lead, selected) for lead, selected in unread.items()):
            return True
        ceilings = [lead.ceilings([selected])[0] for lead, selected in unread.items() if not self._ties(lead, selected)]
        lines = MAX_PAGE_LINES if self._context.options.scope == Scope.PAGE else self._context.unit_lines
        ceiling = max(ceilings, default=0.0) if self._by_postings else min(1.0, lines * self._repeats * sum(ceilings))
        return ceiling >= least and self.could_enter(ceiling)

    def could_enter(self, score: float) -> bool:
        if self._last is None:
            return score > 0 and score >= self._context.options.threshold
        return score >= self._last.score + self.slack

    def summary(self) -> str:
        postings = f"read {counted(self._postings_read, 'posting')} and " if self._by_postings else ""
        return f"{postings}rescored {counted(self.lines_read, 'line')}"

    def _fruitful(self, guesses: Mapping[Lead, list[Selected]], new: Iterable[Match]) -> list[Lead]:
        """The lists of guesses that go on, and whose later part still gave a fair hit."""
        gains = {match.lines[0].key for match in new if match.score >= _PROMISING and self.could_enter(match.score)}
        return [
            lead
            for lead, listed in guesses.items()
            if len(listed) == lead.selection.limit
            and any(selected.line.key in gains for selected in listed[len(listed) // _DEEPENING :])
        ]

    def _ties(self, lead: Lead, selected: Selected) -> bool:
        return self._last is not None and self._last.score == 1 and lead.is_certain(selected)

    def _ties_and_comes_first(self, lead: Lead, selected: Selected) -> bool:
        return self._last is not None and self._ties(lead, selected) and selected.line.order < self._last.lines[0].order

    def _select(self, leads: Sequence[Lead]) -> dict[Lead, list[Selected]]:
        context, selections = self._context, [lead.selection for lead in leads]
        found = context.store.select(context.collection, selections, context.pages) if leads else []
        return dict(zip(leads, found, strict=True))

    def _is_open(self) -> bool:
        """Whether a further lead could still matter. Among certain hits, the reading order decides."""
        return self._last is None or self._last.score == 1 or self.could_enter(1.0)

    def _follow_word(self, lead: Lead) -> list[Selected]:
        """A word's postings are its scores. Only a line on which it may be broken or joined needs the matrices."""
        (listed,) = self._select([lead]).values()
        unexplained = listed
        if lead.selection.clauses == self.plan.leads[0].selection.clauses:
            self._score_postings(listed)
            forms = lead.selection.clauses[0].features
            unexplained = [selected for selected in listed if has_other_form(selected.line.reading, forms)]
        self._score([(selected.line, False) for selected in unexplained if self.could_gain({lead: selected}, 0.0)])
        return listed

    def _score_postings(self, listed: list[Selected]) -> None:
        matches, self._postings_read = _posted_matches(self._query, listed, self._context), len(listed)
        self._keep([match for match in matches if match.order not in self.matches])

    def _score(self, lines: Sequence[tuple[StoredLine, bool]], guessed: bool = False) -> None:
        """Each line comes with whether a match that reaches it may start earlier."""
        fresh = {
            (line.key, looks_back): line for line, looks_back in lines if (line.key, looks_back) not in self._scored
        }
        if fresh:
            self._scored.update(fresh)
            earlier = self._surroundings.starts_before([line for (_, looks_back), line in fresh.items() if looks_back])
            passage = self._surroundings.passage([*fresh.values(), *earlier], guessed)
            self.lines_read += len(passage.lines)
            self._keep(find_matches(self._query, Finder(passage), units_of(passage)) if passage.lines else [])

    def _keep(self, matches: Iterable[Match]) -> None:
        options = self._context.options
        self.matches.update({match.order: match for match in matches})
        ranked = ranked_matches(self.matches.values(), options) if len(self.matches) >= options.depth else []
        self._last = ranked[-1] if len(ranked) == options.depth else None


def _deeper(lead: Lead, factor: float) -> Lead:
    limit = min(math.ceil(lead.selection.limit * factor), MOST_SELECTED)
    return replace(lead, selection=replace(lead.selection, limit=limit))


def _lines_of(found: Mapping[Lead, list[Selected]]) -> list[tuple[StoredLine, bool]]:
    return [(selected.line, lead.looks_back) for lead, listed in found.items() for selected in listed]
