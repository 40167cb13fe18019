"""The top 20 in the large store, beside tantivy on its transcripts, and beside our own scan."""

import logging
import sqlite3
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.common import latencies, print_table, seconds, side_by_side_latencies
from benchmarks.large import KWS, Kept, kept_store
from benchmarks.queries import PATTERNS, REPEATS, Queries, sample_queries
from kws_index import Index
from kws_index.core.parallel import cores, in_parallel
from kws_index.store import open_store
from kws_index.store.protocol import TermQuery

SCANNED = 4  # queries of each kind
PROCESSES = 11


def transcripts(store: Path | str) -> Iterator[str]:
    with closing(open_store(store)) as opened:
        yield from (line.reading.text for line in opened.scan(opened.collections()[0]))


def beside_tantivy(store: Path, queries: Queries) -> Iterator[list[object]]:
    tantivy = peers.Tantivy(transcripts(store), store.with_suffix(".tantivy"))
    assert sum(bool(tantivy.search(word)) for word in queries.words) > 0.9 * len(queries.words)
    with Index(store) as index:
        kinds = [(kind, own, index.search) for kind, own in queries.by_kind().items()]
        kinds.insert(2, ("the same, with no boxes or text", queries.common, partial(index.search, spots=False)))
        for kind, own, search in kinds:
            (ours, our_slow), (theirs, their_slow) = side_by_side_latencies([search, tantivy.search], own)
            yield [kind, ours, our_slow, f"{theirs:.2f}", their_slow, ours / theirs]


def beside_reading(store: Path, queries: Queries) -> Iterator[list[object]]:
    """The peer only takes the largest of the sketches' bytes, from memory and on all cores."""
    with closing(sqlite3.connect(store)) as connection:
        blocks = [
            np.frombuffer(data, np.uint64, len(data) // 8)
            for (data,) in connection.execute("SELECT data FROM sketches")
        ]
    shares = [blocks[first :: cores()] for first in range(cores())]

    def read(_: str) -> object:
        return list(in_parallel(lambda share: [block.max() for block in share], shares))

    kinds = {"words with no posting": queries.unindexed} | {
        f"`{own}`": [own] * REPEATS for own in ("Bentham~2", "etrusc*")
    }
    with Index(store) as index:
        for kind, own in kinds.items():
            (ours, _), (reading, _) = side_by_side_latencies([index.search, read], own, turn=5)
            yield [kind, ours, reading, ours / reading]


def counting(store: Path, queries: Queries) -> str:
    """For the word that is nearest to being in a tenth of all lines."""
    with Index(store) as index, closing(open_store(store)) as opened:
        (collection,) = opened.collections()
        (commonest,) = opened.terms(collection, [TermQuery(".+")], 10)

        def count(word: str) -> int:
            return index.shortlist(word, limit=0, min_score=0.1).count()

        word = min(commonest, key=lambda own: abs(count(own) - collection.lines / 10))
        ours, usual = latencies(count, [word] * REPEATS)[0], latencies(index.search, queries.words)[0]
        took = f"{ours:.1f} ms, {ours / usual:.1f} times a word's median"
        return f"Counting the {count(word):,} hits of `{word}` takes {took}."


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


def whole_process(store: Path, queries: Queries) -> Iterator[list[object]]:
    kinds = {"a common word": queries.common[:PROCESSES], "a word with no posting": queries.unindexed[:PROCESSES]}
    sides = {kind: [[*KWS, "search", word, "--store", store] for word in words] for kind, words in kinds.items()}
    sides["only importing numpy and typer"] = [[sys.executable, "-c", "import numpy, typer"]] * PROCESSES
    run = partial(subprocess.run, capture_output=True, check=True)
    times = np.median([[seconds(partial(run, own)) for own in turn] for turn in zip(*sides.values(), strict=True)], 0)
    for kind, took in zip(sides, times, strict=True):
        yield [kind, f"{1000 * took:,.0f}", took / times[0]]


def report(lines: int) -> None:
    logging.getLogger("kws_index").setLevel(logging.ERROR)  # `recall` counts the warnings
    small, large = kept_store(lines // 10), kept_store(lines)
    queries = sample_queries(large.path)
    header = ["median", "95%", "tantivy's median", "95%", "times as long"]
    print_table([f"top 20 in {lines:,} lines, ms", *header], beside_tantivy(large.path, queries))
    header = ["top 20, median ms", "kws-index", "reading the sketches", "times as long"]
    print_table(header, beside_reading(large.path, queries))
    print(f"\n{counting(large.path, queries)}")
    print_table(["", f"{lines // 10:,} lines", f"{lines:,} lines"], growth(small, large, queries))
    header = [f"{lines // 10:,} lines, mean ms", "index", "scan", "times as fast"]
    print_table(header, beside_a_scan(small.path, sample_queries(small.path)))
    print_table(["`kws search`, whole process", "ms", "times a common word"], whole_process(large.path, queries))
