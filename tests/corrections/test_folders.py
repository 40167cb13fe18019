"""The folder alone restores every correction, and loses nothing that it held."""

import re
import shutil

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
    assert index.add(letters / "mine").pages == 1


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
