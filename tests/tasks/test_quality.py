"""The report on transcribed pages."""

import re

from tests.support import DEMO, kws, page_xml, write_pages


def test_the_report_compares_with_transcript_search(tmp_path):
    outcome = kws("report", DEMO / "pages", "--transcripts", DEMO / "transcripts", "--lm-text", DEMO / "lm-text.txt")
    ours, fuzzy, exact = (
        float(it) for it in re.findall(r"^(?:kws-index|transcript, \w+) +([\d.]+)", outcome.out, re.MULTILINE)
    )
    assert ours > fuzzy > exact
    page = (tmp_path / "report.html").read_text()
    assert (page.count("<img"), "use --min-score" in page) == (2, True)


def test_the_report_keeps_the_truth_out_of_its_index(tmp_path):
    folder = write_pages(tmp_path / "letters", {"1": ["wrong", "right"]})
    (folder / "1.xml").write_text(page_xml([("l1", 10, "truth"), ("l2", 10, "right")]))
    assert re.search(r"kws-index +50\.00", kws("report", folder).out)
