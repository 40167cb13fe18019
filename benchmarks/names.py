"""What somebody who looks for a name is shown, with nothing given and with curves fitted to the other collections.

python -m benchmarks.names shown     of 100 mentions of a name, how many reach the site's threshold
python -m benchmarks.names ranking   the line task
"""

import argparse
from collections.abc import Iterator, Sequence

from benchmarks.calibration import OWN, fitted_without
from benchmarks.common import COLLECTIONS, print_table
from benchmarks.ranking import run_task
from benchmarks.readings import Reading, Sample, samples_of

THRESHOLD = 0.1


def shown(samples: Sequence[Sample], only_names: bool = True) -> str:
    """In percent: the true lines that are hits, and the hits that are false."""
    true = found = false = 0.0
    for sample in samples:
        queries = [query for query in sample.queries() if query.is_name or not only_names]
        with fitted_without(sample.reading.collection), sample.indexed() as index:
            results = index.search_many([query.word for query in queries], limit=0, min_score=THRESHOLD, spots=False)
            for query, hits in zip(queries, results, strict=True):
                right = sum((hit.page, hit.line) in query.lines for hit in hits)
                true += query.weight * len(query.lines)
                found += query.weight * right
                false += query.weight * (len(hits) - right)
    return f"{100 * found / true:.0f} / {100 * false / (found + false):.0f}"


def whole(reading: Reading, **settings: object) -> list[Sample]:
    return [Sample(reading, tuple(reading.pages), **settings)]


def shown_rows() -> Iterator[list[object]]:
    yield ["matrices", *(shown(whole(reading)) for reading in OWN)]
    yield ["a machine's transcript", *(shown(whole(reading, as_text=True)) for reading in OWN)]
    yield ["scans, untaught", *(shown(whole(reading._replace(taught=0))) for reading in OWN)]
    yield [
        "scans, taught on 10 and 3 pages",
        shown(whole(Reading("hooker", 10))),
        shown(whole(Reading("bronod", 3))),
        "",
    ]
    yield ["one scan, all words", "", "", shown(samples_of(Reading("washington", 0), 1, 3), only_names=False)]


def ranking_rows() -> Iterator[list[object]]:
    hooker, bronod, _ = OWN
    untaught = Reading("bronod", 0)
    samples = {
        "hooker's matrices": whole(hooker),
        "hooker's recognised text": whole(hooker, as_text=True),
        "bronod's matrices": whole(bronod),
        "hooker's matrices, `--language none`": whole(hooker, language="none"),
        "bronod's matrices, `--language none`": whole(bronod, language="none"),
        "bronod's last ten scans, untaught": [Sample(untaught, tuple(untaught.pages[-10:]))],
    }
    for title, (sample,) in samples.items():
        name = sample.reading.collection
        with fitted_without(name), sample.indexed() as index:
            found = run_task(index, COLLECTIONS / name / "task", "line", set(Reading(name).pages) - set(sample.pages))
        yield [title, found["gAP"], found["mAP"], found["ECE"], found["OOV ECE"]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=("shown", "ranking"))
    if parser.parse_args().table == "shown":
        print_table(["shown / false", *map(str, OWN)], shown_rows())
    else:
        print_table(["nothing given", "gAP", "mAP", "ECE", "OOV ECE"], ranking_rows())
