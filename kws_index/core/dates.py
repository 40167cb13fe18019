"""Dates as archives write them. Each stands for a period, from its first day to its last."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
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
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_NUMBERED_MONTH = re.compile(r"\b(7|8|9|10|vii|viii|ix|x)[ .^:]{0,2}b(?:re|ris|er|r)\b")  # the year once began in March
_DUAL_YEAR = re.compile(r"(?<!\d)(\d{4}) ?(?:/|-(?! ?\d{3})) ?(\d{1,4})(?!\d)")
_LAST_DUAL_MONTH = 3
_UP_TO = re.compile(
    r"(?:(?:before|not after|until|up to|by|ante|avant|vor|bis|voor|antes|prima del)\b|<=?|\.\.+/?|/) ?(.+)"
)
_FROM = re.compile(r"(?:(?:after|not before|since|from|post|apres|nach|ab|seit|na|despues|dopo il)\b|>=?) ?(.+)")
_ONWARDS = re.compile(r"(.*\d{4}.*?) ?(?:[-/]|[-/]? ?\.\.+|onwards?|or later)")
_SHARE = re.compile(
    r"(early|mid|late|(?:first|second|1|2) half|(?:first|second|third|fourth|last|[1-4]) quarter)[ -]?(.+)"
)
_THIRDS = ("early", "mid", "late")
_ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "last": 4}
_EDTF = re.compile(r"[\d\[\]{}XYES?~%/.,\s-]{4,200}")
_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_UNDATED = re.compile(r"(n ?d|s ?d|o ?[dj]|z ?[dj]|n ?/ ?a|undated|unknown|no date|[- ]*|0000([-/ ]00)*)")
_HEDGES = re.compile(
    r"\b(circa|about|approx|between|ca|c|um|vers|de|of|the|le|den|am"
    r"|(mon|tues|wednes|thurs|fri|satur|sun)day|[on]\. ?s|(old|new) style)(?![a-z])"
)
_TIME = re.compile(r"[t ]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m|z|[+-]\d\d:?\d\d)?$")
_THROUGH = re.compile(r"\.\.+|--|[-/]|\b(to|and|till|until|bis|tot|au?)\b")
_YEAR_FIRST = re.compile(r"(\d{3,4})(?:([-/.])(\d\d?)(?:\2(\d\d?))?)?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(?:(\d\d?)[-/.] ?)?(\d\d?)[-/.] ?(\d{4})")
_WHOLE_DAY = re.compile(r"(?<!\d)(\d\d?)[-/.] ?(\d\d?)[-/.] ?\d{4}")
_SEASONS = {"spring": (3, 5), "summer": (6, 8), "autumn": (9, 11), "fall": (9, 11)}  # as EDTF's; a winter has two years
_BULK = re.compile(r"[(\[,;]? ?\b(bulk|predominant(ly)?)\b.*", re.IGNORECASE)
_GUESS = re.compile(r"(n\. ?d|s\. ?d|o\. ?[dj]|undated)\b[., ]*(?=[\[(].*\d)", re.IGNORECASE)
_YEAR_LIST = re.compile(r"\d{4}(-\d{4})?(, ?\d{4}(-\d{4})?)+")
_REMEDY = "Write it as 1867, 1867-03, 1867-03-04 or 1867/1870."


class Period(NamedTuple):
    """Its days are written as 1867-03-04, and so sort as text. No calendar is converted."""

    first: str
    last: str

    @property
    def is_open(self) -> bool:
        return self.first == ALL_TIME.first or self.last == ALL_TIME.last


ALL_TIME = Period("0000-01-01", "9999-12-31")
"""A period with an open end has this one's."""


class DateError(ValueError):
    """Says what is wrong with a date, and the remedy."""


def period_of(text: str, day_first: bool | None = None) -> Period | None:
    """None for a date that says that there is none. `day_first` tells how to read 04/03/1867."""
    text = _GUESS.sub("", _BULK.sub("", text))
    text = text.replace(",", ";") if _YEAR_LIST.fullmatch(text.strip()) else text
    if ";" in text:
        periods = [period for part in text.split(";") if (period := period_of(part, day_first))]
        return Period(min(periods).first, max(period.last for period in periods)) if periods else None
    plain = _plain(text)
    if _UNDATED.fullmatch(" ".join(plain.replace(".", " ").split())):
        return None
    readings = {
        period
        for order in ((True, False) if day_first is None else (day_first,))
        for period in _open_or_closed(plain, order)
        if period.first <= period.last
    }
    readings = readings or set(filter(None, [_edtf(text.strip())]))
    if len(readings) > 1:
        one, other, *_ = (_spelled(period) for period in sorted(readings))
        raise DateError(f"{text!r} is ambiguous: it may be {one} or {other}. Write the one that you mean.")
    if not readings:
        raise DateError(f"{text!r} is not a date. {_REMEDY}")
    return readings.pop()


def is_day_first(texts: Iterable[str]) -> bool | None:
    """What dates such as 25/03/1867 show of their column. None if there is none, or if they disagree."""
    pairs = [(int(it[1]), int(it[2])) for text in texts for it in _WHOLE_DAY.finditer(text)]
    orders = {first > 12 for first, second in pairs if (first > 12) != (second > 12)}
    return orders.pop() if len(orders) == 1 else None


def _plain(text: str) -> str:
    text = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKD", text).casefold())
    text = _TIME.sub("", "".join(character for character in text if not unicodedata.combining(character)).strip())
    text = re.sub(r"(?<![\d-])(\d\d)(?:--|\?\?|uu)(?![\w-])", r"\1xx", text)
    text = re.sub(r"(?<!\d)(\d{3})[?u]|(?<!\d)(\d{3})-(?=\??]|\??$)", r"\1\2x", text)
    text = re.sub(r"(?<=\d)(st|nd|rd|th) ?c\b", " century", text)
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er|s?ten?)\b", "", _NUMBERED_MONTH.sub(_month_name, text))
    return " ".join(_HEDGES.sub(" ", re.sub(r"[\[\](),?~']", " ", text)).split())


def _month_name(found: re.Match[str]) -> str:
    number = int(found[1]) if found[1].isdigit() else _ROMAN.index(found[1]) + 1
    return _MONTH_NAMES[number + 1].split()[0]


def _open_or_closed(text: str, day_first: bool) -> list[Period]:
    """An open period takes in the date that it names, since `before 1850` is seldom meant to the day."""
    if found := _UP_TO.fullmatch(text):
        return [Period(ALL_TIME.first, period.last) for period in _periods(found[1], day_first)]
    if found := _ONWARDS.fullmatch(text.removeprefix("from")) or _FROM.fullmatch(text):
        periods = _periods(found[1], day_first)
        is_closed = text.startswith("from") and not _single(found[1].strip(". "), day_first)  # from 1867 to 1870
        return periods if is_closed else [Period(period.first, ALL_TIME.last) for period in periods]
    return _periods(text, day_first)


def _periods(text: str, day_first: bool) -> list[Period]:
    text = text.strip(". ")
    whole = _single(text, day_first)
    if found := re.fullmatch(r"(\d{4}) ?([-/]) ?(\d\d?)", text):  # as 1867-70, or 1750/1 in the old style
        start, mark, end = found.groups()
        is_next_year = _is_next_year(start, end)
        year = int(start) + 1 if is_next_year else int(start[: 4 - len(end)] + end)
        years = Period(f"{start}-01-01", f"{year:04}-12-31")
        if not whole or (is_next_year and (end == "00" or (len(end) == 1 and mark == "/"))):
            return [years]
        return [whole, years] if is_next_year and (mark == "/" or len(end) == 1) else [whole]
    if whole:
        return [whole]
    duals = [range(*dual.span()) for dual in _DUAL_YEAR.finditer(text) if _is_next_year(*dual.groups())]
    for mark in sorted(_THROUGH.finditer(text), key=lambda mark: any(mark.start() in dual for dual in duals)):
        start, end = text[: mark.start()].strip(". "), text[mark.end() :].strip(". ")
        if (month := re.fullmatch(r"([^\W\d]+)\.? \d\d?", start)) and re.fullmatch(r"\d\d? \d{4}", end):
            end = f"{month[1]} {end}"
        if last := _end_of_range(end, day_first):
            words = end.replace(".", " ").split()  # 4-6 March 1867 leaves out what both ends share
            starts = [start, *(" ".join([start, *words[place:]]) for place in range(len(words) - 1, 0, -1))]
            if first := next(filter(None, (_end_of_range(own, day_first) for own in starts)), None):
                return [Period(first.first, last.last)]
    return []


def _end_of_range(text: str, day_first: bool) -> Period | None:
    """In `1742/3-1750`, the 3 is no month."""
    dual = _DUAL_YEAR.fullmatch(text)
    is_dual = dual and "/" in text and _is_next_year(*dual.groups())
    return _single(str(int(text[:4]) + 1) if is_dual else text, day_first)


def _is_next_year(year: str, ending: str) -> bool:
    return str(int(year) + 1).endswith(ending)


def _single(text: str, day_first: bool) -> Period | None:
    """Where the year began on 25 March, the weeks before have two years. The second is today's."""
    dual = _DUAL_YEAR.search(text)
    if dual and dual[0] != text and _is_next_year(*dual.groups()) and not _YEAR_FIRST.fullmatch(text):
        period = _as_written(f"{text[: dual.start()]}{int(dual[1]) + 1}{text[dual.end() :]}", day_first)
        return period if period and int(period.last[5:7]) <= _LAST_DUAL_MONTH else None
    if share := _SHARE.fullmatch(text):
        whole = _as_written(share[2], day_first)
        return whole and _share_of(whole, share[1])
    return _as_written(text, day_first)


def _share_of(period: Period, share: str) -> Period:
    """Of a century or a decade. A shorter period stays whole."""
    ordinal, _, kind = share.partition(" ")
    parts = {"": 3, "half": 2, "quarter": 4}[kind]
    number = _THIRDS.index(share) + 1 if not kind else _ORDINALS.get(ordinal) or int(ordinal)
    first, years = int(period.first[:4]), int(period.last[:4]) + 1 - int(period.first[:4])
    start, end = first + years * (number - 1) // parts, first - (-years * number // parts)
    return Period(f"{start:04}-01-01", f"{end - 1:04}-12-31") if years > 1 else period


@lru_cache(maxsize=4096)
def _edtf(text: str) -> Period | None:
    """The Extended Date/Time Format. Its parser is slow, so it gets only what is left."""
    if not _EDTF.fullmatch(text):
        return None
    from edtf import EDTFParseException, parse_edtf

    try:
        date = parse_edtf(text)
        ends = [date.lower_strict(), date.upper_strict()]
    except (EDTFParseException, ValueError, TypeError, AttributeError, OverflowError):
        return None
    if not all(isinstance(end, float) or 0 <= end[0] <= 9999 for end in ends):
        return None
    first, last = (
        open_end if isinstance(end, float) else "{:04}-{:02}-{:02}".format(*end[:3])
        for end, open_end in zip(ends, ALL_TIME, strict=True)
    )
    return Period(first, last) if first <= last and _period(*first.split("-")) and _period(*last.split("-")) else None


def _as_written(text: str, day_first: bool) -> Period | None:
    if found := re.fullmatch(
        r"(\d\d)(00 ?s|xx)|(\d{3})(0 ?s|x)|(\d\d?)[.e -]*(?:century|cent|siecle|jh|jahrhundert)", text
    ):
        stem = found[1] or found[3] or f"{max(0, int(found[5]) - 1):02}"
        return Period(f"{stem:0<4}-01-01", f"{stem:9<4}-12-31")
    if (found := re.fullmatch(r"(\w+) (\d{4})", text)) and found[1] in _SEASONS:
        first, last = _SEASONS[found[1]]
        return Period(f"{found[2]}-{first:02}-01", f"{found[2]}-{last:02}-{_DAYS[last - 1]}")
    if found := _YEAR_FIRST.fullmatch(text):
        return _period(*(found.group(1, 3, 4) if found[1] else found.group(5, 6, 7)))
    if found := _YEAR_LAST.fullmatch(text):
        day, month, year = found.groups()
        return _period(year, month, day) if day_first or not day else _period(year, day, month)
    words, numbers = re.findall(r"[^\W\d]+", text), sorted(re.findall(r"\d+", text), key=len, reverse=True)
    month = _month(words[0]) if len(words) == 1 and not _DUAL_YEAR.search(text) else None
    if month and [len(number) > 2 for number in numbers] in ([True], [True, False]) and len(numbers[0]) <= 4:
        return _period(numbers[0], month, *numbers[1:])
    return None


def _month(word: str) -> str | None:
    """Finnish names count only whole, since `mar` would begin that of November."""
    if word in _ROMAN:
        return str(_ROMAN.index(word) + 1)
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
