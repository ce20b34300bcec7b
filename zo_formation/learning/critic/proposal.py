"""From one turn's episodes to a change of gain, and what the critics can say about it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.critic.bellman import Critic
from zo_formation.learning.critic.cost_parts import CostPart
from zo_formation.learning.critic.sizing import episodes_to_fit, shared_axes
from zo_formation.learning.critic.views import View
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem

_EXACT_MISFIT = 1e-2
_REFINEMENTS = 10
_SIGNIFICANCE = 2.5
_TRUST = 0.5
_STABILITY_MARGIN = 1e-4


class Proposal:
    """A Newton step on the local cost, shortened as far as the data leave it in doubt.

    Attributes
    ----------
    misfit
        The error of the Bellman equation on held-out episodes, relative to the stage costs.
    signal, noise
        The share of the cost that the full step should save, and how much of that is chance.
    probing_cost
        The share of the cost that the probes added.
    """

    def __init__(
        self,
        local: LocalProblem,
        parts: list[CostPart],
        gain: Array,
        seen: Sequence[Observation],
        view: View,
    ) -> None:
        self._local, self._parts, self._gain, self._seen = local, parts, gain, seen
        self.view = view
        laid_out = [view.steps(part, gain, seen) for part in parts]
        self._critics = [Critic(steps, local.problem.discount) for steps in laid_out]
        first = laid_out[0]
        self._discounts = local.problem.discount ** np.arange(local.problem.steps)
        weights = first.valid * self._discounts / len(seen)
        costs = np.sum([steps.costs for steps in laid_out], axis=0) * first.valid
        self._cost = float(np.sum(costs * weights)) or 1.0
        misses = np.sum([critic.misses for critic in self._critics], axis=0)
        self.misfit = float(np.linalg.norm(misses)) / (float(np.linalg.norm(costs)) or 1.0)
        self._luck = math.sqrt(np.mean((misses @ self._discounts[:-1]) ** 2)) / self._cost

        sensed = first.states[..., view.sensed(parts[0])]
        weighted = _rows(sensed * weights[..., None, None])
        self._covariance = _rows(sensed).T @ weighted
        fits = [
            (c, _rows(s.states).T @ weighted) for c, s in zip(self._critics, laid_out, strict=True)
        ]
        gradient = np.sum([critic.slope @ covariance for critic, covariance in fits], axis=0)
        errors = np.sum([critic.slope_errors @ covariance for critic, covariance in fits], axis=0)
        curvature = self._curvature(1.0)  # When in doubt, fall short.
        # In these coordinates the step is the gradient, and saves its own square.
        self._left, self._right = _inverse_root(curvature), _inverse_root(self._covariance)
        self._gradient = self._left @ gradient @ self._right
        self._variances = np.sum((self._left @ errors @ self._right) ** 2, axis=0)
        self.signal = float(np.sum(self._gradient**2)) / self._cost
        self.noise = float(self._variances.sum()) / self._cost
        nudged = _rows(first.nudges).T @ _rows(first.nudges * weights[..., None, None])
        self.probing_cost = float(np.sum(self._curvature(-1.0) * nudged)) / self._cost

    @property
    def exact(self) -> bool:
        """Whether the critics can be trusted to judge gains that were never tried."""
        return self.misfit < _EXACT_MISFIT and self.noise < max(0.01 * self.signal, 1e-6)

    @property
    def saving(self) -> float:
        """The best estimate of the share of the cost that can be saved."""
        return self._refined[1] if self._refined else self.signal

    def change(self) -> Array:
        """Return what to add to the gain: zero if nothing stands out from chance."""
        if self._refined:
            return self.view.on_all_axes(self._refined[0])
        squares = self._gradient**2
        # An entry's own variance rests on few episodes, and is too small by luck in some.
        doubt = _SIGNIFICANCE * (self._variances + self._variances.mean()) / 2
        kept = np.maximum(squares - doubt, 0.0) / np.where(squares > 0, squares, 1.0)
        change: Array = self._left @ (kept * self._gradient) @ self._right
        gain = self.view.on_one_axis(self._gain)
        size, present = (float(np.sum(k @ self._covariance * k)) for k in (change, gain))
        if size * self.noise > _TRUST**2 * present * self.signal > 0:
            change *= _TRUST * math.sqrt(present * self.signal / (size * self.noise))
        return self.view.on_all_axes(change)

    def excess(self, trials: Sequence[Observation]) -> tuple[float, float]:
        """Return the share by which trials cost more than the kept gain would, and its error."""
        advantages = [
            critic.advantages(self.view.steps(part, self._gain, trials))
            for part, critic in zip(self._parts, self._critics, strict=True)
        ]
        excess = np.mean(np.sum(advantages, axis=0) @ self._discounts[:-1]) / self._cost
        return float(excess), self._luck / math.sqrt(len(trials))

    def stabilises(self, change: Array) -> bool:
        """Apply Lyapunov's test: only a stable loop sums ``z z'`` to more than its first term."""
        critic, sensed = self._undiscounted
        expected = critic.evaluate(self.view.on_one_axis(change), sensed)
        return bool(np.linalg.eigvalsh(expected.covariance)[0] > 0)

    @cached_property
    def _undiscounted(self) -> tuple[Critic, list[int]]:
        """Refit the part with this robot's effort: it holds every loop that the gain closes."""
        own = self._local.neighbors.index(self._local.robot)
        part = next(part for part in self._parts if own in part.efforts)
        steps = self.view.steps(part, self._gain, self._seen)
        return Critic(steps, 1 + _STABILITY_MARGIN), self.view.sensed(part)

    def _curvature(self, deviations: float) -> Array:
        """Return ``H``, which is at least ``R``, moved by some of its standard errors."""
        effort = self.view.on_one_axis(self._local.problem.input_weights[self._local.robot])
        values, vectors = np.linalg.eigh(sum(c.curvature for c in self._critics) - effort)
        errors = sum(critic.curvature_errors for critic in self._critics)
        shift = deviations * math.sqrt(float(np.sum(errors**2)) / len(effort))
        curvature: Array = effort + vectors * np.maximum(np.abs(values) + shift, 0.0) @ vectors.T
        return curvature

    @cached_property
    def _refined(self) -> tuple[Array, float] | None:
        """Take several Newton steps on the same data; return their sum, and the share saved."""
        change = np.zeros_like(self._gradient)
        first, step = self._newton(change) if self.exact else (math.inf, change)
        if first == math.inf:
            return None
        cost = first
        for _ in range(_REFINEMENTS):
            new_cost, next_step = self._newton(change + step)
            if not new_cost < cost:
                step = step / 2
                continue
            change, step, saved, cost = change + step, next_step, 1 - new_cost / cost, new_cost
            if saved < 0.01:
                break
        return change, 1 - cost / first

    def _newton(self, change: Array) -> tuple[float, Array]:
        """Return the cost after ``change``, infinite if it is unstable, and the step from there."""
        cost, gradient = 0.0, np.zeros_like(change)
        curvature, covariance = np.zeros_like(self._left), np.zeros_like(self._right)
        for part, critic in zip(self._parts, self._critics, strict=True):
            sensed = self.view.sensed(part)
            expected = critic.evaluate(change, sensed)
            cost += expected.cost
            curvature += expected.curvature
            gradient += expected.slope @ expected.covariance[:, sensed]
            covariance += expected.covariance[sensed][:, sensed] / len(self._parts)
        if not min(cost, np.linalg.eigvalsh(curvature)[0], np.linalg.eigvalsh(covariance)[0]) > 0:
            return math.inf, change
        return cost, np.linalg.solve(curvature, gradient) @ np.linalg.inv(covariance)


def best_proposal(
    local: LocalProblem,
    parts: list[CostPart],
    gain: Array,
    seen: Sequence[Observation],
    try_memory: bool,
) -> Proposal | None:
    """Try views from the plainest up, and keep the one that best predicts held-out episodes.

    Returns ``None`` if the episodes hold too few valid steps for any.
    """
    if sum(bool((s.valid_steps[1:] & s.valid_steps[:-1]).any()) for s in seen) < 3:
        return None
    fit, axes = partial(Proposal, local, parts, gain, seen), shared_axes(local.problem)
    entries = max(len(part.columns) for part in parts)
    try:
        best = fit(View(axes))
        if try_memory and not best.exact:
            with_memory = fit(View(axes, memory=True))
            best = with_memory if with_memory.misfit < 0.9 * best.misfit else best
        if axes > 1 and not best.exact and len(seen) >= episodes_to_fit(local.problem, entries):
            best = min(best, fit(View(1, best.view.memory)), key=lambda fitted: fitted.misfit)
    except np.linalg.LinAlgError:
        return None
    return best


def _rows(entries: Array) -> Array:
    return entries.reshape(-1, entries.shape[-1])


def _inverse_root(matrix: Array) -> Array:
    """Return ``matrix^-1/2``, leaving out directions that the data never took."""
    values, vectors = np.linalg.eigh(matrix)
    seen = values > 1e-12 * values[-1]
    root: Array = vectors[:, seen] / np.sqrt(values[seen]) @ vectors[:, seen].T
    return root
