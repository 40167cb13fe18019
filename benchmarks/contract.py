"""How many of a scan's hits the index finds, and how often it warns.

python -m benchmarks.contract [--lines N]    hooker alone, then among N synthetic lines
"""

import argparse
import random
import time
from collections.abc import Iterator
from statistics import median

from benchmarks import synthetic
from benchmarks.common import HOOKER, fresh_path, indexed, machine, print_table
from kws_index import Hit, Index, Results, read_queries
from kws_index.evaluation.runs import read_ids

PATTERNS = ["*tion", "*ly", "a*", "con*", "Bentham~2", "orchid*", "/[a-z]+dendrons?/", "/^the/", r"/18\d\d/", "wom?n"]
PHRASES = ['"of the"', '"my dear"', '"royal gardens"', '"very much"', '"sincerely yours"', '"a good deal"', '"i am"~2']


def kinds() -> Iterator[tuple[str, list[str], str]]:
    chance, unseen = random.Random(0), read_ids(HOOKER / "task/line-oov.txt")
    words, segments = (read_queries(HOOKER / f"task/{scope}-queries.txt") for scope in ("line", "segment"))
    yield "words in `--lm-text`", chance.sample([it for name, it in words.items() if name not in unseen], 200), "line"
    yield "other words", chance.sample([it for name, it in words.items() if name in unseen], 200), "line"
    yield "words in a segment", chance.sample(list(segments.values()), 100), "segment"
    yield "phrases", PHRASES, "line"
    yield "patterns", PATTERNS, "line"


def missed(found: Results, scanned: list[Hit], least: float) -> int:
    last = found[-1].score if len(found) == len(scanned) > 0 else 0
    names = {(hit.page, hit.line) for hit in found}
    return sum(hit.score >= max(least, last) and (hit.page, hit.line) not in names for hit in scanned)


def rows(index: Index) -> Iterator[list[object]]:
    for kind, queries, scope in kinds():
        options = {"scope": scope, "min_score": 0.1, "spots": False, "merge_segments": False}
        pairs, times = [], []
        for query, scanned in zip(queries, index.search_many(queries, strategy="scan", **options), strict=True):
            started = time.perf_counter()
            pairs.append((*index.search_many([query], strategy="index", **options), scanned))
            times.append(time.perf_counter() - started)
        share = 1 - sum(missed(found, scanned, 0.1) for found, scanned in pairs) / sum(len(it) for _, it in pairs)
        silent = sum(missed(found, scanned, 0.5) for found, scanned in pairs if not found.warnings)
        warned = sum(any("may be missing" in it for it in found.warnings) for found, _ in pairs)
        yield [kind, len(queries), 100 * share, silent, warned, 1000 * median(times)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=50_000)
    folder = synthetic.collection(parser.parse_args().lines)
    print(machine())
    large = Index(fresh_path("contract.db"))
    large.add(folder, lm_text=folder / "lm-text.txt")
    for opened in (indexed(HOOKER), large):
        columns = ["queries", "found from 0.1 up, %", "missed silently from 0.5 up", "warnings", "median, ms"]
        print_table([f"{opened.collections()[0].lines:,} lines", *columns], rows(opened))
