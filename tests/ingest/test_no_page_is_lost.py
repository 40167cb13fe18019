"""Several folders in one collection, folders that move, and several indexers on one folder."""

import shutil
import subprocess
from itertools import count

import pytest

from kws_index import Index, InputError
from kws_index.store.elastic.elastic_store import ElasticStore
from kws_index.store.elastic.indices import Indices
from kws_index.store.sqlite.sqlite_store import SqliteStore
from tests.support import DEMO, KWS, STORES, kws, scores, write_pages


@pytest.fixture
def index(any_index):
    return any_index


def found(index, query):
    return sorted(scores(index.search(query)))


def test_a_rebuild_keeps_the_pages_of_other_folders_as_a_fresh_run_would_index_them(index, tmp_path):
    first = {"1": ["{k.6 n.4}ew gardens", "text:The Linnean Society", "herba-"], "2": ["rium"]}
    second = {"3": ["news from {k.5 n.5}ew"]}
    index.add(write_pages(tmp_path / "box1", first), collection="letters")
    index.add(write_pages(tmp_path / "box2", second), collection="letters")
    shutil.rmtree(tmp_path / "box1")
    outcome = kws("index", "box2", "--collection", "letters", "--rebuild", "--store", index.address)
    assert "2 kept from the store" in outcome.err

    with Index(tmp_path / "fresh.db") as fresh:
        fresh.add(write_pages(tmp_path / "letters", first | second))
        for query in ("kew", "new", "linnean", "herbarium", "gard*"):
            hits, expected = index.search(query), fresh.search(query)
            assert scores(hits) == pytest.approx(scores(expected), abs=0.01) != {}
            assert [hit.spots[0].box for hit in hits] == [hit.spots[0].box for hit in expected]


def test_a_rebuild_removes_only_what_it_is_told_to_and_counts_it(index, tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": ["kew"], "2": ["kew"]})
    index.add(folder)
    for file in folder.glob("2.*"):
        file.unlink()
    assert (index.add(folder, rebuild=True).removed, found(index, "kew")) == (0, ["1/l1", "2/l1"])
    assert "1 removed" in kws("index", folder, "--rebuild", "--prune", "--store", index.address).err
    assert found(index, "kew") == ["1/l1"]


@pytest.mark.parametrize("rebuild", [False, True])
def test_namesakes_from_another_folder_stop_the_run_before_it_writes(index, tmp_path, rebuild):
    index.add(write_pages(tmp_path / "1850/letters/pages", {"1": ["frost"], "2": ["frost"]}))
    later = write_pages(tmp_path / "1851/letters/pages", {"0": ["thaw"], "1": ["thaw"]})
    with pytest.raises(InputError, match=r"1851.*1850.*Nothing was written.*--collection.*--replace"):
        index.add(later, rebuild=rebuild)
    assert (found(index, "frost"), found(index, "thaw")) == (["1/l1", "2/l1"], [])
    assert "replaced" in index.add(later, rebuild=rebuild, replace=True).notes.describe_warnings()[0]
    assert (found(index, "frost"), found(index, "thaw")) == (["2/l1"], ["0/l1", "1/l1"])


def test_namesakes_are_no_move_just_because_the_old_folder_is_gone(index, tmp_path):
    index.add(write_pages(tmp_path / "1850/letters", {"1": ["frost"]}))
    shutil.rmtree(tmp_path / "1850")
    with pytest.raises(InputError, match="Nothing was written"):
        index.add(write_pages(tmp_path / "1851/letters", {"1": ["thaw"]}))


def test_a_folder_that_moved_is_recognised_and_can_be_pruned(index, tmp_path):
    index.add(write_pages(tmp_path / "old/letters", {name: [f"kew {name}"] for name in "1234"}))
    folder = (tmp_path / "old").rename(tmp_path / "new") / "letters"
    for file in folder.glob("4.*"):
        file.unlink()
    write_pages(folder, {"3": ["corrected"]})
    report = index.add(folder, prune=True)
    assert (report.unchanged, report.pages, report.removed) == (2, 1, 1)
    assert {page.folder for page in index.pages("letters")} == {str(folder)}
    assert (found(index, "kew"), found(index, "corrected")) == (["1/l1", "2/l1"], ["3/l1"])


def test_pruning_with_one_file_spares_its_neighbours(index, tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": ["kew"], "2": ["kew"]})
    index.add(folder)
    assert index.add(folder / "1.xml", collection="letters", prune=True).removed == 0


@pytest.mark.parametrize("kind", STORES)
@pytest.mark.parametrize("options", [[], ["--rebuild"]])
def test_parts_that_run_at_once_equal_one_run(new_address, kind, options, demo_pages):
    with Index(address := new_address(kind)) as parts, Index(new_address("sqlite")) as whole:
        if options:
            parts.add(demo_pages, lm_text=DEMO / "lm-text.txt")
        command = [*KWS, "index", demo_pages, "--store", address, *options]
        runs = [subprocess.Popen([*command, "--part", f"{number}/3"]) for number in (1, 2, 3)]
        assert [run.wait() for run in runs] == [0, 0, 0]
        whole.add(demo_pages)
        assert (parts.collections(), parts.pages("demo")) == (whole.collections(), whole.pages("demo"))
        for query in ("frost", "magnolia", '"the garden"', "s*"):
            hits, expected = (it.search(query, strategy="index", limit=0) for it in (parts, whole))
            assert (hits, hits.warnings) == (expected, expected.warnings)


@pytest.mark.parametrize(
    ("kind", "owner", "look"),
    [
        ("sqlite", SqliteStore, "collections"),
        ("elasticsearch", ElasticStore, "collections"),
        ("elasticsearch", Indices, "_builds"),
    ],
)
@pytest.mark.parametrize("pages", ["a", "abd"], ids=["an empty part", "a part with a page"])
def test_a_part_outlives_the_old_build_whenever_the_other_replaces_it(
    new_address, monkeypatch, tmp_path, kind, owner, look, pages
):
    """The other part runs whole just after this one has looked at the builds, for the first time, the second, ..."""
    folder, looked = write_pages(tmp_path / "letters", {name: ["kew"] for name in pages}), getattr(owner, look)
    (text := tmp_path / "text.txt").write_text("kew gardens")
    for moment in count():
        looks = count()
        with Index(address := new_address(kind)) as index, Index(address) as other:

            def look_and_be_overtaken(*arguments, looks=looks, moment=moment, other=other):
                seen = looked(*arguments)
                if next(looks) == moment:
                    other.add(folder, rebuild=True, part="1/2")
                return seen

            index.add(folder, lm_text=text)
            with monkeypatch.context() as patched:
                patched.setattr(owner, look, look_and_be_overtaken)
                report = index.add(folder, rebuild=True, part="2/2")
            if next(looks) <= moment:
                break
            assert (report.pages, report.skipped) == (len(pages) > 1, [])
            assert found(index, "kew") == [f"{name}/l1" for name in pages]
            assert not index.search("kew").warnings
    assert moment > 0


def test_parts_share_out_the_pages(tmp_path):
    folder = write_pages(tmp_path / "letters", {str(name): ["kew"] for name in range(30)})
    with Index() as index:
        counts = [index.add(folder, part=f"{number}/3").pages for number in (1, 2, 3)]
        assert (sum(counts), len(index.pages("letters")), min(counts) > 3) == (30, 30, True)


@pytest.mark.parametrize("part", ["0/3", "4/3", "3", "a/b", ""])
def test_a_bad_part_is_refused(part, demo_pages):
    assert "such as 2/8" in kws("index", demo_pages, "--part", part).err
