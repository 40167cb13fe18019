"""Metadata: how it is read, kept and searched."""

import csv
import io
import random
import sqlite3
from contextlib import closing

import pytest

from kws_index import DamageError, Index, InputError
from kws_index.core.dates import DateError, period_of
from tests.support import kws, write_pages

PAGES = {
    "0001": ["the garden"],
    "0002": ["the {g.7 c.3}arden"],
    "0003": ["text:a garden"],
    "b1": ["the {g.6 c.4}arden"],
}
CATALOGUE = "page,date,place\n0001,1867-03-04,Kew\n0002,1850/1855,Kew\n0003,1860,Paris\n"


def add(index, tmp_path, catalogue=CATALOGUE, **options):
    (tmp_path / "catalogue.csv").write_bytes(catalogue if isinstance(catalogue, bytes) else catalogue.encode())
    return index.add(write_pages(tmp_path / "letters", PAGES), metadata=tmp_path / "catalogue.csv", **options)


def found(index, **options):
    return [hit.page for hit in index.search("garden", **{"sort": "order"} | options)]


def metadata(index):
    return {entry.page.name: entry.metadata for entry in index.catalogue("letters") if entry.metadata}


@pytest.mark.parametrize(
    ("first", "last", "texts"),
    [
        ("1867-01-01", "1867-12-31", "1867|c. 1867|ca.1867|[1867]|1867?|1867-00-00"),
        ("1867-03-01", "1867-03-31", "1867-03|03/1867|3.1867|March 1867|Mar-1867|März 1867|1867/03"),
        (
            "1867-03-04",
            "1867-03-04",
            "1867-03-04|1867/3/4|18670304|4 March 1867|March 4th, 1867|4. März 1867|04-Mar-1867",
        ),
        (
            "1867-03-04",
            "1867-03-04",
            "1867-03-04 00:00:00|1867-03-04T00:00:00Z|Monday, 4 Mar. 1867|4 de marzo de 1867|1867 Mar 4",
        ),
        ("1867-03-25", "1867-03-25", "25/03/1867|3/25/1867|25.3.1867|25-03-1867"),
        ("1867-01-01", "1870-12-31", "1867-1870|1867/1870|1867 – 70|1867 to 1870|between 1867 and 1870|1867..1870"),
        ("1867-03-04", "1867-04-02", "1867-03-04/1867-04-02|1867-03-04 - 1867-04-02|4 March – 2 April 1867"),
        ("1867-03-04", "1867-03-06", "4-6 March 1867|March 4-6, 1867"),
        ("1867-03-01", "1867-04-30", "March-April 1867|1867-03/1867-04"),
        ("1860-01-01", "1869-12-31", "1860s|1860's|186?|186X|[186-]|186-?"),
        ("1800-01-01", "1899-12-31", "19th century|18XX|[18--]|19. Jh.|19th c."),
        ("1750-01-01", "1751-12-31", "1750/51|1750/1"),
        ("1699-01-01", "1700-12-31", "1699/00"),
        ("1743-02-01", "1743-02-28", "Feb 1742/3|Feb. 1742/43|February 1742/1743|Feb 1742-3"),
        ("1710-03-01", "1710-03-31", "March 1709/10"),
        ("1732-02-11", "1732-02-11", "11 February 1731/2|Feb 11, 1731/32 O.S.|1731/2 Feb 11|11/2/1731/2"),
        ("1743-02-01", "1744-03-31", "Feb 1742/3-Mar 1743/4"),
        ("1742-09-17", "1742-09-17", "17 7bre 1742|7ber 17 1742|17 VIIbre 1742|17. IX. 1742|17-ix-1742"),
        ("1742-12-04", "1742-12-04", "4 Xbre 1742|4 10bris 1742"),
        ("1850-04-01", "1850-04-30", "abril 1850|1850-04-XX|1850-04~|?1850-~04"),
        ("1867-01-01", "9999-12-31", "1867/..|1867-|after 1867|from 1867|[1867..]|1867 onwards"),
        ("0000-01-01", "1850-12-31", "before 1850|../1850|[..1850]|vor 1850"),
        ("1867-01-01", "1872-12-31", "from 1867 to 1872|[1867,1870..1872]|1867 ; 1872|1867~/1872?"),
        ("1867-03-01", "1867-05-31", "1867-21|Spring 1867"),
        ("1743-01-01", "1750-12-31", "1742/3-1750|1743-1749/50|1743, 1750|1743-1750 (bulk 1745-1746)"),
        ("1790-08-03", "1790-08-03", "le 3 août 1790|den 3ten August 1790|n.d. [3 Aug 1790]"),
        ("1800-01-01", "1833-12-31", "early 19th century"),
        ("1850-01-01", "1899-12-31", "second half of the 19th century"),
        ("1700-02-29", "1700-02-29", "1700-02-29"),
        ("0987-01-01", "0987-12-31", "987"),
    ],
)
def test_dates_as_archives_write_them(first, last, texts):
    assert {text: period_of(text) for text in texts.split("|")} == dict.fromkeys(texts.split("|"), (first, last))


@pytest.mark.parametrize("text", ["04/03/1867", "4.3.1867", "1801/02", "1867-8"])
def test_an_ambiguous_date_is_not_guessed(text):
    with pytest.raises(DateError, match="ambiguous"):
        period_of(text)


@pytest.mark.parametrize(
    "text",
    ["04/03/67", "1867-02-30", "1870-1867", "45123", "Feb 1742/5", "June 1742/3", "winter 1867", "1867-13", "Mar-67"],
)
def test_what_is_no_date_is_refused(text):
    with pytest.raises(DateError, match="not a date"):
        period_of(text)


def test_filters_sorting_and_what_a_hit_carries(any_index, tmp_path):
    add(any_index, tmp_path)
    for strategy in ("index", "scan"):
        for options, pages in [
            ({"date_from": "1855"}, "0001 0002 0003"),
            ({"date_from": "1856", "date_to": "1867-03-03"}, "0003"),
            ({"date_from": "1860-06", "date_to": "1867-03"}, "0001 0003"),
            ({"where": {"place": "kew"}}, "0001 0002"),
            ({"where": ["Place=Kew", "place=Paris"], "date_to": 1860}, "0002 0003"),
            ({"where": ["place=Kew"], "pages": "*2"}, "0002"),
            ({"where": ["place="]}, "b1"),
            ({"where": ["volume=letters"]}, "0001 0002 0003 b1"),
            ({"sort": "date"}, "0002 0003 0001 b1"),
        ]:
            assert found(any_index, strategy=strategy, rescore=0, **options) == pages.split(), options
    assert any_index.search("garden", pages="0001")[0].as_json()["metadata"] == {"date": "1867-03-04", "place": "Kew"}
    assert "1 page with no date" in any_index.search("garden", date_to="1900").warnings[0]
    for options in ({"where": ["place=Rome"]}, {"pages": "x*"}):
        assert "No page matches" in any_index.search("garden", strategy="index", **options).warnings[0]
    for options, message in (({"where": ["town=Kew"]}, "date, place"), ({"date_from": "4/3/1867"}, "ambiguous")):
        with pytest.raises(InputError, match=message):
            any_index.search("garden", **options)


def test_a_filter_hides_no_hit_behind_better_ones(any_index, tmp_path):
    chance = random.Random(0)
    pages = {f"p{n}": [f"the {{g{chance.uniform(0.55, 0.99):.2f} c0.01}}arden gate"] * 8 for n in range(60)}
    years = {name: chance.randrange(1850, 1860) for name in pages}
    (tmp_path / "years.csv").write_text("page,date\n" + "".join(f"{name},{year}\n" for name, year in years.items()))
    any_index.add(write_pages(tmp_path / "letters", pages), metadata="years.csv")
    for query in ("garden", '"garden gate"', "gard*"):
        every = any_index.search(query, limit=0, strategy="scan")
        for year in (1851, 1857):
            hits = any_index.search(query, limit=3, strategy="index", rescore=0, date_from=year, date_to=year)
            assert {years[hit.page] for hit in hits} == {year}
            assert [it.score for it in hits] == pytest.approx(
                [it.score for it in every if years[it.page] == year][:3], abs=0.005
            )


def test_metadata_changes_without_indexing_and_outlives_rebuilds_and_copies(any_index, tmp_path):
    add(any_index, tmp_path)
    report = add(any_index, tmp_path, "page,place\n*,Kew\nb*,Rome\nb1,Bath\nz9,Oslo\n")
    assert (report.pages, report.unchanged) == (0, 4)
    assert "match no page: 1 (first" in " ".join(report.notes.describe_warnings())
    any_index.add(write_pages(tmp_path / "letters", {"b2": ["a garden"]}), rebuild=True)
    (tmp_path / "more.csv").write_text("page,place\nc1,Ely\n")
    any_index.add(write_pages(tmp_path / "more", {"c1": ["a garden"]}), collection="letters", metadata="more.csv")
    with Index(tmp_path / "copy.db") as copy:
        any_index.copy_to(copy)
        places = {page: cells["place"] for page, cells in metadata(copy).items()}
    assert places == dict.fromkeys(("0001", "0002", "0003"), "Kew") | {"b1": "Bath", "b2": "Rome", "c1": "Ely"}
    assert any_index.check() == []


@pytest.mark.parametrize(
    "data",
    [
        b'\xef\xbb\xbfsep=;\r\nPage;Date ;TITLE;;\r\n0001;1867;"Kew, caf\xc3\xa9";;\r\n;;;;\r\n',
        "page\tdate\ttitle\n0001.jpg\t1867\tKew, cafe\u0301\n".encode("utf-16"),
        'Letters of Kew,,\n\ntitle, page, date\n"Kew,\ncafé", 1, 1867\xa0\n'.encode(),
        'page,date,title\rletters/0001,1867,"Kew, café"'.encode(),
    ],
)
def test_the_file_is_read_as_spreadsheets_save_it(index, tmp_path, data):
    assert add(index, tmp_path, data).skipped == []
    assert metadata(index) == {"0001": {"date": "1867", "title": "Kew, café"}}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"box,date\n0001,1867\n", "no header"),
        (b"page,title\n0001,Kew, Surrey\n", "row 2 has 'Surrey'"),
        (b'page,title\n0001,"Kew\n0002,Ely\n', "never closed"),
        (b"page,date,Date\n", "two columns"),
        (b"page,title\n0001,caf\xe9\n", "--encoding"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_bad_file_stops_the_run(index, tmp_path, data, message):
    with pytest.raises(InputError, match=f"catalogue.csv: .*{message}"):
        add(index, tmp_path, data)


def test_an_ambiguous_date_is_named_unless_its_column_settles_it(index, tmp_path):
    (error,) = add(index, tmp_path, "page,date\n0001,04/03/1867\n0002,n.d.\n").skipped
    assert ("row 2" in error, "1867-03-04 or 1867-04-03" in error, found(index, date_from=1800)) == (True, True, [])
    report = add(index, tmp_path, "page,date\n0001,04/03/1867\n0002,25/12/1867\n")
    assert (found(index, date_to="1867-03"), "day before the month" in " ".join(report.notes.inferred)) == (
        ["0001"],
        True,
    )


def test_titles_come_from_mets(index, tmp_path):
    files = "".join(f'<file ID="f{name}"><FLocat href="{name}.xml"/></file>' for name in PAGES)
    pages = "".join(f'<div><fptr FILEID="f{name}"/></div>' for name in ("0002", "0001"))
    title = "<titleInfo><title>{}</title></titleInfo>".format
    mods = "<mods><relatedItem>" + title("A series") + "</relatedItem>" + title("Kew\n letters") + "</mods>"
    (write_pages(tmp_path / "letters", PAGES) / "mets.xml").write_text(
        f"<mets><dmdSec><mdWrap><xmlData>{mods}</xmlData></mdWrap></dmdSec>{files}<structMap>{pages}</structMap></mets>"
    )
    add(index, tmp_path, "page,title\n0001,A note\n")
    assert list(metadata(index).items()) == [("0002", {"title": "Kew letters"}), ("0001", {"title": "A note"})]


def test_damaged_metadata_is_named_and_mended(index, tmp_path):
    add(index, tmp_path)
    with closing(sqlite3.connect(index.address)) as connection, connection:
        connection.execute("UPDATE metadata SET data = substr(data, 2)")
    with pytest.raises(DamageError):
        Index(index.address).search("garden")
    assert "--metadata" in index.check()[0].cause
    assert add(index, tmp_path).unchanged == 4
    assert (index.check(), len(metadata(index))) == ([], 3)


def test_the_commands_take_and_show_it(index, tmp_path):
    add(index, tmp_path, "page,date,text\n0001,1867,=1+1\n0002,1850,x\n")
    (row,) = csv.DictReader(io.StringIO(kws("search", "garden", "--from", "1860", "--format", "csv").out))
    assert (row["date"], row["metadata_text"], row["text"]) == ("1867", "'=1+1", "the garden")
    assert [it["page"] for it in kws("search", "garden", "--where", "text=x", "--format", "jsonl").rows] == ["0002"]
    assert kws("search", "garden", "--where", "text").status == 2
