"""Has the scans of a folder read as `kws index` would, for the commands that need no store."""

from collections.abc import Iterable
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.progress import Progress
from kws_index.ingest.indexing.scanning.recognition_job import RecognitionJob
from kws_index.ingest.recognition.networks.pretrained import networks, require_networks
from kws_index.ingest.sources.discovery import discover
from kws_index.ingest.sources.reading import PageReader


def read_bare_scans(pages: PageReader, progress: Progress, not_pages: Iterable[Path | None] = ()) -> None:
    """The reader then has those pages too, with the untaught recogniser's matrices.

    If that cannot be had, the scans are left unread with a warning, unless there is nothing else.
    """
    others = list(not_pages)
    survey = discover(pages.path, pages.settings, others, with_scans=True)
    if pages.settings.ignore_text and not any(source.parts for source in survey.pages):
        for source in survey.pages:  # with their text set aside, the layouts have none
            source.is_scan = bool(source.image)
    scans = [source for source in survey.pages if source.is_scan]
    try:
        if scans:
            require_networks(pages.path)
            networks()
    except InputError as error:
        if all(source.is_bare for source in survey.pages):
            raise
        survey = discover(pages.path, pages.settings, others)
        survey.notes.warn(f"Scans that were not read. {error}", str(scans[0].scan), len(scans))
        scans = []
    pages.adopt(survey)
    if scans:
        job = RecognitionJob(None, None, pages.notes, progress)
        job.read(scans, job.suited(None, scans))
