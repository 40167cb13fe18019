"""Which files are one page, which are several, and what the summary says of the rest."""

import unicodedata
import zipfile

import pytest
from PIL import Image

from kws_index import Index, InputError
from tests.support import kws, page_xml, scores, shared, write_pages

ROWS = ["received of the miller Abel Thorne", "for twelve bushels of barley", "paid to the cooper Silas Wren"]
OTHER = "An inventory of the goods that were found in her house"


def layout(rows=ROWS, image="1.png"):
    return page_xml([(f"l{number}", 2 * len(row), row) for number, row in enumerate(rows, 1)], image)


def written(tmp_path, files):
    for number, (name, text) in enumerate(files.items()):
        (path := tmp_path / "box" / name).parent.mkdir(parents=True, exist_ok=True)
        if name.endswith((".png", ".pdf")):
            sheets = [Image.new("L", (60, 40), 200 + number + sheet) for sheet in range(text or 1)]
            sheets[0].save(path, **{"save_all": True, "append_images": sheets[1:]} if text else {})
        else:
            path.write_text(text)
    return tmp_path / "box"


def pages(index, name="box"):
    return {page.name: page.image for page in index.pages(name)}


def said(report):
    return "\n".join([*report.notes.inferred, *report.notes.describe_warnings(), *report.skipped])


@pytest.mark.parametrize(
    ("case", "count", "hits"),
    [
        ("mixed-formats", 4, {"Wren": 1, "Quill": 1, "Fenwick": 1}),
        ("text-volume-beside-xml", 2, {"Wren": 1}),
        ("volume-in-one-file", 2, {"Wren": 1, "Thorne Wren": 0, "skipped": 0}),
        ("volume-text-beside-pdf", 2, {"residence": 1}),
        ("two-layouts-one-scan", 1, {"burgos": 3}),
        ("markup-in-text", 1, dict.fromkeys(['"Abel Thorne"', "McAllister", '"Smith & Sons"', "Chamberlain"], 1)),
        ("markup-in-text", 1, {'"New Sarum"': 1, "Pennington": 1, "Müller": 1, "sup OR br": 0}),
    ],
)
def test_the_shared_cases(index, case, count, hits):
    assert index.add(shared("cases", case, "pages")).pages == count
    assert {query: len(index.search(query, scope="page" if " W" in query else "line")) for query in hits} == hits


def test_every_file_is_read_or_counted(index, tmp_path):
    files = {"1.xml": layout(), "2.txt": OTHER, "README.md": "Thorne", "LICENSE.txt": "Thorne", "notes.txt": "Thorne"}
    files |= {"a.json": "{}", "b.json": "[]", "letter.odt": "", "abbyy.xml": "<document/>", "Makefile": ""}
    summary = said(index.add(written(tmp_path, files)))
    assert (list(pages(index)), len(index.search("Thorne"))) == (["1", "2"], 1)
    for part in ("2 .json", "1 README.md", "1 LICENSE.txt", "1 .txt", "1 with no suffix", "DOCX", "ALTO or hOCR"):
        assert part in summary


def test_a_licence_with_a_scan_is_a_page(index, tmp_path):
    index.add(written(tmp_path, {"licence.txt": "to marry", "licence.png": 0}))
    assert pages(index) == {"licence": "licence.png"}


@pytest.mark.parametrize("path", ["box", "box/letter.rtf"])
def test_a_format_that_is_not_read_is_named(index, tmp_path, path):
    written(tmp_path, {"letter.rtf": "Thorne"})
    with pytest.raises(InputError, match=r"letter\.rtf.*Save them as DOCX"):
        index.add(path)


@pytest.mark.parametrize(
    ("files", "wanted"),
    [
        ({"v.txt": "one\ftwo", "v.pdf": 2}, {"v-1": "v.pdf#page=1", "v-2": "v.pdf#page=2"}),
        ({"v.md": "# Page 7\none\n# Page 8\ntwo", "v.pdf": 2}, {"v-1": "v.pdf#page=1", "v-2": "v.pdf#page=2"}),
        ({"v.txt": "one\ftwo", "IMG_9.png": 0, "IMG_10.png": 0}, {"IMG_9": "IMG_9.png", "IMG_10": "IMG_10.png"}),
        ({"v.txt": "one\ftwo", "v/a.png": 0, "v/b.png": 0}, {"a": "v/a.png", "b": "v/b.png"}),
        ({"v.md": "## b.png\ntwo\n## a.png\none", "jp/a.png": 0, "jp/b.png": 0}, {"a": "jp/a.png", "b": "jp/b.png"}),
        ({"v.txt": "[f. 3r]\none\n[f. 3v]\ntwo", "3r.png": 0, "3v.png": 0}, {"3r": "3r.png", "3v": "3v.png"}),
        ({"1.md": "# Page 1\none\n# Page 2\ntwo", "1.png": 0}, {"1": "1.png"}),
        ({"1.txt": "one\ntwo", "1.pdf": 1}, {"1": "1.pdf#page=1"}),
        ({"1.gemini.md": "one\ntwo", "1.png": 0}, {"1": "1.png"}),
    ],
)  # fmt: skip
def test_each_page_of_a_transcript_gets_its_scan(index, tmp_path, files, wanted):
    summary = said(index.add(written(tmp_path, files)))
    assert (pages(index), "--read-scans reads them too" in summary, "about 1 minute" in summary) == (wanted, True, True)
    assert [index.search(word)[0].page for word in ("one", "two")] == [next(iter(wanted)), list(wanted)[-1]]


@pytest.mark.parametrize("name", ["1.txt", "txt/1.txt", "1.gpt.md", "1_ocr.md", "gpt/1.md", "1.v2.xml"])
@pytest.mark.parametrize("text", ["certain", "recognised"])
def test_two_transcripts_are_evidence_for_the_same_lines(index, tmp_path, name, text):
    rows = ["received of the old miller Abel Thorpe for twelve", "bushels of barley paid to the cooper Silas Wren"]
    rows += ["witnessed by Jonas Quill, the clerk of this parish"]
    second = layout(rows) if name.endswith("xml") else "\n".join(rows)
    summary = said(index.add(written(tmp_path, {"1.xml": layout(), "1.png": 0, name: second}), text=text))
    assert (list(pages(index)), "searched as one with the first" in summary) == (["1"], True)
    for query, line in {"Thorne": "l1", "Thorpe": "l1", '"old miller"': "l1", "Wren": "l3", "Quill": "other-1"}.items():
        assert [hit.line for hit in index.search(query, min_score=0.1)] == [line]
    assert index.add("box", text=text).unchanged == 1
    written(tmp_path, {name: second.replace("Thorpe", "Thornton")})
    assert (index.add("box", text=text).pages, index.search("Thornton")[0].line) == (1, "l1")


@pytest.mark.parametrize("name", ["1.verso.xml", "other/1.xml"])
def test_another_text_stays_another_page(index, tmp_path, name):
    assert index.add(written(tmp_path, {"1.xml": layout(), "1.png": 0, name: layout([OTHER])})).pages == 2


def test_a_transcript_settles_what_a_matrix_doubts_and_a_copy_does_not(index, tmp_path):
    folder = write_pages(tmp_path / "box", {"1": ["paid to Silas {B.7 W.3}ren", "the {c.7 h.3}ooper"]})
    index.add(folder)
    before = scores(index.search("Wren"))["1/l1"]
    (folder / "1.txt").write_text("paid to Silas Bren\nthe cooper")
    assert "only repeat" in said(index.add(folder))
    assert scores(index.search("Wren"))["1/l1"] == before
    (folder / "1.txt").write_text("paid to Silas Wren the cooper")
    index.add(folder)
    (hit,) = index.search("Wren")
    assert (hit.line, hit.text, hit.score > max(before, 0.5), bool(hit.spots[0].box)) == (
        "l1",
        "paid to Silas Wren",
        True,
        True,
    )


def test_the_copies_in_an_export_are_no_pages(index, tmp_path):
    files = {"v/page/1.xml": layout(), "v/page/2.xml": layout([OTHER], "2.png"), "v/txt/1.txt": "\n".join(ROWS)}
    files |= {"v 1742.txt": "\n".join([*ROWS, OTHER]), "v.md": "\n".join([*ROWS, "\f", OTHER])}
    summary = said(index.add(written(tmp_path, files)))
    assert (list(pages(index)), len(index.search("barley")), "whole volume" in summary) == (["1", "2"], 1, True)


def test_names_and_corrections_outlast_the_parting_of_a_file(any_index, tmp_path):
    first, second = "\n".join(ROWS), f"{OTHER}\ntwo pewter dishes\na brass kettel"
    any_index.add(written(tmp_path, {"v.txt": f"{first}\n{second}"}))
    any_index.corrections("corrected").save("box", "v", "line-6", "a brass kettle")
    report = any_index.add(written(tmp_path, {"v.txt": f"{first}\n\f{second}"}))
    assert (list(pages(any_index)), report.set_aside) == (["v-1", "v-2"], 0)
    assert (list(scores(any_index.search("kettle"))), any_index.pages("box", ["v"])[0].name) == (["v-2/line-3"], "v-1")
    report = any_index.add(written(tmp_path, {"v.txt": f"Account\n{first}\n\f{second}"}))
    assert (report.pages, report.unchanged) == (1, 1)


def test_a_page_that_becomes_a_second_transcript_leaves_no_double(index, tmp_path):
    index.add(written(tmp_path, {"1.xml": layout(), "1.v2.xml": layout([OTHER])}))
    index.add(written(tmp_path, {"1.v2.xml": layout([*ROWS, "Amen"])}))
    assert (list(pages(index)), index.pages("box", ["1.v2"])[0].name) == (["1"], "1")


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_a_page_name_is_found_in_either_unicode_form(any_index, tmp_path, form):
    any_index.add(written(tmp_path, {unicodedata.normalize(form, "Müller_1.txt"): "Thorne", "2.txt": "Thorne"}))
    for typed in (unicodedata.normalize(own, "Müller") for own in ("NFC", "NFD")):
        assert len(any_index.search("Thorne", pages=f"{typed}*")) == len(any_index.lines("box", f"{typed}_1")) == 1


@pytest.mark.parametrize("encoding", ["utf-8", "cp437"])
def test_names_in_an_archive_that_does_not_say_its_encoding(tmp_path, encoding):
    name = "Müller".encode(encoding)
    with zipfile.ZipFile("box.zip", "w") as archive:
        archive.writestr("#" * len(name) + ".txt", "Thorne")
    (tmp_path / "box.zip").write_bytes((tmp_path / "box.zip").read_bytes().replace(b"#" * len(name), name))
    assert (kws("index", "box.zip").status, list(pages(Index()))) == (0, ["Müller"])


@pytest.mark.parametrize("names", [("smith.john", "smith.mary"), ("14.r", "14.v"), ("12", "12.verso")])
def test_entries_of_one_formula_stay_apart(index, tmp_path, names):
    texts = [f"Received of {name} the sum of five pounds in full" for name in ("John Wren", "Abel Quill")]
    index.add(written(tmp_path, {f"{name}.txt": text for name, text in zip(names, texts, strict=True)}))
    assert tuple(pages(index)) == names


def test_a_volume_keeps_the_pages_that_have_no_file_of_their_own(index, tmp_path):
    index.add(written(tmp_path, {"1.xml": layout(), "v1.md": "\f".join(["\n".join(ROWS), OTHER, "a brass kettle"])}))
    assert list(pages(index)) == ["1", "v1-2", "v1-3"]


def test_two_volumes_do_not_share_pages(index, tmp_path):
    files = {"diary.txt": "\f".join(ROWS[:2]), "will.txt": f"{OTHER}\fa brass kettle", "1.png": 0, "2.png": 0}
    report = index.add(written(tmp_path, files))
    assert pages(index) == {"1": "1.png", "2": "2.png", "will-1": "", "will-2": ""}
    assert "fit the same scans as another" in said(report)


def test_a_table_of_numbers_costs_no_page(index, tmp_path):
    index.add(written(tmp_path, {"1.txt": OTHER, "cat.csv": "page,date\n1,1742", "sums.csv": "1,2\n3,4"}))
    assert list(pages(index)) == ["1"]


def test_a_correction_with_page_headings_is_for_its_one_page(index, tmp_path):
    text = f"[Page 1]\n{ROWS[0]}\n[Page 2]\n{ROWS[2]}"
    (tmp_path / "7.txt").write_text(text.replace("Wren", "Wrenn"))
    index.add(written(tmp_path, {"7.txt": text, "7.png": 0}), corrected=tmp_path / "7.txt")
    assert [hit.page for hit in index.search("Wrenn")] == ["7"]


@pytest.mark.parametrize(
    ("old", "new", "word"), [("wren", "wran", "wran"), ("silas", "sißas", "sissas"), (" silas wren", "", "wren")]
)
def test_a_near_copy_adds_what_differs_and_hides_nothing(index, tmp_path, old, new, word):
    rows = [row.lower() for row in (*ROWS, OTHER)]
    folder = write_pages(tmp_path / "box", {"1": rows})
    (folder / "1.txt").write_text("\n".join(rows).replace(old, new))
    index.add(folder)
    (hit,) = index.search(word, min_score=0.05)
    assert (hit.line, len(hit.text), len(index.search("cooper"))) == ("l3", len(rows[2]), 1)
