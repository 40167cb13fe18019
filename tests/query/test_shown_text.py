"""Readers are shown the likeliest words, not the best path."""

import pytest

from kws_index import EditConflictError, Index
from kws_index.evaluation.error_rates import ErrorRates
from kws_index.ingest.sources.reading import true_texts
from tests.support import CHARACTERS, kws, shared, write_pages, write_texts

TEXT = "my dear dyer the wonderful cafe of mcleod a lot at kew\n" * 30


@pytest.fixture
def shown(index, tmp_path):
    def show(*lines):
        (tmp_path / "text.txt").write_text(TEXT)
        index.add(write_pages(tmp_path / "letters", {"1": lines}, CHARACTERS + "!"), lm_text=tmp_path / "text.txt")
        return index.lines("letters", "1")

    return show


def test_words_come_from_the_model_and_their_form_from_the_matrix(shown):
    lines = shown(
        "My dear Dy{a.6 e.4}r,",
        "'{w.4 W.6}{e.6 o.4}nderf{e.6 u.4}l!'",
        "the caf{a.5 é.4 e.1}",
        "D{y.4}er & {M.4 N.6}cLeod",
        "at{_.4}Kew",
        "wond{_.6}erful",
        "DY{A.6 E.4}R of d{E.6 e.4}ar",
    )
    assert [(line.best_path, line.text) for line in lines] == [
        ("My dear Dyar,", "My dear Dyer,"),
        ("'Wenderfel!'", "'Wonderful!'"),
        ("the cafa", "the café"),
        ("Der & NcLeod", "Dyer & McLeod"),
        ("atKew", "at Kew"),
        ("wond erful", "wonderful"),
        ("DYAR of dEar", "DYER of dear"),
    ]
    for line in lines:
        assert [line.text[slice(*word.span)] for word in line.words] == line.text.strip("',!").replace("& ", "").split()


def test_a_case_that_the_matrix_is_sure_of_stays(shown):
    assert shown("VIIIth IIIrd XIXe PhD deWitt")[0].text == "VIIIth IIIrd XIXe PhD deWitt"


def test_hits_and_tables_show_them_and_the_best_path_stays_available(shown, index):
    shown("at{_.4}Kew, my dear Dy{a.6 e.4}r")
    (hit,) = index.search("dyer")
    (spot,) = hit.spots
    assert (hit.text, spot.text, spot.line_text[slice(*spot.span)]) == ("at Kew, my dear Dyer", "Dyer", "Dyer")
    (spot,) = index.search("dyer", best_path=True)[0].spots
    assert (spot.line_text, spot.line_text[slice(*spot.span)]) == ("atKew, my dear Dyar", "Dyar")
    assert "my dear Dyer" in kws("search", "dyer", "--format", "csv").out
    assert "my dear Dyar" in kws("search", "dyer", "--format", "csv", "--best-path").out


def test_a_hit_keeps_a_name_that_the_recogniser_read(shown, index):
    (line,) = shown("my d{a.6 e.4}ar D{u.98 y.02}er, at Kew")
    (hit,) = index.search("Duer", min_score=0.5)
    assert (line.text, hit.text) == ("my dear Dyer, at Kew", "my dear Duer, at Kew")
    assert hit.text[slice(*hit.spots[0].span)] == "Duer"


def test_the_doubt_is_that_of_the_word_that_is_shown(shown, index):
    (line,) = shown("my {b.34 c.33 f.33}{i.5 u.5}x Dy{a.6 e.4}r")
    assert [word.probability > 0.9 for word in line.words] == [True, False, True]
    assert index.search("dyer")[0].spots[0].doubtful == ((3, 6),)
    assert index.search("dyer", best_path=True)[0].spots[0].doubtful == ((3, 6), (7, 11))


def test_a_given_transcript_is_shown_as_it_is_with_its_doubt(index, tmp_path):
    (tmp_path / "text.txt").write_text(TEXT)
    pages = write_texts(tmp_path / "letters", {"1": ["the  wonderfel cafe"]})
    index.add(pages, text="recognised", lm_text=tmp_path / "text.txt")
    (line,) = index.lines("letters", "1")
    assert (line.text, line.words[1].readings[0][0]) == ("the  wonderfel cafe", "wonderful")
    assert [word.probability > 0.5 for word in line.words] == [True, False, True]


def test_a_correction_may_start_from_the_text_that_was_shown(shown, index, tmp_path):
    """Even where that is far from the line's best path, and is another line's."""
    lines = shown("{x.6 k.4}{a.6 e.4}{v.6 w.4}", "kew")
    assert [line.text for line in lines] == ["kew", "kew"]
    index.corrections(tmp_path / "corrected").save("letters", "1", "l1", "Kew!", seen=lines[0].text)
    assert index.lines("letters", "1")[0].text == "Kew!"


def test_a_correction_is_refused_if_what_was_shown_is_now_another_lines(shown, index, tmp_path):
    first, second = "my d{a.6 e.4}ar Dy{a.6 e.4}r at Kew 1", "my dear Dy{a.6 e.4}r at Kew 2"
    seen = shown(first, second)[0].text
    shown(second, first)
    with pytest.raises(EditConflictError, match="my dear Dyer at Kew 2"):
        index.corrections(tmp_path / "corrected").save("letters", "1", "l1", "My dear Dyer at Kew 1", seen=seen)


def test_the_error_rate_of_what_is_shown(real_store):
    true, shown, best_path = true_texts(shared("collections/hooker/transcripts")), ErrorRates(), ErrorRates()
    with Index(real_store("hooker")) as index:
        for page in index.pages("hooker"):
            for line in (line for line in index.lines("hooker", page.name) if true.get((page.name, line.id))):
                shown.add(line.text, true[page.name, line.id])
                best_path.add(line.best_path, true[page.name, line.id])
    assert shown.wer < 0.32 < 0.42 < best_path.wer
