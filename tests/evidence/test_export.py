"""`kws export`, and the same from the site."""

import io
import shutil
import zipfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import docx
import pytest
from lxml import etree
from PIL import Image

from kws_index import Index, InputError
from tests.query.test_running_text import mets
from tests.support import imported_lines, kws, regions_xml, unavailable, write_pages, write_texts
from tests.web.test_web import client_of

ODD = '<b> & "so" 😀 שלום'
LINES = ["to {k.4 n.3 s.3}{e.5 a.5}{w.4 m.3 n.3}z now", "a grden wall", f"text:{ODD}", "a stain"]


@cache
def tei_schema():
    if not (package := find_spec("schemas")):
        unavailable("the TEI schema is not installed, which `make test` does")
    return etree.RelaxNG(file=str(Path(package.submodule_search_locations[0], "tei_all.rng")))


def pages_of(index):
    (collection,) = index.collections()
    return {
        page.name: [(line.text, line.box) for line in index.lines(collection.name, page.name) if line.text]
        for page in index.pages(collection.name)
    }


@pytest.fixture
def letters(any_index, tmp_path):
    folder = write_pages(tmp_path / "letters", {"1 r é": LINES, "2": ["the end"], "3": []})
    for name in ("1 r é", "2", "3"):
        Image.new("L", (200, 300)).save(folder / f"{name}.jpg")
    (tmp_path / "catalogue.csv").write_text("page,title,shelfmark,date\n*,A <book>,MS 1/2,1867\n")
    any_index.add(folder, metadata=tmp_path / "catalogue.csv")
    corrections = any_index.corrections(tmp_path / "corrected")
    corrections.save("letters", "1 r é", "l2", "a garden wall")
    corrections.mark_no_text("letters", "1 r é", "l4")
    return any_index


def test_every_format_has_corrections_pages_and_doubts(letters, tmp_path):
    doubtful = letters.lines("letters", "1 r é")[0].text.split()[1]
    (text,), (word,), (tei,), pages = (letters.export(name, format=name) for name in ("text", "docx", "tei", "page"))
    rows = [
        "[Page 1: 1 r é.jpg]",
        f"to {doubtful}[?] now",
        "a garden wall",
        ODD,
        "[Page 2: 2.jpg]",
        "the end",
        "[Page 3: 3.jpg]",
    ]
    assert (text.name, list(filter(None, text.read_text().splitlines()))) == ("MS 1_2, A _book_.txt", rows)

    paragraphs = docx.Document(word).paragraphs
    assert [paragraph.text for paragraph in paragraphs if paragraph.text][-len(rows) :] == rows
    assert [run.text for own in paragraphs for run in own.runs if run.style.name == "Doubtful"] == [f"{doubtful}[?]"]

    root = etree.parse(tei)
    assert [own.text for own in root.iter("{*}unclear")] == [doubtful]
    assert [own.get("n") for own in root.iter("{*}pb")] == ["1 r é", "2", "3"]
    assert (root.findtext(".//{*}idno"), root.findtext(".//{*}date")) == ("MS 1/2", "1867")

    assert list(map(imported_lines, pages)) == [[f"to {doubtful} now", "a garden wall", ODD, ""], ["the end"], []]
    tags = [line.get("custom") for line in etree.parse(pages[0]).iter("{*}TextLine")]
    assert tags == [f"unclear {{offset:3; length:{len(doubtful)};}}", None, None, None]

    for name in ("page", "tei"):
        with Index(tmp_path / f"{name}.db") as again:
            again.add(name)
            assert pages_of(again) == pages_of(letters), name


def test_tei_and_page_are_valid_with_asides_volumes_and_no_boxes(index, tmp_path):
    index.add(write_pages(tmp_path / "letters", {"1": LINES}))
    write_texts(tmp_path / "plain" / "CON", {"1": ["a bell\x07 rings", "again"]})
    write_texts(tmp_path / "plain" / "b", {"1": ["another"]})
    regions = [("", ["the royal"]), ('type="marginalia"', ["a note", "goes on"]), ("", ["society met"])]
    (tmp_path / "plain" / "b" / "2.xml").write_text(regions_xml(regions))
    index.add(tmp_path / "plain")
    files = index.export("tei", format="tei")
    assert [file.as_posix() for file in files] == ["tei/letters/letters.xml", "tei/plain/_CON.xml", "tei/plain/b.xml"]
    for file in files:
        tei_schema().assertValid(etree.parse(file))
    assert [len(imported_lines(file)) for file in index.export("page", format="page")] == [4, 2, 1, 4]
    for name in ("tei", "page"):
        with Index(tmp_path / f"{name}.db") as again:
            again.add(f"{name}/plain")
            assert len(again.search('"royal society"', min_score=1)) == 1, name


def test_page_files_keep_their_volumes_and_their_order(index, tmp_path):
    book = write_pages(tmp_path / "shelf" / "book", {"a% 1": ["society"], "b 1": ["the royal"], "mets": ["met"]})
    (book / "list.xml").write_text(mets("b", "a%25"))
    write_pages(tmp_path / "shelf" / "notes", {"0": ["today"], "metadata": ["again"]})
    index.add(tmp_path / "shelf")
    files = [file.relative_to("out").as_posix() for file in index.export("out", format="page")]
    assert files == [
        *("book/b 1.xml", "book/a% 1.xml", "book/mets.xml", "book/mets (2).xml"),
        *("notes/0.xml", "notes/metadata.xml"),
    ]
    schema = Path(find_spec("ocrd_validators").submodule_search_locations[0], "mets.xsd")
    etree.XMLSchema(file=str(schema)).assertValid(etree.parse("out/book/mets (2).xml"))
    with Index("again.db") as again:
        again.add("out")
        assert [page.full_name for page in again.pages("out")] == [page.full_name for page in index.pages("shelf")]
        assert [len(again.search(query)) for query in ('"royal society met"', '"met today"')] == [1, 0]
    assert index.export("one", format="page", pages="b 1") == [Path("one/book/b 1.xml")]


@pytest.mark.parametrize("format", ["tei", "page"])
@pytest.mark.parametrize("name", ["Log", "NOTICE", "metadata"])
def test_xml_reads_back_whatever_its_name(index, tmp_path, name, format):
    index.add(write_texts(tmp_path / name, {"mets": ["wind from"], "metadata": ["the west"]}))
    index.export("out", format=format)
    with Index("again.db") as again:
        again.add("out")
        assert pages_of(again) == pages_of(index) != {}


def test_an_export_replaces_only_its_own_files(index, tmp_path):
    index.add(write_pages(tmp_path / "letters", {"1": ["a grden"], "2": ["the end"]}))
    assert kws("export", "--format", "page", "--output", "out").status == 0
    index.corrections("corrected").save("letters", "1", "l1", "a garden")
    assert kws("export", "--format", "page", "--output", "out").status == 0
    assert imported_lines("out/1.xml") == ["a garden"]
    Path("out/2.xml").write_text("my own work")
    Path("out/1.xml").unlink()
    errors = {"out": "out/2.xml", "letters/out": "among the files", "corrected": "1.xml"}
    for output, message in errors.items():
        outcome = kws("export", "--format", "page", "--output", output)
        assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert (Path("out/2.xml").read_text(), Path("out/1.xml").exists()) == ("my own work", False)
    assert index.export("some", format="page", pages="2") == [Path("some/2.xml")]
    for settings, message in (
        ({"pages": "9"}, "No page"),
        ({"format": "pdf"}, "text, page"),
        ({"where": "a=b"}, "column"),
    ):
        with pytest.raises(InputError, match=message):
            index.export("none", **settings)


def test_a_part_of_a_document_replaces_no_other_file(index, tmp_path):
    (tmp_path / "catalogue.csv").write_text("page,shelfmark\n1,A/1\n2,A_1\n3,A/1\n")
    index.add(write_texts(tmp_path / "plain", {"1": ["one"], "2": ["two"], "3": ["three"]}), metadata="catalogue.csv")
    for pages in (None, "2", "3"):
        index.export("out", pages=pages)
    texts = {file.name: file.read_text().split() for file in Path("out").glob("*.txt")}
    assert {name: (words[1], words[3::4]) for name, words in texts.items()} == {
        "A_1.txt": ("1:", ["one", "three"]),
        "A_1 (2).txt": ("1:", ["two"]),
        "A_1, 3.txt": ("2:", ["three"]),
    }


def test_tei_keeps_the_names_of_pages_in_a_pdf_or_with_no_scan(index, tmp_path):
    folder = write_texts(tmp_path / "book", {"a": ["one\ftwo"], "12 r": ["three"], "no #1": ["four"]})
    Image.new("L", (200, 300)).save(folder / "a.pdf", save_all=True, append_images=[Image.new("L", (200, 300), 9)])
    Image.new("L", (200, 300), 99).save(folder / "no #1.jpg")
    index.add(folder)
    index.export("again", format="tei")
    for name in ("a.pdf", "no #1.jpg"):
        shutil.copy(folder / name, "again")
    with Index("again.db") as again:
        again.add("again")
        assert pages_of(again) == pages_of(index)
        assert [page.image for page in again.pages("again")[1:]] == ["a.pdf#page=1", "a.pdf#page=2", "no #1.jpg"]


def test_the_site_gives_a_page_or_its_document(letters):
    client, page = client_of(letters), {"collection": "letters", "page": "letters/2"}
    answer = client.get("/api/transcript", params=page)
    assert answer.text == "[Page 2: 2.jpg]\nthe end\n"
    assert answer.headers["content-disposition"] == "attachment; filename*=UTF-8''MS%201_2%2C%20A%20_book_%2C%202.txt"
    whole = client.get("/api/transcript", params=page | {"document": True})
    assert whole.content == letters.export("text")[0].read_bytes()
    archive = client.get("/api/transcript", params=page | {"document": True, "format": "page"}).content
    assert zipfile.ZipFile(io.BytesIO(archive)).namelist() == ["1 r é.xml", "2.xml", "3.xml"]
    assert client.get("/api/transcript", params=page | {"page": "9"}).status_code == 404
