"""The corrections of some pages, for the commands that use no store."""

from collections.abc import Sequence
from pathlib import Path

from kws_index.core.page_state import PageState
from kws_index.core.stored import PageInfo
from kws_index.ingest.corrections.correction_set import CorrectionSet
from kws_index.ingest.corrections.destination import Destination
from kws_index.ingest.corrections.following import follow_lines
from kws_index.ingest.corrections.importing.correction_files import CorrectionFolder, no_corrections
from kws_index.ingest.corrections.importing.file_matching import Elsewhere
from kws_index.ingest.corrections.importing.intake import Intake
from kws_index.ingest.corrections.ledger import Ledger
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.reading import PageReader
from kws_index.ingest.sources.surveying.export_matcher import folder_name


def corrections_of(reader: PageReader, sources: Sequence[PageSource], path: Path) -> dict[str, list[CorrectionSet]]:
    """By the pages' names. The reader is told of bad files, and of those that belong to none of the pages."""
    files, survey = CorrectionFolder(path).read()
    if not (files or survey.errors):
        raise no_corrections(path)
    for error in survey.errors:
        reader.skip(error)
    pages = [
        Destination(_info(source), source, reader.settings, is_in_run=True, is_changed=True, files=source)
        for source in sources
    ]
    ledger = Ledger(None, folder_name(reader.path))
    follow_lines(ledger, pages, Intake(ledger, pages, Elsewhere(), reader.notes).take(files))
    return {name: sets for name, sets in ledger.standing(page.info for page in pages).items() if name}


def _info(source: PageSource) -> PageInfo:
    state = PageState(str(source.file.path))
    return PageInfo(source.name, "", str(source.folder), "", 0, 0, 0, 0, full_name=source.full_name, state=state)
