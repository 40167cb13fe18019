"""Which pages a search may look at."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from kws_index.core.dates import Period
from kws_index.core.errors import InputError
from kws_index.core.metadata import VOLUME, CatalogueEntry
from kws_index.core.stored import PageInfo
from kws_index.core.text import compose, page_pattern
from kws_index.query.options import SearchOptions


@dataclass(frozen=True)
class PageFilter:
    pattern: str | None
    period: Period | None
    values: Mapping[str, set[str]]

    @classmethod
    def of(cls, options: SearchOptions) -> "PageFilter":
        period = Period(*options.days) if options.date_from or options.date_to else None
        values = defaultdict(set)
        for column, value in _conditions(options):
            values[_plain(column, str.lower)].add(_plain(value))
        return cls(options.pages, period, dict(values))

    @property
    def needs_catalogue(self) -> bool:
        return bool(self.period or self.values) or "/" in (self.pattern or "")

    def admits(self, entry: CatalogueEntry) -> bool:
        """A page is within the dates if any of its own days is."""
        own, wanted = entry.period, self.period
        if wanted and not (own and own.first <= wanted.last and own.last >= wanted.first):
            return False
        if self.pattern is not None and not self._has_name(entry.page, self.pattern):
            return False
        return all(_plain(entry.value(column)) in values for column, values in self.values.items())

    @staticmethod
    def _has_name(page: PageInfo, pattern: str) -> bool:
        """Only a pattern with a volume in it is set against full names."""
        matches = page_pattern(pattern).match
        return bool(matches(page.name) or ("/" in pattern and matches(page.full_name)))

    def check_columns(self, known: Iterable[str]) -> None:
        columns = dict.fromkeys([*known, VOLUME])
        if unknown := [column for column in self.values if column not in columns]:
            remedy = f"Use one of: {', '.join(columns)}. `kws index --metadata` adds more."
            raise InputError(f"There is no column {unknown[0]!r}. {remedy}")


def _conditions(options: SearchOptions) -> list[tuple[str, str]]:
    where = options.where
    if isinstance(where, Mapping):
        lists = {column: [given] if isinstance(given, str | int) else given for column, given in where.items()}
        return [(column, str(value)) for column, values in lists.items() for value in values]
    conditions = [text.partition("=") for text in ([where] if isinstance(where, str) else where)]
    if bad := ["".join(parts) for parts in conditions if not (parts[0].strip() and parts[1])]:
        raise InputError(f"--where cannot be {bad[0]!r}. Write COLUMN=VALUE, as in place=Kew.")
    return [(column, value) for column, _, value in conditions]


def _plain(text: str, fold: Callable[[str], str] = str.casefold) -> str:
    return fold(compose(" ".join(text.split())))
