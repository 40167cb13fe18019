"""Plans queries, runs them over the collections of a store, and ranks their hits."""

import string
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from kws_index.automata.dfa import line_dfa, match_dfa, may_overlap
from kws_index.core.deadline import Deadline
from kws_index.core.errors import CollectionChangedError, InputError, QueryError
from kws_index.core.metadata import Metadata
from kws_index.core.stored import Collection
from kws_index.core.text import counted
from kws_index.language.bundle import Models
from kws_index.query.context import Context
from kws_index.query.options import Scope, Scoring, SearchOptions, Strategy
from kws_index.query.results.cautions import filtered_out, incomplete, lower_case_or, unwritable
from kws_index.query.results.explain import describe
from kws_index.query.results.hits import Results
from kws_index.query.results.spots import make_hit
from kws_index.query.retrieval.candidates import quick_to_scan, search_index
from kws_index.query.retrieval.leads import LIKELY
from kws_index.query.retrieval.needed_words import MAX_EXPANSIONS, can_use_index
from kws_index.query.retrieval.scan import scan
from kws_index.query.scoring.conditions import condition_of
from kws_index.query.scoring.matches import Match, final_matches
from kws_index.query.syntax.parser import parse_query
from kws_index.query.syntax.tree import Query, terms_of
from kws_index.store.protocol import Store

# Costs for each line, in units of running one query's kernel over it.
_READ_IN_ORDER = 10
_READ_AT_RANDOM = 25

_RETRIES = 3


@dataclass
class Run:
    """One query on its way through the collections."""

    text: str
    matches: list[Match] = field(default_factory=list)
    plan: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unwritable: dict[str, list[str]] = field(default_factory=dict)
    """Warnings by collection, which matter unless another collection has the answer."""


class Searcher:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._models: dict[str, Models] = {}
        self._metadata: dict[str, tuple[str, Metadata]] = {}

    def contexts(self, options: SearchOptions) -> list[Context]:
        collections = choose_collections(self.store, options.collection)
        return [Context(self.store, one, options, self._models, self._metadata) for one in collections]

    def search(self, texts: Sequence[str], options: SearchOptions) -> Iterator[Results]:
        deadline = Deadline(options.seconds)
        return (_results(run, deadline) for run in self.rank(texts, options, deadline))

    def rank(self, texts: Sequence[str], options: SearchOptions, deadline: Deadline | None = None) -> list[Run]:
        """The matches of each query, in their final order, before the work of making hits."""
        with (deadline or Deadline(options.seconds)).running():
            for _ in range(_RETRIES):
                with suppress(CollectionChangedError):  # a rebuild went live meanwhile, or a writer began
                    return self._rank(texts, options)
            return self._rank(texts, options)

    def _rank(self, texts: Sequence[str], options: SearchOptions) -> list[Run]:
        runs = [Run(text) for text in texts]
        for run in runs:
            run.plan.append(f"query: {describe(parse_query(run.text, options.match_case), options.ordered)}")
        contexts = self.contexts(options)
        _check_models(runs, contexts)
        columns = [column for context in contexts for column in context.metadata.columns]
        for context in contexts:
            context.filter.check_columns(columns)
            _search_collection(runs, context)
        for run in runs:
            answering = {match.findings.context.collection.name for match in run.matches if match.score >= LIKELY}
            run.warnings += [it for name, own in run.unwritable.items() if answering <= {name} for it in own]
            run.warnings += lower_case_or(run.text) + filtered_out(contexts, bool(run.matches))
            run.matches = final_matches(run.matches, options)
        return runs


def _results(run: Run, deadline: Deadline) -> Results:
    with deadline.running():
        return Results(map(make_hit, run.matches), run.plan, run.warnings)


def choose_collections(store: Store, names: str | Sequence[str] | None) -> list[Collection]:
    collections = store.collections()
    wanted = [names] if isinstance(names, str) else names or []
    if unknown := [name for name in wanted if name not in {collection.name for collection in collections}]:
        known = ", ".join(collection.name for collection in collections) or "none"
        raise InputError(f"{store.address}: there is no collection {unknown[0]!r}. It holds: {known}.")
    return [collection for collection in collections if not wanted or collection.name in wanted]


def _check_models(runs: list[Run], contexts: list[Context]) -> None:
    if contexts and not any(context.supports(context.options.scope) for context in contexts):
        raise InputError("No sentences are known here. Index with --sentences MODEL; `kws sentences train` makes one.")
    for run in runs:
        for term in terms_of(parse_query(run.text)):
            if term.field and term.field not in (fields := {name for context in contexts for name in context.fields}):
                remedy = f"Use one of: {', '.join(sorted(fields))}." if fields else "Index with --records MODEL."
                reason = f"There is no record field {term.field}. {remedy} For plain text, put it in quotes."
                raise QueryError(reason, run.text, max(0, run.text.find(term.source)))


def _search_collection(runs: list[Run], context: Context) -> None:
    options, collection = context.options, context.collection
    if not context.supports(options.scope):
        for run in runs:
            run.warnings.append(f"{collection.name} was left out, since it was indexed without --sentences.")
        return
    to_scan: list[tuple[Run, Query]] = []
    for run in runs:
        query = parse_query(run.text, options.match_case, collection.alphabet.alternatives, collection.rules)
        _check_size(query, context)
        run.unwritable[collection.name] = unwritable(query, collection, options.match_case)
        if options.scoring == Scoring.THESIS and (options.match_case or not all(it.word for it in terms_of(query))):
            run.warnings.append("The thesis scores plain words in any case. Other terms get their CTC probability.")
        run.warnings += incomplete(collection)
        strategy, reason = _choose_strategy(query, context, len(runs))
        run.plan.append(f"{collection.name}: {strategy} over {counted(context.lines, 'line')}, {reason}")
        if strategy == Strategy.SCAN or not _served_by_index(run, query, context):
            to_scan.append((run, query))
    if to_scan:
        for (run, _), matches in zip(to_scan, scan([query for _, query in to_scan], context), strict=True):
            run.matches += matches


def _served_by_index(run: Run, query: Query, context: Context) -> bool:
    """False if the index is left in doubt, and a scan is quick enough to take over."""
    steps: list[str] = []
    matches, doubt = search_index(query, context, steps)
    run.plan += [f"  {step}" for step in steps]
    if doubt and quick_to_scan(query, context):
        run.plan.append(f"  scanned after all, since {doubt}")
        return False
    if doubt:
        run.warnings.append(
            f"{context.collection.name}: hits may be missing, since {doubt}. --strategy scan finds all."
        )
    run.matches += matches
    return True


def _choose_strategy(query: Query, context: Context, queries: int) -> tuple[Strategy, str]:
    options, collection = context.options, context.collection
    if options.strategy == Strategy.SCAN:
        return Strategy.SCAN, "as asked"
    if not can_use_index(query, context):
        return Strategy.SCAN, "since the pattern has no whole word to look up"
    if options.strategy == Strategy.INDEX:
        return Strategy.INDEX, "as asked"
    if options.depth > 10 * MAX_EXPANSIONS and not all(all(term.words) for term in terms_of(query)):
        return Strategy.SCAN, "since a pattern's commonest words may not fill so long a list"
    around = collection.lines // max(1, collection.pages) if options.scope == Scope.PAGE else 2 * context.unit_lines - 1
    depth = options.depth if options.threshold < 0.02 else min(options.depth, collection.lines // 50)
    if context.lines * (1 + _READ_IN_ORDER / queries) <= (depth + options.rescore) * around * _READ_AT_RANDOM:
        return Strategy.SCAN, "which costs less than the index here"
    return Strategy.INDEX, "which costs less than a scan here"


def _check_size(query: Query, context: Context) -> None:
    """Build the automata before any line is read, so that a query which is too large is refused at once."""
    condition_of(query, context.options.ordered)
    for pattern in {term.pattern for term in terms_of(query) if not term.word}:
        alphabet = context.collection.alphabet.extended(string.printable)  # lines known as text bring their own
        if context.options.scoring != Scoring.POSTERIOR:
            line_dfa(pattern, alphabet)
        elif may_overlap(pattern, alphabet):
            match_dfa(pattern.as_line(), alphabet)
        match_dfa(pattern, alphabet)
