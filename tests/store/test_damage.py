"""A damaged store gives the right answer or says that it is damaged, and can be mended."""

import os
import random
import shutil
import sqlite3
from contextlib import closing, suppress

import pytest
from elasticsearch import Elasticsearch

from kws_index import DamageError, Index, StoreError
from kws_index.core.packing import uncompressed, unpack_matrix
from kws_index.decoding.spotting.batch import make_batch
from tests.support import DEMO, kws, scores, write_pages

QUERIES = [("frost", "index"), ("mag*", "index"), ('"the garden"', "index"), ("the -frost", "index"), ("s*", "scan")]
TRIALS = int(os.environ.get("KWS_TEST_DAMAGE_TRIALS", "40"))
PAGES = {name: [f"kew {name}", "royal gardens"] for name in "123"}


def answer(index, query, strategy):
    hits = index.search(query, strategy=strategy, limit=0)
    return list(hits), hits.warnings


def overwrite(path, rng):
    """256 bytes, among the parts of the file that hold something."""
    data = path.read_bytes()
    start = rng.choice([start for start in range(0, len(data), 64) if any(data[start : start + 256])])
    filling = rng.choice([rng.randbytes(256), bytes(256), data[rng.randrange(len(data) - 256) :]])
    path.write_bytes((data[:start] + filling[:256] + data[start + 256 :])[: len(data)])


def test_random_damage_is_named_or_harmless_and_is_mended(demo_store, tmp_path):
    with Index(demo_store) as sound:
        expected = {query: answer(sound, *query) for query in QUERIES}
    mended = 0
    for seed in range(TRIALS):
        overwrite(path := shutil.copy(demo_store, tmp_path / f"{seed}.db"), random.Random(seed))
        errors = []
        with Index(path) as index:
            for query in QUERIES:
                try:
                    assert answer(index, *query) == expected[query], seed
                except StoreError as error:
                    errors.append(str(error))
        assert all("damaged" in error for error in errors), seed
        checked = kws("check", "--store", path)
        assert checked.status == 2 if errors else checked.status in (0, 2), seed
        run = kws("index", DEMO / "pages", "--lm-text", DEMO / "lm-text.txt", "--store", path)
        if run.status:  # the few bytes that say what the file holds
            assert "restore" in run.err.lower(), (seed, run.err)
            continue
        with Index(path) as index:
            assert (index.check(), {query: answer(index, *query) for query in QUERIES}) == ([], expected), seed
        mended += bool(checked.status)
    assert mended > 0.7 * TRIALS


@pytest.mark.parametrize(
    ("change", "bad_pages"),
    [
        ("UPDATE lines SET matrix = (SELECT matrix FROM lines WHERE page = '1') WHERE page = '2'", ["2"]),
        ("DELETE FROM lines WHERE page = '2' AND number = 0", ["2"]),
        ("UPDATE pages SET width = 1 WHERE name = '2'", ["2"]),
        ("DELETE FROM pages WHERE name = '2'", ["2"]),
        ("DELETE FROM chunks", []),
        ("UPDATE chunks SET data = substr(data, 2)", []),
        ("DELETE FROM segments", []),
        ("UPDATE segments SET first_line = first_line + 1", []),
        ("UPDATE segments SET gone_words = x'00'", []),
        ("DELETE FROM chunks WHERE id = (SELECT max(id) FROM chunks)", []),
        ("DELETE FROM chunks WHERE id = (SELECT max(id) - 1 FROM chunks)", []),
        ("DELETE FROM sketches", []),
        ("UPDATE sketches SET lines = lines - 1", []),
        ("UPDATE sketches SET data = zeroblob(length(data))", []),
    ],
)
def test_check_names_the_bad_pages_and_index_mends_just_those(index, tmp_path, change, bad_pages):
    index.add(folder := write_pages(tmp_path / "letters", PAGES))
    with closing(sqlite3.connect(index.address, isolation_level=None)) as connection:
        assert connection.execute(change).rowcount
    assert_named_and_mended(index, folder, bad_pages)


@pytest.mark.parametrize("change", ["line deleted", "line changed", "page deleted"])
def test_tampering_in_elasticsearch_is_named_and_mended(elasticsearch, new_address, tmp_path, change):
    with Index(new_address("elasticsearch")) as index, Elasticsearch(elasticsearch.url) as api:
        index.add(folder := write_pages(tmp_path / "letters", PAGES))
        conditions = [{"term": {"page": "2"}}, {"term": {"kind": change[:4]}}]
        name = index.address.partition("?")[0].rpartition("/")[2]
        hit = api.search(index=name, query={"bool": {"filter": conditions}}, sort="order")["hits"]["hits"][0]
        place = {"index": hit["_index"], "id": hit["_id"], "routing": hit["_routing"], "refresh": True}
        if change == "line changed":
            api.update(**place, doc={"text": "corrected by hand"})
        else:
            api.delete(**place)
        assert_named_and_mended(index, folder, ["2"])


def assert_named_and_mended(index, folder, bad_pages):
    everywhere = ["1/l1", "2/l1", "3/l1"]
    with suppress(DamageError):
        assert sorted(scores(index.search("kew", strategy="scan"))) == everywhere
    assert [found.page for found in index.check() if found.page] == bad_pages
    outcome = kws("check", "--store", index.address)
    assert (outcome.status, "letters: " in outcome.out, "kws index" in outcome.err) == (2, True, True)
    report = index.add(folder)
    assert (report.pages, report.mended, report.unchanged) == (len(bad_pages), len(bad_pages), 3 - len(bad_pages))
    assert (index.check(), kws("check", "--store", index.address).status) == ([], 0)
    for query in ("kew", "ke*"):
        hits = index.search(query, strategy="index")
        assert (sorted(scores(hits)), hits.warnings) == (everywhere, [])


def test_a_bad_page_of_another_folder_is_left_out_with_a_warning_until_that_is_indexed(index, tmp_path):
    for name in "12":
        index.add(write_pages(tmp_path / name, {name: ["kew"]}), collection="letters")
    with closing(sqlite3.connect(index.address, isolation_level=None)) as connection:
        connection.execute("UPDATE lines SET reading = x'00' WHERE page = '2'")
    assert "letters: 2" in index.add(tmp_path / "1", collection="letters").notes.describe_warnings()[0]
    hits = index.search("kew")
    assert (list(scores(hits)), "left out 1 page" in hits.warnings[0]) == (["1/l1"], True)
    assert [found.page for found in index.check()] == ["2"]
    index.add(tmp_path / "2", collection="letters")
    assert (len(index.search("kew")), index.check()) == (2, [])


def test_no_matrix_reaches_a_kernel_with_a_label_out_of_bounds(demo_store):
    """Format 1 has no checksums, so this is all that guards it."""
    with closing(sqlite3.connect(demo_store)) as connection:
        (packed,) = connection.execute("SELECT matrix FROM lines").fetchone()
    labels = Index(demo_store).collections()[0].labels
    unpack_matrix(packed, labels)
    plain = uncompressed(packed)
    for data, count in ((packed, 2), *((data, labels) for data in (packed[:-3], plain[:-3], plain + b"abc", b"x"))):
        with pytest.raises(DamageError):
            unpack_matrix(data, count)
        with pytest.raises(DamageError):
            make_batch([data], count)
