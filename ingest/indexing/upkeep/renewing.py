"""Reads pages of format 1 or 2 from their files again, for what those formats did not store."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

from kws_index.core.errors import InputError
from kws_index.core.page import Notes
from kws_index.core.progress import no_progress
from kws_index.core.stored import Collection, PageInfo
from kws_index.ingest.corrections.ledger import Ledger
from kws_index.ingest.corrections.placement import WithCorrections
from kws_index.ingest.indexing.job import Annotator, IndexSettings
from kws_index.ingest.indexing.kept_pages import KeptPage
from kws_index.ingest.indexing.page_job import PageJob, PageTask
from kws_index.ingest.indexing.scanning.scan_work import ScanWork
from kws_index.ingest.indexing.upkeep.elsewhere import SourceFinder
from kws_index.ingest.indexing.upkeep.reapplying import corrections_on, write_analysed
from kws_index.ingest.indexing.upkeep.rescuing import LOST_LEGACY, legacy_corrections
from kws_index.ingest.sources.settings import ReadSettings, TextKind
from kws_index.language.bundle import Models
from kws_index.store.protocol import Store


def renew_legacy_pages(
    store: Store, build: Collection, pages: Sequence[PageInfo], load_annotators: Callable[[Models], Sequence[Annotator]]
) -> None:
    """So that their corrections outlast their removal. It warns of those for which that fails."""
    job = PageJob(store, build, IndexSettings(build.name, load_annotators=load_annotators))
    ledger, finder = Ledger(store, build.name), SourceFinder()
    lost = [page for page in pages if not renew_legacy_page(KeptPage(store, build, page), ledger, job, finder)]
    if lost:
        logging.getLogger("kws_index").warning(f"{LOST_LEGACY}: {len(lost)} (first: {lost[0].full_name})")


def renew_legacy_page(kept: KeptPage, ledger: Ledger, job: PageJob, finder: SourceFinder) -> bool:
    """It gains its scan's digest and the readings under its corrections, unless its files have changed or are gone."""
    store, build, info = kept.store, kept.collection, kept.info
    if not (source := finder.unchanged_source(info)):
        return False
    reading = ReadSettings(text=TextKind.RECOGNISED if info.state.is_recognised else TextKind.CERTAIN)
    ledger.add(legacy_corrections(kept, source, True, corrections_on(store, build, ledger, info), reading, Notes()))
    state = info.state._replace(file=str(source.file.path), is_legacy=False, has_legacy_corrections=False)
    try:
        scans = ScanWork([WithCorrections(source, ())], {info.name}, IndexSettings(build.name), Notes(), no_progress)
        scans.finish(job.models, {info.name})
    except InputError:  # the recogniser's networks are not at hand
        return False
    outcome = job(PageTask(source, replace(info, state=state), corrections_on(store, build, ledger, info)))
    if isinstance(outcome, InputError):
        return False
    write_analysed(store, build, ledger, [outcome])
    store.flush(build)
    return True
