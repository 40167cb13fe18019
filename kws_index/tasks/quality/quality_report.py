"""The entry point for measuring search on recognised pages whose true text is known."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from kws_index.core.errors import InputError
from kws_index.core.extras import require
from kws_index.core.page import Page
from kws_index.core.progress import Progress, no_progress
from kws_index.core.text import counted
from kws_index.core.textfile import PathLike, optional_path, write_file
from kws_index.core.word_rules import STANDARD
from kws_index.evaluation import Means
from kws_index.evaluation.judging import by_segment, judge
from kws_index.evaluation.measures import Scores, measure
from kws_index.evaluation.runs import LineName, Row
from kws_index.ingest.corrections.correction_set import CorrectionSet
from kws_index.ingest.corrections.importing.storeless import corrections_of
from kws_index.ingest.corrections.ledger import Ledger
from kws_index.ingest.indexing.indexer import index_pages
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.indexing.scanning.bare_scans import read_bare_scans
from kws_index.ingest.indexing.scanning.true_lines import TrueLine, placed_lines, true_lines
from kws_index.ingest.sources.pages import Pages, as_pages
from kws_index.ingest.sources.settings import ReadSettings, TextKind
from kws_index.ingest.sources.surveying.export_matcher import Survey
from kws_index.language.word_counts import read_language_text
from kws_index.query.options import SearchOptions
from kws_index.query.searcher import Searcher
from kws_index.store import open_store
from kws_index.tasks.quality.quality_page import advice, render
from kws_index.tasks.quality.word_task import choose_queries, exact_search, fuzzy_search, lines_by_word

_log = logging.getLogger("kws_index")

_ByPage = dict[str, list[CorrectionSet]]

_OURS, _UNTAUGHT = "kws-index", "without corrections"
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
    """Runs up to `limit` word queries on a temporary index, and on the recogniser's text for comparison.

    With `corrected` pages, it also shows what they gain on pages that were left out of the learning: the other pages of
    `transcripts`, or else every second corrected page.
    """

    def __init__(
        self,
        pages: Pages | PathLike,
        *,
        transcripts: PathLike | None = None,
        lm_text: PathLike | None = None,
        corrected: PathLike | None = None,
        limit: int = 5000,
        progress: Progress | None = None,
    ) -> None:
        require("matplotlib", "report")
        pages = as_pages(pages)
        is_text = pages.settings.text is TextKind.RECOGNISED
        if is_text and not (transcripts or corrected):
            raise InputError(f"{pages.path}: its text is a recogniser's, so pass the true one with --transcripts DIR.")
        pages = pages.preferring(ignore_text=not is_text)
        read_bare_scans(pages, progress or no_progress, map(optional_path, (lm_text, corrected, transcripts)))
        read, true, taught = _texts(pages, optional_path(transcripts), optional_path(corrected))
        if not true:
            raise InputError(
                f"{pages.path}: no line has both a matrix and a true text. Pass the texts with --transcripts DIR, "
                "or two corrected pages or more. For a machine's text, pass --text recognised."
            )
        known = read_language_text(Path(lm_text), STANDARD).counts if lm_text else {}
        truth, best_paths = lines_by_word({name: line.text for name, line in true.items()}), lines_by_word(read)
        queries = choose_queries(truth, known, limit)
        lessons: dict[str, _ByPage] = {_OURS: taught, _UNTAUGHT: {}} if corrected else {_OURS: {}}
        found = {
            name: _search(pages.survey, own, pages.settings, optional_path(lm_text), queries, progress or no_progress)
            for name, own in lessons.items()
        }
        runs = {
            **{name: _on_true_lines(rows, true) for name, rows in found.items()},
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
        if corrected:
            count = len(taught)
            self._method += f" These lines were left out of the learning from {counted(count, 'corrected page')}."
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


def _texts(
    pages: Pages, transcripts: Path | None, corrected: Path | None
) -> tuple[dict[LineName, str], dict[LineName, TrueLine], _ByPage]:
    """The recogniser's text and the true text of the lines to score; and the corrections to learn from."""
    recognised = {name: text for page in pages for name, text in _recognised(page)}
    taught = corrections_of(pages, pages.sources, corrected) if corrected else {}
    true = true_lines(pages, transcripts) if transcripts else {}
    if not (transcripts or corrected):
        true = {name: TrueLine(text, [name[1]]) for name, text in _own_texts(pages)}
    true = {name: line for name, line in true.items() if name[0] not in taught}
    for source in [] if true else [source for source in pages.sources if source.name in taught][1::2]:
        true |= placed_lines(pages, source, taught.pop(source.name))
    read = {
        (page, name): " ".join(recognised[page, part] for part in line.parts)
        for (page, name), line in true.items()
        if all((page, part) in recognised for part in line.parts)
    }
    return read, {name: true[name] for name in read}, taught


def _on_true_lines(rows: Sequence[Row], true: Mapping[LineName, TrueLine]) -> list[Row]:
    """A true line that was found in parts has the best of their hits."""
    wholes: dict[object, LineName] = {(name[0], part): name for name, line in true.items() for part in line.parts}
    best: dict[tuple[str, LineName], Row] = {}
    for row in sorted(rows, key=lambda row: -row.score):
        if whole := wholes.get(row.item):
            best.setdefault((row.query, whole), Row(row.query, whole, row.score))
    return list(best.values())


def _own_texts(pages: Pages) -> Iterator[tuple[LineName, str]]:
    for source in pages.sources:
        with suppress(InputError):  # it is listed as skipped already
            lines = source.layout_page().lines if source.layout else []
            yield from (((source.name, line.id), line.text) for line in lines if line.text)


def _recognised(page: Page) -> Iterator[tuple[LineName, str]]:
    for line in page.lines:
        if line.matrix or line.is_recognised:
            yield (page.name, line.id), page.transcript_of(line)


def _search(
    survey: Survey,
    taught: _ByPage,
    reading: ReadSettings,
    lm_text: Path | None,
    queries: Sequence[str],
    progress: Progress,
) -> list[Row]:
    with TemporaryDirectory() as folder, closing(open_store(Path(folder, "report.db"), create=True)) as store:
        Ledger(store, "report").add(own for sets in taught.values() for own in sets)
        index_pages(store, survey, IndexSettings("report", reading, lm_text), progress)
        _log.info(f"Running {counted(len(queries), 'query', 'queries')}.")
        results = Searcher(store).search(queries, SearchOptions(limit=0, spots=False, min_score=_FAINTEST))
        return [
            Row(query, (hit.page, hit.line), hit.score)
            for query, hits in zip(queries, results, strict=True)
            for hit in hits
        ]
