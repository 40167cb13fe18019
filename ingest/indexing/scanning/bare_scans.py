"""Has the scans of a folder read as `kws index` would, for the commands that need no store."""

from collections.abc import Iterable
from pathlib import Path

from kws_index.core.progress import Progress
from kws_index.ingest.indexing.scanning.recognition_job import RecognitionJob
from kws_index.ingest.indexing.scanning.scan_work import leave_unread
from kws_index.ingest.sources.discovery import discover
from kws_index.ingest.sources.reading import PageReader


def read_bare_scans(pages: PageReader, progress: Progress, not_pages: Iterable[Path | None] = ()) -> None:
    """The reader then has those pages too, with the untaught recogniser's matrices."""
    survey = discover(pages.path, pages.settings, not_pages, with_scans=True)
    if pages.settings.ignore_text and not any(source.parts for source in survey.pages):
        for source in survey.pages:  # with their text set aside, the layouts have none
            source.is_scan = bool(source.image)
    leave_unread(survey, ())
    pages.adopt(survey)
    if scans := [source for source in survey.pages if source.is_scan]:
        job = RecognitionJob(None, None, pages.notes, progress)
        job.read(scans, job.suited(None, scans))
