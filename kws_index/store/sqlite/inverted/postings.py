"""A collection's inverted index, as one transaction sees it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kws_index.core.arrays import Bools, Ints
from kws_index.store.sqlite.checksums import Connection
from kws_index.store.sqlite.inverted.chunks import Postings
from kws_index.store.sqlite.inverted.legacy_index import legacy_dictionary, legacy_postings, verify_legacy_postings
from kws_index.store.sqlite.inverted.segments import segments_of, verify_segments
from kws_index.store.sqlite.inverted.term_dictionary import TermDictionary, read_dictionary

WHOLE_LIST = 2**62


@dataclass(frozen=True)
class InvertedIndex:
    connection: Connection
    collection: int
    is_legacy: bool

    def postings(self, features: Sequence[str]) -> Postings:
        return self.best_postings(features, WHOLE_LIST)[0]

    def best_postings(self, features: Sequence[str], most: int) -> tuple[Postings, int]:
        """Up to so many of each feature in each segment, and a code that none of the others exceeds."""
        if self.is_legacy:
            return legacy_postings(self.connection, self.collection, features), 0
        parts, unread = [], 0
        for segment in self.connection.remembered(segments_of, self.collection):
            for feature in features:
                if span := segment.span_of(self.connection, feature.encode()):
                    postings = segment.read(self.connection, span[:most])
                    unread = max(unread, int(postings.codes[-1])) if len(span) > most else unread
                    parts.append(postings.at(segment.has(postings.lines)) if len(segment.gone) else postings)
        return Postings.joined(parts), unread

    def dictionary(self) -> TermDictionary:
        return self.connection.remembered(legacy_dictionary if self.is_legacy else read_dictionary, self.collection)

    def verify(self) -> None:
        if self.is_legacy:
            verify_legacy_postings(self.connection, self.collection)
            self.dictionary()
        else:
            verify_segments(self.connection, self.collection)


def are_among(lines: Ints, ascending: Ints) -> Bools:
    """As `numpy.isin`, which takes far longer to set about a short list."""
    if not len(ascending):
        return np.zeros(len(lines), bool)
    return ascending.take(ascending.searchsorted(lines), mode="clip") == lines


def best_of_each_line(postings: Postings) -> Postings:
    """The best first, and equal ones by their lines."""
    if len(postings.lines) < 2:
        return postings
    by_line = postings.at(np.argsort(postings.lines << 16 | ~postings.codes))
    return by_line.at(by_line.are_first()).best_first()
