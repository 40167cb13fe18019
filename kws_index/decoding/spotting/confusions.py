"""Gives a pattern's letters a share of the letters that this recogniser confuses with them.

A match is then still found where pruning, or a confident misreading, left one of its letters no cell.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from kws_index.core.alphabet import BLANK, Alphabet, Kind
from kws_index.core.arrays import Floats, Ints
from kws_index.core.jit import kernel
from kws_index.core.matrix import COST_SCALE, cost_table
from kws_index.decoding.spotting.batch import Batch
from kws_index.language.word_model import WordModel

_LEAST_SHARE = 3e-4  # fainter cells would be in nearly every frame, and slow the exact pass for no gain
_BLANKS_IN_A_GAP = 2  # a letter that was left out may take the place of any of them


def confusion_shares(letters: Sequence[str], alphabet: Alphabet, model: WordModel) -> Floats:
    """For each label and each of some folded letters, the share of the label's cells that may be that letter."""
    columns = [_shares_of(letter, alphabet, model) for letter in letters]
    return np.array(columns, np.float32).reshape(len(letters), len(alphabet)).T.copy()


@lru_cache(maxsize=512)
def _shares_of(letter: str, alphabet: Alphabet, model: WordModel) -> Floats:
    shares = np.zeros(len(alphabet), np.float32)
    shares[alphabet.kinds == Kind.LETTER] = model.weighting.any_confusion
    for other, share in model.confusions.get(letter, {}).items():
        shares[alphabet.labels_folding_to.get(other, [])] += share
    return shares


def with_confusions(batch: Batch, labels: Sequence[int], alphabet: Alphabet, model: WordModel) -> Batch:
    """The batch with a further cell for each of the labels, in the frames where it may have been misread."""
    letters, temperature = [alphabet.folded[label] for label in labels], model.weighting.temperature
    shares = confusion_shares(letters, alphabet, model)
    shares[BLANK] = [model.omissions.get(letter, 0.0) / _BLANKS_IN_A_GAP for letter in letters]
    if shares.max(initial=0.0) < _LEAST_SHARE:
        return batch
    starts, all_labels, costs = _add_cells(batch, np.array(labels), shares, cost_table(temperature), temperature)
    return batch._replace(frame_starts=starts, labels=all_labels, costs=costs)


@kernel
def _add_cells(
    batch: Batch, added: Ints, shares: Floats, softened: Floats, temperature: float
) -> tuple[Ints, Ints, Ints]:
    starts = np.zeros_like(batch.frame_starts)
    labels = np.empty(len(batch.labels) + len(starts) * len(added), np.uint16)
    costs, values, count = np.empty_like(labels), np.empty(len(added)), 0
    for line, weighted in enumerate(batch.weighted):
        for frame in range(batch.line_starts[line], batch.line_starts[line + 1]):
            values[:] = 0.0
            for cell in range(batch.frame_starts[frame], batch.frame_starts[frame + 1]):
                labels[count], costs[count] = batch.labels[cell], batch.costs[cell]
                count += 1
                for column in range(len(added) * weighted):
                    values[column] += softened[batch.costs[cell]] * shares[batch.labels[cell], column]
            for column, value in enumerate(values):
                if value >= _LEAST_SHARE:
                    labels[count], costs[count] = added[column], -np.log(min(value, 1.0)) * temperature * COST_SCALE
                    count += 1
            starts[frame + 1] = count
    return starts, labels[:count], costs[:count]
