"""What the benchmarks share: the collections, their stores, and a way to print tables."""

import platform
import re
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from kws_index import Index
from kws_index.core.parallel import cores

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
COLLECTIONS = SHARED / "collections"
NAMES = ("hooker", "bronod", "washington")
HOOKER = COLLECTIONS / "hooker"
WORK = ROOT / "build" / "bench"


def fresh_path(name: str) -> Path:
    WORK.mkdir(parents=True, exist_ok=True)
    for file in WORK.glob(f"{name}*"):
        file.unlink()
    return WORK / name


def indexed(collection: Path, with_text: bool = True) -> Index:
    index = Index(fresh_path(f"{collection.name}.db"))
    index.add(collection / "pages", lm_text=collection / "lm-text.txt" if with_text else None)
    return index


def without_text(transcript: Path) -> str:
    """The layout of a file in PAGE-XML or ALTO."""
    text = r"<TextEquiv.*?</TextEquiv>|<String[^>]*/>|<String.*?</String>"
    return re.sub(text, "", transcript.read_text(), flags=re.DOTALL)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def latencies(work: Callable[[str], object], queries: Sequence[str]) -> tuple[float, float]:
    """The median and the 95th percentile, in milliseconds, of a second pass over the queries."""
    return side_by_side_latencies([work], queries)[0]


def side_by_side_latencies(
    works: Sequence[Callable[[str], object]], queries: Sequence[str], turn: int = 20
) -> list[tuple[float, float]]:
    """As `latencies`. The sides take turns of some queries, so that a change in the machine's speed meets them all."""
    times: list[list[float]] = [[] for _ in works]
    for work in works:
        list(map(work, queries))
    for first in range(0, len(queries), turn):
        for own, work in zip(times, works, strict=True):
            own += [seconds(partial(work, query)) for query in queries[first : first + turn]]
    return [(1000 * np.median(own), 1000 * np.percentile(own, 95)) for own in times]


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, each row as soon as it is measured."""
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(f'{cell:.1f}' if isinstance(cell, float) else str(cell) for cell in row)} |", flush=True)


def machine() -> str:
    info = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    model = next((row.partition(":")[2].strip() for row in info if row.startswith("model name")), platform.machine())
    return f"{model}, {cores()} cores, Python {platform.python_version()}"
