"""Which scans of a run are read, and what the summary says of those that are not."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from kws_index.core.extras import install_command
from kws_index.core.page import Notes
from kws_index.core.parallel import cores
from kws_index.core.stored import READ_SCANS, Collection, PageInfo
from kws_index.core.text import counted
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.indexing.planning.found_page import place_of
from kws_index.ingest.indexing.planning.gathering import found_page
from kws_index.ingest.recognition.networks.pretrained import are_installed, require_networks
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.settings import TextKind
from kws_index.ingest.sources.surveying.export_matcher import Survey
from kws_index.ingest.sources.transcripts.text_layer import sheets_with_text
from kws_index.ingest.sources.unread import use_text_layers

_PAGE_SECONDS, _TEACHING_SECONDS, _TEACHING_PAGES = 1.5, 1.0, 100  # roughly, from `benchmarks.collating quality`
_SAMPLE_PDFS, _SAMPLE_SHEETS = 20, 10


def with_kept_reading(
    settings: IndexSettings, live: Collection | None, survey: Survey, stored: Sequence[PageInfo]
) -> IndexSettings:
    """A collection keeps `--read-scans`, but not for pages that it has without. Text is then a machine's by default."""
    if not (settings.read_scans or (live and READ_SCANS in live.recipe and not settings.rebuild)):
        return settings
    places = {found_page(source).place for source in survey.pages} if stored and not settings.rebuild else set()
    known = [page for page in stored if place_of(page) in places] if places else []
    joined = [page for page in known if page.state.is_joined]
    if not (settings.read_scans or joined) and any(not page.state.is_scan for page in known):
        return settings
    was_certain = joined and not any(page.state.is_recognised for page in joined)
    stays = settings.is_text_given or was_certain or not any(source.image for source in survey.pages)
    read = settings.read if stays else replace(settings.read, text=TextKind.RECOGNISED)
    return replace(settings, read=read, read_scans=True)


def choose_scans(survey: Survey, stored: Sequence[PageInfo], settings: IndexSettings) -> None:
    """Marks the pages whose scans are to be read, and takes out the bare scans that are not."""
    had_layers = not settings.is_text_given and _had_text_layers(survey, stored)
    if settings.read.text is TextKind.RECOGNISED or settings.read_scans or had_layers:
        use_text_layers(survey.pages)
    else:
        _mention_text_layers(survey)
    beside_text = [source for source in survey.pages if source.image and (source.others or not source.is_scan)]
    if not settings.read_scans:
        _leave_unread(survey, stored)
        _recommend_reading([source for source in beside_text if not source.parts], survey.notes)
        return
    if beside_text:
        require_networks(survey.folder or beside_text[0])
    for source in beside_text:
        source.join_scan()
    _leave_unread(survey, stored)
    for source in (source for source in survey.pages if not source.image):
        survey.notes.warn("Pages with no scan of their name, for which --read-scans does nothing", str(source))


def _had_text_layers(survey: Survey, stored: Sequence[PageInfo]) -> bool:
    """Whether an earlier run took one from this folder, or from a file of the same name."""
    names = {source.file.path.name for source in survey.pages}
    return any(
        page.folder == str(survey.folder) or PurePath(page.state.file).name in names
        for page in stored
        if page.state.file.lower().endswith(".pdf") and (page.state.is_joined or not page.state.is_scan)
    )


def _mention_text_layers(survey: Survey) -> None:
    files = list(dict.fromkeys(it.scan for it in survey.pages if it.is_bare and it.scan.suffix == ".pdf"))
    if file := next((file for file in files[:_SAMPLE_PDFS] if sheets_with_text(file, _SAMPLE_SHEETS)), None):
        remedy = "--text recognised searches that in place of the scans, and --read-scans both"
        survey.notes.inferred[f"{file} has a text layer, which is not used. {remedy}"] = 0


def _recommend_reading(sources: Sequence[PageSource], notes: Notes) -> None:
    if sources:
        seconds = _PAGE_SECONDS * len(sources) / cores() + _TEACHING_SECONDS * min(len(sources), _TEACHING_PAGES)
        minutes = math.ceil(seconds / 60)
        time = counted(minutes, "minute") if minutes < 120 else counted(round(minutes / 60), "hour")
        gain = "to find words that the text misreads or lacks, each with its box"
        unread = f"The scans of {counted(len(sources), 'page')} with text are shown, and not read"
        notes.inferred[f"{unread}. --read-scans reads them too, {gain}. That takes about {time} here"] = 0


def _leave_unread(survey: Survey, stored: Sequence[PageInfo]) -> None:
    """No scan is read without the recogniser, or into the place of a page that was indexed from better files."""
    scans = [source for source in survey.pages if source.is_scan and not source.is_joined]
    by_place = {place_of(page): page for page in stored} if scans else {}
    before = [by_place.get(found_page(source).place) for source in scans]
    were_read = any(page and page.state.is_scan for page in before)
    if were_read or (scans and len(scans) == len(survey.pages)):
        require_networks(survey.folder or scans[0])
    can_read = bool(scans) and are_installed()
    if scans and not can_read:
        survey.notes.warn(
            f"Scans that need the built-in recogniser. {install_command('scans')}", str(scans[0]), len(scans)
        )
    for source, page in zip(scans, before, strict=True):
        is_better = page and page.postings and page.digest and not page.state.is_scan
        source.is_scan = can_read and not is_better
    survey.pages = [source for source in survey.pages if source.is_scan or not source.is_bare]
