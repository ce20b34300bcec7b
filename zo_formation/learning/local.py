"""One robot's part of the problem: whom it hears, and its local cost."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation
from zo_formation.learning.problem import Problem


class LocalProblem:
    """The local cost ``J_i``, whose gradient in robot i's gain is the team cost's.

    Attributes
    ----------
    senses
        The robots whose states enter the input.
    neighbors
        The robots in the local cost, whose ``u' R u`` this robot hears.
    hears
        The robots whose states it hears: both sets above, and any that its method adds.
    sensed_columns
        Where the entries that the gain multiplies are, in a row of flattened heard states.
    cost_columns, weight
        Where the neighbours' entries are, and ``Q`` between them.
    """

    def __init__(
        self, problem: Problem, robot: int, neighbors: Sequence[int], also_hears: Iterable[int] = ()
    ) -> None:
        self.problem = problem
        self.robot = robot
        self.senses = problem.graphs.sensing[robot]
        self.neighbors = tuple(neighbors)
        self.hears = tuple(sorted({*self.senses, *neighbors, *also_hears}))
        self.sensed_columns = self.columns(self.senses)
        self.cost_columns = self.columns(neighbors)
        self.weight = problem.weight_between(neighbors, neighbors)
        self._own = self.neighbors.index(robot)
        self._discounts = problem.discount ** np.arange(problem.steps)

    def columns(self, robots: Sequence[int]) -> list[int]:
        """Locate these robots' entries in a row of flattened heard states."""
        size = self.problem.state_size
        return [self.hears.index(j) * size + entry for j in robots for entry in range(size)]

    def sensed(self, seen: Observation) -> Array:
        """Return the entries that the gain multiplies, a row for each step."""
        return seen.states.reshape(len(seen.states), -1)[:, self.sensed_columns]

    def deciding(self, robots: Sequence[int], most: int) -> list[int]:
        """List these robots, and then the heard ones that move them: the nearest ``most``."""
        found = list(dict.fromkeys(robots))
        for robot in found:
            if len(found) >= most:
                break
            drivers = self.problem.graphs.driven_by[robot]
            found += [j for j in drivers if j in self.hears and j not in found]
        return found[:most]

    def stage_costs(self, seen: Observation) -> Array:
        """Split each step's local cost by neighbour: shape ``(steps, neighbours)``."""
        states = seen.states.reshape(len(seen.states), -1)[:, self.cost_columns]
        terms = (states @ self.weight * states).reshape(*seen.efforts.shape, -1)
        costs: Array = terms.sum(axis=-1) + seen.efforts
        return costs

    def episode_costs(self, seen: Observation) -> tuple[float, float]:
        """Return the episode's local cost, and this robot's share of the team's."""
        by_neighbor = self._discounts @ self.stage_costs(seen)
        return float(by_neighbor.sum()), float(by_neighbor[self._own])
