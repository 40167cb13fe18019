"""The entry point for reading scans into a folder that can be indexed."""

from dataclasses import replace
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.progress import Progress, no_progress
from kws_index.core.textfile import PathLike, optional_path
from kws_index.ingest.corrections.importing.storeless import corrections_of
from kws_index.ingest.indexing.job import Teaching
from kws_index.ingest.indexing.scanning.recognition_job import BuiltInOptions, RecognitionJob
from kws_index.ingest.recognition.hands.hand import Hand
from kws_index.ingest.recognition.hands.hand_file import save_unless_untaught
from kws_index.ingest.recognition.networks.pretrained import require_networks
from kws_index.ingest.recognition.output import ReadingWriter
from kws_index.ingest.sources.discovery import discover
from kws_index.ingest.sources.page_source import PageSource
from kws_index.ingest.sources.pages import Pages, as_pages
from kws_index.ingest.sources.reading import check_apart


def recognize(
    pages: Pages | PathLike,
    model: PathLike | None = None,
    output: PathLike | None = None,
    *,
    corrected: PathLike | None = None,
    script: str | None = None,
    teach: str | None = None,
    save_model: PathLike | None = None,
    progress: Progress | None = None,
) -> int:
    """Read scans, and write a folder that can be indexed. Returns the number of lines read.

    `model` is a Kraken model, as a file or a name on the hub, or one that `save_model` wrote. Without it, the
    built-in recogniser reads.
    """
    if output is None:
        raise InputError("There is no folder to write to. Name one with --output.")
    teaching, path = Teaching.named(teach) or Teaching.QUICK, optional_path(model)
    BuiltInOptions(script, save_model, teaching, corrected).check(path)
    pages, progress, folder = as_pages(pages), progress or no_progress, Path(output)
    check_apart(pages.path, folder)
    job = RecognitionJob(path, script, pages.notes, progress)
    require_networks(pages.path)
    sources = _scans(pages, optional_path(corrected))
    corrections = corrections_of(pages, sources, Path(corrected)) if corrected else {}
    hand = job.suited(job.given, sources)
    if corrections or teaching is Teaching.THOROUGH:
        hand = job.taught(hand, sources, corrections, teaching)
    if save_model and isinstance(hand, Hand):
        save_unless_untaught(hand, Path(save_model), pages.notes)
    job.read(sources, hand)
    writer, lines = ReadingWriter(sources, hand.alphabet, folder), 0
    for done, source in enumerate(sources):
        progress(done, len(sources))
        try:
            lines += writer.write_page(source)
        except InputError as error:
            pages.skip(error)
    return lines


def _scans(pages: Pages, corrected: Path | None) -> list[PageSource]:
    """Every page that has a scan, whatever else it has."""
    survey = discover(pages.path, pages.settings, [corrected], with_scans=True)
    survey.errors += [
        InputError(f"{it}: it has no scan. Put that in the same folder.") for it in survey.pages if not it.image
    ]
    survey.notes.inferred.clear()  # they tell what `kws index` would read
    pages.adopt(survey)
    return [replace(source, parts=[], is_scan=True) for source in survey.pages if source.image]
