"""The protocol's questions in Elasticsearch's query language. Users' text only ever appears as a value."""

from collections.abc import Sequence
from itertools import pairwise

from kws_index.core.stored import Collection
from kws_index.store.elastic.client import Json
from kws_index.store.elastic.documents import LINE_FIELDS, ODDS_FIELD, SLOTS_FIELD, STRENGTH_FIELDS, in_slot
from kws_index.store.features import SLOTS
from kws_index.store.protocol import Clause, PageChoice, Rank, Selection, TermQuery

_SHARD_TERMS = 10_000
_MOST_TERMS = 65_536  # in one `terms` query
_LONGEST_SPELLED_OUT = 20  # letters whose one-edit neighbours fit a regex of 1,000 characters


def selection_search(collection: Collection, selection: Selection, pages: PageChoice) -> Json:
    def best_feature(clause: Clause) -> Json:
        field = ODDS_FIELD if selection.rank is Rank.ODDS else STRENGTH_FIELDS[clause.reach]
        options = [{"term": {field: feature}} for feature in clause.features]
        return options[0] if len(options) == 1 else {"dis_max": {"queries": options}}

    clauses = list(map(best_feature, selection.clauses))
    query = {
        "must": [{"bool": {"should": clauses}}] if selection.rank is Rank.ANY else clauses,
        **_finished(collection),
    }
    query["filter"] = [_in_a_row(selection.clauses)] if any(clause.slots for clause in selection.clauses) else []
    if isinstance(pages, str):
        query["filter"] += [{"wildcard": {"page": pages.replace("\\", "\\\\")}}]
    elif pages is not None:
        names = sorted(pages)
        parts = [
            {"terms": {"page": names[first : first + _MOST_TERMS]}} for first in range(0, len(names) or 1, _MOST_TERMS)
        ]
        query["filter"] += [{"bool": {"should": parts}}]
    return {"query": {"bool": query}, "sort": ["_score", "order"], **LINE_FIELDS}


def _in_a_row(clauses: Sequence[Clause]) -> Json:
    def from_slot(first: int, clause: Clause) -> Json:
        return {
            "terms": {SLOTS_FIELD: [in_slot(word, first + slot) for word in clause.features for slot in clause.slots]}
        }

    rows = [[from_slot(first, clause) for clause in clauses if clause.slots] for first in range(SLOTS)]
    return {"bool": {"should": [{"bool": {"filter": row}} for row in rows]}}


def lines_search(collection: Collection, conditions: Sequence[Json], direction: str = "asc") -> Json:
    query = {"filter": [{"term": {"kind": "line"}}, *conditions], **_finished(collection)}
    return {"query": {"bool": query}, "sort": [{"order": direction}], **LINE_FIELDS}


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
