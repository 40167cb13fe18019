"""Word counts from running text, a frequency list or an ARPA model."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.textfile import read_text, rows_of
from kws_index.core.word_rules import PLAIN, WordRules
from kws_index.language.arpa import is_arpa, parse_arpa
from kws_index.language.ngram import END, UNKNOWN

MAX_WORDS = 100_000  # the commonest are kept; the word automaton takes about 1 KB for each

_NUMBER = r"(?P<count>[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]{1,2})?)"
_WORD = r'"?(?P<word>\S+?)"?'
_LIST_ROWS = [re.compile(rf"\s*{a}[\s,;]+{b}\s*") for a, b in ((_WORD, _NUMBER), (_NUMBER, _WORD))]


@dataclass(frozen=True)
class LanguageText:
    counts: dict[str, float]
    """Of folded words."""
    kind: str
    """What the file was taken for."""
    words: Sequence[str] = ()
    """The folded words in their order, if it is running text."""
    rows: Sequence[str] = ()


def read_language_text(path: Path, rules: WordRules = PLAIN) -> LanguageText:
    text = read_text(path)
    rows = [row for _, row in rows_of(text)]
    if is_arpa(text):
        unigrams = parse_arpa(text, str(path)).vocabulary.items()
        found = LanguageText(
            as_counts((entry for entry in unigrams if entry[0] not in (END, UNKNOWN)), rules), "an ARPA model"
        )
    elif listed := _frequency_list(rows):
        found = LanguageText(as_counts(listed, rules), "a frequency list")
    else:
        words = list(rules.running_words(rows))
        found = LanguageText(dict(Counter(words)), "running text", words, rows)
    if not (found.counts or any(map(rules.is_unspaced, text))):
        raise InputError(f"{path}: there are no words in it. Give running text, a frequency list or an ARPA file.")
    return replace(found, counts=commonest(found.counts))


def commonest(counts: dict[str, float]) -> dict[str, float]:
    return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0]))[:MAX_WORDS])


def _frequency_list(rows: list[str]) -> list[tuple[str, float]]:
    """Rows of a word and a count, in either order; the first row may be a header."""
    for form in _LIST_ROWS:
        if len(rows) > 1 and all(map(form.fullmatch, rows[1:])):
            return [(found["word"], float(found["count"])) for found in map(form.fullmatch, rows) if found]
    return []


def as_counts(weights: Iterable[tuple[str, float]], rules: WordRules) -> dict[str, float]:
    """Relative frequencies are scaled so that the rarest word was seen once."""
    counts: dict[str, float] = {}
    for token, weight in weights:
        for word in rules.folded_words(token) if 1e-30 < weight < math.inf else ():
            counts[word] = counts.get(word, 0.0) + weight
    least = min(1.0, min(counts.values(), default=1.0))
    return {word: round(count / least, 2) for word, count in counts.items()}
