"""A small network on the frozen recogniser's features, whose output adds to the pretrained logits.

One layer mixes a frame's features, and each of several residual convolutions then looks further to both sides.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kws_index.core.arrays import Floats
from kws_index.ingest.recognition.networks.recogniser import FEATURES

UNITS = 192
REACHES = (1, 2, 4)
"""How many frames to either side each convolution looks."""


class Dropout(NamedTuple):
    chance: np.random.Generator
    of_features: float
    of_units: float

    def mask(self, shape: tuple[int, ...], share: float) -> Floats:
        draws = np.frombuffer(self.chance.bytes(shape[0] * shape[1]), np.uint8).reshape(shape)
        return (draws >= round(256 * share)) * np.float32(1 / (1 - share))


class Pass(NamedTuple):
    """What the way back needs of the way forward: each layer's input, and the factor on each hidden unit."""

    logits: Floats
    inputs: list[Floats]
    gates: list[Floats]


@dataclass(frozen=True)
class Head:
    means: Floats
    deviations: Floats
    """Of the features."""
    weights: Sequence[Floats]
    biases: Sequence[Floats]
    """For each layer: the first, the convolutions and the last."""
    unseen: Floats
    """For each label, from 1 if the lines that were taught told nothing of it to 0 if they told much."""

    @classmethod
    def untrained(cls, features: Floats, labels: int, chance: np.random.Generator) -> "Head":
        """Its last layer is zero."""
        sizes = [features.shape[1], *[3 * UNITS] * len(REACHES)]
        weights = [chance.normal(0, size**-0.5, (size, UNITS)) for size in sizes] + [np.zeros((UNITS, labels))]
        return cls(
            features.mean(0, np.float32),
            features.std(0, np.float32) + np.float32(1e-3),
            [layer.astype(np.float32) for layer in weights],
            [np.zeros(layer.shape[1], np.float32) for layer in weights],
            np.ones(labels, np.float32),
        )

    def widened(self, labels: int) -> "Head":
        """A copy, with room for further labels."""
        more = labels - len(self.biases[-1])
        weights = [*map(np.copy, self.weights[:-1]), np.pad(self.weights[-1], ((0, 0), (0, more)))]
        biases = [*map(np.copy, self.biases[:-1]), np.pad(self.biases[-1], (0, more))]
        return Head(self.means, self.deviations, weights, biases, np.pad(self.unseen, (0, more), constant_values=1))

    def check(self, labels: int) -> None:
        """Raises ValueError unless the arrays have the shapes of a head for so many labels."""
        shapes = [(FEATURES, UNITS), *[(3 * UNITS, UNITS)] * len(REACHES), (UNITS, labels)]
        wanted = [(FEATURES,), (FEATURES,), *shapes, *(shape[1:] for shape in shapes), (labels,)]
        arrays = [self.means, self.deviations, *self.weights, *self.biases, self.unseen]
        if [array.shape for array in arrays] != wanted or not all(np.isfinite(array).all() for array in arrays):
            raise ValueError("these are not the arrays of a head")

    def forward(self, features: Floats, in_line: Floats | None = None, dropout: Dropout | None = None) -> Pass:
        """Lines may follow each other with `max(REACHES)` frames between, where the column `in_line` is zero."""
        given = (features - self.means) / self.deviations
        if dropout:
            given *= dropout.mask(given.shape, dropout.of_features)
        inputs, gates = [], []
        hidden: Floats = np.zeros((len(features), UNITS), given.dtype)
        for reach, weights, biases in zip((0, *REACHES), self.weights, self.biases, strict=False):
            inputs.append(_with_neighbours(hidden, reach) if reach else given)
            sums = inputs[-1] @ weights + biases
            gate = (sums > 0) * (dropout.mask(sums.shape, dropout.of_units) if dropout else np.float32(1))
            gates.append(gate if in_line is None else gate * in_line)
            hidden += sums * gates[-1]
        return Pass(hidden @ self.weights[-1] + self.biases[-1], [*inputs, hidden], gates)

    def gradients(self, done: Pass, by_logits: Floats) -> list[Floats]:
        """By the weights of each layer, and then by the biases."""
        by_sums, by_hidden = [by_logits], by_logits @ self.weights[-1].T
        for reach, weights, gate in reversed(list(zip((0, *REACHES), self.weights, done.gates, strict=False))):
            by_sums.insert(0, by_hidden * gate)
            if reach:
                before, own, after = np.split(by_sums[0] @ weights.T, 3, axis=1)
                by_hidden += own
                by_hidden[:-reach] += before[reach:]
                by_hidden[reach:] += after[:-reach]
        by_weights = [given.T @ by_sum for given, by_sum in zip(done.inputs, by_sums, strict=True)]
        return [*by_weights, *(by_sum.sum(0) for by_sum in by_sums)]


def _with_neighbours(hidden: Floats, reach: int) -> Floats:
    padded = np.pad(hidden, ((reach, reach), (0, 0)))
    return np.concatenate([padded[: -2 * reach], hidden, padded[2 * reach :]], axis=1)
