"""Decoding single matrices, with no store."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from kws_index.automata.graph import build_graph
from kws_index.automata.regex_parser import parse_regex
from kws_index.automata.vocabulary import PrefixTree, Spelling, prefix_tree
from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Floats
from kws_index.core.errors import InputError
from kws_index.core.matrix import Matrix, collapse
from kws_index.core.page import Notes
from kws_index.core.text import compose
from kws_index.core.textfile import read_rows
from kws_index.decoding import Objective, RegexMethod
from kws_index.decoding.best_path.path_search import a_star, beam_search
from kws_index.decoding.best_path.regex_decoder import Decoding, decode_regex
from kws_index.decoding.best_path.vocabulary_decoder import Collapse, best_words
from kws_index.ingest.sources.matrices.interpret import interpret
from kws_index.ingest.sources.matrices.raw import RawMatrix, Symbols
from kws_index.ingest.sources.settings import ReadSettings


class Decoder:
    """Strauß's decoders for one recogniser. Case and diacritics count.

    >>> decoder = Decoder(["", "a", "b"], vocabulary=["ab", "ba"])
    >>> decoder.words([[0.1, 0.8, 0.1], [0.1, 0.1, 0.8]])[0][0]
    'ab'

    `labels` gives the text of each column, with an empty one for the blank. A matrix is frames by labels,
    and holds probabilities, their logarithms or logits. The vocabulary is words, or the `Path` of a file
    with one a row.
    """

    def __init__(self, labels: Sequence[str], vocabulary: Iterable[str] | Path = ()) -> None:
        if isinstance(vocabulary, Path):
            vocabulary = [row.strip() for _, row in read_rows(vocabulary)]
        if list(labels).count("") != 1:
            raise InputError("Exactly one label must be empty, to mark the blank's column.")
        self._symbols = Symbols("the list of labels", tuple(filter(None, labels)), list(labels).index(""))
        self._alphabet = Alphabet.of(dict.fromkeys(map(compose, self._symbols.texts)))
        spellings = {word: self._alphabet.labels_of(word) for word in map(compose, vocabulary) if word}
        self.unwritable = [word for word, spelling in spellings.items() if spelling is None]
        """The words of the vocabulary that these labels cannot spell."""
        self._spellings: dict[str, Spelling] = {word: it for word, it in spellings.items() if it}

    def words(
        self, matrix: ArrayLike, objective: Objective | str = Objective.CTC, top: int = 1
    ) -> list[tuple[str, float]]:
        """The best words, each with its log-probability or, for the two distances, minus the distance."""
        if not self._spellings or top < 1 or objective not in list(Objective):
            raise InputError(
                f"Give a vocabulary that the labels can spell, a top from 1 up, and one of: {', '.join(Objective)}."
            )
        probabilities, words = self._probabilities(matrix), self._words
        if objective == Objective.LEVENSHTEIN:
            text = self._alphabet.spell(collapse(probabilities.argmax(1))[0].tolist())
            return [
                (word, float(-edits))
                for word, edits, _ in process.extract(text, words, scorer=Levenshtein.distance, limit=top)
            ]
        if objective == Objective.HAMMING:
            rewards, rule = (np.arange(len(self._alphabet))[:, None] == probabilities.argmax(1)) - 1.0, Collapse.F
        else:
            with np.errstate(divide="ignore"):
                rewards, rule = np.log(probabilities.T), Collapse[objective.upper()]
        numbers, scores = best_words(rewards, self._tree, rule, min(top, len(words)))
        return [(words[number], score) for number, score in zip(numbers.tolist(), scores.tolist(), strict=True)]

    def regex(
        self, matrix: ArrayLike, pattern: str, method: RegexMethod | str = RegexMethod.EXACT, beam: int = 100
    ) -> Decoding | None:
        """The best path whose whole text matches. In the pattern, `\\L<vocabulary>` is any word of it."""
        if beam < 1 or method not in list(RegexMethod):
            raise InputError(f"Give a beam from 1 up, and one of: {', '.join(RegexMethod)}.")
        body = parse_regex(pattern, match_case=True, with_vocabulary=bool(self._spellings)).body
        graph = build_graph(body, self._alphabet, True, tuple(self._spellings.values()))
        arguments = Matrix.from_probabilities(self._probabilities(matrix), prune=False), graph, self._alphabet
        if method == RegexMethod.A_STAR:
            return a_star(*arguments)
        if method == RegexMethod.BEAM:
            return beam_search(*arguments, beam)
        return decode_regex(
            *arguments, exact=method == RegexMethod.EXACT, beam=beam if method == RegexMethod.ALGORITHM_9 else None
        )

    @cached_property
    def _words(self) -> list[str]:
        return list(self._spellings)

    @cached_property
    def _tree(self) -> PrefixTree:
        return prefix_tree(list(self._spellings.values()))

    def _probabilities(self, matrix: ArrayLike) -> Floats:
        return interpret(RawMatrix("", np.asarray(matrix)), self._symbols, ReadSettings(), "The matrix", Notes())[0]
