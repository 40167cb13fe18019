"""What `cli` and `web` need beyond the public API. It may change in any release."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kws_index.core.dates import ALL_TIME
from kws_index.core.deadline import Deadline, cancelled_by
from kws_index.core.errors import InputError
from kws_index.core.page_names import bare_name
from kws_index.core.progress import Progress, announcing_to
from kws_index.core.stored import PageInfo
from kws_index.core.textfile import legacy_encoding
from kws_index.index import Index
from kws_index.ingest.correcting.citations import Citation, cited_line
from kws_index.ingest.correcting.corrector import Corrections, main_source
from kws_index.ingest.correcting.offers import next_offer
from kws_index.ingest.indexing.builds import existing_collection
from kws_index.ingest.indexing.indexer import index_pages
from kws_index.ingest.indexing.job import IndexReport, IndexSettings, Teaching
from kws_index.ingest.indexing.model_making import recipe_entry
from kws_index.ingest.indexing.scanning.bare_scans import read_bare_scans
from kws_index.ingest.recognition.kraken.kraken_hand import KRAKEN
from kws_index.ingest.sources.discovery import discover
from kws_index.ingest.sources.settings import settings_of
from kws_index.query.results.shortlist import Shortlist
from kws_index.store.protocol import Window, retrying
from kws_index.tasks.annotators import load_annotators
from kws_index.tasks.exporting.exporter import ExportFile, ExportFormat, documents_of, export_files, file_name
from kws_index.tasks.notebook.notebook_file import NotebookFile
from kws_index.tasks.notebook.topic import TopicReview
from kws_index.tasks.notebook.unseen import FAINTEST_LISTED, Unseen
from kws_index.tasks.notebook.verdicts import Verdict, text_around

__all__ = [
    "ALL_TIME",
    "FAINTEST_LISTED",
    "Citation",
    "Deadline",
    "ExportFormat",
    "NotebookFile",
    "TopicReview",
    "Unseen",
    "Verdict",
    "announcing_to",
    "cancelled_by",
    "file_name",
    "find_cited_line",
    "is_read_by_kraken",
    "is_taught_thoroughly",
    "learn_from_corrections",
    "offered_line",
    "read_bare_scans",
    "retrying",
    "review_topic",
    "texts_around",
    "transcript_files",
]


def find_cited_line(index: Index, collection: str, page: PageInfo, line: str, at: str) -> Citation:
    return cited_line(index._store, collection, page, line, at)


def review_topic(index: Index, shortlist: Shortlist, verdicts: Sequence[Verdict]) -> TopicReview:
    return TopicReview(shortlist._matches, verdicts, index._contexts(None))


def texts_around(index: Index, collection: str, lines: Sequence[tuple[PageInfo, int]]) -> list[str]:
    """For some lines by their pages and numbers, as a verdict keeps it."""
    (context,) = index._contexts(collection)
    windows = [
        Window.on(page, max(number - 1, 0))._replace(last=min(number + 1, page.lines - 1)) for page, number in lines
    ]
    return [text_around(run, number) for run, (_, number) in zip(context.read(windows), lines, strict=True)]


def transcript_files(
    index: Index, collection: str, page: str, is_whole: bool, format: ExportFormat
) -> tuple[str, list[ExportFile]]:
    """Of a page, or of the whole document that it is part of. Also gives the document's name."""
    (context,) = index._contexts(collection)
    for document in documents_of(context):
        if page in (names := {entry.page.name for entry in document.pages.values()}):
            return document.name, list(export_files(context, names if is_whole else {page}, format))
    raise InputError(f"{page}: it is being indexed. Try again in a moment.")


def learn_from_corrections(
    index: Index, corrections: Corrections, collection: str, teach: str | None, progress: Progress
) -> IndexReport:
    """Does what `corrections.command` would, but takes in no file that is not a page of the collection yet."""
    pages = index.pages(collection)
    folder, options = main_source(pages)
    if not (os.path.isabs(folder) and os.path.exists(folder)):
        raise InputError(f"{folder}: the folder of {collection} is gone. Index it where it is now, and try again.")
    (reading, encoding), names = settings_of(options), {bare_name(page.name) for page in pages}
    corrected = corrections._folder.path if corrections.count(collection) else None
    settings = IndexSettings(collection, reading, load_annotators=load_annotators, is_text_given=False)
    settings = replace(settings, corrected=corrected, learn=True, teach=Teaching.named(teach))
    with legacy_encoding(encoding):
        survey = discover(Path(folder), reading, [corrected], with_scans=True)
        survey.pages = [source for source in survey.pages if bare_name(source.name) in names]
        return index_pages(index._open(create=True).store, survey, settings, progress)


def is_taught_thoroughly(index: Index, collection: str) -> bool:
    return existing_collection(index._store, collection).recipe.get("teach") == recipe_entry(Teaching.THOROUGH)


def is_read_by_kraken(index: Index, collection: str) -> bool:
    (context,) = index._contexts(collection)
    return context.models.network == KRAKEN


def offered_line(index: Index, corrections: Corrections, collection: str) -> tuple[str, str] | None:
    def open_lines(page: PageInfo) -> dict[str, str]:
        corrected = corrections.of_page(collection, page.name)
        lines = index.lines(collection, page.name)
        return {line.id: line.text for line in lines if not (line.is_certain or line.id in corrected)}

    return next_offer([page for page in index.pages(collection) if page.state.is_scan], open_lines)
