"""What the critics of one view say about a robot's gain, and how sure they are."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.critic.bellman import Critic, Steps
from zo_formation.learning.critic.cost_parts import CostPart
from zo_formation.learning.critic.echo import echo
from zo_formation.learning.critic.views import Batch, View

_EXACT_MISFIT, _ROUGH_MISFIT, _FAIR_MISFIT = 1e-2, 0.3, 0.6
_WASTED = 0.8
_OVERFITTED, _FIRM_RIDGE = 10.0, 1e-6


class Estimate:
    """The local cost near the kept gain, on one axis of the view.

    A change ``D`` of the gain saves ``2 tr(D' slope S) - tr(D' H D S)``, where ``S`` is the
    discounted sum of ``s s'`` over an episode, for the sensed errors ``s``.

    Attributes
    ----------
    slope, errors
        ``E Sigma S^-1``, and how it changes when each episode is left out.
    curvature, curvature_errors
        The same for ``H``.
    left, right
        Coordinates in which the Newton step, ``left @ slope @ right``, saves its own square, as a
        share of the local cost.
    signal, noise
        That share, and how much of it is chance.
    misfit
        The error of the Bellman equation on held-out episodes, relative to the stage costs.
    foresees, exact
        Whether the critics can judge gains that were never tried: roughly, and for certain.
    """

    def __init__(
        self, batch: Batch, parts: Sequence[CostPart], view: View, discount: float | None = None
    ) -> None:
        self.batch, self.parts, self.view = batch, parts, view
        problem = batch.local.problem
        laid_out = [view.steps(part, batch) for part in parts]
        self.critics = [fit_critic(s, discount or problem.discount, view.trace) for s in laid_out]
        costs = np.sum([steps.costs for steps in laid_out], axis=0) * batch.valid
        misses = np.sum([critic.misses for critic in self.critics], axis=0)
        self.cost = float(np.sum(costs * batch.weights))
        # Each step counts about equally, lest the few with the largest errors decide.
        evened = 1 / (np.abs(costs) + (0.1 * np.abs(costs).mean() or 1.0))
        self.misfit = float(np.sum(np.abs(misses) * evened[:, :-1]))
        self.misfit /= float(np.sum(np.abs(costs) * evened)) or 1.0
        self._luck = math.sqrt(np.mean((misses @ batch.discounts[:-1]) ** 2)) / batch.cost

        sensed = view.folded(batch.sensed)
        weights = batch.weights if discount is None else batch.valid / len(batch.valid)
        if view.bent:  # Saturated motors answer far less to large errors than this fit would say.
            weights = weights / (1 + batch.costs / batch.costs[batch.valid].mean())
        weighted = _by_episode(sensed * weights[..., None, None])
        spreads = _by_episode(sensed).swapaxes(1, 2) @ weighted
        self.covariance = spreads.sum(axis=0)
        # Each step's E z, and each episode's part in the gradient and in the error of its fit.
        self.pulls = np.zeros_like(laid_out[0].nudges)
        fit_errors = np.zeros((len(sensed), self.pulls.shape[-1], sensed.shape[-1]))
        for critic, steps in zip(self.critics, laid_out, strict=True):
            self.pulls += steps.states @ critic.slope.T
            cross = (_by_episode(steps.states).swapaxes(1, 2) @ weighted).sum(axis=0)
            fit_errors += critic.slope_errors @ cross
        gradients = _by_episode(self.pulls).swapaxes(1, 2) @ weighted
        if view.bent:
            gradients -= self._wasted_effort(batch.weights - weights)
        self.right, self.inverse_right = roots(self.covariance / batch.cost)
        inverse = self.inverse_right.T @ self.inverse_right / batch.cost
        self.slope = gradients.sum(axis=0) @ inverse
        self.errors = (fit_errors + gradients - self.slope @ spreads) @ inverse

        self.curvature = np.sum([critic.curvature for critic in self.critics], axis=0)
        self.curvature_errors = np.sum([c.curvature_errors for c in self.critics], axis=0)
        if self.misfit > _ROUGH_MISFIT and not (view.bent or view.last_inputs):
            self._sharpen_curvature(laid_out, discount or problem.discount)
        self.left = roots(self._cautious_curvature())[1]
        self.signal, self.noise = self.share(self.slope), self.share(self.errors)
        whole = all(len(part.sensed) == batch.sensed.shape[-1] for part in parts)
        sure = self.share(fit_errors @ inverse) < max(0.01 * self.signal, 1e-6)
        self.foresees = self.misfit < _FAIR_MISFIT and whole and not view.bent
        self.exact = self.misfit < _EXACT_MISFIT and sure and self.foresees

    def share(self, slopes: Array) -> float:
        """Return what Newton steps on these slopes would save, as a share of the local cost."""
        return float(np.sum((self.left @ slopes @ self.right) ** 2))

    def in_steps(self, change: Array) -> Array:
        """Put a change of the gain, on all axes, into the coordinates of `left` and `right`."""
        step: Array = np.linalg.solve(self.left.T, self.view.on_one_axis(change)) @ self.right
        return step

    def as_change(self, step: Array) -> Array:
        """Undo `in_steps`."""
        return self.view.on_all_axes(self.left.T @ step @ self.inverse_right)

    def excess(self, trials: Batch) -> tuple[float, float]:
        """Return the share by which trials cost more than the kept gain would, and its error."""
        advantages = [
            critic.advantages(self.view.steps(part, trials))
            for part, critic in zip(self.parts, self.critics, strict=True)
        ]
        excess = np.mean(np.sum(advantages, axis=0) @ trials.discounts[:-1]) / self.batch.cost
        return float(excess), self._luck / math.sqrt(len(trials.seen))

    def _wasted_effort(self, weights: Array) -> Array:
        """Return each episode's ``R K s s'`` on steps where the motors are saturated.

        There a lower gain saves effort and loses nothing. The cubic's share of the value tells
        how far the motors saturate.
        """
        batch, powers = self.batch, np.sum([critic.powers for critic in self.critics], axis=0)
        share = _WASTED * np.clip(powers[1] / (powers.sum() or 1.0), 0.0, 1.0)
        effort = batch.sensed @ batch.gain.T @ batch.local.problem.input_weights[batch.local.robot]
        sensed = self.view.folded(batch.sensed * weights[..., None])
        wasted: Array = _by_episode(self.view.folded(effort)).swapaxes(1, 2) @ _by_episode(sensed)
        return wasted * float(share)

    def _sharpen_curvature(self, laid_out: Sequence[Steps], discount: float) -> None:
        """Take ``H`` from `echo` if that is surer, unless the Bellman fit shows that it is more."""
        local, pairs = self.batch.local, zip(laid_out, self.critics, strict=True)
        echoes = [found for steps, critic in pairs if (found := echo(steps, critic))]
        if len(echoes) < len(self.critics):
            return
        fitted, doubts = (discount * np.sum(each, axis=0) for each in zip(*echoes, strict=True))
        effort = self.view.on_one_axis(local.problem.input_weights[local.robot])
        nudges = self.view.folded(self.batch.nudges[self.batch.valid]).reshape(-1, len(effort))
        spread = nudges.T @ nudges
        old, new = (
            np.linalg.norm(np.sum(e * spread, (1, 2))) for e in (self.curvature_errors, doubts)
        )
        if new < old and np.sum((self.curvature - effort - fitted) * spread) < 3 * old:
            self.curvature, self.curvature_errors = effort + fitted, doubts

    def _cautious_curvature(self) -> Array:
        """Return ``H``, which is at least ``R``, plus its error: when in doubt, fall short."""
        local = self.batch.local
        effort = self.view.on_one_axis(local.problem.input_weights[local.robot])
        nudges = self.view.folded(self.batch.nudges[self.batch.valid]).reshape(-1, len(effort))
        # Errors are about even in units of the nudges.
        root, inverse = roots(nudges.T @ nudges)
        values, vectors = np.linalg.eigh(root.T @ (self.curvature - effort) @ root)
        error = np.linalg.norm(root.T @ self.curvature_errors @ root) / math.sqrt(len(effort))
        vectors = inverse.T @ vectors
        curvature: Array = effort + vectors * (np.abs(values) + error) @ vectors.T
        return curvature


def fit_critic(steps: Steps, discount: float, trace: float) -> Critic:
    """Fit, and again with a firmer ridge if the episodes leave some coefficients loose."""
    critic = Critic(steps, discount, trace)
    held_out, costs = np.abs(critic.misses).sum(), np.abs(steps.costs[steps.valid]).sum()
    if held_out < max(_OVERFITTED * critic.residual, 0.1 * _EXACT_MISFIT * costs):
        return critic
    firm = Critic(steps, discount, trace, _FIRM_RIDGE)
    return firm if np.abs(firm.misses).sum() < held_out else critic


def roots(matrix: Array) -> tuple[Array, Array]:
    """Return ``L`` with ``L L' = matrix``, and its inverse on the directions that it spans.

    The columns of ``L`` stay close to the entries, whatever their units.
    """
    sizes = np.sqrt(np.abs(matrix.diagonal()))
    sizes[sizes == 0] = 1.0
    values, vectors = np.linalg.eigh(matrix / np.outer(sizes, sizes))
    spanned = values > 1e-12 * values[-1]
    lengths, vectors = np.sqrt(values[spanned]), vectors[:, spanned]
    return sizes[:, None] * (vectors * lengths @ vectors.T), vectors / lengths @ vectors.T / sizes


def _by_episode(entries: Array) -> Array:
    return entries.reshape(len(entries), -1, entries.shape[-1])
