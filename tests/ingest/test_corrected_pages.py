"""Corrected pages are certain, and teach the models of the others."""

import re
import shutil

import pytest

from kws_index import Index
from tests.support import DEMO, kws, page_xml, scores, shared, write_pages

READ = {"1": ["the Hirnalaya", "text:from Kcw", "as it was"], "2": ["text:a rhododendrom"]}


def correct(folder, name, lines):
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.xml").write_text(page_xml([(line, 2 * len(text), text) for line, text in lines]))
    return folder


def certain(index, query):
    return list(scores(index.search(query, min_score=1)))


@pytest.mark.parametrize("ids", [("l1", "l2"), ("new1", "new2"), ("l2", "l1")], ids=["same", "other", "swapped"])
def test_lines_are_matched_by_id_or_else_by_position(any_index, tmp_path, ids):
    corrected = correct(tmp_path / "true", "1", zip(ids, ["the Himalaya", "from Kew"], strict=True))
    correct(corrected, "9", [("l1", "no such page")])
    report = any_index.add(write_pages(tmp_path / "letters", READ), text="recognised", corrected=corrected)
    assert [certain(any_index, query) for query in ("himalaya", "kew", "was")] == [["1/l1"], ["1/l2"], []]
    assert (report.corrected, "match no one page" in str(report.notes.describe_warnings())) == (1, True)


def test_a_plain_text_correction_is_matched_by_its_text(index, tmp_path):
    folder = write_pages(tmp_path / "letters", READ)
    (folder / "true").mkdir()
    (folder / "true" / "1.txt").write_text("from Kew\nzzz\n")
    report = index.add(folder, corrected=folder / "true")
    assert (certain(index, "kew"), "match no line" in str(report.notes.describe_warnings())) == (["1/l2"], True)


def test_new_corrections_update_their_own_pages_and_old_ones_stay(any_index, tmp_path):
    folder, corrected = (
        write_pages(tmp_path / "letters", READ),
        correct(tmp_path / "true", "1", [("l1", "the Himalaya")]),
    )
    any_index.add(folder, text="recognised")
    assert any_index.add(folder, text="recognised", corrected=corrected).pages == 2
    report = any_index.add(folder, text="recognised", corrected=correct(corrected, "2", [("l1", "a rhododendron")]))
    assert (report.pages, report.unchanged, "--learn" in str(report.notes.inferred)) == (1, 1, True)
    assert any_index.add(folder, text="recognised").unchanged == 2
    for options in ({"lm_text": DEMO / "lm-text.txt"}, {"rebuild": True}):
        assert any_index.add(folder, text="recognised", **options).corrected == 2
        assert certain(any_index, "himalaya OR rhododendron") == ["1/l1", "2/l1"]


@pytest.mark.parametrize("prefix", ["text:", ""])
def test_the_recognisers_errors_are_learned(tmp_path, prefix):
    """It reads every u as n. The last page's word is two errors from either query."""
    true = (DEMO / "lm-text.txt").read_text().splitlines()
    pages = {"1": [prefix + line.replace("u", "n") for line in true], "2": [f"{prefix}the qnorbnz"]}
    folder = write_pages(tmp_path / "letters", pages, sorted(set("".join(true) + "qz")))
    corrected = correct(tmp_path / "true", "1", [(f"l{number}", line) for number, line in enumerate(true, 1)])
    outcome = kws("index", folder, "--text", "recognised", "--corrected", corrected)
    assert "most often n for u" in outcome.err
    with Index("kws.db") as index:
        learned, other = (sum(hit.score for hit in index.search(query)) for query in ("quorbuz", "qaorbaz"))
    assert learned / (1 - learned) > 10 * other / (1 - other)


def test_the_report_shows_the_gain_on_pages_that_were_left_out(tmp_path):
    source = shared("collections", "hooker")
    for kind, name in (("recognised", "letters"), ("transcripts", "true")):
        (tmp_path / name).mkdir()
        for file in sorted((source / kind).glob("*.xml"))[:20]:
            shutil.copy(file, tmp_path / name)
    table = kws("report", "letters", "--text", "recognised", "--corrected", "true").out
    taught, untaught = (
        float(re.search(rf"{name}\s+([\d.]+)", table)[1]) for name in ("kws-index", "without corrections")
    )
    assert untaught + 1 < taught < 90
    assert "left out of the learning from 10 corrected pages" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("correction", "expected"),
    [
        ("nothing of the kind at all\nis written on this page", []),
        ("we walked to kent on monday the frost lay on the pond", []),
        ("the frost lay on the pond\nand a line that was missed", ["1/line-2"]),
    ],
    ids=["another page", "one paragraph", "shifted"],
)
def test_a_correction_never_replaces_an_unrelated_line(index, tmp_path, correction, expected):
    for name, text in (("letters", "we walked to kew on monday\nthe frost lay on tho pond"), ("true", correction)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "1.txt").write_text(text)
    report = index.add(tmp_path / "letters", text="recognised", corrected=tmp_path / "true")
    assert (certain(index, "*"), "match no line" in str(report.notes.describe_warnings())) == (expected, True)


def test_options_that_are_not_repeated_lose_nothing(index, tmp_path):
    folder = write_pages(tmp_path / "letters", READ)
    index.add(folder, text="recognised")
    for name, text in (("1", "the Himalaya"), ("2", "a rhododendron")):
        index.add(folder, corrected=correct(tmp_path / f"true{name}", name, [("l1", text)]))
    assert certain(index, "himalaya OR rhododendron OR from") == ["1/l1", "2/l1"]
    index.add(folder, text="certain", corrected=tmp_path / "true1")
    assert certain(index, "from") == ["1/l2"]
