"""Teaching the built-in recogniser.

python -m benchmarks.teaching quality    error rates and ranking, taught in each way
python -m benchmarks.teaching speed      teaching beside reading
python -m benchmarks.teaching offers     the lines that the search page offers, beside as much text in page order

`--set _ROUNDS=4 _SHARPNESS=10` tries other values for the constants of `--teach thorough`.
"""

import argparse
import ast
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.common import COLLECTIONS, machine, print_table, seconds
from benchmarks.ranking import run_task
from benchmarks.scans import compared, true_pages, workplace
from kws_index import Index, Notes, Pages, ReadSettings
from kws_index._front_ends import offered_line
from kws_index.core.progress import no_progress
from kws_index.ingest.corrections.importing.storeless import corrections_of
from kws_index.ingest.indexing.job import Teaching
from kws_index.ingest.indexing.scanning import pseudo_labels
from kws_index.ingest.indexing.scanning.recognition_job import RecognitionJob
from kws_index.ingest.recognition.networks.pretrained import networks
from kws_index.ingest.recognition.tuning import course, examples, fine_tuning, pupil
from kws_index.ingest.sources.discovery import discover

RUNS = [  # a collection, whether its layouts are given, how many first pages are corrected and last ones tested
    ("washington", True, 0, 3),
    ("bronod", True, 0, 10),
    ("bronod", True, 3, 10),
    ("hooker", True, 0, 20),
    ("hooker", True, 10, 20),
    ("hooker", True, 40, 20),
    ("laberinto", True, 5, 5),
    ("laberinto", False, 5, 5),
]
OFFER_RUNS = [("bronod", 3, 10), ("hooker", 10, 20), ("laberinto", 2, 3)]


def quality_rows(runs: Sequence[tuple[str, bool, int, int]]) -> Iterator[list[object]]:
    for name, with_layouts, taught, tested in runs:
        pages, row = true_pages(name), [name, "given" if with_layouts else "found", taught, tested]
        corrected, test, left_out = pages[:taught], pages[-tested:], {page.name for page in pages[:-tested]}
        with workplace(name, corrected + test, with_layouts, corrected) as folder:
            for teach in Teaching:
                with Index(folder / f"{teach}.db") as index:
                    given = folder / "corrected" if taught else None
                    index.add(folder / "scans", collection=name, corrected=given, teach=teach)
                    row.append(compared(index, name, folder / "scans", test, with_layouts)[1])
                    task = COLLECTIONS / name / "task"
                    scores = task.exists() and run_task(index, task, "line", left_out)
                    row.append(f"{scores['gAP']:.1f} / {scores['mAP']:.1f}" if scores else "")
        yield row


def speed_rows() -> Iterator[list[object]]:
    """Each with an empty cache. Reading is of the corrected pages alone."""
    networks()
    for name, others in (("hooker", 0), ("hooker", 20), ("bronod", 0)):
        pages = true_pages(name)
        times = [timed(name, pages[:10], pages[len(pages) - others :], teach) for teach in (None, *Teaching)]
        yield [name, others, times[0], *(f"{own:.0f} s, {own / times[0]:.0f} times" for own in times[1:])]


def timed(name: str, corrected: Sequence, others: Sequence, teach: Teaching | None) -> float:
    with workplace(name, [*corrected, *(others if teach else ())], True, corrected) as folder:
        sources = discover(folder / "scans", ReadSettings(), with_scans=True).pages
        lessons = corrections_of(Pages(folder / "scans"), sources, folder / "corrected")
        job = RecognitionJob(None, None, Notes(), no_progress)

        def run() -> None:
            hand = job.suited(None, sources)
            job.taught(hand, sources, lessons, teach) if teach else job.read(sources, hand)

        return seconds(run)


def offer_rows() -> Iterator[list[object]]:
    """The true text is typed into lines of the pages that are not tested, up to the length of the first pages' text."""
    for name, taught, tested in OFFER_RUNS:
        pages = true_pages(name)
        true = {(page.name, line.id): line.text for page in pages[:-tested] for line in page.lines}
        budget = sum(len(line.text or "") for page in pages[:taught] for line in page.lines)
        with workplace(name, pages[:-tested], True, pages[:taught]) as folder:
            with Index(folder / "offered.db") as index:
                index.add(folder / "scans", collection=name)
                corrections, typed = index.corrections(folder / "offered"), 0
                while typed < budget:
                    page, line = offered_line(index, corrections, name)
                    text = true[page.rpartition("/")[2], line] or ""
                    corrections.save(name, page, line, text) if text else corrections.mark_no_text(name, page, line)
                    typed += len(text)
            rates = [error_rate_after(name, folder, kind, pages[-tested:]) for kind in ("corrected", "offered")]
        yield [name, budget, *rates]


def error_rate_after(name: str, folder: Path, corrected: str, test: Sequence) -> float:
    model, cache = folder / f"{corrected}.model", os.environ["KWS_CACHE"]
    with Index(folder / f"{corrected}-taught.db") as index:
        index.add(folder / "scans", collection=name, corrected=folder / corrected, save_model=model)
    with workplace(name, test, True) as own, Index(own / "test.db") as index:
        index.add(own / "scans", collection=name, model=model)
        rate = compared(index, name, own / "scans", test, True)[1]
    os.environ["KWS_CACHE"] = cache
    return rate


def override(setting: str) -> None:
    name, _, value = setting.partition("=")
    (module,) = (own for own in (course, examples, fine_tuning, pseudo_labels, pupil) if name in vars(own))
    setattr(module, name, ast.literal_eval(value))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=("quality", "speed", "offers"))
    parser.add_argument("--rows", type=int, nargs="+", default=range(len(RUNS)), help="of the first table, from 0")
    parser.add_argument("--set", nargs="+", default=[], metavar="NAME=VALUE")
    arguments = parser.parse_args()
    for given in arguments.set:
        override(given)
    if arguments.table == "quality":
        header = ["collection", "lines", "corrected", "tested", "quick: CER", "gAP / mAP", "thorough: CER", "gAP / mAP"]
        print_table(header, quality_rows([RUNS[row] for row in arguments.rows]))
    elif arguments.table == "speed":
        print(machine())
        print_table(["collection", "uncorrected pages", "reading, s", "`quick`", "`thorough`"], speed_rows())
    else:
        print_table(["collection", "characters typed", "CER in page order", "CER as offered"], offer_rows())
