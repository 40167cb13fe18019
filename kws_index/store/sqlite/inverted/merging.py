"""When segments are merged, and how."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from kws_index.core.arrays import Bools
from kws_index.store.sqlite.checksums import Connection
from kws_index.store.sqlite.inverted.chunks import MOST_LINES, Lists, Postings
from kws_index.store.sqlite.inverted.segments import (
    LAST_FEATURE,
    Segment,
    Transducer,
    add_segment,
    remove_segment,
    segments_of,
)

WHILE_WRITING, AT_REST = 7.0, 0.25
"""A segment is merged with the later ones once they have this many times its postings. Merging often would slow
indexing, and each segment that is left slows every search."""

_MOST_POSTINGS = 2**26  # in a segment; a longer merge would keep other writers waiting too long
_MOST_GONE = 0.25  # of a segment's lines, after which it is written anew
_FEATURES_AT_ONCE = 8192  # of each segment, so that a merge takes little memory


def merge_segments(connection: Connection, collection: int, ratio: float) -> bool:
    """Make one merge, if any is due."""
    due = _due(segments_of(connection, collection), ratio)
    if due:
        add_segment(connection, collection, range(due[0].first_line, due[-1].end_line), _merged(connection, due))
    for segment in due:
        remove_segment(connection, collection, segment)
    return bool(due)


def _due(segments: list[Segment], ratio: float) -> list[Segment]:
    for place, first in enumerate(segments):
        later, postings = [], 0
        for segment in segments[place + 1 :]:
            postings += segment.postings
            if first.postings + postings > _MOST_POSTINGS or segment.end_line - first.first_line > MOST_LINES:
                break
            later.append(segment)
        if sum(segment.postings for segment in later) >= ratio * first.postings:
            return [first, *later]
        if first.share_gone > _MOST_GONE:
            return [first]
    return []


class _Cursor:
    """Goes through a segment's lists in order."""

    def __init__(self, connection: Connection, segment: Segment) -> None:
        self._connection, self._segment = connection, segment
        self._unread = segment.transducer(connection, Transducer.STARTS).items()
        self._ahead: list[tuple[bytes, int]] = []

    def look_ahead(self) -> bytes:
        """Returns the feature up to which it can give the lists."""
        self._ahead += islice(self._unread, _FEATURES_AT_ONCE - len(self._ahead))
        return self._ahead[-1][0]

    def take_before(self, end: bytes) -> tuple[Lists, Bools]:
        """Also says which postings are on lines that are still there."""
        count = bisect_right(self._ahead, (end,))
        features, starts = zip(*self._ahead[: count + 1], strict=True)
        del self._ahead[:count]
        postings = self._segment.read(self._connection, range(starts[0], starts[-1]))
        return Lists(list(features[:-1]), np.diff(starts), postings), self._segment.has(postings.lines)


def _merged(connection: Connection, segments: list[Segment]) -> Iterator[Lists]:
    """One range of features after another."""
    cursors, end = [_Cursor(connection, segment) for segment in segments], b""
    while end != LAST_FEATURE:
        end = min([cursor.look_ahead() for cursor in cursors])
        parts, kept = zip(*(cursor.take_before(end) for cursor in cursors), strict=True)
        features, sizes, postings = zip(*parts, strict=True)
        lists = Lists(list(chain.from_iterable(features)), np.concatenate(sizes), Postings.joined(postings))
        yield lists.in_order(np.concatenate(kept))
