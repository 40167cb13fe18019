"""Other tools doing the same work, on the same pruned matrices. Each returns what it found, to be checked."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from kws_index.automata.dfa import DEAD, INITIAL, Dfa
from kws_index.core.alphabet import BLANK, Alphabet
from kws_index.core.matrix import CELL_FLOOR, Matrix, collapse


def log_matrix(matrix: Matrix, alphabet: Alphabet) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(matrix.dense(len(alphabet))), -1e4).astype(np.float32)


def flashlight(
    alphabet: Alphabet, pruned: bool, arpa: str = "", weight: float = 0.0, bonus: float = 0.0
) -> Callable[[np.ndarray], str]:
    """Lexicon-free CTC beam search, beam 100. `pruned` gives it our floor and its ten best labels a frame."""
    from flashlight.lib.text import decoder as fl

    options = fl.LexiconFreeDecoderOptions(
        beam_size=100,
        beam_size_token=10 if pruned else len(alphabet),
        beam_threshold=-math.log(CELL_FLOOR) if pruned else 50.0,
        lm_weight=weight,
        sil_score=bonus,
        log_add=True,
        criterion_type=fl.CriterionType.CTC,
    )
    model = fl.ZeroLM()
    if arpa:
        from flashlight.lib.text.decoder.kenlm import KenLM
        from flashlight.lib.text.dictionary import Dictionary

        model = KenLM(arpa, Dictionary(["<blank>", *(it.replace(" ", "<space>") for it in alphabet.labels[1:])]))
    search = fl.LexiconFreeDecoder(options, model, alphabet.number_of[" "], BLANK, [])

    def decode(logs: np.ndarray) -> str:
        best = search.decode(logs.ctypes.data, *logs.shape)[0]
        return alphabet.spell(collapse(np.array(best.tokens[1:-1]))[0].tolist())

    return decode


def _ctc_graph(dfa: Dfa) -> tuple[list[tuple[int, int, int]], list[int]]:
    """The DFA composed with the CTC collapse: arcs of (source, target, label + 1), and the final states."""
    states, number_of, arcs = [(INITIAL, BLANK)], {(INITIAL, BLANK): 0}, []
    for source, (state, previous) in enumerate(states):
        for label, column in enumerate(dfa.column_of.tolist()):
            target = (state if label in (BLANK, previous) else int(dfa.next_state[state, column]), label)
            if target[0] != DEAD:
                if target not in number_of:
                    number_of[target] = len(states)
                    states.append(target)
                arcs.append((source, number_of[target], label + 1))
    return arcs, [number for number, (state, _) in enumerate(states) if dfa.accepting[state]]


def kaldi(dfa: Dfa, beam: float) -> Callable[[np.ndarray], float]:
    """The log-probability of the best matching path, by Kaldi's FasterDecoder."""
    import kaldifst
    from kaldi_decoder import DecodableCtc, FasterDecoder, FasterDecoderOptions

    arcs, finals = _ctc_graph(dfa)
    graph = kaldifst.StdConstFst(
        kaldifst.compile(
            "".join([*(f"{a} {b} {it} 0\n" for a, b, it in arcs), *(f"{it}\n" for it in finals)]),
            keep_state_numbering=True,
        )
    )
    search = FasterDecoder(graph, FasterDecoderOptions(beam=beam, min_active=1))

    def decode(logs: np.ndarray) -> float:
        search.decode(DecodableCtc(logs))
        if not search.reached_final():
            return -math.inf
        return -kaldifst.get_linear_symbol_sequence(search.get_best_path()[1])[3].value2

    decode.graph = graph  # the decoder does not keep it alive
    return decode


def pynini_lattice(matrix: Matrix, alphabet: Alphabet) -> object:
    import pynini

    lattice, logs = pynini.Fst("log"), log_matrix(matrix, alphabet)
    lattice.add_states(matrix.frames + 1)
    lattice.set_start(0).set_final(matrix.frames)
    for frame, label in np.argwhere(logs > -1e3).tolist():
        lattice.add_arc(
            frame, pynini.Arc(label + 1, label + 1, pynini.Weight("log", -float(logs[frame, label])), frame + 1)
        )
    return lattice.arcsort("olabel")


def pynini_sum(dfa: Dfa) -> Callable[[object], float]:
    """The sum over the matching paths, by composition in the log semiring."""
    import pynini

    (arcs, finals), graph = _ctc_graph(dfa), pynini.Fst("log")
    graph.add_states(max(target for _, target, _ in arcs) + 1)
    for source, target, label in arcs:
        graph.add_arc(source, pynini.Arc(label, label, pynini.Weight.one("log"), target))
    for state in finals:
        graph.set_final(state)
    graph.set_start(0).arcsort("ilabel")

    def total(lattice: object) -> float:
        both = pynini.compose(lattice, graph)
        return (
            math.exp(-float(pynini.shortestdistance(both, delta=1e-9, reverse=True)[both.start()]))
            if both.num_states()
            else 0.0
        )

    return total


class Tantivy:
    """An index of transcripts, which is made once and kept in a folder."""

    def __init__(self, transcripts: Iterable[str], folder: Path) -> None:
        import tantivy

        folder.mkdir(exist_ok=True)
        self._schema = tantivy.SchemaBuilder().add_text_field("text", stored=True).build()
        index = tantivy.Index(self._schema, str(folder))
        if not index.searcher().num_docs:
            writer = index.writer(heap_size=500_000_000, num_threads=1)
            for text in transcripts:
                writer.add_document(tantivy.Document(text=text))
            writer.commit()
            writer.wait_merging_threads()
            index.reload()
        self._searcher = index.searcher()

    def search(self, query: str) -> Sequence[str]:
        """The text of the top 20 lines for one of our queries."""
        hits = self._searcher.search(self._translated(query.lower()), 20, count=False).hits
        return [self._searcher.doc(address)["text"][0] for _, address in hits]

    def _translated(self, query: str) -> object:
        """A plain word may be two edits away, or one if it is short, as with Elasticsearch's AUTO."""
        from tantivy import Query

        word, _, edits = query.partition("~")
        if query.startswith('"'):
            return Query.phrase_query(self._schema, "text", query.strip('"').split())
        if query.startswith("/") or "*" in query:
            return Query.regex_query(self._schema, "text", query[1:-1] if query[0] == "/" else query.replace("*", ".*"))
        return Query.fuzzy_term_query(self._schema, "text", word, distance=int(edits or 1 + (len(word) > 5)))
