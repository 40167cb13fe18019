"""Corrections outlast what is done to the store: learning, a killed run, mending, other options and copying."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from elasticsearch import Elasticsearch

from kws_index import Index
from kws_index.ingest.indexing import builds, indexer
from tests.corrections.test_owners import ROWS, learn
from tests.support import corrected_lines, kws, printed, write_pages, write_texts


@pytest.mark.parametrize("moment", ["before the build", "before it goes live", "as it goes live"])
def test_a_line_that_is_saved_while_the_store_learns_is_kept(index, tmp_path, folder, monkeypatch, moment):
    index.add(write_pages(tmp_path / "letters", {"1": ["a line", "another"], "2": ["a third"]}))
    with Index(index.address) as server:
        corrections = server.corrections(folder)
        corrections.save("letters", "1", "l1", "first")
        owner = builds if moment == "before the build" else type(index._store)
        name = {"before the build": "make_models", "before it goes live": "flush", "as it goes live": "publish"}[moment]
        step, unsaved = getattr(owner, name), [("1", "l2", "second"), ("2", "l1", "third")]

        def save_first(*arguments):
            edits, unsaved[:] = list(unsaved), []
            for edit in edits:
                corrections.save("letters", *edit)
            return step(*arguments)

        monkeypatch.setattr(owner, name, save_first)
        learn(corrections)
    assert corrected_lines(index) == {"letters/1:l1": "first", "letters/1:l2": "second", "letters/2:l1": "third"}


def test_a_line_that_is_saved_while_its_page_moves_and_changes_follows_it(index, tmp_path, folder, monkeypatch):
    index.add(letters := write_texts(tmp_path / "letters", {"1": ROWS}), text="recognised")
    unsaved = [("letters", "1", "line-2", "The frost")]

    def save_first(*arguments):
        while unsaved:
            index.corrections(folder).save(*unsaved.pop())
        return describe(*arguments)

    describe = indexer._IndexRun._describe
    monkeypatch.setattr(indexer._IndexRun, "_describe", save_first)
    assert index.add(write_texts(letters, {"1": ["a title", "in front"], "2": [*ROWS, "one more"]})).set_aside == 0
    assert corrected_lines(index) == {"letters/2:line-2": "The frost"}


def test_what_a_killed_run_has_moved_is_reported_until_its_page_comes(index, tmp_path, folder, monkeypatch):
    def killed(*arguments):
        raise KeyboardInterrupt

    index.add(letters := write_texts(tmp_path / "letters", {"1": ROWS, "2": ["quite other"]}), text="recognised")
    corrections = index.corrections(folder)
    corrections.save("letters", "1", "line-2", "The frost")
    write_texts(letters, {"1": ["in front"], "2": ROWS, "3": ["quite other"]})
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(indexer._IndexRun, "_describe", killed)
        index.add(letters)
    assert [aside.text for aside in corrections.set_aside("letters")] == ["The frost"]
    assert (index.add(letters).set_aside, corrected_lines(index)) == (0, {"letters/2:line-2": "The frost"})


def test_the_printed_command_keeps_and_learns_from_every_folder(index, tmp_path, folder):
    index.add(write_pages(tmp_path / "box1", {"1": ["a lime", "another"], "2": ["more"]}), collection="letters")
    index.add(write_pages(tmp_path / "box2", {"1": ["tho pond"]}), collection="letters")
    index.corrections(tmp_path / "earlier").save("letters", "box1/1", "l1", "a line")
    corrections = index.corrections(folder)
    corrections.save("letters", "box1/1", "l2", "Another")
    corrections.save("letters", "box2/1", "l1", "the pond")
    assert "3 corrected lines on 2 pages" in learn(corrections)
    assert corrected_lines(index) == {"box1/1:l1": "a line", "box1/1:l2": "Another", "box2/1:l1": "the pond"}


def test_the_scans_of_another_folder_teach_too(tmp_path, folder):
    with Index() as index:
        for box, pages in (("box1", "12"), ("box2", "1")):
            (tmp_path / box).mkdir()
            for page in pages:
                printed([f"the palm house {box} {page}"]).save(tmp_path / box / f"{page}.png")
            index.add(box, collection="letters")
            index.corrections(folder).save("letters", f"{box}/1", "l1", "The Palm House")
        assert "needs 10 corrected lines and has 2" in learn(index.corrections(folder))


def damage(index, request, table, kind):
    if index.address.endswith(".db"):
        with closing(sqlite3.connect(index.address, isolation_level=None)) as connection:
            assert connection.execute(table).rowcount
        return
    with Elasticsearch(request.getfixturevalue("elasticsearch").url) as api:
        name = index.address.partition("?")[0].rpartition("/")[2]
        hit = api.search(index=name, query={"term": {"kind": kind}})["hits"]["hits"][0]
        change = {"text": "x"} if kind == "line" else {"kind": kind, "order": hit["_id"], "model": "AAAA"}
        api.update(index=hit["_index"], id=hit["_id"], routing=hit.get("_routing"), doc=change, refresh=True)


@pytest.mark.parametrize(
    ("table", "kind"),
    [("UPDATE lines SET reading = x'00'", "line"), ("UPDATE corrections SET record = x'00'", "corrections")],
)
def test_mending_keeps_corrections(index, tmp_path, folder, request, table, kind):
    index.add(letters := write_pages(tmp_path / "letters", {"1": ["a line", "another"]}))
    index.corrections(folder).save("letters", "1", "l2", "kept")
    damage(index, request, table, kind)
    assert index.check() != []
    assert index.add(letters, dry_run=True).actions == {"letters/1": "mend" if kind == "line" else "unchanged"}
    index.add(letters)
    assert (index.check(), corrected_lines(index)) == ([], {"letters/1:l2": "kept"})
    index.add(letters, rebuild=True)
    assert corrected_lines(index) == {"letters/1:l2": "kept"}


def test_other_reading_options_keep_corrections_and_are_in_the_command(index, tmp_path, folder):
    index.add(letters := write_texts(tmp_path / "letters", {"1": ROWS}), text="recognised")
    corrections = index.corrections(folder)
    corrections.save("letters", "1", "line-2", "The frost")
    assert index.add(write_texts(letters, {"2": ["un café"]}, "cp1252"), encoding="cp1252").pages == 2
    learn(corrections)
    assert corrected_lines(index) == {"letters/1:line-2": "The frost"}


def test_a_copy_of_the_store_has_the_corrections_too(index, tmp_path, folder):
    index.add(letters := write_pages(tmp_path / "letters", {"1": ["a line"]}))
    index.corrections(folder).save("letters", "1", "l1", "kept")
    shutil.rmtree(folder)
    with Index(tmp_path / "copy.db") as copy:
        index.copy_to(copy)
        copy.remove("letters")
        copy.add(letters)
        assert corrected_lines(copy) == {"letters/1:l1": "kept"}
    assert kws("remove", "letters", "--corrections", "--store", index.address).status == 0
    index.add(letters)
    assert corrected_lines(index) == {}
