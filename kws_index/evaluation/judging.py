"""Compares a run with the truth, segment by segment or box by box."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest

from kws_index.evaluation.measures import Judged
from kws_index.evaluation.runs import Occurrence, Row

Items = list[tuple[float, float]]
"""How much each retrieved item is a true and a false positive."""
Comparison = Callable[[Row | None, Row | None], tuple[Items, float]]
"""From a retrieved and a true row, of which one may be missing: the items, and the false negatives."""


def judge(
    run: Iterable[Row], truth: Iterable[Row], compare: Comparison, queries: Iterable[str] = ()
) -> dict[str, Judged]:
    """`queries` adds those that neither file names. A row that repeats another is a false positive."""
    unfound = {(row.query, row.item): row for row in truth}
    items: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    relevant = dict.fromkeys(queries, 0.0)
    for row in sorted(run, key=lambda row: -row.score):
        found, missed = compare(row, unfound.pop((row.query, row.item), None))
        items[row.query] += [(row.score, *item) for item in found]
        relevant[row.query] = relevant.get(row.query, 0.0) + missed + sum(true for true, _ in found)
    for row in unfound.values():
        relevant[row.query] = relevant.get(row.query, 0.0) + compare(None, row)[1]
    return {query: Judged.of(items[query], relevant[query]) for query in sorted(relevant)}


def by_segment(found: Row | None, true: Row | None) -> tuple[Items, float]:
    return ([(1.0, 0.0) if true else (0.0, 1.0)], 0.0) if found else ([], 1.0)


def by_box(found: Row | None, true: Row | None) -> tuple[Items, float]:
    items: Items = []
    missed = 0.0
    for ours, theirs in zip_longest(found.words if found else (), true.words if true else (), fillvalue=()):
        pairs = _best_pairs(ours, theirs)
        for one, other, shared in pairs:
            items.append((shared / (_area(one) + _area(other) - shared), 1 - shared / _area(one)))
            missed += 1 - shared / _area(other)
        items += [(0.0, 1.0)] * (len(ours) - len(pairs))
        missed += len(theirs) - len(pairs)
    return items, missed


def has_broken_word(row: Row) -> bool:
    return any(len(occurrence) > 1 for occurrences in row.words for occurrence in occurrences)


def _best_pairs(found: Sequence[Occurrence], true: Sequence[Occurrence]) -> list[tuple[Occurrence, Occurrence, int]]:
    """Pairs by descending overlap, whatever order the boxes are listed in."""
    overlaps = [(_overlap(one, other), a, b) for a, one in enumerate(found) for b, other in enumerate(true)]
    overlaps = [it for it in overlaps if it[0]]
    pairs = []
    while overlaps:
        shared, a, b = max(overlaps, key=lambda it: it[0] / (_area(found[it[1]]) + _area(true[it[2]]) - it[0]))
        pairs.append((found[a], true[b], shared))
        overlaps = [it for it in overlaps if it[1] != a and it[2] != b]
    return pairs


def _area(occurrence: Occurrence) -> int:
    return sum(box.width * box.height for _, box in occurrence)


def _overlap(one: Occurrence, other: Occurrence) -> int:
    shared = sum(a.overlap(b) for line, a in one for other_line, b in other if line == other_line)
    return min(shared, _area(one), _area(other))
