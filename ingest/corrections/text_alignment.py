"""Pairs the lines of two versions of a page by the source's own text, where boxes cannot tell."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import chain
from statistics import mean

from rapidfuzz.distance import Levenshtein

from kws_index.ingest.corrections.correction_set import CorrectionSet, Snapshot
from kws_index.ingest.corrections.line_pairs import Pair, heaviest_chain, similar_texts, text_similarity

SAME_TEXT = 0.45
"""The similarity from which one text seems to be a reading of another."""
EDITED = 0.8
"""The least similarity of a row before and after a small edit."""
SAME_ON_ANOTHER_SCAN = 0.8
"""The share of its lines that a page must keep for another scan to be a new one of the same page."""

_DISTINCT = 0.1  # of similarity, above a rival's; entries of a register differ by less
_REVISED = 0.85  # the mean similarity of the rows that another decoding has changed
_FEWEST_REVISED, _REVISED_SHARE = 6, 0.8  # of the changed rows, that must be like their own old text alone
_NOISE = 0.05  # of the corrected rows' letters, which a better transcript may still get wrong anew
_PAIRED_LINES = 1 / 3  # of a page's, for it to be the same page still; a heading or two recur on others
_PAIRED_OR_EDITED_LINES = 2 / 3  # with fewer, it may be the next entry of a form


def pairs_by_text(corrections: CorrectionSet, page: Snapshot, is_same_page: bool) -> dict[int, int]:
    """From lines of the set's snapshot to the page's. Unless it `is_same_page` for sure, most lines must pair."""
    old = corrections.snapshot
    before, after = [line.text for line in old.lines], [line.text for line in page.lines]
    equal = _equal_texts(before, after)
    changed = _changed_texts(before, after, equal)
    pairs = equal | _improved_texts(corrections, before, after, changed, len(equal))
    edited = sum(pair.score >= EDITED and pair.left not in pairs for pair in changed)
    fewer = min(len(before), len(after))
    needed = SAME_ON_ANOTHER_SCAN if old.scan and page.scan else _PAIRED_LINES
    seems_same_page = len(pairs) >= needed * fewer and len(pairs) + edited >= min(
        fewer - 1, _PAIRED_OR_EDITED_LINES * fewer
    )
    return pairs if is_same_page or seems_same_page else {}


def _equal_texts(before: Sequence[str], after: Sequence[str]) -> dict[int, int]:
    """Lines that repeat, such as `ditto`, are told apart by the lines around them that do not, or by their order."""
    counts = Counter(before), Counter(after)
    unique = {text for text in before if counts[0][text] == counts[1][text] == 1 and text}

    def in_context(texts: Sequence[str]) -> list[tuple[str, ...]]:
        above, below = _latest(texts, unique), _latest(texts[::-1], unique)[::-1]
        return list(zip(texts, above, below, strict=True))

    pairs = _in_order(enumerate(in_context(before)), enumerate(in_context(after)))
    taken = set(pairs.values())
    return pairs | _in_order(
        ((number, text) for number, text in enumerate(before) if number not in pairs and text),
        ((number, text) for number, text in enumerate(after) if number not in taken),
    )


def _latest(texts: Sequence[str], among: set[str]) -> list[str]:
    """For each text, the last one up to it that is among those."""
    result, latest = [], ""
    for text in texts:
        latest = text if text in among else latest
        result.append(latest)
    return result


def _in_order(left: Iterable[tuple[int, Hashable]], right: Iterable[tuple[int, Hashable]]) -> dict[int, int]:
    """Pairs the numbers of each key, if both sides have as many."""
    groups: dict[Hashable, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, items in enumerate((left, right)):
        for number, key in items:
            groups[key][side].append(number)
    even = (zip(lefts, rights, strict=True) for lefts, rights in groups.values() if len(lefts) == len(rights))
    return dict(chain.from_iterable(even))


def _changed_texts(before: Sequence[str], after: Sequence[str], equal: Mapping[int, int]) -> list[Pair]:
    """Among the other lines, those that are alike and in the same order, with their similarity."""
    lefts = [number for number in range(len(before)) if number not in equal]
    rights = sorted(set(range(len(after))) - set(equal.values()))
    alike = similar_texts([before[number] for number in lefts], [after[number] for number in rights])
    steps = heaviest_chain([pair._replace(score=pair.score - SAME_TEXT) for pair in alike])
    return [Pair(score + SAME_TEXT, lefts[left], rights[right]) for score, left, right in steps]


def _improved_texts(
    corrections: CorrectionSet, before: Sequence[str], after: Sequence[str], changed: Sequence[Pair], equal_lines: int
) -> dict[int, int]:
    """The changed lines that have only lost errors; or all, if the page was transcribed anew.

    Similarity alone does not do: the next entry of a register is as like a line as a new reading of it is. So a new
    text must also be more like the old one than the page's other lines are.
    """
    pairs, rivals = {pair.left: pair.right for pair in changed}, _nearest_other(before) if changed else []
    distinct = {pair.left for pair in changed if pair.score > rivals[pair.left] + _DISTINCT}
    true = corrections.texts_by_number()
    gains = {
        left: Levenshtein.distance(before[left], true[left]) - Levenshtein.distance(after[right], true[left])
        for left, right in pairs.items()
        if true.get(left) and text_similarity(true[left], after[right]) > SAME_TEXT
    }
    unequal_lines = len(before) - equal_lines
    is_new_transcript = unequal_lines > equal_lines and 2 * len(distinct) > unequal_lines
    is_better = is_new_transcript and 2 * sum(gain > 0 for gain in gains.values()) > len(gains)
    is_no_worse = -sum(gains.values()) <= _NOISE * sum(len(true[left]) for left in gains)
    is_revised = is_no_worse and _is_lightly_revised([pair for pair in changed if pair.left in distinct], unequal_lines)
    if is_better or is_revised:
        wrong = {left for left in gains if _has_new_digit(after[pairs[left]], before[left], true[left])}
        return {left: right for left, right in pairs.items() if left not in wrong}

    def has_only_lost_errors(left: int) -> bool:
        text = after[pairs[left]]
        edits = Levenshtein.distance(before[left], text)
        return edits > 0 and gains[left] == edits and (left in distinct or text == true[left])

    return {left: pairs[left] for left in gains if has_only_lost_errors(left)}


def _has_new_digit(text: str, old: str, true: str) -> bool:
    """One that neither the old reading nor the true text has. It may be all that tells two entries apart."""
    return any(map(str.isdigit, Counter(text) - (Counter(old) | Counter(true))))


def _is_lightly_revised(changed: Sequence[Pair], unequal_lines: int) -> bool:
    """Another decoding changes a few letters in many rows. Another entry of a form changes whole names, or few rows."""
    is_widespread = len(changed) >= max(_FEWEST_REVISED, _REVISED_SHARE * unequal_lines)
    return is_widespread and mean(pair.score for pair in changed) >= _REVISED


def _nearest_other(texts: Sequence[str]) -> list[float]:
    """For each text, its similarity with the most similar of the others."""
    best = [0.0] * len(texts)
    for score, left, right in similar_texts(texts, texts):
        if left != right:
            best[left] = max(best[left], score)
    return best
