"""One query on its way through the collections, and the matches that they gave."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

from kws_index.core.lazy import lazy
from kws_index.language.score import LIKELY
from kws_index.query.context import Context
from kws_index.query.examples.example import Example
from kws_index.query.examples.mixture import mixed_matches
from kws_index.query.options import SearchOptions
from kws_index.query.results.cautions import filtered_out, incomplete, lower_case_or
from kws_index.query.results.explain import describe
from kws_index.query.retrieval.strategy import Retrieved
from kws_index.query.scoring.matches import Match, in_order, ranked_matches
from kws_index.query.scoring.posted_matches import PostedMatch, PostedMatches
from kws_index.query.syntax.parser import parse_query
from kws_index.query.syntax.tree import Query


@dataclass
class Run:
    text: str
    query: Query
    """By no collection's rules."""
    options: SearchOptions
    plan: list[str]
    scored: list[Match] = field(default_factory=list)
    posted: list[PostedMatches] = field(default_factory=list)
    whole_from: float = 0.0
    warnings: list[str] = field(default_factory=list)
    unwritable: dict[str, list[str]] = field(default_factory=dict)
    """Warnings by collection, which matter unless another has the answer, or a recogniser that could write it."""

    @classmethod
    def of(cls, text: str, options: SearchOptions) -> "Run":
        query = parse_query(text, options.match_case)
        return cls(text, query, options, [f"query: {describe(query, options.ordered)}"])

    @classmethod
    def of_example(cls, example: Example, readings: Sequence["Run"], options: SearchOptions) -> "Run":
        """From the runs of its readings."""
        first, listed = readings[0], ", ".join(f"{text} {share:.3f}" for text, share in example.readings.items())
        matches, cut_at = mixed_matches(example, [run.matches for run in readings], options)
        plan = [f"example: {listed}", *(step for run in readings for step in run.plan)]
        whole_from = max(cut_at, *(run.whole_from for run in readings))
        return cls(first.text, first.query, options, plan, matches, whole_from=whole_from, warnings=first.warnings)

    def add(self, retrieved: Retrieved, context: Context) -> None:
        self.scored += retrieved.matches
        self.posted += [retrieved.posted] if retrieved.posted else []
        self.whole_from = max(self.whole_from, retrieved.whole_from)
        self.plan += retrieved.plan
        self.warnings += incomplete(context.collection) + retrieved.warnings

    def add_cautions(self, contexts: list[Context]) -> None:
        """Those that depend on what all collections gave."""
        if any(self.unwritable.values()):
            answering = {match.context.collection.name for match in self.scored if match.score >= LIKELY}
            answering |= {own.context.collection.name for own in self.posted if own.count_from(LIKELY)}
            recognised = (context.collection.name for context in contexts if context.collection.has_matrices)
            answering = answering or {name for name in recognised if self.unwritable.get(name) == []}
            self.warnings += [
                warning for name, own in self.unwritable.items() if answering <= {name} for warning in own
            ]
        self.warnings += lower_case_or(self.text) + filtered_out(contexts, bool(self.scored or self.posted))

    @lazy
    def matches(self) -> Sequence[Match | PostedMatch]:
        """Those that were asked for, in their final order."""
        return in_order(self._ranked, self.options.sort)[self.options.offset :][: self.options.limit or None]

    def __iter__(self) -> Iterator[Match | PostedMatch]:
        return iter(self.matches)

    @property
    def ranked_count(self) -> int:
        if self.posted:
            return min(len(self.scored) + sum(map(len, self.posted)), self.options.depth)
        return len(self._ranked)

    def count_from(self, score: float) -> int:
        """Of `matches`. Where none is left out, that needs no order."""
        if not self.posted or self.options.limit or self.options.offset:
            return sum(match.score >= score for match in self.matches)
        return sum(match.score >= score for match in self.scored) + sum(own.count_from(score) for own in self.posted)

    @lazy
    def _ranked(self) -> list[Match | PostedMatch]:
        if len(self.posted) == 1 and not self.scored:
            return list(self.posted[0].matches)
        found: list[Match | PostedMatch] = [*self.scored, *chain.from_iterable(own.matches for own in self.posted)]
        return ranked_matches(found, self.options)
