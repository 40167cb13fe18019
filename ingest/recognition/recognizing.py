"""The entry point for reading scans."""

from pathlib import Path

from kws_index.core.errors import InputError
from kws_index.core.extras import require
from kws_index.core.progress import Progress, no_progress
from kws_index.core.textfile import PathLike
from kws_index.ingest.sources.pages import Pages, as_pages
from kws_index.ingest.sources.reading import check_apart


def recognize(pages: Pages | PathLike, model: PathLike, output: PathLike, *, progress: Progress | None = None) -> int:
    """Read scans with a Kraken model, and write a folder that can be indexed. Returns the number of lines read."""
    require("kraken", "kraken")
    from kws_index.ingest.recognition.kraken_model import Recogniser

    pages, progress = as_pages(pages), progress or no_progress
    check_apart(pages.path, Path(output))
    recogniser, lines = Recogniser(Path(model)), 0
    for done, source in enumerate(pages.sources):
        progress(done, len(pages.sources))
        try:
            lines += recogniser.write_page(source, Path(output))
        except InputError as error:
            pages.skip(error)
    return lines
