"""What is stored of a line comes back as it was."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from kws_index.core.alphabet import Alphabet
from kws_index.core.geometry import Box, Geometry, GivenWord
from kws_index.core.line import Candidate, Network
from kws_index.core.line_reading import Listing, Reading, Standing
from kws_index.core.matrix import CELL_FLOOR, Matrix, cost_table
from kws_index.core.packing import pack, unpack_matrix, unpack_path, with_short_costs
from kws_index.decoding.lattice.analyser import LineAnalyser, Pruning
from kws_index.decoding.spotting.batch import make_batch
from kws_index.language.word_model import WordModel
from tests.reference import ALPHABET

WIDE = Alphabet.of([*"abA1 -", *map(chr, range(0x4E00, 0x5000))])

coordinates = st.integers(-(10**7), 10**7) | st.integers(0, 3000)
frames = st.integers(0, 255) | st.integers(0, 30_000)
boxes = st.builds(Box, coordinates, coordinates, coordinates, coordinates)
geometries = st.builds(
    Geometry,
    boxes,
    st.lists(st.tuples(coordinates, coordinates), max_size=6).map(tuple),
    coordinates,
    coordinates,
    st.lists(st.tuples(frames, frames), max_size=2).map(tuple),
    st.booleans(),
    st.lists(st.builds(GivenWord, frames, frames, frames, frames, boxes), max_size=2).map(tuple),
    st.booleans(),
)
candidates = st.lists(st.tuples(st.text("aßж𐐨1", min_size=1), st.integers(0, 38_000), frames, frames, frames))
readings = st.builds(
    Reading,
    st.text(),
    frames,
    candidates.map(lambda rows: Network(*([row[column] for row in rows] for column in range(5)))),
    st.none() | geometries,
    st.integers(0, 10**5).map(lambda share: share / 10**5),
    st.dictionaries(st.sampled_from(",£𠀀天"), st.integers(1, 100).map(lambda share: share / 100)),
    wholes=st.sampled_from([(), [Candidate("peters", 0.5, 1, 9, 0)]]),
    standing=st.builds(Standing, st.text(), frames, frames, st.booleans(), st.booleans()),
)


@given(readings)
def test_a_reading_comes_back(reading):
    assert Reading.unpack(reading.pack()) == reading
    words = [*reading.network.words, *(whole.word for whole in reading.wholes)]
    assert Listing.unpack(reading.pack()) == (words, reading.hyphen, reading.text)


@pytest.mark.parametrize("alphabet", [ALPHABET, WIDE], ids=["narrow", "wide"])
def test_short_costs_come_back_beside_long_ones(alphabet):
    random, analyser = np.random.default_rng(0), LineAnalyser(WordModel({"ab": 1}), alphabet, Pruning())
    weights = [np.exp(4 * random.standard_normal((random.integers(1, 60), len(alphabet)))) for _ in range(40)]
    matrices = [with_short_costs(Matrix.from_probabilities(own / own.sum(1, keepdims=True))) for own in weights]
    masses = [analyser.analyse(matrix)[0] if place % 3 else None for place, matrix in enumerate(matrices)]
    lines = list(zip(matrices, masses, strict=True))
    mixed = [pack(matrix, alphabet, own, short=place % 4 > 0) for place, (matrix, own) in enumerate(lines)]
    for matrix, data in zip(matrices, mixed, strict=True):
        assert np.array_equal(unpack_matrix(data, len(alphabet)).dense(len(alphabet)), matrix.dense(len(alphabet)))
        assert np.array_equal(unpack_path(data, len(alphabet)).by_frame, matrix.labels[matrix.frame_starts[:-1]])
    long = make_batch([pack(matrix, alphabet, own) for matrix, own in lines], len(alphabet))
    assert all(map(np.array_equal, make_batch(mixed, len(alphabet)), long))


def test_only_faint_cells_are_rounded():
    costs = np.flatnonzero(cost_table() >= CELL_FLOOR / 1.1).astype(np.uint16)
    rounded = with_short_costs(Matrix(np.array([0, len(costs)]), costs, costs)).costs
    errors = np.abs(cost_table()[rounded] / cost_table()[costs] - 1)
    assert errors[cost_table()[costs] >= 0.05].max() == 0
    assert errors[cost_table()[costs] >= 0.04].max() < 0.01
    assert errors.max() < 0.03
    assert (np.diff(rounded.astype(int)) >= 0).all()
