"""The term dictionary in SQLite."""

import heapq
from bisect import bisect_left
from collections.abc import Mapping

from kws_index.core.errors import DamageError, QueryError
from kws_index.store.protocol import TermQuery
from kws_index.store.sqlite.checksums import Connection, add_to_checksum, terms_checksum

_REGEX_SECONDS = 10
_LAST_CHARACTER = "\U0010ffff"
_LETTERS_TO_TRY = 200


def count_terms(connection: Connection, collection: int, counts: Mapping[str, int], sign: int) -> None:
    connection.executemany(
        "INSERT INTO terms VALUES (?, ?, ?) ON CONFLICT (collection, term) "
        "DO UPDATE SET lines = lines + excluded.lines",
        [(collection, term, sign * counts[term]) for term in sorted(counts)],
    )
    connection.executemany(
        "DELETE FROM terms WHERE collection = ? AND term = ? AND lines = 0",
        ((collection, term) for term in (counts if sign < 0 else ())),
    )
    add_to_checksum(connection, collection, "terms_checksum", sign * terms_checksum(counts.items()))


class TermDictionary:
    """All terms of a collection. It is read whole, since only their sum shows that none is missing."""

    def __init__(self, connection: Connection, collection: int, checksum: int | None) -> None:
        rows = connection.execute("SELECT term, lines FROM terms WHERE collection = ?", (collection,)).fetchall()
        if not all(isinstance(term, str) and isinstance(lines, int) for term, lines in rows):
            raise DamageError("a term's row does not have the form that it was written in")
        connection.verify(checksum, terms_checksum(rows), "the term dictionary")
        self._lines: dict[str, int] = dict(rows)
        self._terms = sorted(self._lines)
        self._letters = set("".join(self._terms))

    def find(self, query: TermQuery, limit: int) -> dict[str, int]:
        if query.regex:
            first, end = (bisect_left(self._terms, bound) for bound in (query.prefix, query.prefix + _LAST_CHARACTER))
            candidates = _matching(query.regex, "\n".join(self._terms[first:end]))
        elif query.distance <= 1 and len(self._letters) <= _LETTERS_TO_TRY:
            candidates = _one_edit_away(query.word, self._letters) if query.distance else [query.word]
        else:
            candidates = _near(query, self._terms)
        commonest = heapq.nsmallest(limit, self._lines.keys() & candidates, lambda term: (-self._lines[term], term))
        return {term: self._lines[term] for term in commonest}


def _matching(source: str, listing: str) -> list[str]:
    import regex

    within_a_row = source.replace("[^", "[^\n")
    try:
        found = regex.finditer(
            f"^(?:{within_a_row})$", listing, regex.MULTILINE, timeout=_REGEX_SECONDS, concurrent=True
        )
        return [match[0] for match in found]
    except TimeoutError:
        raise QueryError("The pattern is too slow on the term dictionary. Use --strategy scan.") from None


def _one_edit_away(word: str, letters: set[str]) -> list[str]:
    splits = [(word[:place], word[place:]) for place in range(len(word) + 1)]
    return [head + new + tail[cut:] for head, tail in splits for new in ("", *letters) for cut in (0, 1)]


def _near(query: TermQuery, terms: list[str]) -> list[str]:
    from rapidfuzz import process
    from rapidfuzz.distance import Levenshtein

    found = process.extract(query.word, terms, scorer=Levenshtein.distance, score_cutoff=query.distance, limit=None)
    return [term for term, _, _ in found]
