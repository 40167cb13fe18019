"""The recogniser for one collection: a network, cut down to an alphabet, and a taught head if there is one."""

import base64
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kws_index.core.alphabet import Alphabet
from kws_index.core.arrays import Floats
from kws_index.core.matrix import collapse
from kws_index.core.stored import digest_of
from kws_index.ingest.recognition.hands.head import Head
from kws_index.ingest.recognition.networks.pretrained import USUAL_NETWORK, networks
from kws_index.ingest.recognition.networks.recogniser import LAST_FEATURES, LastLayer, Recogniser

_PRETRAINED_WEIGHT = 0.4  # beside a head; at full weight, the head is spent on undoing the network's false certainty

OWN_NETWORK = "tuned"


class Tuned(NamedTuple):
    """A network that was fine-tuned. It is whole, and so outlasts a change of the pretrained one."""

    recogniser: Recogniser
    has_corrections: bool
    """If not, its latest teaching had its own readings alone."""


@dataclass(frozen=True, eq=False)
class Hand:
    scripts: tuple[str, ...]
    alphabet: Alphabet
    head: Head | None = None
    """Its last layer has a column for each label."""
    network: str = USUAL_NETWORK
    """The identity of the pretrained recogniser that it is for, or `OWN_NETWORK`."""
    tuned: Tuned | None = None

    @property
    def recogniser(self) -> Recogniser:
        return self.tuned.recogniser if self.tuned else networks().recogniser

    @property
    def is_taught(self) -> bool:
        return bool(self.head or self.tuned)

    @property
    def has_corrections(self) -> bool:
        return bool(self.head or (self.tuned and self.tuned.has_corrections))

    @property
    def fits_its_network(self) -> bool:
        return not self.head or bool(self.tuned) or self.network == networks().identity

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
        tuned = self.tuned and self.tuned._replace(recogniser=_widened(self.tuned.recogniser, alphabet.labels))
        return replace(self, alphabet=alphabet, head=self.head and self.head.widened(len(alphabet)), tuned=tuned)

    @cached_property
    def digest(self) -> str:
        return digest_of(json.dumps(self.to_fields()).encode())

    def to_fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = {"network": self.network, "scripts": self.scripts, "labels": self.alphabet.labels}
        if self.head:
            fields |= {"means": _packed(self.head.means), "deviations": _packed(self.head.deviations)}
            fields |= {"unseen": _packed(self.head.unseen)}
            fields |= {"weights": [*map(_packed, self.head.weights)], "biases": [*map(_packed, self.head.biases)]}
        if self.tuned:
            fields["tuned"] = _tuned_fields(self.tuned)
        return fields

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Hand":
        """Raises ValueError if its parts do not fit."""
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
        tuned = _tuned_from(fields["tuned"]) if "tuned" in fields else None
        return cls(tuple(fields["scripts"]), alphabet, head, fields["network"], tuned)

    def _pretrained_logits(self, features: Floats) -> Floats:
        _, weights, biases = self._last_layer
        return features[:, :LAST_FEATURES] @ weights + biases

    @cached_property
    def _last_layer(self) -> LastLayer:
        return self.recogniser.last_layer.for_labels(self.alphabet.labels)


def _widened(recogniser: Recogniser, labels: tuple[str, ...]) -> Recogniser:
    """A label that it lacks gets the pretrained network's weights."""
    own = recogniser.last_layer
    if not (missing := tuple(sorted(set(labels) - set(own.labels)))):
        return recogniser
    more = networks().recogniser.last_layer.for_labels(missing)
    weights, biases = np.hstack([own.weights, more.weights]), np.hstack([own.biases, more.biases])
    return Recogniser(recogniser.trunk, LastLayer(own.labels + missing, weights, biases))


def _tuned_fields(tuned: Tuned) -> dict[str, Any]:
    labels, weights, biases = tuned.recogniser.last_layer
    fields = {"labels": labels, "weights": _packed(weights), "biases": _packed(biases)}
    return fields | {"onnx": base64.b64encode(tuned.recogniser.trunk).decode(), "corrected": tuned.has_corrections}


def _tuned_from(fields: Mapping[str, Any]) -> Tuned:
    labels, weights, biases = tuple(fields["labels"]), _unpacked(fields["weights"]), _unpacked(fields["biases"])
    if (weights.shape, biases.shape) != ((LAST_FEATURES, len(labels)), (len(labels),)):
        raise ValueError("these are not the arrays of a last layer")
    return Tuned(Recogniser(base64.b64decode(fields["onnx"]), LastLayer(labels, weights, biases)), fields["corrected"])


def _softmax(logits: Floats) -> Floats:
    weights = np.exp(logits - logits.max(1, keepdims=True))
    return weights / weights.sum(1, keepdims=True)


def _packed(array: Floats) -> dict[str, Any]:
    return {"shape": array.shape, "float16": base64.b64encode(array.astype("<f2").tobytes()).decode()}


def _unpacked(fields: Mapping[str, Any]) -> Floats:
    return np.frombuffer(base64.b64decode(fields["float16"]), "<f2").reshape(fields["shape"]).astype(np.float32)
