"""A store and a folder of corrections as format 2 left them: notes/1 was corrected while it had one collection."""

import shutil
from dataclasses import replace

import pytest

from kws_index import Index, InputError, Notes, ReadSettings
from kws_index.ingest.indexing.kept_pages import KeptPage
from kws_index.ingest.indexing.upkeep.rescuing import legacy_corrections
from kws_index.ingest.sources.discovery import discover
from tests.support import ROOT, STORES, corrected_lines, scores, write_texts

LETTERS = {"1850/1:l1": "the Himalaya", "1851/1:l1": "a rhododendron"}
NOTES = {"notes/1:line-2": "The frost lay on the pond."}


@pytest.fixture
def archive(tmp_path):
    return shutil.copytree(ROOT / "tests/fixtures/v2/archive", tmp_path / "archive")


@pytest.fixture(params=STORES)
def old(request, new_address, archive):
    """Its folders have moved since."""
    with Index(archive / "store.db") as stored, Index(new_address(request.param)) as copy:
        if request.param != "sqlite":
            stored.copy_to(copy)
        yield stored if request.param == "sqlite" else copy


def test_the_folder_serves_a_new_store_also_after_a_row_was_added(index, archive):
    rows = (archive / "notes/1.txt").read_text().splitlines()
    index.add(
        write_texts(archive / "diary", {"1": ["quite another", "page"]}),
        text="recognised",
        corrected=archive / "corrected",
    )
    index.add(archive / "letters", corrected=archive / "corrected")
    index.add(
        write_texts(archive / "notes", {"1": ["a new row", *rows[:2]]}),
        text="recognised",
        corrected=archive / "corrected",
    )
    assert corrected_lines(index) == LETTERS
    assert corrected_lines(index, "notes") == {"notes/1:line-3": NOTES["notes/1:line-2"]}
    assert corrected_lines(index, "diary") == {}


def test_the_folder_is_no_volume_of_the_pages_that_it_lies_among(index, archive):
    shutil.move(archive / "corrected/letters", archive / "letters/corrected")
    index.add(archive / "letters")
    assert [page.name for page in index.pages("letters")] == ["1850/1", "1851/1"]


@pytest.mark.parametrize("options", [{"rebuild": True}, {"encoding": "cp1252"}])
def test_the_store_keeps_its_corrections_with_no_folder(old, archive, options):
    for name in ("letters", "notes"):
        assert old.add(archive / name).pages == 0
        assert old.add(archive / name, **options).set_aside == 0
    assert (corrected_lines(old), corrected_lines(old, "notes"), old.check()) == (LETTERS, NOTES, [])


def test_its_lines_can_be_edited_and_undone(old, archive):
    corrections = old.corrections(archive / "corrected")
    assert [corrections.of_page(*page) for page in (("notes", "1"), ("letters", "1851/1"))] == [
        {"line-2": "The frost lay on the pond."},
        {"l1": "a rhododendron"},
    ]
    corrections.save("letters", "1850/1", "l2", "from Kew")
    with pytest.raises(InputError, match="kws index"):
        corrections.undo("letters", "1850/1", "l1")
    old.add(archive / "letters")
    corrections.undo("letters", "1850/1", "l1")
    assert list(scores(old.search("hirnalaya", min_score=0.5))) == ["1850/1/l1"]
    expected = {"1850/1:l2": "from Kew", "1851/1:l1": "a rhododendron"}
    with Index(archive / "new.db") as new:
        for store in (old, new):
            assert store.add(archive / "letters", corrected=archive / "corrected", learn=True).set_aside == 0
            assert (corrected_lines(store), store.corrections(archive / "corrected").count("letters")) == (expected, 2)


def test_its_names_go_on_leading_to_their_pages(old, archive, tmp_path):
    old.add(write_texts(tmp_path / "1849", {"1": ["earlier"]}), collection="notes")
    assert [(it.name, it.full_name) for it in old.pages("notes")] == [("1849/1", "1849/1"), ("1", "notes/1")]
    assert old.lines("notes", "1") == old.lines("notes", "notes/1") != []


def test_its_corrections_outlast_the_removal_of_their_pages(old, archive):
    for name in ("letters", "notes"):
        old.add(archive / name)
    old.remove("letters", ["1850/1"])
    old.remove("notes")
    old.add(archive / "letters")
    old.add(archive / "notes", text="recognised")
    assert (corrected_lines(old), corrected_lines(old, "notes")) == (LETTERS, NOTES)


def test_pruning_a_page_whose_corrections_only_its_folder_has_says_so(old, archive):
    old.add(archive / "letters")
    shutil.rmtree(archive / "letters/1850")
    assert "Only --corrected brings" in "".join(old.add(archive / "letters", prune=True).notes.describe_warnings())


def test_a_correction_counts_although_another_row_has_its_text(tmp_path):
    """Format 2 stored a corrected page as if its files had the corrected text."""
    (source,) = discover(write_texts(tmp_path / "files", {"1": ["ditto", "dilto"]}), ReadSettings()).pages
    with Index() as index:
        index.add(write_texts(tmp_path / "letters", {"1": ["ditto", "ditto"]}))
        (page,), (build,) = index.pages("letters"), index._store.collections()
        kept = KeptPage(index._store, build, replace(page, state=page.state._replace(has_legacy_corrections=True)))
        (adopted,) = legacy_corrections(kept, source, True, [], ReadSettings(), Notes())
    assert [(correction.number, correction.line.text) for correction in adopted.corrections] == [(1, "ditto")]


@pytest.mark.parametrize("with_folder", [(False, True), (True, True)])
def test_corrections_outlast_parted_files_and_mended_names(tmp_path, with_folder):
    """Format 2 took form feeds for line ends, kept Markdown's marks, and misread the names in this archive."""
    volumes = shutil.copytree(ROOT / "tests/fixtures/v2/volumes", tmp_path / "volumes")
    with Index(volumes / "store.db") as index:
        for is_given in with_folder:
            for name in ("box", "tales.zip"):
                assert index.add(volumes / name, corrected=volumes / "corrected" if is_given else None).set_aside == 0
            found = [list(scores(index.search(word))) for word in ("kettle", "humble", "Oxenford")]
            assert found == [["v-2/line-3"], ["w/line-4"], ["Müller/line-2"]]
        assert [index.pages("box", ["v"])[0].name, index.pages("tales", ["M├╝ller"])[0].name] == ["v-1", "Müller"]
