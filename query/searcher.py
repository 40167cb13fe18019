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
from kws_index.language.score import LIKELY
from kws_index.query.context import Context
from kws_index.query.options import Scoring, SearchOptions
from kws_index.query.results.cautions import filtered_out, incomplete, lower_case_or, unwritable
from kws_index.query.results.explain import describe
from kws_index.query.results.hits import Results
from kws_index.query.results.spots import make_hit
from kws_index.query.retrieval.strategy import retrieve
from kws_index.query.scoring.conditions import condition_of
from kws_index.query.scoring.matches import Match, final_matches
from kws_index.query.syntax.parser import parse_query
from kws_index.query.syntax.tree import Query, terms_of
from kws_index.store.protocol import Store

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
            answering = {match.context.collection.name for match in run.matches if match.score >= LIKELY}
            run.warnings += [it for name, own in run.unwritable.items() if answering <= {name} for it in own]
            run.warnings += lower_case_or(run.text) + filtered_out(contexts, bool(run.matches))
            run.matches = final_matches(run.matches, options)
            run.plan.append(f"order: {counted(len(run.matches), 'hit')} shown")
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
    collection = context.collection
    if not context.supports(context.options.scope):
        for run in runs:
            run.warnings.append(f"{collection.name} was left out, since it was indexed without --sentences.")
        return
    queries = [_query_for(run, context) for run in runs]
    for run, retrieved in zip(runs, retrieve(queries, context), strict=True):
        run.matches += retrieved.matches
        run.plan += retrieved.plan
        run.warnings += incomplete(collection) + retrieved.warnings


def _query_for(run: Run, context: Context) -> Query:
    """Each collection has its own rules for words."""
    options, collection = context.options, context.collection
    query = parse_query(run.text, options.match_case, collection.alphabet.alternatives, collection.rules)
    _check_size(query, context)
    run.unwritable[collection.name] = unwritable(query, collection, options.match_case)
    if options.scoring == Scoring.THESIS and (options.match_case or not all(term.word for term in terms_of(query))):
        run.warnings.append("The thesis scores plain words in any case. Other terms get their CTC probability.")
    return query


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
