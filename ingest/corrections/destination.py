"""A candidate page for a set of corrections."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

from kws_index.core.errors import InputError
from kws_index.core.lazy import lazy
from kws_index.core.page import Page
from kws_index.core.stored import PageInfo, pages_by_name
from kws_index.ingest.corrections.correction_set import Snapshot
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.settings import ReadSettings


class Readable(Protocol):
    """A page's files, or a stored page."""

    @property
    def alphabet_source(self) -> object: ...

    @property
    def may_be_recognised(self) -> bool:
        """Whatever the settings say."""

    @property
    def is_scan(self) -> bool: ...

    @property
    def scan_digest(self) -> str: ...

    def read(self, settings: ReadSettings) -> Page: ...


@dataclass(frozen=True, eq=False)
class Destination:
    info: PageInfo
    """With the names that it has once the run has ended."""
    content: Readable
    settings: ReadSettings
    is_in_run: bool = False
    """Whether its files are among those of this run."""
    is_changed: bool = False
    """Whether those are new to the store, so that `info.state` does not describe them."""
    is_gone: bool = False
    has_moved: bool = False
    files: PageSource | None = None
    """If they are at hand, changed or not."""

    @lazy
    def snapshot(self) -> Snapshot | None:
        """None for a scan that is still to be read, and for a bad page, which is reported when it is indexed."""
        with suppress(InputError):
            return Snapshot.of(self.content.read(self.settings), self.content.scan_digest)
        return None


def destinations_by_name(pages: Sequence[Destination]) -> dict[str, Destination]:
    """Under every name that leads to one."""
    by_short_name = {page.info.name: page for page in pages}
    return {name: by_short_name[info.name] for name, info in pages_by_name(page.info for page in pages).items()}
