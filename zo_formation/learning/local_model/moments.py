"""A robot's data, as sums of products that do not grow with the number of episodes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zo_formation.arrays import Array
from zo_formation.learning.episode import Observation
from zo_formation.learning.local import LocalProblem

Places = NDArray[np.intp]

LAGS = 12
"""So many commands, from the present one back, are told apart: the docs promise delays of 11."""

_HORIZON = 64  # Twice the longest lag that the docs promise.
_FADINGS = (0.6, 0.85, 0.95)  # Sums of older commands that fade so span any such lag to 1%.
_SMOOTHINGS = (0.0, 0.7, 0.9)  # Means of about 1, 3 and 10 states span a Kalman filter's memory.
_LONGEST_WAVE = 50  # Steps. Longer waves would give too few sums to tell a variance by.
TAPS = LAGS + len(_FADINGS)


class Layout(NamedTuple):
    """The places of the features that play each part in a `Regression`.

    Attributes
    ----------
    after
        The robot's next state.
    given
        The coupled states, and last a one.
    taps
        What a form makes its commands from, shape ``(taps, inputs)``.
    instruments
        What the noise of the present measurement has not touched, the most useful first.
    """

    after: Places
    given: Places
    taps: Places
    instruments: Places


class Features:
    """Turns episodes into rows of features, one for each step.

    Attributes
    ----------
    own
        Where the robot's own entries are among the coupled states.
    own_inputs
        How many of the commands that may act on the robot are its own. They come first.
    probes
        The places of the present probes.
    """

    def __init__(self, local: LocalProblem, from_rest: bool) -> None:
        problem, robot = local.problem, local.robot
        coupled = [j for j in problem.graphs.coupled_to(robot) if j in local.hears]
        self._heard, self._from_rest = [local.hears.index(j) for j in coupled], from_rest
        size, states = problem.state_size, len(coupled) * problem.state_size
        self.own = slice(coupled.index(robot) * size, (coupled.index(robot) + 1) * size)
        self.own_inputs = problem.input_size
        inputs = len(problem.graphs.pushed_by(robot)) * problem.input_size
        ends = np.cumsum([size, states + 1, TAPS * inputs, len(_SMOOTHINGS) * states, inputs])
        after, given, taps, earlier, self.probes = np.split(np.arange(ends[-1]), ends[:-1])
        taps = taps.reshape(TAPS, inputs)
        own, others = taps[1:, : self.own_inputs].ravel(), taps[1:, self.own_inputs :].ravel()
        recent = 4 * self.own_inputs  # Most delays are short, so their commands go first.
        useful = self.probes, earlier[:states], own[:recent], earlier[states:], own[recent:], others
        self.layout = Layout(after, given, taps, np.concatenate([given[-1:], *useful]))
        self._fields = np.cumsum([states, inputs, inputs, size, 1]).tolist()

    def log(self, seen: Observation) -> Array:
        """Keep what a fit needs of an episode, a row for each step."""
        steps, own = len(seen.states), len(self.layout.after)
        commands = _joined(seen.inputs, seen.other_inputs)
        probes = 0 * commands if seen.probes is None else _joined(seen.probes, seen.other_probes)
        known = seen.valid_steps if seen.arrived is None else seen.arrived[:, self._heard].all(1)
        obeyed = seen.valid_steps if seen.obeyed is None else seen.obeyed
        pushes = np.zeros((steps, own)) if seen.disturbances is None else seen.disturbances
        states = seen.states[:, self._heard].reshape(steps, -1)
        masks = np.array([known, obeyed], dtype=float).T
        return np.hstack([states, commands, probes, pushes, masks])

    def commands(self, logs: Sequence[Array]) -> Array:
        """Return the commands that have a next state, shape ``(episodes, steps - 1, inputs)``."""
        return np.array(logs)[:, :-1, self._fields[0] : self._fields[1]]

    def filtered(self, commands: Array, weights: Array) -> Array:
        """Weigh each step's latest commands by age, with each row of ``weights`` in turn."""
        return _filtered(commands, weights, 0.0 if self._from_rest else commands[:, :1])

    def rows(self, logs: Sequence[Array], limit: float | None, memory: int) -> Array:
        """Return each episode's features, with zeros for the steps that cannot be used.

        A step can be, if both its states came, and its command and the ``memory`` before it were
        obeyed. Unless episodes begin from rest, the commands before them are unknown too.
        """
        states, commands, probes, pushes, known, obeyed = np.split(np.array(logs), self._fields, 2)
        if limit is not None:
            commands = commands.clip(-limit, limit)
        usable = known[:, :-1] * known[:, 1:] * obeyed[:, :-1]
        memory = min(memory, usable.shape[1] // 3)  # Or a wrong, long delay could hide all data.
        for back in range(1, memory + 1):
            usable[:, back:] *= obeyed[:, : -1 - back]
        usable[:, : memory + 1] *= self._from_rest
        features = [
            states[:, 1:, self.own] - pushes[:, :-1],
            states[:, :-1],
            usable,
            self.filtered(commands[:, :-1], _basis()),
            _filtered((states * known)[:, :-1], _smoothings(), 0.0),
            probes[:, :-1],
        ]
        rows: Array = np.concatenate(features, axis=2) * usable
        return rows


def moments_of(rows: Array) -> Array:
    """Sum three kinds of products of the features.

    They are each step's with themselves, the next step's with them, and those of their parts along
    the `slow_waves`, scaled so that white noise would give the same as for the first.
    """
    flat, waves = rows.reshape(-1, rows.shape[2]), slow_waves(rows.shape[1])
    following = np.concatenate([rows[:, 1:], 0 * rows[:, :1]], axis=1).reshape(flat.shape)
    length = waves.shape[1]
    whole = rows.shape[1] // length * length
    slow = (waves @ rows[:, :whole].reshape(-1, length, rows.shape[2])).reshape(-1, rows.shape[2])
    return np.array([flat.T @ flat, following.T @ flat, len(flat) / len(slow) * slow.T @ slow])


@cache
def slow_waves(steps: int) -> Array:
    """Return the two slowest sine waves of unit length that fit into an episode, or a part of it.

    Sensor noise nearly cancels in a sum of errors along such a wave, and process noise does not.
    """
    length = steps // math.ceil(steps / _LONGEST_WAVE)
    angles = np.pi * np.outer([1, 2][:length], np.arange(1, length + 1)) / (length + 1)
    waves: Array = math.sqrt(2 / (length + 1)) * np.sin(angles)
    return waves


def pulses(delays: Array | int, poles: Array, width: int) -> Array:
    """For each delay and pole, weigh the commands by age in ``f(t - delay)`` and those before."""
    age = np.arange(_HORIZON) - (np.reshape(delays, (-1, 1)) + np.arange(width))[..., None]
    pole = poles[:, None, None]
    weights: Array = (1 - pole) * pole ** np.maximum(age, 0) * (age >= 0)
    return weights


def tap_weights(delays: Array | int, poles: Array, width: int) -> Array:
    """Return `pulses` in terms of the taps."""
    return pulses(delays, poles, width) @ _from_pulse()


def _joined(own: Array, others: Array | None) -> Array:
    return own if others is None else np.hstack([own, others.reshape(len(own), -1)])


def _filtered(signals: Array, weights: Array, before: Array | float) -> Array:
    episodes, steps, entries = signals.shape
    padded = np.empty((episodes, _HORIZON - 1 + steps, entries))
    padded[:, : _HORIZON - 1], padded[:, _HORIZON - 1 :] = before, signals
    windows = np.lib.stride_tricks.sliding_window_view(padded, _HORIZON, axis=1)
    sums: Array = windows.reshape(-1, _HORIZON) @ weights[:, ::-1].T.copy()
    return sums.reshape(episodes, steps, entries, -1).swapaxes(2, 3).reshape(episodes, steps, -1)


@cache
def _basis() -> Array:
    """Give each tap's weight on the commands, from the present one back."""
    basis = np.eye(TAPS, _HORIZON)
    basis[LAGS:, LAGS:] = np.array(_FADINGS)[:, None] ** np.arange(_HORIZON - LAGS)
    return basis


@cache
def _smoothings() -> Array:
    return pulses(1, np.array(_SMOOTHINGS), 1)[:, 0]


@cache
def _from_pulse() -> Array:
    inverse: Array = np.linalg.pinv(_basis()).round(14).astype(float)
    return inverse
