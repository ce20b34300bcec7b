"""A whole team's episode in one loop."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.feedback import Feedback, Plan, efforts
from zo_formation.learning.problem import Problem
from zo_formation.plants.linear import Simulation


@dataclass(frozen=True, eq=False)
class Rollout:
    """Measured states, commands and ``u' R u``, indexed by step and then by robot id - 1."""

    states: Array
    inputs: Array
    efforts: Array
    cut_at: Mapping[int, int | None]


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

    def run(self, simulation: Simulation, plans: Mapping[int, Plan]) -> Rollout:
        """Carry out every robot's plan. A diverging episode may hold inf and NaN."""
        problem = self._problem
        states = np.empty((problem.steps, len(plans), problem.state_size))
        inputs = np.empty((problem.steps, len(plans), problem.input_size))
        laws = [Feedback([plans[i] for i in robots]) for robots, _, _ in self._groups]
        with np.errstate(over="ignore", invalid="ignore"):
            for step in range(problem.steps):
                states[step] = measured = simulation.measure()
                for law, (_, rows, sensed) in zip(laws, self._groups, strict=True):
                    errors = measured.take(sensed, axis=0).reshape(len(rows), -1)
                    inputs[step, rows] = law.inputs(step, errors)
                simulation.step(inputs[step])
            spent = efforts(inputs, self._input_weights)
        cut_at = {
            robot: step_cut
            for law, (robots, _, _) in zip(laws, self._groups, strict=True)
            for robot, step_cut in zip(robots, law.cut_at, strict=True)
        }
        return Rollout(states, inputs, spent, cut_at)
