"""Runs each kernel of a search once, so that no later search has to wait for the compiler."""

import numpy as np

from kws_index.automata.graph import build_graph
from kws_index.automata.pattern import Pattern, literal
from kws_index.core.alphabet import Alphabet
from kws_index.core.matrix import Matrix
from kws_index.core.packing import pack
from kws_index.decoding.best_path.regex_decoder import decode_regex
from kws_index.decoding.frame_likeness import LineWeights, best_fit
from kws_index.decoding.lattice.analyser import LineAnalyser, Pruning
from kws_index.decoding.spotting.batch import make_batch
from kws_index.decoding.spotting.confusions import with_confusions
from kws_index.decoding.spotting.spotters import CtcSpotter, PosteriorSpotter
from kws_index.language.word_model import WordModel


def warm_up() -> None:
    alphabet = Alphabet.of("a ")
    matrix = Matrix.from_probabilities(np.full((2, 3), 1 / 3))
    batch = make_batch([pack(matrix, alphabet)], len(alphabet))
    model = WordModel({"a": 1}, omissions={"a": 0.1})
    weighted = PosteriorSpotter(with_confusions(batch, [alphabet.number_of["a"]], alphabet, model), alphabet, model)
    for spotter in (weighted, CtcSpotter(batch, alphabet)):
        spotter.find(Pattern.of_word("a"))
    weighted.estimator.estimate("a", 1.0)
    weighted.estimator.locate("a", np.zeros(1, np.int64))
    LineAnalyser(model, alphabet, Pruning()).analyse(matrix)
    best_fit(np.ones((1, 1)), np.ones(1), LineWeights(*np.ones((3, 1))))
    decode_regex(matrix, build_graph(literal("a", False), alphabet, False), alphabet)
