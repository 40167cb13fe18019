"""What a written word may say (Vidal, Toselli and Puigcerver, 2015)."""

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise, product
from typing import TYPE_CHECKING

from kws_index.core.alphabet import BLANK, Alphabet, Kind
from kws_index.core.arrays import Floats
from kws_index.core.matrix import Matrix
from kws_index.core.packing import pack
from kws_index.language.word_model import WordModel
from kws_index.query.context import Context
from kws_index.store.protocol import TermQuery

if TYPE_CHECKING:
    from kws_index.decoding.lattice.analyser import LineAnalyser

MOST_READINGS = 12  # each is a search; twenty gain a tenth of a point

_CANDIDATES = 30  # readings from the lattice, and words of the dictionary near each of its best
_BEST_READINGS = 3
_SHORT = 4  # letters; a longer reading may be two edits off
_SOFTENING, _PRIOR_DISCOUNT = 0.7, 0.15  # a word that somebody cannot read is less likely than most to be a common one
_GAP = 0.5  # the probability of a space from which the example may be several words
_FALSE_GAP = 0.3  # the least probability that such a gap lies inside one word
_MOST_WORDS, _READINGS_A_WORD = 5, 3

Weighted = dict[str, float]


def readings_of(matrix: Matrix, alphabet: Alphabet, context: Context) -> Weighted:
    """Folded words or phrases, the likeliest first. Their probabilities sum to one, unless there are none."""
    if any(alphabet.kind_of[label] is Kind.UNSPACED for label in matrix.path.labels):
        return {" ".join(matrix.best_text(alphabet).replace('"', " ").split()): 1.0}
    frames = matrix.dense(len(alphabet))
    gaps, spaces = _gaps(matrix, frames, alphabet)
    as_one = max(math.prod(1 - space for space in spaces), _FALSE_GAP ** len(gaps))
    found = {word: as_one * share for word, share in _as_one_word(frames, alphabet, context).items()}
    if gaps:
        parts = [_as_one_word(frames[start:end], alphabet, context) for start, end in pairwise([0, *gaps, len(frames)])]
        count = _READINGS_A_WORD if len(parts) <= _MOST_WORDS else 1
        for words in product(*(_likeliest(part, count).items() for part in parts if part)):
            found[" ".join(word for word, _ in words)] = (1 - as_one) * math.prod(share for _, share in words)
    return _likeliest({text: share for text, share in found.items() if text}, MOST_READINGS)


def _gaps(matrix: Matrix, frames: Floats, alphabet: Alphabet) -> tuple[list[int], list[float]]:
    """The frames that part two words of the best path, and the probability of a space at each."""
    spaces = frames[:, alphabet.kinds == Kind.SPACE].sum(1)
    path = matrix.path
    letters = [
        peak for label, peak in zip(path.labels, path.peaks, strict=True) if alphabet.kinds[label] == Kind.LETTER
    ]
    between = [start + int(spaces[start:end].argmax()) for start, end in pairwise(letters)]
    gaps = [frame for frame in between if spaces[frame] >= _GAP]
    return gaps, spaces[gaps].tolist()


def _as_one_word(frames: Floats, alphabet: Alphabet, context: Context) -> Weighted:
    """The lattice's readings and the collection's words near them, each weighed as a search would weigh it here."""
    from kws_index.decoding.spotting.batch import make_batch
    from kws_index.decoding.spotting.spotters import PosteriorSpotter

    model, is_letter = context.models.words, alphabet.kinds == Kind.LETTER
    unparted = frames * is_letter
    unparted[:, BLANK] = frames[:, ~is_letter].sum(1)
    matrix = Matrix.from_probabilities(unparted)
    boundaries, network = _analyser(model, alphabet).analyse(matrix)
    words = [word for word in (*network.words[:_CANDIDATES], alphabet.rules.fold(matrix.best_text(alphabet))) if word]
    near = [TermQuery(word=word, distance=1 if len(word) <= _SHORT else 2) for word in words[:_BEST_READINGS]]
    words += [word for listed in context.store.terms(context.collection, near, _CANDIDATES) for word in listed]
    batch = make_batch([pack(matrix, alphabet, boundaries)], len(alphabet))
    estimator = PosteriorSpotter(batch, alphabet, model).estimator

    def weight_of(word: str) -> float:
        (posterior,), _ = estimator.estimate(word, model.weight(word))
        return float(posterior * math.exp(-_PRIOR_DISCOUNT * model.log_prior(word))) ** _SOFTENING

    return _likeliest({word: weight_of(word) for word in dict.fromkeys(words)}, MOST_READINGS)


def _likeliest(weights: Mapping[str, float], count: int) -> Weighted:
    kept = [text for text in sorted(weights, key=lambda text: (-weights[text], text))[:count] if weights[text] > 0]
    total = sum(weights[text] for text in kept)
    return {text: weights[text] / total for text in kept}


@lru_cache(maxsize=4)
def _analyser(model: WordModel, alphabet: Alphabet) -> "LineAnalyser":
    """It prunes far less than indexing does, since it has one word to read."""
    from kws_index.decoding.lattice.analyser import LineAnalyser, Pruning

    return LineAnalyser(model, alphabet, Pruning(beam=2e-5, prefix_floor=2e-5, word_floor=1e-4))
