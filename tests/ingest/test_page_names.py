"""A page has one full name, whatever came before it, and a name that was given out goes on leading to it."""

import csv
import io
import shutil

import pytest

from kws_index import Index, InputError
from kws_index.core.page_state import PageState
from kws_index.core.stored import PageInfo
from kws_index.ingest.indexing.job import IndexSettings
from kws_index.ingest.indexing.planning.found_page import FoundPage, FoundPages
from kws_index.ingest.indexing.planning.plan import plan
from tests.support import STORES, kws, printed, scores, write_pages, write_texts
from tests.web.test_web import client_of


@pytest.fixture
def index(any_index):
    return any_index


def names(index, collection="letters"):
    return [(page.name, page.full_name) for page in index.pages(collection)]


def first_line(index, page, collection="letters"):
    return index.lines(collection, page)[0].text


@pytest.mark.parametrize("order", [("1850", "1851"), ("1851", "1850")])
def test_two_volumes_that_number_from_one_are_both_kept(index, tmp_path, order):
    first, second = order
    for volume in order:
        folder = write_pages(tmp_path / volume, {"0001": [f"kew {volume}"], f"0{volume}": ["more"]})
        printed([volume]).save(folder / "0001.jpg")
        index.add(folder, collection="letters")
    assert sorted(scores(index.search("kew"))) == ["0001/l1", f"{second}/0001/l1"]
    assert [full for _, full in names(index)] == ["1850/0001", "1850/01850", "1851/0001", "1851/01851"]
    assert first_line(index, "0001") == f"kew {first}"
    client = client_of(index)
    for volume in order:
        full = f"{volume}/0001"
        assert first_line(index, full) == f"kew {volume}"
        for pattern in (full, f"{volume}/*"):
            assert [hit.text for hit in index.search("kew", pages=pattern)] == [f"kew {volume}"]
        assert client.get("/api/page", params={"collection": "letters", "page": full}).json()["full_name"] == full
        assert client.get(f"/iiif/letters/image/{full}/info.json").status_code == 200
        (row,) = csv.DictReader(io.StringIO(client.get(f"/api/search.csv?q={volume}&min_score=0.9").text))
        assert row["link"].endswith(f"page={volume}%2F0001&line=l1&q={volume}")
    index.remove("letters", [f"{first}/0001"])
    assert list(scores(index.search("kew"))) == [f"{second}/0001/l1"]


def test_replace_still_replaces_another_volumes_namesakes(index, tmp_path):
    index.add(write_pages(tmp_path / "draft", {"1": ["frost"], "2": ["frost"]}), collection="letters")
    report = index.add(write_pages(tmp_path / "final", {"1": ["thaw"]}), collection="letters", replace=True)
    assert (report.actions["final/1"], names(index)) == ("replace", [("2", "draft/2"), ("1", "final/1")])
    assert first_line(index, "draft/1") == "thaw"


def test_two_pages_of_one_folder_with_one_full_name_stop_the_run(index, tmp_path):
    write_pages(tmp_path / "letters" / "letters", {"1": ["thaw"]})
    with pytest.raises(InputError, match="would both be the page letters/1"):
        index.add(write_pages(tmp_path / "letters", {"1": ["frost"]}))


def test_folders_by_kind_that_are_indexed_apart_replace_nothing_unasked(index, tmp_path):
    index.add(write_texts(tmp_path / "letters/text", {"1": ["frost"]}))
    with pytest.raises(InputError, match="pass --replace"):
        index.add(write_texts(tmp_path / "letters/pages", {"1": ["thaw"]}), collection=index.collections()[0].name)


def test_a_shared_title_page_does_not_make_a_volume_another(index, tmp_path):
    pages = {"1": ["Register"], **{name: [f"entry {name}"] for name in "234"}}
    index.add(first := write_texts(tmp_path / "1850", pages), collection="letters")
    first.rename(tmp_path / "unmounted")
    index.add(write_texts(tmp_path / "1851", {"1": ["Register"], "2": ["other"]}), collection="letters")
    assert (first_line(index, "1850/2"), first_line(index, "1851/2")) == ("entry 2", "other")


def test_earlier_names_lead_to_a_page_that_was_renamed(index, tmp_path):
    (tmp_path / "dates.csv").write_text("page,date\n1,1867\n")
    letters = write_texts(tmp_path / "letters", {"1": ["the royal"], "2": ["society"]})
    index.add(letters, metadata="dates.csv")
    box = letters.rename(tmp_path / "box")
    (box / "1.txt").rename(box / "0.txt")
    report = index.add(box, collection="letters")
    assert (report.pages, report.actions) == (0, {"box/0": "move", "box/2": "move"})
    assert (names(index), index.check()) == ([("0", "box/0"), ("2", "box/2")], [])
    assert {first_line(index, name) for name in ("1", "letters/1", "0", "box/0")} == {"the royal"}
    for options in ({"pages": "letters/1"}, {"date_from": "1867"}):
        assert list(scores(index.search('"royal society"', **options))) == ["0/line-1"]


def test_the_outermost_folder_names_a_volume_whichever_is_indexed_last(index, tmp_path):
    inner = write_pages(tmp_path / "s/b/a", {"p": ["inner"]})
    index.add(inner, collection="s")
    write_pages(tmp_path / "s/a", {"p": ["outer"]})
    for path in (tmp_path / "s", inner, inner / "p.xml"):
        index.add(path, collection="s")
        assert names(index, "s") == [("a/p", "a/p"), ("p", "b/a/p")]


def test_a_page_that_needs_its_volume_in_its_name_keeps_its_place(index, tmp_path):
    index.add(write_texts(tmp_path / "a", {"1": ["the"], "3": ["society"]}), collection="letters")
    index.add(write_texts(tmp_path / "b", {"2": ["other"]}), collection="letters")
    index.add(write_texts(tmp_path / "a", {"2": ["royal"]}), collection="letters")
    assert [name for name, _ in names(index)] == ["1", "a/2", "3", "2"]
    assert len(index.search('"the royal society"')) == 1


def test_a_folders_catalogue_names_its_own_pages(index, tmp_path):
    for year in ("1850", "1851"):
        (tmp_path / "dates.csv").write_text(f"page,date\n1,{year}\n")
        index.add(write_texts(tmp_path / year, {"1": [year]}), collection="letters", metadata="dates.csv")
    assert [entry.metadata["date"] for entry in index.catalogue("letters")] == ["1850", "1851"]


def test_a_citation_follows_its_line(index, tmp_path):
    def cite(page, line, at=""):
        place = {"collection": "letters", "page": page, "line": line, "at": at}
        return client_of(index).get("/api/line", params=place).json()

    letters, rows = tmp_path / "letters", ["the palm house", "a walled garden"]
    printed(rows).save(write_texts(letters, {"text": rows}) / "book.pdf")
    index.add(letters)
    cited = [cite("text", "line-2"), cite("book-1", "l2")]
    printed(["a title"]).save(letters / "book.pdf", save_all=True, append_images=[printed(rows)])
    index.add(write_texts(letters, {"text": ["a title", *rows]}))
    found = [cite(it["page"], it["line"], it["at"]) for it in cited]
    assert [(it["page"], it["line"], it["is_sure"]) for it in found] == [
        ("letters/text", "line-3", True),
        ("letters/book-2", "l2", True),
    ]
    index.add(write_texts(letters, {"text": ["other", "rows"]}))
    assert not cite("text", "line-2", cited[0]["at"])["is_sure"]


@pytest.mark.parametrize("kind", STORES)
def test_a_dry_run_says_what_the_run_then_does_and_writes_nothing(new_address, kind, tmp_path, monkeypatch):
    def both(*options):
        with Index(address) as index:
            before = index.pages("letters"), index._store.correction_keys("letters")
            outcome = kws("index", letters, "--store", address, "--dry-run", *options)
            assert (outcome.status, (index.pages("letters"), index._store.correction_keys("letters"))) == (0, before)
            actions = dict(row.split("\t")[::-1] for row in outcome.out.splitlines())
            keywords = {"prune": "--prune" in options, "corrected": "true" if "true" in options else None}
            assert index.add(letters, **keywords).actions == actions
            return {page.removeprefix("letters/"): action for page, action in actions.items()}, outcome.err

    address, letters = new_address(kind), write_texts(tmp_path / "letters", {name: [f"row {name}"] for name in "1234"})
    assert kws("index", letters, "--store", address, "--dry-run").out.split() == [
        word for name in "1234" for word in ("add", f"letters/{name}")
    ]
    assert "no store here" in kws("info", "--store", address).err
    kws("index", letters, "--store", address, "--text", "recognised")
    write_texts(letters, {"1": ["changed"], "5": ["new"]})
    (letters / "2.txt").unlink()
    shutil.move(letters / "3.txt", letters / "6.txt")
    assert both("--prune")[0] == {"1": "update", "2": "remove", "4": "unchanged", "5": "add", "6": "move"}
    write_texts(tmp_path / "true", {"4": ["Row 4"]})
    assert set(both("--corrected", "true")[0].values()) == {"rebuild"}
    write_texts(tmp_path / "true", {"5": ["New"]})
    write_texts(letters, {"4": ["another text"]})
    actions, said = both("--corrected", "true")
    assert (actions["5"], "set aside: 1 (first: letters/4, “Row 4”)" in said) == ("correct", True)


def test_a_move_that_was_killed_half_way_is_finished(index, tmp_path, monkeypatch):
    def killed(*arguments):
        raise KeyboardInterrupt

    index.add(write_texts(tmp_path / "other", {"1": ["other"], "2": ["others"]}), collection="letters")
    index.add(write_texts(tmp_path / "old/v", {"1": ["one"], "2": ["two"]}), collection="letters")
    shutil.rmtree(tmp_path / "old")
    moved = write_texts(tmp_path / "new/v", {"1": ["in front"], "2": ["one"], "3": ["two"]})
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(type(index._store), "remove_pages", killed)
        index.add(moved, collection="letters")
    index.add(moved, collection="letters")
    assert [first_line(index, f"v/{name}") for name in "123"] == ["in front", "one", "two"]
    assert len(index.pages("letters")) == 5


def test_the_plan_needs_no_file_and_no_store():
    def found(name, digest):
        return FoundPage(name, "b", 1, "/nowhere/b", "", PageState(f"{name}.txt"), digest)

    stored = [
        PageInfo(
            name, digest, f"/nowhere/{volume}", "", 0, 0, 1, 1, volume, 1, f"{volume}/{name}", PageState(f"{name}.txt")
        )
        for volume, name, digest in (("a", "1", "x"), ("b", "2", "y"), ("b", "3", "z"))
    ]
    steps = plan(
        FoundPages([found("1", "w"), found("2", "y")], "/nowhere/b"), stored, IndexSettings("c", prune=True)
    ).steps
    assert [(step.page.name, step.action) for step in steps] == [
        ("b/1", "add"),
        ("2", "move"),
        ("1", "keep"),
        ("3", "remove"),
    ]
