"""The cost that a robot's probes are measured to add.

Probes are random, so whatever is correlated with them is their doing. The local cost is a sum of
squares, and the part of it that follows a probe ``p``, at any lag, is ``p' price p``. Others'
commands are not heard, so a rise in their effort goes unmeasured.
"""

from __future__ import annotations

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.scale import inverse_sizes, pseudo_inverse, transposed


class ProbeCost:
    """Sums over the probing episodes of one turn, with a first index for the lag."""

    def __init__(self, local: LocalProblem) -> None:
        steps, inputs = local.problem.steps, local.problem.input_size
        self._local, self._effort = local, local.problem.input_weights[local.robot]
        self._correlations = np.zeros((steps, len(local.cost_columns) + inputs, inputs))
        self._energies, self._chance = np.zeros((2, steps, inputs, inputs))

    def add(self, seen: Observation, probes: Array) -> None:
        """Take in an episode, and the probes that were applied in it."""
        valid = seen.valid_steps[:, None]
        errors = seen.states.reshape(len(valid), -1)[:, self._local.cost_columns]
        probes = probes * valid
        correlations = _by_lag(np.hstack([errors, seen.inputs]) * valid, probes)
        self._correlations += correlations
        # A mean of correlations has the square of each in its own, even if all are by chance.
        self._chance += self._costs(correlations)
        # The longer the lag, the fewer of the probes have that many steps left.
        self._energies += np.cumsum(probes[:, :, None] * probes[:, None], axis=0)[::-1]

    def bounds(self) -> tuple[Array, Array]:
        """Return the price less and plus what chance alone would make of it."""
        energies = np.sum(self._energies * self._effort, axis=(1, 2))
        weights = energies[0] * inverse_sizes(energies) ** 2
        found = np.tensordot(weights, self._costs(self._correlations), axes=1)
        chance = np.tensordot(weights, self._chance, axes=1)
        inverse = pseudo_inverse(self._energies[0])
        return inverse @ (found - 2 * chance) @ inverse, inverse @ found @ inverse

    def _costs(self, correlations: Array) -> Array:
        errors, commands = np.split(correlations, [len(self._local.cost_columns)], axis=1)
        costs: Array = transposed(errors) @ self._local.weight @ errors
        return costs + transposed(commands) @ self._effort @ commands


def _by_lag(signals: Array, probes: Array) -> Array:
    """Return the sum of ``signals(t + lag) probes(t)'`` for each lag."""
    steps = len(signals)
    later, earlier = (np.fft.rfft(each, 2 * steps, axis=0) for each in (signals, probes))
    return np.fft.irfft(later[:, :, None] * earlier[:, None].conj(), axis=0)[:steps]
