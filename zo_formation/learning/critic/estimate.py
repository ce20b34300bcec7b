"""What the critics of one view say about a robot's gain, how sure they are, and the step."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.critic.bellman import Critic
from zo_formation.learning.critic.views import View, Views
from zo_formation.learning.episode import Observation
from zo_formation.learning.jackknife import deviations, standard_error
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.quadratics import mean_square
from zo_formation.learning.scale import root, transposed

_EXACT = 0.01  # A fit is exact if it predicts held-out steps' costs to within this share.
# Of a robot's even part of its local cost. The docs promise under 2% in all, on convergence.
_LITTLE = 0.005
# Standard errors for 90% and 97.5% confidence, by Student's t for the jackknife's groups.
_SURE, _CLEAR = 1.4, 2.4
_LENGTHS = 0.7 ** np.arange(14, -1, -1)  # Of a Newton step. One of them is within 3% of the best.


class Estimate:
    """The local cost near the kept ``gain``, from the probing episodes that were ``seen``.

    ``covariance`` is the discounted sum of ``z z'`` over a usual episode, for `Views.states`.

    Attributes
    ----------
    cost
        What the view's terms cost in such an episode.
    uncertainty
        The gradient's standard error, in units that fits of the same state share.
    clear
        Whether the cost falls along the step, with 97.5% confidence.
    little_is_left
        Whether it saves next to nothing, with the same confidence.
    misfit, exact
        The error of the Bellman equation in episodes that a fit was not given, relative to the
        costs, and whether it explains the whole local cost.
    """

    def __init__(
        self,
        local: LocalProblem,
        views: Views,
        view: View,
        gain: Array,
        seen: Sequence[Observation],
        covariance: Array,
    ) -> None:
        self._views, self.view, self.gain, self.seen = views, view, gain, seen
        discount, laid_out = local.problem.discount, views.steps(view, gain, seen)
        selections = [views.selection(view, part) for part in view.parts]
        covariances = [np.sum(transposed(each) @ covariance @ each, axis=0) for each in selections]
        pairs = zip(laid_out, covariances, strict=True)
        self._critics = [Critic(steps, spread, discount, view.falloff) for steps, spread in pairs]

        costs = np.sum([steps.costs[:, :-1] * steps.usable for steps in laid_out], axis=0)
        misses = np.sum([critic.misses for critic in self._critics], axis=0)
        discounts = discount ** np.arange(costs.shape[1])
        self.cost = float(np.mean(costs @ discounts))
        self._scatter = math.sqrt(np.mean((misses @ discounts) ** 2))
        self.misfit = float(np.abs(misses).sum() / (np.abs(costs).sum() or 1.0))
        self.exact = view.whole and self.misfit < _EXACT

        curvature = np.sum([critic.curvature for critic in self._critics], axis=0)
        effort = local.problem.input_weights[local.robot][:: view.axes.count, :: view.axes.count]
        most = _upper_bound(curvature, effort, laid_out[0].departures)
        # In these coordinates, the gradient is the Newton step, which saves its own square.
        left, sensing = root(most, -0.5), laid_out[0].sensing
        right = root(sensing @ covariances[0] @ sensing.T, -0.5)
        gradient = np.sum([critic.gradient for critic in self._critics], axis=0) @ right.T
        newton, self.uncertainty = left @ gradient, standard_error(root(effort, -0.5) @ gradient)
        stages = np.array([local.stage_costs(e).mean(axis=1) * e.valid_steps for e in seen])
        part = np.mean(stages[:, :-1] @ discounts)
        longest = np.linalg.norm(newton[0]) + _CLEAR * standard_error(newton)
        self.little_is_left = bool(longest**2 < _LITTLE * part)

        step, self._optimism = _shrunk(newton)
        self._step, slope = left.T @ step @ right, 2 * np.sum(newton * step, axis=(1, 2))
        self.clear = bool(slope[0] - self._optimism > _CLEAR * standard_error(slope))

    def change(self) -> Array:
        """Return the change of gain that is sure to save most, which is zero if none is.

        The step grows for as long as a lower confidence bound on its saving does.
        """
        best, surest = 0.0, 0.0
        for length in _LENGTHS:
            saving = np.sum(
                [critic.saving(length * self._step) for critic in self._critics], axis=0
            )
            bound = saving[0] - length * self._optimism - _SURE * standard_error(saving)
            if not surest < bound < self.cost:
                break
            best, surest = length, bound
        return self.view.axes.whole_gain(best * self._step)

    def excess(self, seen: Sequence[Observation]) -> tuple[float, float]:
        """Return how much more episodes cost than the kept gain would have, and the error."""
        pairs = zip(self._critics, self._views.steps(self.view, self.gain, seen), strict=True)
        excess = np.sum([critic.excess(steps) for critic, steps in pairs], axis=0).mean(axis=1)
        error = math.hypot(standard_error(excess), self._scatter / math.sqrt(len(seen)))
        return float(excess[0]), error


def _shrunk(newton: Array) -> tuple[Array, float]:
    """Shrink each entry by its own noise, as Wiener's filter does. Also return the optimism.

    The step follows the errors of the very data that judge it, so they overstate its saving. The
    optimism is by how much, for a step of length one.
    """
    variances = np.sum(deviations(newton) ** 2, axis=0)
    # An entry's own variance rests on few groups, so it is pooled with the others'.
    spreads = newton[0] ** 2 + (variances + variances.mean()) / 2
    shares = np.divide(newton[0] ** 2, spreads, out=np.zeros_like(spreads), where=spreads > 0)
    shares /= shares.max() or 1.0  # This only turns the step. Its length is chosen later.
    return shares * newton[0], 2 * float(np.sum(shares * variances))


def _upper_bound(curvature: Array, effort: Array, probes: Array) -> Array:
    """Raise ``H`` by its standard error, which is about even in units of the probes."""
    squares = mean_square(probes)
    colour, whiten = root(squares), root(squares, -0.5)
    beyond_effort = colour @ (curvature - effort) @ colour.T
    values, vectors = np.linalg.eigh(beyond_effort[0])
    error = standard_error(beyond_effort) / math.sqrt(len(effort))
    vectors = whiten.T @ vectors
    bound: Array = effort + vectors * (np.abs(values) + error) @ vectors.T
    return bound
