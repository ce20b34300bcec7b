"""The control law, shared to the last bit by a single robot and the offline trainer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array


@dataclass(frozen=True, eq=False)
class Meter:
    """Measures each step by ``s' weight s``, the cost that the sensed errors ``s`` show.

    An episode's steps may add up to ``allowance``, plus ``per_start`` times its first step.
    Nudges scale with the least of a step's measure, the mean so far, and ``ceiling``.

    With ``effort``, each command's ``u' effort u`` counts too, the allowance grows by
    ``s' start_weight s`` of the first step, and the probes' squared scale is the total so far
    over the episode's length.
    """

    weight: Array
    allowance: float = math.inf
    per_start: float = 0.0
    ceiling: float = math.inf
    effort: Array | None = None
    start_weight: Array | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """How a robot acts during one episode.

    Attributes
    ----------
    gains
        One gain for all steps, shape ``(inputs, sensed entries)``, or a stack of one per step.
    fallback, limit
        Once the squared norm of the sensed errors passes ``limit``, the robot applies
        ``fallback`` for the rest of the episode, beginning with that step.
    nudges
        What to add to each step's input until then, shape ``(steps, inputs)``.
    meter
        If there is one, each nudge is multiplied by the root of its scale, and the robot also
        falls back once the allowance is spent.
    """

    gains: Array
    fallback: Array
    limit: float = math.inf
    nudges: Array | None = None
    meter: Meter | None = None


class Feedback:
    """Carries out the plans of robots whose gains have one shape, for one episode."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._gains = np.array([p.gains if p.gains.ndim == 2 else p.gains[0] for p in plans])
        self._fallbacks = np.array([plan.fallback for plan in plans])
        self._limits = np.array([plan.limit for plan in plans])
        self._guarded = bool(np.isfinite(self._limits).any())
        self._varying = np.flatnonzero([plan.gains.ndim == 3 for plan in plans])
        self._schedules = np.array([plans[index].gains for index in self._varying.tolist()])
        self._nudged = np.flatnonzero([plan.nudges is not None for plan in plans])
        self._nudges = np.array([plans[index].nudges for index in self._nudged.tolist()])
        self._metered = np.flatnonzero([plan.meter is not None for plan in plans])
        meters = [plan.meter for plan in plans if plan.meter is not None]
        self._weights = np.array([meter.weight for meter in meters])
        self._allowances = np.array([meter.allowance for meter in meters])
        self._per_start = np.array([meter.per_start for meter in meters])
        self._ceilings = np.array([meter.ceiling for meter in meters])
        self._efforts = np.array([m.effort for m in meters if m.effort is not None])
        self._start_weights = np.array(
            [0 * m.weight if m.start_weight is None else m.start_weight for m in meters]
        )
        self._measured, self._spent = 0, np.zeros(len(meters))
        self._scales = np.ones((len(plans), 1))
        self._applied = np.zeros_like(self._nudges)
        self.cut_at: list[int | None] = [None] * len(plans)

    def inputs(self, step: int, sensed: Array) -> Array:
        """Return ``u = nudge - gain @ sensed`` for each robot; ``sensed`` has one row per robot."""
        if self._varying.size:
            self._gains[self._varying] = self._schedules[:, step]
        if self._guarded:
            passed = (sensed * sensed).sum(axis=-1) > self._limits
            if passed.any():
                self._cut(step, np.flatnonzero(passed).tolist())
        if self._metered.size:
            self._measure(step, sensed)
        # Unlike BLAS, this sums in the same order for one robot as for many.
        inputs: Array = -(self._gains * sensed[:, None, :]).sum(axis=-1)
        if self._nudged.size:
            self._applied[:, step] = self._nudges[:, step] * self._scales[self._nudged]
            inputs[self._nudged] += self._applied[:, step]
        if self._efforts.size:
            self._spent += efforts(inputs[self._metered], self._efforts)
        return inputs

    @property
    def probes(self) -> list[Array | None]:
        """What was added to each robot's input at each step, if its plan had probes."""
        applied = dict(zip(self._nudged.tolist(), self._applied, strict=True))
        return [applied.get(index) for index in range(len(self.cut_at))]

    def _measure(self, step: int, sensed: Array) -> None:
        sizes = np.abs(efforts(sensed[self._metered], self._weights))
        if not self._measured:
            self._allowances += self._per_start * sizes
            self._allowances += efforts(sensed[self._metered], self._start_weights)
        self._measured, self._spent = self._measured + 1, self._spent + sizes
        scales = np.minimum(np.minimum(sizes, self._ceilings), self._spent / self._measured)
        if self._efforts.size and self._nudged.size:
            scales = self._spent / self._nudges.shape[1]
        self._scales[self._metered, 0] = np.sqrt(scales)
        if (passed := self._spent > self._allowances).any():
            self._cut(step, self._metered[passed].tolist())

    def _cut(self, step: int, robots: list[int]) -> None:
        self._gains[robots] = self._fallbacks[robots]
        self._limits[robots] = np.inf
        self._allowances[np.isin(self._metered, robots)] = np.inf
        still_varying = ~np.isin(self._varying, robots)
        self._varying = self._varying[still_varying]
        self._schedules = self._schedules[still_varying]
        if self._nudged.size:
            self._nudges[np.isin(self._nudged, robots)] = 0.0
        for index in robots:
            self.cut_at[index] = step


def efforts(inputs: Array, weights: Array) -> Array:
    """Return ``u' R u`` along the last axis of ``inputs``; ``weights`` broadcasts."""
    values: Array = ((weights * inputs[..., None, :]).sum(axis=-1) * inputs).sum(axis=-1)
    return values
