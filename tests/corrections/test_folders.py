"""The folder alone restores every correction, and loses nothing that it held."""

import os
import re
import shutil

import pytest

from kws_index import Index
from tests.corrections.test_owners import ROWS, afresh
from tests.support import corrected_lines, kws, page_xml, scores, write_pages, write_texts


def test_a_folder_of_corrections_among_the_pages_is_no_volume(index, tmp_path):
    index.add(letters := write_pages(tmp_path / "letters", {"1": ["kcw gardens"], "2": ["the pond"]}))
    write_texts(letters / "mine", {"2": ["the Pond"]})
    index.corrections(letters / "mine").save("letters", "1", "l1", "kew gardens")
    report = index.add(letters)
    assert (list(scores(index.search("gardens"))), index.collections()[0].pages) == (["1/l1"], 2)
    assert "which are no pages" in report.notes.describe_warnings()[0]
    assert index.add(letters / "mine").pages == 2


def full_names(index, collection="letters"):
    return [page.full_name for page in index.pages(collection)]


def test_a_folder_that_was_named_once_stays_no_volume_wherever_it_moves(index, tmp_path):
    letters = write_texts(tmp_path / "letters", {"1": ROWS})
    write_texts(letters / "true", {"1": ["the frost lay on the pond"]})
    index.add(letters, text="recognised", corrected=letters / "true", dry_run=True)
    assert [path.name for path in (letters / "true").iterdir()] == ["1.txt"]
    index.add(letters, text="recognised", corrected=letters / "true")
    (tmp_path / "shelf").mkdir()
    report = index.add(letters := letters.rename(tmp_path / "shelf/letters"))
    assert (full_names(index), "which are no pages" in report.notes.describe_warnings()[0]) == (["letters/1"], True)
    (letters / "true/.kws-corrections").unlink()
    index.add(letters)
    assert full_names(index) == ["letters/1", "true/1"]


def test_the_subfolders_of_a_folder_of_corrections_are_no_volumes(index, tmp_path):
    index.add(letters := write_texts(tmp_path / "letters", {"1": ROWS}), text="recognised")
    index.corrections(letters / "mine").save("letters", "1", "line-1", "We walked")
    write_texts(letters / "mine/typed", {"1": ["the frost lay on the pond"]})
    index.add(letters)
    assert full_names(index) == ["letters/1"]


@pytest.mark.parametrize("through_the_editor", [False, True])
def test_a_file_that_was_indexed_as_a_page_corrects_the_real_one(index, tmp_path, through_the_editor):
    letters = write_texts(tmp_path / "letters", {"1": ROWS})
    write_texts(letters / "true", {"1": ["the frost lay on the pond"]})
    index.add(letters, text="recognised")
    if through_the_editor:
        index.corrections(letters / "true").of_page("letters", "letters/1")
    else:
        assert "--prune" in "".join(index.add(letters, corrected=letters / "true").notes.describe_warnings())
    assert corrected_lines(index) == {"letters/1:line-2": "the frost lay on the pond"}


@pytest.mark.parametrize("options", [[], ["--portable"]])
def test_a_volume_that_we_transcribed_is_no_folder_of_corrections(index, tmp_path, options):
    source = write_pages(tmp_path / "source", {"1": ["the second volume"]})
    assert kws("transcribe", source, "--format", "page", "--output", "letters/1851", *options).status == 0
    write_pages(tmp_path / "letters/1850", {"1": ["the first"]})
    index.add("letters")
    assert full_names(index) == ["1850/1", "1851/1"]


def test_a_file_from_elsewhere_goes_to_the_volume_that_it_names_or_fits(index, tmp_path, folder):
    for volume, rows in (("1850", ["the Hirnalaya", "from Kcw"]), ("1851", ["a rhododendrom", "in tho house"])):
        index.add(write_pages(tmp_path / volume, {"1": rows, "2": rows}), collection="letters")
    folder.mkdir()
    (folder / "1.xml").write_text(page_xml([("l1", 28, "a rhododendron")]))
    write_texts(folder / "1850", {"2": ["from Kew"]})
    index.add(tmp_path / "1850", collection="letters", corrected=folder)
    assert corrected_lines(index) == {"1850/2:l2": "from Kew", "1851/1:l1": "a rhododendron"}


def test_a_file_from_elsewhere_is_matched_once_and_its_changes_are_followed(index, tmp_path, folder):
    def add(rows, true):
        letters = write_texts(tmp_path / "letters", {"1": rows})
        index.add(letters, text="recognised", corrected=write_texts(folder, {"1": true}))
        return {name.partition("-")[2]: text for name, text in corrected_lines(index).items()}

    frost, home = "the frost lay on the pond", "And then went home"
    assert add(ROWS, [frost]) == {"2": frost}
    assert add(["the frost lay on the pond.", *ROWS], [frost]) == {"3": frost}
    index.corrections(tmp_path / "other").save("letters", "1", "line-3", "edited")
    assert add(ROWS, [frost, home]) == {"2": "edited", "3": home}
    assert add(ROWS, [frost]) == {"2": "edited"}
    assert add(ROWS, [frost, home]) == {"2": "edited", "3": home}


def test_what_another_tool_changes_in_our_file_holds(index, tmp_path, folder):
    index.add(letters := write_pages(tmp_path / "letters", {"1": ["one", "two", "three"]}))
    corrections = index.corrections(folder)
    for line, text in (("l1", "One"), ("l2", "Two")):
        corrections.save("letters", "1", line, text)
    text = (folder / "1.xml").read_text().replace(">One<", ">First<").replace(">Two<", "><")
    last = "<TextEquiv><Unicode>Third</Unicode></TextEquiv></TextLine></TextRegion>"
    (folder / "1.xml").write_text(text.replace("</TextLine></TextRegion>", last))
    index.add(letters, corrected=folder)
    assert corrected_lines(index) == {"letters/1:l1": "First", "letters/1:l3": "Third"}
    corrections.undo("letters", "1", "l3")
    assert afresh(tmp_path, folder, letters)["letters"] == corrected_lines(index) == {"letters/1:l1": "First"}


def test_a_file_whose_record_is_damaged_is_named_and_never_written_over(index, tmp_path, folder):
    index.add(letters := write_pages(tmp_path / "letters", {"1": ["one", "two"]}))
    index.corrections(folder).save("letters", "1", "l1", "One")
    (folder / "1.xml").write_text(damaged := (folder / "1.xml").read_text().replace('"record": "', '"record": "AAAA'))
    assert "1.xml: the row in its Comments" in index.add(letters, corrected=folder).skipped[0]
    index.corrections(folder).save("letters", "1", "l2", "Two")
    assert (folder / "1.xml").read_text() == damaged
    assert afresh(tmp_path, folder, letters)["letters"] == {"letters/1:l1": "One", "letters/1:l2": "Two"}


def test_a_corrected_file_among_its_volumes_own_hides_no_page(index, tmp_path, folder):
    for volume in ("1850", "1851"):
        write_pages(tmp_path / "letters" / volume, {"1": ["text:one"], "2": ["two"]})
    index.add(letters := tmp_path / "letters")
    index.corrections(folder).save("letters", "1850/1", "l1", "One")
    shutil.copy(folder / "1850/1.xml", letters / "1850")
    shutil.copytree(folder, letters / "backup")
    index.add(letters, prune=True)
    assert [page.name for page in index.pages("letters")] == ["1850/1", "1850/2", "1851/1", "1851/2"]
    (letters / "1850").rename(letters / "1849")
    index.add(letters, prune=True)
    assert full_names(index) == ["1849/1", "1849/2", "1851/1", "1851/2"]


def test_lines_that_another_tool_has_numbered_anew_keep_their_corrections(index, tmp_path, folder):
    index.add(letters := write_pages(tmp_path / "letters", {"1": ["one", "two", "three"]}))
    for line, text in (("l1", "One"), ("l2", "Two")):
        index.corrections(folder).save("letters", "1", line, text)
    text = re.sub(
        r'<TextLine id="l(\d)"', lambda found: f'<TextLine id="l{int(found[1]) + 1}"', (folder / "1.xml").read_text()
    )
    first = '<TextLine id="l1"><Coords points="100,0 200,0 200,15 100,15"/></TextLine>'
    (folder / "1.xml").write_text(
        text.replace('<TextLine id="l2"', f'{first}<TextLine id="l2"').replace(">Two<", ">2<")
    )
    index.add(letters, corrected=folder)
    assert corrected_lines(index) == {"letters/1:l1": "One", "letters/1:l2": "2"}


def test_edits_overrule_a_file_from_elsewhere_also_under_another_name(index, tmp_path, folder):
    first = write_texts(tmp_path / "first", {"1": ROWS})
    write_texts(folder, {"1": ["We walked to kew on monday", "the frost lay on the pund"]})
    index.add(first, collection="letters", text="recognised", corrected=folder)
    index.corrections(folder).save("letters", "1", "line-2", "the frost lay on the pond")
    index.corrections(folder).undo("letters", "1", "line-1")
    index.add(renamed := first.rename(tmp_path / "1850"), collection="letters")
    for saves_again in (False, True):
        if saves_again:
            index.corrections(folder).save("letters", "1", "line-2", "the frost lay on the pond")
        restored = shutil.copytree(folder, tmp_path / f"copy-{saves_again}", copy_function=shutil.copy)
        index.add(renamed, collection="letters", corrected=restored)
        new = afresh(tmp_path, restored, renamed, collection="letters")["letters"]
        assert corrected_lines(index) == new == {"1850/1:line-2": "the frost lay on the pond"}


def test_a_file_from_elsewhere_is_kept_when_it_no_longer_fits_its_page(index, tmp_path, folder):
    folder.mkdir()
    seal = '<GraphicRegion id="seal"><Coords points="1,1 9,1 9,9"/></GraphicRegion>'
    (folder / "1.xml").write_text(page_xml([("a", 20, ROWS[0]), ("b", 20, None)], extra=seal))
    index.add(letters := write_texts(tmp_path / "letters", {"1": ROWS}), text="recognised", corrected=folder)
    index.corrections(folder).save("letters", "1", "line-2", "The frost")
    index.add(write_texts(letters, {"1": [*ROWS, "a new row"]}))
    index.corrections(folder).save("letters", "1", "line-3", "And home")
    assert any('id="seal"' in path.read_text() for path in folder.rglob("*.xml"))


def test_a_new_folder_gets_what_only_the_store_has(index, tmp_path, folder):
    index.add(
        letters := write_texts(tmp_path / "letters", {"1": ROWS, "2": ["two"], "3": ["three"]}), text="recognised"
    )
    for page in "23":
        index.corrections(tmp_path / "lost").save("letters", page, "line-1", f"Page {page}")
    index.remove("letters", ["3"])
    for text in ("We", "We walked"):
        index.corrections(folder).save("letters", "1", "line-1", text)
    assert sorted(afresh(tmp_path, folder, letters)["letters"].values()) == ["Page 2", "Page 3", "We walked"]
    assert len(list(folder.rglob("*.xml"))) == 3
    corrections = index.corrections(folder)
    corrections.discard("letters", corrections.set_aside("letters")[0].key)
    assert sorted(afresh(tmp_path, folder, letters)["letters"].values()) == ["Page 2", "We walked"]


def test_a_renamed_folder_takes_its_corrections_into_its_new_collection(index, tmp_path, folder):
    index.add(letters := write_texts(tmp_path / "letters", {"1": ROWS}), text="recognised")
    index.corrections(folder).save("letters", "1", "line-2", "The frost")
    box = letters.rename(tmp_path / "box")
    assert index.add(box, collection="letters", dry_run=True).set_aside == 0
    index.add(box, text="recognised", corrected=folder)
    assert corrected_lines(index, "box") == {"box/1:line-2": "The frost"}


def test_a_transcript_of_our_own_counts_beside_another_collection_that_has_it(tmp_path):
    letters = write_pages(tmp_path / "letters", {"1": ["the Hirnalaya", "from Kew"]})
    assert kws("transcribe", letters, "--format", "page", "--portable", "--method", "best-path").status == 0
    with Index() as index:
        index.add(letters)
        index.add("transcribed")
        index.add(letters, corrected="transcribed")
        assert len(corrected_lines(index)) == 2


def test_a_file_for_another_page_is_warned_of(index, tmp_path, folder):
    index.add(letters := write_pages(tmp_path / "letters", {"1": ["baptised on the day"] * 5}))
    folder.mkdir()
    (folder / "1.xml").write_text(page_xml([(f"l{number}", 30, "Which kings grow up?") for number in range(1, 6)]))
    assert "unlike their page's" in "".join(index.add(letters, corrected=folder).notes.describe_warnings())


DIARY = ["paid the butcher ten shillings", "sold a cow at the spring fair"]
TRUE = ["We walked to Kew on Monday", "the frost lay on the pond"]


def write_true(folder):
    folder.mkdir()
    (folder / "1.xml").write_text(page_xml([(f"l{number}", 50, text) for number, text in enumerate(TRUE, 1)]))


def test_the_editor_gives_no_file_to_a_page_that_is_unlike_it(index, tmp_path, folder):
    write_true(folder)
    index.add(write_pages(tmp_path / "letters", {"1": ROWS}), corrected=folder)
    index.add(write_pages(tmp_path / "diary", {"1": DIARY}))
    index.remove("letters")
    assert index.corrections(folder).of_page("diary", "1") == {}


@pytest.mark.parametrize("order", [("1850", "1851"), ("1851", "1850")])
def test_a_file_from_elsewhere_reaches_its_volume_whichever_comes_first(index, tmp_path, folder, order):
    write_true(folder)
    for volume in order:
        pages = write_pages(tmp_path / volume, {"1": ROWS if volume == "1850" else DIARY})
        warnings = "".join(index.add(pages, collection="letters", corrected=folder).notes.describe_warnings())
        assert ("unlike their page's" in warnings) == (volume == order[0] == "1851")
    assert corrected_lines(index) == {"1850/1:l1": TRUE[0], "1850/1:l2": TRUE[1]}


def test_a_save_records_the_page_to_which_a_file_from_elsewhere_has_moved(index, tmp_path, folder):
    write_true(folder)
    index.add(letters := write_pages(tmp_path / "letters", {"1": ROWS, "2": ["more"]}), corrected=folder)
    index.add(write_pages(letters, {"1": DIARY, "2": ROWS, "3": ["more"]}), corrected=folder)
    index.corrections(folder).save("letters", "3", "l1", "More")
    expected = {"letters/2:l1": TRUE[0], "letters/2:l2": TRUE[1], "letters/3:l1": "More"}
    assert corrected_lines(index) == afresh(tmp_path, folder, letters)["letters"] == expected


@pytest.mark.parametrize("pages", [{"1": ["a new row", *ROWS]}, {"1": DIARY, "2": ["a new row", *ROWS]}])
def test_an_edit_overrules_another_tools_earlier_change_in_every_copy(index, tmp_path, folder, pages):
    index.add(letters := write_texts(tmp_path / "letters", {"1": ROWS}), text="recognised")
    index.corrections(folder).save("letters", "1", "line-2", "first")
    text = (folder / "1.xml").read_text().replace(">first<", ">second<").replace("<Creator>kws-index", "<Creator>")
    (folder / "1.xml").write_text(text)
    index.add(write_texts(letters, pages), corrected=folder)
    index.corrections(folder).save("letters", max(pages), "line-3", "third", seen="second")
    copy = shutil.copytree(folder, tmp_path / "copy", copy_function=shutil.copy)  # which gives each file a new time
    expected = {f"letters/{max(pages)}:line-3": "third"}
    assert corrected_lines(index) == afresh(tmp_path, copy, letters)["letters"] == expected


def test_a_typed_line_that_a_later_file_overrules_is_set_aside_and_stays_in_the_folder(index, tmp_path, folder):
    index.add(letters := write_texts(tmp_path / "letters", {"1": ROWS}), text="recognised")
    corrections = index.corrections(folder)
    for line, text in (("line-1", TRUE[0]), ("line-2", "The frost, as typed")):
        corrections.save("letters", "1", line, text)
    report = index.add(letters, corrected=write_texts(tmp_path / "export", {"1": TRUE}))
    assert (report.set_aside, "“The frost, as typed”" in report.notes.describe_warnings()[0]) == (1, True)
    corrections.save("letters", "1", "line-3", "And home")
    with Index(tmp_path / "restored.db") as restored:
        restored.add(letters, text="recognised", corrected=folder)
        assert [aside.text for aside in restored.corrections(folder).set_aside("letters")] == ["The frost, as typed"]
    corrections.undo("letters", "1", "line-2")
    expected = {"letters/1:line-1": TRUE[0], "letters/1:line-2": "The frost, as typed", "letters/1:line-3": "And home"}
    assert corrected_lines(index) == afresh(tmp_path, folder, letters)["letters"] == expected


def test_a_files_line_that_is_overruled_follows_its_page_and_stays_overruled(index, tmp_path, folder):
    index.add(letters := write_texts(tmp_path / "letters", {"1": ROWS}), text="recognised")
    index.corrections(folder).save("letters", "1", "line-2", "The frost, as typed")
    os.utime(write_texts(folder, {"1": TRUE}) / "1.txt", (1, 1))
    assert index.add(letters, corrected=folder).set_aside == 1
    assert index.add(write_texts(letters, {"1": [*DIARY, "more"], "2": ROWS})).set_aside == 1
    index.corrections(folder).save("letters", "2", "line-3", "And home")
    copy = shutil.copytree(folder, tmp_path / "copy", copy_function=shutil.copy)
    expected = {"letters/2:line-1": TRUE[0], "letters/2:line-2": "The frost, as typed", "letters/2:line-3": "And home"}
    assert corrected_lines(index) == afresh(tmp_path, copy, letters)["letters"] == expected


def test_a_file_stays_on_its_badly_read_page_when_a_like_entry_comes(index, tmp_path, folder):
    folder.mkdir()
    true = ["Ann daughter of John Smith", "born 3 March 1850"]
    (folder / "1.xml").write_text(page_xml([(f"l{number}", 50, text) for number, text in enumerate(true, 1)]))
    for volume, rows in (
        ("1850", ["xqz vw kk xqz vw kk qq", "zz qq zz qq kk vw xx"]),
        ("1851", ["Mary daughter of Peter Hall", "born 19 June 1851"]),
    ):
        index.add(write_pages(tmp_path / volume, {"1": rows}), collection="letters", corrected=folder)
    assert corrected_lines(index) == {"1850/1:l1": true[0], "1850/1:l2": true[1]}


def test_a_saved_file_among_or_above_volumes_of_text_hides_none(index, tmp_path, folder):
    for volume in ("1850", "1851"):
        write_texts(tmp_path / "letters/kew" / volume, {"1": [volume]})
    index.add(letters := tmp_path / "letters", text="recognised")
    index.corrections(folder).save("letters", "kew/1850/1", "line-1", "Typed")
    shutil.copy(next(folder.rglob("*.xml")), letters / "kew/sample.xml")
    index.corrections(letters / "kew/1851")
    assert (index.add(letters, prune=True).removed, full_names(index)) == (0, ["kew/1850/1", "kew/1851/1"])


def test_recognised_text_is_no_correction_of_itself(index, tmp_path):
    report = index.add(letters := write_texts(tmp_path / "letters", {"1": ROWS}), text="recognised", corrected=letters)
    assert (corrected_lines(index), "own recognised text" in report.notes.describe_warnings()[0]) == ({}, True)


def test_another_books_title_page_takes_no_correction_from_a_restored_folder(index, tmp_path, folder):
    title = ["Register of baptisms", "in the Parish of"]
    for name, rows in (("leeds", ROWS), ("york", DIARY)):
        write_texts(tmp_path / "old" / name, {"1": title, "2": rows})
    index.add(tmp_path / "old/leeds", text="recognised")
    for page, text in (("1", "in the Parish of Leeds"), ("2", "The frost")):
        index.corrections(folder).save("leeds", page, "line-2", text)
    new = (tmp_path / "old").rename(tmp_path / "new")
    assert afresh(tmp_path, folder, new / "york", new / "leeds") == {
        "york": {},
        "leeds": corrected_lines(index, "leeds"),
    }


def test_another_tools_change_reaches_a_line_that_has_moved_since_its_file_was_saved(index, tmp_path, folder):
    index.add(letters := write_texts(tmp_path / "letters", {"1": ROWS}), text="recognised")
    index.corrections(folder).save("letters", "1", "line-2", "first")
    index.add(write_texts(letters, {"1": DIARY, "2": ["a new row", *ROWS]}))
    (folder / "1.xml").write_text((folder / "1.xml").read_text().replace(">first<", ">second<"))
    assert index.corrections(folder).of_page("letters", "2") == {"line-3": "second"}
