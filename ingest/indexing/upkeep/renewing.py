"""Reads one page of format 1 or 2 from its files again, for what those formats did not store."""

from dataclasses import replace

from kws_index.core.errors import InputError
from kws_index.core.page import Notes
from kws_index.core.progress import no_progress
from kws_index.ingest.corrections.ledger import Ledger
from kws_index.ingest.corrections.placement import WithCorrections
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.indexing.kept_pages import KeptPage
from kws_index.ingest.indexing.page_job import PageJob, PageTask
from kws_index.ingest.indexing.scan_work import ScanWork
from kws_index.ingest.indexing.upkeep.elsewhere import unchanged_sources
from kws_index.ingest.indexing.upkeep.reapplying import corrections_on, write_analysed
from kws_index.ingest.indexing.upkeep.rescuing import legacy_corrections
from kws_index.ingest.sources.settings import ReadSettings, TextKind
from kws_index.language.bundle import Models
from kws_index.store.protocol import sound_model


def renew_legacy_page(kept: KeptPage, ledger: Ledger, job: PageJob) -> None:
    """It gains its scan's digest, and the readings under its corrections. It stays as it is if its files have not."""
    store, build, info = kept.store, kept.collection, kept.info
    if not (source := unchanged_sources([info]).get(info.name)):
        return
    reading = ReadSettings(text=TextKind.RECOGNISED if info.state.is_recognised else TextKind.CERTAIN)
    ledger.add(legacy_corrections(kept, source, True, corrections_on(store, build, ledger, info), reading, Notes()))
    state = info.state._replace(file=str(source.file.path), is_legacy=False, has_legacy_corrections=False)
    try:
        scans = ScanWork([WithCorrections(source, ())], {info.name}, IndexSettings(build.name), Notes(), no_progress)
        scans.finish(Models(sound_model(store, build)), {info.name})
    except InputError:  # the recogniser's networks are not at hand
        return
    outcome = job(PageTask(source, replace(info, state=state), corrections_on(store, build, ledger, info)))
    if not isinstance(outcome, InputError):
        write_analysed(store, build, ledger, [outcome])
        store.flush(build)
