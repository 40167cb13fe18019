"""Layouts, matrices and lists as other tools and people save them."""

import numpy as np
import pytest
from lxml import etree

from kws_index import InputError, Pages, legacy_encoding, read_queries
from tests.support import alto_xml, kws, page_xml, scores, shared, spell, write_pages, write_symbols


def texts(path):
    return {
        page: [(line.id, line.best_path or line.text) for line in lines]
        for page, lines in Pages(path, strict=True).inspect()
    }


def test_text_on_a_region_has_the_regions_box(index, tmp_path):
    region = '<Coords points="10,20 310,20 310,420"/><TextEquiv><Unicode>the har-\nbour\n\nfroze</Unicode></TextEquiv>'
    once = "<TextEquiv><Unicode>once</Unicode></TextEquiv>"
    own = f'<TextLine id="l">{once}</TextLine>{once}'
    (tmp_path / "p.xml").write_text(
        f'<PcGts><Page><TextRegion id="r">{region}</TextRegion><TextRegion>{own}</TextRegion></Page></PcGts>'
    )
    index.add(tmp_path / "p.xml")
    assert [spot.box for spot in index.search("harbour")[0].spots] == [(10, 20, 300, 400)] * 2
    assert list(scores(index.search("once OR froze"))) == ["p/r_l3", "p/l"]


def test_lines_with_one_id_are_all_kept(tmp_path):
    (tmp_path / "p.xml").write_text(page_xml([("l1", 9, "apple"), ("l1", 9, "pear"), ("l1", 9, "plum")]))
    assert texts(tmp_path) == {"p": [("l1", "apple"), ("l1#2", "pear"), ("l1#3", "plum")]}
    assert "duplicate id" in kws("index", "p.xml").err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_alto_file_may_hold_several_pages(index, tmp_path, encoding):
    folder = write_pages(tmp_path / "book", {})
    pages = [f'<TextLine ID="l{number}"><String CONTENT="w{number}"/></TextLine>' for number in range(1, 12)]
    (folder / "all.alto").write_text(alto_xml(pages), encoding)
    np.savez(folder / "page2.npz", l2=spell("kew"))
    assert index.add(folder).pages == 11
    assert list(scores(index.search('"w1 kew w3" OR "w9 w10"', sort="order"))) == ["all-1/l1", "all-9/l9"]


def test_real_files_with_several_pages_and_duplicate_ids():
    assert len(texts(shared("cases", "real", "multi-page"))) == 2
    assert [len(lines) for lines in texts(shared("cases", "real", "duplicate-ids")).values()] == [97]


ROWS = ["0.1,0.1,0.1,0.7", "0.1,0.7,0.1,0.1", "0.1,0.1,0.7,0.1"]


@pytest.mark.parametrize(
    "rows",
    [
        [", ,a,b", *ROWS],
        [",  , a, b", *(row.replace(",", ", ") for row in ROWS)],
        ['"", " ", "a", "b"', *(row.replace(",", ", ") for row in ROWS)],
        [f",{row}" for row in (", ,a,b", *ROWS)],
        [" ,   , a , b ", *ROWS],
        [f",{row}" for row in ROWS],
        [",0,1,2,3", *(f"{number},{row}" for number, row in enumerate(ROWS))],
    ],
    ids=["plain", "spaces", "quotes", "empty column", "padded", "empty column and no header", "pandas"],
)
def test_a_csv_matrix_is_read_rightly(tmp_path, rows):
    write_symbols(tmp_path, " ab")
    (tmp_path / "p.l1.csv").write_text("\n".join(rows))
    assert texts(tmp_path) == {"p": [("l1", "b a")]}


def test_a_missing_first_value_is_no_header(tmp_path):
    (tmp_path / "p.l1.csv").write_text("\n".join([",0.1,0.1,0.7", *ROWS]))
    with pytest.raises(InputError, match="first value of row 1 is missing"):
        texts(tmp_path)


def test_a_legacy_code_page_can_be_named(tmp_path):
    folder = write_pages(tmp_path / "book", {"2": ["text:déjà"], "3": ["text:kew"]})
    (folder / "1.xml").write_bytes(page_xml([("l1", 9, "Łódź")]).encode("cp1250"))
    (tmp_path / "words").write_bytes("Łódź déja\n".encode("cp1250"))
    assert "--encoding" in kws("index", folder).err
    assert kws("index", folder, "--lm-text", "words", "--encoding", "cp1250").status == 0
    (tmp_path / "queries").write_bytes("Łódź\ndéja\n".encode("cp1250"))
    rows = kws("search", "--queries", "queries", "--encoding", "windows-1250", "--format", "jsonl").rows
    assert [row["text"] for row in rows] == ["Łódź", "déjà"]
    with legacy_encoding("cp1250"):
        assert read_queries("queries")["1"] == "Łódź"
    assert "--encoding cannot be 'hex'" in kws("lm", "train", "words", "--model", "m", "--encoding", "hex").err


def test_a_run_with_nothing_to_search_is_an_error(tmp_path):
    folder = write_pages(tmp_path / "book", {"1": ["text:"], "2": []})
    for _ in range(2):
        outcome = kws("index", folder)
        assert (outcome.status, "nothing to search" in outcome.err) == (2, True)
    assert kws("info", "--format", "jsonl").rows == []
    assert kws("index", write_pages(folder, {"3": ["kew"]})).status == 0
    assert kws("index", write_pages(folder, {"4": ["text:"]})).status == 0


def test_queries_with_commas_are_read_from_csv_and_else_refused(tmp_path):
    for name in ("q.csv", "q.txt"):
        (tmp_path / name).write_text('id,query\nq1,garden\nq2,"""royal society"""\nq3,"1,000"\n')
    assert read_queries("q.csv") == {"q1": "garden", "q2": '"royal society"', "q3": "1,000"}
    (tmp_path / "r.csv").write_text("sep=;\nQuery;Id;Remarks\nkew gardens;7;mine\n;;\n")
    assert read_queries("r.csv") == {"7": "kew gardens"}
    (tmp_path / "r.csv").write_text("q1,kew,mine\n")
    with pytest.raises(InputError, match="row 1 is not an id and a query"):
        read_queries("r.csv")
    with pytest.raises(InputError, match="Put a tab"):
        read_queries("q.txt")


@pytest.mark.parametrize("schema", ["2010-03-19", "2013-07-15"])
def test_page_output_keeps_a_schema_that_transkribus_reads(tmp_path, schema):
    folder = write_pages(tmp_path / "book", {"1": ["K{e.6 a.4}w gardens"]})
    (folder / "1.xml").write_text((folder / "1.xml").read_text().replace("2019-07-15", schema))
    assert kws("transcribe", folder, "--format", "page", "--output", "out").status == 0
    word = etree.parse("out/1.xml").find(".//{*}Word")
    (reading,), outline = word.findall("{*}TextEquiv"), word.find("{*}Coords")
    assert schema in word.tag
    assert (len(outline), list(outline.attrib), list(reading.attrib)) == (
        (4, [], []) if "2010" in schema else (0, ["points"], ["conf"])
    )


def test_page_output_leaves_old_outlines_as_they_are():
    source = shared("formats", "layout", "prima_2010_points.page.xml")
    assert kws("transcribe", source, "--format", "page", "--output", "out").status == 0
    assert etree.tostring(etree.parse(f"out/{source.name}").getroot()).count(b"<Point ") == source.read_text().count(
        "<Point "
    )
