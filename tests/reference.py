"""Slow, plain versions of what the kernels compute, and random inputs for both."""

import itertools
import math
import re
from collections import defaultdict

import numpy as np
from hypothesis import strategies as st

from kws_index.core.alphabet import Alphabet
from kws_index.core.matrix import Matrix
from kws_index.core.packing import pack
from kws_index.core.word_rules import PLAIN
from kws_index.decoding.lattice.analyser import LineAnalyser, Pruning
from kws_index.decoding.spotting.batch import make_batch

ALPHABET = Alphabet.of("abA1 -")
UNPRUNED = Pruning(beam=1e-300, prefix_floor=1e-14, word_floor=1e-9)


def matrix_of(probabilities):
    return Matrix.from_probabilities(np.array(probabilities, float))


@st.composite
def matrices(draw, max_frames=6, alphabet=ALPHABET, max_cells=3):
    frames = np.zeros((draw(st.integers(1, max_frames)), len(alphabet)))
    for frame in frames:
        for label in draw(st.sets(st.integers(0, len(alphabet) - 1), min_size=1, max_size=max_cells)):
            frame[label] = draw(st.integers(1, 30))
    return matrix_of(frames / frames.sum(1, keepdims=True))


def patterns(atoms=("a", "b", "A", "1", "aa", ".", r"\d", r"\w", "[ab]", "[^a]", " ", "-", r"\W")):
    return st.recursive(
        st.sampled_from(atoms),
        lambda inner: st.one_of(
            st.tuples(inner, inner).map("".join),
            st.tuples(inner, inner).map(lambda pair: f"(?:{pair[0]}|{pair[1]})"),
            st.tuples(inner, st.sampled_from(["*", "+", "?", "{2}", "{1,2}", "{,2}", "{2,}"])).map(
                lambda pair: f"(?:{pair[0]}){pair[1]}"
            ),
        ),
        max_leaves=4,
    )


def every_path(matrix, alphabet=ALPHABET):
    """Each path with its probability."""
    dense = matrix.dense(len(alphabet))
    for path in itertools.product(*(np.flatnonzero(frame).tolist() for frame in dense)):
        yield path, math.prod(dense[frame, label] for frame, label in enumerate(path))


def text_of(path, alphabet=ALPHABET):
    return "".join(alphabet.labels[label] for label, _ in itertools.groupby(path))


def every_reading(matrix, alphabet=ALPHABET, model=None):
    """Each text with its probability; under a word model, its posterior probability."""
    weights = defaultdict(float)
    for path, probability in every_path(matrix, alphabet):
        text = text_of(path, alphabet)
        if model:
            probability **= 1 / model.weighting.temperature
            probability *= math.prod(map(model.weight, PLAIN.folded_words(text)))
        weights[text] += probability
    return {text: weight / sum(weights.values()) for text, weight in weights.items()}


def in_line(pattern, match_case=False):
    return re.compile(rf"(.*\W)?(?:{pattern})(\W.*)?", 0 if match_case else re.IGNORECASE)


def batch_of(lines, alphabet=ALPHABET, model=None):
    """Consecutive lines, weighted by a word model if one is given."""
    analyser = model and LineAnalyser(model, alphabet, UNPRUNED)
    packed = [pack(matrix, alphabet, analyser and analyser.analyse(matrix)[0]) for matrix in lines]
    return make_batch(packed, len(alphabet), [place > 0 for place in range(len(lines))])
