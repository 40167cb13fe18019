"""Search by example: one written word is the query for its other places.

python -m benchmarks.examples ranking   mAP for the words of five letters or more, beside simpler ways
python -m benchmarks.examples phrases   the same for two words, of three letters or more each
python -m benchmarks.examples images    the same for crops of the scans
python -m benchmarks.examples fit       the weights of the evidence, from all collections and from all but hooker
"""

import argparse
import random
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from PIL import Image
from sklearn.linear_model import LogisticRegression

from benchmarks.common import COLLECTIONS, print_table
from benchmarks.readings import Reading, Sample, true_lines
from kws_index import Box, Hit, Index, InputError, SearchOptions
from kws_index.core.alphabet import Kind
from kws_index.core.margins import box_of
from kws_index.core.word_rules import STANDARD
from kws_index.decoding.gapped_alignment import cheapest_alignment
from kws_index.evaluation.runs import LineName
from kws_index.ingest.sources.collating.letter_costs import Lettering
from kws_index.query.examples import mixture
from kws_index.query.examples.example import queries_of
from kws_index.query.places.line_path import matrix_of
from kws_index.tasks.quality.word_task import lines_by_word

SHORTEST, SHORTEST_FITTED, SHORTEST_IN_PHRASE = 5, 3, 3
FITTED_WORDS = 250
BANDS = (0.01, 0.1, 0.3, 0.6, 0.9, 1)
SLIP = 0.15  # of a box's height: the deviation of each edge, as when it is drawn by hand


class Written(NamedTuple):
    word: str
    line: LineName
    box: Box
    read: str
    """The best path in the box."""
    others: frozenset[LineName]


def runs_of_words(text: str, count: int) -> Iterator[tuple[str, int, int]]:
    """Each folded, with its span."""
    spans = list(STANDARD.word_spans(text))
    for start in range(len(spans) + 1 - count):
        run = spans[start : start + count]
        yield " ".join(STANDARD.fold(text[first:past]) for first, past in run), run[0][0], run[-1][1]


def lines_by_phrase(truth: Mapping[LineName, str], words: int) -> dict[str, set[LineName]]:
    lines = defaultdict(set)
    for name, text in truth.items():
        for phrase, _, _ in runs_of_words(text, words):
            lines[phrase].add(name)
    return lines


def written_words(index: Index, collection: str, shortest: int, seed: int = 0, words: int = 1) -> list[Written]:
    """One place of each word, or run of `words`, at random. The true text only says where to draw the box."""
    (context,), chance = index._contexts(None), random.Random(seed)
    alphabet, lines = context.collection.alphabet, list(context.store.scan(context.collection))
    truth = {name: true_lines(collection).get(name, "") for name in ((line.page, line.id) for line in lines)}
    by_word, places = lines_by_word(truth) if words == 1 else lines_by_phrase(truth, words), defaultdict(list)
    for line in lines:
        name, place = (line.page, line.id), line.reading.geometry
        if not (place and (text := truth[name])):
            continue
        matrix, lettering = matrix_of(line, alphabet, context.models), Lettering(text, alphabet)
        frames = cheapest_alignment(lettering.frame_costs(matrix), lettering.symbol_costs()).frames.tolist()
        letters = [peak for label, peak in zip(*matrix.path[1:], strict=True) if alphabet.kinds[label] == Kind.LETTER]
        for word, first, past in runs_of_words(text, words):
            before, after = frames[first - 1] if first else 0, frames[past] if past < len(text) else matrix.frames
            inside = [peak for peak in letters if before <= peak < after]
            if inside and all(len(part) >= shortest and part.isalpha() for part in word.split(" ")):
                start, end = inside[0], inside[-1] + 1
                box = box_of(place, matrix.path, alphabet, start, end) or place.box
                edges = (edge + chance.gauss(0, SLIP * box.height) for edge in (box.x, box.y, box.right, box.bottom))
                read = (" " if words > 1 else "").join(
                    STANDARD.folded_words(matrix.cut(start, end).best_text(alphabet))
                )
                places[word].append(Written(word, name, Box.between(*edges), read, frozenset(by_word[word] - {name})))
    return [chance.choice(places[word]) for word in sorted(places)]


def typed(text: str) -> str:
    return f'"{text}"' if " " in text else text


def average_precision(hits: Iterable[Hit], written: Written) -> float:
    lines = [(hit.page, hit.line) for hit in hits if (hit.page, hit.line) != written.line]
    ranks = [rank for rank, line in enumerate(lines, 1) if line in written.others]
    return sum(found / rank for found, rank in enumerate(ranks, 1)) / len(written.others)


def samples() -> dict[str, Sample]:
    def whole(name: str, taught: int | None = None, **settings: bool) -> Sample:
        return Sample(Reading(name, taught), tuple(Reading(name, taught).pages), **settings)

    return {
        "hooker": whole("hooker", has_text=True),
        "hooker, nothing given": whole("hooker"),
        "bronod, nothing given": whole("bronod"),
        "washington, nothing given": whole("washington"),
        "hooker's last scans, taught on 10": whole("hooker", 10),
        "bronod's last scans, untaught": whole("bronod", 0),
        "laberinto's scans, untaught": whole("laberinto", 0),
    }


def ranking_rows(seeds: int, shortest: int, length: int) -> Iterator[list[object]]:
    for title, sample in samples().items():
        with sample.indexed() as index:
            drawn = (written_words(index, sample.reading.collection, shortest, seed, length) for seed in range(seeds))
            words, precisions = [own for words in drawn for own in words if own.others], np.zeros(4)
            for written in words:
                queries: list = [typed(written.read), "", "", typed(written.word)]
                with suppress(InputError):
                    example = index.example(written.line[0], written.box)
                    queries[1:3] = queries_of(example)[0], example
                for way, query in enumerate(queries):
                    hits = next(index.search_many([query], limit=300, spots=False)) if query else []
                    precisions[way] += average_precision(hits, written)
        yield [title, len(words) // seeds, *(100 * precisions / len(words))]


def image_rows() -> Iterator[list[object]]:
    """The built-in recogniser reads each crop untaught, whichever read the pages."""
    for title in ("washington, nothing given", "bronod, nothing given", "bronod's last scans, untaught"):
        sample, precisions = samples()[title], np.zeros(2)
        with sample.indexed() as index, TemporaryDirectory() as folder:
            name, crop = sample.reading.collection, Path(folder, "word.png")
            words = [written for written in written_words(index, name, SHORTEST) if written.others][::3]
            for written in words:
                (page,) = index.pages(index.collections()[0].name, [written.line[0]])
                scan = Image.open(COLLECTIONS / name / "pages" / f"{page.name}.jpg")
                box = written.box.scaled(scan.width / page.width, scan.height / page.height)
                scan.crop((box.x, box.y, box.right, box.bottom)).save(crop)
                for way, source in enumerate([(crop,), (page.name, written.box)]):
                    with suppress(InputError):
                        hits = index.search(index.example(*source), limit=300, spots=False)
                        precisions[way] += average_precision(hits, written)
        yield [title, len(words), *(100 * precisions / len(words))]


def evidence_of(sample: Sample) -> Iterator[tuple[mixture.Evidence, bool, float]]:
    """For each line that a reading finds. A word counts alike however many places it has, and may have no other."""
    options = mixture.options_for_readings(SearchOptions(spots=False))
    with sample.indexed() as index:
        words = written_words(index, sample.reading.collection, SHORTEST_FITTED, seed=99)
        for written in random.Random(0).sample(words, min(len(words), FITTED_WORDS)):
            with suppress(InputError):
                example = index.example(written.line[0], written.box)
                found = [run.matches for run in index._open().rank(queries_of(example), options)]
                for match, _, evidence in mixture.weighed_lines(example, found, 200):
                    if evidence and (line := (match.page, match.lines[0].id)) != written.line:
                        yield evidence, line in written.others, 1 / max(len(written.others), 1)


def fitted(rows: Sequence[tuple[mixture.Evidence, bool, float]]) -> mixture.Evidence:
    evidence, are_right, weights = zip(*rows, strict=True)
    model = LogisticRegression(fit_intercept=False, max_iter=1000).fit(evidence, are_right, weights)
    return mixture.Evidence(*model.coef_[0].round(2).tolist())


def shares_right(rows: Sequence[tuple[mixture.Evidence, bool, float]], weights: mixture.Evidence) -> list[float]:
    evidence, are_right, counts = map(np.array, zip(*rows, strict=True))
    bands = np.digitize(1 / (1 + np.exp(-evidence @ weights)), BANDS)
    right, listed = (np.bincount(bands, own, len(BANDS))[1 : len(BANDS)] for own in (are_right * counts, counts))
    return list(100 * right / np.where(listed, listed, np.nan))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=("ranking", "phrases", "images", "fit"))
    parser.add_argument("--seeds", type=int, default=1, help="how many places of each word to try")
    given = parser.parse_args()
    headings = ["mAP", "queries", "best path", "best reading", "example", "typed"]
    if given.table == "ranking":
        print_table(headings, ranking_rows(given.seeds, SHORTEST, 1))
    elif given.table == "phrases":
        print_table(headings, ranking_rows(given.seeds, SHORTEST_IN_PHRASE, 2))
    elif given.table == "images":
        print_table(["mAP", "words", "image", "box"], image_rows())
    else:
        rows = {title: list(evidence_of(sample)) for title, sample in samples().items()}
        print("all", weights := fitted([row for own in rows.values() for row in own]))
        print("all but hooker", fitted([row for title in rows if "hooker" not in title for row in rows[title]]))
        headings = ["% right, by score", *(f"{low} to {high}" for low, high in pairwise(BANDS))]
        print_table(headings, ([title, *shares_right(own, weights)] for title, own in rows.items()))
