"""Ways of laying episodes out for a critic, from few unknowns to many."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.critic.bellman import Steps
from zo_formation.learning.critic.cost_parts import CostPart
from zo_formation.learning.episode import Observation


@dataclass(frozen=True)
class View:
    """What a critic assumes. Held-out episodes decide which assumptions are worth making.

    Attributes
    ----------
    axes
        Entries that lie this far apart behave alike: with 2, ``(x, vx)`` and ``(y, vy)`` share
        one value, which has a quarter of the unknowns. With 1, nothing is assumed.
    memory
        Count the robot's last input as state, since a slow motor has yet to act on it.
    """

    axes: int = 1
    memory: bool = False

    def steps(self, part: CostPart, gain: Array, seen: Sequence[Observation]) -> Steps:
        """Lay out one part of the cost, for a robot whose kept gain is ``gain``."""
        heard = np.array([episode.states.reshape(len(episode.states), -1) for episode in seen])
        inputs = np.array([episode.inputs for episode in seen])
        valid = np.array([episode.valid_steps for episode in seen])
        costs = part.stage_costs(heard, np.array([episode.efforts for episode in seen]))
        states = heard[..., part.columns]
        nudges = inputs + states[..., part.sensed] @ gain.T
        if self.memory:
            earlier = np.zeros_like(inputs)
            earlier[:, 1:] = (inputs * valid[..., None])[:, :-1]
            states = np.concatenate([states, earlier], axis=-1)
        return Steps(self._folded(states), self._folded(nudges), costs, valid)

    def sensed(self, part: CostPart) -> list[int]:
        """Locate the sensed entries on one axis."""
        return [place // self.axes for place in part.sensed[:: self.axes]]

    def on_all_axes(self, change: Array) -> Array:
        """Turn a change of gain on one axis into the same change on each."""
        return np.kron(change, np.eye(self.axes)).astype(float)

    def on_one_axis(self, matrix: Array) -> Array:
        """Average a gain or weight over the axes."""
        blocks = [matrix[axis :: self.axes, axis :: self.axes] for axis in range(self.axes)]
        mean: Array = np.mean(blocks, axis=0)
        return mean

    def _folded(self, entries: Array) -> Array:
        by_axis = entries.reshape(*entries.shape[:-1], -1, self.axes)
        return np.ascontiguousarray(by_axis.swapaxes(-1, -2))
