"""A line's confidence matrix, with only the cells that matter."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from kws_index.core.alphabet import BLANK, Alphabet
from kws_index.core.arrays import Floats, Ints, offsets
from kws_index.core.lazy import lazy
from kws_index.core.text import compose

CELL_FLOOR = 1e-4
MAX_FRAME_CELLS = 64
COST_SCALE = 1024  # a cell's cost is -ln(probability) in these steps, so it errs by 0.05% at most
TEXT_FRAMES = 2  # frames for each character of a line that is known as text


class BestPath(NamedTuple):
    """All that a spot needs of a matrix."""

    by_frame: Ints
    labels: list[int]
    """Those that it emits."""
    peaks: list[int]
    """The frame at which each of them starts."""

    @classmethod
    def of(cls, by_frame: Ints) -> "BestPath":
        labels, peaks = collapse(by_frame)
        return cls(by_frame, labels.tolist(), peaks.tolist())

    @property
    def frames(self) -> int:
        return len(self.by_frame)

    def character_frames(self, alphabet: Alphabet) -> list[int]:
        """For each character of its text, the frame at which it starts."""
        if alphabet.folds_to_characters and alphabet.longest == 1:
            return self.peaks
        frames: list[int] = []
        text = ""
        for label, start in zip(self.labels, self.peaks, strict=True):
            text = compose(text + alphabet.labels[label])
            frames += [start] * (len(text) - len(frames))
        return frames


@dataclass(frozen=True)
class Matrix:
    """The cells of frame t are `frame_starts[t]:frame_starts[t + 1]`, the most probable first."""

    frame_starts: Ints
    labels: Ints
    costs: Ints

    @classmethod
    def from_probabilities(cls, probabilities: Floats, prune: bool = True) -> "Matrix":
        """From frames x labels. What remains of a frame is scaled to sum to one."""
        floor, most = (CELL_FLOOR, MAX_FRAME_CELLS) if prune else (np.finfo(np.float32).tiny, probabilities.shape[1])
        if probabilities.shape[1] * floor > 0.5:  # so many labels that none of a frame may reach the floor
            floor = np.minimum(floor, probabilities.max(1, keepdims=True))
        (cells,) = (probabilities >= floor).ravel().nonzero()
        frames, values = cells // probabilities.shape[1], probabilities.take(cells).astype(np.float64)
        order, counts = (
            (1000.0 * frames - np.log(values)).argsort(kind="stable"),
            np.bincount(frames, minlength=len(probabilities)),
        )
        if counts.max(initial=0) > most:
            order, counts = order[np.arange(len(order)) - frames.searchsorted(frames) < most], np.minimum(counts, most)
        frames, values = frames[order], values[order]
        costs = np.rint(np.log(values / np.bincount(frames, values)[frames]) * -COST_SCALE)
        labels = cells[order] - frames * probabilities.shape[1]
        return cls(offsets(counts), labels.astype(np.uint16), np.minimum(costs, 2**16 - 1).astype(np.uint16))

    @classmethod
    def from_text(cls, text: str, alphabet: Alphabet) -> "Matrix":
        """The matrix that reads `text` and nothing else."""
        labels = np.full(TEXT_FRAMES * len(text), BLANK, np.uint16)
        labels[::TEXT_FRAMES] = [alphabet.shown_as[character] for character in alphabet.rules.shown(text)]
        return cls(np.arange(len(labels) + 1), labels, np.zeros_like(labels))

    @property
    def frames(self) -> int:
        return len(self.frame_starts) - 1

    def best_path(self) -> tuple[Ints, Ints]:
        """The labels that the most probable path emits, and the frame at which each starts."""
        return collapse(self.labels[self.frame_starts[:-1]])

    def best_text(self, alphabet: Alphabet) -> str:
        return alphabet.spell(self.path.labels)

    def character_frames(self, alphabet: Alphabet) -> list[int]:
        return self.path.character_frames(alphabet)

    @lazy
    def path(self) -> BestPath:
        return BestPath.of(self.labels[self.frame_starts[:-1]])

    def cut(self, start: int, end: int) -> "Matrix":
        first, last = self.frame_starts[start], self.frame_starts[end]
        return Matrix(self.frame_starts[start : end + 1] - first, self.labels[first:last], self.costs[first:last])

    def reordered(self, frames: Ints) -> "Matrix":
        sizes = np.diff(self.frame_starts)[frames]
        starts = offsets(sizes)
        cells = np.repeat(self.frame_starts[frames] - starts[:-1], sizes) + np.arange(starts[-1])
        return Matrix(starts, self.labels[cells], self.costs[cells])

    def relabelled(self, source: Alphabet, target: Alphabet) -> "Matrix":
        """The same matrix over an alphabet that has all the labels of its own."""
        if source is target or source.labels == target.labels[: len(source)]:
            return self
        numbers = np.array([target.number_of[label] for label in source.labels], np.uint16)
        return Matrix(self.frame_starts, numbers[self.labels], self.costs)

    def followed_by(self, other: "Matrix") -> "Matrix":
        """Both matrices with a blank frame between them, so that equal labels at the seam stay two."""
        blank = np.zeros(1, np.uint16)
        return Matrix(
            np.concatenate([self.frame_starts, other.frame_starts + len(self.labels) + 1]),
            np.concatenate([self.labels, blank, other.labels]),
            np.concatenate([self.costs, blank, other.costs]),
        )

    def dense(self, label_count: int) -> Floats:
        result = np.zeros((self.frames, label_count))
        frames = np.repeat(np.arange(self.frames), np.diff(self.frame_starts))
        result[frames, self.labels] = cost_table()[self.costs]
        return result / result.sum(1, keepdims=True)


def collapse(path: Ints) -> tuple[Ints, Ints]:
    """Merge repeats and drop blanks: the labels that remain, and the frame at which each starts."""
    emits = path != BLANK
    emits[1:] &= path[1:] != path[:-1]
    return path[emits], emits.nonzero()[0]


@cache
def cost_table(temperature: float = 1.0) -> Floats:
    """For each cost, its probability to the power of 1 / temperature."""
    return np.exp(np.arange(2**16) / (-COST_SCALE * temperature))


def without_padding(probabilities: Floats, padding: int) -> Floats:
    """Drops the frames of a crop's padding, which would shift the boxes, as far as they read nothing."""
    padding = min(padding, (len(probabilities) - 1) // 2)
    inked = np.flatnonzero(probabilities[:, BLANK] < 0.9)
    return probabilities[inked.min(initial=padding) : (inked + 1).max(initial=len(probabilities) - padding)]
