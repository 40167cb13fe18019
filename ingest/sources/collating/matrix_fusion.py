"""Two recognisers' matrices of one line as one: a weighted product of experts, on the frames of the first.

Case and accents stay as the first has them. `python -m benchmarks.collating quality --set` tries other values.
"""

import numpy as np

from kws_index.core.alphabet import BLANK, Alphabet
from kws_index.core.arrays import Floats
from kws_index.core.matrix import Matrix
from kws_index.core.word_rules import STANDARD
from kws_index.decoding.gapped_alignment import FrameCosts, SymbolCosts, cheapest_alignment
from kws_index.ingest.sources.collating.letter_costs import INKED, emissions

_OWN_WEIGHT, _OTHER_WEIGHT = 0.45, 0.55  # together no more than 1, since the second was taught by the first
_UNSEEN = 1e-3  # added to each probability, so that neither has a veto
_DISTANCE = 10.0  # nats, for pairing frames that lie a whole line apart
_UNPAIRED = 0.5  # nats, so that a letter which the first lacks takes a blank frame rather than none
_TINY = 1e-9


def fused_matrices(own: Matrix, other: Matrix, alphabet: Alphabet) -> Matrix:
    kinds = np.unique([STANDARD.fold(label) or f"\0{label}" for label in alphabet.labels], return_inverse=True)[1]
    members, by_label = kinds[:, None] == np.arange(kinds.max() + 1), own.dense(len(alphabet))
    first = by_label @ members
    second = _on_frames_of(first, other.dense(len(alphabet)) @ members)
    weights = (first + _UNSEEN) ** _OWN_WEIGHT * (second + _UNSEEN) ** _OTHER_WEIGHT * (first + second > _UNSEEN)
    weights /= weights.sum(1, keepdims=True)
    by_label += _TINY * (np.arange(len(alphabet)) == members.argmax(0)[kinds])  # for a kind that the first lacks
    return Matrix.from_probabilities(weights[:, kinds] * by_label / (by_label @ members)[:, kinds])


def _on_frames_of(own: Floats, other: Floats) -> Floats:
    """Each frame of the `other` that may start a label goes to the frame that is most like it, in their order."""
    first, second = emissions(own), emissions(other)
    (inked,) = (second[:, BLANK] < 1 - INKED).nonzero()
    second, no_gaps = second[inked], np.full(len(inked) + 1, np.inf)
    distances = np.abs((np.arange(len(own))[:, None] + 0.5) / len(own) - (inked + 0.5) / len(other))
    pairs = -np.log(first @ second.T + _UNSEEN) + _DISTANCE * distances * (1 - second[:, BLANK])
    found = cheapest_alignment(
        FrameCosts(pairs, -np.log(first[:, BLANK] + _UNSEEN)),
        SymbolCosts(np.arange(len(inked)), _UNPAIRED - np.log(second[:, BLANK] + _UNSEEN), no_gaps, no_gaps),
    )
    moved = np.zeros_like(own)
    moved[:, BLANK] = 1
    moved[found.frames[found.is_paired]] = second[found.is_paired]
    lasting = moved[1:, [BLANK]] * moved[:-1, 1:] * own[1:, 1:] * (own[:-1, 1:] > 0)  # as long as in the first
    moved[1:, 1:] += lasting
    moved[1:, BLANK] -= lasting.sum(1)
    return np.maximum(moved, 0)
