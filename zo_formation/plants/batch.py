"""Many episodes at once, each with gains of its own, reduced to their costs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy import sparse

from zo_formation.arrays import Array
from zo_formation.learning.problem import Problem
from zo_formation.plants.linear import Simulation


class BatchLoop:
    """Closes the loop around a batch of episodes, and sums the costs of groups of robots.

    A group's cost is the part of the team's that involves its members alone: a robot's learning
    neighbours give its local cost, and all robots give the team's.
    """

    def __init__(self, problem: Problem, groups: Sequence[Iterable[int]]) -> None:
        self._problem = problem
        by_width: dict[int, list[int]] = {}
        for robot, senses in problem.graphs.sensing.items():
            by_width.setdefault(len(senses), []).append(robot)
        self._alike = [
            (
                robots,
                np.array(robots) - 1,
                np.array([problem.graphs.sensing[i] for i in robots]) - 1,
            )
            for robots in by_width.values()
        ]
        efforts = {(i, i): weight for i, weight in problem.input_weights.items()}
        members = [set(group) for group in groups]
        self._state_cost = _QuadraticForms(problem.state_weights, members)
        self._input_cost = _QuadraticForms(efforts, members)

    def costs(self, simulation: Simulation, gains: Mapping[int, Array]) -> Array:
        """Return the measured costs, shape ``(groups, episodes)``; infinite where they overflow.

        A robot's gain is one matrix for every episode, or a stack of one per episode.
        """
        problem = self._problem
        episodes, robots, _ = simulation.state.shape
        # With episodes along the last axis, every inner loop is long and contiguous.
        stacks = [_episodes_last([gains[i] for i in ids], episodes) for ids, _, _ in self._alike]
        inputs = np.empty((robots, problem.input_size, episodes))
        state_moments = np.zeros((self._state_cost.terms, episodes))
        input_moments = np.zeros((self._input_cost.terms, episodes))
        with np.errstate(over="ignore", invalid="ignore"):
            for step in range(problem.steps):
                states = np.ascontiguousarray(simulation.measure().transpose(1, 2, 0))
                for stack, (_, rows, sensed) in zip(stacks, self._alike, strict=True):
                    errors = states.take(sensed, axis=0).reshape(len(rows), -1, episodes)
                    inputs[rows] = -np.einsum("ruse,rse->rue", stack, errors)
                self._state_cost.add(state_moments, states, problem.discount**step)
                self._input_cost.add(input_moments, inputs, problem.discount**step)
                simulation.step(inputs.transpose(2, 0, 1))
            costs = self._state_cost.weights @ state_moments
            costs += self._input_cost.weights @ input_moments
        return np.where(np.isfinite(costs), costs, np.inf)


class _QuadraticForms:
    """Each group's quadratic cost, as a weighted sum of products of two entries."""

    def __init__(self, blocks: Mapping[tuple[int, int], Array], groups: Sequence[set[int]]) -> None:
        groups_of: dict[int, set[int]] = {i: set() for i, _ in blocks}
        for index, group in enumerate(groups):
            for robot in group:
                groups_of[robot].add(index)
        term_of: dict[tuple[int, ...], int] = {}
        weights, rows, columns = [], [], []
        for (i, j), block in blocks.items():
            for a, b in np.argwhere(block).tolist():
                pair = sorted([(i - 1) * len(block) + a, (j - 1) * len(block) + b])
                term = term_of.setdefault(tuple(pair), len(term_of))
                for index in groups_of[i] & groups_of[j]:
                    weights.append(block[a, b])
                    rows.append(index)
                    columns.append(term)
        self.terms = len(term_of)
        self.weights = sparse.csr_matrix((weights, (rows, columns)), (len(groups), self.terms))
        self._left, self._right = np.array(list(term_of), dtype=int).reshape(-1, 2).T.copy()

    def add(self, moments: Array, values: Array, discount: float) -> None:
        entries = values.reshape(-1, values.shape[-1])
        products = entries.take(self._left, axis=0)
        products *= entries.take(self._right, axis=0)
        moments += products if discount == 1 else discount * products


def _episodes_last(gains: Sequence[Array], episodes: int) -> Array:
    stack = np.empty((len(gains), *gains[0].shape[-2:], episodes))
    for slot, gain in zip(stack, gains, strict=True):
        slot.transpose(2, 0, 1)[...] = gain
    return stack
