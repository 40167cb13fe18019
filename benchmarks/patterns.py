"""Patterns, and words in uncertain matrices, beside another commit of this project.

python -m benchmarks.patterns [--baseline COMMIT]
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.common import COLLECTIONS, ROOT, WORK, fresh_path, machine, print_table
from kws_index import ErrorRates, Pages, read_queries
from kws_index.automata.dfa import accepts
from kws_index.evaluation.measures import Judged, Ranking
from kws_index.ingest.sources.reading import true_texts
from kws_index.query.syntax.parser import parse_query
from kws_index.tasks.quality.word_task import lines_by_word

PATTERNS = ["*tion", "*ly", "a*", "Bentham~2", "/[a-z]+dendrons?/"]
AS_THE_SEARCH_PAGE_ASKS = {"limit": 1000, "min_score": 0.001}
FLATTENING, NOISE = 0.35, 1.6  # of each logarithm; these take bronod to a CER of about 55

# Runs under either commit, so it uses only what both export. The first searches load the kernels.
WORKER = """
import json, sys, time
from kws_index import Index

store, pages, lm_text, queries, options = json.load(sys.stdin)
with Index(store) as index:
    index.add(pages, lm_text=lm_text)
    for query in ("/th[a-z]/", "the"):
        index.search(query, strategy="scan", pages=index.pages(index.collections()[0].name)[0].name)
    for query in queries:
        started = time.perf_counter()
        hits = index.search(query, **options)
        print(json.dumps([time.perf_counter() - started, [[hit.page, hit.line, hit.score] for hit in hits]]))
"""


def checked_out(commit: str) -> Path:
    """A folder from which that commit's package can be imported."""
    folder = WORK / f"commit-{commit}"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", commit, "kws_index", "ingest", "query"], cwd=ROOT)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        for package in ("ingest", "query"):
            (folder / package).rename(folder / "kws_index" / package)
    return folder


def timed(package: Path | None, pages: Path, lm_text: Path, queries: list[str], options: dict) -> list:
    """The seconds and the hits of each query, under another commit's package or ours."""
    job = json.dumps([str(fresh_path("patterns.db")), str(pages), str(lm_text), queries, options])
    environment = os.environ | {"PYTHONPATH": str(package or "")}
    output = subprocess.check_output([sys.executable, "-c", WORKER], input=job, text=True, env=environment, cwd=WORK)
    return list(map(json.loads, output.splitlines()))


def patterns(baseline: Path) -> None:
    source = COLLECTIONS / "hooker"
    true_lines = lines_by_word(true_texts(source / "transcripts"))
    runs = [
        timed(it, source / "pages", source / "lm-text.txt", PATTERNS, AS_THE_SEARCH_PAGE_ASKS)
        for it in (baseline, None)
    ]
    rows = []
    for query, *results in zip(PATTERNS, *runs, strict=True):
        pattern = parse_query(query).pattern
        true = {line for word, lines in true_lines.items() if accepts(pattern, word) for line in lines}
        rows.append(
            [query, *(took for took, _ in results), *(average_precision(hits, true) for _, hits in results if true)]
        )
    precisions = zip(*(row[3:] for row in rows if row[3:]), strict=True)
    rows.append(["together", *(sum(row[side] for row in rows) for side in (1, 2)), *map(fmean, precisions)])
    print_table(
        ["hooker", "baseline, s", "now, s", "times as fast", "baseline AP", "now AP"],
        [
            [name, f"{before:.2f}", f"{after:.2f}", before / after, *(rest or ["no true line", ""])]
            for name, before, after, *rest in rows
        ],
    )


def average_precision(hits: list, true: set) -> float:
    items = [(score, (page, line) in true, (page, line) not in true) for page, line, score in hits]
    return 100 * Ranking([Judged.of(items, len(true))]).ap_and_ndcg()[0]


def with_noise(pages: Path) -> Path:
    """A synthetic poor recogniser: a real one's logarithms, flattened and disturbed."""
    folder, random = WORK / "noisy", np.random.default_rng(0)
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(pages, folder, ignore=shutil.ignore_patterns("*.jpg", "*.npz"), copy_function=shutil.copyfile)
    folder.chmod(0o755)
    for file in sorted(pages.glob("*.npz")):
        with np.load(file) as lines:
            np.savez(
                folder / file.name,
                **{name: FLATTENING * it + NOISE * random.standard_normal(it.shape) for name, it in lines.items()},
            )
    return folder


def error_rate(pages: Path, transcripts: Path) -> float:
    rates, true = ErrorRates(), true_texts(transcripts)
    for name, text in Pages(pages).transcripts().items():
        rates.add(text, true.get(name, text))
    return 100 * rates.cer


def uncertain_matrices(baseline: Path) -> None:
    source = COLLECTIONS / "bronod"
    words = list(read_queries(source / "task" / "line-queries.txt").values())[::40]
    folders = (source / "pages", with_noise(source / "pages"))
    rows = []
    for strategy in ("auto", "scan"):
        for name, package in (("baseline", baseline), ("now", None)):
            runs = (timed(package, pages, source / "lm-text.txt", words, {"strategy": strategy}) for pages in folders)
            good, poor = (1000 * fmean(took for took, _ in run) for run in runs)
            rows.append([f"`{strategy}`, {name}", good, poor, poor / good])
    rates = (f"ms at CER {error_rate(pages, source / 'transcripts'):.1f}" for pages in folders)
    print_table(["bronod, a word's top 20", *rates, "times as long"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", default="05cdad5", metavar="COMMIT")
    other = checked_out(parser.parse_args().baseline)
    print(machine())
    patterns(other)
    uncertain_matrices(other)
