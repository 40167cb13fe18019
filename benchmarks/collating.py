"""`--read-scans`: transcripts and matrices, joined to their scans.

python -m benchmarks.collating quality     ranking, and how long indexing takes
python -m benchmarks.collating replaced    the true text with 3% of its words replaced: ranking and marks
python -m benchmarks.collating boxes       running text with no line breaks: the words boxed on their own line

`--set _GAIN=3` tries other values for the constants of collation. With `--cached`, the scans are read only once for all
such runs, and the times mean nothing.
"""

import argparse
import ast
import os
import random
import re
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rapidfuzz.distance import Levenshtein

from benchmarks.common import COLLECTIONS, NAMES, WORK, machine, print_table
from benchmarks.ranking import run_task
from benchmarks.scans import true_pages
from benchmarks.transcripts import pair
from kws_index import Box, Index, IndexReport
from kws_index.core.page import Line, Page
from kws_index.core.word_rules import STANDARD
from kws_index.ingest.recognition.hands import training
from kws_index.ingest.recognition.tuning import course
from kws_index.ingest.sources.collating import letter_costs, line_assignment, matrix_fusion, support, text_fusion
from kws_index.ingest.sources.layout.page_output import add, new_document, serialised

RUNS = [  # a collection, the folder with its text or matrices, and the way of teaching
    ("hooker", "recognised", "quick"),
    ("hooker", "recognised", "thorough"),
    ("bronod", "recognised", "quick"),
    ("washington", "recognised", "quick"),
    ("hooker", "pages", "thorough"),
]
REPLACED_SHARE = 0.03


@contextmanager
def beside_scans(name: str) -> Iterator[Path]:
    with TemporaryDirectory() as temporary:
        folder = Path(temporary, name)
        folder.mkdir()
        os.environ["KWS_CACHE"] = str(WORK / "collating" if arguments.cached else Path(temporary, "cache"))
        for scan in (COLLECTIONS / name / "pages").glob("*.jpg"):
            shutil.copy(scan, folder)
        yield folder


@contextmanager
def indexed(folder: Path, **options: object) -> Iterator[tuple[Index, IndexReport]]:
    with TemporaryDirectory() as temporary, Index(Path(temporary, "kws.db")) as index:
        yield index, index.add(folder, lm_text=COLLECTIONS / folder.name / "lm-text.txt", **options)


def ranking(folder: Path, **options: object) -> dict[str, float]:
    with indexed(folder, **options) as (index, report):
        return run_task(index, COLLECTIONS / folder.name / "task", "line") | {"indexing": report.seconds}


def quality_rows(runs: Sequence[tuple[str, str, str]]) -> Iterator[list[object]]:
    for name, kind, teach in runs:
        with beside_scans(name) as folder:
            shutil.copytree(COLLECTIONS / name / kind, folder, dirs_exist_ok=True)
            alone = "" if arguments.set else pair(ranking(folder, text="recognised"))
            joined = ranking(folder, read_scans=True, teach=teach)
        given = "text" if kind == "recognised" else "matrices"
        yield [name, given, teach, alone, pair(joined), joined["ECE"], joined["OOV ECE"], round(joined["indexing"])]


def replaced_rows(names: Sequence[str]) -> Iterator[list[object]]:
    for name in names:
        with beside_scans(name) as folder:
            wrong = write_with_replaced_words(name, folder)
            alone = [pair(ranking(folder, text=text)) for text in ("certain", "recognised") if not arguments.set]
            with indexed(folder, read_scans=True) as (index, _):
                joined = run_task(index, COLLECTIONS / name / "task", "line")
                marks = {
                    (page.name, line.id, start)
                    for page in index.pages(name)
                    for line in index.lines(name, page.name)
                    for start, _ in line.unsupported
                }
        right = 100 * len(marks & wrong)
        yield [name, *alone, pair(joined), len(wrong), right / len(wrong), right / max(len(marks), 1)]


def write_with_replaced_words(name: str, folder: Path) -> set[tuple[str, str, int]]:
    """Returns the page, the line and the first character of each.

    As a language model's would be, the new word is a real one, of about that length, and the more alike the likelier.
    """
    chance, wrong = random.Random(0), set()
    counts = Counter(re.findall(r"[^\W\d_]{2,}", (COLLECTIONS / name / "lm-text.txt").read_text()))

    def other(word: str) -> str:
        words = [it for it in counts if abs(len(it) - len(word)) <= 2 and STANDARD.fold(it) != STANDARD.fold(word)]
        weights = [counts[it] ** 0.5 * np.exp(4 * Levenshtein.normalized_similarity(it, word)) for it in words]
        return chance.choices(words, weights)[0]

    for page in true_pages(name):
        texts = []
        for line in page.lines:
            text = ""
            for part in re.split(r"((?<!\S)[^\W\d_]{2,14}(?=[,.;]?(?:\s|$)))", line.text or ""):
                if len(part) > 1 and part.isalpha() and chance.random() < REPLACED_SHARE:
                    wrong.add((page.name, line.id, len(text)))
                    part = other(part)
                text += part
            texts.append(text)
        (folder / f"{page.name}.xml").write_bytes(with_texts(page, texts))
    return wrong


def with_texts(page: Page, texts: Sequence[str]) -> bytes:
    root = new_document(replace(page, lines=[replace(line, text=None, words=()) for line in page.lines]))
    for element, line, text in zip(root.iter("{*}TextLine"), page.lines, texts, strict=True):
        element.set("id", line.id)
        add(add(element, "TextEquiv"), "Unicode").text = text
    return serialised(root)


def box_rows(names: Sequence[str]) -> Iterator[list[object]]:
    for name in names:
        pages = true_pages(name)
        with beside_scans(name) as folder:
            for page in pages:
                text = " ".join(f"{line.text}\n" for line in page.lines if line.text)
                (folder / f"{page.name}.txt").write_text(re.sub(r"(?<=\w)[-¬=]\n (?=\w)|\n", "", text))
            with indexed(folder, read_scans=True) as (index, report):
                right = [own for page in pages for own in on_own_lines(index, name, page)]
        yield [name, len(right), 100 * np.mean(right), round(report.seconds)]


def on_own_lines(index: Index, name: str, page: Page) -> Iterator[bool]:
    """For each true word, whether the middle of its box lies along its line, and nearer to that than to any other."""
    info, boxes = index.pages(name, [page.name])[0], list[Box | None]()
    scale = page.width / info.width, page.height / info.height
    for line in (line for line in index.lines(name, page.name) if not line.is_left_out):
        for word in line.words:
            boxes += [word.box and word.box.scaled(*scale)] * len(letters(line.text[slice(*word.span)]))
    lines, done = [line for line in page.lines if line.geometry], 0
    for line in page.lines:
        for word in STANDARD.folded_words(line.text or ""):
            box, done = boxes[done + len(letters(word)) // 2], done + len(letters(word))
            distances = {other.id: distance(box, other) for other in lines} if box else {}
            yield np.isfinite(distances.get(line.id, np.inf)) and distances[line.id] == min(distances.values())
    assert done == len(boxes), page.name


def letters(text: str) -> str:
    return "".join(STANDARD.folded_words(text))


def distance(box: Box, line: Line) -> float:
    x, y, own = box.x + box.width / 2, box.y + box.height / 2, line.geometry
    if not (own.box.x <= x <= own.box.right and own.box.y <= y <= own.box.bottom and box.height < 3 * own.box.height):
        return np.inf
    level = np.interp(x, *zip(*own.baseline, strict=True)) - own.ascent / 4 if own.baseline else own.box.y
    return abs(y - level)


def override(setting: str) -> None:
    name, _, value = setting.partition("=")
    modules = (letter_costs, line_assignment, matrix_fusion, support, text_fusion, training, course)
    module_name, _, name = name.rpartition(".")
    (module,) = (own for own in modules if name in vars(own) and own.__name__.endswith(module_name))
    setattr(module, name, ast.literal_eval(value))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=("quality", "replaced", "boxes"))
    parser.add_argument("--rows", type=int, nargs="+", help="of the table, from 0")
    parser.add_argument("--set", nargs="+", default=[], metavar="NAME=VALUE")
    parser.add_argument("--cached", action="store_true")
    arguments = parser.parse_args()
    for given in arguments.set:
        override(given)
    rows = RUNS if arguments.table == "quality" else NAMES
    chosen = [rows[row] for row in arguments.rows or range(len(rows))]
    if arguments.table == "quality":
        print(machine())
        header = ["collection", "given", "teaching", "alone", "with the scans", "ECE", "OOV ECE", "seconds"]
        print_table(header, quality_rows(chosen))
    elif arguments.table == "replaced":
        header = ["collection", "as certain", "as recognised", "with the scans", "replaced", "marked", "marks right"]
        print_table(header, replaced_rows(chosen))
    else:
        print_table(["collection", "words", "on their own line", "seconds"], box_rows(chosen))
