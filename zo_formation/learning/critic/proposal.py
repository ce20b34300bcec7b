"""From an estimate to a change of gain, and what the critics can say about that change."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.critic.estimate import Estimate, fit_critic

_REFINEMENTS = 10
_CLEAR = 4.0
_LUCK, _LUCK_AT_FIRST = 0.7, 2.3  # The first gain may well be the best already.
_SHARES = 0.12, 0.25, 0.5, 0.7, 1.0
_AGEING, _DRIFT = 1.25, 0.3
# The most that a rough step may stake, as shares of the local cost: for each cubed deviation
# by which it stands out from chance, and in all.
_STAKE, _LARGEST_STAKE = 0.002, 0.5
# States that the gain does not see add a curvature that H leaves out.
_PACE_WITH_UNSENSED_STATES = 0.7
_EXACT_MARGIN, _ROUGH_MARGIN = 1e-4, 0.08  # Of the squared error, shed in a step.


@dataclass(frozen=True, eq=False)
class Hunch:
    """The part of a Newton step that was not taken, and its variance as a share of the cost."""

    change: Array
    noise: float


class Proposal:
    """A Newton step on the local cost, shortened as far as the data leave it in doubt.

    A rough step is averaged with the last turn's ``hunch``, so that weak evidence adds up.

    Attributes
    ----------
    significance
        By how many standard deviations the step's saving exceeds what chance would give.
    """

    def __init__(self, estimate: Estimate, hunch: Hunch | None = None) -> None:
        self.estimate, self._view = estimate, estimate.view
        self._step = estimate.left @ estimate.slope @ estimate.right
        self._errors = estimate.left @ estimate.errors @ estimate.right
        if hunch and estimate.noise and not estimate.exact:
            gap = estimate.in_steps(hunch.change) - self._step
            # If the two differ by more than chance, the best gain has moved.
            doubt = max(hunch.noise, float(np.sum(gap**2)) / 2 - estimate.noise)
            weight = estimate.noise / (estimate.noise + doubt)
            self._step += weight * gap
            self._errors *= math.sqrt(1 - weight)
        self._signal, self._noise = float(np.sum(self._step**2)), float(np.sum(self._errors**2))
        variances = np.sum(self._errors**2, axis=0)
        # An entry's own variance rests on few episodes, and is too small by luck in some.
        self._doubts = 0.8 * variances + 0.2 * variances.mean() + np.finfo(float).tiny
        errors = (self._errors / np.sqrt(self._doubts)).reshape(len(self._errors), -1)
        deviation = math.sqrt(2) * float(np.linalg.norm(errors @ errors.T))
        beyond_chance = float(np.sum((self._step**2 - variances) / self._doubts))
        self.significance = beyond_chance / deviation if deviation else 0.0

    @property
    def clear(self) -> bool:
        """Whether the step is beyond doubt."""
        return self.estimate.exact or self.significance > _CLEAR

    @property
    def saving(self) -> float:
        """The most that seems left to save, as a share of the local cost."""
        if self._refined:
            return self._refined[1]
        return (math.sqrt(self._signal) + 2 * math.sqrt(self._noise)) ** 2

    def change(self, credit: float = 0.0) -> Array:
        """Return what to add to the gain: the less, the more of it could be chance.

        A robot may stake a part of its ``credit``, the share that earlier steps surely saved.
        """
        if self._refined:
            return self._view.on_all_axes(self._refined[0])
        squares = self._step**2
        step = self._step * squares / (squares + self._doubts)
        partial = any(critic.slope.size > step.size for critic in self.estimate.critics)
        if partial:
            step *= _PACE_WITH_UNSENSED_STATES
        beyond_luck = max(self.significance - (_LUCK if credit > _STAKE else _LUCK_AT_FIRST), 0.0)
        stake = max(_STAKE * beyond_luck**3, credit / 4)
        stake = min(stake, _LARGEST_STAKE)
        if (size := float(np.sum(step**2))) > stake:
            step *= math.sqrt(stake / size)
        change = self.estimate.as_change(step)
        return self._short_of_overshoot(change) if partial and step.any() else change

    def earnings(self, taken: Array) -> float:
        """Return what a step adds to the credit: what it should save, or less than nothing."""
        size = float(np.sum(self.estimate.in_steps(taken) ** 2))
        return size * min(max((self.significance - 2) / (_CLEAR - 2), -0.5), 1.0)

    def hunch(self, taken: Array) -> Hunch:
        """Return what is left of the step. Moving the gain moves the goal too, as others do."""
        moved = float(np.sum(self.estimate.in_steps(taken) ** 2))
        rest = self.estimate.as_change(self._step) - taken
        return Hunch(rest, _AGEING * self._noise + _DRIFT * moved)

    def stabilises(self, change: Array) -> bool:
        """Say whether the loop is known to stay stable, whatever a discount hides.

        By Lyapunov's test, only a stable loop sums ``z z'`` to a positive matrix. A rough fit
        must pass it by a margin, or else stop short of the least undiscounted cost.
        """
        if self._passes_lyapunov(change):
            return True
        if self.estimate.exact:
            return False
        plain = self._undiscounted
        if sum(critic.value.trace() for critic in plain.critics) <= 0:
            return False  # By this fit the kept gain is unstable, and its slopes mean nothing.
        step = plain.in_steps(change)
        along = np.sum(plain.left @ plain.slope @ plain.right * step)
        errors = np.sum(plain.left @ plain.errors @ plain.right * step, axis=(1, 2))
        return bool(along - 2 * np.linalg.norm(errors) > np.sum(step**2))

    def _short_of_overshoot(self, change: Array) -> Array:
        """Shorten a change while the critics expect less cost of that, if they fit well enough."""
        if not self.estimate.foresees:
            return change

        def cost(share: float) -> float:
            return self._newton(self._view.on_one_axis(share * change))[0]

        if cost(0.0) == math.inf:
            return change
        return change * min(_SHARES, key=cost)

    def _passes_lyapunov(self, change: Array) -> bool:
        """Refit the part with this robot's effort: it holds every loop that the gain closes."""
        estimate, local = self.estimate, self.estimate.batch.local
        own = local.neighbors.index(local.robot)
        part = next(part for part in estimate.parts if own in part.efforts)
        if len(part.sensed) < len(local.sensed_columns):
            return False
        margin = _EXACT_MARGIN if estimate.exact else _ROUGH_MARGIN * min(estimate.misfit, 2.5)
        view, entries = replace(self._view, bent=False), len(part.columns) // self._view.axes
        critic = fit_critic(view.steps(part, estimate.batch), 1 + margin, view.trace)
        covariance = critic.evaluate(view.on_one_axis(change), view.sensed(part)).covariance
        return bool(np.linalg.eigvalsh(covariance[:entries, :entries])[0] > 0)

    @cached_property
    def _undiscounted(self) -> Estimate:
        return Estimate(self.estimate.batch, self.estimate.parts, self._view, discount=1.0)

    @cached_property
    def _refined(self) -> tuple[Array, float] | None:
        """Take several Newton steps on the same data; return their sum, and the share to save."""
        change = np.zeros_like(self.estimate.slope)
        first, step, promised = (
            self._newton(change) if self.estimate.exact else (math.inf, change, 0)
        )
        if first == math.inf:
            return None
        cost = first
        for _ in range(_REFINEMENTS):
            new_cost, next_step, _ = self._newton(change + step)
            if not new_cost < cost:
                step = step / 2
                continue
            change, step, saved, cost = change + step, next_step, 1 - new_cost / cost, new_cost
            if saved < 0.01:
                break
        return change, max(first - cost, promised) / first

    def _newton(self, change: Array) -> tuple[float, Array, float]:
        """Return the cost after ``change``, the step from there, and what that should save.

        The cost is infinite if the change is unstable.
        """
        estimate = self.estimate
        cost, gradient = 0.0, np.zeros_like(change)
        curvature, covariance = np.zeros_like(estimate.left), np.zeros_like(estimate.right)
        for part, critic in zip(estimate.parts, estimate.critics, strict=True):
            sensed = self._view.sensed(part)
            expected = critic.evaluate(change, sensed)
            cost += expected.cost
            curvature += expected.curvature
            gradient += expected.slope @ expected.covariance[:, sensed]
            covariance += expected.covariance[sensed][:, sensed] / len(estimate.parts)
        if not min(cost, np.linalg.eigvalsh(curvature)[0], np.linalg.eigvalsh(covariance)[0]) > 0:
            return math.inf, change, 0.0
        step = np.linalg.solve(curvature, gradient) @ np.linalg.inv(covariance)
        return cost, step, float(np.sum(step * gradient))
