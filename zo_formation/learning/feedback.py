"""The control law, shared to the last bit by a single robot and the offline trainer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array, Mask
from zo_formation.learning.controller import Law, remembers, static_part
from zo_formation.learning.filtering import Memory


@dataclass(frozen=True, eq=False)
class Meter:
    """Measures each step by ``s' weight s``, the cost that the sensed errors ``s`` show.

    Each command's ``u' effort u`` counts too. An episode may add up to ``allowance``, plus
    ``s' start_weight s`` of its first step. If the meter ``paces`` the probes, their squared scale
    is the total so far over the episode's length.
    """

    weight: Array
    allowance: float = math.inf
    effort: Array | None = None
    start_weight: Array | None = None
    paces: bool = True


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
    memory
        The filters of controllers with memory, whose command is added to the gain's.
    ends
        Nothing is known to be safe, so in place of falling back, the robot ends the episode for
        the whole team. Only a simulation can do that.
    """

    gains: Array
    fallback: Array
    limit: float = math.inf
    nudges: Array | None = None
    meter: Meter | None = None
    memory: Memory | None = None
    ends: bool = False


def plan_for(law: Law, fallback: Law) -> Plan:
    """Plan to apply a law, static or with memory, from a fresh start."""
    memory = Memory(law, fallback) if remembers({0: law, 1: fallback}) else None
    return Plan(static_part(law), static_part(fallback), memory=memory)


class Feedback:
    """Carries out the plans of robots whose gains have one shape, for one episode.

    Attributes
    ----------
    ending
        Whether a robot asks for the episode to end, before this step's commands are applied.
    """

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._gains = np.array([p.gains if p.gains.ndim == 2 else p.gains[0] for p in plans])
        self._fallbacks = np.array([plan.fallback for plan in plans])
        self._limits = np.array([plan.limit for plan in plans])
        self._guarded = bool(np.isfinite(self._limits).any())
        self._varying = np.flatnonzero([plan.gains.ndim == 3 for plan in plans])
        self._schedules = np.array([plans[index].gains for index in self._varying.tolist()])
        self._probing = [plan.nudges is not None for plan in plans]
        self._steps = max(0 if plan.nudges is None else len(plan.nudges) for plan in plans)
        none = np.zeros((self._steps, self._gains.shape[1]))
        self._planned = np.array([none if plan.nudges is None else plan.nudges for plan in plans])
        self._applied = np.zeros_like(self._planned)
        self._meters = _Meters(plans) if any(plan.meter for plan in plans) else None
        self.memories = {index: plan.memory for index, plan in enumerate(plans) if plan.memory}
        self._ends = np.array([plan.ends for plan in plans])
        self._may_end, self.ending = bool(self._ends.any()), False
        self.cut_at: list[int | None] = [None] * len(plans)

    def inputs(self, step: int, sensed: Array, estimates: Array | None = None) -> Array:
        """Return ``u = probe - gain @ sensed`` for each robot; ``sensed`` has one row per robot.

        So have the sensed robots' ``estimates``, which plans with memory need.
        """
        meters = self._meters
        if self._varying.size:
            self._gains[self._varying] = self._schedules[:, step]
        if self._guarded:
            self._cut(step, (sensed * sensed).sum(axis=-1) > self._limits)
        if meters:
            self._cut(step, meters.measure(sensed))
        # Unlike BLAS, this sums in the same order for one robot as for many.
        inputs: Array = -(self._gains * sensed[:, None, :]).sum(axis=-1)
        if self._steps:
            probes = self._planned[:, step] * (meters.scales(self._steps) if meters else 1.0)
            self._applied[:, step] = probes
            inputs += probes
        for index, memory in self.memories.items():
            assert estimates is not None
            inputs[index] += memory.command(estimates[index])
            memory.record(inputs[index].copy())
        if meters:
            meters.charge(inputs)
            if self._may_end:  # A command that is too costly need not be applied.
                self._cut(step, meters.passed() & self._ends)
        return inputs

    @property
    def probes(self) -> list[Array | None]:
        """What was added to each robot's input at each step, if its plan had probes."""
        return [self._applied[i] if has else None for i, has in enumerate(self._probing)]

    def _cut(self, step: int, passed: Mask) -> None:
        if not np.count_nonzero(passed):
            return
        self._gains[passed], self._limits[passed] = self._fallbacks[passed], np.inf
        self._planned[passed] = 0.0
        self.ending |= bool(self._ends[passed].any())
        if self._meters:
            self._meters.allowances[passed] = np.inf
        still_varying = ~passed[self._varying]
        self._varying = self._varying[still_varying]
        self._schedules = self._schedules[still_varying]
        for index in np.flatnonzero(passed).tolist():
            self.cut_at[index] = step
            if index in self.memories:
                self.memories[index].fall_back()


class _Meters:
    """The running totals of several plans' meters."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        inputs, entries = plans[0].fallback.shape
        none = np.zeros((entries, entries))
        meters = [plan.meter or Meter(none, paces=False) for plan in plans]
        self._weights = np.array([meter.weight for meter in meters])
        self._efforts = np.array([_or(m.effort, np.zeros((inputs, inputs))) for m in meters])
        self._start_weights: Array | None = np.array([_or(m.start_weight, none) for m in meters])
        self._paces = np.array([meter.paces for meter in meters])
        self._spent = np.zeros(len(meters))
        self.allowances = np.array([meter.allowance for meter in meters])

    def measure(self, sensed: Array) -> Mask:
        """Add a step's errors, and say whose allowance is spent."""
        self._spent += np.abs(efforts(sensed, self._weights))
        if self._start_weights is not None:
            self.allowances += efforts(sensed, self._start_weights)
            self._start_weights = None
        return self.passed()

    def passed(self) -> Mask:
        """Say whose allowance is spent."""
        return self._spent > self.allowances

    def scales(self, steps: int) -> Array:
        """Return what multiplies each robot's probe, as a column."""
        return np.sqrt(np.where(self._paces, self._spent / steps, 1.0))[:, None]

    def charge(self, inputs: Array) -> None:
        """Add a step's commands."""
        self._spent += efforts(inputs, self._efforts)


def _or(matrix: Array | None, default: Array) -> Array:
    return default if matrix is None else matrix


def efforts(inputs: Array, weights: Array) -> Array:
    """Return ``u' R u`` along the last axis of ``inputs``; ``weights`` broadcasts."""
    values: Array = ((weights * inputs[..., None, :]).sum(axis=-1) * inputs).sum(axis=-1)
    return values
