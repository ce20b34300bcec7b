"""From one turn's episodes to a change of gain, and what the critics can say about it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.bellman import Critic, Steps
from zo_formation.learning.cost_parts import CostPart
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem

_EXACT_MISFIT = 1e-2
_REFINEMENTS = 6
_SIGNIFICANCE = 2.0
TRUST = 0.5


class Proposal:
    """A Newton step on the local cost, shortened as far as the data leave it in doubt.

    Attributes
    ----------
    signal, noise
        The share of the cost that the full step should save, and how much of that is chance.
    exact
        Whether the critics predict episodes that they have not seen almost without error.
    probing_cost
        The share of the cost that the probes added.
    """

    def __init__(
        self, local: LocalProblem, parts: list[CostPart], gain: Array, seen: Sequence[Observation]
    ) -> None:
        self._local, self._parts, self._gain = local, parts, gain
        self._discounts = local.problem.discount ** np.arange(local.problem.steps)
        self._steps = self._split(seen)
        self._critics = [Critic(steps, local.problem.discount) for steps in self._steps]
        first = self._steps[0]
        weights = first.valid * self._discounts / len(seen)
        costs = sum(steps.costs for steps in self._steps) * first.valid
        self._cost = float(np.sum(costs * weights)) or 1.0
        misses = sum(critic.misses for critic in self._critics)
        self.misfit = float(np.linalg.norm(misses)) / (float(np.linalg.norm(costs)) or 1.0)
        self.exact = self.misfit < _EXACT_MISFIT
        self._luck = misses @ self._discounts[:-1] / self._cost

        sensed = first.states[..., parts[0].sensed]
        weighted = sensed * weights[..., None]
        gradient, errors = np.zeros_like(gain), np.zeros((len(seen), *gain.shape))
        for steps, critic in zip(self._steps, self._critics, strict=True):
            covariance = np.tensordot(steps.states, weighted, ((0, 1), (0, 1)))
            gradient += critic.slope @ covariance
            errors += critic.slope_errors @ covariance
        curvature = self._curvature()
        self._covariance = np.tensordot(sensed, weighted, ((0, 1), (0, 1)))
        # In these coordinates the step is the gradient, and saves its own square.
        self._left, self._right = _inverse_root(curvature), _inverse_root(self._covariance)
        self._gradient = self._left @ gradient @ self._right
        self._variances = np.sum((self._left @ errors @ self._right) ** 2, axis=0)
        self.signal = float(np.sum(self._gradient**2)) / self._cost
        self.noise = float(self._variances.sum()) / self._cost
        added = (first.nudges @ curvature * first.nudges).sum(axis=-1)
        self.probing_cost = float(np.sum(added * weights)) / self._cost

    def change(self) -> Array:
        """Return what to add to the gain: zero if nothing stands out from chance."""
        if self.exact and (refined := self._refined()).any():
            return refined
        squares = self._gradient**2
        # An entry's own variance rests on few episodes, and is too small by luck in some.
        doubt = _SIGNIFICANCE * (self._variances + self._variances.mean()) / 2
        kept = np.maximum(squares - doubt, 0.0) / np.where(squares > 0, squares, 1.0)
        change: Array = self._left @ (kept * self._gradient) @ self._right
        size, present = (float(np.sum(k @ self._covariance * k)) for k in (change, self._gain))
        if size * self.noise > TRUST**2 * present * self.signal > 0:
            change *= TRUST * math.sqrt(present * self.signal / (size * self.noise))
        return change

    def excess(self, trials: Sequence[Observation]) -> tuple[float, float]:
        """Return the share by which trials cost more than the kept gain would, and its error."""
        fits = zip(self._critics, self._split(trials), strict=True)
        advantages = sum(critic.advantages(steps) for critic, steps in fits)
        excess = np.mean(advantages @ self._discounts[:-1]) / self._cost
        return float(excess), math.sqrt(float(np.mean(self._luck**2)) / len(trials))

    def stabilises(self, change: Array) -> bool:
        """Apply Lyapunov's test: only a stable loop sums ``z z'`` to more than its first term."""
        part, steps, critic = self._parts[0], self._steps[0], self._critics[0]
        if self._local.problem.discount < 1:
            critic = Critic(steps, 1.0)
        covariance = critic.evaluate(_widened(change, part)).covariance
        return bool(np.linalg.eigvalsh(covariance)[0] > 0.5)

    def _split(self, seen: Sequence[Observation]) -> list[Steps]:
        states = np.array([episode.states.reshape(len(episode.states), -1) for episode in seen])
        efforts = np.array([episode.efforts for episode in seen])
        valid = np.array([episode.valid_steps for episode in seen])
        sensed = states[..., self._local.sensed_columns]
        nudges = np.array([episode.inputs for episode in seen]) + sensed @ self._gain.T
        return [
            Steps(states[..., part.columns], nudges, part.stage_costs(states, efforts), valid)
            for part in self._parts
        ]

    def _curvature(self) -> Array:
        """Return ``H``, which is at least ``R``, raised by its error so that steps fall short."""
        effort = self._local.problem.input_weights[self._local.robot]
        values, vectors = np.linalg.eigh(sum(c.curvature for c in self._critics) - effort)
        errors = sum(critic.curvature_errors for critic in self._critics)
        doubt = math.sqrt(float(np.sum(errors**2)) / len(effort))
        curvature: Array = effort + vectors * (np.abs(values) + doubt) @ vectors.T
        return curvature

    def _refined(self) -> Array:
        """Take several Newton steps on the same data, halving those that the critics reject."""
        change = np.zeros_like(self._gain)
        cost, step = self._newton(change)
        for _ in range(_REFINEMENTS if cost < math.inf else 0):
            new_cost, next_step = self._newton(change + step)
            if not new_cost < cost:
                step = step / 2
                continue
            change, step, saved, cost = change + step, next_step, 1 - new_cost / cost, new_cost
            if saved < 0.01:
                break
        return change

    def _newton(self, change: Array) -> tuple[float, Array]:
        """Return the cost after ``change``, infinite if it is unstable, and the step from there."""
        cost, gradient = 0.0, np.zeros_like(change)
        curvature, covariance = np.zeros((len(change),) * 2), np.zeros_like(self._covariance)
        for part, critic in zip(self._parts, self._critics, strict=True):
            expected = critic.evaluate(_widened(change, part))
            cost += expected.cost
            curvature += expected.curvature
            gradient += expected.slope @ expected.covariance[:, part.sensed]
            covariance += expected.covariance[np.ix_(part.sensed, part.sensed)] / len(self._parts)
        if not min(cost, np.linalg.eigvalsh(curvature)[0], np.linalg.eigvalsh(covariance)[0]) > 0:
            return math.inf, change
        return cost, np.linalg.solve(curvature, gradient) @ np.linalg.inv(covariance)


def _widened(change: Array, part: CostPart) -> Array:
    wide = np.zeros((len(change), len(part.columns)))
    wide[:, part.sensed] = change
    return wide


def _inverse_root(matrix: Array) -> Array:
    """Return ``matrix^-1/2``, leaving out directions that the data never took."""
    values, vectors = np.linalg.eigh(matrix)
    seen = values > 1e-12 * values[-1]
    root: Array = vectors[:, seen] / np.sqrt(values[seen]) @ vectors[:, seen].T
    return root
