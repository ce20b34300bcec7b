"""Probes that change a robot's input by a set fraction, whatever the units of its states."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation, Snapshot
from zo_formation.learning.local import LocalProblem

_MEMORY_EPISODES = 30
_RIDGE = 0.05  # Bounds the stretch along combinations of states that hardly vary.


@dataclass(frozen=True, eq=False)
class ProbeShape:
    """Stretches the unit sphere by ``rms(u) S^(-1/2)``, with ``S`` the sensed states' moments.

    That also evens out the cost's curvature, which is proportional to ``S``.

    Attributes
    ----------
    reference
        A gain of a plausible size, whose weight fades: a robot may start from no input at all.
    moments
        A running mean of ``S``. Only its proportions matter, so its trace is 1.
    episodes
        How many episodes that mean has taken in.
    """

    reference: Array
    moments: Array
    episodes: int = 0

    @classmethod
    def guessed(cls, local: LocalProblem, gain: Array) -> ProbeShape:
        """Before any episode, suppose that each kind of state adds equally to the input."""
        problem = local.problem
        if not gain.any():
            gain = problem.gain_worth(local.robot) * np.ones_like(gain) / gain.size
        squares = (gain.reshape(-1, problem.state_size) ** 2).sum(axis=0)
        variances = np.tile(1 / np.where(squares > 0, squares, squares.max()), len(local.senses))
        return cls(gain, np.diag(variances / variances.sum()))

    def updated(self, local: LocalProblem, seen: Observation) -> ProbeShape:
        """Take in an episode. Each counts equally, so that a runaway cannot swamp the rest."""
        sensed = local.sensed(seen)
        moments = sensed.T @ sensed
        if not 0 < moments.trace() < math.inf:
            return self
        change = (moments / moments.trace() - self.moments) / min(
            self.episodes + 2, _MEMORY_EPISODES
        )
        return replace(self, moments=self.moments + change, episodes=self.episodes + 1)

    def snapshot(self) -> Snapshot:
        """Return what episodes have changed."""
        return {"moments": self.moments, "episodes": self.episodes}

    def restored(self, snapshot: Snapshot) -> ProbeShape:
        """Go back to a snapshot."""
        return replace(self, moments=snapshot["moments"], episodes=snapshot["episodes"])

    def stretched(self, direction: Array, gain: Array) -> Array:
        """Turn a unit direction into a change of gain that is worth about the whole input."""
        fading = self.reference / (1 + self.episodes / _MEMORY_EPISODES) ** 2
        input_size = math.sqrt(max(float(np.vdot(k @ self.moments, k)) for k in (gain, fading)))
        deviations = np.sqrt(self.moments.diagonal())
        values, vectors = np.linalg.eigh(self.moments / np.outer(deviations, deviations))
        whitening = vectors / np.sqrt((1 - _RIDGE) * values + _RIDGE) @ vectors.T
        change: Array = input_size * direction @ whitening / deviations
        return change
