"""Undoing, lines that are no text, lines that were missed, and edits that come too late."""

import shutil

import pytest

from kws_index import EditConflictError, Index, InputError
from tests.support import corrected_lines, imported_lines, page_xml, printed, scores, write_pages, write_texts

PAGE = {"1": ["la {v.4 u.6}ille", "text:the boilcr", "the pond"]}


def test_undo_brings_back_every_reading_with_no_source_file(index, tmp_path, folder):
    index.add(letters := write_pages(tmp_path / "letters", PAGE), text="recognised")
    before = index.lines("letters", "1"), index.search("ville OR boiler")
    corrections = index.corrections(folder)
    corrections.save("letters", "1", "l1", "la uille")
    corrections.mark_no_text("letters", "letters/1", "l2")
    assert (scores(index.search("ville OR boiler")), corrections.count("letters")) == ({}, 2)
    assert corrections.of_page("letters", "1") == {"l1": "la uille", "l2": ""}
    moved = letters.rename(tmp_path / "away")
    for line in ("l1", "l2", "l3"):
        corrections.undo("letters", "1", line)
    assert (index.lines("letters", "1"), index.search("ville OR boiler")) == before
    assert (corrections.count("letters"), imported_lines(folder / "1.xml")) == (0, ["", "", ""])
    index.add(moved.rename(letters), corrected=folder, learn=True)
    assert corrected_lines(index) == {}


def test_undo_works_after_a_rebuild_and_against_an_older_copy_of_the_folder(index, tmp_path, folder):
    index.add(letters := write_pages(tmp_path / "letters", PAGE), text="recognised")
    index.corrections(folder).save("letters", "1", "l1", "la uille")
    shutil.copytree(folder, tmp_path / "backup")
    index.add(write_pages(tmp_path / "more", {"2": ["more"]}), collection="letters", rebuild=True)
    index.corrections(folder).undo("letters", "1", "l1")
    index.add(letters, corrected=tmp_path / "backup")
    assert (corrected_lines(index), list(scores(index.search("ville", min_score=0.1)))) == ({}, ["1/l1"])


@pytest.mark.parametrize("others", [[], ["the pond"]])
def test_undo_works_for_text_that_the_models_were_built_without(index, tmp_path, folder, others):
    letters = write_texts(tmp_path / "letters", {"1": ["the b§iler", *others]})
    index.add(letters, text="recognised")
    index.corrections(folder).save("letters", "1", "line-1", "the boiler")
    index.add(letters, learn=True)
    index.corrections(folder).undo("letters", "1", "line-1")
    assert (index.lines("letters", "1")[0].text, corrected_lines(index)) == ("the b§iler", {})


@pytest.mark.parametrize("name", ["1.xml", "1.txt"])
def test_a_line_from_a_file_of_another_tool_can_be_undone_for_good(index, tmp_path, folder, name):
    folder.mkdir()
    (folder / name).write_text(page_xml([("l1", 16, "la ville")]) if name == "1.xml" else "la ville")
    index.add(letters := write_pages(tmp_path / "letters", PAGE), text="recognised", corrected=folder)
    index.corrections(folder).undo("letters", "1", "l1")
    with Index(tmp_path / "new.db") as other:
        for store in (index, other):
            store.add(letters, text="recognised", corrected=folder)
            assert corrected_lines(store) == {}


def test_a_missed_line_takes_its_place_and_hides_what_it_covers(index, tmp_path, folder):
    (photos := tmp_path / "letters").mkdir()
    printed(["the palm house", "", "a walled garden", "frost at night"]).save(photos / "1.png")
    index.add(photos)
    corrections, found = index.corrections(folder), index.lines("letters", "1")
    missed = corrections.add_line("letters", "1", (30, 145, 200, 35), "the boiler")
    over = corrections.add_line("letters", "1", found[2].box, "Frost!")
    expected = ["the palm house", "the boiler", "a walled garden", "Frost!"]
    with Index(tmp_path / "new.db") as other:
        for store in (index, other):
            store.add(photos, corrected=folder)
            assert [line.text for line in store.lines("letters", "1")] == expected
    (hit,) = index.search("boiler", min_score=0.9)
    assert (hit.line, hit.spots[0].line_box) == (missed, (30, 145, 200, 35))
    assert imported_lines(folder / "1.xml") == ["", "the boiler", "", "Frost!"]
    for line in (missed, over):
        corrections.undo("letters", "1", line)
    assert [(it.id, it.text, it.box) for it in index.lines("letters", "1")] == [
        (it.id, it.text, it.box) for it in found
    ]
    for box in ((30, 145, 1, 35), (400, 145, 200, 35), (-1, 0, 50, 50)):
        with pytest.raises(InputError, match="Draw it again"):
            corrections.add_line("letters", "1", box, "text")


def test_what_was_seen_tells_a_shifted_row_from_a_new_reading(index, tmp_path, folder):
    rows = ["the frost lay on tho pond", "we walked to kew"]
    index.add(write_texts(tmp_path / "letters", {"1": ["a new row", *rows]}), text="recognised")
    corrections = index.corrections(folder)
    with pytest.raises(EditConflictError, match="a new row"):
        corrections.save("letters", "1", "line-1", "The frost", seen=rows[0])
    corrections.save("letters", "1", "line-2", "The frost ", seen="the frosl lay on the pond")
    corrections.save("letters", "1", "line-2", "The frost lay", seen="The  frost ")
    with pytest.raises(EditConflictError):
        corrections.undo("letters", "1", "line-2", seen="The frost")
    assert corrected_lines(index) == {"letters/1:line-2": "The frost lay"}


def test_what_was_seen_tells_the_next_entry_from_a_better_reading(index, tmp_path, folder):
    pages = {"1": ["Mary daughter of Peter Hall"], "2": ["Ann daughter of Jolin Smith"]}
    index.add(write_texts(tmp_path / "letters", pages), text="recognised")
    corrections, true = index.corrections(folder), "Ann daughter of John Smith"
    with pytest.raises(EditConflictError, match="Mary"):
        corrections.save("letters", "1", "line-1", true, seen=pages["2"][0])
    corrections.save("letters", "2", "line-1", true, seen="Am dauqbtcr ol Jolm Snutb")
    assert corrected_lines(index) == {"letters/2:line-1": true}


def test_a_correction_that_is_set_aside_can_be_discarded(index, tmp_path, folder):
    index.add(letters := write_pages(tmp_path / "letters", PAGE | {"2": ["more"]}))
    corrections = index.corrections(folder)
    corrections.save("letters", "2", "l1", "More")
    index.remove("letters", ["letters/2"])
    ((key, *rest),) = corrections.set_aside("letters")
    assert rest == ["letters/2", "l1", "More"]
    corrections.discard("letters", key)
    assert (index.add(letters, corrected=folder).set_aside, corrections.of_page("letters", "2")) == (0, {})
    with pytest.raises(InputError, match="no correction"):
        corrections.discard("letters", key)
