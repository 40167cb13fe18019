"""Hits or pages summed up: by each column of the metadata, and over time or by volume."""

import calendar
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from kws_index import CatalogueEntry

MOST_BARS = 60

_MOST_VALUES, _MOST_VOLUMES = 200, 200
_YEARS_A_BAR = (1, 2, 5, 10, 20, 50, 100, 200, 500, 2000)
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MONTH, _YEAR = 31, 12 * 31  # days are numbered as if every month were long, which needs no calendar
_VAGUE = 12 * _YEAR


class PageCount(NamedTuple):
    """What was found on one page."""

    entry: CatalogueEntry
    hits: int
    expected: float


@dataclass
class Facet:
    column: str
    counts: list[tuple[str, int]]
    """The commonest values first."""
    further: int
    """The values that are left out."""


@dataclass
class Bar:
    label: str
    expected: float = 0.0
    lines: float = 0.0
    """The amount of text."""
    filter: dict[str, str] = field(default_factory=dict)
    """The parameters that narrow a search to it."""


@dataclass
class Chart:
    kind: str
    """`dates`; with none, `volumes`; and with one volume, `pages`."""
    bars: list[Bar]
    left_out: float = 0.0
    """The expected hits that are in no bar."""


def facets(tallies: Sequence[PageCount], without: Mapping[str, Sequence[PageCount]]) -> list[Facet]:
    """A column that is filtered is counted `without` its own filter, so that a further value can be chosen."""
    narrow, wide = _facets(tallies), {column: _facets(own).get(column) for column, own in without.items()}
    columns = dict.fromkeys(
        column for own in (*without.values(), tallies) for count in own for column in count.entry.metadata
    )
    return [facet for column in columns if (facet := wide.get(column) or narrow.get(column))]


def _facets(tallies: Sequence[PageCount]) -> dict[str, Facet]:
    """Values that differ in case alone are one, as they are to a filter."""
    counts: dict[str, Counter[str]] = {}
    spellings: dict[tuple[str, str], str] = {}
    for entry, hits, _ in tallies:
        for column, value in entry.metadata.items() if hits else ():
            if column != "date":
                counts.setdefault(column, Counter())[spellings.setdefault((column, value.casefold()), value)] += hits
    return {
        name: Facet(name, own.most_common(_MOST_VALUES), max(0, len(own) - _MOST_VALUES))
        for name, own in counts.items()
    }


def chart(tallies: Sequence[PageCount], first_day: str, last_day: str, most_bars: int = MOST_BARS) -> Chart:
    """Of every page that was searched, in reading order. The days bound a timeline."""
    if any(tally.entry.period and not tally.entry.period.is_open for tally in tallies):
        return _timeline(tallies, _day(first_day), _day(last_day, is_last=True), most_bars)
    volumes = [tally.entry.value("volume") for tally in tallies]
    if len(set(volumes)) > 1:
        bars = {name: Bar(name, filter={"where": f"volume={name}"}) for name in volumes}
        for name, tally in zip(volumes, tallies, strict=True):
            _add(bars[name], tally)
        kept = sorted(bars.values(), key=lambda bar: -bar.expected)[:_MOST_VOLUMES]
        shown = [bar for name, bar in bars.items() if bar in kept]
        return Chart("volumes", shown, sum(bar.expected for bar in bars.values()) - sum(bar.expected for bar in kept))
    size, parts = -(-len(tallies) // most_bars), []
    for first in range(0, len(tallies), size or 1):
        names = [tally.entry.page.name for tally in tallies[first : first + size]]
        parts.append(Bar(" – ".join(dict.fromkeys((names[0], names[-1])))))
        for tally in tallies[first : first + size]:
            _add(parts[-1], tally)
    return Chart("pages", parts)


def _timeline(tallies: Sequence[PageCount], earliest: int, latest: int, most_bars: int) -> Chart:
    """A page is shared out evenly over its days. A few vague dates do not stretch the chart, nor do open ones."""
    dated = [
        (tally, max(earliest, _day(period.first)), min(latest, _day(period.last, is_last=True)))
        for tally in tallies
        if (period := tally.entry.period) and not period.is_open
    ]
    longest = max(_VAGUE, 2 * median(last - first for _, first, last in dated))
    firsts, lasts = zip(*((first, last) for _, first, last in dated if last - first <= longest), strict=True)
    start, end = min(firsts), max(lasts)
    finest = min(last - first + 1 for _, first, last in dated)
    sizes = (
        [1] * (finest < _MONTH) + [_MONTH, 3 * _MONTH] * (finest < _YEAR) + [_YEAR * years for years in _YEARS_A_BAR]
    )
    is_one_month = start // _MONTH == end // _MONTH  # its days show however little room there is
    size = next(size for size in sizes if is_one_month or end // size - start // size < most_bars)
    places = range(start // size, end // size + 1)
    bars = {place: _period_bar(place * size, size, earliest, latest) for place in places if _is_real(place * size)}
    for tally, first, last in dated:
        own = [place for place in bars if first // size <= place <= last // size]
        days = [min(last + 1, (place + 1) * size) - max(first, place * size) for place in own]
        whole = sum(days) if start <= first and last <= end else last + 1 - first
        for place, count in zip(own, days, strict=True):
            _add(bars[place], tally, count / whole)
    left_out = sum(tally.expected for tally in tallies) - sum(bar.expected for bar in bars.values())
    return Chart("dates", list(bars.values()), max(0.0, left_out))


def _period_bar(first: int, size: int, earliest: int, latest: int) -> Bar:
    """It reaches no further than the dates that were asked for, so that a click on it never widens them."""
    first, last = max(first, earliest), min(first + size - 1, latest)
    is_whole = {unit: first % unit == 0 and (last + 1) % unit == 0 for unit in (_YEAR, _MONTH)}
    parts = 3 if size == 1 or not is_whole[_MONTH] else 1 if is_whole[_YEAR] else 2
    (start, start_label), (end, end_label) = _written(first, parts), _written(last, parts)
    label = ("–" if parts == 1 else " – ").join(dict.fromkeys((start_label, end_label)))
    return Bar(label, filter={"from": start, "to": end})


def _written(number: int, parts: int) -> tuple[str, str]:
    """A day's year, month or the day itself: as a filter takes it, and as a reader does."""
    while not _is_real(number):
        number -= 1
    year, month, day = number // _YEAR, number % _YEAR // _MONTH, number % _MONTH + 1
    date = "-".join([f"{year:04}", f"{month + 1:02}", f"{day:02}"][:parts])
    return date, date if parts == 1 else f"{day} " * (parts == 3) + f"{_MONTHS[month]} {year}"


def _add(bar: Bar, tally: PageCount, share: float = 1.0) -> None:
    bar.expected += share * tally.expected
    bar.lines += share * tally.entry.page.lines


def _day(date: str, is_last: bool = False) -> int:
    """A period that ends with its month takes in the days that the month lacks."""
    year, month, day = map(int, date.split("-"))
    number = year * _YEAR + (month - 1) * _MONTH + day - 1
    while is_last and not _is_real(number + 1):
        number += 1
    return number


def _is_real(day: int) -> bool:
    return day % _MONTH < calendar.monthrange(2000 + day // _YEAR % 4, day % _YEAR // _MONTH + 1)[1]
