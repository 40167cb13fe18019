"""Word counts from running text, a frequency list or an ARPA model."""

import math
import re
from collections import Counter
from collections.abc import Iterable

from kws_index.core.errors import InputError
from kws_index.core.text import folded_words, running_words
from kws_index.core.textfile import rows_of
from kws_index.language.arpa import is_arpa, parse_arpa
from kws_index.language.ngram import END, UNKNOWN

MAX_WORDS = 100_000  # the commonest are kept; the word automaton takes about 1 KB for each

_NUMBER = r"(?P<count>[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]{1,2})?)"
_WORD = r'"?(?P<word>\S+?)"?'
_LIST_ROWS = [re.compile(rf"\s*{a}[\s,;]+{b}\s*") for a, b in ((_WORD, _NUMBER), (_NUMBER, _WORD))]


def count_words(text: str, name: str) -> tuple[dict[str, float], str]:
    """The counts of folded words, and what kind of file this was taken for."""
    rows = [row for _, row in rows_of(text)]
    if is_arpa(text):
        unigrams = parse_arpa(text, name).vocabulary.items()
        counts, kind = (_as_counts((word, p) for word, p in unigrams if word not in (END, UNKNOWN)), "an ARPA model")
    elif listed := _frequency_list(rows):
        counts, kind = _as_counts(listed), "a frequency list"
    else:
        counts, kind = dict(Counter(running_words(rows))), "running text"
    if not counts:
        raise InputError(f"{name}: there are no words in it. Give running text, a frequency list or an ARPA file.")
    return commonest(counts), kind


def commonest(counts: dict[str, float]) -> dict[str, float]:
    return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0]))[:MAX_WORDS])


def _frequency_list(rows: list[str]) -> list[tuple[str, float]]:
    """Rows of a word and a count, in either order; the first row may be a header."""
    for form in _LIST_ROWS:
        if len(rows) > 1 and all(map(form.fullmatch, rows[1:])):
            return [(found["word"], float(found["count"])) for found in map(form.fullmatch, rows) if found]
    return []


def _as_counts(weights: Iterable[tuple[str, float]]) -> dict[str, float]:
    """Relative frequencies are scaled so that the rarest word was seen once."""
    counts: dict[str, float] = {}
    for token, weight in weights:
        for word in folded_words(token) if 1e-30 < weight < math.inf else ():
            counts[word] = counts.get(word, 0.0) + weight
    least = min(1.0, min(counts.values(), default=1.0))
    return {word: round(count / least, 2) for word, count in counts.items()}
