"""The Loco_C model: the probability of each output rule, given the rules of the input's derivation.

To rewrite an output state, it first picks an input rule in proportion to `alpha(input rule, state)`, and
then an output rule with the probability `rho(output rule | input rule)`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kws_index.core.arrays import Floats, Ints

_SMOOTHING = 0.02  # the count that rho gives to a state's own rule frequencies
_FLOOR = 1e-4  # the part of a state's choice that ignores the input
_LEAST_WEIGHT = 1e-7


@dataclass(frozen=True)
class Association:
    """The products of alpha and rho that matter, sorted by input rule."""

    inputs: Ints
    outputs: Ints
    weights: Floats
    frequencies: Floats
    """Of each output rule, among those of its state."""

    @classmethod
    def train(cls, pairs: Sequence[tuple[Sequence[int], Sequence[int]]], state_of: Ints, rounds: int) -> "Association":
        """From pairs of derivations. Each round raises their likelihood: rho by EM, alpha by minorisation."""
        inputs = np.concatenate([np.tile(given, len(chosen)) for given, chosen in pairs])
        sizes = np.array([len(given) for given, chosen in pairs for _ in chosen])
        choices = np.concatenate([chosen for _, chosen in pairs])
        event = np.repeat(np.arange(len(choices)), sizes)
        keys, rho_of = np.unique(inputs * len(state_of) + choices[event], return_inverse=True)
        given, chosen = np.divmod(keys, len(state_of))
        _, alpha_of_rho = np.unique(given * len(state_of) + state_of[chosen], return_inverse=True)
        alpha_of = alpha_of_rho[rho_of]
        counts = np.bincount(choices, minlength=len(state_of)) + 0.01
        frequencies = counts / np.bincount(state_of, counts)[state_of]
        state_of_alpha = np.zeros(alpha_of.max() + 1, int)
        state_of_alpha[alpha_of_rho] = state_of[chosen]

        alpha, rho = np.ones(len(state_of_alpha)), frequencies[chosen]
        for _ in range(rounds):
            joint = (alpha[alpha_of_rho] * rho)[rho_of]
            picked = np.bincount(rho_of, joint / np.bincount(event, joint)[event])
            total = np.bincount(alpha_of_rho, picked)
            offered = np.bincount(alpha_of, 1 / np.bincount(event, alpha[alpha_of])[event])
            rho = (picked + _SMOOTHING * frequencies[chosen]) / (total + _SMOOTHING)[alpha_of_rho]
            alpha = np.maximum(total / offered, 1e-30)
            alpha /= (
                np.bincount(state_of_alpha, alpha * total) / np.maximum(np.bincount(state_of_alpha, total), 1e-30)
            )[state_of_alpha]
        weights = alpha[alpha_of_rho] * rho
        kept = weights >= _LEAST_WEIGHT
        return cls(given[kept], chosen[kept], weights[kept], frequencies)

    def rule_probabilities(self, given: Sequence[int], state_of: Ints) -> Floats:
        ranges = zip(
            np.searchsorted(self.inputs, given), np.searchsorted(self.inputs, given, side="right"), strict=True
        )
        rows = np.concatenate([np.arange(*bounds) for bounds in ranges])
        weights = np.bincount(self.outputs[rows], self.weights[rows], len(state_of)) + _LEAST_WEIGHT * self.frequencies
        return (1 - _FLOOR) * weights / np.bincount(state_of, weights)[state_of] + _FLOOR * self.frequencies
