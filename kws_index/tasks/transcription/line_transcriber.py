"""From matrices to text (Strauß, section 7.3)."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kws_index.automata import pattern
from kws_index.automata.graph import build_graph
from kws_index.automata.pattern import SEPARATOR, Group, Node, Repeat, literal
from kws_index.automata.regex_parser import parse_regex
from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Floats
from kws_index.core.limits import MAX_NFA_STATES
from kws_index.core.line import Candidate
from kws_index.core.matrix import CELL_FLOOR, Matrix
from kws_index.core.text import compose
from kws_index.core.word_rules import PLAIN
from kws_index.decoding.best_path.regex_decoder import decode_regex
from kws_index.decoding.best_path.vocabulary_decoder import word_likelihoods
from kws_index.decoding.lattice.analyser import LineAnalyser, Pruning
from kws_index.decoding.lattice.likeliest import likeliest_words
from kws_index.language.ngram import NGram
from kws_index.language.word_model import WordModel
from kws_index.tasks.transcription import Transcription
from kws_index.tasks.transcription.neighbours import in_context

_WORD = r"(?:\p{L}[\p{Ll}\p{Lo}\p{M}]*|[\p{Lu}\p{M}]+|\p{N}+\p{Ll}{0,3})"
LINE_STRUCTURE = rf"\W*(?:{_WORD}(?:\W+{_WORD})*\W*)?"
"""Words in lower case, capitalised or in capitals, and numbers with a short suffix, between separators."""

_PRUNING = Pruning(beam=1e-4, prefix_floor=5e-5, word_floor=1e-3)
_FORM_EXPONENT, _UNSEEN_FORM = 1.0, 0.3
_ALTERNATIVES = 5


@dataclass(frozen=True)
class TranscribedWord:
    text: str
    start: int
    end: int
    probability: float
    alternatives: list[tuple[str, float]]
    """Other folded words of its slot."""


@dataclass(frozen=True)
class Transcript:
    text: str
    words: list[TranscribedWord]
    unmatched: bool = False
    """Whether no path has the structure that was asked for, so that this is the best path."""


class LineTranscriber:
    def __init__(
        self,
        alphabet: Alphabet,
        model: WordModel,
        bigram: NGram,
        rows: Iterable[str] = (),
        blank_loop: float = 1.0,
        structure: str = LINE_STRUCTURE,
    ) -> None:
        """`rows` of running text show how words are usually capitalised and accented."""
        self._alphabet, self._bigram, self._blank_loop = alphabet, bigram, blank_loop
        self._analyser = LineAnalyser(model, alphabet, _PRUNING, blank_loop)
        self._structure = build_graph(parse_regex(structure, match_case=True).body, alphabet, True)
        self._forms: dict[str, Counter[str]] = {}
        for row in map(compose, rows):
            for start, end in PLAIN.word_spans(row):
                self._forms.setdefault(PLAIN.fold(row[start:end]), Counter())[row[start:end]] += 1

    def transcribe(self, matrices: Sequence[Matrix], method: Transcription) -> list[Transcript]:
        """`matrices` are consecutive lines. Whatever the method, confidences come from the word model."""
        networks = [self._analyser.analyse(matrix)[1] for matrix in matrices]
        result = []
        for matrix, slots in zip(matrices, in_context(networks, self._bigram), strict=True):
            if method is Transcription.LM:
                result.append(self._by_language_model(matrix, slots))
                continue
            found = method is Transcription.REGEX and decode_regex(
                matrix, self._structure, self._alphabet, blank_loop=self._blank_loop
            )
            text = found.text if found else matrix.best_text(self._alphabet)
            result.append(Transcript(text, self._aligned(text, matrix, slots), unmatched=found is None))
        return result

    def _by_language_model(self, matrix: Matrix, slots: list[list[Candidate]]) -> Transcript:
        """Choose words from the network; then read their case, and the punctuation between, from the matrix."""
        dense = np.maximum(matrix.dense(len(self._alphabet)).T, CELL_FLOOR / 10).astype(np.float32, order="C")
        words: list[TranscribedWord] = []
        text, done = "", 0
        for word in likeliest_words(slots, matrix.path, self._alphabet):
            form = self._form(word, matrix, dense)
            text += self._separators(matrix, done, word.start, needed=bool(words)) + form
            words.append(_word(form, word.start, word.end, slots))
            done = word.end
        return Transcript((text + self._separators(matrix, done, matrix.frames, needed=False)).strip(), words)

    def _form(self, word: Candidate, matrix: Matrix, dense: Floats) -> str:
        """The spelling that the matrix and the running text agree on best."""
        counts, stretch = self._forms.get(word.word, Counter()), np.array([[word.start], [word.end]])
        read = self._read(matrix, word.start, word.end, literal(word.word, False)) or word.word

        def weight(form: str) -> float:
            labels = self._alphabet.labels_of(form)
            fit = word_likelihoods(dense, np.array(labels), stretch[0], stretch[1], True)[0] if labels else 0.0
            odd = form not in (form.lower(), form.capitalize(), form.upper())
            return fit * (counts[form] or _UNSEEN_FORM * (0.01 if odd else 1)) ** _FORM_EXPONENT

        return max(dict.fromkeys([read, read.lower(), read.capitalize(), *counts]), key=weight)

    def _separators(self, matrix: Matrix, start: int, end: int, needed: bool) -> str:
        return self._read(matrix, start, end, Repeat(SEPARATOR, int(needed), None)) or " " * needed

    def _read(self, matrix: Matrix, start: int, end: int, node: Node) -> str:
        graph = build_graph(node, self._alphabet, False)
        found = start < end and decode_regex(matrix.cut(start, end), graph, self._alphabet, blank_loop=self._blank_loop)
        return found.text if found else ""

    def _aligned(self, text: str, matrix: Matrix, slots: list[list[Candidate]]) -> list[TranscribedWord]:
        """The words of a text that the matrix can spell, with their frames."""
        edges = [0, *(edge for span in PLAIN.word_spans(text) for edge in span), len(text)]
        parts = [literal(text[a:b], True) for a, b in pairwise(edges)]
        node = pattern.Sequence(tuple(Group(part, str(n)) if n % 2 else part for n, part in enumerate(parts)))
        found = len(text) < MAX_NFA_STATES and decode_regex(
            matrix, build_graph(node, self._alphabet, True), self._alphabet
        )
        return [_word(*capture, slots) for capture in found.groups.values()] if found else []


def _word(text: str, start: int, end: int, slots: list[list[Candidate]]) -> TranscribedWord:
    rivals = [it for slot in slots for it in slot if it.start <= (start + end) // 2 < it.end]
    probability = min(1.0, sum(it.probability for it in rivals if it.word == PLAIN.fold(text)))
    others = sorted(((it.word, it.probability) for it in rivals if it.word != PLAIN.fold(text)), key=lambda it: -it[1])
    return TranscribedWord(text, start, end, probability, others[:_ALTERNATIVES])
