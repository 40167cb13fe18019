"""Writes again the stored pages whose corrections have changed, and says which corrections fit no line."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from kws_index.core.errors import InputError
from kws_index.core.stored import Collection, PageInfo
from kws_index.core.text import natural_key
from kws_index.ingest.corrections.correction_set import CorrectionSet, corrections_digest, standing_corrections
from kws_index.ingest.corrections.ledger import Ledger
from kws_index.ingest.indexing.kept_pages import KeptPage
from kws_index.ingest.indexing.page_job import Analysed, PageJob, PageTask
from kws_index.ingest.indexing.upkeep.rescuing import lost_corrections
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.store.protocol import Store, find_pages

ByPage = Mapping[str | None, Sequence[CorrectionSet]]


class SetAside(NamedTuple):
    """A correction that fits no line. It is kept, and goes back to its line if that returns."""

    key: str
    page: str
    """A full name."""
    line: str
    """The id that its line had."""
    text: str
    """Empty for a line that was marked as no text."""


def is_stale(page: PageInfo, corrections: ByPage) -> bool:
    """Whether a whole page was written with other corrections than it has now."""
    return bool(page.digest) and page.state.corrections_digest != corrections_digest(corrections.get(page.name, ()))


def write_analysed(store: Store, build: Collection, ledger: Ledger, pages: Sequence[Analysed]) -> None:
    ledger.add(page.tied for page in pages if page.tied)
    store.write(build, [page.page for page in pages])


def corrections_on(store: Store, build: Collection, ledger: Ledger, page: PageInfo) -> list[CorrectionSet]:
    """With those that are undone. A former name of the page may be another's by now."""
    return ledger.by_page([page, *find_pages(store, build, page.state.former_names).values()]).get(page.name, [])


def reapply(
    store: Store, build: Collection, ledger: Ledger, make_job: Callable[[], PageJob], names: Sequence[str] | None = None
) -> None:
    """On all pages or those named, until none is stale, since a line may be saved meanwhile."""
    while stale := _stale_pages(store, build, ledger, names):
        for kept in stale:
            try:
                ledger.add(lost_corrections(kept, ledger))
                task = PageTask(kept.read(ReadSettings()), kept.info, corrections_on(store, build, ledger, kept.info))
            except InputError:
                if store.pages(build, [kept.name]) == [kept.info]:
                    raise
                continue  # another writer has it in hand
            if isinstance(outcome := make_job()(task), InputError):
                raise outcome
            if store.pages(build, [kept.name]) == [kept.info]:
                write_analysed(store, build, ledger, [outcome])
        store.flush(build)


def _stale_pages(store: Store, build: Collection, ledger: Ledger, names: Sequence[str] | None) -> list[KeptPage]:
    ledger.refresh()
    pages = store.pages(build, names)
    former = [name for page in pages for name in page.state.former_names] if names is not None else []
    corrections = ledger.standing([*pages, *find_pages(store, build, former).values()])
    return [KeptPage(store, build, page) for page in pages if is_stale(page, corrections)]


def set_aside_in(ledger: Ledger, pages: Iterable[PageInfo]) -> list[SetAside]:
    """Those whose page is not stored whole are among them."""
    by_name = {page.name: page for page in pages}
    found = []
    for name, sets in ledger.standing(by_name.values()).items():
        page = by_name.get(name or "")
        for correction_set in sets:
            found += [
                SetAside(
                    correction.key,
                    page.full_name if page else correction_set.page,
                    correction.line.id,
                    correction.line.text or "",
                )
                for correction in standing_corrections([correction_set])
                if not (page and page.digest) or correction.key in page.state.set_aside
            ]
    return sorted(found, key=lambda aside: (natural_key(aside.page), natural_key(aside.line)))
