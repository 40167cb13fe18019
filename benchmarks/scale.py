"""The top 20 in the large store, beside tantivy on its transcripts, and beside our own scan."""

import logging
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks import peers
from benchmarks.common import latencies, print_table, seconds, side_by_side_latencies
from benchmarks.large import KWS, Kept, kept_store
from benchmarks.queries import PATTERNS, Queries, sample_queries
from kws_index import Index
from kws_index.store import open_store

SCANNED = 4  # queries of each kind


def transcripts(store: Path | str) -> Iterator[str]:
    with closing(open_store(store)) as opened:
        yield from (line.reading.text for line in opened.scan(opened.collections()[0]))


def beside_tantivy(store: Path, queries: Queries) -> Iterator[list[object]]:
    tantivy = peers.Tantivy(transcripts(store), store.with_suffix(".tantivy"))
    assert sum(bool(tantivy.search(word)) for word in queries.words) > 0.9 * len(queries.words)
    with Index(store) as index:
        for kind, own in queries.by_kind().items():
            (ours, our_slow), (theirs, their_slow) = side_by_side_latencies([index.search, tantivy.search], own)
            yield [kind, ours, our_slow, f"{theirs:.2f}", their_slow, ours / theirs]


def beside_a_scan(store: Path, queries: Queries) -> Iterator[list[object]]:
    kinds = {"words": queries.words, "words with no posting": queries.unindexed, "phrases": queries.phrases}
    with Index(store) as index:
        for kind, own in (kinds | {"patterns": PATTERNS}).items():
            latencies(partial(index.search, strategy="index"), own[:SCANNED])
            by_index, by_scan = (
                sum(seconds(partial(index.search, query, strategy=strategy)) for query in own[:SCANNED]) / SCANNED
                for strategy in ("index", "scan")
            )
            yield [kind, f"{1000 * by_index:,.0f}", f"{1000 * by_scan:,.0f}", f"{by_scan / by_index:,.0f}"]


def growth(small: Kept, large: Kept, queries: Queries) -> Iterator[list[object]]:
    with Index(small.path) as smaller, Index(large.path) as larger:
        sizes = [index.size() / index.collections()[0].lines for index in (smaller, larger)]
        times = [latencies(index.search, queries.common)[0] for index in (smaller, larger)]
    yield ["Peak memory while indexing, MB", *(f"{kept.peak_megabytes:,.0f}" for kept in (small, large))]
    yield ["Store, bytes a line", *(f"{size:,.0f}" for size in sizes)]
    yield ["Top 20 for a word, ms", *times]


def whole_process(store: Path, words: list[str]) -> str:
    searches, imports = (
        [[*KWS, "search", word, "--store", store] for word in words],
        [sys.executable, "-c", "import numpy, typer"],
    )
    ours, theirs = (
        1000 * median(seconds(partial(subprocess.run, command, capture_output=True, check=True)) for command in side)
        for side in (searches, [imports] * len(words))
    )
    return (
        f"`kws search WORD` takes {ours:.0f} ms in all, {ours / theirs:.1f} times as long as importing numpy and typer."
    )


def report(lines: int) -> None:
    logging.getLogger("kws_index").setLevel(logging.ERROR)  # `recall` counts the warnings
    small, large = kept_store(lines // 10), kept_store(lines)
    queries = sample_queries(large.path)
    header = ["median", "95%", "tantivy's median", "95%", "times as long"]
    print_table([f"top 20 in {lines:,} lines, ms", *header], beside_tantivy(large.path, queries))
    print_table(["", f"{lines // 10:,} lines", f"{lines:,} lines"], growth(small, large, queries))
    header = [f"{lines // 10:,} lines, mean ms", "index", "scan", "times as fast"]
    print_table(header, beside_a_scan(small.path, sample_queries(small.path)))
    print(f"\n{whole_process(large.path, queries.common[:11])}")
