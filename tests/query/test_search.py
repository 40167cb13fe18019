"""The query language and its scopes, under each strategy and in each kind of store."""

import itertools

import pytest
from hypothesis import given, strategies as st

from kws_index import Index, InputError, QueryError
from kws_index.query.retrieval import scan
from kws_index.query.syntax.parser import parse_query
from tests.support import FRAME_WIDTH, STORES, scores, write_pages

PAGES = {
    "p2": [
        "the Royal",
        "Society met at Kew",
        "kew gardens and kew palace",
        "gardens of {k.6 n.4}ew",
        "paid £120 for the herba-",
    ],
    "p10": ["rium in 1867", "royal and learned society", "women saw a rhodo¬", "¬dendron, café", "the royal"],
    "p11": ["text:society of d'Orléans", "text:a magno⸗", "text:lia at Richmond", "a woman, hooked", "the end"],
}


@pytest.fixture(scope="module", params=STORES)
def store(request, module_address, tmp_path_factory):
    folder = tmp_path_factory.mktemp("search")
    with Index(module_address(request.param)) as index:
        index.add(write_pages(folder / "letters", PAGES))
        yield index


@pytest.fixture(params=itertools.product(["index", "scan"], ["posterior", "ctc"]), ids="-".join)
def search(request, store):
    strategy, scoring = request.param
    return lambda query, **options: store.search(query, strategy=strategy, scoring=scoring, **options)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("KEW", "p2/l2 p2/l3 p2/l4"),
        ("garden", ""),
        ("kew gardens", "p2/l3 p2/l4"),
        ("kew AND gardens NOT palace", "p2/l4"),
        ("kew -gardens", "p2/l2"),
        ("kew -(gardens palace)", "p2/l2 p2/l4"),
        ("palace OR richmond", "p2/l3 p11/l3"),
        ("(palace OR met) kew", "p2/l2 p2/l3"),
        ("(kew met) OR (paid for)", "p2/l2 p2/l5"),
        ("kew kew", "p2/l3"),
        ('"royal society"', "p2/l1 p10/l5"),
        ("“royal society”", "p2/l1 p10/l5"),
        ('"royal society"~1', "p2/l1 p10/l5"),
        ('"royal society"~2', "p2/l1 p10/l2 p10/l5"),
        ('"society royal"', ""),
        ('"kew gard*"', "p2/l3"),
        ('"the herbarium in"', "p2/l5"),
        ("herbarium", "p2/l5"),
        ("herba OR rium", "p2/l5 p10/l1"),
        ("rhododendron", "p10/l3"),
        ("magnolia", "p11/l2"),
        ("royalsociety", ""),
        ("rhodo*", "p10/l3"),
        ("wom?n", "p10/l3 p11/l4"),
        ("hooker~1", "p11/l4"),
        ("hookers~1", ""),
        ("hookers~2", "p11/l4"),
        (r"/18[67]\d/", "p10/l1"),
        (r"/£\d+/", "p2/l5"),
        ("/^the/", "p2/l1 p10/l5 p11/l5"),
        ("/kew.*palace/", "p2/l3"),
        ("cafe\u0301", "p10/l4"),
        ("d’orleans", "p11/l1"),
    ],
)
def test_query_finds_its_lines(search, query, expected):
    assert set(scores(search(query, min_score=0.3))) == set(expected.split())


@pytest.mark.parametrize(
    ("query", "options", "expected"),
    [
        ("Kew", {"match_case": True}, "p2/l2"),
        ("cafe", {"match_case": True}, ""),
        ("cafe\u0301", {"match_case": True}, "p10/l4"),
        ("gardens kew", {"ordered": True}, "p2/l3 p2/l4"),
        ("palace kew", {"ordered": True}, ""),
        ("kew gardens -met", {"ordered": True}, "p2/l3"),
        ("((met kew) OR (kew and)) palace", {"ordered": True}, "p2/l3"),
        ("royal", {"pages": "p1?"}, "p10/l2 p10/l5"),
        ("herbarium", {"pages": "p2"}, "p2/l5"),
        ("royal gardens", {"scope": "page"}, "p2/l1"),
        ("society -kew", {"scope": "page"}, "p10/l1 p11/l1"),
        ("palace 1867", {"scope": "segment", "merge_segments": False}, "p2/l1 p2/l2 p2/l3"),
        ("1867 palace", {"scope": "segment", "ordered": True}, ""),
        ("herbarium", {"scope": "segment", "segment_lines": 3, "merge_segments": False}, "p2/l4 p2/l5"),
        ("end", {"scope": "segment", "merge_segments": False}, "p10/l5"),
        ("end royal", {"scope": "segment", "segment_lines": 99}, "p2/l1"),
    ],
)
def test_options(search, query, options, expected):
    assert set(scores(search(query, min_score=0.3, **options))) == set(expected.split())


def test_overlapping_segments_with_the_same_spots_are_shown_once(search):
    (hit,) = search("palace 1867", scope="segment")
    assert [(spot.text, spot.page, spot.term) for spot in hit.spots] == [("palace", "p2", 0), ("1867", "p10", 1)]


def test_probabilities_combine(store):
    def score(query):
        return scores(store.search(query, scoring="ctc")).get("p2/l4", 0)

    found = [score(it) for it in ("kew", "gardens -kew", "kew OR new", "kew OR ke*")]
    assert found == pytest.approx([0.6, 0.4, 1, 0.6], abs=1e-3)


def test_a_spot_has_its_box_and_its_groups(search):
    (spot,) = search(r"/£(?<pounds>\d+)/")[0].spots
    assert (spot.text, spot.groups, spot.line_text[slice(*spot.span)]) == ("£120", {"pounds": "120"}, "£120")
    assert spot.box.x == pytest.approx(100 + 2 * FRAME_WIDTH * 5, abs=FRAME_WIDTH)
    assert (spot.box.y, spot.box.width, spot.box.height) == (420, pytest.approx(80, abs=2 * FRAME_WIDTH), 80)


def test_two_occurrences_are_two_spots(search):
    assert [spot.span for spot in search("kew", pages="p2", sort="order")[1].spots] == [(0, 3), (16, 19)]


@pytest.mark.parametrize("query", ["herbarium", "herba*", "/herb.+um/"])
def test_a_broken_word_has_a_box_for_each_half(search, query):
    spots = search(query)[0].spots
    assert [(it.text, it.page, it.line_text[slice(*it.span)], it.continues) for it in spots] == [
        ("herbarium", "p2", "herba", False),
        ("herbarium", "p10", "rium", True),
    ]
    assert spots[0].box.x > 400 > spots[1].box.right


def test_paging_and_reading_order(search):
    whole = search("the OR kew")
    assert [hit for offset in range(0, 9, 3) for hit in search("the OR kew", limit=3, offset=offset)] == whole
    assert list(scores(search("society", sort="order"))) == ["p2/l2", "p10/l2", "p11/l1"]


@pytest.mark.parametrize("scope", ["line", "segment", "page"])
def test_a_scan_does_not_depend_on_where_its_batches_end(index, tmp_path, monkeypatch, scope):
    index.add(write_pages(tmp_path / "long", {f"v{n}{name}": lines for n in range(4) for name, lines in PAGES.items()}))
    queries, options = (["herbarium", '"royal society"', "end kew"], {"strategy": "scan", "scope": scope, "limit": 0})
    whole = list(index.search_many(queries, **options))
    monkeypatch.setattr(scan, "BATCH_LINES", 1)
    assert list(index.search_many(queries, **options)) == whole != [[], [], []]


def test_a_word_too_faint_for_a_posting_is_found(index, tmp_path):
    index.add(write_pages(tmp_path / "faint", {"1": ["the {h.0005 b.9995}erbarium", "other words"]}))
    found = [index.search("herbarium", strategy=strategy) for strategy in ("index", "scan")]
    assert "from an estimate" in index.search("herbarium", explain=True)[0].explanation[-1]
    assert scores(found[0]) == scores(found[1]) == {"1/l1": pytest.approx(0.0044, rel=0.5)}


def test_a_character_that_cannot_be_written_is_named(store):
    assert "'ж' (U+0436)" in store.search("жorn").warnings[0]
    assert not store.search("ÉTÉ").warnings


@pytest.mark.parametrize(
    ("query", "reason", "position"),
    [
        ("kew (gardens", "never closed", 4),
        ("kew)", "closes nothing", 3),
        ("kew OR", "missing", 6),
        ('kew "royal', "never closed", 4),
        ("kew /18", "never closed", 4),
        ("kew /18(/", "never closed", 7),
        ("hooker~9", "from 0 to 2", 0),
        ("kew /a*/", "empty text", 4),
        ("-kew", "only excludes", 0),
        ("kew OR -gardens", "only excludes", 0),
        ("kew ;", "no letter", 4),
    ],
)
def test_a_syntax_error_points_at_its_place(query, reason, position):
    with pytest.raises(QueryError, match=reason) as caught:
        parse_query(query)
    assert str(caught.value).endswith(f"\n  {query}\n  {' ' * position}^")


@given(st.lists(st.sampled_from([*'()"/~-*?:\\[]{}2 ‘’', "kew", " OR ", "NOT ", "\u0301"]), max_size=8).map("".join))
def test_any_query_is_answered_or_raises_our_error(store, query):
    try:
        assert all(0 < hit.score <= 1 for hit in store.search(query, strategy="index"))
    except QueryError as error:
        assert error.reason


def test_a_bad_option_lists_the_good_ones(store):
    with pytest.raises(InputError, match="line, segment, page"):
        store.search("kew", scope="book")


def test_the_plan_counts_what_passed_each_step(index, tmp_path):
    index.add(write_pages(tmp_path / "letters", {"1": ["text:kew kew", "text:kew gardens", "text:new", "text:old"]}))
    assert index.search("kew OR new", strategy="scan", limit=1, offset=1).plan[2:] == [
        "  terms: 2",
        "  places: 4, on the 4 lines read",
        "  units: 3 that may match",
        "order: 2 ranked",
        "hits: 1 shown",
    ]


@pytest.mark.parametrize("query", ["peters", "/peters/", "peters*"])
def test_a_spot_shows_a_joined_word_as_it_is_written(index, tmp_path, query):
    index.add(write_pages(tmp_path / "letters", {"1": ["text:at Peter's house"]}))
    assert [spot.text for spot in index.search(query)[0].spots] == ["Peter's"]


def test_a_faint_word_counts_in_its_order_though_a_better_guess_comes_later(index, tmp_path):
    lines = ["{h.0005 b.9995}erbarium", "at kew", "{h.001 b.999}erbarium"]
    index.add(write_pages(tmp_path / "faint", {"1": lines}))
    in_order, anyhow = (index.search("herbarium kew", scope="page", ordered=it)[0].score for it in (True, False))
    assert anyhow / 4 < in_order < anyhow == pytest.approx(index.search("herbarium")[0].score)
