"""One block's zeroth-order descent: where to probe, and how to move on the costs that follow.

The robots, the centralized baseline, the batched comparison and `minimize` all update through
this. With a radius and a step it is the paper's rule; what is left out is chosen here, free of
units.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.block_descent import Block, one_point_estimate, two_point_estimate
from zo_formation.learning.episode import Snapshot
from zo_formation.learning.problem import Problem
from zo_formation.learning.settings import Settings

Scale = Callable[[Array], Array]
"""From a block's value to the natural size of each of its entries."""

# In units of the scale. A lone probe must stand out against the luck of the start state,
# which a pair cancels.
_ONE_POINT_RADIUS, _ONE_POINT_STRIDE = 0.3, 0.025
_TWO_POINT_RADIUS, _TWO_POINT_STRIDE = 0.08, 0.12
_STRIDE_DECAY_UPDATES = 30
_MEMORY_SAMPLES = 30
_OUTLIER_DEVIATIONS = 3.0

_FIRST_REVIEW_UPDATES = 100
_SETTLED_DRIFT = 0.5


def gain_scale(problem: Problem, robot: int, initial: Array) -> Scale:
    """Size each entry of a gain by the norm of all that multiply the same kind of state.

    So position and velocity gains may differ by orders of magnitude, as they do for small ``dt``.
    """
    size = problem.state_size

    def norms(gain: Array) -> Array:
        return np.asarray(np.linalg.norm(gain.reshape(-1, size), axis=0))

    # A gain of zero has no size, but the cost says what input a state is worth.
    worth = np.trace(problem.state_weights[robot, robot]) / np.trace(problem.input_weights[robot])
    first = norms(initial)
    floor = 0.3 * np.where(first > 0, first, first.max() or math.sqrt(worth) or 1.0)
    return lambda gain: np.resize(np.maximum(norms(gain), floor), gain.shape)


class Descent:
    """Probes around a block, and updates it. Directions are stacked along a first axis.

    Attributes
    ----------
    settled
        Whether the block has stopped going anywhere: over the later half of its updates, it
        strayed much less far than a random walk with the same steps would.
    """

    def __init__(
        self, value: Array, settings: Settings, scale: Scale = np.ones_like, robots: int = 1
    ) -> None:
        self._settings, self._scale = settings, scale
        self.paired = settings.method == "two_point"
        # A block that holds the gains of several robots shares each probe out among them.
        default = math.sqrt(robots) * (_TWO_POINT_RADIUS if self.paired else _ONE_POINT_RADIUS)
        self._radius = settings.radius or default
        self._block = Block(value, value)
        self._updates = self._samples = 0
        self._mean_log_cost = self._mean_square = 0.0
        self._drift, self._path = np.zeros_like(value), 0.0
        self.settled = False

    @property
    def value(self) -> Array:
        """The block as of the last update."""
        return self._block.value

    def probes(self, directions: Array, reach: float = 1.0) -> Array:
        """Return the points to try, at ``reach`` times the radius."""
        centre = self._block.extrapolated(self._settings.extrapolation)
        return centre + reach * self._radius * self._shape() * directions

    def estimates(self, directions: Array, costs: Array, reach: float | Array = 1.0) -> Array:
        """Return the paper's gradient estimates. ``costs`` has a row, of one or two, for each."""
        radii = reach * self._radius
        if self.paired:
            return two_point_estimate(costs[:, 0], costs[:, 1], directions, radii) / self._shape()
        return one_point_estimate(costs[:, 0], directions, radii) / self._shape()

    def update(
        self, directions: Array, costs: Array, reach: float | Array = 1.0, pace: float = 1.0
    ) -> None:
        """Move against the mean estimate. ``reach`` is the probes'; ``pace`` scales the step."""
        step, scale = self._settings.step, self._scale(self.value)
        if step is None:
            stride = _TWO_POINT_STRIDE if self.paired else _ONE_POINT_STRIDE
            step = stride / math.sqrt(1 + self._updates / _STRIDE_DECAY_UPDATES)
            scores = [self._score(row) for row in costs]
            gradient = scale * np.tensordot(scores, directions, 1) / math.sqrt(len(scores))
        else:
            gradient = self.estimates(directions, costs, reach).mean(axis=0)
        self._block = self._block.updated(gradient, pace * step, self._settings.extrapolation)
        self._updates += 1
        self._review((self.value - self._block.previous) / scale)

    def snapshot(self) -> Snapshot:
        """Return all that later updates depend on."""
        return {
            "gain": self.value,
            "previous": self._block.previous,
            "counts": [self._updates, self._samples],
            "statistics": [self._mean_log_cost, self._mean_square, self._path],
            "drift": self._drift,
            "settled": self.settled,
        }

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a snapshot."""
        self._block = Block(snapshot["gain"], snapshot["previous"])
        self._updates, self._samples = snapshot["counts"]
        self._mean_log_cost, self._mean_square, self._path = snapshot["statistics"]
        self._drift, self.settled = snapshot["drift"], snapshot["settled"]

    def _shape(self) -> Array | float:
        """Stretch the sphere to the entries' sizes, unless the user gave its radius."""
        return self._scale(self.value) if self._settings.radius is None else 1.0

    def _score(self, costs: Array) -> float:
        """Say how much worse a probe was than its twin, or than usual, in standard deviations."""
        logs = [math.log(max(cost, np.finfo(float).tiny)) for cost in costs.tolist()]
        self._samples += 1
        weight = 1 / min(self._samples, _MEMORY_SAMPLES)
        usual = self._mean_log_cost if self._samples > 1 else logs[0]
        excess = logs[0] - (logs[1] if self.paired else usual)
        if self._samples > 3 and self._mean_square > 0:
            limit = _OUTLIER_DEVIATIONS * math.sqrt(self._mean_square)
            excess = min(max(excess, -limit), limit)
        self._mean_log_cost = usual + weight * excess
        self._mean_square += weight * (excess**2 - self._mean_square)
        return excess / math.sqrt(self._mean_square) if self._mean_square else 0.0

    def _review(self, move: Array) -> None:
        self._drift = self._drift + move
        self._path += float(np.vdot(move, move))
        reviews, rest = divmod(self._updates, _FIRST_REVIEW_UPDATES)
        if rest == 0 and reviews.bit_count() == 1:  # After 100, 200, 400, ... updates.
            self.settled = float(np.vdot(self._drift, self._drift)) <= _SETTLED_DRIFT * self._path
            self._drift, self._path = np.zeros_like(move), 0.0
