"""A search task made from transcribed lines, and the transcript searches that we are compared with."""

import random
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from kws_index.core.word_rules import STANDARD
from kws_index.evaluation.runs import LineName, Row

_SHORTEST_WORD = 3
_FUZZY_WORDS = 50
_FUZZY_SIMILARITY = 0.4


def lines_by_word(lines: Mapping[LineName, str]) -> dict[str, set[LineName]]:
    """`lines` are in reading order. A broken word counts in halves, and whole on its first line."""
    result = defaultdict(set)
    following = [*list(lines.values())[1:], ""]
    for (name, text), after in zip(lines.items(), following, strict=False):
        words = STANDARD.folded_words(text)
        whole = [
            words[-1] + tail
            for tail in STANDARD.folded_words(after)[:1]
            if words and STANDARD.ends_in_broken_word(text)
        ]
        for word in words + whole:
            result[word].add(name)
    return dict(result)


def choose_queries(true_words: Collection[str], other_words: Collection[str], most: int) -> list[str]:
    """Words that may not occur at all belong in a fair test, since people search for those too."""
    words = sorted(word for word in {*true_words, *other_words} if len(word) >= _SHORTEST_WORD)
    return sorted(random.Random(0).sample(words, min(most, len(words))))


def exact_search(queries: Sequence[str], index: Mapping[str, set[LineName]]) -> list[Row]:
    return [Row(query, line, 1.0) for query in queries for line in index.get(query, ())]


def fuzzy_search(queries: Sequence[str], index: Mapping[str, set[LineName]]) -> list[Row]:
    """Each line scores the Levenshtein similarity of its closest word."""
    words, rows = list(index), []
    for query in queries if words else ():
        similarities = process.cdist([query], words, scorer=Levenshtein.normalized_similarity)[0]
        best: dict[LineName, float] = {}
        for number in np.argsort(similarities)[-_FUZZY_WORDS:].tolist():
            if similarities[number] >= _FUZZY_SIMILARITY:
                best.update(dict.fromkeys(index[words[number]], float(similarities[number])))
        rows += [Row(query, line, score) for line, score in best.items()]
    return rows
