"""Vocabulary and regex decoding against the enumeration of every path, and transcription."""

import itertools
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from rapidfuzz.distance import Levenshtein

from kws_index import Decoder, InputError
from kws_index.automata.vocabulary import minimal_automaton, prefix_tree
from kws_index.core.alphabet import Alphabet
from kws_index.decoding.vocabulary_decoder import Collapse, best_words, word_likelihoods
from tests.reference import ALPHABET, every_path, matrices, patterns, text_of
from tests.support import CHARACTERS, kws, page_schema, page_xml, shared, spell, write_pages

TINY = Alphabet.of("ab")
vocabularies = st.lists(st.text("ab", min_size=1, max_size=4), min_size=1, max_size=6, unique=True)


def spells(path, word, objective):
    """By the definitions of section 5.1: how many letters each run of a label may stand for."""
    if objective in ("ctc", "f"):
        return text_of(path, TINY) == word
    kept = [label for label in path if label] if objective == "h" else path
    runs = [(TINY.labels[label], len(list(run))) for label, run in itertools.groupby(kept) if label]
    return bool(re.fullmatch("".join(f"{letter}{{1,{length}}}" for letter, length in runs), word))


def plain_score(matrix, word, objective):
    best = matrix.dense(3).argmax(1)
    if objective == "levenshtein":
        return -Levenshtein.distance(word, text_of(best, TINY))
    if objective == "hamming":
        paths = (it for it in itertools.product(range(3), repeat=matrix.frames) if text_of(it, TINY) == word)
        return max((-(best != path).sum() for path in paths), default=-math.inf)
    found = [probability for path, probability in every_path(matrix, TINY) if spells(path, word, objective)]
    return math.log((sum if objective == "ctc" else max)(found)) if found else -math.inf


@given(
    matrices(5, TINY),
    vocabularies,
    st.sampled_from(["ctc", "f", "g", "h", "hamming", "levenshtein"]),
    st.integers(1, 3),
)
def test_the_top_words_under_each_objective(matrix, vocabulary, objective, top):
    scores = {word: plain_score(matrix, word, objective) for word in vocabulary}
    found = Decoder(TINY.labels, vocabulary).words(matrix.dense(3), objective, top)
    expected = sorted(filter(math.isfinite, scores.values()), reverse=True)[:top]
    assert [score for _, score in found] == pytest.approx(expected, abs=1e-5)
    assert all(scores[word] == pytest.approx(score, abs=1e-5) for word, score in found)


@given(matrices(6, TINY), vocabularies, st.sampled_from([Collapse.CTC, Collapse.F]))
def test_the_speed_ups_change_no_score(matrix, vocabulary, rule):
    spellings, rows = list(map(TINY.labels_of, vocabulary)), matrix.dense(3).T.astype(np.float32, order="C")
    with np.errstate(divide="ignore"):
        quick = best_words(np.log(rows), prefix_tree(spellings), rule, 2)[1]
        slow = best_words(np.log(rows), prefix_tree(spellings, share_prefixes=False), rule, 2, limit=False)[1]
    each = [
        word_likelihoods(rows, np.array(it), np.array([0]), np.array([matrix.frames]), rule is Collapse.CTC)[0]
        for it in spellings
    ]
    assert quick == pytest.approx(slow)
    assert np.exp(quick) == pytest.approx(sorted(filter(None, each), reverse=True)[:2], rel=1e-4)


@given(vocabularies)
def test_the_minimal_automaton_has_one_state_for_each_set_of_endings(vocabulary):
    prefixes = {word[:size] for word in vocabulary for size in range(len(word) + 1)}
    endings = {frozenset(word[len(it) :] for word in vocabulary if word.startswith(it)) for it in prefixes}
    assert len(minimal_automaton(list(map(TINY.labels_of, vocabulary))).accepting) == len(endings)


@given(
    matrices(5),
    patterns(("a", "1", " ", ".", r"\L<vocabulary>")),
    vocabularies,
    st.sampled_from(["exact", "a-star", "beam"]),
)
def test_regex_decoders_with_a_vocabulary_inside(matrix, source, vocabulary, method):
    matches = re.compile(source.replace(r"\L<vocabulary>", f"(?:{'|'.join(vocabulary)})")).fullmatch
    best = max((probability for path, probability in every_path(matrix) if matches(text_of(path))), default=None)
    found = Decoder(ALPHABET.labels, vocabulary).regex(matrix.dense(len(ALPHABET)), source, method, beam=10_000)
    assert (found and math.exp(found.log_probability)) == (best and pytest.approx(best, rel=5e-3))
    assert found is None or matches(found.text)


def test_algorithm_9_keeps_its_groups_and_a_narrow_beam_can_lose_the_path():
    decoder, matrix = Decoder(["", *CHARACTERS], ["kew", "new", "nets"]), spell("{n.7 k.3}e{w.4 t.6} 12")
    wide, narrow = (decoder.regex(matrix, r"(?<place>\L<vocabulary>) (\d+)", "algorithm-9", beam) for beam in (100, 1))
    assert (wide.groups, narrow) == ({"place": ("new", 0, 5), "2": ("12", 8, 11)}, None)


def test_the_decoder_checks_its_input():
    assert Decoder(["a", ""], ["a", "þ"]).unwritable == ["þ"]
    with pytest.raises(InputError, match="blank"):
        Decoder(["a", "b"])
    with pytest.raises(InputError, match="5 columns"):
        Decoder(["a", ""]).regex(np.eye(5), "a")


def test_decode_command(tmp_path):
    (tmp_path / "words.txt").write_text("herbarium\nsupposed\nsubject\n")
    matrix = shared("formats/matrices/bentham/mat_1.csv")
    best, second = kws("decode", matrix, "--vocabulary", "words.txt", "--limit", 2, "--format", "jsonl").rows
    assert best["text"] == "supposed" != second["text"]
    assert re.search(r"sappond +1: sap \(\d+-\d+\)", kws("decode", matrix, "--regex", "(...).*").out)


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
    page_schema().assertValid(tree)
    words = tree.findall(".//{*}Word")
    assert len(words) > 50
    assert all(word.find("{*}Coords") is not None and word.find("{*}TextEquiv").get("conf") for word in words)
    assert any(len(word.findall("{*}TextEquiv")) > 1 for word in words)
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
