"""Fits `score.PATTERN_BIAS` and `score.STEM_BIAS`, by logistic regression on other patterns than `wildcards` asks."""

import random
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from benchmarks.common import COLLECTIONS, fresh_path, print_table
from benchmarks.wildcards import FORMS
from kws_index import Index, SearchOptions
from kws_index.automata.dfa import accepts
from kws_index.automata.pattern import fixed_letters
from kws_index.core.word_rules import PLAIN
from kws_index.ingest.sources.reading import true_texts
from kws_index.query.searcher import Searcher
from kws_index.query.syntax.parser import parse_query
from kws_index.query.syntax.templates import templates_of
from kws_index.store import open_store
from kws_index.tasks.quality.word_task import lines_by_word

SOURCES = (("hooker", "pages"), ("hooker", "recognised"), ("bronod", "pages"))
PRESENT, ABSENT = 450, 150
NEGLIGIBLE = 0.02


def samples(name: str, folder: str) -> Iterator[tuple[list[float], bool]]:
    """The lines on which a pattern's score rests on unknown words that it does not name."""
    source, chance, words = COLLECTIONS / name, random.Random(2), []
    with Index(path := fresh_path("curve.db")) as index:
        index.add(source / folder, text=None if folder == "pages" else folder, lm_text=source / "lm-text.txt")
    true_lines = lines_by_word(true_texts(source / "transcripts"))
    known = set(PLAIN.folded_words((source / "lm-text.txt").read_text()))
    for own, count in ((set(true_lines), PRESENT), (known - set(true_lines), ABSENT)):
        long = sorted(word for word in own if len(word) >= 6 and word.isalpha())
        words += chance.sample(long, min(count, len(long)))
    queries = [form(word) for form, word in zip(cycle([*FORMS, lambda word: f"{word[:6]}*"]), words)]
    for run in Searcher(open_store(path)).rank(queries, SearchOptions(limit=0, min_score=1e-3, strategy="scan")):
        term = parse_query(run.text)
        true = {line for word, lines in true_lines.items() if accepts(term.pattern, word) for line in lines}
        letters, named = fixed_letters(term.parts[0]), {word.word for word in term.named}
        for match in run.matches if letters >= 4 else ():
            model, places = match.context.models.words, match.places_of(match.query)
            others = [place for place in places if place.word in named or model.knows(place.word)]
            posterior = min(sum(place.posterior for place in places if place not in others), 0.999)
            if posterior and all(place.score < NEGLIGIBLE for place in others):
                asked = model.asked_pattern(templates_of(term.parts[0]), letters)._replace(lines=match.context.lines)
                row = [model.calibration.scale(asked).log_odds(posterior), 1, run.text.endswith("*")]
                yield row, (match.lines[0].page, match.lines[0].id) in true


def logistic_regression(rows: np.ndarray, is_right: np.ndarray) -> np.ndarray:
    """The first column is added as it is."""
    given, rows, weights = rows[:, 0], rows[:, 1:], np.zeros(rows.shape[1] - 1)
    for _ in range(50):
        scores = 1 / (1 + np.exp(-given - rows @ weights))
        weights += np.linalg.solve(rows.T * (scores * (1 - scores)) @ rows, rows.T @ (is_right - scores))
    return weights


if __name__ == "__main__":
    columns = zip(*(sample for source in SOURCES for sample in samples(*source)), strict=True)
    fitted = logistic_regression(*(np.array(column, float) for column in columns))
    print_table(["bias", "stem"], [[f"{weight:.2f}" for weight in fitted]])
