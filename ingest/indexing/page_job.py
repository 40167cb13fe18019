"""What a worker does with one page."""

from typing import NamedTuple

from kws_index.core.alphabet import Alphabet
from kws_index.core.errors import InputError
from kws_index.core.page import Notes, Page
from kws_index.core.stored import PageInfo, StoredPage
from kws_index.ingest.indexing.analysis import PageAnalyser, stored_page
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.indexing.model_making import stored_stencils
from kws_index.ingest.sources.page_source import PageSource
from kws_index.language.bundle import Models


class Fresh(NamedTuple):
    source: PageSource
    stored_digest: str
    """Empty if the page is new, or has another place in its volume now."""


class Carried(NamedTuple):
    """From the old build into a new one."""

    page: Page
    info: PageInfo


Analysed = tuple[StoredPage, Notes]


class PageJob:
    """Reads and analyses a page. It gives None for one whose digest is the stored one, and returns its errors."""

    def __init__(self, alphabet: Alphabet, models: Models, settings: IndexSettings) -> None:
        self._settings = settings.read
        self._analyser = PageAnalyser(
            alphabet, models.words, settings.load_annotators(models), stored_stencils(models, alphabet)
        )

    def __call__(self, task: Fresh | Carried | InputError) -> Analysed | InputError | None:
        try:
            if isinstance(task, Carried):
                return self._analysed(task.page, task.info.name, task.info)
            if isinstance(task, InputError):
                return task
            loaded = task.source.load(self._settings)
            digest = loaded.digest()
            if digest == task.stored_digest:
                return None
            source = task.source
            origin = PageInfo(source.name, digest, str(source.folder), "", 0, 0, 0, 0, source.volume, source.rank)
            return self._analysed(loaded.parse(), str(source), origin)
        except InputError as error:
            return error

    def _analysed(self, page: Page, source: str, origin: PageInfo) -> Analysed:
        return stored_page(page, self._analyser.readings(page, source), origin), page.notes
