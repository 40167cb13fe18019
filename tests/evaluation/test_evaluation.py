import json
import re
import subprocess
import sys

import pytest
import pytrec_eval
from hypothesis import given, strategies as st

from kws_index.evaluation import Means
from kws_index.evaluation.judging import by_segment, judge
from kws_index.evaluation.measures import MEASURES, measure
from kws_index.evaluation.runs import Row
from tests.support import kws, shared, write_pages

RUN = "1 1 .9\n1 20 .8\n1 2 .7\n1 21 .7\n2 30 .6\n2 10 .5\n2 11 .4\n"
TRUTH = "1 1\n1 2\n1 3\n2 10 -\n2 11 -\n"


@pytest.fixture
def evaluate(tmp_path):
    def run(found, true, *options):
        (tmp_path / "run.txt").write_text(found)
        (tmp_path / "truth.txt").write_text(true)
        outcome = kws("evaluate", "run.txt", "truth.txt", "--format", "json", *options)
        return outcome.err if outcome.status else json.loads(outcome.out)

    return run


@pytest.mark.parametrize("separator", [" ", "\t"])
def test_the_official_test_vector(evaluate, separator):
    result = evaluate(RUN.replace(" ", separator), TRUTH.replace(" ", separator))
    assert [result[name] for name in MEASURES] == pytest.approx([0.542857, 0.583333, 0.703771, 0.671806], abs=1e-6)
    assert result["intervals"]["mAP"] == pytest.approx([0.5, 2 / 3])  # the two queries' own
    assert evaluate(RUN, TRUTH, "--plain")["mAP"] == pytest.approx((5 / 9 + 7 / 12) / 2)


@pytest.mark.parametrize(("means", "expected"), [("script", 1 / 2), ("thesis", 2 / 3), ("relevant", 1)])
def test_queries_with_no_relevant_item(evaluate, tmp_path, means, expected):
    (tmp_path / "queries.txt").write_text("kew\nanswered\nunanswered\n")
    assert evaluate("1 1 .9\n2 1 .5\n", "1 1\n", "--means", means, "--queries", "queries.txt")["mAP"] == pytest.approx(
        expected
    )


def test_a_repeated_row_is_a_false_positive(evaluate):
    assert evaluate("1 1 .9\n1 1 .8\n1 2 .7\n", "1 1\n1 2\n")["gAP"] == pytest.approx((1 + 2 / 3) / 2)


def test_boxes_are_matched_by_overlap_and_count_in_part(evaluate):
    truth = "1 1 - 1:10x10+0+0,2:10x10+0+0\n2 5 - 5:10x10+90+0/6:10x10+0+0\n"
    swapped = evaluate("1 1 .9 2:10x10+0+0,1:10x10+0+0\n2 5 .8 5:10x10+90+0\n", truth)
    # Query 2 finds half of its broken word: tp = 1/2, fp = 0, fn = 1/2.
    assert (swapped["gAP"], swapped["box"]["gAP"], swapped["box"]["broken"]["mAP"]) == (1, pytest.approx(2.5 / 3), 0.5)
    # Shifted by half: tp = 1/3 and fp = fn = 1/2, so precision and recall are both 2/5.
    assert evaluate("1 1 .9 1:10x10+5+0\n", "1 1 - 1:10x10+0+0\n")["box"]["gAP"] == pytest.approx(0.4 * 0.4)


@pytest.mark.parametrize("row", ["1 2 nan", "1 2", "1,2,.5", "1 2 .5 2:1x1"])
def test_a_bad_row_is_named(evaluate, row):
    assert "run.txt: row 2" in evaluate(f"1 1 .9\n{row}\n", TRUTH)


@given(
    st.lists(
        st.tuples(st.lists(st.integers(0, 9), min_size=1, unique=True), st.sets(st.integers(0, 9), min_size=1)),
        min_size=1,
        max_size=4,
    )
)
def test_plain_measures_agree_with_trec_eval(queries):
    run = [Row(str(n), item, -place) for n, (found, _) in enumerate(queries) for place, item in enumerate(found)]
    truth = [Row(str(n), item, 1) for n, (_, true) in enumerate(queries) for item in true]
    ours = measure(list(judge(run, truth, by_segment).values()), Means.RELEVANT, plain=True).values

    def nested(rows):
        return {row.query: {str(it.item): it.score for it in rows if it.query == row.query} for row in rows}

    theirs = pytrec_eval.RelevanceEvaluator(nested(truth), {"map", "ndcg"}).evaluate(nested(run)).values()
    assert [ours["mAP"], ours["mNDCG"]] == pytest.approx(
        [sum(it[name] for it in theirs) / len(theirs) for name in ("map", "ndcg")]
    )


def test_our_measures_agree_with_the_independent_scorer(real_store, tmp_path):
    """Two queries in three go unanswered, and count for both."""
    task = shared("collections", "washington", "task")
    (tmp_path / "asked.txt").write_text("\n".join((task / "segment-queries.txt").read_text().splitlines()[::3]))
    search = ["search", "--queries", "asked.txt", "--ordered", "--limit", 1000, "--store", real_store("washington")]
    (tmp_path / "ours.run").write_text(kws(*search, "--scope", "segment", "--format", "run").out)
    (tmp_path / "clef.run").write_text(kws(*search, "--format", "imageclef").out)
    theirs = json.loads(
        subprocess.check_output([sys.executable, shared("tools", "score.py"), task, "segment", "ours.run"])
    )
    for run in ("ours.run", "clef.run"):
        options = ["--means", "relevant", "--oov", task / "segment-oov.txt", "--format", "json"]
        (ours,) = kws("evaluate", run, task / "segment-truth.txt", *options).rows
        assert [100 * ours[name] for name in MEASURES] == pytest.approx([theirs[name] for name in MEASURES], abs=0.011)
        assert 100 * ours["oov"]["mAP"] == pytest.approx(theirs["OOV-mAP"], abs=0.011)


def test_an_imageclef_run_has_the_official_form(tmp_path):
    kws(
        "index",
        write_pages(tmp_path / "letters", {"1": ["a", "kew and kew", "the herba-"], "2": ["rium", "b", "c", "d"]}),
    )
    (tmp_path / "queries.txt").write_text("7\tkew herbarium\n")
    rows = kws("search", "--queries", "queries.txt", "--format", "imageclef").out.splitlines()
    assert [row.startswith("# ") for row in rows] == [True] * 4 + [False] * 2
    assert {re.sub(r"\d+x\d+\+\d+\+\d+", "B", re.sub(r"\d\.\d+", "S", row)) for row in rows[4:]} == {
        f"7 {segment} S 2:B,2:B 3:B/4:B" for segment in (1, 2)
    }


def test_every_row_of_an_imageclef_run_has_a_box(tmp_path):
    kws("index", write_pages(tmp_path / "letters", {"1": ["kew"] + ["frost"] * 6 + ["gardens"] + ["frost"] * 6}))
    (tmp_path / "queries.txt").write_text("1\tkew OR gardens\n2\tkew -gardens\n")
    output = kws("search", "--queries", "queries.txt", "--format", "imageclef").out
    rows = [row.split() for row in output.splitlines() if row[0] != "#"]
    assert [row[0] for row in rows] == ["1"] * 7 + ["2"]
    assert all(len(row) == 4 and re.fullmatch(r"\d+:\d+x\d+\+\d+\+\d+", row[3]) for row in rows)
