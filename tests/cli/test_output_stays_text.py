"""Whatever a transcript or a name holds, it splits no row, steers no terminal and runs in no spreadsheet."""

import csv
import io
import re

import pytest

from tests.support import EXAMPLES, kws, write_pages

NAME = "a\tb\nc\r=1+1\x1b[2J"
CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028]")


@pytest.fixture
def folder(tmp_path):
    folder = write_pages(tmp_path / "odd", {"1": ["text:4 Bail Jean BREAK=cmd() kew\x9b2J\u2028x"]})
    (folder / "1.npz").unlink()
    (folder / f"{NAME}.xml").write_text((folder / "1.xml").read_text().replace("BREAK", "&#13;"))
    (folder / "1.xml").unlink()
    assert not CONTROLS.search(kws("index", folder).err)
    return folder


def cells(text):
    """As a spreadsheet reads them: any bare line break ends a row."""
    return list(csv.reader(io.StringIO(text, newline=None)))


def test_csv_has_one_row_and_no_formula(folder):
    assert kws("records", "train", EXAMPLES / "records.txt", "--model", "records.model").status == 0
    for command in (["search", "kew"], ["records", "apply", folder, "--model", "records.model"]):
        output = kws(*command, "--format", "csv").out
        header, row = cells(output)
        assert (len(row), CONTROLS.search(output)) == (len(header), None)
        assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in row)


def test_a_run_has_one_row_of_four_fields(folder):
    (row,) = kws("search", "kew", "--format", "run").out.splitlines()
    assert row.split("\t")[1:] == [r"a\tb\nc\r=1+1\x1b[2J", "l1", "1.0"]


def test_jsonl_keeps_the_name_whole(folder):
    assert [hit["page"] for hit in kws("search", "kew", "--format", "jsonl").rows] == [NAME]


@pytest.mark.parametrize(
    "command",
    [
        ["search", "kew", "--explain"],
        ["search", "kew", "--format", "jsonl"],
        ["inspect", "odd"],
        ["transcribe", "odd"],
        ["remove", "odd", "--page", f"{NAME}!"],
    ],
)
def test_no_control_reaches_the_terminal(folder, command):
    outcome = kws(*command)
    assert (bool(outcome.out + outcome.err), CONTROLS.search(outcome.out + outcome.err)) == (True, None)
