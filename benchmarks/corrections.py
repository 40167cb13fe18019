"""Matching corrections by text alone: how long a long page takes, and how well they keep to real pages' lines."""

import random
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from itertools import permutations

from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from benchmarks.common import COLLECTIONS, HOOKER, machine, print_table, seconds
from kws_index import transcribe
from kws_index.core.page import Line
from kws_index.ingest.corrections.alignment import align
from kws_index.ingest.corrections.correction_set import Basis, Correction, CorrectionSet, Snapshot, SnapshotLine
from kws_index.ingest.sources.reading import true_texts

ERROR_RATE = 0.17  # as in hooker's best paths
CORRECTED_LINES = 3  # on each page; the fewer, the less there is to go by


def snapshot(texts: list[str]) -> Snapshot:
    return Snapshot(tuple(SnapshotLine(f"line-{row}", None, text) for row, text in enumerate(texts, 1)))


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def long_pages() -> Iterator[list[object]]:
    """The lines are synthetic: random words of hooker's training text, with letters replaced at random."""
    words, chance = (HOOKER / "lm-text.txt").read_text().split(), random.Random(0)
    for count in (750, 3000, 12000):
        true = [" ".join(chance.choices(words, k=8)) for _ in range(count)]
        read = [
            "".join(chance.choice("aeinorst") if chance.random() < ERROR_RATE else letter for letter in row)
            for row in true
        ]
        ours = partial(align, CorrectionSet("", snapshot(true), (), 0, basis=Basis.TRANSCRIPT), snapshot(read))
        peer = partial(cdist, true, read, scorer=Levenshtein.normalized_similarity)
        right = sum(given == found for given, found in ours().pairs.items())
        time = seconds(ours)
        yield [f"{count:,}", f"{time:.2f}", peak_megabytes(ours), f"{right / count:.1%}", time / seconds(peer)]


def real_pages(name: str) -> list[object]:
    """A few rows of each best path are corrected. The page then gains a row, is decoded better, or becomes another."""
    folder, chance = COLLECTIONS / name, random.Random(0)
    true = true_texts(folder / "transcripts")
    better = {page.name: page.lines for page in transcribe(folder / "pages", lm_text=folder / "lm-text.txt")}
    sets = []
    for page in transcribe(folder / "pages", method="best-path"):
        lines = [(number, Line(line, true.get((page.name, line)))) for number, line in enumerate(page.lines)]
        chosen = chance.sample(lines, min(CORRECTED_LINES, len(lines)))
        corrections = tuple(Correction("", 0, number, line) for number, line in chosen if line.text)
        sets.append(CorrectionSet(page.name, snapshot(list(page.lines.values())), corrections, 0))

    def shifts(old: CorrectionSet, texts: list[str]) -> list[int]:
        """How many rows down each correction has gone, if it has a place."""
        pairs = align(old, snapshot(["a new first row", *texts])).pairs
        return [pairs[fixed.number] - fixed.number for fixed in old.corrections if fixed.number in pairs]

    def read(old: CorrectionSet) -> list[str]:
        return [line.text for line in old.snapshot.lines]

    total = sum(len(old.corrections) for old in sets)
    moved = [shift for old in sets for shift in shifts(old, read(old))]
    improved = [shift for old in sets for shift in shifts(old, list(better[old.page].values()))]
    strayed = sum(len(shifts(old, read(other))) for old, other in permutations(sets, 2))
    followed = [f"{found.count(1) / total:.1%}" for found in (moved, improved)]
    wrong = sum(shift != 1 for shift in moved + improved)
    return [name, total, *followed, wrong, f"{strayed} of {total * (len(sets) - 1):,}"]


if __name__ == "__main__":
    print(machine())
    print_table(["lines", "seconds", "MB", "on their own line", "times as long as all with all"], long_pages())
    header = ["", "corrections", "follow a new row", "and a better transcript", "on a wrong row", "on another page"]
    print_table(header, map(real_pages, ("hooker", "bronod")))
