"""Dates as archives write them. Each stands for a period, from its first day to its last."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

_MONTH_NAMES = (  # English, Latin, French, German, Dutch, Spanish, Italian, Swedish and Finnish, without accents
    "january ianuarii januarius janvier januar janner januari enero gennaio tammikuuta",
    "february februarii februarius fevrier februar februari febrero febbraio helmikuuta",
    "march martii martius mars marz maart mrt marzo maaliskuuta",
    "april aprilis avril abril aprile huhtikuuta",
    "may maii maius mai mei mayo maggio maj toukokuuta",
    "june iunii junius juin juni junio giugno kesakuuta",
    "july iulii julius juillet juli julio luglio heinakuuta",
    "august augusti augustus aout agosto elokuuta",
    "september septembris septembre septiembre settembre syyskuuta",
    "october octobris octobre oktober octubre ottobre lokakuuta",
    "november novembris novembre noviembre marraskuuta",
    "december decembris decembre dezember diciembre dicembre joulukuuta",
)
_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_UNDATED = re.compile(r"(n ?d|s ?d|o ?[dj]|z ?[dj]|n ?/ ?a|undated|unknown|no date|[- ]*)")
_HEDGES = re.compile(
    r"\b(circa|about|approx|between|from|ca|c|um|vers|de|of|the|(mon|tues|wednes|thurs|fri|satur|sun)day)(?![a-z])"
)
_TIME = re.compile(r"[t ]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m|z|[+-]\d\d:?\d\d)?$")
_THROUGH = re.compile(r"\.\.+|--|[-/]|\b(to|and|till|until|bis|tot|au?)\b")
_YEAR_FIRST = re.compile(r"(\d{3,4})(?:([-/.])(\d\d?)(?:\2(\d\d?))?)?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(?:(\d\d?)[-/.] ?)?(\d\d?)[-/.] ?(\d{4})")
_REMEDY = "Write it as 1867, 1867-03, 1867-03-04 or 1867/1870."


class Period(NamedTuple):
    """Its days are written as 1867-03-04, and so sort as text. No calendar is converted."""

    first: str
    last: str


class DateError(ValueError):
    """Says what is wrong with a date, and the remedy."""


def period_of(text: str, day_first: bool | None = None) -> Period | None:
    """None for a date that says that there is none. `day_first` tells how to read 04/03/1867."""
    plain = _plain(text)
    if _UNDATED.fullmatch(" ".join(plain.replace(".", " ").split())):
        return None
    readings = {
        period
        for order in ((True, False) if day_first is None else (day_first,))
        for period in _periods(plain, order)
        if period.first <= period.last
    }
    if len(readings) > 1:
        one, other, *_ = (_spelled(period) for period in sorted(readings))
        raise DateError(f"{text!r} is ambiguous: it may be {one} or {other}. Write the one that you mean.")
    if not readings:
        raise DateError(f"{text!r} is not a date. {_REMEDY}")
    return readings.pop()


def is_day_first(texts: Iterable[str]) -> bool | None:
    """What dates such as 25/03/1867 show of their column. None if there is none, or if they disagree."""
    pairs = [(int(it[1]), int(it[2])) for text in texts for it in _YEAR_LAST.finditer(text) if it[1]]
    orders = {first > 12 for first, second in pairs if (first > 12) != (second > 12)}
    return orders.pop() if len(orders) == 1 else None


def _plain(text: str) -> str:
    text = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKD", text).casefold())
    text = _TIME.sub("", "".join(character for character in text if not unicodedata.combining(character)).strip())
    text = re.sub(r"(?<!\d)(\d{3})[?u]|(?<!\d)(\d{3})-(?=]|$)", r"\1\2x", text)
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b", "", text)
    return " ".join(_HEDGES.sub(" ", re.sub(r"[\[\](),?~']", " ", text)).split()).strip(". ")


def _periods(text: str, day_first: bool) -> list[Period]:
    whole = _single(text, day_first)
    if found := re.fullmatch(r"(\d\d)(\d\d) ?([-/]) ?(\d\d?)", text):  # as 1867-70, or 1750/1 in the old style
        century, start, mark, end = found.groups()
        year = int(century + start[: 2 - len(end)] + end)
        is_next_year = mark == "/" and year == int(century + start) + 1
        years = [Period(f"{century}{start}-01-01", f"{year:04}-12-31")] * (not whole or is_next_year)
        return [*years, whole] if whole else years
    if whole:
        return [whole]
    for mark in _THROUGH.finditer(text):
        start, end = text[: mark.start()].strip(". "), text[mark.end() :].strip(". ")
        if (month := re.fullmatch(r"([^\W\d]+)\.? \d\d?", start)) and re.fullmatch(r"\d\d? \d{4}", end):
            end = f"{month[1]} {end}"
        if last := _single(end, day_first):
            words = end.replace(".", " ").split()  # 4-6 March 1867 leaves out what both ends share
            starts = [start, *(" ".join([start, *words[place:]]) for place in range(len(words) - 1, 0, -1))]
            if first := next(filter(None, (_single(own, day_first) for own in starts)), None):
                return [Period(first.first, last.last)]
    return []


def _single(text: str, day_first: bool) -> Period | None:
    if found := re.fullmatch(r"(\d\d)(00 ?s|xx)|(\d{3})(0 ?s|x)|(\d\d?) ?century", text):
        stem = found[1] or found[3] or f"{max(0, int(found[5]) - 1):02}"
        return Period(f"{stem:0<4}-01-01", f"{stem:9<4}-12-31")
    if found := _YEAR_FIRST.fullmatch(text):
        return _period(*(found.group(1, 3, 4) if found[1] else found.group(5, 6, 7)))
    if found := _YEAR_LAST.fullmatch(text):
        day, month, year = found.groups()
        return _period(year, month, day) if day_first or not day else _period(year, day, month)
    words, numbers = re.findall(r"[^\W\d]+", text), sorted(re.findall(r"\d+", text), key=len, reverse=True)
    month = _month(words[0]) if len(words) == 1 else None
    if month and [len(number) > 2 for number in numbers] in ([True], [True, False]) and len(numbers[0]) <= 4:
        return _period(numbers[0], month, *numbers[1:])
    return None


def _month(word: str) -> str | None:
    """Finnish names count only whole, since `mar` would begin that of November."""
    names = [(number, name) for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()]
    months = {number for number, name in names if word == name or (name.startswith(word) and "kuuta" not in name)}
    return str(months.pop()) if len(word) > 2 and len(months) == 1 else None


def _period(year: str, month: str | None, day: str | None = None) -> Period | None:
    """A month or day of 00 is not known. Every fourth year may leap, as in the Julian calendar."""
    own_month, own_day = int(month or 0), int(day or 0)
    if own_month > 12 or (own_day and not own_month):
        return None
    days = _DAYS[own_month - 1] + (own_month == 2 and int(year) % 4 == 0)
    first, last = f"{own_month or 1:02}-{own_day or 1:02}", f"{own_month or 12:02}-{own_day or days:02}"
    return Period(f"{year:0>4}-{first}", f"{year:0>4}-{last}") if own_day <= days else None


def _spelled(period: Period) -> str:
    if period.first == period.last:
        return period.first
    return period.first[:7] if period.first[:7] == period.last[:7] else f"{period.first[:4]}/{period.last[:4]}"
