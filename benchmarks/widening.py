"""What becomes of a name's hits when the query is made wider."""

import random
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from benchmarks.common import COLLECTIONS, fresh_path, print_table
from kws_index import Index, read_queries
from kws_index.evaluation.runs import read_ids

WIDER: tuple[Callable[[str], str], ...] = (
    "{}*".format,
    "*{}".format,
    "{}~1".format,
    "/{}/".format,
    "/{}|thither/".format,
    "{} OR thither".format,
)
STEM = 6
Scores = dict[tuple[str, str], float]


def unknown_names(source: Path, count: int) -> list[str]:
    """Words of the pages that the training text lacks, and that are longer than a stem."""
    queries = read_queries(source / "task/line-queries.txt")
    words = sorted(queries[name] for name in read_ids(source / "task/line-oov.txt"))
    words = [word for word in words if len(word) > STEM and word.isalpha()]
    return random.Random(0).sample(words, min(count, len(words)))


def line_scores(index: Index, queries: Sequence[str], **options: object) -> Iterator[Scores]:
    for hits in index.search_many(queries, limit=0, min_score=1e-3, spots=False, merge_segments=False, **options):
        yield {(hit.page, hit.line): hit.score for hit in hits}


def losses(index: Index, names: Sequence[str], **options: object) -> dict[str, float]:
    """For each wider query, the most by which it scores a line less than its name does."""
    narrow = dict(zip(names, line_scores(index, names, **options), strict=True))
    pairs = [(name, widen(name)) for name in names for widen in WIDER]
    wide = line_scores(index, [query for _, query in pairs], **options)
    return {
        query: max((score - found.get(line, 0) for line, score in narrow[name].items()), default=0.0)
        for (name, query), found in zip(pairs, wide, strict=True)
    }


def kept_by_stems(index: Index, names: Sequence[str]) -> list[bool]:
    """For each hit that a name has from 0.9 up, whether its stem has it from 0.5."""
    stems = line_scores(index, [f"{name[:STEM]}*" for name in names])
    return [
        found.get(line, 0) >= 0.5
        for hits, found in zip(line_scores(index, names), stems, strict=True)
        for line, score in hits.items()
        if score >= 0.9
    ]


def rows() -> Iterator[list[object]]:
    for name in ("hooker", "bronod"):
        source = COLLECTIONS / name
        for folder, text in (("pages", None), ("recognised", "recognised")):
            with Index(fresh_path("widening.db")) as index:
                index.add(source / folder, text=text, lm_text=source / "lm-text.txt")
                lost, kept = losses(index, unknown_names(source, 45)), kept_by_stems(index, unknown_names(source, 300))
            given = f"{name}, {'recognised text' if text else 'matrices'}"
            yield [given, len(lost), f"{max(lost.values()):.3f}", len(kept), 100 * sum(kept) / len(kept)]


if __name__ == "__main__":
    print_table(["collection", "wider queries", "largest loss", "hits from 0.9 up", "that the stem keeps, %"], rows())
