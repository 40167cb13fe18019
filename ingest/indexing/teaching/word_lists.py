"""The built-in word lists, which are those of the package wordfreq, and which of them suits some pages."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, lru_cache
from itertools import islice

from kws_index.core.errors import InputError
from kws_index.core.word_rules import STANDARD, WordRules

NO_LANGUAGE, LATIN = "none", "la"

FEWEST_DIFFERENT_WORDS = 25  # less than a page, from which nothing is inferred
LISTED_WORDS = 30_000  # a third as many lose 0.4 of mAP on recognised text, and more gain next to nothing

_OTHER_CODES = {"no": "nb", "nn": "nb", "bs": "sh", "hr": "sh", "tl": "fil"}
_CODES_AND_NAMES = """
ar:Arabic bg:Bulgarian bn:Bengali ca:Catalan cs:Czech da:Danish de:German el:Greek en:English es:Spanish fa:Persian
fi:Finnish fil:Filipino fr:French he:Hebrew hi:Hindi hu:Hungarian id:Indonesian is:Icelandic it:Italian ko:Korean
la:Latin lt:Lithuanian lv:Latvian mk:Macedonian ms:Malay nb:Norwegian nl:Dutch pl:Polish pt:Portuguese ro:Romanian
ru:Russian sh:Serbo-Croatian sk:Slovak sl:Slovene sv:Swedish ta:Tamil tr:Turkish uk:Ukrainian ur:Urdu vi:Vietnamese
"""
_NAMES = dict(pair.split(":") for pair in _CODES_AND_NAMES.split())
_COMMON_LATIN = """et in de ad est non ut cum quod qui per ex sed que vel ab quae si pro eius sunt hoc nec se etiam quam
esse aut enim autem quia sicut atque ac anno domini die eorum inter super sive quo apud post ita item"""
"""Latin has no list. These, the commonest first, only keep it from being taken for one of its daughters."""

_NUMBERS = {"00": range(10, 100), "000": range(100, 1000), "0000": range(1400, 2000)}  # the last are years

_TELLING_WORDS = 1000  # of each list, the commonest
_SAMPLE_WORDS = 5000
_CLEAR, _FAINT = 0.3, 0.08  # overlaps. A clean text has 0.35 to 0.65, and one with half its letters wrong 0.05 to 0.2
_RUNNER_UP, _LEAD = 0.85, 0.02  # for a faint overlap. To a language with no list, several are about as near
_FEWEST_SHARED, _SHARED_GROWTH = 6, 0.6  # different words; their number grows with the root of a text's length


def checked_language(code: str) -> str:
    """`en-GB` is `en`, and so is `English`."""
    plain = code.strip().lower().replace("_", "-").partition("-")[0]
    plain = _OTHER_CODES.get(plain) or next((own for own, name in _NAMES.items() if name.lower() == plain), plain)
    if plain != NO_LANGUAGE and plain not in _NAMES:
        codes = ", ".join(sorted(_NAMES))
        raise InputError(f"--language: there is no word list for {code!r}. Give `{NO_LANGUAGE}`, or one of: {codes}.")
    return plain


def language_name(code: str) -> str:
    return _NAMES[code]


def inferred_language(words: Iterable[str]) -> str:
    """That whose commonest words overlap clearly most with some folded words, by Bhattacharyya's coefficient."""
    counts = Counter(islice((word for word in words if len(word) > 1 and word.isalpha()), _SAMPLE_WORDS))
    if len(counts) < FEWEST_DIFFERENT_WORDS:
        return NO_LANGUAGE
    total = counts.total()

    def overlap(shares: Mapping[str, float]) -> float:
        return sum(math.sqrt(count / total * shares.get(word, 0.0)) for word, count in counts.items())

    (best, code), (second, _), *_ = sorted(((overlap(_telling(code)), code) for code in _NAMES), reverse=True)
    is_ahead = best >= _CLEAR or (best >= _FAINT and second <= min(_RUNNER_UP * best, best - _LEAD))
    fewest = _FEWEST_SHARED if code == LATIN else max(_FEWEST_SHARED, _SHARED_GROWTH * math.sqrt(total))
    return code if is_ahead and len(counts.keys() & _telling(code).keys()) >= fewest else NO_LANGUAGE


@lru_cache(maxsize=4)
def word_list(code: str, rules: WordRules) -> dict[str, float]:
    """Each folded word's share of running text. Empty for a language that has no list."""
    if code in (NO_LANGUAGE, LATIN):
        return {}
    entries = islice(_entries(code), LISTED_WORDS)
    return _shares((word, share * part) for token, share in entries for word, part in _parts(token, rules))


@cache
def _telling(code: str) -> dict[str, float]:
    """Single letters are left out, since a poor recogniser reads them everywhere."""
    if code == LATIN:
        return _shares((word, 1 / rank) for rank, word in enumerate(_COMMON_LATIN.split(), 2))
    entries = islice(_entries(code), _TELLING_WORDS)
    return _shares((STANDARD.fold(token), share) for token, share in entries if len(token) > 1 and token.isalpha())


def _entries(code: str) -> Iterator[tuple[str, float]]:
    """The commonest first. A list is a row of bins, each a hundredth of a power of ten rarer than the last."""
    import wordfreq

    for number, tokens in enumerate(wordfreq.read_cBpack(wordfreq.available_languages("small")[code])):
        yield from ((token, 10 ** (-number / 100)) for token in tokens)


def _parts(token: str, rules: WordRules) -> list[tuple[str, float]]:
    """The folded words of an entry. A list has one entry for all numbers of a length, which share it."""
    if token in _NUMBERS:
        return [(str(number), 1 / len(_NUMBERS[token])) for number in _NUMBERS[token]]
    words = [token] if token.isascii() and token.isalpha() and not rules.equivalents else rules.folded_words(token)
    return [(word, 1.0) for word in words if "00" not in word]


def _shares(weights: Iterable[tuple[str, float]]) -> dict[str, float]:
    sums: dict[str, float] = defaultdict(float)
    for word, weight in weights:
        sums[word] += weight
    total = sum(sums.values())
    return {word: weight / total for word, weight in sums.items()}
