"""Sentence boundaries."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from kws_index.tasks.sentences import SentenceMethod
from kws_index.tasks.sentences.boundary_scores import compare_boundaries
from kws_index.tasks.sentences.gap_features import Stream
from kws_index.tasks.sentences.sentence_model import EVENT, SentenceModel
from tests.support import kws, shared


@pytest.fixture(scope="module")
def mixed_model():
    return SentenceModel.train([Stream.of(["a b <s> b a a <s> b <s>"] * 9), Stream.of(["c c <s> a <s>"] * 9)])


@given(st.lists(st.sampled_from("abc"), min_size=1, max_size=5))
def test_hidden_events_against_every_segmentation(mixed_model, words):
    weights = {}
    for ends in itertools.product([0, 1], repeat=len(words)):
        tokens = [EVENT, *(token for word, end in zip(words, ends, strict=True) for token in [word, *[EVENT] * end])]
        weights[ends] = math.prod(mixed_model._probability(tokens[n], tokens[:n]) for n in range(1, len(tokens)))
    expected = np.average(list(weights), axis=0, weights=list(weights.values()))
    assert mixed_model.boundaries(Stream.of(words), SentenceMethod.HIDDEN_EVENT) == pytest.approx(expected)
    assert mixed_model.mixture[0] > 0.9


def test_boundary_measures_as_in_the_papers_figure_3():
    true, found = ([place in it for place in range(11)] for it in ((2, 3, 5, 10), (1, 5, 10)))
    result = compare_boundaries([["w"] * 11], true, [["w"] * 11], found)
    assert (result.nist_su, result.recall, result.precision, result.f_measure) == pytest.approx(
        (0.75, 0.5, 2 / 3, 4 / 7)
    )
    assert (
        compare_boundaries(
            [["at", "Kew.", "We"]], [False, True, False], [["a", "t", "kcw", "We"]], [False, False, True, False]
        ).correct
        == 1
    )


def test_quality_on_real_sentences():
    data = shared("language/sentences")
    kws("sentences", "train", data / "train.tsv", "--model", "m")
    (found,) = kws(
        "sentences",
        "evaluate",
        data / "test.tsv",
        "--model",
        "m",
        "--matrices",
        shared("collections/hooker/pages"),
        "--format",
        "json",
    ).rows
    assert found["true words, punctuation rule"]["f"] == pytest.approx(0.733, abs=0.001)
    assert found["true words, combined"]["f"] > 0.88
    assert found["recognised words, combined"]["f"] > found["recognised words, punctuation rule"]["f"] + 0.15
