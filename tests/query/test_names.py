"""Words that have no posting are found by their sketches, in both stores, through every change of the pages."""

import random
import re
from contextlib import closing

import pytest

from kws_index import Index, read_queries
from kws_index.evaluation.runs import read_ids
from kws_index.query.retrieval import readers
from kws_index.store import open_store
from kws_index.store.sqlite import sketch_blocks
from tests.query.test_contract import missed, names
from tests.support import STORES, shared, write_pages

BY_SKETCHES = {"strategy": "index", "rescore": 2, "min_score": 0.1}
FAINT = "Mr Bor{d.97 l.03}entown came"
"""The name that is asked for has no posting here."""
NAME, FILLER = "Borlentown", ["the other words", "and some more of them"] * 30


def index_with(index, tmp_path, pages, **settings):
    (tmp_path / "text.txt").write_text("the other words and some more of them Mr came to Bordentown " * 50)
    index.add(write_pages(tmp_path / "letters", pages), lm_text=tmp_path / "text.txt", **settings)


def found(index, query=NAME, **settings):
    hits = index.search(query, **BY_SKETCHES | settings)
    assert (hits.warnings, "scan" in "".join(hits.plan)) == ([], False)
    assert hits == index.search(query, **BY_SKETCHES | settings | {"strategy": "scan"})
    return names(hits)


def test_sketches_follow_every_update_and_removal(any_index, tmp_path):
    index_with(any_index, tmp_path, {"p1": [*FILLER, FAINT], "p2": FILLER, "p3": [FAINT, *FILLER]})
    with closing(open_store(any_index.address)) as store:
        assert not any(NAME.lower() in line.listing.words for line in store.scan(store.collections()[0]))
    assert found(any_index) == [("p1", "l61"), ("p3", "l1")]
    index_with(any_index, tmp_path, {"p1": FILLER, "p2": ["one", FAINT, *FILLER], "p4": [FAINT]})
    assert found(any_index) == [("p2", "l2"), ("p3", "l1"), ("p4", "l1")]
    assert found(any_index, pages="p3") == [("p3", "l1")]
    any_index.remove("letters", ["p3"])
    assert found(any_index) == [("p2", "l2"), ("p4", "l1")]
    corrections = any_index.corrections(tmp_path / "corrected")
    corrections.save("letters", "p2", "l2", "Mr Smith came")
    assert found(any_index) == [("p4", "l1")]
    corrections.undo("letters", "p2", "l2")
    assert (found(any_index), any_index.check()) == ([("p2", "l2"), ("p4", "l1")], [])


@pytest.mark.parametrize(
    ("query", "lines"),
    [
        ("Borlent*", [FAINT]),
        ("Borle?town", [FAINT]),
        ('"Mr Borlentown"', [FAINT]),
        ("came Borlentown", [FAINT]),
        ("Borlentown OR Zebulon", [FAINT]),
        (NAME, ["Mr Bor{d.9995 l.0005}en-", "town came"]),
    ],
)
def test_other_terms_are_found_so_too(index, tmp_path, query, lines):
    index_with(index, tmp_path, {"p1": FILLER, "p2": [*lines, *FILLER]})
    assert found(index, query, min_score=0.02) == [("p2", "l1")]


def test_an_alphabet_with_more_letters_than_codes(index, tmp_path):
    syllables = [chr(code) for code in range(0x1401, 0x1661)]
    chance = random.Random(0)
    filler = [" ".join("".join(chance.sample(syllables, 5)) for _ in range(3)) for _ in range(150)]
    first, second, *rest = syllables[-9:]
    write_pages(
        tmp_path / "letters",
        {"p1": [*filler, f"{{{first}.995 {second}.005}}{''.join(rest)}"]},
        "".join(syllables) + " ",
    )
    index.add(tmp_path / "letters")
    assert found(index, second + "".join(rest)) == [("p1", "l151")]


def test_the_cap_on_candidates_is_said(index, tmp_path, monkeypatch):
    index_with(index, tmp_path, {"p1": [*FILLER, *[FAINT] * 70]})
    hits = index.shortlist(NAME, **BY_SKETCHES, limit=100)
    assert (hits.count(), hits.whole_from > 0.5) == (readers._CAP * BY_SKETCHES["rescore"], True)
    assert "--rescore" in hits.warnings[0]
    monkeypatch.setattr(readers, "_CAP", 100)
    assert len(found(index, limit=100)) == 70


def test_only_so_many_sketches_stay_in_memory(index, tmp_path, monkeypatch):
    monkeypatch.setattr(sketch_blocks, "BLOCK_COLUMNS", 1000)
    monkeypatch.setattr(sketch_blocks, "CACHE_BYTES", 40_000)
    index_with(index, tmp_path, {f"p{number}": [FAINT, *FILLER] for number in range(12)})
    reads, read = [], sketch_blocks._read_data
    monkeypatch.setattr(
        sketch_blocks, "_read_data", lambda connection, row: reads[-1].append(row) or read(connection, row)
    )
    for _ in range(3):
        reads.append([])
        assert len(found(index)) == 12
    assert reads[0] == reads[1]
    assert (
        0
        < sum(row.columns for row in set(reads[1]) - set(reads[2])) * 10
        <= 40_000
        < sum(row.columns for row in reads[2]) * 10
    )


def test_copies_of_a_servers_sketches_are_fetched_again_when_damaged(new_address, tmp_path, monkeypatch):
    monkeypatch.setenv("KWS_CACHE", str(tmp_path / "cache"))
    with Index(address := new_address("elasticsearch")) as index:
        index_with(index, tmp_path, {"p1": [*FILLER, FAINT], "p2": FILLER})
        assert found(index) == [("p1", "l61")]
    copies = [path for path in (tmp_path / "cache" / "sketches").rglob("*") if path.is_file()]
    contents = [path.read_bytes() for path in copies]
    for path, data in zip(copies, contents, strict=True):
        path.unlink()
        path.write_bytes(data[:100] + bytes(len(data) - 100))
    with Index(address) as index:
        assert found(index) == [("p1", "l61")]
    assert len(copies) == 2
    assert [path.read_bytes() for path in copies] == contents


@pytest.mark.parametrize("kind", STORES)
def test_true_text_is_searched_for_more_spellings_than_are_listed(new_address, tmp_path, kind):
    words = [f"zo{first}{second}" for first in "abcdefghijklmnopqrst" for second in "abcdefghijklmnopqrst"]
    with Index(new_address(kind)) as index:
        index_with(index, tmp_path, {"p1": FILLER, "p2": [f"text:{word}" for word in words]})
        assert len(found(index, "zo*", limit=500, rescore=1)) == len(words)


@pytest.mark.parametrize("source", [("hooker",), ("bronod", "recognised")], ids=" ".join)
def test_real_names_are_found_with_no_warning(real_store, source):
    task = shared("collections", source[0], "task")
    queries = read_queries(task / "line-queries.txt")
    unknown = [queries[name] for name in random.Random(0).sample(sorted(read_ids(task / "line-oov.txt")), 300)]
    options = {"min_score": 0.1, "spots": False}
    with Index(real_store(*source)) as index:
        scanned = list(index.search_many(unknown, strategy="scan", **options))
        sketched = list(index.search_many(unknown, strategy="index", rescore=10, **options))
        posted = list(index.search_many(unknown, strategy="index", rescore=0, **options))
    wanted = sum(map(len, scanned))
    assert sum(map(len, posted)) < 0.9 * wanted
    assert sum(len(missed(*pair, 0.1)) for pair in zip(sketched, scanned, strict=True)) <= 0.01 * wanted
    assert [pair for pair in zip(sketched, scanned, strict=True) if missed(*pair, 0.5) or pair[0].warnings] == []
    assert max(int(re.search(r"on the (\d+) line", "".join(hits.plan))[1]) for hits in sketched) < 150
