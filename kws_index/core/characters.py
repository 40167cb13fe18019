"""What Unicode's data says of single characters. `core.word_rules` makes the rules of words from it."""

import re
import unicodedata
from functools import cache

SOFT_HYPHEN = "\u00ad"

_VIRAMA = 9  # this combining class changes the sound of a syllable; it is no accent
_FIRST_UNSPACED = 0x0E00  # Thai
_UNSPACED = r"[\p{lb=SA}\p{scx=Han}\p{scx=Hira}\p{scx=Kana}\p{Bopo}\p{Yi}\p{Tang}\p{Nshu}\p{Java}\p{Bali}]"
_SIGN_MARKS = "&%§¶#@‰†‡⁊"  # Unicode files these under punctuation, but they stand for words
_LETTER_ABOVE = re.compile(r"COMBINING LATIN SMALL LETTER ([A-DF-NP-Z])")  # a small e or o is an umlaut or a ring
_ARABIC_FORM = re.compile(r"(?<=LETTER )(FARSI|SWASH) | (WASLA|GOAL|BARREE|DOACHASHMEE|WITH .*)(?= WITH|$)")
_ARABIC_SAME = {"KEHEH": "KAF", "ALEF MAKSURA": "YEH", "TEH MARBUTA": "HEH", "AE": "HEH"}
"""Forms of one letter whose names do not show it."""


def is_accent(character: str) -> bool:
    return unicodedata.combining(character) not in (0, _VIRAMA)


@cache
def is_invisible(character: str) -> bool:
    """Joiners, direction marks, variation selectors and the tatweel, which only stretches a stroke."""
    if character == SOFT_HYPHEN:
        return False  # it shows at a line's end
    name = unicodedata.name(character, "")
    return unicodedata.category(character) == "Cf" or any(
        part in name for part in ("VARIATION SELECTOR", "GRAPHEME JOINER", "TATWEEL")
    )


@cache
def is_unspaced(character: str) -> bool:
    """Whether it is a letter or mark of a script that puts no spaces between words."""
    if ord(character) < _FIRST_UNSPACED or unicodedata.category(character) not in ("Lo", "Lm", "Mn", "Mc", "Nl"):
        return False
    import regex

    return regex.match(_UNSPACED, character) is not None


def is_symbol(character: str) -> bool:
    return unicodedata.category(character)[0] == "S" or character in _SIGN_MARKS


@cache
def plain_form(character: str) -> str:
    """A character without case, accents or a form of its own: `ae` for `Ǣ`, `r` for `ꝛ`, `7` for `٧`."""
    if (digit := unicodedata.decimal(character, None)) is not None:
        return str(digit)
    if above := _LETTER_ABOVE.fullmatch(unicodedata.name(character, "")):
        return above[1].lower()
    usual = character if character.isspace() else unicodedata.normalize("NFKC", character)
    if is_unspaced(character) or unicodedata.category(character)[0] not in "LMN" or "\u2044" in usual:  # a fraction
        return usual if len(usual) == 1 else character
    bare = "".join(part for part in unicodedata.normalize("NFD", usual) if not is_accent(part))
    parts = unicodedata.normalize("NFD", bare.casefold())  # only now, or an iota subscript would become a letter
    kept = (part for part in parts if unicodedata.category(part)[0] in "LMN" and not is_invisible(part))
    return "".join(_base_letter(part) for part in kept if not is_accent(part) and part not in "ʼʾ")


def _base_letter(letter: str) -> str:
    name = "" if letter.isascii() else unicodedata.name(letter, "")
    if name.startswith("LATIN"):
        from anyascii import anyascii

        return "".join(filter(str.isalpha, anyascii(letter))).lower() or letter
    if name.startswith("ARABIC LETTER"):
        base = _ARABIC_FORM.sub("", name).removeprefix("ARABIC LETTER ")
        try:
            return unicodedata.lookup(f"ARABIC LETTER {_ARABIC_SAME.get(base, base)}")
        except KeyError:
            return letter
    return letter
