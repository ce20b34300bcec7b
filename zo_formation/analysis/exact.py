"""Exact costs: infinite horizon, unit start covariance, and no noise or saturation."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from zo_formation.arrays import Array, Gains
from zo_formation.learning.problem import Problem
from zo_formation.plants.linear import LinearPlant

_MAX_DOUBLINGS = 40


class ExactModel:
    """The team as dense matrices, with the discount folded into ``a`` and ``b``.

    Those two are the plant's `augmented` ones. Motors and commands in transit start at zero, cost
    nothing and are not fed back, so all other matrices are for the robots' states alone.
    """

    def __init__(self, problem: Problem, plant: LinearPlant) -> None:
        self.problem = problem
        robots = problem.graphs.robots
        a, b = plant.augmented()
        self.a: Array = math.sqrt(problem.discount) * a.toarray()
        self.b: Array = math.sqrt(problem.discount) * b.toarray()
        self.q = problem.weight_between(robots, robots)
        self.r = self._input_weight(robots)

    def rows(self, robot: int) -> slice:
        """Locate a robot's inputs among the team's."""
        return slice((robot - 1) * self.problem.input_size, robot * self.problem.input_size)

    def columns(self, robots: Sequence[int]) -> list[int]:
        """Locate these robots' states among the team's."""
        size = self.problem.state_size
        return [(robot - 1) * size + entry for robot in robots for entry in range(size)]

    def assemble(self, gains: Gains) -> Array:
        """Return the team's gain ``K``, with ``u = -K x``."""
        team_gain = np.zeros((len(self.r), len(self.q)))
        for robot, senses in self.problem.graphs.sensing.items():
            team_gain[self.rows(robot), self.columns(senses)] = gains[robot]
        return team_gain

    def split(self, matrix: Array) -> Gains:
        """Take from a matrix shaped like ``K`` the entries that the sensing graph allows."""
        sensing = self.problem.graphs.sensing
        return {i: matrix[self.rows(i), self.columns(senses)] for i, senses in sensing.items()}

    def padded(self, matrix: Array) -> Array:
        """Extend a square matrix on the robots' states with zeros, to the size of ``a``."""
        return np.pad(matrix, (0, len(self.a) - len(matrix)))

    def spectral_radius(self, gains: Gains) -> float:
        """Return that of the undiscounted closed loop: errors die out if it is below 1."""
        loop = self._loop(self.assemble(gains)) / math.sqrt(self.problem.discount)
        return float(np.abs(np.linalg.eigvals(loop)).max())

    def value(self, gains: Gains, robot: int | None = None) -> Array | None:
        """Return ``P``, with ``x' P x`` the team's cost from ``x``, or ``robot``'s local cost.

        ``None`` means that the cost is infinite.
        """
        return self._cropped(self._value(self.assemble(gains), robot))

    def covariance(self, gains: Gains) -> Array | None:
        """Return ``Sigma = sum_t discount^t E[x x']``, if it is finite."""
        return self._cropped(self._covariance(self.assemble(gains)))

    def curvature(self, gains: Gains) -> Array | None:
        """Return ``R + B' P B``, the cost of a change in one step's input, if it is finite."""
        value = self._value(self.assemble(gains))
        return None if value is None else self.r + self.b.T @ value @ self.b

    def cost(self, gains: Gains, robot: int | None = None) -> float:
        """Return ``trace(P)``: the team's expected cost, or ``robot``'s local one."""
        value = self.value(gains, robot)
        return math.inf if value is None else float(np.trace(value))

    def cost_and_gradient(self, gains: Gains, robot: int | None = None) -> tuple[float, Gains]:
        """Return the cost, and its gradient ``2 (R K - B' P (A - B K)) Sigma`` in each gain.

        Where the cost is infinite, the gradient is zero.
        """
        k, states = self.assemble(gains), len(self.q)
        value, covariance = self._value(k, robot), self._covariance(k)
        if value is None or covariance is None:
            return math.inf, self.split(np.zeros_like(k))
        slope = -self.b.T @ value @ self._loop(k)
        slope[:, :states] += self._weights(robot)[1] @ k
        return float(value.diagonal()[:states].sum()), self.split(2 * slope @ covariance)

    def _loop(self, k: Array) -> Array:
        loop = self.a.copy()
        loop[:, : len(self.q)] -= self.b @ k
        return loop

    def _value(self, k: Array, robot: int | None = None) -> Array | None:
        q, r = self._weights(robot)
        return solve_lyapunov(self._loop(k), self.padded(q + k.T @ r @ k))

    def _covariance(self, k: Array) -> Array | None:
        return solve_lyapunov(self._loop(k).T, self.padded(np.eye(len(self.q))))

    def _cropped(self, matrix: Array | None) -> Array | None:
        return None if matrix is None else matrix[: len(self.q), : len(self.q)]

    def _weights(self, robot: int | None) -> tuple[Array, Array]:
        if robot is None:
            return self.q, self.r
        neighbors = self.problem.graphs.learning_neighbors(robot)
        kept = np.ix_(self.columns(neighbors), self.columns(neighbors))
        q = np.zeros_like(self.q)
        q[kept] = self.q[kept]
        return q, self._input_weight(neighbors)

    def _input_weight(self, robots: Sequence[int]) -> Array:
        weight = np.zeros((self.b.shape[1],) * 2)
        for robot in robots:
            weight[self.rows(robot), self.rows(robot)] = self.problem.input_weights[robot]
        return weight


def solve_lyapunov(loop: Array, weight: Array) -> Array | None:
    """Solve ``P = weight + loop' P loop``; return ``None`` if the loop is not stable.

    Doubling the horizon is several times as fast as SciPy's solver at a hundred robots, and
    tells an unstable loop without an eigenvalue decomposition.
    """
    total = weight
    for _ in range(_MAX_DOUBLINGS):
        size = float(np.abs(loop).max())
        if size < 1e-9:
            return total
        if not size < 1e50:
            break
        total = total + loop.T @ total @ loop
        loop = loop @ loop
    return None
