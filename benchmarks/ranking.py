"""Ranking quality.

python -m benchmarks.ranking                      every collection, with the defaults
python -m benchmarks.ranking --thesis COLLECTION  the thesis's Tables 7.1 and 7.2 for one folder
"""

import argparse
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from statistics import median

from benchmarks.common import COLLECTIONS, NAMES, indexed, print_table
from kws_index import Index
from kws_index.core.textfile import read_rows
from kws_index.evaluation import Means
from kws_index.evaluation.judging import by_segment, judge
from kws_index.evaluation.measures import MEASURES, Judged, calibration_error, measure
from kws_index.evaluation.runs import LineName, Row, read_ids, read_line_numbers, read_rows_of
from kws_index.query.syntax.queries_file import read_queries


def run_task(
    index: Index,
    task: Path,
    scope: str,
    left_out: Collection[str] = (),
    true_lines: Mapping[LineName, LineName] | None = None,
    **options: object,
) -> dict[str, float]:
    """The figures of `judged_run`, and the seconds that the search took. `true_lines` renames lines that were found."""
    queries = read_queries(task / f"{scope}-queries.txt")
    queries |= read_queries(task / "line-absent-queries.txt") if scope == "line" else {}
    started = time.perf_counter()
    results = index.search_many(
        queries.values(), scope=scope, ordered=True, limit=1000, spots=False, merge_segments=False, **options
    )
    scores = {
        (name, (true_lines or {}).get((hit.page, hit.line), (hit.page, hit.line))): hit.score
        for name, hits in zip(queries, results, strict=True)
        for hit in reversed(hits)
    }
    run = [Row(name, line, score) for (name, line), score in reversed(scores.items())]
    return {"seconds": time.perf_counter() - started} | judged_run(run, task, scope, left_out)


def judged_run(run: list[Row], task: Path, scope: str, left_out: Collection[str]) -> dict[str, float]:
    """Percentages without the pages `left_out`, with means over the queries that have a relevant item.

    Absent words, whose ids start with x, count only in the two figures that say so.
    """
    numbers = {
        name: number for name, number in read_line_numbers(task / "lines.tsv").items() if name[0] not in left_out
    }
    kept = set(numbers.values())
    truth = [row for row in read_rows_of(task / f"{scope}-truth.txt", is_truth=True) if row.item in kept]
    judged = judge(
        [Row(row.query, numbers[row.item], row.score) for row in run if row.item in numbers], truth, by_segment
    )
    absent, unseen = {name for name in judged if name.startswith("x")}, set(read_ids(task / f"{scope}-oov.txt"))

    def of(names: Iterable[str]) -> list[Judged]:
        return [judged[name] for name in sorted(names) if name in judged]

    values = measure(of(judged.keys() - absent), Means.RELEVANT).values
    values["gAP with absent"] = measure(of(judged), Means.RELEVANT).values["gAP"]
    values["OOV mAP"] = measure(of(unseen), Means.RELEVANT).values["mAP"]
    values["ECE"] = calibration_error(of(judged.keys() - unseen - absent))
    values["OOV ECE"] = calibration_error(of(unseen | absent))
    return {name: 100 * value for name, value in values.items()}


def median_box_overlap(index: Index, task: Path) -> float:
    """The horizontal intersection over union of each word's top hit, where that hit is right."""
    true: dict[tuple[str, ...], list[tuple[int, int]]] = {}
    for _, row in read_rows(task / "word-boxes.tsv"):
        *place, x, _, width, _ = row.split("\t")
        true.setdefault(tuple(place), []).append((int(x), int(x) + int(width)))
    words = sorted({word for _, _, word in true if len(word) > 2 and word.isalnum()})
    overlaps = []
    for word, hits in zip(words, index.search_many(words, limit=1), strict=True):
        for hit in hits:
            box = max(hit.spots, key=lambda spot: spot.probability).box
            if box and (spans := true.get((hit.page, hit.line, word))):
                overlaps.append(
                    max((min(b, box.right) - max(a, box.x)) / (max(b, box.right) - min(a, box.x)) for a, b in spans)
                )
    return median(overlaps)


def default_rows() -> Iterator[list[object]]:
    for name in NAMES:
        for title, with_text in (("nothing given", False), ("`--lm-text`", True)):
            with indexed(COLLECTIONS / name, with_text) as index:
                line, segment = (run_task(index, COLLECTIONS / name / "task", scope) for scope in ("line", "segment"))
            figures = [
                *(line[it] for it in ("gAP", "gAP with absent", "mAP", "OOV mAP", "ECE", "OOV ECE")),
                segment["gAP"],
                segment["mAP"],
            ]
            yield [name, title, *figures]


def thesis_tables(collection: Path, scope: str) -> None:
    columns = [(prior, likelihood) for prior in ("abs", "prior", "da") for likelihood in ("path", "ctc")]
    with indexed(collection) as index:
        ours = run_task(index, collection / "task", scope)
        cells = {
            (normed, prior, likelihood): run_task(
                index,
                collection / "task",
                scope,
                scoring="thesis",
                prior=prior,
                likelihood=likelihood,
                normalize=normed,
            )
            for normed in (True, False)
            for prior, likelihood in columns
        }
    rows = [
        [
            name,
            "normed" if normed else "unnormed",
            *(cells[normed, *it][name] for it in columns),
            ours[name] if normed else "",
        ]
        for name in MEASURES
        for normed in (True, False)
    ]
    print_table([collection.name, scope, *map(" ".join, columns), "posterior"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--thesis", type=Path, metavar="COLLECTION", help="a folder with pages/, task/ and lm-text.txt")
    parser.add_argument("--scope", choices=("line", "segment"), default="segment")
    arguments = parser.parse_args()
    if arguments.thesis:
        thesis_tables(arguments.thesis, arguments.scope)
    else:
        header = [
            "collection",
            "settings",
            "line gAP",
            "with absent words",
            "line mAP",
            "OOV mAP",
            "ECE",
            "OOV ECE",
            "segment gAP",
            "segment mAP",
        ]
        print_table(header, default_rows())
        with indexed(COLLECTIONS / "washington") as opened:
            print(f"\nWashington, median IoU: {median_box_overlap(opened, COLLECTIONS / 'washington/task'):.2f}")
