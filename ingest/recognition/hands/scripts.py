"""Which of the network's 18,710 labels a collection needs."""

import string
from collections import Counter
from collections.abc import Iterable, Mapping

import regex

from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Floats
from kws_index.core.errors import InputError
from kws_index.core.text import compose
from kws_index.ingest.recognition.hands.hand import Hand
from kws_index.ingest.recognition.networks.pretrained import networks

_WRITTEN_IN = {
    "latin": regex.compile(r"\p{Latin}"),
    "greek": regex.compile(r"\p{Greek}"),
    "han": regex.compile(r"[\p{Han}\u3001-\u3011，：；？！（）]"),
    "kana": regex.compile(r"[\p{Hiragana}\p{Katakana}ー]"),
}
_OTHER_NAMES = {"chinese": "han", "japanese": "han,kana"}
_SIGNS = " " + string.digits + "!\"#$%&'()*+,-./:;=?[]£§"
_LATIN = string.ascii_letters + "àâäçèéêëîïñôöùûüßæœ"
"""Folding finds a word whose accents were not read, so rarer letters need a label only where they are seen."""
_SURE = 0.8
_LEAST_SHARE, _FEWEST_LETTERS = 0.1, 8  # that a script needs; a hard Latin hand gives a few stray Han characters
_KANA_SHARE = 0.02


def sure_characters(lines: Iterable[Floats]) -> Counter[str]:
    """From the features of some lines."""
    read = (character for features in lines for character in networks().recogniser.characters(features))
    return Counter(text for text, chance in read if chance >= _SURE)


def scripts_of(seen: Mapping[str, int]) -> tuple[str, ...]:
    """Latin is always among them, since names and notes in it turn up anywhere."""
    letters = Counter({name: sum(n for text, n in seen.items() if it.match(text)) for name, it in _WRITTEN_IN.items()})
    least = {name: (_KANA_SHARE if name == "kana" else _LEAST_SHARE) * letters.total() for name in letters}
    return tuple(name for name in letters if name == "latin" or letters[name] >= max(_FEWEST_LETTERS, least[name]))


def named_scripts(text: str) -> tuple[str, ...]:
    given = regex.findall(r"[^\s,+]+", text.lower())
    names = [name for word in given for name in _OTHER_NAMES.get(word, word).split(",")]
    if not names or not set(names) <= _WRITTEN_IN.keys():
        known = ", ".join([*_WRITTEN_IN, *_OTHER_NAMES])
        raise InputError(f"--script cannot be {text!r}. The recogniser knows {known}; join several with commas.")
    return tuple(dict.fromkeys(names))


def untaught_hand(scripts: tuple[str, ...], seen: Iterable[str]) -> Hand:
    """With all the labels of its scripts, but of Latin letters and of signs only the common ones and those `seen`."""
    labels = {label for label in seen if not label.isspace() and _script_of(label) in ("", *scripts)}
    if set(scripts) != {"latin"}:
        known = networks().recogniser.last_layer.labels
        labels |= {label for label in known if _script_of(label) in set(scripts) - {"latin"}}
    common = Alphabet.of(_SIGNS + _LATIN * ("latin" in scripts))
    return Hand(scripts, common.extended(map(compose, labels)), network=networks().identity)


def _script_of(label: str) -> str:
    return next((name for name, pattern in _WRITTEN_IN.items() if pattern.match(label)), "")
