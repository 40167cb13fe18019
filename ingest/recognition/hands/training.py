"""`--teach quick`: fits a head to corrected lines, with the CTC loss and AdamW (Loshchilov and Hutter, 2019)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Floats, Ints
from kws_index.core.parallel import in_parallel
from kws_index.core.progress import Progress
from kws_index.ingest.recognition.hands.ctc_loss import ctc_gradient
from kws_index.ingest.recognition.hands.hand import Hand
from kws_index.ingest.recognition.hands.head import REACHES, Dropout, Head
from kws_index.ingest.recognition.hands.lessons import TRANSCRIPTS, Lesson, Texts

_EPOCHS = 20
_FEWEST_STEPS = 400  # a few pages get more epochs
_TRANSCRIPT_EPOCHS = 5  # with more, it learns a transcript's errors by heart
_SHARDS, _SHARD_LINES = 2, 2  # of one step; fixed, so that the head does not depend on the number of cores
_RATE, _WARM_UP, _DECAY = 3e-3, 0.1, 0.05
_MOMENTUM, _SQUARES_MOMENTUM = 0.9, 0.99
_DROPPED_FEATURES, _DROPPED_UNITS = 0.15, 0.25
_ENOUGH_SEEN = 16  # of a label, for the head's word on it to count as much as the network's
_GAP = max(REACHES)


class LineToLearn(NamedTuple):
    looks: Sequence[Floats]
    """The features of a line's image as it is, and then of distorted ones."""
    labels: Ints


class CorrectedLine(NamedTuple):
    looks: Sequence[Floats]
    text: str

    @property
    def frames(self) -> int:
        return len(self.looks[0])

    def read_by(self, hand: Hand) -> str:
        return hand.read(self.looks[0])


def taught_hand(hand: Hand, lines: Sequence[CorrectedLine], texts: Texts, progress: Progress) -> tuple[Hand, list[str]]:
    """The better of the hand as it was and as it is after teaching, and what the summary says of that."""
    lesson = Lesson(lines, texts)
    if not lesson.taught:
        return hand, lesson.remarks
    pupil = hand.extended(lesson.characters)
    examples = [
        LineToLearn(looks, np.array([pupil.alphabet.number_of[character] for character in text]))
        for looks, text in lesson.taught
    ]
    batches = len(examples) / (_SHARDS * _SHARD_LINES)
    steps = _TRANSCRIPT_EPOCHS * batches if texts is TRANSCRIPTS else max(_FEWEST_STEPS, _EPOCHS * batches)
    return lesson.better_of(hand, _trained(pupil, examples, int(steps), progress)), lesson.remarks


def _trained(hand: Hand, examples: Sequence[LineToLearn], steps: int, progress: Progress) -> Hand:
    """A hand with a head goes on from it."""
    chance = np.random.default_rng(0)
    if hand.head:
        head = hand.head.widened(len(hand.alphabet))
    else:
        head = Head.untrained(np.concatenate([example.looks[0] for example in examples]), len(hand.alphabet), chance)
    optimiser, lines = _AdamW([*head.weights, *head.biases]), _endlessly(examples, chance)
    for step in range(steps):
        shards = [([next(lines) for _ in range(_SHARD_LINES)], own) for own in chance.spawn(_SHARDS)]
        parts = in_parallel(lambda shard: _gradients(hand, head, *shard), shards)
        optimiser.step(
            [sum(own[1:], own[0]) for own in zip(*parts, strict=True)],
            _RATE * rate_factor((step + 1) / steps, _WARM_UP),
        )
        progress(step + 1, steps)
    head = replace(head, unseen=head.unseen * _unseen(hand, examples))
    return Hand.from_fields(replace(hand, head=head).to_fields())  # rounded, as it will be when it is stored


def _unseen(hand: Hand, examples: Sequence[LineToLearn]) -> Floats:
    """Lines tell of a label where they have it, and where the untaught network takes something else for it."""
    untaught, size = replace(hand, head=None), len(hand.alphabet)
    written = np.bincount(np.concatenate([labels for _, labels in examples]), minlength=size)
    read = np.sum([(untaught.probabilities(looks[0]) ** 2).sum(0) for looks, _ in examples], axis=0)
    return (1 / (1 + (np.maximum(written, read) / _ENOUGH_SEEN) ** 2)).astype(np.float32)


def _endlessly(examples: Sequence[LineToLearn], chance: np.random.Generator) -> Iterator[tuple[Floats, Ints]]:
    while True:
        for place in chance.permutation(len(examples)):
            looks, labels = examples[place]
            yield looks[chance.integers(len(looks))], labels


def rate_factor(done: float, warm_up: float) -> float:
    """A linear warm-up, then a linear decay. Both arguments are shares of all the steps."""
    return min(done / warm_up, (1 - done) / (1 - warm_up))


def _gradients(
    hand: Hand, head: Head, lines: Sequence[tuple[Floats, Ints]], chance: np.random.Generator
) -> list[Floats]:
    ends = np.cumsum([len(own) + _GAP for own, _ in lines])
    spans = [slice(end - len(own), end) for (own, _), end in zip(lines, ends, strict=True)]
    features, in_line = np.zeros((ends[-1], len(head.means)), np.float32), np.zeros((ends[-1], 1), np.float32)
    for (own, _), span in zip(lines, spans, strict=True):
        features[span], in_line[span] = own, 1
    done = head.forward(features, in_line, Dropout(chance, _DROPPED_FEATURES, _DROPPED_UNITS))
    probabilities = hand.with_head(features, done.logits)
    by_logits = np.zeros_like(probabilities)
    for (_, labels), span in zip(lines, spans, strict=True):
        ctc_gradient(probabilities[span], labels, by_logits[span])
    return head.gradients(done, by_logits)


class _AdamW:
    """Changes its arrays in place."""

    def __init__(self, arrays: Sequence[Floats]) -> None:
        self._arrays, self._steps = arrays, 0
        self._means, self._squares = ([np.zeros_like(array) for array in arrays] for _ in range(2))

    def step(self, gradients: Sequence[Floats], rate: float) -> None:
        self._steps += 1
        unbiased = math.sqrt(1 - _SQUARES_MOMENTUM**self._steps) / (1 - _MOMENTUM**self._steps)
        for array, gradient, mean, square in zip(self._arrays, gradients, self._means, self._squares, strict=True):
            mean += (1 - _MOMENTUM) * (gradient - mean)
            square += (1 - _SQUARES_MOMENTUM) * (gradient * gradient - square)
            array *= 1 - rate * _DECAY
            array -= rate * unbiased * mean / (np.sqrt(square) + 1e-6)
