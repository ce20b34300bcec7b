"""Controllers with memory at work: one robot's filter, its laws in a plan, and a whole team."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from zo_formation.arrays import Array
from zo_formation.errors import InputError
from zo_formation.learning.controller import Controller, Law, Laws
from zo_formation.learning.problem import Problem


class Steering(NamedTuple):
    """What a slot's acceleration added to the last command, and to the error."""

    command: Array
    error: Array


class Filter:
    """A controller's memory. Measurements and commands may have batch axes in front."""

    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        self._memory: Array | None = None
        self._command: Array | None = None
        self._age = 0

    def estimate(
        self, measured: Array, obeyed: bool = True, steering: Steering | None = None
    ) -> Array:
        """Take a step's measurement, and whether the last command was carried out as it was."""
        law, states = self.controller, measured.shape[-1]
        model, command, self._command = law.model, self._command, None
        if self._memory is None:
            self._memory = np.zeros((*measured.shape[:-1], len(model.drift)))
        else:
            if command is None or not obeyed:
                # The model is of no use until the unknown command has had its effect.
                lag = math.ceil(-1 / math.log(law.pole)) if law.pole else 0
                command, self._age = law.trim, -(law.delay + lag)
            if steering:
                command = command + steering.command
            if law.limit is not None:
                command = command.clip(-law.limit, law.limit)
            self._memory = (
                self._memory @ model.transition.T + command @ model.inputs.T + model.drift
            )
        state, gains = self._memory[..., :states], law.kalman_gains
        if steering:
            state += steering.error
        state += (measured - state) @ gains[min(max(self._age, 0), len(gains) - 1)].T
        self._age += 1
        estimate: Array = self._memory @ model.output.T + model.bias
        if steering:  # The slot is taken to go on accelerating, and the motors to follow it.
            estimate += model.carry @ steering.error - np.pad(steering.command, (states, 0))
        return estimate

    def command(self, estimates: Array) -> Array:
        """Return the command for the sensed robots' estimates, laid end to end."""
        command: Array = self.controller.trim - estimates @ self.controller.gain.T
        return command

    def record(self, command: Array) -> None:
        """Take the command that was given, probe included."""
        self._command = command


class Memory:
    """The filters of a plan's law and of its fallback. Both run, so either can take over."""

    def __init__(self, planned: Law, fallback: Law) -> None:
        laws = [planned] if planned is fallback else [planned, fallback]
        self._filters = [Filter(law) if isinstance(law, Controller) else None for law in laws]

    def estimate(
        self, measured: Array, obeyed: bool = True, steering: Steering | None = None
    ) -> Array | None:
        """Return the estimate to share, or ``None`` while the law in force is static."""
        estimates = [f.estimate(measured, obeyed, steering) if f else None for f in self._filters]
        return estimates[0]

    def command(self, estimates: Array) -> Array | float:
        """Return the command of the law in force, or zero if that is static."""
        return self._filters[0].command(estimates) if self._filters[0] else 0.0

    def record(self, command: Array) -> None:
        """Take the command that was given."""
        for each in filter(None, self._filters):
            each.record(command)

    def fall_back(self) -> None:
        """Put the fallback in force."""
        self._filters = self._filters[-1:]


def unfiltered(measured: Array, inputs: int) -> Array:
    """Return what stands for the estimates of robots that give none."""
    return np.concatenate([measured, np.zeros((*measured.shape[:-1], inputs))], axis=-1)


class Policy:
    """A whole team's laws as one function, from the stacked observation to the stacked action.

    It has memory if they do, so each episode needs a fresh one.
    """

    def __init__(self, problem: Problem, laws: Laws) -> None:
        self._laws, self._sizes = dict(laws), (len(laws), problem.state_size, problem.input_size)
        self._sensed = {i: np.array(senses) - 1 for i, senses in problem.graphs.sensing.items()}
        self._filters = {i: Filter(law) for i, law in laws.items() if isinstance(law, Controller)}

    def __call__(self, observation: ArrayLike) -> Array:
        """Return the action for a step's observation. Either may have batch axes in front."""
        robots, states, inputs = self._sizes
        stacked = np.asarray(observation, dtype=float)
        if stacked.shape == (robots, states) and robots > 1:  # A row for each agent.
            stacked = stacked.ravel()
        if stacked.shape[-1:] != (robots * states,):
            raise InputError(
                f"an observation must have shape ({robots * states},) or ({robots}, {states}), for "
                f"{robots} agents with {states} states each, not {stacked.shape}"
            )
        batch = stacked.shape[:-1]
        measured = stacked.reshape(*batch, robots, states)
        estimates, action = unfiltered(measured, inputs), np.empty((*batch, robots, inputs))
        for robot, running in self._filters.items():
            estimates[..., robot - 1, :] = running.estimate(measured[..., robot - 1, :])
        for robot, law in self._laws.items():
            if isinstance(law, Controller):
                sensed = estimates[..., self._sensed[robot], :].reshape(*batch, -1)
                self._filters[robot].record(command := self._filters[robot].command(sensed))
            else:
                command = -measured[..., self._sensed[robot], :].reshape(*batch, -1) @ law.T
            action[..., robot - 1, :] = command
        return action.reshape(*batch, -1)
