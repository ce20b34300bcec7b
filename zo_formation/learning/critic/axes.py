"""Axes that may behave alike, as ``x`` and ``y`` of a planar robot often do.

If they share one value, that has a quarter of the unknowns. The data decide whether they do.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.scale import transposed

_UNLIKE = 1.5  # Chance does not make the errors of a turn so many times larger on one axis.


@dataclass(frozen=True, eq=False)
class Axes:
    """Entries that lie ``count`` apart form an axis: with 2, ``(x, vx)`` and ``(y, vy)``.

    ``state_scale`` and ``input_scale`` bring a robot's entries into the units of the first axis.
    """

    count: int
    state_scale: Array
    input_scale: Array

    def of_states(self, states: Array) -> Array:
        """Split the last index, of some robots' entries, into axis and entry."""
        return self._split(states, self.state_scale)

    def of_inputs(self, inputs: Array) -> Array:
        """Split the last index, of some inputs' entries, into axis and entry."""
        return self._split(inputs, self.input_scale)

    def alike(self, gain: Array, squares: Array) -> bool:
        """Whether the gain treats the axes alike, and errors of these mean squares seem so too."""
        sizes = self.of_states(np.sqrt(squares))
        same = np.allclose(self.whole_gain(gain[:: self.count, :: self.count]), gain, atol=0.0)
        return same and bool(np.all(sizes.max(axis=0) <= _UNLIKE * sizes.min(axis=0)))

    def whole_gain(self, gain: Array) -> Array:
        """Repeat one axis's gain on each."""
        whole = np.kron(gain, np.eye(self.count)) / self.input_scale[:, None]
        scaled: Array = whole * np.resize(self.state_scale, whole.shape[1])
        return scaled

    def _split(self, entries: Array, scale: Array) -> Array:
        scaled = entries * np.resize(scale, entries.shape[-1])
        return transposed(scaled.reshape(*entries.shape[:-1], -1, self.count))


def possible_axes(local: LocalProblem) -> list[Axes]:
    """List an axis for each input, if the state divides so, and then the single axis."""
    problem, count = local.problem, local.problem.input_size
    single = Axes(1, np.ones(problem.state_size), np.ones(count))
    if count == 1 or problem.state_size % count:
        return [single]
    weights = problem.state_weights[local.robot, local.robot], problem.input_weights[local.robot]
    return [Axes(count, *(_evened(weight, count) for weight in weights)), single]


def _evened(weight: Array, count: int) -> Array:
    """Return the scale under which each axis costs what the first does, where both cost at all."""
    costs = weight.diagonal()
    first = costs[::count].repeat(count)
    return np.sqrt(np.divide(costs, first, out=np.ones_like(costs), where=costs * first > 0))
