"""Word categories by the exchange algorithm, which maximises the likelihood of a category bigram."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from kws_index.core.arrays import Floats, Ints

_ROUNDS = 12


def cluster(sentences: Sequence[Sequence[str]], classes: int) -> list[list[str]]:
    """At most `classes` groups of words that stand in like places."""
    frequencies = Counter(word for sentence in sentences for word in sentence)
    words = [word for word, _ in frequencies.most_common()]
    if classes >= len(words):
        return [[word] for word in words]
    number_of = {word: number for number, word in enumerate(words)}
    edge = len(words)  # the sentence's edge is a word with a class of its own
    pairs = np.array([pair for it in sentences for pair in pairwise([edge, *map(number_of.__getitem__, it), edge])])
    class_of = np.append(np.minimum(np.arange(edge), classes - 1), classes)
    table = np.zeros((classes + 1, classes + 1))
    np.add.at(table, tuple(class_of[pairs].T), 1)
    neighbours = [(pairs[pairs[:, 0] == word, 1], pairs[pairs[:, 1] == word, 0]) for word in range(edge)]
    for _ in range(_ROUNDS):
        before = class_of.copy()
        for word, (following, preceding) in enumerate(neighbours):
            after, ahead = (
                np.bincount(class_of[it[it != word]], minlength=classes + 1) for it in (following, preceding)
            )
            loops = int((following == word).sum())
            _move(table, class_of[word], -after, -ahead, -loops)
            class_of[word] = _gains(table, after, ahead, loops)[:classes].argmax()
            _move(table, class_of[word], after, ahead, loops)
        if (class_of == before).all():
            break
    return [[words[word] for word in np.flatnonzero(class_of == group)] for group in np.unique(class_of[:-1])]


def _move(table: Floats, group: int, after: Ints, ahead: Ints, loops: int) -> None:
    table[group] += after
    table[:, group] += ahead
    table[group, group] += loops


def _gains(table: Floats, after: Ints, ahead: Ints, loops: int) -> Floats:
    """What the log-likelihood gains if a word with these neighbours joins each class."""

    def gain(counts: Floats, added: Ints | int) -> Floats:
        return (counts + added) * np.log(np.maximum(counts + added, 1)) - counts * np.log(np.maximum(counts, 1))

    own, right, left = table.diagonal(), np.flatnonzero(after), np.flatnonzero(ahead)
    cells = gain(table[:, right], after[right]).sum(1) + gain(table[left].T, ahead[left]).sum(1)
    cells += gain(own, after + ahead + loops) - gain(own, after) - gain(own, ahead)
    return cells - gain(table.sum(1), after.sum() + loops) - gain(table.sum(0), ahead.sum() + loops)
