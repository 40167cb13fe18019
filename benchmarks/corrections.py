"""How long it takes to match a true transcript with no boxes to one long page, beside comparing all lines with all."""

import random
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from benchmarks.common import HOOKER, machine, print_table, seconds
from kws_index.ingest.corrections.alignment import align
from kws_index.ingest.corrections.correction_set import Basis, CorrectionSet, Snapshot, SnapshotLine

ERROR_RATE = 0.17  # as in hooker's best paths


def snapshot(texts: list[str]) -> Snapshot:
    return Snapshot(tuple(SnapshotLine(f"line-{row}", None, text) for row, text in enumerate(texts, 1)))


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def rows() -> Iterator[list[object]]:
    """The lines are synthetic: random words of hooker's training text, with letters replaced at random."""
    words, chance = (HOOKER / "lm-text.txt").read_text().split(), random.Random(0)
    for count in (750, 3000, 12000):
        true = [" ".join(chance.choices(words, k=8)) for _ in range(count)]
        read = [
            "".join(chance.choice("aeinorst") if chance.random() < ERROR_RATE else own for own in row) for row in true
        ]
        ours = partial(align, CorrectionSet("", snapshot(true), (), 0, basis=Basis.TRANSCRIPT), snapshot(read))
        peer = partial(cdist, true, read, scorer=Levenshtein.normalized_similarity)
        right = sum(given == found for given, found in ours().pairs.items())
        time = seconds(ours)
        yield [f"{count:,}", f"{time:.2f}", peak_megabytes(ours), f"{right / count:.1%}", time / seconds(peer)]


if __name__ == "__main__":
    print(machine())
    print_table(["lines", "seconds", "MB", "on their own line", "times as long as all with all"], rows())
