"""`kws evaluate`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import kws_index
from kws_index import Means
from kws_index.cli import options
from kws_index.cli.output import print_json, print_table
from kws_index.cli.reading import reads_text


@reads_text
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
    results = kws_index.evaluate_run(
        run,
        truth,
        lines=lines,
        queries=queries,
        lm_text=lm_text,
        oov=oov,
        means=means,
        bootstrap=bootstrap,
        plain=plain,
    )
    if format is options.ReportFormat.JSON:
        print_json(_nested(results))
    else:
        rows = [[*key, f"{scores.queries:,}", *scores.formatted()] for key, scores in results.items()]
        print_table(["level", "subset", "queries", *results["segment", "all"].values], rows, numeric=range(2, 7))


def _nested(results: "dict[tuple[str, str], kws_index.Scores]") -> dict[str, Any]:
    """Segment level on top and box level under `box`, each with its subsets under their names."""
    top: dict[str, Any] = {}
    for (level, subset), scores in results.items():
        place = top if level == "segment" else top.setdefault(level, {})
        place = place if subset == "all" else place.setdefault(subset, {})
        place.update(scores.values, queries=scores.queries, intervals=scores.intervals)
    return top
