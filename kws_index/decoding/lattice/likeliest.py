"""A line's likeliest words as a text. The network chooses the words, and the matrix their case, accents and marks.

This runs for every hit that is shown, so it uses no kernel, and unpacks the matrix only where the best path is wrong.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.lazy import lazy
from kws_index.core.line import Candidate
from kws_index.core.matrix import COST_SCALE, BestPath, Matrix
from kws_index.core.packing import unpack_matrix
from kws_index.core.stored import StoredLine
from kws_index.core.text import compose

_SLOT_WITH_WORD = 0.5  # a slot that is likelier to be empty gets a word only where the best path has letters
_STRAY_LETTERS = 1  # so many may be a stain or a stroke of the pen
_RIVALS = 4  # of a slot's words; a later one is all but never chosen
_OTHER_CASE = 4 * COST_SCALE  # the further cost at which a letter's other case is still taken: odds of about 1 in 50

_Written = tuple[str, int]
"""A label's text, and the frame at which it starts."""


class FramedText(NamedTuple):
    text: str
    frames: list[int]
    """The frame at which each character starts."""


def likeliest_words(slots: Sequence[Sequence[Candidate]], path: BestPath, alphabet: Alphabet) -> list[Candidate]:
    """The words that do not overlap and have the most frames expected to be right, from left to right."""
    kinds = alphabet.kind_of
    letters = [frame for label, frame in zip(path.labels, path.peaks, strict=True) if kinds[label] is Kind.LETTER]
    options: list[Candidate] = []
    for slot in slots:
        is_word = sum([word.probability for word in slot]) >= _SLOT_WITH_WORD
        options += [
            word
            for word in slot[:_RIVALS]
            if is_word or bisect_left(letters, word.end) - bisect_left(letters, word.start) > _STRAY_LETTERS
        ]
    options.sort(key=lambda word: word.end)
    ends = [word.end for word in options]
    covers: list[tuple[float, tuple[Candidate, ...]]] = [(0.0, ())]
    for word in options:
        gain, before = covers[bisect_left(ends, word.start)]
        gain += word.probability * (word.end - word.start + 1)
        covers.append((gain, (*before, word)) if gain > covers[-1][0] else covers[-1])
    return list(covers[-1][1])


def likeliest_text(line: StoredLine, path: BestPath, alphabet: Alphabet) -> FramedText:
    """Of a line that came as a matrix, and has this best path."""
    words = likeliest_words(line.reading.network.by_slot, path, alphabet)
    return spelled_text(words, path, lambda: unpack_matrix(line.packed_matrix, len(alphabet)), alphabet)


def spelled_text(
    words: Sequence[Candidate], path: BestPath, matrix: Callable[[], Matrix], alphabet: Alphabet
) -> FramedText:
    speller, written, done = _Speller(matrix, path, alphabet), list[_Written](), 0
    for word in words:
        first, past = bisect_left(path.peaks, word.start), bisect_left(path.peaks, word.end)
        written += speller.between(done, first) or [(" ", word.start - 1)] * bool(written)
        written += speller.in_usual_case(speller.spelled(word, first, past))
        done = past
    return _framed(written + speller.between(done, len(path.labels)))


class _Speller:
    """Places count the labels that the best path emits."""

    def __init__(self, matrix: Callable[[], Matrix], path: BestPath, alphabet: Alphabet) -> None:
        self._unpack, self._labels, self._alphabet = matrix, path.labels, alphabet
        self._read = [(alphabet.labels[label], frame) for label, frame in zip(path.labels, path.peaks, strict=True)]
        self._is_letter = [alphabet.kind_of[label] is Kind.LETTER for label in path.labels]

    def between(self, first: int, past: int) -> list[_Written]:
        """What lies between two chosen words: the marks, and any whole word that the network has no reading for."""
        kept, start = list[_Written](), first
        for is_letter, run in groupby(self._is_letter[first:past]):
            end = start + len(list(run))
            touches_a_word = (start == first and first > 0) or (end == past and past < len(self._read))
            if not (is_letter and touches_a_word):
                kept += self._read[start:end]
            start = end
        return kept

    def spelled(self, word: Candidate, first: int, past: int) -> list[_Written]:
        """A folded word, with the best path's labels where those fit it, and else with the best cells that do."""
        places = [place for place in range(first, past) if self._is_letter[place]]
        folded = [self._alphabet.folded[self._labels[place]] for place in places]
        if "".join(folded) == word.word:
            return [self._read[place] for place in places]
        written, done, frame = list[_Written](), 0, word.start
        for number, start in _agreeing(folded, word.word):
            kept = self._read[places[number]]
            written += [*self._from_cells(word.word[done:start], frame, kept[1]), kept]
            done, frame = start + len(folded[number]), kept[1]
        return [*written, *self._from_cells(word.word[done:], frame, word.end)]

    def in_usual_case(self, letters: list[_Written]) -> list[_Written]:
        """As far as the matrix allows it, since some words are written as `PhD` is."""
        usual = _usual_case([text for text, _ in letters])
        return [
            (new if new == old or self._cost(new, frame) <= self._cost(old, frame) + _OTHER_CASE else old, frame)
            for new, (old, frame) in zip(usual, letters, strict=True)
        ]

    def _cost(self, text: str, frame: int) -> float:
        matrix, labels = self._matrix, self._alphabet.labels
        cells = range(*matrix.frame_starts[frame : frame + 2].tolist())
        return next((float(matrix.costs[cell]) for cell in cells if labels[matrix.labels[cell]] == text), math.inf)

    def _from_cells(self, letters: str, start: int, end: int) -> Iterator[_Written]:
        for letter in letters:
            matrix, labels = self._matrix, self._alphabet.labels_folding_to.get(letter, ())
            bounds = matrix.frame_starts[start : end + 1].tolist()
            cells = enumerate(matrix.labels[bounds[0] : bounds[-1]].tolist(), bounds[0])
            if fitting := [cell for cell, label in cells if label in labels]:
                best = min(fitting, key=matrix.costs.__getitem__)
                letter, start = self._alphabet.labels[matrix.labels[best]], start + bisect_right(bounds, best) - 1
            yield letter, start

    @lazy
    def _matrix(self) -> Matrix:
        return self._unpack()


def _agreeing(folded: list[str], word: str) -> Iterator[tuple[int, int]]:
    """Which of some folded labels an alignment finds in a word, and where."""
    from rapidfuzz.distance import Levenshtein

    blocks, start = Levenshtein.opcodes("".join(folded), word).as_matching_blocks(), 0
    for number, letters in enumerate(folded):
        for own, other, size in blocks:
            if own <= start and start + len(letters) <= own + size:
                yield number, other + start - own
                break
        start += len(letters)


def _usual_case(letters: list[str]) -> list[str]:
    """Capitals after a word's first letter stay if they are most of it, or one begins a second part, as in McLeod."""
    word = "".join(letters)
    if word[1:].islower() or word.isupper() or word == word.lower():
        return letters
    if 2 * sum(map(str.isupper, word)) > len(word) + 1:
        return list(map(str.upper, letters))
    is_compound = word[0].isupper() and word[-2:].islower() and sum(map(str.isupper, word)) == 2
    return letters if is_compound else [letters[0], *map(str.lower, letters[1:])]


def _framed(written: Sequence[_Written]) -> FramedText:
    """With single spaces, and none at either end."""
    text, frames = "", list[int]()
    for label, frame in written:
        if not (label.isspace() and text[-1:] in ("", " ")):
            text = text + label if label.isascii() else compose(text + label)
            frames += [frame] * (len(text) - len(frames))
    text = text.rstrip()
    return FramedText(text, frames[: len(text)])
