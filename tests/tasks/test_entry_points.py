"""What the commands do, done from Python."""

import pytest

from kws_index import InputError, Pages, ReadSettings, RecordTagger, SentenceSplitter, transcribe
from tests.support import page_xml, write_pages


def test_a_record_has_its_fields(models, tmp_path):
    (record,) = RecordTagger(models / "records").apply(write_pages(tmp_path / "pages", {"1": ["9 Bail Jean Roux"]}))
    assert (record.page, record.line, record.tagged) == ("1", "l1", "9[Day] Bail[Act] Jean[FromName] Roux[FromSurname]")
    assert record.fields["FromSurname"] == ("Roux", pytest.approx(0.75, abs=0.25))


def test_a_bad_page_raises_unless_there_is_a_list_to_put_it_in(models, tmp_path):
    folder = write_pages(tmp_path / "pages", {"1": ["The frost came."], "2": ["kew"]})
    (folder / "2.npz").write_bytes(b"PK")
    splitter, pages = SentenceSplitter(models / "sentences"), Pages(folder)
    with pytest.raises(InputError, match=r"2\.npz"):
        splitter.apply(folder)
    assert (splitter.apply(pages), len(pages.skipped)) == ([("1", "l1", "The frost came. <s>")], 1)


def test_error_rates_add_up_page_by_page(tmp_path):
    folder = write_pages(tmp_path / "pages", {"1": ["kew"], "2": ["new"]})
    for name in "12":
        (folder / f"{name}.xml").write_text(page_xml([("l1", 6, "kew")]))
    found = [(page.lines, page.error_rates.wer) for page in list(transcribe(folder, method="best-path"))]
    assert found == [({"l1": "kew"}, 0), ({"l1": "new"}, 0.5)]


def test_a_bad_choice_lists_the_good_ones():
    with pytest.raises(InputError, match="probabilities, log-probabilities, logits"):
        ReadSettings(values="odds")
