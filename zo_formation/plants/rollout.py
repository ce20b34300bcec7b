"""A whole team's episode in one loop."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from zo_formation.arrays import Array, Mask
from zo_formation.learning.feedback import Feedback, Plan, efforts
from zo_formation.learning.filtering import Memory, unfiltered
from zo_formation.learning.problem import Problem


class Episode(Protocol):
    """A plant under way. Once it has ``ended``, it repeats its last measurement."""

    ended: bool

    def measure(self) -> Array:
        """Return the robots' states, a row for each."""

    def step(self, inputs: Array) -> None:
        """Apply the robots' inputs, a row for each."""


class Plant(Protocol):
    """Anything that a team can learn on."""

    def begin(self, seed: int, start: int, start_std: float) -> Episode:
        """Begin an episode. The same arguments give the same start and noise."""


@dataclass(frozen=True, eq=False)
class Rollout:
    """Measured states, commands and ``u' R u``, indexed by step and then by robot id - 1.

    ``probes`` is the part of ``inputs`` that the plans added to the gains' commands. ``valid`` is
    false for the steps after an early end, and ``None`` if there was none. That end was the
    simulator's, unless a plan ``stopped`` the episode.
    """

    states: Array
    inputs: Array
    efforts: Array
    probes: Array
    cut_at: Mapping[int, int | None]
    valid: Mask | None = None
    stopped: bool = False


class TeamLoop:
    """Closes the loop around a simulation, in time and memory linear in the team."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        sensing = problem.graphs.sensing
        by_width: dict[int, list[int]] = {}
        for robot, senses in sensing.items():
            by_width.setdefault(len(senses), []).append(robot)
        self._groups = [
            (robots, np.array(robots) - 1, np.array([sensing[i] for i in robots]) - 1)
            for robots in by_width.values()
        ]
        self._input_weights = np.array([problem.input_weights[i] for i in sensing])

    def run(self, simulation: Episode, plans: Mapping[int, Plan]) -> Rollout:
        """Carry out every robot's plan. A diverging episode may hold inf and NaN."""
        problem = self._problem
        states = np.zeros((problem.steps, len(plans), problem.state_size))
        inputs = np.zeros((problem.steps, len(plans), problem.input_size))
        laws = [Feedback([plans[i] for i in robots]) for robots, _, _ in self._groups]
        memories = {robot - 1: plan.memory for robot, plan in plans.items() if plan.memory}
        valid, stopped = np.zeros(problem.steps, dtype=bool), False
        with np.errstate(over="ignore", invalid="ignore"):
            for step in range(problem.steps):
                states[step] = measured = simulation.measure()
                valid[step] = not simulation.ended
                estimates = self._estimates(memories, measured) if memories else None
                for law, (_, rows, sensed) in zip(laws, self._groups, strict=True):
                    errors = measured.take(sensed, axis=0).reshape(len(rows), -1)
                    shared = None if estimates is None else estimates[sensed].reshape(len(rows), -1)
                    inputs[step, rows] = law.inputs(step, errors, shared)
                if stopped := step + 1 < problem.steps and any(law.ending for law in laws):
                    inputs[step] = 0.0
                    break
                simulation.step(inputs[step])
            spent = efforts(inputs, self._input_weights)
        probes = np.zeros_like(inputs)
        cut_at: dict[int, int | None] = {}
        for law, (robots, _, _) in zip(laws, self._groups, strict=True):
            cut_at.update(zip(robots, law.cut_at, strict=True))
            for robot, added in zip(robots, law.probes, strict=True):
                if added is not None:
                    probes[:, robot - 1] = added
        return Rollout(
            states, inputs, spent, probes, cut_at, None if valid.all() else valid, stopped
        )

    def _estimates(self, memories: Mapping[int, Memory], measured: Array) -> Array:
        estimates = unfiltered(measured, self._problem.input_size)
        for row, memory in memories.items():
            if (estimate := memory.estimate(measured[row])) is not None:
                estimates[row] = estimate
        return estimates
