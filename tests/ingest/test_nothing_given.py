"""What a collection learns with no --lm-text: its language, its recogniser's habits, and what its size means."""

import shutil

import numpy as np
import pytest

from kws_index import Index, InputError
from kws_index.core.word_rules import STANDARD
from kws_index.ingest.indexing.teaching.error_rate import least_rate
from kws_index.ingest.indexing.teaching.word_lists import inferred_language
from kws_index.ingest.sources.reading import true_texts
from kws_index.language.score import Asked
from kws_index.language.word_model import WordModel
from tests.support import CHARACTERS, kws, scores, shared, write_pages, write_texts

ENGLISH = [
    "we have been at the house of my brother for a week",
    "and it is not what you would think from his letter",
    "but they will all come with us to the sea in the spring",
]
LATIN = [
    "in nomine domini amen notum sit omnibus quod ego de villa et de terra",
    "que est inter aquam et viam non per vim sed cum consensu eorum qui ibi sunt",
    "dedi et concessi ad usum fratrum ut in perpetuum habeant anno et die quo supra",
]
WELSH = ["yr wyf yn mynd i'r dref gyda fy mrawd a'm chwaer ar ddydd llun", "ac mae hi yn braf iawn yno am y tro"]


def remarks(report):
    return " ".join(report.notes.inferred)


@pytest.mark.parametrize(("lines", "code"), [(ENGLISH, "en"), (LATIN, "la"), (WELSH, "none"), (["at the"], "none")])
def test_the_language_of_a_few_lines(lines, code):
    assert inferred_language(STANDARD.running_words(lines)) == code


@pytest.mark.parametrize(
    ("folder", "code"), [("hooker/recognised", "en"), ("bronod/recognised", "fr"), ("laberinto/transcripts", "es")]
)
def test_the_language_of_old_and_misread_pages(folder, code):
    assert inferred_language(STANDARD.running_words(true_texts(shared("collections", folder)).values())) == code


def test_the_language_is_named_and_can_be_chosen_and_is_then_kept(index, tmp_path):
    pages = write_pages(tmp_path / "letters", {"1": [*ENGLISH, "a wonderf{e.7 u.3}l day"]})

    def shown():
        return index.lines("letters", "1")[-1].text

    assert ("taken as English" in remarks(index.add(pages)), shown()) == (True, "a wonderful day")
    assert (kws("index", pages, "--language", "none").status, shown()) == (0, "a wonderfel day")
    assert (index.add(pages).pages, index.add(pages, learn=True).pages, shown()) == (0, 1, "a wonderfel day")
    assert ("language is English" in remarks(index.add(pages, language="EN-gb")), shown()) == (True, "a wonderful day")
    with pytest.raises(InputError, match=r"no word list for 'klingon'.*none.*fr"):
        index.add(pages, language="klingon")


def test_a_language_with_no_list_is_indexed_as_with_none(index, tmp_path):
    pages = write_pages(tmp_path / "charters", {"1": [*LATIN, "de t{e.6 o.4}rra"]})
    assert "Latin, which has no word list" in remarks(index.add(pages))
    inferred = scores(index.search("terra"))
    for language in ("none", "Latin"):
        assert "Too few words recur for a word model" in remarks(index.add(pages, language=language))
        assert scores(index.search("terra")) == inferred


def test_a_text_stays_the_same_through_later_builds(index, tmp_path):
    """The pages' own words are mixed with it, and must not pile up."""
    (tmp_path / "text.txt").write_text(" ".join(ENGLISH * 10))
    pages = write_pages(tmp_path / "letters", {"1": [*ENGLISH, "Gilp{i.6 e.4}n"] * 3})
    index.add(pages, lm_text=tmp_path / "text.txt")
    first = scores(index.search("gilpen"))
    index.add(pages, learn=True)
    assert scores(index.search("gilpen")) == pytest.approx(first)


@pytest.mark.parametrize("read", ["Bordentoxn", "Bordenton"])
@pytest.mark.parametrize(("lines", "text"), [(ENGLISH, None), (LATIN, None), (LATIN, "text.txt")])
def test_no_letter_is_impossible(index, tmp_path, read, lines, text):
    (tmp_path / "text.txt").write_text(LATIN[0])
    index.add(write_pages(tmp_path / "letters", {"1": [*lines, f"in the {read} Register"]}), lm_text=text)
    (hit,) = index.search("Bordentown", min_score=0.1)
    assert hit.line == "l4"
    assert index.correct("Bordentown") is None


def test_certain_text_has_its_list_too(index, tmp_path):
    pages = write_texts(tmp_path / "letters", {"1": [*ENGLISH * 10, "his hat"]})
    assert "English" in remarks(index.add(pages))
    assert (index.correct("hat"), index.correct("whatt")) == (None, "what")


def test_a_name_is_likely_on_a_single_scan(index, tmp_path):
    (tmp_path / "scan").mkdir()
    shutil.copy(shared("cases/transcript-beside-scan/pages/0001.jpg"), tmp_path / "scan")
    index.add(tmp_path / "scan")
    assert index.search("Bordentown")[0].score > 0.5


def test_a_recogniser_that_drops_letters_has_its_blank_lowered(index, tmp_path):
    chance = np.random.default_rng(0)
    faint = [
        "".join(f"{{{letter}.1}}" if chance.random() < 0.4 else letter for letter in word)
        for word in " ".join(ENGLISH).split()
    ]
    for name, words in (("clear", " ".join(ENGLISH).split()), ("faint", faint)):
        index.add(write_pages(tmp_path / name, {"1": [" ".join(words)]}), language="en")
    clear, faint = (context.models.words.weighting.blank_offset for context in index._contexts(None))
    assert clear < faint


def test_a_names_prior_follows_the_whole_collection(any_index, tmp_path):
    """Its pages come one folder after another, so that the word model stays as it is."""

    def odds_after(name, lines):
        any_index.add(write_pages(tmp_path / name, {name: lines}), collection="letters")
        found = [scores(any_index.search("Gilpin", **how))["a/l4"] for how in ({}, {"pages": "a", "limit": 1})]
        assert found[0] == found[1] == scores(any_index.search("Gilpin", strategy="scan"))["a/l4"]
        return found[0] / (1 - found[0])

    alone = odds_after("a", [*ENGLISH, "to Gil{b.999 p.001}in"])
    among_many = odds_after("b", ENGLISH * 100)
    recurring = odds_after("c", ["from Gilpin"] * 15)
    assert among_many < alone / 3
    assert among_many < recurring / 2


@pytest.mark.parametrize(("name", "true_rate"), [("hooker", 0.168), ("bronod", 0.045), ("washington", 0.039)])
def test_the_error_rate_is_given_as_a_lower_bound(name, true_rate):
    read, true = (
        list(true_texts(shared("collections", name, kind)).values()) for kind in ("recognised", "transcripts")
    )
    assert least_rate(STANDARD.running_words(read)) < true_rate
    assert least_rate(STANDARD.running_words(true)) < 0.01


def test_the_lower_bound_is_of_use_on_many_pages():
    read = true_texts(shared("collections/hooker/recognised")).values()
    assert least_rate(STANDARD.running_words(read)) > 0.168 / 2


def test_formulaic_entries_claim_no_error_rate(tmp_path):
    pages = write_texts(tmp_path / "register", {"1": ["baptizatus est filivs legitimvs"] * 30})
    with Index() as index:
        assert "does not show how often the recogniser errs" in remarks(index.add(pages, text="recognised"))


def test_a_collection_that_has_outgrown_its_models_is_told_so(index, tmp_path):
    index.add(write_pages(tmp_path / "letters", {"1": ENGLISH}))
    pages = write_pages(tmp_path / "letters", {"2": ENGLISH * 70})
    assert "learned from 3 lines, and it has 213 now. Pass --learn" in remarks(index.add(pages))
    index.add(pages, learn=True)
    assert "--learn" not in remarks(index.add(write_pages(pages, {"3": ENGLISH})))


def test_numbers_and_other_scripts_are_found_beside_a_list(index, tmp_path):
    pages = write_pages(
        tmp_path / "letters", {"1": [*ENGLISH, "λογος ωδη λογος", "in 18{6.6 b.4}7"]}, CHARACTERS + "λογςωδη"
    )
    assert "English" in remarks(index.add(pages))
    assert all(index.search(word)[0].score > 0.9 for word in ("λογος", "ωδη", "1867"))


def test_an_older_stores_curves_still_lift_a_patterns_faint_hit():
    curves = {"known": [0.6, 1.05, -1.7, 0.45], "unknown": [0.35, -1.9, 0.55, 0.23]}
    model = WordModel.from_fields({"counts": {"the": 1.0}, "weighting": {}, "calibration": curves})
    asked = Asked(letters=6, log_prior=-15.0, asking=40.0, is_seen=False)
    assert model.calibration.pattern_scale(asked, is_stem=False).score(0.02) > 0.5
