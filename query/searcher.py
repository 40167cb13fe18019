"""A search, from the text of its queries to their hits."""

import string
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from kws_index.automata.dfa import line_dfa, match_dfa, may_overlap
from kws_index.core.deadline import Deadline
from kws_index.core.errors import InputError, QueryError
from kws_index.core.metadata import Metadata
from kws_index.core.stored import Collection
from kws_index.language.bundle import Models
from kws_index.query.context import Context
from kws_index.query.examples.example import Example, queries_of
from kws_index.query.examples.mixture import options_for_readings
from kws_index.query.options import Scoring, SearchOptions
from kws_index.query.results.cautions import unwritable
from kws_index.query.results.hits import Results
from kws_index.query.results.spots import make_hit
from kws_index.query.retrieval.strategy import retrieve
from kws_index.query.run import Run
from kws_index.query.scoring.conditions import condition_of
from kws_index.query.scoring.posted_matches import completed
from kws_index.query.syntax.parser import parse_query
from kws_index.query.syntax.tree import Query, named_words, terms_of
from kws_index.store.protocol import Store, retrying

Shown = TypeVar("Shown")


class Searcher:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._models: dict[str, Models] = {}
        self._metadata: dict[str, tuple[str, Metadata]] = {}

    def contexts(self, options: SearchOptions) -> list[Context]:
        collections = choose_collections(self.store, options.collection)
        return [Context(self.store, one, options, self._models, self._metadata) for one in collections]

    def search(self, queries: Sequence[str | Example], options: SearchOptions) -> Iterator[Results]:
        return self._answer(queries, options, _with_hits)

    def rank(self, queries: Sequence[str | Example], options: SearchOptions) -> list[Run]:
        """The matches of each query, before the work of making hits."""
        return list(self._answer(queries, options, lambda run: run))

    def _answer(
        self, queries: Sequence[str | Example], options: SearchOptions, show: Callable[[Run], Shown]
    ) -> Iterator[Shown]:
        deadline = Deadline(options.seconds)

        def show_in_time(run: Run) -> Shown:
            with deadline.running():
                return show(run)

        def answers() -> Iterator[Shown]:
            typed = self._five_steps([text for text in queries if not isinstance(text, Example)], options, show_in_time)
            like = {example: self._like(example, options) for example in queries if isinstance(example, Example)}
            return (show_in_time(like[query]) if isinstance(query, Example) else next(typed) for query in queries)

        with deadline.running():
            return retrying(answers)

    def _like(self, example: Example, options: SearchOptions) -> Run:
        runs = list(self._five_steps(queries_of(example), options_for_readings(options), lambda run: run))
        return Run.of_example(example, runs, options)

    def _five_steps(
        self, texts: Sequence[str], options: SearchOptions, show: Callable[[Run], Shown]
    ) -> Iterator[Shown]:
        runs = [Run.of(text, options) for text in texts]
        contexts = self.contexts(options)
        for context in _searchable(runs, contexts) if runs else ():
            # 1. Terms: each is a set of spellings, by this collection's rules for words.
            queries = [_query_for(run, context) for run in runs]
            context.prepare(word for query in queries for word in named_words(query))
            # 2. Places: where those may stand, on the lines that the index points to or on all.
            # 3. Units: for each line, segment, page or sentence, the sum over the ways to read its places.
            for run, retrieved in zip(runs, retrieve(queries, context), strict=True):
                run.add(retrieved, context)
        for run in runs:
            run.add_cautions(contexts)
        # 4. Order: by score, and then by place in the text. A run works that out when it is first asked.
        # 5. Hits: lines, text and boxes, for those that are shown.
        return map(show, runs)


def _with_hits(run: Run) -> Results:
    hits = list(map(make_hit, completed(run.matches, with_places=run.options.spots)))
    return Results(hits, [*run.plan, f"order: {run.ranked_count:,} ranked", f"hits: {len(hits):,} shown"], run.warnings)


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
        for term in terms_of(run.query):
            if term.field and term.field not in (fields := {name for context in contexts for name in context.fields}):
                remedy = f"Use one of: {', '.join(sorted(fields))}." if fields else "Index with --records MODEL."
                reason = f"There is no record field {term.field}. {remedy} For plain text, put it in quotes."
                if any(term.field in context.metadata.columns for context in contexts):
                    remedy = f"Filter by it. That is --where {term.field}=VALUE."
                    reason = f"{term.field} is a column of the catalogue, and no part of the text. {remedy}"
                raise QueryError(reason, run.text, max(0, run.text.find(term.source)))


def _searchable(runs: list[Run], contexts: list[Context]) -> Iterator[Context]:
    """Refuses what no collection can answer, and warns of one that lacks the scope."""
    _check_models(runs, contexts)
    columns = [column for context in contexts for column in context.metadata.columns]
    for context in contexts:
        context.filter.check_columns(columns)
        if context.supports(context.options.scope):
            yield context
        else:
            for run in runs:
                cause = f"{context.collection.name} was left out, since its sentences are not known"
                run.warnings.append(f"{cause}. Index it with --sentences.")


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
