"""What docs/limits.md allows works, and what it does not is refused before any line is read."""

import pytest

from kws_index import Index, QueryError
from kws_index.store.sqlite.sqlite_store import SqliteStore
from tests.support import write_pages


@pytest.mark.parametrize("scoring", ["posterior", "ctc"])
@pytest.mark.parametrize(
    "query",
    [
        "/.{30}/",
        "a" * 1001,
        "a" * 200 + "~2",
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
    """Past four terms, unlikely conditions are pruned."""
    with Index(demo_store) as index:
        few, many = (
            {hit.page: hit.score for hit in index.search(query, scope="page", min_score=0.01)}
            for query in ("frost magnolia", "frost magnolia (the OR in OR and) -zebra")
        )
    assert many == pytest.approx(few, abs=1e-3) != {}
