"""The entry point for reading scans into a folder that can be indexed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.extras import require
from kws_index.core.progress import Progress, no_progress
from kws_index.core.textfile import PathLike, optional_path
from kws_index.ingest.corrections.importing.storeless import corrections_of
from kws_index.ingest.recognition.hands.hand_file import is_foreign, load_hand, save_hand
from kws_index.ingest.recognition.hands.scripts import named_scripts
from kws_index.ingest.recognition.networks import require_networks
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
    save_model: PathLike | None = None,
    progress: Progress | None = None,
) -> int:
    """Read scans, and write a folder that can be indexed. Returns the number of lines read.

    `model` is a Kraken model or one that `save_model` wrote. Without it, the built-in recogniser reads.
    """
    if output is None:
        raise InputError("There is no folder to write to. Name one with --output.")
    is_krakens = model is not None and is_foreign(Path(model))
    if is_krakens and (corrected or script or save_model):
        raise InputError(
            f"{model}: --corrected, --script and --save-model need the built-in recogniser. Leave them out."
        )
    pages, progress, folder = as_pages(pages), progress or no_progress, Path(output)
    check_apart(pages.path, folder)
    if model and is_krakens:
        require("kraken", "kraken")
        from kws_index.ingest.recognition.kraken_model import Recogniser

        recogniser = Recogniser(Path(model))
        return _write_each(pages, pages.sources, lambda source: recogniser.write_page(source, folder), progress)

    scripts, given = named_scripts(script) if script else (), load_hand(Path(model)) if model else None
    require_networks(pages.path)
    from kws_index.ingest.recognition.scan_reader import ScanReader

    sources = _scans(pages, optional_path(corrected))
    corrections = corrections_of(pages, sources, Path(corrected)) if corrected else {}
    reader = ScanReader(pages.notes, progress)
    hand = reader.suited(given, sources, scripts)
    if corrections:
        hand = reader.taught(hand, sources, corrections)
    if save_model:
        save_hand(hand, Path(save_model))
    reader.read(sources, hand)
    return _write_each(pages, sources, ReadingWriter(sources, hand.alphabet, folder).write_page, progress)


def _scans(pages: Pages, corrected: Path | None) -> list[PageSource]:
    """Every page that has a scan, whatever else it has."""
    survey = discover(pages.path, pages.settings, [corrected], with_scans=True)
    pages.notes.warnings |= survey.notes.warnings
    pages.notes.examples |= survey.notes.examples
    missing = [InputError(f"{it}: it has no scan. Put that in the same folder.") for it in survey.pages if not it.image]
    for error in (*survey.errors, *missing):
        if str(error) not in pages.skipped:
            pages.skip(error)
    return [replace(source, parts=[], is_scan=True) for source in survey.pages if source.image]


def _write_each(
    pages: Pages, sources: Sequence[PageSource], write_page: Callable[[PageSource], int], progress: Progress
) -> int:
    lines = 0
    for done, source in enumerate(sources):
        progress(done, len(sources))
        try:
            lines += write_page(source)
        except InputError as error:
            pages.skip(error)
    return lines
