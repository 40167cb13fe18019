"""`kws report`."""

from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

import kws_index
from kws_index.cli import options
from kws_index.cli.output import finish, print_table, progress_bar, say
from kws_index.core.errors import InputError
from kws_index.core.extras import require
from kws_index.core.text import counted

_RESAMPLES = 200


def report(
    path: options.Source,
    transcripts: options.Transcripts = None,
    lm_text: options.LmText = None,
    output: Annotated[Path, Option(help="The HTML file to write.")] = Path("report.html"),
    recall: Annotated[float, Option(min=0.01, max=1, help="The recall to find a threshold for.")] = 0.9,
    limit: Annotated[int, Option(min=1, help="The most queries to run.")] = 5000,
    alphabet: options.AlphabetFile = None,
    blank: options.Blank = None,
    values: options.ValueKind = None,
    orientation: options.Turned = None,
    logical_order: options.LogicalOrder = False,
) -> None:
    """Measure search on pages that have both matrices and a true transcript."""
    from kws_index.core.textfile import write_file
    from kws_index.evaluation import Means
    from kws_index.evaluation import transcripts as task
    from kws_index.evaluation.judging import by_segment, judge
    from kws_index.evaluation.measures import MEASURES, measure
    from kws_index.evaluation.report import advice, format_scores, render
    from kws_index.evaluation.runs import Row
    from kws_index.ingest.discovery import discover
    from kws_index.ingest.indexer import index_pages
    from kws_index.ingest.reading import PageReader, true_texts
    from kws_index.ingest.settings import IndexSettings, ReadSettings
    from kws_index.language.word_counts import read_language_text
    from kws_index.store import open_store

    require("matplotlib", "report")
    settings = ReadSettings(alphabet, blank, values, orientation, logical_order, ignore_text=True)
    pages = PageReader(path, settings)
    read = {(page.name, it.id): it.matrix.best_text(page.alphabet) for page in pages for it in page.lines if it.matrix}
    true = {name: text for name, text in true_texts(transcripts or path).items() if name in read}
    if not true:
        raise InputError(f"{path}: no line has both a matrix and a true text. Pass the texts with --transcripts DIR.")
    known = read_language_text(lm_text).counts if lm_text else {}
    truth, best_path = task.lines_by_word(true), task.lines_by_word({name: read[name] for name in true})
    queries = task.choose_queries(truth, known, limit)

    with TemporaryDirectory() as folder, kws_index.Index(store := Path(folder) / "report.db") as index:
        with progress_bar("Indexing") as progress, closing(open_store(store, create=True)) as opened:
            index_pages(opened, discover(path, settings), IndexSettings("report", settings, lm_text), progress)
        say(f"Running {counted(len(queries), 'query', 'queries')}.")
        results = zip(queries, index.search_many(queries, limit=0, spots=False, min_score=1e-9), strict=True)
        ours = [
            Row(query, (it.page, it.line), it.score)
            for query, hits in results
            for it in hits
            if (it.page, it.line) in true
        ]
    runs = {
        "kws-index": ours,
        "transcript, fuzzy": task.fuzzy_search(queries, best_path),
        "transcript, exact": task.exact_search(queries, best_path),
    }
    judged = {name: judge(rows, task.exact_search(queries, truth), by_segment) for name, rows in runs.items()}
    lists = {name: list(by_query.values()) for name, by_query in judged.items()}
    scores = {name: measure(it, Means.RELEVANT, _RESAMPLES) for name, it in lists.items()}
    unbiased = [it for query, it in judged["kws-index"].items() if not known or query in known]
    method = f"{len(queries):,} words of three or more letters were searched in {len(true):,} transcribed lines. " + (
        "They come from the transcripts and the language text. Calibration counts only the latter, which were "
        "chosen without a look at these pages."
        if known
        else "All come from the transcripts, so each has an answer, and hits are right more often than in real use."
    )
    page = render(f"Search quality: {path.resolve().name}", method, lists, scores, unbiased, recall)
    write_file(output, page.encode())
    print_table(["search", *MEASURES], [[name, *format_scores(it)] for name, it in scores.items()], range(1, 5))
    print(advice(lists["kws-index"], recall))
    say(f"Wrote {output}.")
    finish(pages)
