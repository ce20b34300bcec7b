"""A quadratic action value, fitted to the Bellman equation of the steps that a robot heard.

With ``z`` the states and ``du`` the input's departure from the kept gain's command,

    Q(z, du) = V(z) + 2 du' E z + du' H du,        V(z) = z' P z,
    c(t) = Q(z(t), du(t)) - discount V(z(t + 1)) + constant.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array, Mask
from zo_formation.learning.critic.quadratics import advantage_features, form, rms, squares

_RIDGE = 1e-10
_SMALLEST_ENERGY, _SMALL_ENERGY = 1e-6, 0.04
_ABOVE_NOISE = 30


@dataclass(frozen=True, eq=False)
class Steps:
    """Episodes, indexed by episode and then step. ``nudges`` is ``du``.

    States and nudges have two more indices, axis and entry. All axes share one ``Q``, and a
    step's value is the sum over them. If ``bend`` is not zero, ``V`` has a second quadratic, in
    which each run of so many entries is multiplied by the root of its size. The last
    ``remembered`` entries of the states are zero at the start of an episode.
    """

    states: Array
    nudges: Array
    costs: Array
    valid: Mask
    bend: int = 0
    remembered: int = 0

    @property
    def sound(self) -> Mask:
        """Which transitions to the next step may be used."""
        return self.valid[:, :-1] & self.valid[:, 1:]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What a critic expects of a gain, from starts of unit covariance.

    ``slope`` and ``curvature`` are that gain's ``E`` and ``H``, and ``covariance`` is the
    discounted sum of ``z z'``.
    """

    cost: float
    slope: Array
    curvature: Array
    covariance: Array


def unknowns(states: int, inputs: int) -> int:
    """Count the coefficients of a quadratic form in states and inputs, and a constant."""
    return (states + inputs) * (states + inputs + 1) // 2 + 1


class Critic:
    """Solves the equation by LSTD(``trace``), and leaves out each episode.

    Attributes
    ----------
    value, slope, curvature
        ``P``, ``E`` and ``H``.
    value_errors, slope_errors, curvature_errors
        How those change when each episode is left out: their squares add up to a variance.
    misses
        The error in each step's equation, when its episode is left out of the fit.
    residual
        The sum of their sizes when it is not.
    powers
        The quadratic and the cubic part of ``V``, summed over the steps.
    """

    def __init__(
        self, steps: Steps, discount: float, trace: float = 0.0, ridge: float = _RIDGE
    ) -> None:
        self._discount = discount
        self._z_scale = rms(steps.states[steps.valid])
        self._u_scale = rms(steps.nudges[steps.valid])
        z, u = steps.states / self._z_scale, steps.nudges / self._u_scale
        self._next = z[:, 1:].reshape(-1, *z.shape[2:])
        values, sound = _value_features(z, steps), steps.sound
        self._a = slice(values.shape[-1], -1)
        self._v = slice(0, unknowns(z.shape[-1], 0) - 1)

        present = [values[:, :-1], advantage_features(z[:, :-1], u[:, :-1]), sound[..., None]]
        regressors = np.concatenate(present, axis=-1)
        instruments = _instruments(regressors, z, steps, discount * trace)
        regressors[..., : self._a.start] -= discount * values[:, 1:]
        regressors[~sound] = 0.0
        costs = steps.costs[:, :-1] * sound
        flat = instruments.reshape(costs.size, -1)
        matrix = flat.T @ regressors.reshape(flat.shape)
        matrix.flat[:: len(matrix) + 1] += ridge * (np.abs(np.diag(matrix)).mean() or 1.0)
        # The solution is linear in the costs, with these weights.
        weights = np.linalg.inv(matrix) @ flat.T
        self._theta = weights @ costs.ravel()
        self._advantage_weights = weights[self._a].copy()
        self._starts = np.eye(z.shape[-1])[: z.shape[-1] - steps.remembered]
        self._start_squares = squares(self._starts / self._z_scale)
        self._cost_weights = self._start_squares @ weights[self._v]
        self.value = form(self._theta[self._v], self._z_scale)
        self.slope, self.curvature = self._unpack(self._theta[self._a])

        by_episode = weights.reshape(len(weights), *costs.shape).transpose(1, 0, 2)
        residuals = costs - regressors @ self._theta
        self.misses = _held_out(residuals, regressors, by_episode)
        terms = values[steps.valid].sum(axis=0) * self._theta[: self._a.start]
        self.powers = np.array([terms[self._v].sum(), terms[self._v.stop :].sum()])
        self.residual = float(np.abs(residuals).sum())
        # A cubic extrapolates so badly that held-out episodes alone overstate its errors.
        misses = (self.misses + residuals) / 2 if steps.bend else self.misses
        shifts = (by_episode @ misses[..., None])[..., 0]
        self.value_errors = form(shifts[:, self._v], self._z_scale)
        self.slope_errors, self.curvature_errors = self._unpack(shifts[:, self._a])

    def advantages(self, steps: Steps) -> Array:
        """Return how much more each step cost than under the kept gain, its sequel included."""
        values = _value_features(steps.states / self._z_scale, steps) @ self._theta[: self._a.start]
        expected = values[:, :-1] - self._discount * values[:, 1:] + self._theta[-1]
        advantages: Array = (steps.costs[:, :-1] - expected) * steps.sound
        return advantages

    def evaluate(self, change: Array, sensed: list[int]) -> Evaluation:
        """Solve the Bellman equation again, with ``change`` added to the gain on ``sensed``.

        The new gain only adds its own advantage at ``z(t + 1)`` to each cost, so the system is
        no larger than ``E`` and ``H``. Its adjoint says how much each step weighs in the cost.
        """
        wide = np.zeros_like(self.slope)
        wide[:, sensed] = change
        policy = -(wide * self._z_scale).T / self._u_scale
        ahead = self._discount * advantage_features(self._next, np.dot(self._next, policy))
        starts = self._starts / self._z_scale
        first = advantage_features(starts, starts @ policy)
        inverse = np.linalg.inv(np.eye(len(first)) - self._advantage_weights @ ahead)
        theta = inverse @ self._theta[self._a]
        pull = first + self._cost_weights @ ahead
        visits = self._cost_weights + pull @ inverse @ self._advantage_weights
        later = (self._next * self._z_scale).reshape(-1, len(policy))
        visits = visits.repeat(self._next.shape[1])
        covariance = self._starts.T @ self._starts + self._discount * (later.T * visits) @ later
        slope, curvature = self._unpack(theta)
        cost = self._start_squares @ self._theta[self._v] + pull @ theta
        return Evaluation(float(cost), slope - curvature @ wide, curvature, covariance)

    def _unpack(self, theta: Array) -> tuple[Array, Array]:
        units = np.outer(self._u_scale, self._z_scale)
        slope = theta[..., : units.size].reshape(theta.shape[:-1] + units.shape)
        return slope / units, form(theta[..., units.size :], self._u_scale)


def _instruments(features: Array, z: Array, steps: Steps, carried: float) -> Array:
    """Return, for each transition, features that its noise cannot have touched.

    Each takes over the share ``carried`` of those before it, so that an input is credited with
    what follows it through states that the fit lacks. The price is the noise of all those steps.
    """
    sound, energy = steps.sound, (z[:, :-1] ** 2).mean(axis=(-2, -1))
    # Noise in a quadratic grows with the size of its argument. But the steps that noise alone
    # drives must not count for much, since a sensor's noise is in the instruments too.
    quiet = float(np.quantile(energy[sound], 0.2)) if sound.any() else 1.0
    floor = min(_ABOVE_NOISE * quiet + _SMALLEST_ENERGY, 1.0)
    if not steps.bend:
        weights = sound / (energy + floor)
    else:  # This shape misses by a part of the cube of the errors.
        floor = max(floor, _SMALL_ENERGY)
        weights = sound / (energy + floor) ** 3
    instruments: Array = features * weights[..., None]
    instruments[..., -1] *= floor  # The constant shows where errors have died out.
    shares = (carried * sound)[..., None]
    for step in range(1, sound.shape[1] if carried else 0):
        instruments[:, step] += shares[:, step] * instruments[:, step - 1]
    return instruments


def _held_out(residuals: Array, regressors: Array, weights: Array) -> Array:
    """Return each episode's residuals under a fit to the others, ``(I - X W)^-1 r``."""
    _, steps, coefficients = regressors.shape
    identity = (1 + _RIDGE) * np.eye(min(steps, coefficients))
    misses: Array = residuals[..., None]
    if steps <= coefficients:
        return np.linalg.solve(identity - regressors @ weights, misses)[..., 0].astype(float)
    misses = misses + regressors @ np.linalg.solve(
        identity - weights @ regressors, weights @ misses
    )
    return misses[..., 0]


def _value_features(z: Array, steps: Steps) -> Array:
    if not steps.bend:
        return squares(z)
    runs = z[..., : z.shape[-1] - steps.remembered].reshape(*z.shape[:-1], -1, steps.bend)
    bent = runs * (runs**2).mean(axis=-1, keepdims=True) ** 0.25
    return np.concatenate([squares(z), squares(bent.reshape(*z.shape[:-1], -1))], axis=-1)
