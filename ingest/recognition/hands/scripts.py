"""Which of the network's 18,710 labels a collection needs."""

import string
from collections import Counter
from collections.abc import Iterable, Mapping

import regex

from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Floats
from kws_index.core.errors import InputError
from kws_index.ingest.recognition.hands.hand import Hand
from kws_index.ingest.recognition.networks import networks

_WRITTEN_IN = {
    "latin": regex.compile(r"\p{Latin}"),
    "greek": regex.compile(r"\p{Greek}"),
    "han": regex.compile(r"[\p{Han}\u3001-\u3011，：；？！（）]"),
    "kana": regex.compile(r"[\p{Hiragana}\p{Katakana}ー]"),
}
_OTHER_NAMES = {"chinese": "han", "japanese": "han,kana"}
_ALWAYS = " " + string.ascii_letters + string.digits + "!\"#$%&'()*+,-./:;=?[]£§" + "àâäçèéêëîïñôöùûüßæœ"
"""Folding finds a word whose accents were not read, so rarer letters need a label only where they are seen."""
_SURE = 0.8
_LEAST_SHARE, _FEWEST_LETTERS = 0.1, 8  # that a script needs; a hard Latin hand gives a few stray Han characters
_KANA_SHARE = 0.02


def sure_characters(lines: Iterable[Floats]) -> Counter[str]:
    """From the features of some lines."""
    return Counter(text for features in lines for text, chance in networks().characters(features) if chance >= _SURE)


def scripts_of(seen: Mapping[str, int]) -> tuple[str, ...]:
    """The commonest first. None if too little could be read."""
    letters = Counter({name: sum(n for text, n in seen.items() if it.match(text)) for name, it in _WRITTEN_IN.items()})
    least = {name: (_KANA_SHARE if name == "kana" else _LEAST_SHARE) * letters.total() for name in letters}
    return tuple(name for name, count in letters.most_common() if count >= max(_FEWEST_LETTERS, least[name]))


def named_scripts(text: str) -> tuple[str, ...]:
    given = regex.findall(r"[^\s,+]+", text.lower())
    names = [name for word in given for name in _OTHER_NAMES.get(word, word).split(",")]
    if not names or not set(names) <= _WRITTEN_IN.keys():
        known = ", ".join([*_WRITTEN_IN, *_OTHER_NAMES])
        raise InputError(f"--script cannot be {text!r}. The recogniser knows {known}; join several with commas.")
    return tuple(dict.fromkeys(names))


def untaught_hand(scripts: tuple[str, ...], seen: Iterable[str]) -> Hand:
    """With all the labels of its scripts, but of Latin letters and of signs only the common ones and those `seen`."""
    whole = [_WRITTEN_IN[name] for name in scripts if name != "latin"]
    others = [pattern for name, pattern in _WRITTEN_IN.items() if name != "latin"]
    labels = {label for label in networks().last_layer.labels if any(pattern.match(label) for pattern in whole)}
    labels |= {label for label in seen if not (label.isspace() or any(pattern.match(label) for pattern in others))}
    return Hand(scripts, Alphabet.of(_ALWAYS).extended(Alphabet.of(labels).labels))
