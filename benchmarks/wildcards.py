"""Ranking and calibration of wildcards and edit distances, made from each collection's longer words."""

import random
from itertools import cycle
from pathlib import Path

from benchmarks.common import COLLECTIONS, NAMES, indexed, print_table
from kws_index import Index
from kws_index.automata.dfa import accepts
from kws_index.core.word_rules import PLAIN
from kws_index.evaluation.measures import Judged, Ranking, calibration_error
from kws_index.ingest.sources.reading import true_texts
from kws_index.query.syntax.parser import parse_query
from kws_index.tasks.quality.word_task import lines_by_word

FORMS = (
    lambda word: f"{word[:-2]}*",
    lambda word: f"*{word[2:]}",
    lambda word: f"{word[:3]}?{word[4:]}",
    lambda word: f"{word}~1",
)


def sample_patterns(present: set[str], absent: set[str], count: int) -> list[str]:
    """A quarter of them come from words that are on no page."""
    chance, words = random.Random(1), []
    for own, wanted in ((present, count - count // 4), (absent, count // 4)):
        long = sorted(word for word in own if len(word) >= 6 and word.isalpha())
        words += chance.sample(long, min(wanted, len(long)))
    return [form(word) for form, word in zip(cycle(FORMS), words)]


def pattern_scores(index: Index, source: Path, count: int = 200) -> dict[str, float]:
    true_lines = lines_by_word(true_texts(source / "transcripts"))
    known = set(PLAIN.folded_words((source / "lm-text.txt").read_text()))
    queries, judged = sample_patterns(set(true_lines), known - set(true_lines), count), []
    for query, hits in zip(queries, index.search_many(queries, limit=0, strategy="scan", spots=False), strict=True):
        pattern = parse_query(query).pattern
        true = {line for word, lines in true_lines.items() if accepts(pattern, word) for line in lines}
        is_right = [(hit.page, hit.line) in true for hit in hits]
        items = [(hit.score, right, not right) for hit, right in zip(hits, is_right, strict=True)]
        judged.append(Judged.of(items, len(true)))
    found = sum(own.true[own.scores >= 0.1].sum() for own in judged) / sum(own.relevant for own in judged)
    return {
        "gAP": 100 * Ranking(judged).ap_and_ndcg()[0],
        "ECE": 100 * calibration_error(judged),
        "true lines from 0.1 up": 100 * found,
    }


if __name__ == "__main__":
    rows = {}
    for name in NAMES:
        with indexed(COLLECTIONS / name) as opened:
            rows[name] = pattern_scores(opened, COLLECTIONS / name)
    print_table(["collection", *rows["hooker"]], ([name, *row.values()] for name, row in rows.items()))
