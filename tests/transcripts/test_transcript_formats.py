"""Transcripts other than PAGE-XML and ALTO, as their tools write them."""

import io
import json
import zipfile

import docx
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from PIL import Image

from kws_index import Index, InputError, Pages
from tests.support import kws, printed, shared

TEI = (
    '<TEI xmlns="http://www.tei-c.org/ns/1.0"><teiHeader><p>Header</p></teiHeader>{}<text><body>{}</body></text></TEI>'
)


def saved(tmp_path, name, content):
    (tmp_path / "pages").mkdir(exist_ok=True)
    (tmp_path / "pages" / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / "pages"


def texts(path):
    return {name: [line.text for line in lines] for name, lines in Pages(path, strict=True).inspect()}


def found(index, query):
    return [(hit.page, hit.line) for hit in index.search(query)]


def box_of(index, query):
    return list(index.search(query)[0].spots[0].box)


@pytest.mark.parametrize("name", ["1.md", "1.txt"])
@pytest.mark.parametrize(
    ("row", "lines"),
    [
        ("M<sup>c</sup>Allister &amp; **S**ons", ["McAllister & Sons"]),
        ("| Abel<br>Thorne | miller |", ["Abel Thorne | miller"]),
        ("one<br/>two", ["one", "two"]),
        ("## 1742. Paid to <Wren> &c.", ["1742. Paid to <Wren> &c."]),
        ("- ~~struck~~ [Smith](sic) [Kew](http://kew.example) ![a seal](seal.png)", ["struck [Smith](sic) Kew"]),
        ("<table><tr><td>a</td><td>b</td></tr><tr><td>c</td></tr></table>", ["a b", "c"]),
        ("the **Cham-\nberlain** <!-- hard to read -->", ["the Cham-", "berlain"]),
    ],
)
def test_markup_is_no_text(tmp_path, name, row, lines):
    assert texts(saved(tmp_path, name, f"```markdown\n{row}\n|---|---|\n```")) == {"1": lines}


def test_plain_text_with_no_markup_stays_as_it_is(tmp_path):
    rows = ["- 3 *barrels* of _salt_ \\- <and> 5|6", "#12 &c; ---"]
    assert texts(saved(tmp_path, "1.txt", "\n".join(rows))) == {"1": rows}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Thorne\n\fWren\n\f", "v-1 v-2"),
        ("Thorne\f[OCR skipped on page(s) 2-3]\fWren", "v-1 v-4"),
        ("# Page 1\nThorne\n\n---\n# Page 2\nWren", "v-1 v-2"),
        ("--- Page 12 of 40 ---\nThorne\n--- Page 14 of 40 ---\nWren", "v-12 v-14"),
        ("Thorne\n[p. 2]\nWren", "v-1 v-2"),
        ("[fol. 3r]\nThorne\n[fol. 3v]\nWren", "v-1 v-2"),
        ("Thorne\n<!-- PageBreak -->\nWren", "v-1 v-2"),
        ("a.jpg\nb 2.jpg\n=== a.jpg ===\nThorne\n**File:** b 2.jpg\nWren", "a b 2"),
    ],
)
def test_a_volume_is_parted_into_pages(tmp_path, text, names, encoding):
    pages = texts(saved(tmp_path, "v.txt", text.replace("\n", "\r\n").encode(encoding)))
    assert (" ".join(pages), list(pages.values())) == (names, [["Thorne"], ["Wren"]])


def test_a_page_number_of_the_writer_parts_nothing(tmp_path):
    assert texts(saved(tmp_path, "v.txt", "Thorne\nPage 7\nWren")) == {"v": ["Thorne", "Page 7", "Wren"]}


def test_html_is_parted_as_a_browser_shows_it(tmp_path):
    page = """<html><head><meta charset="windows-1252"><title>T</title><style>p {}</style></head><body>
        <h1>M\xfcller</h1><p>one
        row<br>an<b>other</b><script>x()</script><pre>a\nb</pre><p style="page-break-before: always">Wren"""
    pages = texts(saved(tmp_path, "v.html", page.encode("cp1252")))
    assert pages == {"v-1": ["Müller", "one row", "another", "a", "b"], "v-2": ["Wren"]}


def test_word_documents(tmp_path):
    document = docx.Document()
    paragraph = document.add_paragraph("Abel ")
    paragraph.add_run("Thor").bold = True
    paragraph.add_run("ne\nthe\tmiller")
    paragraph._p.append(docx.oxml.parse_xml(
        f'<w:ins {docx.oxml.ns.nsdecls("w")}><w:r><w:t>s</w:t></w:r><w:del><w:r><w:t>no</w:t></w:r></w:del></w:ins>'
    ))  # fmt: skip
    document.add_page_break()
    for cell, text in zip(document.add_table(1, 2).rows[0].cells, ("Wren", "cooper"), strict=True):
        cell.text = text
    document.add_section()
    document.add_paragraph("Quill")
    document.save(data := io.BytesIO())
    pages = texts(saved(tmp_path, "v.docx", data.getvalue()))
    assert pages == {"v-1": ["Abel Thorne", "the millers"], "v-2": ["Wren cooper"], "v-3": ["Quill"]}


def test_tei_is_searched_as_written_and_as_edited(index, tmp_path):
    body = """<pb n="1r" facs="a.jpg"/><p>To <choice><abbr>Col.</abbr><expan>Colonel</expan></choice> Thorne
        <note type="editorial">A miller.</note><note place="margin">paid</note> of <del>Kew</del> New
        Sa<lb break="no"/>
        rum</p><pb facs="#s"/><l facs="#z">Silas <w facs="#w">Wren</w></l>"""
    zones = """<facsimile><surface xml:id="s" ulx="0" uly="0" lrx="900" lry="500"><graphic url="x/b.jpg"/>
        <zone xml:id="z" points="10,10 400,10 400,60 10,60"/><zone xml:id="w" ulx="250" uly="12" lrx="390" lry="58"/>
        </surface></facsimile>"""
    report = index.add(saved(tmp_path, "edition.xml", TEI.format(zones, body)))
    for query in ("col", '"Colonel Thorne of"', '"of New Sarum"', "Kew"):
        assert found(index, query) == [("a", "line-1")]
    assert (found(index, "paid"), found(index, "miller OR header")) == ([("a", "line-2")], [])
    assert (found(index, "Wren"), box_of(index, "Wren")) == ([("b", "line-1")], [250, 12, 140, 46])
    assert "Editors' notes" in " ".join(report.notes.warnings)


def corners(left, right, scale=1):
    return [value * scale for value in (left, 30, right, 30, right, 60, left, 60)]


def vertices(left, right):
    values = corners(left, right)
    return [{"x": x, "y": y} if x else {"y": y} for x, y in zip(values[::2], values[1::2], strict=True)]


WORDS = [("Silas", 0, 0, 120), ("Wren", 6, 150, 270)]
ANSWERS = {
    "document intelligence": {"analyzeResult": {"content": "Silas Wren", "pages": [{
        "unit": "inch", "width": 2, "height": 1,
        "words": [
            {"content": text, "polygon": corners(left, right, 1 / 300), "confidence": 0.5, "span": {"offset": offset}}
            for text, offset, left, right in WORDS
        ],
        "lines": [{"content": "Silas Wren", "spans": [{"offset": 0, "length": 10}]}],
    }]}},
    "image analysis": {"metadata": {"width": 600, "height": 300}, "readResult": {"blocks": [{"lines": [{
        "text": "Silas Wren",
        "words": [{"text": text, "boundingPolygon": vertices(*sides), "confidence": 0.5} for text, _, *sides in WORDS],
    }]}]}},
    "vision": {"responses": [{"fullTextAnnotation": {"pages": [{"width": 600, "height": 300, "blocks": [{"paragraphs": [
        {"words": [
            {"boundingBox": {"vertices": vertices(*sides)}, "confidence": 0.5,
             "symbols": [{"text": text, "property": {"detectedBreak": {"type": "SPACE"}}}]}
            for text, _, *sides in WORDS
        ]}
    ]}]}]}}]},
    "vision with words only": {"textAnnotations": [
        {"description": "Silas Wren\n"},
        *({"description": text, "boundingPoly": {"vertices": vertices(*sides)}} for text, _, *sides in WORDS),
    ]},
    "document ai": {"text": "Silas Wren\n", "pages": [{
        "dimension": {"width": 600, "height": 300},
        "lines": [{"layout": {"textAnchor": {"textSegments": [{"endIndex": "11"}]}}}],
        "tokens": [
            {"layout": {"textAnchor": {"textSegments": [{"startIndex": str(offset), "endIndex": str(offset + 5)}]},
                        "boundingPoly": {"vertices": vertices(*sides)}}}
            for _, offset, *sides in WORDS
        ],
    }]},
    "textract": {"Blocks": [
        {"BlockType": "PAGE"},
        {"BlockType": "LINE", "Text": "Silas Wren", "Relationships": [{"Type": "CHILD", "Ids": ["Silas", "Wren"]}],
         "Geometry": {"BoundingBox": {"Left": 0, "Top": 0.1, "Width": 0.45, "Height": 0.1}}},
        *({"BlockType": "WORD", "Id": text, "Text": text, "Confidence": 50,
           "Geometry": {"BoundingBox": {"Left": left / 600, "Top": 0.1, "Width": 0.2, "Height": 0.1}}}
          for text, _, left, _ in WORDS),
    ]},
}  # fmt: skip


@pytest.mark.parametrize("kind", ANSWERS)
def test_each_kind_of_a_services_answer(index, tmp_path, kind):
    folder = saved(tmp_path, "1.json", json.dumps(ANSWERS[kind]).encode("utf-16"))
    Image.new("L", (600, 300)).save(folder / "1.png")
    index.add(folder)
    assert (texts(folder), box_of(index, "Wren")) == ({"1": ["Silas Wren"]}, [150, 30, 120, 30])


@pytest.mark.parametrize(
    ("file", "lines", "word", "box", "doubt"),
    [
        ("tesseract.hocr", [278], "aveva", [177, 189, 83, 17], 0.09),
        ("azure-read.json", [47], "experimental", [400, 176, 248, 41], 0.061),
        ("google-vision.json", [31], "experimental", [409, 167, 224, 60], 0.02),
        ("textract.json", [43], "experimental", [2762, 943, 1547, 303], 0.00249),
        ("alternatives.hocr", [349], "III", [0, 0, 477, 438], 0.191),
        ("five-pages.hocr", [0, 2, 0, 0, 2], "Ephpol", [423, 194, 700, 253], None),
        ("transkribus.tei.xml", [6, 35], "Sitzungsprotokolle", [656, 1092, 818, 61], None),
        ("edition.tei.xml", [19, 21], "politische", None, None),
        ("gemini.md", [187, 180], "Dumaniuk", None, None),
    ],
)
def test_real_files(index, file, lines, word, box, doubt):
    path = shared("formats", "transcripts", file)
    name = index.add(path).collection
    spot = index.search(word, sort="order")[0].spots[0]
    assert [page.lines for page in index.pages(name)] == lines
    assert box in (spot.box and list(spot.box), spot.line_box and list(spot.line_box))
    line = next(line for page in Pages(path) for line in page.lines if (page.name, line.id) == (spot.page, spot.line))
    assert (line.doubts.shares or [None] * 999)[spot.span[0]] == doubt


def test_other_readings_of_hocr_are_found(index):
    index.add(shared("formats", "transcripts", "alternatives.hocr"), text="recognised")
    assert "SMITH" in index.search("SMITI")[0].text


def pdf_with_text(path, rotation=0):
    import pypdfium2

    with PdfPages(data := io.BytesIO()) as pages:
        figure = Figure((10, 5))
        figure.text(0.1, 0.8, "Silas Wren", size=30)
        figure.text(0.1, 0.5, "cooper", size=30)
        pages.savefig(figure)
        figure = Figure((10, 5))
        figure.figimage(printed(["the walled garden"]).convert("RGB"))
        pages.savefig(figure)
    document = pypdfium2.PdfDocument(data.getvalue())
    document[0].set_rotation(rotation)
    document.save(path)


@pytest.mark.parametrize(("rotation", "corner"), [(0, (300, 300)), (180, (2700, 1200))])
def test_a_text_layer_is_mentioned_then_used_and_kept(index, tmp_path, rotation, corner):
    pdf_with_text(saved(tmp_path, "v.pdf", b"") / "v.pdf", rotation)
    assert "v.pdf has a text layer" in " ".join(index.add("pages").notes.inferred)
    assert "text layer of PDFs is used" in " ".join(index.add("pages", text="recognised").notes.inferred)
    assert [(page.name, page.state.is_scan) for page in index.pages(tmp_path.name)] == [("v-1", False), ("v-2", True)]
    x, y, width, height = box_of(index, "Silas")
    assert (x - 20 < corner[0] < x + width + 20, y < corner[1] < y + height, width < 400) == (True, True, True)
    assert index.add("pages").unchanged == 2


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("_rels/.rels", '<R><r Type="x/officeDocument" Target="document"/></R>')
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


ENTITY = '<!DOCTYPE x [<!ENTITY e SYSTEM "../secret.txt">]>'
BAD_FILES = {
    "deep.html": (lambda: "<div>" * 100_000, "nested"),
    "deep.xml": (lambda: TEI.format("", "<hi>" * 100 + "</hi>" * 100), "nested"),
    "deep.json": (lambda: '{"BlockType": ' + "[" * 100_000, "nested"),
    "deep.docx": (lambda: zipped(document="<p>" * 100 + "</p>" * 100), "nested"),
    "large.docx": (lambda: zipped(document=" " * 2**27), "over the limit"),
    "large.md": (lambda: b"a" * (2**26 + 1), "over the limit"),
    "long.md": (lambda: "*[" * 2**20, "over the limit"),
    "cut.json": (lambda: json.dumps(ANSWERS["textract"])[:200], "whole answer"),
    "odd.json": (lambda: '{"analyzeResult": {"readResults": [{"lines": [7]}]}}', "whole answer"),
    "old.docx": (lambda: b"\xd0\xcf\x11\xe0", "Save it again as DOCX"),
    "entity.xml": (lambda: ENTITY + TEI.format("", "<p>&e;</p>"), "entities"),
    "entity.docx": (lambda: zipped(document=f"{ENTITY}<p><t>&e;</t></p>"), "entities"),
    "latin.md": (lambda: b"M\xfcller", "--encoding"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_is_named_and_the_others_are_indexed(tmp_path, name):
    content, cause = BAD_FILES[name]
    saved(tmp_path, "1.txt", "Thorne")
    run = kws("index", saved(tmp_path, name, content()))
    assert (run.status, name in run.err, cause in run.err, len(Index().search("Thorne"))) == (2, True, True, 1)


def test_no_transcript_reads_another_file(index, tmp_path):
    (tmp_path / "secret.txt").write_text("secret")
    include = '<include xmlns="http://www.w3.org/2001/XInclude" href="../secret.txt" parse="text"/>'
    saved(tmp_path, "1.xml", TEI.format("", f'<pb facs="../secret.txt"/><p>Thorne{include}</p>'))
    index.add(saved(tmp_path, "2.hocr", f'{ENTITY}<p>Thorne &e;<iframe src="../secret.txt"></iframe></p>'))
    assert (len(found(index, "Thorne")), found(index, "secret")) == (2, [])


@pytest.mark.parametrize(
    ("name", "content", "wanted"),
    [
        ("1.md", "~~red~~blue <del>old</del><ins>new</ins> re<s>e</s>d", {"1": ["red blue old new reed"]}),
        ("1.md", "went to <a place near Salem>", {"1": ["went to <a place near Salem>"]}),
        ("1.html", "<p><del>red</del>blue</p></html><html><title>x</title><p>more", {"1": ["red blue", "more"]}),
        ("1.html", '<meta charset="iso-8859-1"><p>cœur'.encode("cp1252"), {"1": ["cœur"]}),
        ("1.hocr", '<span class="ocr_line">a <!-- b -->c</span>', {"1": ["a c"]}),
        ("1.txt", "one\nPage 2", {"1": ["one", "Page 2"]}),
        ("1.txt", "fol. 12\na\nfol. 45\nb\nfol. 7\nc", {"1": ["fol. 12", "a", "fol. 45", "b", "fol. 7", "c"]}),
        ("v.txt", "one\nPage 1\ntwo\nPage 2", {"v-1": ["one"], "v-2": ["two"]}),
        ("v.txt", "Page 2\ntwo\nPage 1\none", {"v-1": ["one"], "v-2": ["two"]}),
        ("v.md", "# a.jpg\none\n# b.jpg\ntwo\n# a.jpg\nmore", {"a": ["one", "more"], "b": ["two"]}),
        (
            "v.xml",
            '<TEI><text><pb facs="a.jpg"/><w>a</w><w>b</w><pb facs="b.jpg"/>c<pb facs="b.jpg"/>d</text></TEI>',
            {"a": ["a b"], "b": ["c", "d"]},
        ),
        ("v.json", '{"responses": [{}, {"textAnnotations": [{"description": "two"}]}]}', {"v-2": ["two"]}),
        (
            "v.json",
            '{"analyzeResult": {"pages": [{"pageNumber": 3, "lines": [{"content": "c"}]}, '
            '{"pageNumber": 4, "lines": [{"content": "d"}]}]}}',
            {"v-3": ["c"], "v-4": ["d"]},
        ),
    ],
)
def test_no_text_is_lost_run_together_or_put_on_another_page(tmp_path, name, content, wanted):
    assert texts(saved(tmp_path, name, content)) == wanted


def test_a_few_bytes_cannot_make_endless_pages(tmp_path):
    with pytest.raises(InputError, match="more pages than the limit"):
        texts(saved(tmp_path, "v.txt", "[OCR skipped on page(s) 1-99999]\n" * 1000))
