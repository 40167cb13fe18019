"""Matrices to text and to PAGE-XML."""

import re

import pytest
from lxml import etree

from tests.support import imported_lines, kws, page_schema, page_xml, shared, write_pages


def test_the_language_model_keeps_case_and_punctuation(tmp_path):
    folder = write_pages(
        tmp_path / "letters",
        {"1": ["At {K.5 k.5}{e.4 c.6}w, &c.", "caf{é.4 e.6}{_.3}", "text:As it is.", "t{H.7 h.3}e"]},
    )
    (tmp_path / "text.txt").write_text("at Kew in the café\n" * 5)
    assert kws("transcribe", folder, "--lm-text", "text.txt").out == "At Kew, &c.\ncafé\nAs it is.\nthe\n"
    by_method = {
        it: kws("transcribe", folder, "--method", it, "--format", "jsonl").rows[-1]["text"]
        for it in ("best-path", "regex")
    }
    assert by_method == {"best-path": "tHe", "regex": "the"}


def test_the_blank_loop_penalty_brings_out_faint_letters(tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": ["ke{w.4}"]})
    assert [kws("transcribe", folder, "--method", "regex", "--blank-loop", it).out for it in (1, 0.4)] == [
        "ke\n",
        "kew\n",
    ]


@pytest.mark.parametrize(("name", "method", "most"), [("bronod", "lm", 14.5), ("washington", "best-path", 18.5)])
def test_word_error_rate(name, method, most):
    source = shared("collections", name)
    outcome = kws(
        "transcribe",
        source / "pages",
        "--lm-text",
        source / "lm-text.txt",
        "--transcripts",
        source / "transcripts",
        "--method",
        method,
    )
    assert most - 1.5 < float(re.search(r"WER ([\d.]+)", outcome.err)[1]) < most


@pytest.mark.parametrize(
    "source", ["collections/hooker/pages/001_JDH_2_16_23_001.xml", "formats/matrices/citlab/013709_0001_294651.bin"]
)
@pytest.mark.parametrize("method", ["lm", "best-path"])
def test_page_output_is_valid_and_has_words(tmp_path, source, method):
    path = shared(source)
    assert kws("transcribe", path, "--format", "page", "--output", "out", "--method", method).status == 0
    tree = etree.parse(tmp_path / "out" / f"{path.stem}.xml")
    is_old = "2013" in tree.getroot().tag  # it is checked as if it were of 2019, which only adds to it
    page_schema().assertValid(etree.fromstring(etree.tostring(tree).replace(b"2013-07-15", b"2019-07-15")))
    words = tree.findall(".//{*}Word")
    assert len(words) > 50
    assert all(word.find("{*}Coords") is not None and word.find("{*}TextEquiv").get("conf") for word in words)
    assert any(len(word.findall("{*}TextEquiv")) > 1 for word in words) != is_old
    printed = kws("transcribe", path, "--method", method).out.splitlines()
    assert [row["text"] for row in kws("inspect", "out", "--format", "jsonl").rows] == printed


def test_page_output_keeps_the_rest_and_never_replaces_its_input(tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": ["kew"]})
    (folder / "1.xml").write_text(page_xml([("l1", 6, "old")], extra='<!-- mine --><ImageRegion id="seal"/>'))
    for output in (folder, folder / "sub"):
        assert "Choose another --output" in kws("transcribe", folder, "--format", "page", "--output", output).err
    assert "WER 100.0%" in kws("transcribe", folder, "--format", "page").err
    written = (tmp_path / "transcribed" / "1.xml").read_text()
    assert ('<!-- mine --><ImageRegion id="seal"/>' in written, ">old<" in written) == (True, False)
    assert ">old<" in (folder / "1.xml").read_text()


def test_lines_that_do_not_match_the_regex_are_named(tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": ["1867", "kew", "text:as it is"]})
    outcome = kws("transcribe", folder, "--method", "regex", "--regex", r"\d+")
    assert (outcome.out, re.findall(r"no reading of (\S+ \S+)", outcome.err)) == ("1867\nkew\nas it is\n", ["1 l2"])


@pytest.mark.parametrize(
    "source", ["collections/hooker/pages/001_JDH_2_16_23_001.xml", "formats/matrices/citlab/013709_0001_294651.bin"]
)
@pytest.mark.parametrize("method", ["lm", "best-path"])
def test_portable_output_gives_other_tools_each_line_as_it_is(tmp_path, source, method):
    path = shared(source)
    assert kws("transcribe", path, "--format", "page", "--portable", "--method", method).status == 0
    printed = [" ".join(row.split()) for row in kws("transcribe", path, "--method", method).out.splitlines()]
    written = tmp_path / "transcribed" / f"{path.stem}.xml"
    assert sorted(imported_lines(written)) == sorted(printed)
    assert any(word.text[-1] in ".," for word in etree.parse(written).iterfind(".//{*}Word/{*}TextEquiv/{*}Unicode"))
    assert "--format page" in kws("transcribe", path, "--portable").err


def test_portable_output_keeps_the_kind_of_each_region(tmp_path):
    layout = write_pages(tmp_path / "letters", {"1": ["kew"]}) / "1.xml"
    layout.write_text(layout.read_text().replace("<TextRegion ", '<TextRegion type="marginalia" custom="a {b:c;}" '))
    assert kws("transcribe", layout, "--format", "page", "--portable").status == 0
    assert imported_lines(written := tmp_path / "transcribed/1.xml") == ["kew"]
    assert {"type": "marginalia", "custom": "a {b:c;}"}.items() <= dict(
        etree.parse(written).find(".//{*}TextRegion").attrib
    ).items()
