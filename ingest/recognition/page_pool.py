"""Works on scans, each on a core of its own, and holds on to those whose features are needed again."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from threadpoolctl import threadpool_limits

from kws_index.core.errors import InputError
from kws_index.core.parallel import in_parallel
from kws_index.core.progress import Progress, announce
from kws_index.core.text import counted
from kws_index.ingest.recognition.cache import Cache
from kws_index.ingest.recognition.scan_page import ScanPage
from kws_index.ingest.sources.page_source import PageSource

Result = TypeVar("Result")


class PagePool:
    def __init__(self, progress: Progress) -> None:
        self.progress, self.cache = progress, Cache()
        self._held: dict[str, ScanPage] = {}

    def hold(self, sources: Sequence[PageSource]) -> list[ScanPage]:
        return [self._held.setdefault(source.name, ScanPage(source, self.cache)) for source in sources]

    def release(self, sources: Sequence[PageSource], may_be_inverted: bool) -> Iterator[ScanPage]:
        """These pages one by one, and after them none is held."""
        for source in sources:
            yield self._held.pop(source.name, ScanPage(source, self.cache, may_be_inverted))
        self._held.clear()

    def on_each(
        self, work: Callable[[ScanPage], Result], pages: Iterable[ScanPage], doing: str, count: int = 0
    ) -> Iterator[Result | InputError]:
        def attempt(page: ScanPage) -> Result | InputError:
            try:
                return work(page)
            except InputError as error:
                return error
            finally:
                page.forget_pixels()

        count = count or len(pages := list(pages))
        announce(f"{doing} {counted(count, 'scan')}.")
        self.progress(0, count)
        with threadpool_limits(1):
            for done, outcome in enumerate(in_parallel(attempt, pages), 1):
                self.progress(done, count)
                yield outcome
