"""The index finds what a scan finds, or says that it may not have."""

import itertools
import math
import random
import re
import shutil
import zlib
from contextlib import closing

import pytest

from kws_index import Index, StoreError, read_queries
from kws_index.query.retrieval import candidates
from kws_index.store import open_store
from kws_index.store.sqlite import catalogue
from tests.query.oracle import Text, random_pages, random_query, written
from tests.support import STORES, scores, shared, write_pages

PAGES = random_pages(random.Random(0), 150)
INDEX_ALONE = {"strategy": "index", "rescore": 2}  # so small that no scan takes over
SLACK = 1e-4  # a line that the index reads alone may lack a faint broken word that a scan sees


def text_pages(folder, pages):
    write_pages(folder, {name: [f"text:{line}" for line in lines] for name, lines in pages.items()})
    return folder


def names(hits):
    return [(hit.page, hit.line) for hit in hits]


def pages_for(address):
    """A server takes a search for each step over a page's edge, so it gets fewer of these short pages."""
    return dict(itertools.islice(PAGES.items(), 75)) if address.startswith("http") else PAGES


@pytest.fixture(scope="module", params=STORES)
def texts(request, module_address, tmp_path_factory):
    with Index(address := module_address(request.param)) as index:
        index.add(text_pages(tmp_path_factory.mktemp("texts"), pages_for(address)))
        yield index


@pytest.mark.parametrize("seed", range(3))
def test_generated_queries_against_the_oracle(texts, seed):
    chance, text, answered = random.Random(seed), Text(pages_for(texts.address)), 0
    count = 20 if texts.address.startswith("http") else 40
    for _ in range(count):
        query = random_query(chance)
        meaning = {
            "scope": chance.choice(["line", "line", "segment", "page"]),
            "segment_lines": chance.choice([2, 6, 9]),
            "ordered": chance.random() < 0.3,
            "pages": chance.choice([None, None, "p1*", "p?7", "*3"]),
        }
        limit, offset, sort = (
            chance.choice([0, 1, 3, 20]),
            chance.choice([0, 0, 2]),
            chance.choice(["score", "score", "order"]),
        )
        expected = text.search(query, **meaning)[offset:][: limit or None]
        answered += bool(expected)
        for how in (INDEX_ALONE, chance.choice([{"strategy": "scan"}, {"scoring": "ctc"}, {"rescore": 0}])):
            hits = texts.search(
                written(query), limit=limit, offset=offset, sort=sort, merge_segments=False, **meaning, **how
            )
            assert (names(hits), hits.warnings) == (expected, []), (written(query), meaning, limit, offset, sort, how)
            assert [hit for hit in hits if hit.score != 1 or not hit.spots] == [], (written(query), meaning, how)
            assert how is not INDEX_ALONE or "scan" not in "".join(hits.plan)
    assert answered > 0.4 * count


def test_merged_segments_are_those_of_a_scan(texts):
    chance = random.Random(0)
    for _ in range(20):
        query, options = written(random_query(chance, depth=1)), {"scope": "segment", "limit": chance.choice([2, 10])}
        assert texts.search(query, **options, **INDEX_ALONE) == texts.search(query, **options, strategy="scan"), query


@pytest.mark.parametrize(
    ("pages", "query", "options", "expected"),
    [
        *(({"p1": ["Gar-", "dens"]}, query, {}, ["p1/l1"]) for query in ("garden*", "gardens~1", "/gardens?/")),
        ({"p1": ["Gar-"], "p2": ["dens"]}, "garden*", {}, ["p1/l1"]),
        ({"p1": ["Gar-", "de-", "ns"]}, "gardens", {}, ["p1/l1"]),
        ({"p1": ["Gar-", "dens"] * 30}, "gardens", {"limit": 0}, [f"p1/l{n}" for n in range(1, 60, 2)]),
        ({"p1": ["alpha", "and", "omega"]}, '"alpha omega"~1', {}, ["p1/l1"]),
        ({"p1": ["one"], "p2": ["kew"]}, "kew", {"scope": "segment", "pages": "p1"}, ["p1/l1"]),
        ({"p1": ["z" * 120]}, "zzz*", {}, ["p1/l1"]),
        ({"p1": ["z" * 900]}, "z" * 900, {}, ["p1/l1"]),
        ({"p1": ["royal and ancient botanic", "and other gardens"]}, '"royal botanic gardens"~10', {}, ["p1/l1"]),
        ({"p1": ["the cat", "The cat, the dog"]}, "The the", {}, ["p1/l2"]),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_hard_cases(any_index, tmp_path, pages, query, options, expected):
    any_index.add(text_pages(tmp_path / "letters", pages | {"q": ["other words"] * 200}))
    for how in (INDEX_ALONE, {"strategy": "scan", "scoring": "ctc"}):
        hits = any_index.search(query, **options, **how)
        assert (list(scores(hits)), hits.warnings) == (expected, [])


@pytest.mark.parametrize("kind", STORES)
def test_two_words_with_one_checksum(new_address, tmp_path, kind):
    assert zlib.crc32(b"plumless") == zlib.crc32(b"buckeroo")
    lines = ["plumless buckeroo"] * 3 + ["buckeroo"] * 30 + ["plumless"] * 30 + ["other words"] * 100
    with Index(new_address(kind)) as index:
        index.add(text_pages(tmp_path / "letters", {"p1": lines}))
        for query, limit in itertools.product(["plumless", "buckeroo", "plumless buckeroo"], [1, 4, 20, 0]):
            found, scanned = (index.search(query, limit=limit, **how) for how in (INDEX_ALONE, {"strategy": "scan"}))
            assert (found, found.warnings) == (scanned, []), (query, limit)


def test_giving_up_is_said(texts, monkeypatch):
    monkeypatch.setattr(candidates, "MOST_LINES_READ", 5)
    assert "stopped after" in texts.search("the -the", limit=1, **INDEX_ALONE).warnings[0]


def test_the_last_round_of_reading_stops_near_the_limit(index, tmp_path, monkeypatch):
    monkeypatch.setattr(candidates, "MOST_LINES_READ", 150)
    index.add(text_pages(tmp_path / "letters", {"p1": ["the other words"] * 1000}))
    hits = index.search("the -words", limit=2, **INDEX_ALONE)
    assert 150 < int(re.search(r"stopped after (\d+) lines", hits.warnings[0])[1]) < 200


def missed(found, scanned, least):
    """A hit that was left out for one as good does not count."""
    last = found[-1].score if len(found) == len(scanned) > 0 else 0
    return [
        hit for hit in scanned if hit.score >= max(least, last + SLACK) and (hit.page, hit.line) not in names(found)
    ]


@pytest.mark.parametrize("scope", ["line", "segment"])
def test_on_real_matrices_the_index_alone_keeps_the_contract(real_store, scope):
    rows = shared("collections/hooker/task", f"{scope}-queries.txt").read_text().splitlines()
    queries = [row.split("\t")[1] for row in random.Random(0).sample(rows, 120)]
    options = {"scope": scope, "min_score": 0.1, "spots": False, "merge_segments": False}
    with Index(real_store("hooker")) as index:
        scanned = list(index.search_many(queries, strategy="scan", **options))
        found = list(index.search_many(queries, strategy="index", rescore=40, **options))
    pairs = list(zip(found, scanned, strict=True))
    assert [missed(ours, all_, 0.5) for ours, all_ in pairs if not ours.warnings and missed(ours, all_, 0.5)] == []
    assert sum(len(missed(ours, all_, 0.1)) for ours, all_ in pairs) <= 0.02 * sum(map(len, scanned))
    assert sum(bool(ours.warnings) for ours in found) < len(queries) / 2


@pytest.mark.parametrize("limit", [3, 20, 150])
def test_the_index_and_a_scan_agree_on_hard_words(real_store, limit):
    """On hooker these have several places on a line, a joined form, or a line that is pruned hard."""
    words = ["a", "i", "s", "of", "to", "its", "cork", "days", "looks", "says", "estimates", "collection", "them"]
    queries = [*words, "cork OR its", "to -the", '"correspondence from"']
    options = {"limit": limit, "min_score": 0.5, "spots": False}
    with Index(real_store("hooker")) as index:
        found, scanned = (index.search_many(queries, **options, **how) for how in (INDEX_ALONE, {"strategy": "scan"}))
        for query, ours, all_ in zip(queries, found, scanned, strict=True):
            assert "scan" not in "".join(ours.plan)
            assert [hit.score for hit in ours] == pytest.approx([hit.score for hit in all_], abs=SLACK), query


@pytest.fixture(scope="module")
def transcript(real_store):
    """In recognised text, a short word has a faint place on most lines."""
    with Index(real_store("bronod", "recognised")) as index:
        yield index


@pytest.mark.parametrize("limit", [5, 0])
@pytest.mark.parametrize("scope", ["line", "segment", "page"])
def test_a_score_does_not_depend_on_the_lines_that_are_read_with_it(transcript, scope, limit):
    queries = ["par -du", "(jean OR marie) -de", "mariage -à", "françois -duc", "er", "l"]
    options = {"scope": scope, "limit": limit, "min_score": 0.5, "spots": False, "merge_segments": False}
    found, scanned = (transcript.search_many(queries, **options, **how) for how in (INDEX_ALONE, {"strategy": "scan"}))
    pairs = [(ours, all_) for ours, all_ in zip(found, scanned, strict=True) if not ours.warnings]
    assert len(pairs) >= 4
    for ours, all_ in pairs:
        assert [hit.score for hit in ours] == pytest.approx([hit.score for hit in all_], abs=SLACK), ours.plan


@pytest.mark.parametrize("word", ["de", "à"])
def test_a_word_that_is_not_there_adds_nothing_to_another(real_store, word):
    with Index(real_store("bronod")) as index:
        alone, either = (scores(index.search(it, limit=0, strategy="scan")) for it in (word, f"{word} OR zyzzyva"))
    differences = [abs(either[line] - score) for line, score in alone.items() if score > 0.3]
    assert max(differences) < SLACK


def test_a_word_has_one_posting_at_one_place(real_store):
    with closing(open_store(real_store("bronod"))) as store:
        networks = [line.reading.network for line in store.scan(store.collections()[0])]
    places = [list(zip(it.words, it.starts, it.ends, strict=True)) for it in networks]
    assert sum(len(own) - len(set(own)) for own in places) == 0


@pytest.mark.parametrize("kind", STORES)
@pytest.mark.parametrize("query", ["kew", "kew OR the"])
def test_doubtful_places_do_not_add_up_to_more_than_their_lines_posting(new_address, tmp_path, kind, query):
    """The line with five would else overtake lines whose postings come before its own."""
    pages = {"five": [" ".join(["{k.1 n.9}ew"] * 5)], "one": [f"{{k.{n} n.{100 - n}}}ew" for n in range(50, 90)]}
    (tmp_path / "text.txt").write_text("kew new the other words " * 100)
    with Index(new_address(kind)) as index:
        pages["rest"] = ["other words"] * 100
        index.add(write_pages(tmp_path / "letters", pages), lm_text=tmp_path / "text.txt")
        ranked = index.search(query, strategy="scan", limit=0, explain=True)
        place = [hit.page for hit in ranked].index("five")
        assert ranked[place].score == pytest.approx(1 - math.prod(1 - spot.probability for spot in ranked[place].spots))
        assert 0 < place < len(ranked) - 1
        for limit in range(1, place + 2):
            assert names(index.search(query, limit=limit, **INDEX_ALONE)) == names(ranked[:limit])


@pytest.mark.parametrize("rescore", [10, 100])
def test_a_word_at_the_start_of_a_line(real_store, rescore):
    with Index(real_store("hooker")) as index:
        found, scanned = (index.search("/^the/", strategy=it, rescore=rescore) for it in ("index", "scan"))
    assert (len(found), missed(found, scanned, 0.5)) == (20, [])


def test_a_broken_word_among_many_lines(real_store, tmp_path):
    with Index(shutil.copy(real_store("washington"), tmp_path / "copy.db")) as index:
        index.add(text_pages(tmp_path / "more", {"z": ["other words"] * 400}), collection="washington")
        best = index.search("acquainted", strategy="scan")[0]
        assert ([spot.continues for spot in best.spots], best.score > 0.5) == ([False, True], True)
        for how in ({}, {"strategy": "index", "rescore": 9}):
            assert index.search("acquainted", **how)[0] == best


@pytest.mark.parametrize("kind", STORES)
def test_a_pattern_with_enough_sure_hits_is_answered_from_postings(new_address, tmp_path, kind):
    lines = ["the nation met", "a st{a.6 o.4}tion", "no{t.7 s.3}ion", "nations", "other words", "nation station"]
    with Index(new_address(kind)) as index:
        index.add(write_pages(tmp_path / "letters", {f"p{number}": lines for number in range(20)}))
        for query, limit, is_sure in (
            ("*tion", 20, True),
            ("/n[a-z]+n/", 20, True),
            ("*tion", 70, False),
            ("/^nation/", 5, True),
        ):
            found, scanned = (index.search(query, limit=limit, **how) for how in (INDEX_ALONE, {"strategy": "scan"}))
            assert (found.warnings, "sketches" not in "".join(found.plan)) == ([], is_sure), query
            assert [hit.score for hit in found] == pytest.approx([hit.score for hit in scanned], abs=SLACK)
            spots = {(hit.line, hit.spots[0].text, hit.spots[0].box) for hit in index.search(query, limit=0)}
            assert {(hit.line, hit.spots[0].text, hit.spots[0].box) for hit in found} <= spots


def test_only_true_text_is_certain_however_often_a_word_is_read(index, tmp_path):
    pages = {"a": ["the end"], "b": ["the the the the"] * 30, "c": ["text:the end"]}
    index.add(write_pages(tmp_path / "letters", pages))
    assert [(hit.page, hit.score == 1) for hit in index.search("the", scope="page")] == [
        ("c", True),
        ("a", False),
        ("b", False),
    ]


def test_more_spellings_than_one_request_can_hold_are_not_lost_silently(index, tmp_path):
    index.add(text_pages(tmp_path / "letters", {"p1": ["zddd", *["other words"] * 200]}))
    query = "/" + "|".join(f"{letter}[abcd][abcd][abcd]" for letter in "lmnopqrstuvwxyz") + "/"
    assert len(index.search(query)) == 1
    assert "may be missing" in index.search(query, **INDEX_ALONE).warnings[0]


def test_a_broad_pattern_does_not_read_all_its_equal_hits(index, tmp_path):
    """It has more spellings than the dictionary lists."""
    words = ["con" + "".join(letters) for letters in itertools.permutations("abdefghi", 3)]
    index.add(write_pages(tmp_path / "letters", {"1": words}))
    found, scanned = (index.search("con*", strategy=strategy, limit=5) for strategy in ("index", "scan"))
    assert [(hit.line, hit.score) for hit in found] == [(hit.line, hit.score) for hit in scanned]
    assert "  con* expands to 300 words, the commonest only" in found.plan
    assert any("on the 6 lines read" in step for step in found.plan)


@pytest.mark.parametrize("source", [("hooker",), ("bronod", "recognised")], ids=" ".join)
def test_a_posting_is_the_score_that_a_scan_gives_its_line(real_store, source):
    queries = list(read_queries(shared("collections", source[0], "task/line-queries.txt")).values())
    words = [*random.Random(0).sample(queries, 150), "a", "de", "in", "the", "to"]
    with Index(real_store(*source)) as index:
        found, scanned = (
            index.search_many(words, limit=0, min_score=0.5, **how) for how in (INDEX_ALONE, {"strategy": "scan"})
        )
        pairs = [
            (word, ours, all_) for word, ours, all_ in zip(words, found, scanned, strict=True) if not ours.warnings
        ]
        assert len(pairs) > 140
        for word, ours, all_ in pairs:
            assert "ranked by weight alone" in "".join(ours.plan)
            assert scores(ours) == pytest.approx(scores(all_), abs=SLACK), word
            assert {(hit.line, spot.box) for hit in ours for spot in hit.spots} == {
                (hit.line, spot.box) for hit in all_ for spot in hit.spots
            }


def test_a_long_list_is_counted_and_ordered_without_its_lines(index, tmp_path, monkeypatch):
    pages = {f"p{page}": [f"{{k.{99 - (line * page) % 40} n.01}}ew" for line in range(60)] for page in range(25)}
    index.add(write_pages(tmp_path / "letters", pages | {"p3": [*pages["p3"], "ke-"], "p4": ["w", *pages["p4"]]}))
    scanned, read, lines = index.search("kew", strategy="scan", limit=0, min_score=0.5), [], catalogue._lines
    monkeypatch.setattr(
        catalogue, "_lines", lambda connection, keys, *rest: read.extend(keys) or lines(connection, keys, *rest)
    )
    listed = index.shortlist("kew", limit=0, min_score=0.5, **INDEX_ALONE)
    assert listed.count() == len(scanned) == 1501
    assert listed.count(scanned[700].score) == sum(hit.score >= scanned[700].score for hit in scanned)
    assert listed.scores == [(hit.collection, hit.page, pytest.approx(hit.score)) for hit in scanned]
    assert listed.show(offset=1200, limit=5) == scanned[1200:1205]
    assert len(read) < 30
    assert names(listed.hits) == names(scanned)


def test_a_long_list_says_if_its_pages_have_changed(index, tmp_path):
    pages = {f"p{page}": ["text:alpha"] * 100 for page in range(12)}
    index.add(write_pages(tmp_path / "letters", pages))
    short, long = (index.shortlist("alpha", limit=limit, **INDEX_ALONE) for limit in (1000, 0))
    index.add(write_pages(tmp_path / "letters", {"p0": ["text:beta"] * 100}))
    assert [hit.text for hit in short.show(limit=2) + long.show(offset=100, limit=2)] == ["alpha"] * 4
    for read in (lambda: long.hits, long.show):
        with pytest.raises(StoreError, match="Search again"):
            read()


def test_a_word_that_is_broken_over_very_many_empty_lines_is_shown(index, tmp_path):
    index.add(text_pages(tmp_path / "letters", {"p1": ["the far-", *[" "] * 520, "mer went"]}))
    assert [[spot.text for spot in hit.spots] for hit in index.search("farmer", **INDEX_ALONE)] == [["farmer"] * 2]


def test_true_text_is_searched_for_all_spellings_of_a_broad_pattern(any_index, tmp_path):
    words = ["zo" + "".join(letters) for letters in itertools.product("abcdefgh", repeat=3)]
    any_index.add(text_pages(tmp_path / "letters", {"p1": words[::-1], "p2": words[:300]}))
    for query, limit in itertools.product(("zo*", "zo* -zohhh", "/zo[a-z]+/"), (5, 0)):
        found, scanned = (any_index.search(query, limit=limit, **how) for how in (INDEX_ALONE, {"strategy": "scan"}))
        assert (found, found.warnings) == (scanned, []), (query, limit)
