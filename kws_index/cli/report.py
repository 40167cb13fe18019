"""`kws report`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, cast

from typer import Option

import kws_index
from kws_index import ReadSettings, TextKind
from kws_index.cli import options
from kws_index.cli.output import finish, print_table, progress_bar, say, say_recognition
from kws_index.cli.reading import reads_matrices


@reads_matrices
def report(
    path: options.Source,
    transcripts: options.Transcripts = None,
    lm_text: options.LmText = None,
    text: options.KindOfText = None,
    corrected: options.Corrected = None,
    output: Annotated[Path, Option(help="The HTML file to write.")] = Path("report.html"),
    recall: Annotated[float, Option(min=0.01, max=1, help="The recall to find a threshold for.")] = 0.9,
    limit: Annotated[int, Option(min=1, help="The most queries to run.")] = 5000,
    *,
    reading: ReadSettings,
) -> None:
    """Measure search on recognised pages whose true text is known."""
    pages = kws_index.Pages(path, replace(reading, text=cast(TextKind, text or "certain")))
    with progress_bar("Indexing") as progress:
        found = kws_index.QualityReport(
            pages, transcripts=transcripts, lm_text=lm_text, corrected=corrected, limit=limit, progress=progress
        )
    say_recognition(pages)
    found.write_html(output, recall)
    rows = [[name, *scores.formatted()] for name, scores in found.scores.items()]
    print_table(["search", *found.scores["kws-index"].values], rows, range(1, 5))
    print(found.advice(recall))
    say(f"Wrote {output}.")
    finish(pages)
