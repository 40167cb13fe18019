"""Search of a recogniser's text beside fuzzy search of the same text, and what corrected pages add.

python -m benchmarks.transcripts           ranking
python -m benchmarks.transcripts --cost    time and space, beside matrices
"""

import argparse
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


def our_scores(source: Path, kind: str, lm_text: bool, corrected: list[Path], left_out: set[str]) -> dict[str, float]:
    with Index(fresh_path("transcripts.db")) as index:
        add(index, source, kind, lm_text, corrected)
        return run_task(index, source / "task", "line", left_out)


def add(index: Index, source: Path, kind: str, lm_text: bool, corrected: list[Path]) -> IndexReport:
    with TemporaryDirectory() as folder:
        for file in corrected:
            shutil.copy(file, folder)
        return index.add(
            source / kind,
            text="recognised" if kind == "recognised" else None,
            lm_text=source / "lm-text.txt" if lm_text else None,
            corrected=folder if corrected else None,
        )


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
            ours = our_scores(source, "recognised", lm_text, corrected, left_out)
            pairs = [pair(exact), pair(fuzzy), pair(ours), pair(ours, fuzzy)]
            yield [source.name, title, *pairs, ours["ECE"], ours["OOV ECE"]]


def matrix_rows() -> Iterator[list[object]]:
    source = COLLECTIONS / "hooker"
    corrected = first_pages(source, 20)
    for title, given in (("`--lm-text`", []), ("and 20 corrected pages", corrected)):
        ours = our_scores(source, "pages", True, given, {file.stem for file in corrected})
        yield [title, f"{ours['gAP']:.2f}", f"{ours['mAP']:.2f}", ours["ECE"], ours["OOV ECE"]]


def cost_rows() -> Iterator[list[object]]:
    """The best of three runs."""
    for title, lm_text in (("nothing given", False), ("`--lm-text`", True)):
        row: list[object] = [title]
        for kind in ("recognised", "pages"):
            reports = []
            for _ in range(3):
                with Index(fresh_path("transcripts.db")) as index:
                    reports.append(add(index, COLLECTIONS / "hooker", kind, lm_text, []))
            best = min(reports, key=lambda report: report.seconds)
            row += [1000 * best.seconds / best.lines, best.store_bytes // best.lines]
        yield row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cost", action="store_true")
    if parser.parse_args().cost:
        print_table(["hooker", "text, ms a line", "bytes", "matrices, ms a line", "bytes"], cost_rows())
    else:
        print_table(["text of", "settings", "exact", "fuzzy", "kws-index", "ahead", "ECE", "OOV ECE"], text_rows())
        print_table(["hooker's matrices", "gAP", "mAP", "ECE", "OOV ECE"], matrix_rows())
