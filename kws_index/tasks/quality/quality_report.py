"""The entry point for measuring search on pages that have both matrices and a true transcript."""

import logging
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from kws_index.core.errors import InputError
from kws_index.core.extras import require
from kws_index.core.progress import Progress, no_progress
from kws_index.core.text import counted
from kws_index.core.textfile import PathLike, optional_path, write_file
from kws_index.core.word_rules import STANDARD
from kws_index.evaluation import Means
from kws_index.evaluation.judging import by_segment, judge
from kws_index.evaluation.measures import Scores, measure
from kws_index.evaluation.runs import Row
from kws_index.ingest.indexing.indexer import index_pages
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.sources.discovery import discover
from kws_index.ingest.sources.pages import Pages, as_pages
from kws_index.ingest.sources.reading import true_texts
from kws_index.language.word_counts import read_language_text
from kws_index.query.options import SearchOptions
from kws_index.query.searcher import Searcher
from kws_index.store import open_store
from kws_index.tasks.quality.quality_page import advice, render
from kws_index.tasks.quality.word_task import choose_queries, exact_search, fuzzy_search, lines_by_word

_log = logging.getLogger("kws_index")

_OURS = "kws-index"
_RESAMPLES = 200
_FAINTEST = 1e-9  # fainter hits change no measure, and are most of the work
_MIXED_QUERIES = (
    "They come from the transcripts and the language text. Calibration counts only the latter, which were "
    "chosen without a look at these pages."
)
_ANSWERED_QUERIES = (
    "All come from the transcripts, so each has an answer, and hits are right more often than in real use."
)


class QualityReport:
    """Runs up to `limit` word queries on a temporary index, and on the recogniser's text for comparison."""

    def __init__(
        self,
        pages: Pages | PathLike,
        *,
        transcripts: PathLike | None = None,
        lm_text: PathLike | None = None,
        limit: int = 5000,
        progress: Progress | None = None,
    ) -> None:
        require("matplotlib", "report")
        pages = as_pages(pages).preferring(ignore_text=True)
        read = {
            (page.name, line.id): line.matrix.best_text(page.alphabet)
            for page in pages
            for line in page.lines
            if line.matrix
        }
        true = {name: text for name, text in true_texts(Path(transcripts or pages.path)).items() if name in read}
        if not true:
            raise InputError(
                f"{pages.path}: no line has both a matrix and a true text. Pass the texts with --transcripts DIR."
            )
        known = read_language_text(Path(lm_text), STANDARD).counts if lm_text else {}
        truth, best_paths = lines_by_word(true), lines_by_word({name: read[name] for name in true})
        queries = choose_queries(truth, known, limit)
        ours = _search(pages, optional_path(lm_text), queries, progress or no_progress)
        runs = {
            _OURS: [row for row in ours if row.item in true],
            "transcript, fuzzy": fuzzy_search(queries, best_paths),
            "transcript, exact": exact_search(queries, best_paths),
        }
        judged = {name: judge(rows, exact_search(queries, truth), by_segment) for name, rows in runs.items()}
        self._runs = {name: list(by_query.values()) for name, by_query in judged.items()}
        self._unbiased = [found for query, found in judged[_OURS].items() if not known or query in known]
        self._title = f"Search quality: {pages.path.resolve().name}"
        self._method = (
            f"{len(queries):,} words of three or more letters were searched in {len(true):,} transcribed lines. "
        )
        self._method += _MIXED_QUERIES if known else _ANSWERED_QUERIES
        self._scores = {name: measure(run, Means.RELEVANT, _RESAMPLES) for name, run in self._runs.items()}

    @property
    def scores(self) -> dict[str, Scores]:
        """By the kind of search, ours first."""
        return self._scores

    def advice(self, recall: float = 0.9) -> str:
        """Which threshold finds this share of the lines that hold a word."""
        return advice(self._runs[_OURS], recall)

    def write_html(self, path: PathLike, recall: float = 0.9) -> None:
        page = render(self._title, self._method, self._runs, self._scores, self._unbiased, recall)
        write_file(Path(path), page.encode())


def _search(pages: Pages, lm_text: Path | None, queries: Sequence[str], progress: Progress) -> list[Row]:
    with TemporaryDirectory() as folder, closing(open_store(Path(folder, "report.db"), create=True)) as store:
        settings = IndexSettings("report", pages.settings, lm_text)
        index_pages(store, discover(pages.path, pages.settings), settings, progress)
        _log.info(f"Running {counted(len(queries), 'query', 'queries')}.")
        results = Searcher(store).search(queries, SearchOptions(limit=0, spots=False, min_score=_FAINTEST))
        return [
            Row(query, (hit.page, hit.line), hit.score)
            for query, hits in zip(queries, results, strict=True)
            for hit in hits
        ]
