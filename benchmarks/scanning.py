"""A pattern over every line's matrix, beside two tools that get the same automaton."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing

import numpy as np

from benchmarks import peers
from benchmarks.common import HOOKER, indexed, print_table, seconds
from kws_index.automata.dfa import line_dfa
from kws_index.automata.graph import build_graph
from kws_index.automata.pattern import Pattern, in_line
from kws_index.core.arrays import Array, Floats
from kws_index.core.packing import unpack_matrix
from kws_index.decoding.best_path.regex_decoder import decode_regex
from kws_index.decoding.spotting.batch import make_batch
from kws_index.decoding.spotting.ctc import match_probabilities
from kws_index.decoding.spotting.sieve import build_sieve, sift
from kws_index.decoding.spotting.spotters import PosteriorSpotter
from kws_index.language.bundle import Models
from kws_index.query.syntax.parser import parse_query
from kws_index.store import open_store

QUERIES = ("herbarium", r"/18[67]\d/", "con*", "*tion")
BEAMS = (10, 15, 20, 25, 30, 50)
EVERY = 4  # both sides get one line in so many


class Unsieved(PosteriorSpotter):
    """Runs the exact pass on every line."""

    def find(self, pattern: Pattern) -> Array:
        return self._follow(pattern, self._floors(pattern, np.ones(len(self.batch.follows), bool)))


class Lines:
    """Hooker's, as a store has them."""

    def __init__(self) -> None:
        with indexed(HOOKER) as index, closing(open_store(index.address)) as store:
            (collection,) = store.collections()
            self.alphabet, self.model = collection.alphabet, Models(store.model(collection)).words
            self.packed = [line.packed_matrix for line in store.scan(collection)][::EVERY]
        self.matrices = [unpack_matrix(data, len(self.alphabet)) for data in self.packed]
        self.logs = [peers.log_matrix(matrix, self.alphabet) for matrix in self.matrices]
        self.lattices = [peers.pynini_lattice(matrix, self.alphabet) for matrix in self.matrices]

    def by_ctc(self, pattern: Pattern, sieved: bool) -> Floats:
        batch = make_batch(self.packed, len(self.alphabet))
        chosen = sift(build_sieve(pattern, self.alphabet), batch)[0] if sieved else np.ones(len(self.packed), bool)
        return match_probabilities(batch, line_dfa(pattern, self.alphabet), chosen)

    def by_default(self, pattern: Pattern, sieved: bool) -> object:
        """The kernels alone. A plain word takes its estimate in place of the sieve and the exact pass."""
        spotter = (PosteriorSpotter if sieved else Unsieved)(
            make_batch(self.packed, len(self.alphabet)), self.alphabet, self.model
        )
        if sieved and pattern.word:
            return spotter.estimator.estimate(pattern.word, 1.0)
        return spotter.find(pattern)

    def kaldi(self, pattern: Pattern) -> Callable[[], object]:
        """With the narrowest beam that finds the best paths."""
        graph, dfa = build_graph(in_line(pattern), self.alphabet, False), line_dfa(pattern, self.alphabet)
        paths = [decode_regex(matrix, graph, self.alphabet, exact=True) for matrix in self.matrices]
        best = np.array([path.log_probability if path else -math.inf for path in paths])
        wanted = best > math.log(1e-9)
        for decode in (peers.kaldi(dfa, beam) for beam in BEAMS):
            if np.allclose(np.array(list(map(decode, self.logs)))[wanted], best[wanted], atol=0.1):
                return lambda decode=decode: list(map(decode, self.logs))
        raise AssertionError("no beam finds the best paths")

    def pynini(self, pattern: Pattern) -> Callable[[], object]:
        total = peers.pynini_sum(line_dfa(pattern, self.alphabet))
        assert np.allclose(list(map(total, self.lattices)), self.by_ctc(pattern, True), rtol=2e-2, atol=1e-7)
        return lambda: list(map(total, self.lattices))

    def microseconds(self, work: Callable[..., object], *arguments: object) -> float:
        return 1e6 * min(seconds(lambda: work(*arguments)) for _ in range(3)) / len(self.packed)


def rows() -> Iterator[list[object]]:
    lines = Lines()
    for query in QUERIES:
        pattern = parse_query(query).pattern
        kaldi, pynini = (lines.microseconds(peer(pattern)) for peer in (lines.kaldi, lines.pynini))
        ours = [
            lines.microseconds(scan, pattern, sieved)
            for scan in (lines.by_ctc, lines.by_default)
            for sieved in (True, False)
        ]
        yield [
            f"`{query}`",
            f"{kaldi:,.0f}",
            f"{pynini:,.0f}",
            *(f"{own:.0f} ({min(kaldi, pynini) / own:.0f})" for own in ours),
        ]


def report() -> None:
    print_table(
        ["µs a line (times as fast)", "kaldi-decoder", "pynini", "`ctc`", "with no sieve", "default", "with no sieve"],
        rows(),
    )
