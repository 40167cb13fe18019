"""How often a recogniser errs, judged by its text alone.

Long words seldom differ by an inner letter, unless one is a misreading of the other. So among the long words that
recur, exactly or nearly, the share of inner letters that differ is about the error rate.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import islice

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

_LONG = 6  # letters; from 8 on, two edits are allowed
_ENDING = 2  # letters at a word's end, which grammar changes too
_RARER = 4  # a misreading is so many times rarer than its word, unless it occurs once
_MOST_WORDS = 6000  # in a longer text, misreadings would recur and real words crowd together
_USUAL_RATE, _USUAL_LETTERS = 0.08, 150  # what is assumed of a text too short to tell
_RATES = (0.02, 0.35)
_WRITERS_RATE = 0.02  # their own spellings vary by about so much


def estimated_rate(words: Iterable[str]) -> float:
    edits, letters = count_variants(words)
    rate = (edits + _USUAL_RATE * _USUAL_LETTERS) / (letters + _USUAL_LETTERS)
    return min(max(rate, _RATES[0]), _RATES[1])


def least_rate(words: Iterable[str]) -> float:
    """A lower bound. A misreading that recurs looks like a word, and the worst lie near none, so most may go unseen."""
    edits, letters = count_variants(words)
    return max(0.0, (edits - 2 * edits**0.5) / max(letters, 1) - _WRITERS_RATE)


def count_variants(words: Iterable[str]) -> tuple[int, int]:
    """The edits by which rare long words differ from others, and the inner letters of all that recur."""
    counts = Counter(islice((word for word in words if len(word) >= _LONG and word.isalpha()), _MOST_WORDS))
    listed, times, edits, letters = list(counts), np.array(list(counts.values())), 0, 0
    endings = np.array([word[-_ENDING:] for word in listed])
    table = process.cdist(listed, listed, scorer=Levenshtein.distance, score_cutoff=2, dtype=np.uint8)
    for word, distances in zip(listed, table, strict=True):
        near = np.flatnonzero(distances <= 1 + (len(word) >= _LONG + 2))
        near = near[(distances[near] > 0) & (endings[near] == word[-_ENDING:])]
        near = near if counts[word] == 1 else near[times[near] >= _RARER * counts[word]]
        edits += counts[word] * int(distances[near].min()) if len(near) else 0
        letters += counts[word] * (len(word) - _ENDING) if len(near) or counts[word] > 1 else 0
    return edits, letters


def count_slips(words: Iterable[str]) -> tuple[int, int]:
    """The words that occur once, an inner letter away from a common one; and the occurrences of the common ones."""
    counts = Counter(islice((word for word in words if len(word) >= _LONG - 1 and word.isalpha()), 2 * _MOST_WORDS))
    common: dict[tuple[str, str], list[str]] = defaultdict(list)
    for word in (word for word in counts if counts[word] >= 3):
        common[word[0], word[-_ENDING:]].append(word)
    slips = sum(
        any(Levenshtein.distance(word, other) == 1 for other in common.get((word[0], word[-_ENDING:]), ()))
        for word in counts
        if counts[word] == 1
    )
    return slips, sum(count for count in counts.values() if count >= 3)
