"""A line's text and its matrix as one matrix.

The text is aligned with the frames, and each frame's odds on the text's character are multiplied by the trust in the
transcript. That is Bayes' rule for a transcriber who errs at a steady rate. The trust is low, since a recogniser that
was taught on the transcript holds much of its evidence already. It rises for a word that would otherwise be lost, so
a good transcript survives a poor reading. `python -m benchmarks.collating quality --set` tries other values.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kws_index.core.alphabet import BLANK, Alphabet
from kws_index.core.arrays import Bools, Floats, Ints
from kws_index.core.matrix import Matrix
from kws_index.decoding.gapped_alignment import cheapest_alignment
from kws_index.ingest.sources.collating.letter_costs import NO_LABEL, Lettering

_UNSEEN = 0.01  # added to the probability of the text's character, which the matrix may lack altogether
_TRUST = 3.0
_LEAST_ODDS = 5.0  # of a transcript's word, against the best reading of its frames
_CLOSE = 0.85  # of a text's characters, that have a frame


@dataclass(frozen=True)
class FittedText:
    """A text along a matrix, which has gained a blank frame wherever a character had no room."""

    lettering: Lettering
    probabilities: Floats
    sources: Ints
    """For each frame, the one of the given matrix that it is, or stands before."""
    is_added: Bools
    frames: Ints
    """For each character."""
    is_paired: Bools
    """For each character, whether its frame is one of the given ones."""
    in_gaps: Bools
    """For each frame, whether it belongs to words that the text lacks."""
    cost: float

    @classmethod
    def of(cls, text: str, matrix: Matrix, alphabet: Alphabet) -> "FittedText":
        lettering = Lettering(text, alphabet)
        found = cheapest_alignment(lettering.frame_costs(matrix), lettering.symbol_costs())
        added = list(_added_frames(lettering.labels, found.frames, found.is_paired))
        before = np.array([frame for frame, _ in added], np.int64)
        frames = found.frames + np.searchsorted(before, found.frames, "right")
        for number, (frame, character) in enumerate(added):
            if character is not None:
                frames[character] = frame + number
        frames = np.minimum.accumulate(np.minimum(frames, matrix.frames + len(added) - 1)[::-1])[::-1]
        probabilities = np.insert(matrix.dense(len(alphabet)), before, np.eye(1, len(alphabet), BLANK), axis=0)
        sources = np.insert(np.arange(matrix.frames), before, np.minimum(before, matrix.frames - 1))
        is_added = np.insert(np.zeros(matrix.frames, bool), before, True)
        in_gaps = np.insert(found.frames_in_gaps, before, False)
        return cls(lettering, probabilities, sources, is_added, frames, found.is_paired, in_gaps, found.cost)

    @property
    def is_close(self) -> bool:
        """Whether it seems to be the whole line's text and no more."""
        return self.cost < 0 and not self.in_gaps.any() and self.is_paired.mean() > _CLOSE

    def path(self) -> Ints:
        """The text's label in each frame."""
        path, visible = np.full(len(self.sources), BLANK), self.lettering.labels > BLANK
        path[self.frames[visible]] = self.lettering.labels[visible]
        return path

    def agreeing(self) -> Bools:
        """Frames by labels: those that read as the text does. A label may last into the frames beside its own."""
        lettering, path = self.lettering, self.path()
        own, visible = np.zeros(self.probabilities.shape, bool), lettering.labels > BLANK
        own[self.frames[visible]] = lettering.members.T[lettering.kinds[visible]]
        padded, is_blank = np.pad(own, ((1, 1), (0, 0))), path == BLANK
        own[is_blank] = (padded[:-2] ^ padded[2:])[is_blank]
        own[is_blank, BLANK] = True
        return own

    def word_numbers(self) -> Ints:
        """For each frame, the word that it belongs to. The space before a word is the word's."""
        firsts = np.flatnonzero(self.lettering.word_starts()[1:-1])
        return np.searchsorted(self.frames[firsts], np.arange(len(self.sources)), "right")

    def unspelled_words(self) -> list[tuple[int, int]]:
        """The spans of those with a letter that the alphabet lacks."""
        spans = (word.span() for word in re.finditer(r"\S+", self.lettering.text))
        return [(start, end) for start, end in spans if NO_LABEL in self.lettering.labels[start:end]]

    def fused(self, is_new_witness: bool = True) -> Matrix:
        """Unless it `is_new_witness`, its words only get the least odds."""
        weights, path, agreeing = self.probabilities.copy(), self.path(), self.agreeing()
        is_told = ~self.in_gaps
        for start, end in self.unspelled_words():
            is_told[self.frames[start] : self.frames[end - 1] + 1] = False
        frames = np.flatnonzero(is_told)
        inked = frames[path[frames] != BLANK]
        alike = (weights * agreeing)[inked].sum(1)  # the text says which case and accent it is
        weights[inked] *= ~agreeing[inked]
        weights[inked, path[inked]] = alike
        weights[frames, path[frames]] += _UNSEEN
        own, agreeing = weights[frames], agreeing[frames]
        rivals = (own * ~agreeing).max(1) / (own * agreeing).sum(1)
        trusts = _trusts(rivals, self.word_numbers()[frames], _TRUST if is_new_witness else 1.0)
        weights[frames] *= np.where(agreeing, trusts[:, None], 1.0)
        return Matrix.from_probabilities(weights / weights.sum(1, keepdims=True))


def _trusts(rivals: Floats, words: Ints, usual: float) -> Floats:
    """For each frame, given its best rival's odds against the text. A word's disputed frames share its least odds."""
    disputed = np.bincount(words, rivals > usual)[words]
    return np.maximum(usual, rivals * _LEAST_ODDS ** (1 / np.maximum(disputed, 1)))


def _added_frames(labels: Ints, frames: Ints, is_paired: Bools) -> Iterator[tuple[int, int | None]]:
    """The frame that each stands before, and its character. One with none keeps two equal labels apart."""
    last_label, next_frame = BLANK, -1
    for character, (label, frame, has_frame) in enumerate(
        zip(labels.tolist(), frames.tolist(), is_paired, strict=True)
    ):
        if label == BLANK:
            continue
        if label == last_label and frame == next_frame:
            yield frame, None
        if not has_frame:
            yield frame, character
        last_label, next_frame = label, frame + bool(has_frame)
