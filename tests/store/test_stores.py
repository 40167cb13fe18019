"""The contract that every store keeps, checked against a plain reading of the same pages."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from rapidfuzz.distance import Levenshtein

from kws_index import Index, InputError
from kws_index.core.line import odds_code, odds_of
from kws_index.core.stored import StoredPage
from kws_index.core.word_rules import STANDARD
from kws_index.store import features, open_store
from kws_index.store.protocol import Clause, Rank, Reach, Selection, TermQuery, Window
from tests.support import KWS, STORES, kws, write_pages

WORDS = ["the", "and", "in", "house", "palm", "frost", "magnolia", "of", "nowhere", "$"]


@pytest.fixture(scope="module")
def original(demo_store):
    store = open_store(demo_store)
    (collection,) = store.collections()
    lines = list(store.scan(collection))
    pages = [StoredPage(info, [it for it in lines if it.page == info.name]) for info in store.pages(collection)]
    return collection, store.model(collection), pages, lines


@pytest.fixture(scope="module", params=STORES)
def filled(request, module_address, original):
    """Written out of order, with pages that were then replaced or removed."""
    collection, model, pages, _ = original
    store = open_store(module_address(request.param), create=True)
    collection = store.create(collection, model)
    store.write(collection, [renamed(pages[1], "journal-1"), renamed(pages[1], "gone"), pages[3]])
    store.write(collection, [pages[2], pages[0]])
    store.write(collection, [pages[1]])
    store.remove_pages(collection, ["gone"])
    store.flush(collection)
    yield store, store.collections()[0]
    store.close()


def renamed(page, name):
    lines = [replace(it, page=name, number=n, page_lines=2 * len(page.lines)) for n, it in enumerate(page.lines * 2)]
    return StoredPage(replace(page.info, name=name, lines=len(lines)), lines)


def contents(lines):
    return [(it.key, it.page_lines, it.id, it.packed_reading, it.packed_matrix) for it in lines]


def codes_by_line(pages):
    return {
        line.key: {name: odds_code(np.array([value])) for name, value in found.items()}
        for page in pages
        for line, (found, _) in zip(page.lines, features.page_features(page.lines, STANDARD), strict=True)
    }


def test_what_was_written_comes_back_in_reading_order(filled, original):
    (store, collection), (described, model, pages, lines) = filled, original
    assert (collection, store.model(collection)) == (described, model)
    assert (collection.pages, collection.lines, collection.postings) == (4, 52, described.postings)
    assert store.pages(collection) == [page.info for page in pages]
    assert store.pages(collection, ["journal-3", "gone", "journal-1"]) == [pages[0].info, pages[2].info]
    assert contents(store.scan(collection)) == contents(lines)
    assert contents(store.scan(collection, *store.pages(collection)[1:3])) == contents(lines[13:39])
    assert store.size() > sum(len(line.packed_matrix) for line in lines) or store.address.startswith("http")


clauses = st.builds(Clause, st.lists(st.sampled_from(WORDS), min_size=1, max_size=2).map(tuple), st.sampled_from(Reach))


@settings(max_examples=80)
@given(
    st.sampled_from(Rank),
    st.lists(clauses, min_size=1, max_size=3),
    st.integers(1, 30),
    st.sampled_from([None, "*-2", "journal-?", "[j]*"]),
)
def test_select_against_a_plain_ranking(filled, original, rank, wanted, limit, pattern):
    if rank is not Rank.ALL:
        wanted = [replace(clause, reach=Reach.LINE) for clause in wanted[: 1 if rank is Rank.ODDS else None]]
    codes, weigh, expected = codes_by_line(original[2]), odds_of if rank is Rank.ODDS else features.strength, []
    for page, number in codes:
        reaches = {Reach.LINE: 1, Reach.NEAR: 6, Reach.PAGE: 0 if number else 99}
        weights = []
        for clause in wanted:
            lines = [codes.get((page, number + step), {}) for step in range(reaches[clause.reach])]
            found = [line[name] for line in lines for name in clause.features if name in line]
            counted = [code for code in found if clause.reach is not Reach.NEAR or features.is_near(code)]
            weights.append(max((weigh(code)[0] for code in counted), default=0))
        if (any if rank is Rank.ANY else all)(weights) and {"*-2": page == "journal-2", "[j]*": False}.get(
            pattern, True
        ):
            expected.append(((page, number), sum(weights)))
    store, collection = filled
    (found,) = store.select(collection, [Selection(rank, tuple(wanted), limit)], pattern)
    assert [(it.line.key, pytest.approx(it.weight, rel=1e-6)) for it in found] == sorted(
        expected, key=lambda it: -it[1]
    )[:limit]


def test_words_in_a_row_against_the_lines_text(filled, original):
    store, collection = filled
    sure = {
        line.key: [slot[0].word for slot in line.reading.network.by_slot if sum(it.probability for it in slot) >= 0.5]
        for line in original[3]
    }
    for key, words in sure.items():
        for first, gap in [(0, 0), (1, 2), (2, 1)] if len(words) > 4 else ():
            pair = words[first], words[first + 1 + gap]
            wanted = [(Clause(pair[:1], slots=(0,)), Clause(pair[1:], slots=slots)) for slots in ((1 + gap,), (9,))]
            right, wrong = store.select(collection, [Selection(Rank.ALL, clauses, 60) for clauses in wanted])
            assert key in [found.line.key for found in right]
            assert key not in [found.line.key for found in wrong] or len(words) > 9 or words.count(pair[1]) > 1


@pytest.mark.parametrize(
    ("query", "accepts"),
    [
        (TermQuery("ma(.){0,}", "ma"), lambda word: word.startswith("ma")),
        (TermQuery("(.){1,}(ed|[sy])"), lambda word: word[1:].endswith(("ed", "s", "y"))),
        (TermQuery("(.){0,}ed", suffix="ed"), lambda word: word.endswith("ed")),
        (TermQuery("(.){1,}ard(.){0,}", inside="ard"), lambda word: "ard" in word[1:]),
        (TermQuery("[^a]{2}", inside=""), lambda word: len(word) == 2 and "a" not in word),
        (TermQuery(word="rododendrons", distance=2), lambda word: Levenshtein.distance(word, "rododendrons") <= 2),
        (TermQuery(word="tho", distance=1), lambda word: Levenshtein.distance(word, "tho") <= 1),
        (TermQuery(word="plant", distance=2), lambda word: Levenshtein.distance(word, "plant") <= 2),
        (TermQuery(word="of", distance=2), lambda word: Levenshtein.distance(word, "of") <= 2),
    ],
)
def test_terms_against_a_plain_count(filled, original, query, accepts):
    likely = [
        name
        for line in codes_by_line(original[2]).values()
        for name, code in line.items()
        if code >= features.DICTIONARY_CODE
    ]
    counts = {name: likely.count(name) for name in likely if name.isalnum() and accepts(name)}
    store, collection = filled
    assert (
        list(store.terms(collection, [query], 20)[0].items())
        == sorted(counts.items(), key=lambda it: (-it[1], it[0]))[:20]
    )


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 51), st.integers(0, 20), st.integers(0, 20)), min_size=1, max_size=4))
def test_windows_reach_into_neighbouring_pages(filled, original, wanted):
    (store, collection), lines = filled, original[3]
    windows = [Window.around(lines[n], -before, after) for n, before, after in wanted]
    expected = [contents(lines[max(0, n - before) : n + after + 1]) for n, before, after in wanted]
    assert list(map(contents, store.windows(collection, windows))) == expected


@pytest.mark.parametrize("kind", STORES)
def test_a_staged_build_is_hidden_until_published_and_can_be_resumed(new_address, original, kind):
    described, model, pages, _ = original
    store, other = open_store(new_address(kind), create=True), replace(described, model_digest="other")
    store.write(live := store.create(described, model), pages[:1])
    store.flush(live)
    assert store.create(other, b"late") == described
    store.write(store.stage(other, b"new"), pages[1:3])
    staged = store.stage(other, b"new")
    assert (len(store.pages(staged)), [it.pages for it in store.collections()]) == (2, [1])
    store.flush(staged)
    store.publish(staged)
    assert [(it.pages, store.model(it)) for it in store.collections()] == [(2, b"new")]
    store.remove(store.collections()[0])
    assert store.collections() == []


@pytest.mark.parametrize("kind", STORES)
def test_two_indexers_at_once(new_address, tmp_path, kind):
    address = new_address(kind)
    folders = [write_pages(tmp_path / name, {f"{name}{n}": [f"kew {name}"] * 20 for n in range(30)}) for name in "ab"]
    runs = [subprocess.Popen([*KWS, "index", it, "--collection", "both", "--store", address]) for it in folders]
    assert [run.wait() for run in runs] == [0, 0]
    with Index(address) as index:
        assert [(it.name, it.pages) for it in index.collections()] == [("both", 60)]
        assert len(index.search("kew", limit=0, strategy="index", spots=False)) == 1200


@pytest.mark.parametrize("kind", STORES)
def test_paging_past_ten_thousand_hits(new_address, tmp_path, kind):
    with Index(new_address(kind)) as index:
        index.add(write_pages(tmp_path / "many", {str(n): ["text:kew"] * 1030 for n in range(1, 11)}))
        for strategy in ("index", "scan"):
            hits = index.search("kew", offset=10_295, strategy=strategy)
            assert [(hit.page, hit.line) for hit in hits] == [("10", f"l{n}") for n in range(1026, 1031)]


def test_a_copy_goes_there_and_back(new_address, demo_store, tmp_path):
    there, back = new_address("elasticsearch"), new_address("sqlite")
    assert [kws("copy", *pair).status for pair in ((demo_store, there), (there, back), (there, back))] == [0, 0, 0]
    queries = ["herbarium", "ma*", '"palm house"', "frost OR orchids", r"/18\d\d/", "hosue~2", "zebra"]
    for options in (
        {"strategy": "index", "rescore": 10},
        {"strategy": "scan"},
        {"scope": "segment", "strategy": "index"},
    ):
        first, *copies = (list(Index(it).search_many(queries, **options)) for it in (demo_store, there, back))
        assert copies == [first, first]
    Index(back).remove("demo", ["journal-2"])
    with pytest.raises(InputError, match="--replace"):
        Index(there).copy_to(Index(back))
    assert kws("copy", there, back, "--replace").status == 0
    assert Index(back).collections() == Index(demo_store).collections()
