"""From a collection's posting lists to the lines that a selection admits, and their weights."""

from collections.abc import Callable, Iterator

import numpy as np

from kws_index.core.arrays import Floats, Ints
from kws_index.core.line import odds_code, odds_of
from kws_index.store.features import NEAR_LINES, PAGE_END, is_near, strength
from kws_index.store.protocol import Clause, Conjunction, Neighbours, Reach, Selection
from kws_index.store.slots import most_slots_apart
from kws_index.store.sqlite.catalogue import Catalogue
from kws_index.store.sqlite.checksums import Connection
from kws_index.store.sqlite.inverted.chunks import Postings
from kws_index.store.sqlite.inverted.postings import WHOLE_LIST, InvertedIndex, are_among, best_of_each_line

_DEEPENING = 8
_FIRST_POSTINGS = 500  # beyond two for each line that is wanted: a line may have several, and a tie is read to its end


def best_lines(
    index: InvertedIndex, selection: Selection, catalogue: Callable[[], Catalogue]
) -> Iterator[tuple[Ints, Floats, bool]]:
    """Ever more lines with their odds, the best first, and whether those are all. The others weigh less than any."""
    least = int(odds_code(np.array(selection.least))) if selection.least else 0
    most = WHOLE_LIST if selection.neighbours else _FIRST_POSTINGS + 2 * selection.limit
    unwanted, is_whole = np.sort(index.postings(selection.unless).lines), False
    while not is_whole:
        postings, unread = index.best_postings(selection.features, most)
        postings = postings.at((postings.codes >= max(unread + 1, least)) & ~are_among(postings.lines, unwanted))
        if selection.neighbours and len(postings.lines):
            postings = _with_neighbours(index, postings, selection.neighbours, catalogue())
        is_one_list = len(selection.features) == 1 and not (index.is_legacy or selection.neighbours)
        best = postings.at(postings.are_first()).best_first() if is_one_list else best_of_each_line(postings)
        most, is_whole = most * _DEEPENING, unread < max(least, 1)
        yield best.lines, odds_of(best.codes), is_whole


def _with_neighbours(index: InvertedIndex, postings: Postings, wanted: Neighbours, catalogue: Catalogue) -> Postings:
    """A join on slots, which are numbered through the whole collection for it."""
    firsts = index.connection.remembered(_first_slots, index.collection, catalogue)
    steps = np.arange(most_slots_apart(wanted.gap) + 1)
    likely = int(odds_code(np.array(wanted.likely))) if wanted.likely else 0

    def positions(own: Postings) -> Ints:
        return firsts[catalogue.places_of(own.lines)] + own.slots

    for features, direction in ((wanted.before, -1), (wanted.after, 1)):
        if features and len(postings.lines):
            others, reached = index.postings(features), positions(postings) + direction * steps[:, None]
            beside = _highest_at(reached, positions(others), others.codes).max(0)
            postings = _lowered(postings, beside, likely)
    return postings


def _highest_at(wanted: Ints, positions: Ints, codes: Ints) -> Ints:
    """The highest code at each of the wanted positions, or 0."""
    packed = np.sort(np.append(positions << 16 | codes, 0))
    last = packed[np.searchsorted(packed, (wanted + 1) << 16) - 1]
    return np.where(last >> 16 == wanted, last & 0xFFFF, 0)


def _lowered(postings: Postings, beside: Ints, likely: int) -> Postings:
    """The lines that have a neighbour `beside` some posting, none above the best of those unless that is `likely`."""
    lines, line_of = np.unique(postings.lines[beside > 0], return_inverse=True)
    best = np.zeros(len(lines), np.int64)
    np.maximum.at(best, line_of, beside[beside > 0])
    kept = postings.at(are_among(postings.lines, lines))
    most = best[np.searchsorted(lines, kept.lines)]
    return kept._replace(codes=np.where(most < likely, np.minimum(kept.codes, most), kept.codes).astype(np.uint16))


def _first_slots(connection: Connection, collection: int, catalogue: Catalogue) -> Ints:
    """For each page that has lines."""
    ends = InvertedIndex(connection, collection, is_legacy=False).postings([PAGE_END])
    counts = np.zeros(len(catalogue.filled), np.int64)
    counts[catalogue.places_of(ends.lines)] = ends.slots
    return counts.cumsum() - counts


def lines_with_all(
    index: InvertedIndex, conjunction: Conjunction, catalogue: Callable[[], Catalogue]
) -> tuple[Ints, Floats]:
    """With the sums of their strengths, the best first. Some may be keys that lie just before a page."""
    clauses = conjunction.clauses
    lists = [_read_clause(index, clause, catalogue) for clause in clauses]
    if not all(len(own.lines) for own in lists):
        return np.empty(0, np.int64), np.empty(0)
    reaches = [np.arange(NEAR_LINES if clause.reach is Reach.NEAR else 1) for clause in clauses]
    rarest = min(range(len(lists)), key=lambda place: len(lists[place].lines) * len(reaches[place]))
    lines = np.unique(lists[rarest].lines[:, None] - reaches[rarest])
    first, span = lines[0], lines[-1] - lines[0] + NEAR_LINES
    weights = np.zeros(len(lines))
    for own, reach in zip(lists, reaches, strict=True):
        codes, inside = np.zeros(span, np.uint16), (own.lines >= first) & (own.lines < first + span)
        np.maximum.at(codes, own.lines[inside] - first, own.codes[inside])
        best = codes[lines + reach[:, None] - first].max(0)
        lines, weights = lines[best > 0], weights[best > 0] + strength(best[best > 0])
    order = np.argsort(-weights, kind="stable")
    return lines[order], weights[order]


def _read_clause(index: InvertedIndex, clause: Clause, catalogue: Callable[[], Catalogue]) -> Postings:
    postings = index.postings(clause.features)
    if clause.reach is Reach.PAGE:
        return postings._replace(lines=catalogue().first_lines[catalogue().places_of(postings.lines)])
    return postings.at(is_near(postings.codes)) if clause.reach is Reach.NEAR else postings
