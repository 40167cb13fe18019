"""What docs/limits.md allows works, and what it does not is refused before any line is read."""

import re
import sys
import time
from collections import Counter

import pytest

from kws_index import Index, QueryError
from kws_index.core.deadline import Deadline, check_time, waiting_on_server
from kws_index.query.scoring import combination
from kws_index.store.sqlite.sqlite_store import SqliteStore
from tests.support import write_pages


@pytest.mark.parametrize("scoring", ["posterior", "ctc"])
@pytest.mark.parametrize(
    "query",
    [
        "/.{30}/",
        "a" * 1001,
        "a" * 200 + "~2",
        "ab" * 900 + "~2",
        '"of the royal botanic gardens"~10',
        " ".join(["(a OR b OR c OR d)"] * 5),
    ],
    ids=lambda query: query[:12],
)
def test_a_refusal_reads_no_line(demo_store, monkeypatch, query, scoring):
    for method in ("scan", "select", "windows"):
        monkeypatch.delattr(SqliteStore, method)
    with Index(demo_store) as index, pytest.raises(QueryError, match=r"more than|over 1,000"):
        index.search(query, scoring=scoring)


@pytest.mark.parametrize("strategy", ["index", "scan"])
@pytest.mark.parametrize("scoring", ["posterior", "ctc", "thesis"])
def test_the_largest_queries_work(index, tmp_path, strategy, scoring):
    word, gap = "herbarium" * 110, " and" * 10
    (tmp_path / "text.txt").write_text("the royal herbarium")
    lines = [
        f"royal{gap} botanic{gap} gardens",
        f"royal{gap} and botanic gardens",
        f"text:{word}",
        f"text:{word[:189]}x",
    ]
    index.add(write_pages(tmp_path / "letters", {"1": lines}), lm_text=tmp_path / "text.txt")
    for query, line in (('"royal botanic gardens"~10', "l1"), (word, "l3"), (f"{word[:190]}~2", "l4")):
        assert [hit.line for hit in index.search(query, strategy=strategy, scoring=scoring, min_score=0.5)] == [line]


@pytest.mark.parametrize(("line_ends", "found"), [(12, True), (13, False)])
def test_a_match_runs_over_twelve_line_ends(index, tmp_path, line_ends, found):
    index.add(write_pages(tmp_path / "letters", {"1": ["text:royal", *["text:*"] * (line_ends - 1), "text:society"]}))
    assert bool(index.search('"royal society"', strategy="index", rescore=0)) == found


def test_many_terms_on_a_page_give_what_few_do(demo_store):
    """Terms that are surely there, or surely not, change nothing."""
    with Index(demo_store) as index:
        few, many = (
            {hit.page: hit.score for hit in index.search(query, scope="page", min_score=0.01)}
            for query in ("frost magnolia", "frost magnolia (the OR in OR and) -zebra")
        )
    assert many == pytest.approx(few, abs=1e-3) != {}


def pasted_words(demo_store, count):
    with Index(demo_store) as index:
        texts = [line.text for page in index.pages("demo") for line in index.lines("demo", page.name)]
    return list(dict.fromkeys(re.findall("[a-z]{3,}", " ".join(texts).lower())))[:count]


@pytest.mark.parametrize(("form", "joiner"), [("{}", " "), ("{}", " OR "), ("{}*", " ")])
def test_the_work_grows_about_linearly_with_the_words(demo_store, monkeypatch, form, joiner):
    """Work is counted in steps of a condition, each of which costs the logarithm of the query's length."""
    steps, original = Counter(), combination.after_place

    def counted(*given):
        steps[count] += 1
        return original(*given)

    monkeypatch.setattr(combination, "after_place", counted)
    with Index(demo_store) as index:
        for count in (15, 60):
            words = pasted_words(demo_store, count)
            assert len(words) == count
            assert index.search(joiner.join(map(form.format, words)), scope="page")[0].page == "journal-1"
    assert 0 < steps[60] < 16 * steps[15] + 1000


@pytest.mark.parametrize(
    "query", ["the", "th*", '"of the"', "/.{1,12}/", " ".join(f"{letter}*" for letter in "abcdefgh")], ids=str
)
@pytest.mark.parametrize("strategy", ["index", "scan"])
def test_every_kind_of_search_honours_the_deadline(demo_store, query, strategy):
    with Index(demo_store) as index, pytest.raises(QueryError, match="more than 0 seconds"):
        index.search(query, scope="page", strategy=strategy, seconds=0)


@pytest.mark.parametrize("loop", ["chain_of", "_rivals", "_read_chain", "_as_seen", "_extended"])
def test_the_loops_within_one_unit_look_at_the_deadline(demo_store, monkeypatch, loop):
    """One dense page can keep each of them busy for long."""

    def reason_to_stop():
        return "Time is up." if sys._getframe(2).f_code.co_name == loop else ""

    monkeypatch.setattr("kws_index.core.deadline._reason_to_stop", reason_to_stop)
    with Index(demo_store) as index, pytest.raises(QueryError, match="Time is up"):
        index.search('"of the" th* *e', scope="page")


def test_waiting_for_a_core_is_not_the_querys_time():
    with Deadline(0.2).running():
        time.sleep(0.4)  # to the process, that is the same
        check_time()
        with waiting_on_server():
            time.sleep(0.2)
        with pytest.raises(QueryError, match=r"more than 0\.2 seconds"):
            check_time()
    check_time()


def test_searches_at_once_share_the_time_that_the_process_took():
    first, second, started = Deadline(60), Deadline(60), time.process_time()
    with first.running(), second.running():
        while time.process_time() < started + 0.2:
            pass
    assert first.charged == pytest.approx(second.charged, abs=0.02)
    assert first.charged + second.charged == pytest.approx(time.process_time() - started, abs=0.02)
