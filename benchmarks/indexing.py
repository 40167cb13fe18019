"""The whole `kws index` command, beside a decoder that does only part of its work."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.common import COLLECTIONS, HOOKER, NAMES, WORK, fresh_path, indexed, print_table, seconds
from benchmarks.large import finish, start_indexing
from kws_index.ingest.sources.reading import PageReader
from kws_index.ingest.sources.settings import ReadSettings

COPIES = 10
ROUNDS = 3  # the sides take turns, so that a change in the machine's speed meets them all


def copies_of_hooker() -> Path:
    shutil.rmtree(folder := WORK / "copies", ignore_errors=True)
    without_scans = shutil.ignore_patterns("*.jpg")
    for copy in range(COPIES):
        shutil.copytree(HOOKER / "pages", folder / str(copy), ignore=without_scans, copy_function=os.symlink)
    return folder


def side_by_side(folder: Path, *cores_of_each: list[int]) -> float:
    """The seconds until each of some commands has indexed the folder."""

    def run() -> None:
        stores = [fresh_path(f"copies-{number}.db") for number in range(len(cores_of_each))]
        text = HOOKER / "lm-text.txt"
        for process in [start_indexing(folder, text, *own) for own in zip(stores, cores_of_each, strict=True)]:
            finish(process)

    return seconds(run)


def rows() -> Iterator[list[object]]:
    pages = list(PageReader(HOOKER / "pages", ReadSettings()))
    alphabet, matrices = pages[0].alphabet, [line.matrix for page in pages for line in page.lines]
    logs, decode = [peers.log_matrix(matrix, alphabet) for matrix in matrices], peers.flashlight(alphabet, pruned=True)
    folder, (first, second, *_) = copies_of_hooker(), sorted(os.sched_getaffinity(0))
    side_by_side(folder / "0", [first])  # compiles

    def by_the_peer() -> float:
        texts: list[str] = []
        took = seconds(lambda: texts.extend(map(decode, logs)))
        assert np.mean([text == it.best_text(alphabet) for text, it in zip(texts, matrices, strict=True)]) > 0.4
        return COPIES * took

    works = (
        by_the_peer,
        lambda: side_by_side(folder, [first]),
        lambda: side_by_side(folder, [first, second]),
        lambda: side_by_side(folder, [first], [second]) / 2,
    )
    theirs, one, two, apart = np.median([[work() for work in works] for _ in range(ROUNDS)], axis=0)

    lines = COPIES * len(matrices)
    beside = f"flashlight-text: {1000 * theirs / lines:.2f} ms"
    yield ["A line, on one core", f"{1000 * one / lines:.2f} ms", beside, f"{theirs / one:.1f}"]
    yield [f"{lines:,} lines, on two", f"{two:.1f} s", f"one core: {one:.1f} s", f"{one / two:.2f}"]
    yield ["The same, by a separate command on each", f"{apart:.1f} s", f"one core: {one:.1f} s", f"{one / apart:.2f}"]


def sizes() -> Iterator[list[object]]:
    for name in NAMES:
        with indexed(COLLECTIONS / name) as index:
            lines = index.collections()[0].lines
            yield [name, f"{lines:,}", f"{index.size() / lines:,.0f}"]


def report() -> None:
    print_table(["indexing", "kws-index", "beside", "times as fast"], rows())
    print_table(["store", "lines", "bytes a line"], sizes())
