"""Catalogues from spreadsheets, Tropy and archives."""

import datetime
import json
import zipfile

import openpyxl
import pytest
from odf import opendocument, table, text

from kws_index import InputError
from tests.support import shared, write_texts


def described(index, tmp_path, catalogue, names=("IMG_1", "IMG_2")):
    for name in names:
        write_texts(tmp_path / "archive" / name.rpartition("/")[0], {name.rpartition("/")[2]: ["Thorne"]})
    report = index.add(tmp_path / "archive", metadata=catalogue, strict=True)
    entries = index.catalogue("archive")
    return {entry.page.name: entry.period[0] for entry in entries if entry.period}, entries[0].metadata, report


def saved(tmp_path, content, name="catalogue"):
    (tmp_path / name).write_text(content)
    return tmp_path / name


@pytest.mark.parametrize("file", ["cat.csv", "ead.xml", "filename.csv", "renamed.csv", "t.json", "win.csv"])
def test_the_shared_exports(index, tmp_path, file):
    dates, *_ = described(index, tmp_path, shared("cases", "catalogue-exports", file))
    assert {page: day[:4] for page, day in dates.items()} == {"IMG_1": "1742"}


@pytest.mark.parametrize(
    ("file", "page", "period", "title"),
    [
        ("tropy.json", "Images_WE_1_Moderner_Buddhismus_Europa_und_Asien_Teil_1_1249039_0003", "1252 1972", "F0002"),
        ("stanford.ead.xml", "kc844kt2526/1", "1900 1906", "Photograph Album"),
        ("collectionbuilder.csv", "demo_002", "1912 1912", "Spokane, Washington"),
    ],
)
def test_real_catalogues(index, tmp_path, file, page, period, title):
    write_texts(tmp_path / "archive" / page.rpartition("/")[0], {page.rpartition("/")[2]: ["Thorne"]})
    index.add(tmp_path / "archive", metadata=shared("formats", "catalogues", file))
    (entry,) = index.catalogue("archive")
    assert (" ".join(day[:4] for day in entry.period), entry.metadata["title"].endswith(title)) == (period, True)


def test_a_workbook_with_real_dates_numbers_and_further_sheets(index, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this list"])
    sheet = book.create_sheet("List")
    for row in (
        ["Box 4"],
        [],
        ["File name", "Date", "Box"],
        ["IMG_1.jpg", datetime.date(1912, 3, 4), 4],
        ["IMG_2", 1742],
    ):
        sheet.append(row)
    book.save("list.xlsx")
    dates, cells, report = described(index, tmp_path, "list.xlsx")
    assert (dates, cells) == ({"IMG_1": "1912-03-04", "IMG_2": "1742-01-01"}, {"date": "1912-03-04", "box": "4"})
    assert "The sheet Sheet of list.xlsx" in " ".join(report.notes.inferred)


def ods(path, rows, repeats=1):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="List")
    for cells in rows:
        sheet.addElement(row := table.TableRow(numberrowsrepeated=repeats))
        for value in cells:
            row.addElement(cell := table.TableCell(valuetype="string", numbercolumnsrepeated=repeats))
            cell.addElement(text.P(text=value))
        row.addElement(table.TableCell(numbercolumnsrepeated=16000))
    sheet.addElement(rest := table.TableRow(numberrowsrepeated=1_000_000))
    rest.addElement(table.TableCell(numbercolumnsrepeated=16000))
    book.spreadsheet.addElement(sheet)
    book.save(path)
    return path


def test_a_sheet_of_libreoffice_with_its_empty_million_rows(index, tmp_path):
    dates, *_ = described(index, tmp_path, ods("list.ods", [["page", "date"], ["IMG_2", "Feb 1742/3"]]))
    assert dates == {"IMG_2": "1743-02-01"}


def test_a_merged_cell_holds_for_each_of_its_rows(index, tmp_path):
    excel, office = openpyxl.Workbook(), opendocument.OpenDocumentSpreadsheet()
    office.spreadsheet.addElement(sheet := table.Table(name="List"))
    for cells in (["page", "date"], ["IMG_1", "1742"], ["IMG_2"]):
        excel.active.append(cells)
        sheet.addElement(row := table.TableRow())
        for value in cells:
            row.addElement(cell := table.TableCell(valuetype="string", numberrowsspanned=1 + value.isdigit()))
            cell.addElement(text.P(text=value))
    excel.active.merge_cells("B2:B3")
    for book, name in ((excel, "list.xlsx"), (office, "list.ods")):
        book.save(name)
        (tmp_path / name[-3:]).mkdir()
        assert described(index, tmp_path / name[-3:], name)[0] == {"IMG_1": "1742-01-01", "IMG_2": "1742-01-01"}


def test_cells_count_as_they_are_shown(index, tmp_path):
    excel, office = openpyxl.Workbook(), opendocument.OpenDocumentSpreadsheet()
    excel.active.append(["page", "date", "shelfmark"])
    excel.active.append(["IMG_1", datetime.date(1911, 3, 1), 1.1])
    excel.active["B2"].number_format, excel.active["C2"].number_format = "mmm-yy", "0.00"
    office.spreadsheet.addElement(sheet := table.Table(name="List"))
    values = {
        "March 1911": {"valuetype": "date", "datevalue": "1911-03-01"},
        "1.10": {"valuetype": "float", "value": 1.1},
    }
    for cells in (["page", "date", "shelfmark"], ["IMG_1", *values]):
        sheet.addElement(row := table.TableRow())
        for shown in cells:
            row.addElement(cell := table.TableCell(**values.get(shown, {"valuetype": "string"})))
            cell.addElement(text.P(text=shown))
    for book, name in ((excel, "list.xlsx"), (office, "list.ods")):
        book.save(name)
        assert described(index, tmp_path, name)[1] == {"date": "1911-03", "shelfmark": "1.10"}


def test_small_files_that_would_fill_the_memory_are_refused(index, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "page", "x"
    book.save("far.xlsx")
    with zipfile.ZipFile("large.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * (2**28 + 1))
    deep = saved(tmp_path, '{"@graph": ' + "[" * 100_000), saved(tmp_path, "<c>" * 99 + "</c>" * 99, "ead.xml")
    for file in ("far.xlsx", ods("far.ods", [["page"]], 16000), "large.xlsx", *deep):
        with pytest.raises(InputError, match=r"over the limit|nested"):
            described(index, tmp_path, file)


def test_tropys_items_describe_each_of_their_photos(index, tmp_path):
    photos = [{"path": "C:\\x\\v.pdf", "page": 1, "date": {"@value": 1669635137000}}, {"filename": "IMG_1.jpg"}]
    export = {"@graph": [{"dc:date": {"@value": "1742"}, "tag": ["a", "b"], "photo": photos, "note": []}]}
    dates, cells, _ = described(index, tmp_path, saved(tmp_path, json.dumps(export)), ("IMG_1", "v-1", "v-2"))
    assert (list(dates), cells) == (["IMG_1", "v-2"], {"date": "1742", "tag": "a; b"})
    columns = (
        "http://purl.org/dc/elements/1.1/date",
        "https://tropy.org/v1/tropy#path",
        "https://tropy.org/v1/tropy#note",
    )
    csv = ",".join(columns) + "\n1750,/a/IMG_1.jpg,a note,/a/v-1.jpg,another"
    assert described(index, tmp_path, saved(tmp_path, csv), ())[:2] == (
        {"IMG_1": "1750-01-01", "v-1": "1750-01-01"},
        {"date": "1750"},
    )


def test_a_component_of_a_finding_aid_has_what_those_above_it_say(index, tmp_path):
    aid = """<ead xmlns="http://ead3.archivists.org/schema/"><archdesc><did><unitid>MS 4</unitid>
        <unitdate normal="1700/1799">the whole century</unitdate></did><dsc><c01><did><unittitle>Letters</unittitle>
        <dao href="https://archive.example/IMG%5F1.jpg?size=full"/></did><c02><did><dao href="IMG_2.tif"/>
        <unitdatestructured><daterange><fromdate standarddate="1742-03"/></daterange></unitdatestructured>
        </did></c02></c01></dsc></archdesc></ead>"""
    dates, cells, _ = described(index, tmp_path, saved(tmp_path, aid))
    assert dates == {"IMG_1": "1700-01-01", "IMG_2": "1742-03-01"}
    assert cells == {"shelfmark": "MS 4", "date": "the whole century", "title": "Letters"}


@pytest.mark.parametrize(
    ("names", "rows", "wanted"),
    [
        (["a/1", "b/1"], "/x/b/1.jpg,1702\nC:\\a\\scans\\1.jpg,1701", {"a/1": "1701", "b/1": "1702"}),
        (["a/1"], "/x/a/1.jpg,1701\n/x/b/1.jpg,1702", {"1": "1701"}),
        (["a/1", "a/2"], "/x/a/2.jpg,1701\n/x/b/1.jpg,1702", {"2": "1701"}),
        (["c/1"], "/x/a/1.jpg,1701\n/x/b/1.jpg,1702", {}),
        (["a/1", "b/1"], "1.jpg,1701", {}),
        (["a/1"], "b/1,1702", {}),
        (["a/1", "a/2"], "/x/a/2.jpg,1702\na,1701", {"1": "1701", "2": "1702"}),
    ],
)
def test_a_path_never_dates_another_folders_page(index, tmp_path, names, rows, wanted):
    dates, *_ = described(index, tmp_path, saved(tmp_path, f"Path,Date\n{rows}"), names)
    assert {page: day[:4] for page, day in dates.items()} == wanted
