"""Rescores confusion networks with a word bigram, across the ends of lines."""

from collections.abc import Sequence

from kws_index.core.line import Candidate, Network
from kws_index.language.correction import context_gain
from kws_index.language.ngram import NGram

_EXPONENT = 0.55  # as for the word prior
_NEIGHBOURS = 4
_SLOT_WITH_WORD = 0.3


def in_context(networks: Sequence[Network], bigram: NGram) -> list[list[list[Candidate]]]:
    """The slots of consecutive lines, each word weighted by how well it fits the slots on either side."""
    slots = [slot for network in networks for slot in network.by_slot]
    neighbours: list[list[list[Candidate]]] = []
    for order in (slots, slots[::-1]):
        last: list[Candidate] = []
        neighbours.append([])
        for slot in order:
            neighbours[-1].append(last)
            last = slot[:_NEIGHBOURS] if sum(word.probability for word in slot) >= _SLOT_WITH_WORD else last
    rescored = map(_rescored, slots, neighbours[0], neighbours[1][::-1], [bigram] * len(slots))
    return [[next(rescored) for _ in network.by_slot] for network in networks]


def _rescored(slot: list[Candidate], left: list[Candidate], right: list[Candidate], bigram: NGram) -> list[Candidate]:
    def fit(word: str) -> float:
        before = sum(it.probability * (context_gain(bigram, it.word, word) ** _EXPONENT - 1) for it in left)
        after = sum(it.probability * (context_gain(bigram, word, it.word) ** _EXPONENT - 1) for it in right)
        return max(1 + before, 1e-3) * max(1 + after, 1e-3)

    unknown = fit("")
    weights = [word.probability * (fit(word.word) / unknown if word.word in bigram.vocabulary else 1) for word in slot]
    total = sum(weights) + max(0.0, 1 - sum(word.probability for word in slot))
    return sorted(
        (word._replace(probability=it / total) for word, it in zip(slot, weights, strict=True)),
        key=lambda it: -it.probability,
    )
