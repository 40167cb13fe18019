import os
import signal
import sqlite3
import subprocess
import time
from pathlib import Path

import pytest

from kws_index import Index, StoreError
from tests.support import DEMO, KWS, kws, page_xml, scores, shared, write_pages


@pytest.fixture
def index(any_index):
    return any_index


def test_only_changed_pages_are_indexed_again(index, tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": ["kew gardens"], "2": ["royal society"]})
    assert (index.add(folder).pages, index.add(folder).pages) == (2, 0)
    os.utime(folder / "1.xml")
    write_pages(folder, {"2": ["linnean society", "london"]})
    report = index.add(folder)
    assert (report.pages, report.lines, report.unchanged) == (1, 2, 1)
    for strategy in ("index", "scan"):
        assert not index.search("royal", strategy=strategy)
        assert not index.search("roy*", strategy=strategy)
        assert scores(index.search("linnean", strategy=strategy)) == {"2/l1": pytest.approx(1, abs=0.01)}
    assert [(it.name, it.pages, it.lines) for it in index.collections()] == [("letters", 2, 3)]


def test_pages_whose_files_are_gone_stay_until_pruned(index, tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": ["kew"], "2": ["kew"]})
    index.add(folder)
    for file in folder.glob("2.*"):
        file.unlink()
    assert "--prune" in index.add(folder).notes.describe_warnings()[0]
    assert len(index.search("kew")) == 2
    assert index.add(folder, prune=True).removed == 1
    assert list(scores(index.search("kew"))) == ["1/l1"]


def test_a_new_lm_text_rebuilds_but_never_drops_pages_unasked(index, tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": ["{k.5 n.5}ew"]})
    (tmp_path / "kew.txt").write_text("kew kew kew new")
    (tmp_path / "new.txt").write_text("new new new kew")
    index.add(folder, lm_text=tmp_path / "kew.txt")
    before = index.search("kew")[0].score
    assert index.add(folder).unchanged == 1
    assert index.add(folder, lm_text=tmp_path / "new.txt").pages == 1
    assert index.search("kew")[0].score < 0.5 < before

    index.add(write_pages(tmp_path / "more", {"2": ["kew"]}), collection="letters")
    assert index.add(folder, lm_text=tmp_path / "kew.txt").kept == 1
    assert scores(index.search("kew")) == {"1/l1": before, "2/l1": pytest.approx(1, abs=0.01)}


def test_a_rebuild_that_skips_a_stored_page_does_not_go_live(index, tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": ["kew"], "2": ["kew"]})
    index.add(folder)
    (folder / "2.npz").write_bytes(b"PK")
    assert "old build stays live" in index.add(folder, rebuild=True).skipped[-1]
    assert len(index.search("kew")) == 2


def test_text_lines_are_certain_and_matrices_win_unless_text_is_preferred(index, tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": ["kcw"], "2": ["text:Ὅμηρος at Kew"]})
    (folder / "1.xml").write_text(page_xml([("l1", 6, "kew")]))
    index.add(folder)
    for strategy in ("index", "scan"):
        assert scores(index.search("kew", strategy=strategy)) == {"2/l1": 1}
        assert scores(index.search("ομηρ*", strategy=strategy)) == {"2/l1": 1}
    index.add(folder, prefer_text=True)
    assert scores(index.search("kew")) == {"1/l1": 1, "2/l1": 1}


def test_collections_have_their_own_alphabets(index, tmp_path):
    index.add(write_pages(tmp_path / "latin", {"1": ["kew 1867"]}))
    index.add(write_pages(tmp_path / "greek" / "pages", {"1": ["αβγ 1867"]}, "αβγ 1678"))
    assert [hit.collection for hit in index.search("1867")] == ["greek", "latin"]
    assert [hit.collection for hit in index.search("1867", collection="latin")] == ["latin"]
    assert "greek" in kws("info", "--store", index.address).out
    assert kws("remove", "greek", "--store", index.address).status == 0
    assert [it["name"] for it in kws("info", "--format", "jsonl", "--store", index.address).rows] == ["latin"]
    assert "It holds: latin" in kws("remove", "greek", "--store", index.address).err


def test_a_killed_run_leaves_a_store_that_opens_and_the_same_command_finishes(tmp_path, real_store):
    source, store = shared("collections", "bronod"), tmp_path / "killed.db"
    command = ["index", source / "pages", "--lm-text", source / "lm-text.txt", "--store", store]
    process = subprocess.Popen([*KWS, *command], stderr=subprocess.DEVNULL)
    with Index(store) as index, Index(real_store("bronod")) as clean:
        while process.poll() is None and not (store.exists() and any(it.pages for it in index.collections())):
            time.sleep(0.005)
        process.kill()
        assert process.wait() == -signal.SIGKILL
        assert 0 < index.collections()[0].pages < 30
        assert "has not finished" in index.search("quittance").warnings[0]
        assert "unchanged" in kws(*command).err
        assert not index.search("quittance").warnings
        assert index.collections() == clean.collections()
        for query in ("quittance", "ma*", '"sa femme"'):
            assert index.search(query, limit=200, strategy="index") == clean.search(query, limit=200, strategy="index")


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="one core has no workers")
def test_a_killed_worker_says_to_run_the_command_again():
    command = ["index", shared("collections", "bronod") / "pages"]
    with subprocess.Popen([*KWS, *command], stderr=subprocess.PIPE, text=True) as process:
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        while process.poll() is None and len(workers := children.read_text().split()) < 2:
            time.sleep(0.005)
        os.kill(int(workers[-1]), signal.SIGKILL)
        assert "Run the same command again" in process.communicate()[1]
    assert (process.returncode, kws(*command).status) == (1, 0)
    assert Index().collections()[0].pages == 30


def test_a_store_of_another_version_says_what_to_do():
    with Index() as index:
        index.add(DEMO / "pages")
    with sqlite3.connect("kws.db") as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(StoreError, match=r"version 99.*version 3.*Upgrade"):
        index.search("frost")


def test_searching_makes_no_store(tmp_path):
    outcome = kws("search", "kew")
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert "kws index" in outcome.err
