"""The protocol's questions in Elasticsearch's query language. Users' text only ever appears as a value."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from kws_index.core.limits import MAX_PAGE_LINES
from kws_index.core.line import odds_code, odds_of
from kws_index.core.stored import Collection
from kws_index.core.text import both_forms
from kws_index.store.elastic.client import Json
from kws_index.store.elastic.documents import (
    FIRST_SLOTS,
    LAST_SLOTS,
    LINE_FIELDS,
    ODDS_FIELD,
    SLOT_RING,
    SLOTS_FIELD,
    STRENGTH_FIELDS,
    in_slot,
    order_of,
)
from kws_index.store.features import FEATURES_VERSION
from kws_index.store.protocol import Conjunction, Neighbours, PageChoice, Selection, TermQuery
from kws_index.store.slots import most_slots_apart

_MOST_JOINED = 100  # features; more would cost the server longer than the lines that they rule out
_SHARD_TERMS = 10_000
_MOST_TERMS = 65_536  # in one `terms` query
_LONGEST_SPELLED_OUT = 20  # letters whose one-edit neighbours fit a regex of 1,000 characters


def selection_search(collection: Collection, selection: Selection, pages: PageChoice) -> Json:
    conditions = _beside(selection.features, selection.neighbours) if selection.neighbours else []
    search = _ranked(collection, [_best_of(ODDS_FIELD, selection.features)], conditions, pages)
    if selection.unless:
        search["query"]["bool"].setdefault("must_not", []).append(_best_of(ODDS_FIELD, selection.unless))
    return search | ({"min_score": float(odds_of(odds_code(np.array(selection.least))))} if selection.least else {})


def conjunction_search(collection: Collection, conjunction: Conjunction, pages: PageChoice) -> Json:
    clauses = [_best_of(STRENGTH_FIELDS[clause.reach], clause.features) for clause in conjunction.clauses]
    return _ranked(collection, clauses, [], pages)


def _best_of(field: str, features: Sequence[str]) -> Json:
    options = [{"term": {field: feature}} for feature in features] or [{"match_none": {}}]
    return options[0] if len(options) == 1 else {"dis_max": {"queries": options}}


def _ranked(collection: Collection, scored: list[Json], conditions: list[Json], pages: PageChoice) -> Json:
    if isinstance(pages, str):
        forms = [{"wildcard": {"page": form.replace("\\", "\\\\")}} for form in both_forms(pages)]
        conditions = [*conditions, {"bool": {"should": forms}}]
    elif pages is not None:
        names = sorted(pages)
        parts = [
            {"terms": {"page": names[first : first + _MOST_TERMS]}} for first in range(0, len(names) or 1, _MOST_TERMS)
        ]
        conditions = [*conditions, {"bool": {"should": parts}}]
    query = {"must": scored, "filter": conditions, **_finished(collection)}
    return {"query": {"bool": query}, "sort": ["_score", "order"]}


def _beside(features: Sequence[str], neighbours: Neighbours) -> list[Json]:
    """A line's document has only the next slots of its neighbours, so a phrase with a gap gets no condition."""

    def at(words: Sequence[str], slots: Iterable[int | str]) -> Json:
        return {"terms": {SLOTS_FIELD: [in_slot(word, slot) for slot in slots for word in words]}}

    conditions, steps = [], range(most_slots_apart(0) + 1)
    for others, direction, edge in ((neighbours.before, -1, FIRST_SLOTS), (neighbours.after, 1, LAST_SLOTS)):
        if others and not neighbours.gap and len(features) + len(others) <= _MOST_JOINED:
            pairs = [
                [at(features, [slot]), at(others, [slot + direction * step for step in steps])]
                for slot in range(SLOT_RING)
            ]
            conditions.append(
                {"bool": {"should": [at(features, [edge]), *({"bool": {"filter": own}} for own in pairs)]}}
            )
    return conditions


def lines_search(collection: Collection, conditions: Sequence[Json]) -> Json:
    query = {"filter": [{"term": {"kind": "line"}}, *conditions], **_finished(collection)}
    return {"query": {"bool": query}, "sort": ["order"], **LINE_FIELDS}


def beyond_search(collection: Collection, page_order: str, lines: int) -> Json:
    """So many lines after a page, or if that is negative before it, the nearest first.

    None lies further from its own page's edge, which spares the server most lines. A range of orders costs far more.
    """
    field, direction, edge = ("number", "asc", MAX_PAGE_LINES) if lines > 0 else ("lines_after", "desc", 0)
    conditions = [{"range": {field: {"lt": abs(lines)}}}] if collection.features_version == FEATURES_VERSION else []
    place = {"sort": [{"order": direction}], "search_after": [order_of(page_order, edge)], "size": abs(lines)}
    return lines_search(collection, conditions) | place


def terms_search(query: TermQuery, limit: int) -> Json:
    """The lines that hold a matching word, summed up by those of their words that can match."""
    word, edits = query.word, query.distance
    if query.regex or (edits <= 1 and len(word) <= _LONGEST_SPELLED_OUT):
        edited = (f"{word[:n]}.?{word[n + 1 :]}|{word[:n]}.{word[n:]}" for n in range(len(word)))
        regex = query.regex or ("|".join([*edited, f"{word}."]) if edits else word)
        lines: Json = {"regexp": {"terms": {"value": regex, "flags": "NONE"}}}
    else:  # of edits + 1 pieces of the word, one must be left whole
        cuts = [len(word[:200]) * n // (edits + 1) for n in range(edits + 2)]
        regex = "|".join(f".*{word[start:end]}.*" for start, end in pairwise(cuts))
        fuzzy = {"value": word, "fuzziness": edits, "transpositions": False, "rewrite": "constant_score"}
        lines, limit = {"fuzzy": {"terms": fuzzy}}, _SHARD_TERMS
    counts = {"field": "terms", "include": regex, "size": limit, "shard_size": _SHARD_TERMS}
    return {"size": 0, "query": lines, "aggs": {"terms": {"terms": counts}}}


def _finished(collection: Collection) -> Json:
    return {"must_not": [{"terms": {"page": collection.unfinished}}]} if collection.unfinished else {}
