"""`--read-scans`: a transcript or matrices, joined to the scan by the real recogniser."""

import re
import shutil

import numpy as np
import pytest
from PIL import Image

from kws_index import Index
from tests.support import kws, page_xml, printed, scores, shared, spell, write_symbols, write_texts

ROWS = [
    "received of the miller Abel Thorne",
    "for twelve bushels of barley",
    "paid to the cooper Silas Wren",
    "lent to the widow Hannah Frost",
    "sold nine sheep at Ludlow fair",
]
NAMES = {"Thorne": 0, "barley": 1, "Silas": 2, "Hannah": 3, "Ludlow": 4}
INVENTED = "The undersigned humbly begs your Excellency's pardon"


def joined(index, folder, transcript, rows=ROWS, name="1.txt", **options):
    printed(rows).save(folder / "1.png")
    (folder / name).write_text(transcript)
    return index.add(folder, read_scans=True, **options)


def spot(index, query):
    (hit,) = index.search(query, min_score=0.1)
    return hit.spots[0]


def row_of(box):
    assert box.height < 50 and box.width < 200
    return round((box.y + box.height / 2 - 112) / 50)


def said(*arguments):
    return " ".join(" ".join(kws(*arguments)[1:]).split())


def marked(index):
    lines = index.lines("photos", "1")
    return [line.text[start:end] for line in lines for start, end in line.unsupported]


@pytest.mark.parametrize(
    "text",
    ["\n".join(ROWS), " ".join(ROWS), "\n".join(ROWS[3:] + ROWS[:3]), " ".join(ROWS).replace(" of ", " of\n")],
    ids=["lines", "running", "another order", "other breaks"],
)
def test_every_word_is_boxed_on_its_own_line(any_index, photos, text):
    joined(any_index, photos, text)
    assert {name: row_of(spot(any_index, name).box) for name in NAMES} == NAMES
    assert spot(any_index, "cooper").box.right <= spot(any_index, "Wren").box.x
    assert marked(any_index) == []
    assert not any(line.is_left_out for line in any_index.lines("photos", "1"))
    assert any_index.search('"Thorne for twelve"')[0].score > 0.5


@pytest.mark.parametrize("glue", ["\n", " "])
def test_what_either_side_lacks_is_marked_and_found(any_index, photos, glue):
    report = joined(any_index, photos, glue.join([*ROWS[:2], ROWS[3], INVENTED, ROWS[4].replace("Ludlow", "Bristol")]))
    marks = {query: spot(any_index, query).mark for query in ("Hannah", "Silas", "humbly", "Bristol")}
    assert marks == {"Hannah": "", "Silas": "left out", "humbly": "unsupported", "Bristol": "unsupported"}
    assert (row_of(spot(any_index, "Silas").box), row_of(spot(any_index, "Bristol").box)) == (2, 4)
    assert spot(any_index, "humbly").box
    assert " ".join(marked(any_index)).replace("y s", "y's") == f"{INVENTED} Bristol"
    assert re.search("no support, marked: [89]", "\n".join(report.notes.describe_warnings()))


def test_the_scan_gives_back_what_the_text_misread(index, photos):
    joined(index, photos, "\n".join(ROWS).replace("Thorne", "Thome").replace("Ludlow", "Bristol"))
    assert row_of(spot(index, "Thorne").box) == 0
    assert list(scores(index.search("Ludlow", min_score=0.3))) == ["1/line-5"]
    assert spot(index, "Thorne").line_text == "received of the miller Abel Thome"


def test_an_expanded_abbreviation_is_found_and_not_marked(index, photos):
    joined(index, photos, "\n".join(ROWS).replace("Silas", "William"), [r.replace("Silas", "Wm") for r in ROWS])
    assert (row_of(spot(index, "William").box), marked(index)) == (2, [])


def test_a_word_that_the_transcript_joined_is_found_whole(index, photos):
    rows = ["received of the honest Bartho-", "lomew Thorne for his barley", *ROWS[2:]]
    joined(index, photos, " ".join(rows).replace("- ", ""), rows)
    assert [row_of(spot.box) for spot in index.search("Bartholomew")[0].spots] == [0, 1]
    assert marked(index) == []


def test_another_pages_text_is_named_and_both_are_searched(index, photos):
    report = joined(index, photos, f"{INVENTED}\nand remains his obedient servant")
    assert "does not fit their scan" in "\n".join(report.notes.describe_warnings())
    assert (row_of(spot(index, "Silas").box), spot(index, "obedient").text) == (2, "obedient")


def test_text_that_is_called_certain_stays_so_and_gains_boxes(index, photos):
    joined(index, photos, "\n".join(ROWS).replace("Ludlow", "Bristol"), text="certain")
    assert (index.search("Bristol")[0].score, index.search("Ludlow"), marked(index)) == (1, [], ["Bristol"])
    assert row_of(spot(index, "Silas").box) == 2


def test_matrices_and_their_scan_are_one_line(index, photos):

    printed(ROWS).save(photos / "1.png")
    write_symbols(photos)
    np.savez(photos / "1.npz", **{f"l{n}": spell(row.lower().replace("silas", "silaz")) for n, row in enumerate(ROWS)})
    index.add(photos)
    before = scores(index.search("silas", min_score=0)).get("1/l2", 0)
    index.add(photos, read_scans=True)
    assert scores(index.search("silas"))["1/l2"] > before
    assert (len(index.lines("photos", "1")), row_of(spot(index, "hannah").box)) == (5, 3)


def test_a_layouts_own_lines_are_read_where_they_are(index, photos):
    lines = "".join(
        f'<TextLine id="l{n}"><Coords points="25,{y - 25} 430,{y - 25} 430,{y + 10} 25,{y + 10}"/>'
        f'<Baseline points="25,{y} 430,{y}"/><TextEquiv><Unicode>{row}</Unicode></TextEquiv></TextLine>'
        for n, (y, row) in enumerate(zip(range(120, 320, 50), ROWS, strict=False))
    )
    layout = re.sub('imageWidth="\\d+" imageHeight="\\d+"', 'imageWidth="520" imageHeight="390"', page_xml([], "1.png"))
    joined(
        index, photos, layout.replace("</TextRegion>", f"{lines}</TextRegion>").replace("Silas", "Silaz"), name="1.xml"
    )
    assert (spot(index, "Silas").line, spot(index, "Silas").mark, spot(index, "Ludlow").mark) == ("l2", "", "left out")


def test_the_option_is_recommended_then_kept_until_a_rebuild(photos):
    printed(ROWS).save(photos / "1.png")
    (photos / "1.txt").write_text("\n".join(ROWS[:4]))
    assert re.search("--read-scans reads them too.* about 1 minute", said("index", photos))
    assert "--read-scans reads" not in said("index", photos, "--read-scans")
    assert "Ludlow (left out)" in said("search", "Ludlow")
    assert kws("search", "Ludlow", "--format", "jsonl").rows[0]["spots"][0]["mark"] == "left out"
    assert said("search", "Ludlow", "--format", "csv").endswith(",left out")
    printed(["bought a grey mare at Hereford"]).save(photos / "2.png")
    (photos / "2.txt").write_text("bought a grey mare at Hereford")
    with Index() as index:
        assert (index.add(photos).unchanged, row_of(spot(index, "Hereford").box)) == (1, 0)
        index.add(photos, rebuild=True)
        assert (spot(index, "Hereford").box, index.search("Ludlow", min_score=0.1)) == (None, [])


def test_corrections_outlast_the_reading_of_the_scans_and_a_better_transcript(any_index, photos, tmp_path):
    printed(ROWS).save(photos / "1.png")
    (photos / "1.txt").write_text("\n".join(ROWS))
    any_index.add(photos, text="recognised")
    any_index.corrections(tmp_path / "mine").save("photos", "1", "line-3", "paid to the cooper Silas Wrenn")
    any_index.add(photos, read_scans=True)
    assert (any_index.search("Wrenn")[0].score, len(any_index.search("cooper"))) == (1, 1)
    any_index.corrections(tmp_path / "mine").save("photos", "1", "line-4", "lent to the widow Hanna Frost")
    (photos / "1.txt").write_text(" ".join(ROWS))
    assert any_index.add(photos).set_aside == 0
    assert [any_index.search(name)[0].score for name in ("Wrenn", "Hanna")] == [1, 1]
    assert len(any_index.lines("photos", "1")) == len(ROWS)


def test_a_damaged_scan_does_not_take_its_text_along(index, photos):
    (photos / "2.txt").write_text("bought a grey mare at Hereford")
    (photos / "2.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    report = joined(index, photos, "\n".join(ROWS))
    assert (spot(index, "Hereford").page, "2.png" in "\n".join(report.notes.describe_warnings())) == ("2", True)


def test_a_hard_hand_is_learnt_from_running_text(index, photos):
    """The text is a machine's, and has no line breaks."""
    bronod = shared("collections", "bronod")
    for page in ("0041", "0042", "0044"):
        shutil.copy(bronod / "pages" / f"{page}.jpg", photos)
        text = (bronod / "recognised" / f"{page}.xml").read_text()
        (photos / f"{page}.txt").write_text(" ".join(re.findall("<Unicode>(.*?)</Unicode>", text)))
    (gain,) = index.add(photos, read_scans=True).notes.gains[:1]
    before, after = map(float, re.findall(r"([\d.]+)%", gain))
    assert "transcribed lines" in gain
    assert after < 0.7 * before
    lines = [line for line in index.lines("photos", "0042") if not line.is_left_out]
    assert sum(bool(line.box) and line.box.height < 200 for line in lines) > 0.9 * len(lines) > 15


def test_a_layout_with_no_text_takes_the_transcript_beside_it(index, photos, tmp_path):
    printed(ROWS).save(tmp_path / "1.png")
    kws("recognize", tmp_path / "1.png", "--output", "read")
    (photos / "1.xml").write_text(re.sub("<TextEquiv.*?</TextEquiv>", "", (tmp_path / "read/1.xml").read_text()))
    joined(index, photos, "\n".join(ROWS[:4]).replace("Hannah", "Judith"))
    assert (marked(index), spot(index, "Ludlow").mark, len(index.lines("photos", "1"))) == (["Judith"], "left out", 5)


def test_marks_outlast_a_rebuild_without_the_files_and_true_text_stays_certain(index, photos, tmp_path):
    true = write_texts(tmp_path / "true", {"9": ["a brass kettle"]})
    index.add(true, collection="photos")
    joined(index, photos, "\n".join(ROWS[:4]).replace("Hannah", "Judith"))
    shutil.rmtree(photos)
    index.add(true, collection="photos", learn=True)
    assert (marked(index), spot(index, "Ludlow").mark, index.search("kettle")[0].score) == (["Judith"], "left out", 1)


def test_words_that_a_line_of_the_transcript_lacks_are_shown_in_their_hit(index, photos):
    joined(index, photos, "\n".join(ROWS).replace(" Abel Thorne", ""))
    assert spot(index, "Thorne").text == "Thorne"


def test_an_exports_other_readings_are_still_found(index, photos):
    rows = [*ROWS[:4], 'sold nine sheep at <span class="alternatives"><ins>Ludlow</ins><del>Hadlow</del></span> fair']
    words = (re.sub(r"(<span.*</span>|\w+)", r'<span class="ocrx_word">\1</span>', row) for row in rows)
    joined(index, photos, "".join(f'<p class="ocr_line">{row}</p>' for row in words), name="1.hocr")
    assert [spot(index, name).line for name in ("Ludlow", "Hadlow")] == ["line-5"] * 2


def test_a_corrected_paragraph_is_shared_among_its_lines(any_index, photos, tmp_path):
    printed(ROWS).save(photos / "1.png")
    (photos / "1.txt").write_text(" ".join(ROWS))
    any_index.add(photos, text="recognised")
    true = [row.replace("Wren", "Wrenn").replace("lent", "sent") for row in ROWS]
    any_index.corrections(tmp_path / "mine").save("photos", "1", "line-1", " ".join(true))
    for options in ({"read_scans": True}, {"corrected": tmp_path / "mine"}, {"learn": True}):
        assert any_index.add(photos, **options).set_aside == 0
        assert [(line.text, line.is_certain) for line in any_index.lines("photos", "1")] == [
            (row, True) for row in true
        ]
    any_index.corrections(tmp_path / "mine").undo("photos", "1", "line-1.3")
    assert [line.text for line in any_index.lines("photos", "1")][2:4] == [ROWS[2], true[3]]
    with Index(tmp_path / "other.db") as other:
        other.add(photos, read_scans=True, corrected=tmp_path / "mine")
        assert [line.text for line in other.lines("photos", "1")][2:4] == [ROWS[2], true[3]]


def test_a_short_paragraph_on_two_lines(index, photos):
    rows = [*ROWS[:3], "to Robert Dinwiddie", "Governor"]
    joined(index, photos, "\n".join([*ROWS[:3], "to Robert Dinwiddie Governor"]), rows)
    assert [row_of(spot(index, name).box) for name in ("Dinwiddie", "Governor")] == [3, 4]


def test_no_transcript_hides_what_the_scan_clearly_shows(index, photos):
    (photos / "1.gpt.md").write_text("\n".join([*ROWS, INVENTED]).replace("barley", "flour"))
    joined(index, photos, "\n".join(ROWS).replace("Hannah", "[illegible]"))
    assert [row_of(spot(index, word).box) for word in ("Hannah", "barley", "flour")] == [3, 1, 1]
    assert spot(index, "humbly").mark == "unsupported"


def test_a_blank_scan_has_no_lines(index, photos):
    Image.new("L", (1000, 1600), 235).save(photos / "2.jpg")
    joined(index, photos, "\n".join(ROWS))
    assert index.lines("photos", "2") == []
