"""The recogniser for one collection: the frozen network, cut down to an alphabet, and a taught head if there is one."""

import base64
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Floats
from kws_index.core.matrix import collapse
from kws_index.core.stored import digest_of
from kws_index.ingest.recognition.hands.head import Head
from kws_index.ingest.recognition.networks import IDENTITY, LAST_FEATURES, networks

_PRETRAINED_WEIGHT = 0.4  # beside a head; at full weight, the head is spent on undoing the network's false certainty
_UNKNOWN_LOGIT = -6.0  # of a label that the network lacks, before any teaching: below all that it has a doubt of


@dataclass(frozen=True, eq=False)
class Hand:
    scripts: tuple[str, ...]
    alphabet: Alphabet
    head: Head | None = None
    """Its last layer has a column for each label."""
    network: str = IDENTITY

    def probabilities(self, features: Floats) -> Floats:
        features = features.astype(np.float32)
        untaught = _softmax(self._pretrained_logits(features))
        if not self.head:
            return untaught
        kept = untaught**2 * self.head.unseen  # a head learns to rule out what its lines happen to lack
        return kept + (1 - kept.sum(1, keepdims=True)) * self.with_head(features, self.head.forward(features).logits)

    def with_head(self, features: Floats, logits: Floats) -> Floats:
        """The probabilities, given what a head makes of the features."""
        return _softmax(_PRETRAINED_WEIGHT * self._pretrained_logits(features) + logits)

    def read(self, features: Floats) -> str:
        return self.alphabet.spell(collapse(self.probabilities(features).argmax(1))[0].tolist())

    def extended(self, characters: Iterable[str]) -> "Hand":
        alphabet = self.alphabet.extended(characters)
        return replace(self, alphabet=alphabet, head=self.head and self.head.widened(len(alphabet)))

    @cached_property
    def digest(self) -> str:
        return digest_of(json.dumps(self.to_fields()).encode())

    def to_fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = {"network": self.network, "scripts": self.scripts, "labels": self.alphabet.labels}
        if self.head:
            fields |= {"means": _packed(self.head.means), "deviations": _packed(self.head.deviations)}
            fields |= {"unseen": _packed(self.head.unseen)}
            fields |= {"weights": [*map(_packed, self.head.weights)], "biases": [*map(_packed, self.head.biases)]}
        return fields

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Hand":
        """Raises ValueError for a head whose parts do not fit."""
        alphabet, head = Alphabet(tuple(fields["labels"])), None
        if "weights" in fields:
            weights, biases = ([*map(_unpacked, fields[name])] for name in ("weights", "biases"))
            head = Head(
                _unpacked(fields["means"]),
                _unpacked(fields["deviations"]),
                weights,
                biases,
                _unpacked(fields["unseen"]),
            )
            head.check(len(alphabet))
        return cls(tuple(fields["scripts"]), alphabet, head, fields["network"])

    def _pretrained_logits(self, features: Floats) -> Floats:
        weights, biases = self._last_layer
        return features[:, :LAST_FEATURES] @ weights + biases

    @cached_property
    def _last_layer(self) -> tuple[Floats, Floats]:
        labels, weights, biases = networks().last_layer
        column_of = {label: column for column, label in enumerate(labels)}
        columns = np.array([column_of.get(label, -1) for label in self.alphabet.labels])
        return weights[:, columns] * (columns >= 0), np.where(columns >= 0, biases[columns], _UNKNOWN_LOGIT)


def _softmax(logits: Floats) -> Floats:
    weights = np.exp(logits - logits.max(1, keepdims=True))
    return weights / weights.sum(1, keepdims=True)


def _packed(array: Floats) -> dict[str, Any]:
    return {"shape": array.shape, "float16": base64.b64encode(array.astype("<f2").tobytes()).decode()}


def _unpacked(fields: Mapping[str, Any]) -> Floats:
    return np.frombuffer(base64.b64decode(fields["float16"]), "<f2").reshape(fields["shape"]).astype(np.float32)
