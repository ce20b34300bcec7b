"""One block's zeroth-order descent: where to probe, and how to move on the costs that follow.

The robots, the centralized baseline, the batched comparison and `minimize` all update through
this. With a radius and a step it is the paper's rule; what is left out is chosen here, free of
the cost's units.
"""

from __future__ import annotations

import math

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Snapshot
from zo_formation.learning.paper.block_descent import Block, one_point_estimate, two_point_estimate
from zo_formation.learning.settings import Settings

# The default radius, as a fraction, and the first stride, in radii. A lone probe must be long
# to stand out against the variation between starts, which a pair cancels.
_ONE_POINT = 0.3, 0.08
_TWO_POINT = 0.05, 1.6
_ROUND_PROBE = 0.4  # A probe that is not shaped is shorter: it may hit a sensitive entry.
_STRIDE_DECAY_UPDATES = 30
_MEMORY_SAMPLES = 30
_OUTLIER_DEVIATIONS = 3.0

_FIRST_REVIEW_UPDATES = 100
_SETTLED_DRIFT = 0.5


class Descent:
    """Probes around a block, and updates it. Directions are stacked along a first axis.

    Attributes
    ----------
    shaped
        With neither radius nor step given, the radius is a mere fraction, and the caller must
        give each direction the block's units. Otherwise directions have norm 1.
    settled
        Whether the block has stopped going anywhere: over the later half of its updates, it
        strayed clearly less far than a random walk with the same steps would.
    """

    def __init__(self, value: Array, settings: Settings) -> None:
        self._settings = settings
        self.paired = settings.method == "two_point"
        self.shaped = settings.radius is None and settings.step is None
        fraction, self._stride = _TWO_POINT if self.paired else _ONE_POINT
        size = 1.0 if self.shaped else _ROUND_PROBE * float(np.linalg.norm(value)) or 1.0
        self._radius = settings.radius or fraction * size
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
        return centre + reach * self._radius * directions

    def estimates(self, directions: Array, costs: Array, reach: float | Array = 1.0) -> Array:
        """Return the paper's gradient estimates. ``costs`` has a row, of one or two, for each."""
        if self.paired:
            return two_point_estimate(costs[:, 0], costs[:, 1], directions, reach * self._radius)
        return one_point_estimate(costs[:, 0], directions, reach * self._radius)

    def update(
        self, directions: Array, costs: Array, reach: float | Array = 1.0, pace: float = 1.0
    ) -> None:
        """Move against the mean estimate. ``reach`` is the probes'; ``pace`` scales the step."""
        step = self._settings.step
        if step is None:
            step = (
                self._stride * self._radius / math.sqrt(1 + self._updates / _STRIDE_DECAY_UPDATES)
            )
            scores = [self._score(row) for row in costs]
            gradient = np.tensordot(scores, directions, 1) / math.sqrt(len(scores))
        else:
            gradient = self.estimates(directions, costs, reach).mean(axis=0)
        self._block = self._block.updated(gradient, pace * step, self._settings.extrapolation)
        self._updates += 1
        self._review(self.value - self._block.previous)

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
