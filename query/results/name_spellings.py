"""The ways to write one name that folding does not bring together, such as Müller and Mueller."""

import re

from kws_index.core.text import compose
from kws_index.core.word_rules import WordRules

_WRITTEN_OUT = {"ä": "ae", "ö": "oe", "ø": "oe", "ü": "ue", "å": "aa", "ÿ": "ij", "y": "ij"}
_BEFORE_1918 = {"ѣ": "е", "і": "и", "ѵ": "и", "ѳ": "ф"}
_HARD_SIGN = "ъ"  # until 1918 it ended every Russian word that has a consonant last

_USUAL = _WRITTEN_OUT | _BEFORE_1918
_PARTS = re.compile("|".join([*sorted(set(_USUAL.values())), "."]))


def usual_spelling(written: str, rules: WordRules) -> str:
    """Folded, and the same for all spellings of a name."""
    letters = compose(written).lower().removesuffix(_HARD_SIGN)
    return rules.fold("".join(_USUAL.get(letter, letter) for letter in letters))


def spellings_regex(usual: str, rules: WordRules) -> str:
    """For the folded words that may have this usual spelling, as a `TermQuery` takes it. Empty if there is but one."""
    parts = []
    for part in _PARTS.findall(usual) if usual.isalpha() else ():
        others = sorted({rules.fold(letter) for letter in _USUAL if _USUAL[letter] == part} - {part})
        parts.append(f"({'|'.join([part, *others])})" if others else part)
    if parts and "а" <= usual[-1] <= "я":
        parts.append(f"{_HARD_SIGN}{{0,1}}")
    return "".join(parts) if "".join(parts) != usual else ""
