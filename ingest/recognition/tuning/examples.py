"""Lines to fine-tune on, and batches of distorted looks at them."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import cv2
import numpy as np

from kws_index.core.arrays import Array, Floats
from kws_index.core.matrix import Matrix
from kws_index.ingest.recognition.hands.ctc_loss import fewest_frames
from kws_index.ingest.recognition.hands.hand import Hand
from kws_index.ingest.recognition.lines.crops import PADDING, Cropper, Distortion
from kws_index.ingest.recognition.networks.recogniser import CROP_HEIGHT, FRAME_WIDTH

BATCH_LINES = 4

_FRAME_STEP = 4  # each new width of a batch has its kernels compiled, so there should be few
_SPARE_FRAMES = 1.1  # times the fewest that spell a text
_STRETCH, _ZOOM, _SLANT, _LIFT = 0.08, 0.07, 0.15, 0.025  # standard deviations
_WARP = 0.8  # pixels, roughly
_STRIPE_GAP = 200  # pixels between blank stripes, on average


class ExampleLine(NamedTuple):
    cropper: Cropper
    place: int
    text: str = ""

    @property
    def frames(self) -> int:
        return self.cropper.frames(self.place) + 2 * PADDING

    def matrix(self, hand: Hand) -> Matrix:
        return Matrix.from_probabilities(hand.probabilities(hand.recogniser.features(self.cropper.crop(self.place))))

    def read_by(self, hand: Hand) -> str:
        return hand.read(hand.recogniser.features(self.cropper.crop(self.place)))


class LineBatch(NamedTuple):
    lines: list[ExampleLine]
    frames: int
    """All the lines are stretched to so many, padding included."""
    seed: int

    def crops(self) -> Array:
        chance = np.random.default_rng(self.seed)
        return np.stack([_distorted(line, self.frames, chance) for line in self.lines])


def line_batches(lines: Sequence[ExampleLine], count: int, seed: int) -> list[LineBatch]:
    return list(islice(_epochs(lines, np.random.default_rng(seed)), count))


def _epochs(lines: Sequence[ExampleLine], chance: np.random.Generator) -> Iterator[LineBatch]:
    """Lines of about one length go together, so that none needs padding."""
    natural = np.array([line.frames for line in lines])
    fewest = np.array([fewest_frames(np.array(list(map(ord, line.text)))) for line in lines]) * _SPARE_FRAMES
    while True:
        frames = np.maximum(natural * chance.lognormal(0, _STRETCH, len(lines)), fewest + 2 * PADDING)
        groups = np.array_split(np.argsort(frames), math.ceil(len(lines) / BATCH_LINES))
        for group in (groups[number] for number in chance.permutation(len(groups))):
            width = _FRAME_STEP * math.ceil(max(frames[group].mean(), fewest[group].max()) / _FRAME_STEP)
            yield LineBatch([lines[place] for place in group], width, int(chance.integers(2**32)))


def _distorted(line: ExampleLine, frames: int, chance: np.random.Generator) -> Floats:
    """As the same hand might have written it with another pen, on another day."""
    zoom, slant, lift = chance.normal(0, (_ZOOM, _SLANT, _LIFT)).tolist()
    crop = line.cropper.crop(line.place, Distortion(math.exp(zoom), 1.0, slant, lift), frames - 2 * PADDING)
    return _striped(_faded(_with_other_pen(_warped(crop.astype(np.float32), chance), chance), chance), chance)


def _smooth_noise(width: int, rows: int, step: int, chance: np.random.Generator) -> Floats:
    """Of a crop's size, through standard normal values in some `rows`, a `step` apart."""
    knots = chance.standard_normal((rows, width // step + 2), np.float32)
    return cv2.resize(knots, (width, CROP_HEIGHT), interpolation=cv2.INTER_CUBIC)


def _warped(crop: Floats, chance: np.random.Generator) -> Floats:
    """Strokes bend, letters widen and narrow, and the baseline wanders."""
    width, strength = crop.shape[1], _WARP * chance.uniform(0.3, 1.3)
    ys, xs = np.mgrid[:CROP_HEIGHT, :width].astype(np.float32)
    xs += strength * (1.3 * _smooth_noise(width, 4, 16, chance) + 3 * _smooth_noise(width, 1, 40, chance))
    ys += strength * (1.1 * _smooth_noise(width, 4, 16, chance) + 1.5 * _smooth_noise(width, 2, 64, chance))
    return cv2.remap(crop, xs, ys, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _with_other_pen(crop: Floats, chance: np.random.Generator) -> Floats:
    nib, draw = np.ones([(2, 2), (2, 2), (1, 3), (3, 1)][chance.integers(4)], np.uint8), chance.random()
    if draw < 0.3:
        crop = crop + chance.uniform(0.3, 1) * (cv2.erode(crop, nib) - crop)
    elif draw < 0.55:
        crop = crop + chance.uniform(0.3, 0.8) * (cv2.dilate(crop, nib) - crop)
    return cv2.GaussianBlur(crop, (0, 0), chance.uniform(0.5, 1.1)) if chance.random() < 0.25 else crop


def _faded(crop: Floats, chance: np.random.Generator) -> Floats:
    """With other contrast along the line, other paper, and grain."""
    paper = np.median(crop)
    contrast = np.exp(chance.normal(0, 0.14) + 0.1 * _smooth_noise(crop.shape[1], 2, 48, chance))
    grain = chance.uniform(0, 7) * chance.standard_normal(crop.shape, np.float32)
    return (crop - paper) * contrast + paper + chance.normal(0, 10) + grain


def _striped(crop: Floats, chance: np.random.Generator) -> Floats:
    """Where part of a letter is hidden, the network learns to go by its neighbours."""
    paper = np.median(crop)
    for left in chance.integers(crop.shape[1], size=chance.poisson(crop.shape[1] / _STRIPE_GAP)):
        crop[:, left : left + chance.integers(2, FRAME_WIDTH + 2)] = paper
    return crop
