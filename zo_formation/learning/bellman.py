"""A quadratic action value, fitted to the Bellman equation of the steps that a robot heard."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from zo_formation.arrays import Array, Mask

TRACE = 0.6
RIDGE = 1e-10
FLOOR = 1e-6
POWER = 1.0


@dataclass(frozen=True, eq=False)
class Steps:
    """Episodes, indexed by episode and step.

    ``nudges`` is the input minus what the robot's kept gain would have commanded. ``sound`` says
    which transitions to the next step may be used, so it is one step shorter than the rest.
    """

    states: Array
    nudges: Array
    costs: Array
    sound: Mask


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What the critic expects of a gain: its cost, with ``E``, ``H`` and ``Sigma`` there."""

    cost: float
    slope: Array
    curvature: Array
    covariance: Array


def unknowns(states: int, inputs: int) -> int:
    """Count the coefficients of a quadratic form in states and inputs, and a constant."""
    return (states + inputs) * (states + inputs + 1) // 2 + 1


class Critic:
    def __init__(self, steps: Steps, discount: float) -> None:
        self._discount = discount
        self._z_scale, self._u_scale = _scale(steps.states), _scale(steps.nudges)
        z, u = steps.states / self._z_scale, steps.nudges / self._u_scale
        episodes = len(z)
        self._next = z[:, 1:].reshape(-1, z.shape[-1])
        self._values = values = unknowns(z.shape[-1], 0) - 1
        regressors, instruments = self._equations(z, u, steps.sound)
        flat = instruments.reshape(-1, instruments.shape[-1])
        matrix = flat.T @ regressors.reshape(flat.shape)
        matrix[np.diag_indices_from(matrix)] += RIDGE * np.abs(np.diag(matrix)[:-1]).mean()
        weights = np.linalg.inv(matrix) @ flat.T
        self._costs = steps.costs[:, :-1].ravel()
        self._theta = weights @ self._costs
        by_episode = weights.reshape(len(weights), episodes, -1).transpose(1, 0, 2)
        residuals = steps.costs[:, :-1] * steps.sound - regressors @ self._theta
        leverage = regressors @ by_episode
        held_out = np.linalg.solve(np.eye(leverage.shape[-1]) - leverage, residuals[..., None])
        self._shifts = -(by_episode[:, values:-1] @ held_out)[..., 0]
        self.misfit = float(np.sum(held_out**2) / np.sum(self._costs**2))
        self._advantage_weights = weights[values:-1].copy()
        self._trace = _form_features(np.diag(self._z_scale**-2.0))
        self._cost_weights = self._trace @ weights[:values]

    def _equations(self, z: Array, u: Array, sound: Mask) -> tuple[Array, Array]:
        squares = _squares(z)
        ones = np.ones((*sound.shape, 1))
        regressors = np.concatenate(
            [squares[:, :-1], _advantage_features(z[:, :-1], u[:, :-1]), ones], axis=-1
        )
        regressors *= sound[..., None]
        energy = (z[:, :-1] ** 2).mean(axis=-1)
        instruments = regressors / ((energy + FLOOR) ** POWER)[..., None]
        instruments[..., -1] *= FLOOR
        carried = (TRACE * self._discount * sound)[..., None]
        for step in range(1, sound.shape[1]):
            instruments[:, step] += carried[:, step] * instruments[:, step - 1]
        regressors[..., : self._values] -= (self._discount * sound)[..., None] * squares[:, 1:]
        return regressors, instruments

    def advantage(self) -> tuple[Array, Array]:
        """Return ``E`` and ``H``."""
        return self._unpack(self._theta[self._values : -1])

    def slope_errors(self) -> Array:
        """Return how ``E`` changes when each episode is left out."""
        inputs, states = len(self._u_scale), len(self._z_scale)
        shifts = self._shifts[:, : inputs * states].reshape(-1, inputs, states)
        errors: Array = shifts / np.outer(self._u_scale, self._z_scale)
        return errors

    def value(self, states: Array) -> Array:
        """Return ``V`` for each row of ``states``."""
        values: Array = _squares(states / self._z_scale) @ self._theta[: self._values]
        return values

    def evaluate(self, change: Array) -> Evaluation:
        """Predict, from the same steps, what adding ``change`` to the gain would do."""
        policy = -change * self._z_scale / self._u_scale[:, None]
        ahead = self._discount * _advantage_features(self._next, self._next @ policy.T)
        starts = np.diag(1 / self._z_scale)
        first = _advantage_features(starts, starts @ policy.T).sum(axis=0)
        system = np.eye(ahead.shape[1]) - self._advantage_weights @ ahead
        theta = np.linalg.solve(system, self._theta[self._values : -1])
        pull = self._cost_weights @ ahead + first
        visits = self._cost_weights + np.linalg.solve(system.T, pull) @ self._advantage_weights
        later = self._next * self._z_scale
        covariance = np.eye(len(starts)) + self._discount * (later.T * visits) @ later
        slope, curvature = self._unpack(theta)
        cost = self._trace @ self._theta[: self._values] + pull @ theta
        return Evaluation(float(cost), slope - curvature @ change, curvature, covariance)

    def _unpack(self, theta: Array) -> tuple[Array, Array]:
        inputs, states = len(self._u_scale), len(self._z_scale)
        slope = theta[: inputs * states].reshape(inputs, states)
        curvature = _form(theta[inputs * states :], inputs)
        return (
            slope / np.outer(self._u_scale, self._z_scale),
            curvature / np.outer(self._u_scale, self._u_scale),
        )


def _scale(samples: Array) -> Array:
    size: Array = np.sqrt((samples**2).mean(axis=(0, 1)))
    return np.where(size > 0, size, 1.0)


@cache
def _triangle(size: int) -> tuple[Array, Array, Array]:
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2.0))


def _squares(z: Array) -> Array:
    rows, columns, factors = _triangle(z.shape[-1])
    squares: Array = z.take(rows, axis=-1) * z.take(columns, axis=-1) * factors
    return squares


def _form_features(moments: Array) -> Array:
    rows, columns, factors = _triangle(len(moments))
    features: Array = moments[rows, columns] * factors
    return features


def _form(theta: Array, size: int) -> Array:
    rows, columns, factors = _triangle(size)
    form = np.empty((size, size))
    form[rows, columns] = form[columns, rows] = theta / factors
    return form


def _advantage_features(z: Array, u: Array) -> Array:
    cross = 2 * u[..., :, None] * z[..., None, :]
    return np.concatenate([cross.reshape(*z.shape[:-1], -1), _squares(u)], axis=-1)
