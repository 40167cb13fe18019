"""The term dictionary in SQLite."""

import json
import sqlite3
import string
from collections.abc import Mapping

from kws_index.core.alphabet import Alphabet
from kws_index.core.errors import QueryError
from kws_index.store.protocol import TermQuery

_REGEX_SECONDS = 10
_LAST_CHARACTER = "\U0010ffff"
_LETTERS_TO_TRY = 200


def count_terms(connection: sqlite3.Connection, collection: int, changes: Mapping[str, int]) -> None:
    connection.executemany(
        "INSERT INTO terms VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET lines = lines + excluded.lines",
        ((collection, term, change) for term, change in sorted(changes.items()) if change),
    )
    connection.executemany(
        "DELETE FROM terms WHERE collection = ? AND term = ? AND lines = 0",
        ((collection, term) for term, change in changes.items() if change < 0),
    )


def find_terms(
    connection: sqlite3.Connection, collection: int, alphabet: Alphabet, query: TermQuery, limit: int
) -> dict[str, int]:
    letters = set("".join(alphabet.folded) + query.word + string.ascii_lowercase + string.digits)
    if query.regex:
        candidates = _matching(query.regex, _listing(connection, collection, query.prefix))
    elif query.distance <= 1 and len(letters) <= _LETTERS_TO_TRY and len(alphabet) > 1:
        candidates = _one_edit_away(query.word, letters) if query.distance else [query.word]
    else:
        candidates = _near(query, _listing(connection, collection, "").split())
    rows = connection.execute(
        "SELECT term, lines FROM terms WHERE collection = ? AND term IN (SELECT value FROM json_each(?)) "
        "ORDER BY lines DESC, term LIMIT ?",
        (collection, json.dumps(candidates), limit),
    )
    return dict(rows)


def _listing(connection: sqlite3.Connection, collection: int, prefix: str) -> str:
    """One string, since a row for each term would cost ten times as much."""
    (terms,) = connection.execute(
        "SELECT group_concat(term, char(10)) FROM terms WHERE collection = ? AND term BETWEEN ? AND ?",
        (collection, prefix, prefix + _LAST_CHARACTER),
    ).fetchone()
    return terms or ""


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
