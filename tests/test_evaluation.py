import json
import re
import subprocess
import sys

import pytest
import pytrec_eval
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.ranking import median_box_overlap, run_task
from kws_index import Index
from kws_index.evaluation import Means
from kws_index.evaluation.judging import by_segment, judge
from kws_index.evaluation.measures import MEASURES, measure
from kws_index.evaluation.runs import Row
from tests.support import DEMO, kws, page_xml, shared, write_pages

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
    task = shared("collections", "washington", "task")
    search = [
        "search",
        "--queries",
        task / "segment-queries.txt",
        "--ordered",
        "--limit",
        1000,
        "--store",
        real_store("washington"),
    ]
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


def test_the_report_compares_with_transcript_search(tmp_path):
    outcome = kws("report", DEMO / "pages", "--transcripts", DEMO / "transcripts", "--lm-text", DEMO / "lm-text.txt")
    ours, fuzzy, exact = (
        float(it) for it in re.findall(r"^(?:kws-index|transcript, \w+) +([\d.]+)", outcome.out, re.MULTILINE)
    )
    assert ours > fuzzy > exact
    page = (tmp_path / "report.html").read_text()
    assert (page.count("<img"), "use --min-score" in page) == (2, True)


def test_the_report_keeps_the_truth_out_of_its_index(tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": ["wrong", "right"]})
    (folder / "1.xml").write_text(page_xml([("l1", 10, "truth"), ("l2", 10, "right")]))
    assert re.search(r"kws-index +50\.00", kws("report", folder).out)


@pytest.mark.parametrize(
    ("name", "scope", "options", "least"),
    [
        ("hooker", "line", {}, {"gAP": 85.5, "mAP": 88.8}),
        ("hooker", "segment", {}, {"gAP": 91, "mAP": 94.5}),
        ("bronod", "line", {"strategy": "index"}, {"gAP": 94.8, "mAP": 94.8}),
        ("washington", "segment", {}, {"gAP": 98, "mAP": 99}),
    ],
)
def test_ranking_quality_holds(real_store, name, scope, options, least):
    with Index(real_store(name)) as index:
        found = run_task(index, shared("collections", name, "task"), scope, **options)
    assert {key: min(found[key], value) for key, value in least.items()} == least
    assert scope != "line" or found["ECE"] < 3.1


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
