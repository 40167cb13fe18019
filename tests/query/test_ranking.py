"""Ranking and boxes on the real collections."""

import shutil

import pytest

from benchmarks.ranking import median_box_overlap, run_task
from benchmarks.wildcards import pattern_scores
from kws_index import Index, read_queries
from kws_index.automata.pattern import fixed_letters
from kws_index.query.syntax.parser import parse_query
from tests.support import shared, write_pages


def sampled(task, every, folder):
    """The task with one in so many of its queries. `benchmarks.ranking` asks them all."""
    shutil.copytree(task, folder, copy_function=shutil.copyfile)
    kept = {name for file in task.glob("*-queries.txt") for name in list(read_queries(file))[::every]}
    for file in (*folder.glob("*-queries.txt"), *folder.glob("*-truth.txt")):
        file.write_text("".join(row for row in file.read_text().splitlines(keepends=True) if row.split()[0] in kept))
    return folder


@pytest.mark.parametrize(
    ("name", "scope", "every", "least"),
    [
        ("hooker", "line", 1, {"gAP": 87.8, "gAP with absent": 87.2, "mAP": 89.3}),
        ("hooker", "segment", 2, {"gAP": 92.8, "mAP": 95.9}),
        ("bronod", "line", 1, {"gAP": 95.65, "mAP": 95.55}),
        ("washington", "segment", 1, {"gAP": 98, "mAP": 99}),
    ],
)
def test_ranking_quality_holds(real_store, tmp_path, name, scope, every, least):
    with Index(real_store(name)) as index:
        found = run_task(index, sampled(shared("collections", name, "task"), every, tmp_path / "task"), scope)
    assert {key: min(found[key], value) for key, value in least.items()} == least
    assert scope != "line" or (found["ECE"] < 3.1 and found["OOV ECE"] < 6)


@pytest.mark.parametrize(("prior", "published"), [("abs", (96.9, 98.1)), ("prior", (96.8, 98.2)), ("da", (96.6, 98.2))])
def test_thesis_scoring_is_within_a_point_of_the_reference(real_store, prior, published):
    found = run_task(
        Index(real_store("washington")),
        shared("collections", "washington", "task"),
        "line",
        scoring="thesis",
        prior=prior,
    )
    assert (found["gAP"], found["mAP"]) == pytest.approx(published, abs=1)


def test_thesis_scores_by_hand(index, tmp_path):
    (tmp_path / "words.txt").write_text("kew new new new")
    index.add(write_pages(tmp_path / "letters", {"1": ["at{_.7}{k.6 n.4}ew"]}), lm_text=tmp_path / "words.txt")

    def score(**options):
        return sum(hit.score for hit in index.search("kew", scoring="thesis", **options))

    assert score(prior="abs", normalize=False, likelihood="path") == pytest.approx(0.6, abs=0.01)
    assert score(prior="abs", normalize=False, per_frame=True) == pytest.approx(0.6 ** (1 / 7), abs=0.01)
    assert score(prior="prior") == pytest.approx(0.6 / (0.6 + 0.4 * 3), abs=0.01)
    assert score(prior="da") == pytest.approx(0.6 / (0.6 + 0.4 * 3**0.5), abs=0.01)
    assert (score(separator_threshold=0.6) > 0, score(separator_threshold=0.8)) == (True, 0)


def test_boxes_lie_on_the_words(real_store):
    assert median_box_overlap(Index(real_store("washington")), shared("collections", "washington", "task")) >= 0.8


def test_patterns_are_ranked_and_calibrated(real_store):
    """By their bare posteriors, they leave over a quarter of hooker's true lines below 0.1."""
    with Index(real_store("hooker")) as index:
        found = pattern_scores(index, shared("collections/hooker"))
    assert found["gAP"] > 84
    assert found["ECE"] < 4.5
    assert found["true lines from 0.1 up"] > 85


@pytest.mark.parametrize(
    ("query", "letters"),
    [
        ("treasur*", 7),
        ("wom?n", 4),
        ("hooker~1", 4),
        ("kew~2", 0),
        (r"/18[67]\d/", 2),
        ("/(ab|cde){2,}s?/", 4),
        ("*", 0),
    ],
)
def test_the_letters_that_a_pattern_spells_out(query, letters):
    assert fixed_letters(*parse_query(query).parts) == letters
