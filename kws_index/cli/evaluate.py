"""`kws evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from kws_index.cli import options
from kws_index.cli.output import print_json, print_table, say
from kws_index.core.errors import InputError
from kws_index.evaluation import Means

if TYPE_CHECKING:
    from kws_index.evaluation.measures import Scores
    from kws_index.evaluation.runs import Row


def evaluate(
    run: Annotated[Path, Argument(help="Hits, as `kws search --format run` or `imageclef` writes them.")],
    truth: Annotated[Path, Argument(help="The relevant segments, in either form; scores may be left out.")],
    lines: Annotated[
        Path | None, Option(help="Rows of number, page and line id. By default lines.tsv beside the truth.")
    ] = None,
    queries: Annotated[Path | None, Option(help="The queries, so that those with no row count too.")] = None,
    lm_text: options.LmText = None,
    oov: Annotated[Path | None, Option(help="Ids of out-of-vocabulary queries, in place of --lm-text.")] = None,
    means: Annotated[Means, Option(help="How a query with no relevant item counts.")] = Means.SCRIPT,
    bootstrap: Annotated[int, Option(min=0, help="Resamples for the 95% intervals; 0 for none.")] = 200,
    plain: Annotated[bool, Option("--plain", help="As trec_eval: no interpolation, no merging of ties.")] = False,
    format: Annotated[options.ReportFormat, Option(help="How to print.")] = options.ReportFormat.TABLE,
) -> None:
    """Score a run against ground truth with ImageCLEF 2016's measures."""
    from kws_index.evaluation.judging import by_box, by_segment, has_broken_word, judge
    from kws_index.evaluation.measures import MEASURES, measure
    from kws_index.evaluation.report import format_scores
    from kws_index.query.queries_file import read_queries

    found, true = _read_both(run, truth, lines)
    texts = read_queries(queries) if queries else {}
    subsets = {
        "all": None,
        "oov": _oov_ids(oov, texts, lm_text),
        "broken": {it.query for it in true if has_broken_word(it)},
    }
    has_boxes = any(row.words for row in true) and any(row.words for row in found)
    results: dict[tuple[str, str], Scores] = {}
    for level, compare in {"segment": by_segment, **({"box": by_box} if has_boxes else {})}.items():
        judged = judge(found, true, compare, texts)
        for subset, ids in subsets.items():
            if ids is None or ids:
                chosen = [query for name, query in judged.items() if ids is None or name in ids]
                results[level, subset] = measure(chosen, means, bootstrap, plain)
    if format is options.ReportFormat.JSON:
        print_json(_nested(results))
    else:
        rows = [[*key, f"{scores.queries:,}", *format_scores(scores)] for key, scores in results.items()]
        print_table(["level", "subset", "queries", *MEASURES], rows, numeric=range(2, 7))


def _read_both(run: Path, truth: Path, lines: Path | None) -> "tuple[list[Row], list[Row]]":
    from kws_index.evaluation.runs import read_line_numbers, read_rows_of, renumbered

    found, true = read_rows_of(run, is_truth=False), read_rows_of(truth, is_truth=True)
    if len({type(row.item) for row in found + true}) > 1:
        lines = lines or truth.with_name("lines.tsv")
        if not lines.exists():
            raise InputError(
                f"{run} and {truth}: one names lines and the other numbers them, but {lines} is missing. "
                "Pass --lines FILE."
            )
        say(f"Lines are numbered as in {lines}.")
        numbers = read_line_numbers(lines)
        found, true = renumbered(found, numbers, run), renumbered(true, numbers, truth)
    if found and not {row.query for row in found} & {row.query for row in true}:
        say(f"Warning: {run} and {truth} share no query id.")
    return found, true


def _oov_ids(oov: Path | None, texts: dict[str, str], lm_text: Path | None) -> set[str]:
    from kws_index.core.text import folded_words
    from kws_index.evaluation.runs import read_ids
    from kws_index.language.word_counts import read_language_text

    if oov or not lm_text:
        return read_ids(oov) if oov else set()
    if not texts:
        raise InputError("--lm-text finds the out-of-vocabulary queries by their words. Pass --queries too.")
    known = read_language_text(lm_text).counts
    return {name for name, text in texts.items() if not set(folded_words(text)) <= known.keys()}


def _nested(results: "dict[tuple[str, str], Scores]") -> dict[str, Any]:
    """Segment level on top and box level under `box`, each with its subsets under their names."""
    top: dict[str, Any] = {}
    for (level, subset), scores in results.items():
        place = top if level == "segment" else top.setdefault(level, {})
        place = place if subset == "all" else place.setdefault(subset, {})
        place.update(scores.values, queries=scores.queries, intervals=scores.intervals)
    return top
