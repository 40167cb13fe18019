"""Speed and size, each beside a peer in the same run. Prints the table of docs/performance.md.

python -m benchmarks.speed [--lines 1000000] [indexing] [scanning] [scale]
"""

import argparse
import math
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from statistics import median

import numpy as np
import psutil

from benchmarks import peers, synthetic
from benchmarks.common import COLLECTIONS, WORK, fresh_path, latencies, machine, print_table, seconds
from kws_index import Index
from kws_index.automata.dfa import line_dfa
from kws_index.automata.graph import build_graph
from kws_index.automata.pattern import in_line
from kws_index.automata.regex_parser import parse_regex
from kws_index.core.packing import pack
from kws_index.core.word_rules import PLAIN
from kws_index.decoding.best_path.regex_decoder import decode_regex
from kws_index.decoding.spotting.batch import make_batch
from kws_index.decoding.spotting.ctc import match_probabilities
from kws_index.decoding.spotting.sieve import build_sieve, sift
from kws_index.ingest.sources.reading import PageReader, true_texts
from kws_index.ingest.sources.settings import ReadSettings
from kws_index.store import open_store
from kws_index.store.protocol import Clause, Rank, Selection

Rows = Iterator[list[object]]
HOOKER = COLLECTIONS / "hooker"
KWS = [str(Path(sys.executable).with_name("kws"))]
REGEXES = (r"/18[67]\d/", r"/herbari(um|a)/", r"/[a-z]+dendrons?/", r"/£\d+/", r"/botan(y|i[a-z]+)/")


def index_in_a_process(folder: Path, text: Path, store: Path, cores: int | None = None) -> tuple[float, float]:
    """The seconds that the whole command takes, and the peak of its processes' memory in MB."""
    chosen = sorted(os.sched_getaffinity(0))[:cores]
    command = [*KWS, "index", folder, "--lm-text", text, "--store", store, "--collection", "large"]
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stderr=subprocess.PIPE, preexec_fn=lambda: os.sched_setaffinity(0, chosen))
    while True:
        try:
            errors = process.communicate(timeout=2)[1]
            assert process.returncode == 0, errors
            return time.perf_counter() - started, peak / 1e6
        except subprocess.TimeoutExpired:
            with suppress(psutil.Error):
                peak = max(peak, sum(it.memory_full_info().pss for it in (process, *process.children())))


def hooker_matrices() -> tuple[object, list]:
    pages = list(PageReader(HOOKER / "pages", ReadSettings()))
    return pages[0].alphabet, [line.matrix for page in pages for line in page.lines]


def indexing(copies: int = 10) -> Rows:
    alphabet, matrices = hooker_matrices()
    shutil.rmtree(folder := WORK / "copies", ignore_errors=True)
    for copy in range(copies):
        shutil.copytree(
            HOOKER / "pages", folder / str(copy), ignore=shutil.ignore_patterns("*.jpg"), copy_function=os.symlink
        )
    index_in_a_process(folder / "0", HOOKER / "lm-text.txt", fresh_path("copies.db"))  # compiles
    one, two = (index_in_a_process(folder, HOOKER / "lm-text.txt", fresh_path("copies.db"), it)[0] for it in (1, 2))
    ours, sample = 1000 * one / copies / len(matrices), matrices[::4]
    logs = [peers.log_matrix(matrix, alphabet) for matrix in sample]
    for pruned in (False, True):
        decode, texts = peers.flashlight(alphabet, pruned), []
        theirs = 1000 * seconds(lambda: texts.extend(map(decode, logs))) / len(sample)  # noqa: B023
        assert np.mean([text == it.best_text(alphabet) for text, it in zip(texts, sample, strict=True)]) > 0.4
        peer = f"flashlight-text beam 100{', pruned' * pruned}: {theirs:.2f} ms"
        yield ["Indexing a line, one core", f"{ours:.2f} ms", peer, f"{theirs / ours:.1f} times as fast"]
    yield ["Indexing, two cores", f"{two:.1f} s", f"one core: {one:.1f} s", f"{one / two:.2f} times as fast"]


def scanning() -> Rows:
    alphabet, matrices = hooker_matrices()
    packed, sample = [pack(matrix, alphabet) for matrix in matrices] * 10, matrices[::4]
    logs, lattices = ([make(it, alphabet) for it in sample] for make in (peers.log_matrix, peers.pynini_lattice))
    block = np.ones(2**26)
    bandwidth = block.nbytes / min(seconds(block.max) for _ in range(5))
    for source in ("herbarium", r"18[67]\d"):
        pattern = parse_regex(source)
        dfa, sieve, graph = (
            line_dfa(pattern, alphabet),
            build_sieve(pattern, alphabet),
            build_graph(in_line(pattern), alphabet, False),
        )

        def scan(dfa=dfa, sieve=sieve) -> np.ndarray:
            batch = make_batch(packed, len(alphabet))
            return match_probabilities(batch, dfa, sift(sieve, batch)[0])

        exact, ours = scan()[: len(matrices) : 4], min(seconds(scan) for _ in range(3)) / len(packed)
        best = np.array(
            [it.log_probability if (it := decode_regex(m, graph, alphabet, exact=True)) else -math.inf for m in sample]
        )
        wanted = best > math.log(1e-9)
        beam = next(
            it
            for it in (10, 15, 20, 25, 30, 50)
            if np.allclose(np.array(list(map(peers.kaldi(dfa, it), logs)))[wanted], best[wanted], atol=0.1)
        )
        by_kaldi, by_pynini = peers.kaldi(dfa, beam), peers.pynini_sum(dfa)
        assert np.allclose(list(map(by_pynini, lattices)), exact, rtol=1e-2, atol=1e-7)
        for peer, work, inputs in ((f"kaldi-decoder, beam {beam}", by_kaldi, logs), ("pynini", by_pynini, lattices)):
            theirs = seconds(lambda work=work, inputs=inputs: list(map(work, inputs))) / len(sample)
            yield [
                f"Scanning a line for `{source}`",
                f"{1e6 * ours:.1f} µs",
                f"{peer}: {1e6 * theirs:.0f} µs",
                f"{theirs / ours:.0f} times as fast",
            ]
        rate = sum(map(len, packed)) / len(packed) / ours
        yield [
            "The same, in matrix bytes",
            f"{rate / 1e9:.2f} GB/s",
            f"reading memory: {bandwidth / 1e9:.1f} GB/s",
            f"{rate / bandwidth:.1%}",
        ]


def sample_queries(store: Path | str) -> tuple[list[str], list[str], list[str]]:
    """From hooker's true text: words with postings, words with none, and phrases."""
    lines, chance = [PLAIN.folded_words(text) for text in true_texts(HOOKER / "transcripts").values()], random.Random(0)
    words = sorted({word for line in lines for word in line if len(word) > 2})
    with closing(open_store(store)) as opened:
        posted = opened.select(opened.collections()[0], [Selection(Rank.ODDS, (Clause((it,)),), 1) for it in words])
    known = {word for word, found in zip(words, posted, strict=True) if found}
    tokens = [word for line in lines for word in line if word in known and len(word) > 2]
    phrases = [f'"{line[1]} {line[2]}"' for line in lines if len(line) > 2]
    return (
        chance.sample(tokens, 200),
        chance.sample([it for it in words if it not in known], 30),
        chance.sample(phrases, 8),
    )


def against_scan(index: Index, title: str, queries: list[str]) -> list[object]:
    """A scan's hit counts as found if the index has it too, or fills its place with one as good."""
    ours, slow = latencies(lambda query: index.search(query, strategy="index"), queries)
    scanned = seconds(lambda: index.search(queries[0], strategy="scan")) * 1000
    wanted = found = 0
    for query, hits in zip(
        queries, index.search_many(queries, strategy="scan", min_score=0.1, spots=False), strict=True
    ):
        got = index.search(query, strategy="index", spots=False)
        wanted += len(hits)
        found += sum(
            hit.score <= 1.01 * got[-1].score * (len(got) == 20)
            or (hit.page, hit.line) in {(it.page, it.line) for it in got}
            for hit in hits
            if got
        )
    return [
        f"Top 20, {title}",
        f"{ours:.0f} ms (95%: {slow:.0f})",
        f"our scan: {scanned:,.0f} ms",
        f"{scanned / ours:.0f} times as fast; finds {found} of {wanted}",
    ]


def scale(lines: int, reuse: bool) -> Rows:
    stores, costs = [WORK / f"large-{size}.db" for size in (lines // 10, lines)], []
    for size, store in zip((lines // 10, lines), stores, strict=True):
        if not (reuse and store.exists()):
            folder = synthetic.collection(size)
            costs.append(index_in_a_process(folder, folder / "lm-text.txt", fresh_path(store.name)))
    for place, (title, unit) in enumerate((("Indexing time", "s"), ("Peak memory", "MB")) if len(costs) == 2 else ()):
        small, large = costs[0][place], costs[1][place]
        yield [
            f"{title}, {lines:,} lines",
            f"{large:,.0f} {unit}",
            f"a tenth as many: {small:,.0f} {unit}",
            f"{large / small:.2f} times",
        ]
    words, unposted, phrases = sample_queries(stores[1])
    with Index(stores[0]) as smaller, Index(stores[1]) as index, tempfile.TemporaryDirectory(dir=WORK) as folder:
        (whole,) = index.collections()
        yield [
            "Store size",
            f"{index.size() / whole.lines:,.0f} bytes a line",
            f"{whole.postings / whole.lines:.0f} postings a line",
            "",
        ]
        with closing(open_store(stores[1])) as opened:
            fuzzy = peers.tantivy_fuzzy((line.reading.text for line in opened.scan(opened.collections()[0])), folder)
        assert np.mean([bool(fuzzy(word)) for word in words]) > 0.9
        (ours, slow), (theirs, _), (tenth, _) = (latencies(it, words) for it in (index.search, fuzzy, smaller.search))
        for peer, other in (("tantivy's fuzzy query", theirs), ("a tenth as many lines", tenth)):
            yield [
                "Top 20, an indexed word, with boxes",
                f"{ours:.1f} ms (95%: {slow:.1f})",
                f"{peer}: {other:.1f} ms",
                f"{ours / other:.1f} times as long",
            ]
        for title, queries in (("a phrase", phrases), ("a regex", list(REGEXES)), ("a word never indexed", unposted)):
            yield against_scan(index, title, queries)
    commands = (
        [[*KWS, "search", word, "--store", stores[1]] for word in words[:11]],
        [[sys.executable, "-c", "import numpy, typer"]] * 11,
    )
    ours, theirs = (
        median(seconds(lambda it=it: subprocess.run(it, capture_output=True, check=True)) for it in side)
        for side in commands
    )
    yield [
        "`kws search WORD`, whole process",
        f"{1000 * ours:.0f} ms",
        f"importing numpy and typer: {1000 * theirs:.0f} ms",
        f"{ours / theirs:.1f} times as long",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["indexing", "scanning", "scale"])
    parser.add_argument("--lines", type=int, default=1_000_000)
    parser.add_argument("--reuse", action="store_true", help="search the large stores of an earlier run")
    arguments = parser.parse_args()
    parts = {"indexing": indexing, "scanning": scanning, "scale": lambda: scale(arguments.lines, arguments.reuse)}
    print(machine())
    print_table(["work", "kws-index", "peer", "ratio"], (row for part in arguments.parts for row in parts[part]()))
