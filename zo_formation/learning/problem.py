"""The LQR problem as the learners know it: graphs and costs, but no dynamics."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.graphs import Graphs


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ``sum_t discount^t (sum_ij x_i' Q_ij x_j + sum_i u_i' R_i u_i)``.

    Attributes
    ----------
    state_weights
        The blocks ``Q_ij``, for each robot ``i`` and each of its cost neighbours ``j``.
    input_weights
        The blocks ``R_i``.
    steps
        The length of an episode.
    start_std
        The deviation of each state entry at the start of an episode. It is zero if episodes
        start at rest, or if the size of their starts is unknown.
    without_gain
        No stabilising gain is known. A robot whose gain is all zeros must then search for one.
    """

    graphs: Graphs
    state_weights: Mapping[tuple[int, int], Array]
    input_weights: Mapping[int, Array]
    discount: float = 1.0
    steps: int = 50
    start_std: float = 1.0
    without_gain: bool = False

    @property
    def state_size(self) -> int:
        """The length of one robot's state."""
        return len(self.state_weights[1, 1])

    @property
    def input_size(self) -> int:
        """The length of one robot's input."""
        return len(self.input_weights[1])

    def gain_worth(self, robot: int) -> float:
        """Return the gain at which input costs as much as state: a size for one that is zero."""
        state, effort = self.state_weights[robot, robot], self.input_weights[robot]
        return math.sqrt(state.trace() / effort.trace()) or 1.0

    def weight_between(self, rows: Sequence[int], columns: Sequence[int]) -> Array:
        """Return the dense submatrix of ``Q`` for these robots."""
        size = self.state_size
        place = {robot: index for index, robot in enumerate(columns)}
        weight = np.zeros((len(rows), size, len(columns), size))
        for row, i in enumerate(rows):
            for j in self.graphs.cost[i]:
                if j in place:
                    weight[row, :, place[j]] = self.state_weights[i, j]
        return weight.reshape(len(rows) * size, len(columns) * size)
