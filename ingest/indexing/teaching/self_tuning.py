"""What matrices tell of their recogniser and their words, with no true text to go by."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kws_index.core.alphabet import Alphabet, Kind
from kws_index.core.line import Network
from kws_index.core.matrix import Matrix, cost_table
from kws_index.core.parallel import in_parallel
from kws_index.decoding.lattice.analyser import LineAnalyser, Pruning
from kws_index.language.score import Weighting
from kws_index.language.word_model import WordModel

LEAST_COUNT = 0.1

_QUICK = Pruning(beam=1e-3, prefix_floor=5e-3, word_floor=0.05)
_LINES_A_TASK = 200
_OFFSETS = (0.0, 0.5, 1.0, 1.5)  # beyond these, strokes that are no letters start to count
_OFFSET_LINES = 100
_WRONG_LETTER = 0.5  # what a letter in a wrong word costs, where one in a right word gains 1
_CONFUSION_SHARE = 0.2
_CONFUSION_LINES = 500
_CONFUSED_LETTERS = 500  # the commonest
_RIVALS = 8  # cells of a frame that count as confused with each other


def with_blank_offset(model: WordModel, matrices: Sequence[Matrix], alphabet: Alphabet) -> WordModel:
    """With the offset under which most letters are expected to stand in right words.

    A recogniser that does not know a hand reads blanks where it is unsure, and so drops up to half the letters. The
    readings' likelihood cannot find this offset: junk fits no word model, so that always prefers fewer letters.
    """
    sample, best, most = _spread(matrices, _OFFSET_LINES), model, -np.inf
    for offset in _OFFSETS:
        tried = replace(model, weighting=replace(model.weighting, blank_offset=offset))
        gain = sum(
            word.probability * len(word.word) * (word.probability - _WRONG_LETTER * (1 - word.probability))
            for network in _networks(sample, alphabet, tried)
            for word in network.candidates
        )
        if gain <= most:
            break
        best, most = tried, gain
    return best


def own_counts(matrices: Sequence[Matrix], alphabet: Alphabet, model: WordModel) -> dict[str, float]:
    """A word's best occurrence is left out: it must not vouch for itself, or misreadings would harden."""
    total: dict[str, float] = defaultdict(float)
    best: dict[str, float] = defaultdict(float)
    for network in _networks(matrices, alphabet, model):
        for word, probability in zip(network.words, network.probabilities, strict=True):
            total[word] += probability
            best[word] = max(best[word], probability)
    return {word: count - best[word] for word, count in total.items() if count - best[word] >= LEAST_COUNT}


def _networks(matrices: Sequence[Matrix], alphabet: Alphabet, model: WordModel) -> list[Network]:
    if not matrices:
        return []
    analyser = LineAnalyser(model, alphabet, _QUICK)
    analyser.analyse(matrices[0])  # loads the kernel once, before any worker needs it
    tasks = [matrices[first : first + _LINES_A_TASK] for first in range(0, len(matrices), _LINES_A_TASK)]
    done = in_parallel(lambda task: [analyser.analyse(matrix)[1] for matrix in task], tasks, fork=len(tasks) > 1)
    return [network for networks in done for network in networks]


def _spread(matrices: Sequence[Matrix], most: int) -> Sequence[Matrix]:
    return matrices[:: len(matrices) // most + 1]


def own_confusions(matrices: Sequence[Matrix], alphabet: Alphabet) -> dict[str, dict[str, float]]:
    """How much of a frame goes, on average, to one letter when the recogniser believes in another."""
    if not matrices:
        return {}
    matrices = _spread(matrices, _CONFUSION_LINES)
    labels = np.concatenate([matrix.labels for matrix in matrices])
    common = [
        label
        for label in np.argsort(-np.bincount(labels), kind="stable").tolist()
        if alphabet.kinds[label] == Kind.LETTER
    ]
    letters = list(dict.fromkeys(alphabet.folded[label] for label in common))[:_CONFUSED_LETTERS]
    number_of, size = {letter: number for number, letter in enumerate(letters) if letter}, len(letters)
    cells = np.array([number_of.get(text, -1) for text in alphabet.folded])[labels]
    values = cost_table(Weighting().temperature)[np.concatenate([matrix.costs for matrix in matrices])]
    sizes = np.concatenate([np.diff(matrix.frame_starts) for matrix in matrices])
    frames = np.repeat(np.arange(len(sizes)), sizes)
    cells, values, frames = cells[cells >= 0], values[cells >= 0], frames[cells >= 0]
    together = np.zeros((size, size))
    for gap in range(1, _RIVALS):
        first = np.flatnonzero((frames[gap:] == frames[:-gap]) & (cells[gap:] != cells[:-gap]))
        np.add.at(together, (cells[first], cells[first + gap]), values[first] * values[first + gap])
    shares = (_CONFUSION_SHARE * (together + together.T) / (np.bincount(cells, values, size) + 1)).round(5)
    return {
        meant: {read: share for read, share in zip(letters, row, strict=True) if share}
        for meant, row in zip(letters, shares.tolist(), strict=True)
        if any(row)
    }
