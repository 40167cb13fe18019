"""Search of a recogniser's text beside fuzzy search of the same text, and what corrected pages add.

python -m benchmarks.transcripts
"""

import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import COLLECTIONS, NAMES, fresh_path, print_table
from benchmarks.ranking import judged_run, run_task
from kws_index import Index, IndexReport, read_queries
from kws_index.evaluation.runs import Row
from kws_index.ingest.sources.reading import true_texts
from kws_index.tasks.quality.word_task import exact_search, fuzzy_search, lines_by_word


def transcript_scores(source: Path, search, left_out: set[str]) -> dict[str, float]:
    words, queries = lines_by_word(true_texts(source / "recognised")), read_queries(source / "task/line-queries.txt")
    rows = [Row(name, row.item, row.score) for name, query in queries.items() for row in search([query], words)]
    return judged_run(rows, source / "task", "line", left_out)


def our_scores(
    source: Path, kind: str, lm_text: bool, corrected: list[Path], left_out: set[str]
) -> tuple[dict[str, float], IndexReport]:
    with TemporaryDirectory() as folder, Index(fresh_path("transcripts.db")) as index:
        for file in corrected:
            shutil.copy(file, folder)
        report = index.add(
            source / kind,
            text="recognised" if kind == "recognised" else None,
            lm_text=source / "lm-text.txt" if lm_text else None,
            corrected=folder if corrected else None,
        )
        return run_task(index, source / "task", "line", left_out), report


def pair(scores: dict[str, float], less: dict[str, float] | None = None) -> str:
    return " / ".join(f"{scores[key] - less[key]:+.1f}" if less else f"{scores[key]:.1f}" for key in ("gAP", "mAP"))


def first_pages(source: Path, count: int) -> list[Path]:
    return sorted((source / "transcripts").glob("*.xml"))[:count]


def text_rows() -> Iterator[list[object]]:
    for source in (COLLECTIONS / name for name in NAMES):
        settings = [("nothing given", False, 0), ("`--lm-text`", True, 0), ("and 10 corrected pages", True, 10)]
        for title, lm_text, count in settings[: 2 if source.name == "washington" else 3]:
            corrected = first_pages(source, count)
            left_out = {file.stem for file in corrected}
            exact, fuzzy = (transcript_scores(source, search, left_out) for search in (exact_search, fuzzy_search))
            ours, report = our_scores(source, "recognised", lm_text, corrected, left_out)
            cost = [1000 * report.seconds / report.lines, report.store_bytes // report.lines]
            yield [
                source.name,
                title,
                pair(exact),
                pair(fuzzy),
                pair(ours),
                pair(ours, fuzzy),
                ours["ECE"],
                ours["OOV ECE"],
                *cost,
            ]


def matrix_rows() -> Iterator[list[object]]:
    source = COLLECTIONS / "hooker"
    corrected = first_pages(source, 20)
    for title, given in (("`--lm-text`", []), ("and 20 corrected pages", corrected)):
        ours, report = our_scores(source, "pages", True, given, {file.stem for file in corrected})
        yield [
            title,
            f"{ours['gAP']:.2f}",
            f"{ours['mAP']:.2f}",
            ours["ECE"],
            ours["OOV ECE"],
            1000 * report.seconds / report.lines,
            report.store_bytes // report.lines,
        ]


if __name__ == "__main__":
    figures = ["ECE", "OOV ECE", "ms a line", "bytes a line"]
    print_table(["text of", "settings", "exact", "fuzzy", "kws-index", "ahead", *figures], text_rows())
    print_table(["hooker's matrices", "gAP", "mAP", *figures], matrix_rows())
