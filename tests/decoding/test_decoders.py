"""Vocabulary and regex decoding against the enumeration of every path."""

import itertools
import math
import re

import numpy as np
import pytest
from hypothesis import given, strategies as st
from rapidfuzz.distance import Levenshtein

from kws_index import Decoder, InputError
from kws_index.automata.vocabulary import minimal_automaton, prefix_tree
from kws_index.core.alphabet import Alphabet
from kws_index.decoding.best_path.vocabulary_decoder import Collapse, best_words, word_likelihoods
from tests.reference import ALPHABET, every_path, matrices, patterns, text_of
from tests.support import CHARACTERS, kws, shared, spell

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


@pytest.mark.parametrize("method", [{}, {"method": "algorithm-8"}])
def test_a_held_label_does_not_crowd_out_the_best_path(method):
    matrix = [
        [0.16, 0.34, 0.02, 0.38, 0.08, 0.02],
        [0.13, 0.08, 0.33, 0.11, 0.24, 0.11],
        [0.29, 0.09, 0.01, 0.08, 0.41, 0.12],
    ]
    assert Decoder(["", *"abcde"]).regex(matrix, "[a-e]", **method).text == "d"


def test_the_default_is_exact_where_algorithm_8_is_not():
    decoder, matrix = (
        Decoder(["", *"abc"]),
        [[0.001, 0.9, 0.05, 0.049], [0.001, 0.2, 0.4, 0.399], [0.001, 0.9, 0.05, 0.049]],
    )
    quick, default = decoder.regex(matrix, "[abc]", "algorithm-8"), decoder.regex(matrix, "[abc]")
    assert math.exp(default.log_probability) == pytest.approx(0.9 * 0.2 * 0.9, rel=0.01)
    assert quick.log_probability < default.log_probability
