"""The built-in recogniser.

python -m benchmarks.scans search    error rates and ranking, untaught and with a head
python -m benchmarks.scans lines     the true lines that are found on bare scans
python -m benchmarks.scans speed     reading beside the networks' own time
python -m benchmarks.scans memory    indexing a PNG of 100 megapixels, beside decoding it
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image
from rapidfuzz.distance import Levenshtein

from benchmarks.common import COLLECTIONS, NAMES, machine, print_table, without_text
from benchmarks.ranking import run_task
from kws_index import Index, Notes, ReadSettings
from kws_index.core.page import Page
from kws_index.core.progress import no_progress
from kws_index.core.text import compose
from kws_index.evaluation.runs import LineName
from kws_index.ingest.indexing.scanning.recognition_job import RecognitionJob
from kws_index.ingest.recognition.cache import Cache
from kws_index.ingest.recognition.networks.pretrained import networks
from kws_index.ingest.recognition.scan_page import ScanPage
from kws_index.ingest.sources.discovery import discover
from kws_index.ingest.sources.reading import text_pages

RUNS = [  # a collection, whether its layouts are given, how many first pages are corrected and last ones tested
    ("washington", False, 0, 3),
    ("bronod", True, 10, 10),
    ("bronod", False, 10, 10),
    ("hooker", False, 0, 20),
    ("hooker", False, 10, 20),
]
ALONG = 0.75  # of a line's length


def true_pages(name: str) -> list[Page]:
    return sorted(text_pages(COLLECTIONS / name / "transcripts"), key=lambda page: page.name)


@contextmanager
def workplace(name: str, pages: Sequence[Page], with_layouts: bool, corrected: Sequence[Page] = ()) -> Iterator[Path]:
    """A folder with `scans`, `corrected` and an empty cache."""
    with TemporaryDirectory() as temporary:
        folder, source = Path(temporary), COLLECTIONS / name
        os.environ["KWS_CACHE"] = str(folder / "cache")
        for target in ("scans", "corrected"):
            (folder / target).mkdir()
        for page in pages:
            shutil.copy(source / "pages" / f"{page.name}.jpg", folder / "scans")
            if with_layouts:
                layout = without_text(source / "transcripts" / f"{page.name}.xml")
                (folder / "scans" / f"{page.name}.xml").write_text(layout)
        for page in corrected:
            shutil.copy(source / "transcripts" / f"{page.name}.xml", folder / "corrected")
        yield folder


def found_pages(folder: Path) -> Iterator[Page]:
    return (ScanPage(source, Cache()).layout for source in discover(folder, ReadSettings(), with_scans=True).pages)


def shares_along(page: Page, other: Page, height: float) -> np.ndarray:
    """For each line of one page and each of another, the share of its baseline within half a `height` of that one's."""

    def baselines(own: Page) -> list[np.ndarray]:
        points = (line.geometry.baseline if line.geometry else () for line in own.lines)
        return [np.array(baseline or [(-1e6, 0), (-1e6, 1)]) / own.width for baseline in points]

    def spread(baseline: np.ndarray, count: int) -> np.ndarray:
        along = np.concatenate([[0], np.hypot(*np.diff(baseline, axis=0).T).cumsum()])
        steps = np.linspace(0, along[-1], count)
        return np.interp(steps, along, baseline[:, 0]) + 1j * np.interp(steps, along, baseline[:, 1])

    rows, columns = [spread(it, 40) for it in baselines(page)], [spread(it, 300) for it in baselines(other)]
    shares = [[(np.abs(row[:, None] - column).min(1) < height / 2).mean() for column in columns] for row in rows]
    return np.array(shares).reshape(len(rows), len(columns))


def line_height(true: Page) -> float:
    return np.median([it.geometry.ascent + it.geometry.descent for it in true.lines if it.geometry]) / true.width


def search_rows(runs: Sequence[tuple[str, bool, int, int]]) -> Iterator[list[object]]:
    """Each run with nothing given and with the training text, which share the cache of readings."""
    for name, with_layouts, taught, tested in runs:
        pages, source, ranking = true_pages(name), COLLECTIONS / name, []
        corrected, test, left_out = pages[:taught], pages[-tested:], {page.name for page in pages[:-tested]}
        with workplace(name, corrected + test, with_layouts, corrected) as folder:
            for store, text in (("text.db", source / "lm-text.txt"), ("nothing.db", None)):
                with Index(folder / store) as index:
                    given = {"lm_text": text, "corrected": folder / "corrected" if taught else None}
                    report = index.add(folder / "scans", collection=name, **given)
                    true_lines, error_rate = compared(index, name, folder / "scans", test, with_layouts)
                    scores = run_task(index, source / "task", "line", left_out, true_lines)
                ranking.insert(0, f"{scores['gAP']:.1f} / {scores['mAP']:.1f}")
        sure = re.search(r"sure of (\d+)%", " ".join(report.notes.inferred))[1]
        yield [name, "given" if with_layouts else "found", taught, tested, error_rate, sure, *ranking]


def compared(
    index: Index, name: str, scans: Path, test: Sequence[Page], with_layouts: bool
) -> tuple[dict[LineName, LineName], float]:
    """The true line that each found one counts as, and the best paths' character error rate in percent."""
    found = {page.name: page for page in found_pages(scans)}
    true_lines, errors, characters = {}, 0, 0
    for page in test:  # a found line counts as the true one that most of it runs along, or else as the first
        own, places = found[page.name], range(len(page.lines))
        places = places if with_layouts else shares_along(own, page, line_height(page)).argmax(1)
        read = {line.id: line.best_path for line in index.lines(name, page.name)}
        texts: dict[int, list[str]] = {place: [] for place in range(len(page.lines))}
        for line, place in zip(own.lines, places, strict=True):
            true_lines[page.name, line.id] = page.name, page.lines[place].id
            texts[place] += read[line.id].split()
        for place, words in texts.items():
            errors += Levenshtein.distance(" ".join(words), true := compose(page.lines[place].text or ""))
            characters += len(true)
    return true_lines, 100 * errors / characters


def line_rows() -> Iterator[list[object]]:
    for name in NAMES:
        pages, covered, whole, found = true_pages(name), [], [], 0
        with workplace(name, pages, False) as folder:
            for true, own in zip(pages, sorted(found_pages(folder / "scans"), key=lambda it: it.name), strict=True):
                of_true, of_own = shares_along(true, own, line_height(true)), shares_along(own, true, line_height(true))
                covered += list(of_true.sum(1) >= ALONG)
                whole += list(((of_true >= ALONG) & (ALONG <= of_own.T)).any(1))
                found += len(own.lines)
        yield [name, len(covered), found, 100 * np.mean(covered), 100 * np.mean(whole)]


class TimedSession:
    def __init__(self, session) -> None:
        self._session, self.times = session, []

    def get_inputs(self):
        return self._session.get_inputs()

    def run(self, *arguments):
        started = time.thread_time()
        outputs = self._session.run(*arguments)
        self.times.append(time.thread_time() - started)
        return outputs


def speed_rows() -> Iterator[list[object]]:
    """On each collection's first ten pages."""
    pretrained = networks()
    sessions = pretrained._detector, pretrained.recogniser._session = [
        TimedSession(session) for session in (pretrained._detector, pretrained.recogniser._session)
    ]
    for name in NAMES:
        pages = true_pages(name)[:10]
        with workplace(name, pages, False) as folder:
            sources = discover(folder / "scans", ReadSettings(), with_scans=True).pages
            job = RecognitionJob(None, None, Notes(), no_progress)
            started, before = time.process_time(), sum(sum(session.times) for session in sessions)
            job.read(sources, job.suited(None, sources))
            whole, own = time.process_time() - started, sum(sum(session.times) for session in sessions) - before
        yield [name, len(pages), whole / len(pages), own / len(pages), f"{whole / own:.2f}"]


def memory_rows() -> Iterator[list[object]]:
    """The peak of a process of its own, in megabytes."""

    def peak(code: str, folder: str) -> int:
        report = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        return int(subprocess.check_output([sys.executable, "-c", code + report], cwd=folder)) // 1000

    scan = Image.open(COLLECTIONS / "bronod/pages/0044.jpg").resize((11700, 8600))
    for mode in ("L", "RGB", "RGBA"):
        with TemporaryDirectory() as folder:
            os.environ["KWS_CACHE"] = f"{folder}/cache"
            scan.convert(mode).save(f"{folder}/scan.png", compress_level=1)
            ours = peak("import kws_index; kws_index.Index().add('scan.png')", folder)
            pillow = peak("from PIL import Image as I; I.MAX_IMAGE_PIXELS = None; I.open('scan.png').load()", folder)
        yield [mode, ours, pillow, ours / pillow]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=("search", "lines", "speed", "memory"))
    parser.add_argument("--rows", type=int, nargs="+", default=range(len(RUNS)), help="of the first table, from 0")
    arguments = parser.parse_args()
    if arguments.table == "search":
        header = ["collection", "lines", "corrected", "tested", "CER", "sure", "nothing given", "`--lm-text`"]
        print_table(header, search_rows([RUNS[row] for row in arguments.rows]))
    elif arguments.table == "lines":
        print_table(["collection", "true lines", "found lines", "covered", "as one line"], line_rows())
    elif arguments.table == "memory":
        print_table(["mode", "indexing, MB", "Pillow alone", "ratio"], memory_rows())
    else:
        print(machine())
        print_table(["collection", "pages", "CPU s a bare page", "the networks'", "ratio"], speed_rows())
