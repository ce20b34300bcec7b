"""A robot's data, as sums of products that do not grow with the number of episodes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.response import Form

LAGS = 12
"""So many commands, from the present one back, are told apart. That bounds the delay."""

# Older commands count only through a few fading sums, enough to follow a slow motor.
_FADINGS = (0.6, 0.85, 0.95)
_HORIZON = 64
TAPS = LAGS + len(_FADINGS)


class Features:
    """What is multiplied with what. Each attribute lists the places of some features.

    Attributes
    ----------
    after
        The robot's next state.
    states, constant
        The coupled states, and a one.
    own
        Where the robot's own entries are among the coupled states.
    taps
        The commands: all entries for the first tap, then for the second, and so on.
    earlier, nudges
        The coupled states of the step before, and the nudges. The present sensor noise has
        touched neither, so they can serve as instruments.
    """

    def __init__(self, local: LocalProblem) -> None:
        problem, robot = local.problem, local.robot
        coupled = [j for j in problem.graphs.coupled_to(robot) if j in local.hears]
        self._heard = [local.hears.index(j) for j in coupled]
        size, states = problem.state_size, len(coupled) * problem.state_size
        self.own = slice(coupled.index(robot) * size, (coupled.index(robot) + 1) * size)
        self.inputs = len(problem.graphs.pushed_by(robot)) * problem.input_size
        ends = np.cumsum([size, states, 1, TAPS * self.inputs, states, self.inputs])
        places = np.split(np.arange(ends[-1]), ends[:-1])
        self.after, self.states, self.constant, self.taps, self.earlier, self.nudges = places
        self.count = int(ends[-1])
        self._fields = np.cumsum([states, self.inputs, self.inputs, size, 1]).tolist()

    def log(self, seen: Observation, nudges: Array) -> Array:
        """Keep what a fit needs of an episode, a row for each step."""
        steps, own = len(seen.states), len(self.after)
        commands = seen.inputs
        if seen.other_inputs is not None:  # Their nudges are not known apart.
            others = seen.other_inputs.reshape(steps, -1)
            commands, nudges = np.hstack([commands, others]), np.hstack([nudges, others])
        known = seen.valid_steps if seen.arrived is None else seen.arrived[:, self._heard].all(1)
        obeyed = seen.valid_steps if seen.obeyed is None else seen.obeyed
        pushes = np.zeros((steps, own)) if seen.disturbances is None else seen.disturbances
        states = seen.states[:, self._heard].reshape(steps, -1)
        masks = np.array([known, obeyed], dtype=float).T
        return np.hstack([states, commands, nudges, pushes, masks])

    def largest_command(self, logs: Sequence[Array]) -> float:
        """Return the largest entry of any command in these episodes."""
        return max(float(np.abs(log[:, self._fields[0] : self._fields[1]]).max()) for log in logs)

    def rows(
        self, logs: Sequence[Array], limit: float | None, memory: int, from_rest: bool
    ) -> Array:
        """Return the features of each step, or zeros if it cannot be used.

        A step can be, if both its states came, and its command and the ``memory`` before it were
        obeyed. Unless episodes begin ``from_rest``, the commands before them are unknown too.
        """
        states, commands, nudges, pushes, known, obeyed = np.split(np.array(logs), self._fields, 2)
        episodes, steps, _ = states.shape
        if limit is not None:
            commands = commands.clip(-limit, limit)
        past = np.zeros((episodes, self.inputs, _HORIZON + steps - 2))
        past[..., _HORIZON - 1 :] = commands[:, :-1].swapaxes(1, 2)
        if not from_rest:
            past[..., : _HORIZON - 1] = commands[:, 0, :, None]
        windows = np.lib.stride_tricks.sliding_window_view(past, _HORIZON, axis=2)
        taps = np.ascontiguousarray(windows) @ _basis()[:, ::-1].T.copy()

        rows = np.zeros((episodes, steps - 1, self.count))
        rows[..., self.after] = states[:, 1:, self.own] - pushes[:, :-1]
        rows[..., self.states], rows[..., self.constant] = states[:, :-1], 1.0
        rows[..., self.taps] = taps.transpose(0, 2, 3, 1).reshape(episodes, steps - 1, -1)
        rows[:, 1:, self.earlier] = (states * known)[:, :-2]
        rows[..., self.nudges] = nudges[:, :-1]

        usable = known[:, :-1] * known[:, 1:] * obeyed[:, :-1]
        memory = min(memory, steps // 3)
        for back in range(1, memory + 1):
            usable[:, back:] *= obeyed[:, : -1 - back]
        usable[:, :memory] *= from_rest
        rows *= usable
        return rows.reshape(-1, self.count)

    def steps_in(self, moments: Array) -> float:
        """Count the steps that were summed."""
        return float(moments[self.constant[0], self.constant[0]])

    def commands(self, delays: Array, poles: Array, width: int) -> Array:
        """For each delay and pole, return the matrix from the taps to what ``b`` multiplies."""
        weights = pulses(delays, poles, width) @ _from_pulse()
        by_entry: Array = weights[:, :, None, :, None] * np.eye(self.inputs)[:, None, :]
        return by_entry.reshape(len(delays), width * self.inputs, -1)

    def design(self, form: Form) -> Array:
        """Return the matrix from the features to what ``[a b offset]`` multiplies."""
        commands = self.commands(np.array([form.delay]), np.array([form.pole]), form.width)[0]
        design = np.zeros((len(self.states) + len(commands) + 1, self.count))
        design[np.arange(len(self.states)), self.states] = design[-1, self.constant] = 1.0
        design[len(self.states) : -1, self.taps] = commands
        return design

    def errors(self, form: Form, coefficients: Array) -> Array:
        """Return the matrix from the features to the errors that ``[a b offset]`` leaves."""
        errors: Array = -coefficients @ self.design(form)
        errors[np.arange(len(errors)), self.after] = 1.0
        return errors


def pulses(delays: Array, poles: Array, width: int) -> Array:
    """For each delay and pole, weigh the commands by age in ``f(t - delay)`` and those before."""
    age = np.arange(_HORIZON) - (delays[:, None] + np.arange(width))[..., None]
    pole = poles[:, None, None]
    weights: Array = (1 - pole) * pole ** np.maximum(age, 0) * (age >= 0)
    return weights


@cache
def _basis() -> Array:
    """Give each tap's weight on the commands, from the present one back."""
    basis = np.eye(TAPS, _HORIZON)
    basis[LAGS:, LAGS:] = np.array(_FADINGS)[:, None] ** np.arange(_HORIZON - LAGS)
    return basis


@cache
def _from_pulse() -> Array:
    inverse: Array = np.linalg.pinv(_basis()).round(14).astype(float)
    return inverse
