"""What a catalogue says of a collection's pages, as the one value that a store keeps."""

import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from kws_index.core.dates import Period
from kws_index.core.stored import PageInfo

PAGE, DATE, TITLE, SHELFMARK = "page", "date", "title", "shelfmark"
VOLUME = "volume"
"""Filters know this column even where the catalogue has none."""


class Description(NamedTuple):
    cells: Mapping[str, str]
    """By column, as they were written, without the empty ones."""
    period: Period | None = None

    def under(self, other: "Description") -> "Description":
        return Description({**self.cells, **other.cells}, other.period if DATE in other.cells else self.period)


NO_DESCRIPTION = Description({})


@dataclass(frozen=True)
class Metadata:
    rows: Sequence[tuple[str, Description]] = ()
    """Those of the latest file, each with its page or pattern, for pages that come later."""
    given: Mapping[str, Description] = field(default_factory=dict)
    titles: Mapping[str, str] = field(default_factory=dict)
    """From METS files. Both are by page."""

    def of(self, page: str) -> Description:
        given = self.given.get(page, NO_DESCRIPTION)
        return Description({TITLE: self.titles[page]}).under(given) if page in self.titles else given

    @cached_property
    def columns(self) -> list[str]:
        own = (column for description in self.given.values() for column in description.cells)
        return list(dict.fromkeys([*own, *[TITLE] * bool(self.titles)]))

    def pack(self) -> bytes:
        """Empty if there is nothing to say."""
        fields = [self.rows, sorted(self.given.items()), sorted(self.titles.items())]
        return zlib.compress(json.dumps(fields, separators=(",", ":")).encode()) if any(fields) else b""

    @classmethod
    def unpack(cls, data: bytes) -> "Metadata":
        if not data:
            return cls()
        *described, titles = json.loads(zlib.decompress(data))
        rows, given = (
            [(name, Description(cells, period and Period(*period))) for name, (cells, period) in pairs]
            for pairs in described
        )
        return cls(rows, dict(given), dict(titles))


@dataclass(frozen=True)
class CatalogueEntry:
    page: PageInfo
    metadata: Mapping[str, str]
    period: Period | None

    @property
    def document(self) -> str:
        """What the page is part of: its shelfmark and title, or else its volume."""
        return ", ".join(filter(None, map(self.metadata.get, (SHELFMARK, TITLE)))) or self.page.volume

    def value(self, column: str) -> str:
        return self.metadata.get(column, self.page.volume if column == VOLUME else "")
