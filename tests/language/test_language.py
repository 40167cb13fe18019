"""N-gram models, prediction and correction."""

import math
from contextlib import closing

import kenlm
import pytest
from hypothesis import given, strategies as st

from kws_index import Index
from kws_index.language import Smoothing, Unit, word_model
from kws_index.language.arpa import arpa_rows, parse_arpa
from kws_index.language.bundle import Models
from kws_index.language.ngram import BEGIN, NGram, mixture_weights
from kws_index.language.prediction import tokens_of
from kws_index.language.word_model import WordModel
from kws_index.store import open_store
from tests.support import DEMO, ROOT, kws, write_pages

corpora = st.lists(st.text("abc", max_size=6), min_size=1, max_size=8)


@given(corpora, st.integers(1, 4), st.sampled_from(Smoothing), st.text("abcz", max_size=4))
def test_every_model_sums_to_one_ranks_rightly_and_survives_arpa(corpus, order, smoothing, history):
    model, history = NGram.train(corpus, order, smoothing), [BEGIN, *history]
    probabilities = {token: model.probability(token, history) for token in model.vocabulary}
    assert sum(probabilities.values()) == pytest.approx(1)
    best = sorted((value for token, value in probabilities.items() if len(token) == 1), reverse=True)[:2]
    assert [value for _, value in model.likeliest(history, 2)] == pytest.approx(best)
    copy = parse_arpa("\n".join(arpa_rows(model)), "copy")
    assert {token: copy.probability(token, history) for token in copy.vocabulary} == pytest.approx(
        probabilities, rel=1e-5
    )


def test_smoothing_by_hand():
    def probability(smoothing):  # of b after a; the vocabulary is a, b, the end and the unknown
        return NGram.train(["ab", "aab"], 2, smoothing).probability("b", ["a"])

    assert probability(Smoothing.ADDITIVE) == pytest.approx((2 + 1) / (3 + 4))
    assert probability(Smoothing.INTERPOLATED) == pytest.approx((2 + 2 * (2 + 3 / 4) / (7 + 3)) / (3 + 2))
    assert probability(Smoothing.KNESER_NEY) == pytest.approx((2 - 1 + 1.5 * (1 - 0.5 + 2 / 4) / 4) / 3)


@pytest.mark.parametrize("smoothing", Smoothing)
@pytest.mark.parametrize(("unit", "order"), [(Unit.WORD, 3), (Unit.CHARACTER, 5)])
def test_kenlm_gives_our_perplexity(smoothing, unit, order):
    text = ROOT / "scripts/demo-journal.txt"
    kws(
        "lm",
        "train",
        DEMO / "lm-text.txt",
        "--model",
        "m.arpa",
        "--unit",
        unit,
        "--order",
        order,
        "--smoothing",
        smoothing,
    )
    (ours,) = kws("lm", "evaluate", text, "--model", "m.arpa", "--format", "json").rows
    theirs, rows = kenlm.Model("m.arpa"), [tokens_of(row, unit) for row in text.read_text().splitlines() if row]
    total = sum(theirs.score(" ".join(row)) for row in rows) / sum(len(row) + 1 for row in rows)
    assert math.log10(ours["perplexity"]) == pytest.approx(-total, abs=1e-5)


def test_the_cache_and_keystrokes(tmp_path):
    (tmp_path / "train.txt").write_text("aaa bbb ccc ddd\n" * 3)
    (tmp_path / "test.txt").write_text("aaa ddd zebra zebra\n")
    kws("lm", "train", "train.txt", "--model", "m.arpa", "--order", 1)
    plain, cached = (
        kws("lm", "evaluate", "test.txt", "--model", "m.arpa", "--cache", it, "--format", "json").rows[0]
        for it in (0, 0.5)
    )
    assert (plain["top_3_accuracy"], plain["keystrokes_saved"]) == (1 / 4, (3 + 2) / 20)
    assert (cached["top_3_accuracy"], cached["keystrokes_saved"]) == (2 / 4, (3 + 2 + 5) / 20)
    (tmp_path / "test.txt").write_text("ddd " * 20)
    plain, cached = (
        kws("lm", "evaluate", "test.txt", "--model", "m.arpa", "--cache", it, "--format", "json").rows[0]
        for it in (0, 0.5)
    )
    assert cached["perplexity"] < plain["perplexity"] / 2
    assert kws("suggest", "aaa d", "--model", "m.arpa", "--format", "jsonl").rows[0]["text"] == "aaa ddd"
    assert "overwrite the input" in kws("lm", "train", "train.txt", "--model", "train.txt").err


def test_mixture_weights_follow_the_held_out_text():
    models = [NGram.train([letter * 500], 1) for letter in "ab"]
    assert mixture_weights(models, "aaab" * 10) == pytest.approx([0.75, 0.25], abs=0.01)


@pytest.fixture
def letters(tmp_path):
    lines = ["the royal society"] * 3 + ["a loyal servant", "the {r.8 s.2}ose"] * 4 + ["rota"]
    (tmp_path / "text.txt").write_text("the royal society and a loyal servant of the rose and robin\n" * 3)
    with Index() as index:
        index.add(write_pages(tmp_path / "letters", {"1": lines}), lm_text=tmp_path / "text.txt")
        yield index


def test_suggestions_follow_the_collection_and_the_context(letters):
    assert letters.suggest("ro") == ["rose", "royal", "rota"]  # robin is only in the text
    assert letters.suggest("so") == ["society"]  # sose is the recogniser's junk
    assert (letters.suggest("Royal s")[0], letters.suggest("loyal ")[0]) == ("Royal society", "loyal servant")
    assert [row["text"] for row in kws("suggest", "ro", "--unit", "character", "--format", "jsonl").rows] == [
        "ros",
        "roy",
        "rot",
    ]


def test_corrections_use_context_and_never_replace_the_query(letters):
    found = [
        letters.correct(it) for it in ('"xoyal society"', "xoyal AND servant", "sxciexy", "royal", "zebra", "xoy*")
    ]
    assert found == ['"royal society"', "loyal AND servant", "society", None, None, None]
    outcome = kws("search", "sociaty")
    assert (outcome.out, "Did you mean: society" in outcome.err) == ("", True)


def test_a_stored_word_model_has_its_spelling_tables(demo_store, monkeypatch):
    with closing(open_store(demo_store)) as store:
        models = Models(store.model(store.collections()[0]))
    trained = WordModel.from_fields(models.fields("words")).spelling
    monkeypatch.setattr(word_model, "_spelling_model", None)
    stored = models.words.spelling
    assert stored.backoffs == pytest.approx(trained.backoffs, rel=0.0101)
    for context, row in trained.probabilities.items():
        assert stored.probabilities[context] == pytest.approx(row, rel=0.0101)
