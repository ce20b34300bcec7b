"""The control law, shared to the last bit by a single robot and the offline trainer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Plan


class Feedback:
    """Carries out the plans of robots whose gains have one shape, for one episode."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._gains = np.array([p.gains if p.gains.ndim == 2 else p.gains[0] for p in plans])
        self._fallbacks = np.array([plan.fallback for plan in plans])
        self._limits = np.array([plan.limit for plan in plans])
        self._guarded = bool(np.isfinite(self._limits).any())
        self._varying = np.flatnonzero([plan.gains.ndim == 3 for plan in plans])
        self._schedules = np.array([plans[index].gains for index in self._varying.tolist()])
        self.cut_at: list[int | None] = [None] * len(plans)

    def inputs(self, step: int, sensed: Array) -> Array:
        """Return ``u = -gain @ sensed`` for each robot; ``sensed`` has one row per robot."""
        if self._varying.size:
            self._gains[self._varying] = self._schedules[:, step]
        if self._guarded:
            passed = (sensed * sensed).sum(axis=-1) > self._limits
            if passed.any():
                self._cut(step, np.flatnonzero(passed).tolist())
        # Unlike BLAS, this sums in the same order for one robot as for many.
        inputs: Array = -(self._gains * sensed[:, None, :]).sum(axis=-1)
        return inputs

    def _cut(self, step: int, robots: list[int]) -> None:
        self._gains[robots] = self._fallbacks[robots]
        self._limits[robots] = np.inf
        still_varying = ~np.isin(self._varying, robots)
        self._varying = self._varying[still_varying]
        self._schedules = self._schedules[still_varying]
        for index in robots:
            self.cut_at[index] = step


def efforts(inputs: Array, weights: Array) -> Array:
    """Return ``u' R u`` along the last axis of ``inputs``; ``weights`` broadcasts."""
    values: Array = ((weights * inputs[..., None, :]).sum(axis=-1) * inputs).sum(axis=-1)
    return values
