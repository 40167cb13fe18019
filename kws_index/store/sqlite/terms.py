"""The term dictionary in SQLite."""

import heapq
import time
from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Ints
from kws_index.core.deadline import check_time
from kws_index.core.errors import DamageError, QueryError
from kws_index.core.lazy import lazy
from kws_index.store.protocol import TermQuery
from kws_index.store.sqlite.checksums import Connection, add_to_checksum, terms_checksum

_REGEX_SECONDS = 10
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
    add_to_checksum(connection, collection, "terms_checksum", sign * terms_checksum(counts))


class TermDictionary:
    """All terms of a collection. It is read whole, since only their sum shows that none is missing.

    They are kept with the commonest first, so that a pattern's search can end with its last wanted match.
    """

    def __init__(self, connection: Connection, collection: int, checksum: int | None) -> None:
        query = "SELECT term, lines FROM terms WHERE collection = ? ORDER BY lines DESC, term"
        try:
            self._lines: dict[str, int] = dict(connection.execute(query, (collection,)))
            found = terms_checksum(self._lines)
        except TypeError:
            raise DamageError("a term's row does not have the form that it was written in") from None
        connection.verify(checksum, found, "the term dictionary")

    def find(self, query: TermQuery, limit: int) -> dict[str, int]:
        if query.regex:
            found = list(islice(self._matching(query), limit))
        elif not query.distance:
            found = [query.word] if query.word in self._lines else []
        else:
            found = heapq.nsmallest(limit, self._near(query), lambda term: (-self._lines[term], term))
        return {term: self._lines[term] for term in found}

    @lazy
    def _listing(self) -> str:
        return "\n".join(["", *self._lines, ""])

    @lazy
    def _letters(self) -> set[str]:
        return set(self._listing) - {"\n"}

    @lazy
    def _shapes(self) -> "_Shapes":
        return _Shapes.of(self._listing)

    def _matching(self, query: TermQuery) -> Iterator[str]:
        import regex

        within_a_row = query.regex.replace("[^", "[^\n")
        rows = regex.compile(f"^(?:{within_a_row})$", regex.MULTILINE)
        needed = max(f"\n{query.prefix}", f"{query.suffix}\n", query.inside, key=len)
        deadline = time.monotonic() + _REGEX_SECONDS
        try:
            for part in _rows_with(needed, self._listing) if len(needed) > 2 else [self._listing]:
                check_time()
                for match in rows.finditer(part, timeout=max(deadline - time.monotonic(), 0), concurrent=True):
                    yield from filter(None, match[:1])
        except TimeoutError:
            raise QueryError("The pattern is too slow on the term dictionary. Use --strategy scan.") from None

    def _near(self, query: TermQuery) -> Collection[str]:
        if query.distance == 1 and len(self._letters) <= _LETTERS_TO_TRY:
            return self._lines.keys() & _one_edit_away(query.word, self._letters)
        from rapidfuzz import process
        from rapidfuzz.distance import Levenshtein

        terms = [self._listing[start:end] for start, end in self._shapes.near(query.word, query.distance)]
        found = process.extract(query.word, terms, scorer=Levenshtein.distance, score_cutoff=query.distance, limit=None)
        return [term for term, _, _ in found]


class _Shapes(NamedTuple):
    """The terms of a listing, the shortest first."""

    starts: Ints
    lengths: Ints
    letters: Ints
    """A bit for each letter that a term has. Letters may share one."""

    @classmethod
    def of(cls, listing: str) -> "_Shapes":
        points = np.frombuffer(listing.encode("utf-32-le"), np.uint32)
        breaks = np.flatnonzero(points == ord("\n"))
        bits = (np.uint32(1) << points % 32) * (points != ord("\n"))
        letters, lengths = np.bitwise_or.reduceat(bits, breaks)[:-1], np.diff(breaks) - 1
        order = np.argsort(lengths, kind="stable")
        return cls(breaks[order] + 1, lengths[order], letters[order])

    def near(self, word: str, edits: int) -> Iterator[tuple[int, int]]:
        """Where the terms lie that may be so near. An edit adds one letter at most, and takes one away at most."""
        (own,) = _Shapes.of(f"\n{word}\n").letters
        first, end = self.lengths.searchsorted([len(word) - edits, len(word) + edits + 1])
        places = first + _with_few_bits(self.letters[first:end] & ~own, edits)
        places = places[_with_few_bits(own & ~self.letters[places], edits)]
        return zip(self.starts[places].tolist(), (self.starts[places] + self.lengths[places]).tolist(), strict=True)


def _with_few_bits(numbers: Ints, most: int) -> Ints:
    for _ in range(most):
        numbers &= numbers - 1
    return np.flatnonzero(numbers == 0)


def _rows_with(text: str, listing: str) -> Iterator[str]:
    place = listing.find(text)
    while place >= 0:
        end = listing.index("\n", place + 1)
        yield listing[listing.rindex("\n", 0, place + 1) + 1 : end]
        place = listing.find(text, end)


def _one_edit_away(word: str, letters: set[str]) -> list[str]:
    splits = [(word[:place], word[place:]) for place in range(len(word) + 1)]
    return [head + new + tail[cut:] for head, tail in splits for new in ("", *letters) for cut in (0, 1)]
