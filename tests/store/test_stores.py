"""The contract that every store keeps, checked against a plain reading of the same pages."""

import subprocess
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from rapidfuzz.distance import Levenshtein

from kws_index import Index, InputError
from kws_index.core.line import odds_code, odds_of
from kws_index.core.stored import StoredPage
from kws_index.core.word_rules import STANDARD
from kws_index.store import features, open_store
from kws_index.store.protocol import Clause, Conjunction, Neighbours, Reach, Selection, TermQuery, Window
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


some_words = st.lists(st.sampled_from(WORDS), min_size=1, max_size=2).map(tuple)
page_patterns = st.sampled_from([None, "*-2", "journal-?", "[j]*"])


def is_chosen(page, pattern):
    return {"*-2": page == "journal-2", "[j]*": False}.get(pattern, True)


def listed(ranking):
    keys = [line.key for line in ranking.lines(slice(None))]
    assert [(window.page, window.first) for window in ranking.windows()] == keys
    return [(key, pytest.approx(weight, rel=1e-6)) for key, weight in zip(keys, ranking.weights, strict=True)]


@settings(max_examples=50)
@given(some_words, st.just(()) | some_words, st.sampled_from([0, 0.3, 0.99]), st.integers(1, 30), page_patterns)
def test_a_selection_against_a_plain_ranking(filled, original, wanted, unless, least, limit, pattern):
    expected = []
    for key, codes in codes_by_line(original[2]).items():
        best = max((codes[name][0] for name in wanted if name in codes), default=0)
        if best >= odds_code(np.array(least)) and codes.keys().isdisjoint(unless) and is_chosen(key[0], pattern):
            expected.append((key, odds_of(np.array(best))))
    store, collection = filled
    (found,) = store.select(collection, [Selection(wanted, limit, least, unless)], pattern)
    assert listed(found) == sorted(expected, key=lambda it: -it[1])[:limit]
    assert found.is_whole == (len(expected) <= limit) or len(expected) == limit


@settings(max_examples=50)
@given(
    st.lists(st.builds(Clause, some_words, st.sampled_from(Reach)), min_size=1, max_size=3),
    st.integers(1, 30),
    page_patterns,
)
def test_a_conjunction_against_a_plain_ranking(filled, original, wanted, limit, pattern):
    codes, expected = codes_by_line(original[2]), []
    for page, number in codes:
        reaches = {Reach.LINE: 1, Reach.NEAR: 6, Reach.PAGE: 0 if number else 99}
        weights = []
        for clause in wanted:
            lines = [codes.get((page, number + step), {}) for step in range(reaches[clause.reach])]
            found = [line[name] for line in lines for name in clause.features if name in line]
            counted = [code for code in found if clause.reach is not Reach.NEAR or features.is_near(code)]
            weights.append(max((features.strength(code)[0] for code in counted), default=0))
        if all(weights) and is_chosen(page, pattern):
            expected.append(((page, number), sum(weights)))
    store, collection = filled
    (found,) = store.select(collection, [Conjunction(tuple(wanted), limit)], pattern)
    assert listed(found) == sorted(expected, key=lambda it: -it[1])[:limit]


def test_a_join_keeps_all_neighbours_in_the_text_and_few_others(filled, original):
    """The last word of a line or a page is the neighbour of the next one's first."""
    store, collection = filled
    text = [
        (line.key, slot[0].word)
        for line in original[3]
        for slot in line.reading.network.by_slot
        if sum(word.probability for word in slot) >= 0.5
    ]

    def joined(word, before=(), after=()):
        (found,) = store.select(collection, [Selection((word,), 60, neighbours=Neighbours(before, after, 0))])
        return [line.key for line in found.lines(slice(None))]

    pairs = list(pairwise(text))
    at_ends = [pair for pair in pairs if pair[0][0] != pair[1][0]]
    for (first_line, first), (second_line, second) in at_ends + pairs[::12]:
        assert first_line in joined(first, after=(second,))
        assert second_line in joined(second, before=(first,))
    apart = [(text[place], text[place + 4][1]) for place in range(0, len(text) - 4, 10)]
    assert sum(line in joined(word, after=(other,)) for (line, word), other in apart) < 0.2 * len(apart)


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
