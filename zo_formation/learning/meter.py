"""What a robot's episodes usually cost, and hence when to cut a costly one short."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation
from zo_formation.learning.feedback import Meter, efforts
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.scale import inverse_sizes

_ALLOWED = 3.0  # Below the four times the usual that the docs promise, as recovery costs too.
_MEMORY = 10  # Means over so many episodes are good to a third, and still follow a new gain.
_UNWEIGHTED = 0.01  # Errors that ``Q`` ignores count for this share, too little to bend the rest.


@dataclass(frozen=True, eq=False)
class Usual:
    """Means over a robot's latest episodes.

    Attributes
    ----------
    squares, starts
        Each sensed entry's squares, summed over an episode, and at its first step.
    measure, effort
        The `Meter`'s total, and the robot's own ``u' R u`` in that.
    paced
        The sum of the squared scales that the meter gave the probes.
    part
        The robot's even share of its local cost, not discounted.
    """

    squares: Array
    starts: Array
    episodes: int = 0
    measure: float = 0.0
    effort: float = 0.0
    paced: float = 0.0
    part: float = 0.0

    @classmethod
    def unknown(cls, local: LocalProblem) -> Usual:
        """Begin with no episodes."""
        return cls(*np.zeros((2, len(local.sensed_columns))))

    def meter(self, local: LocalProblem) -> Meter:
        """Allow a few times the usual, of which half goes with the size of the episode's start."""
        weight, effort = self._weight(local), local.problem.input_weights[local.robot]
        if not self.measure:
            return Meter(weight, effort=effort)
        # The mean of a few episodes may be low by chance.
        allowed = _ALLOWED * self.measure * (1 + 1 / self.episodes)
        by_start = allowed / 2 * self.starts.any()
        weights = inverse_sizes(self.starts + self.squares / local.problem.steps) ** 2
        per_start = np.diag(by_start * weights / (weights @ self.starts or 1.0))
        return Meter(weight, allowed - by_start, effort=effort, start_weight=per_start)

    def after(self, local: LocalProblem, seen: Observation) -> Usual:
        """Take in an episode. A runaway counts only as far as it was allowed."""
        meter, steps = self.meter(local), len(seen.states)
        sensed = local.sensed(seen)
        own = seen.efforts[:, local.neighbors.index(local.robot)]
        spent = np.cumsum(efforts(sensed, meter.weight) + own)
        allowed = meter.allowance
        if meter.start_weight is not None:
            allowed += float(efforts(sensed[0], meter.start_weight))
        counted = allowed / spent[-1] if spent[-1] > allowed else 1.0
        part = local.stage_costs(seen).sum() / len(local.neighbors)
        new = counted * np.array([spent[-1], own.sum(), spent.sum() / steps, part])
        old = np.array([self.measure, self.effort, self.paced, self.part])
        episodes = min(self.episodes + 1, _MEMORY)
        return Usual(
            self.squares + (counted * (sensed**2).sum(axis=0) - self.squares) / episodes,
            self.starts + (sensed[0] ** 2 - self.starts) / episodes,
            episodes,
            *(old + (new - old) / episodes).tolist(),
        )

    def _weight(self, local: LocalProblem) -> Array:
        floor = _UNWEIGHTED * self.part * inverse_sizes(self.squares) ** 2 / len(self.squares)
        return local.problem.weight_between(local.senses, local.senses) + np.diag(floor)
