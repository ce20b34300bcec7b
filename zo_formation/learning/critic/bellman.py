"""A quadratic action value, fitted by LSTD-Q(lambda) to the steps that a robot heard.

With ``z`` the state and ``du`` the input's departure from the kept gain's command,

    Q(z, du) = V(z) + 2 du' E z + du' H du,        V(z) = z' P z,
    c(t) = Q(z(t), du(t)) - discount V(z(t + 1)) + constant.

The last entry of ``z`` is one, so ``V`` can follow a steady push such as wind. Every result has a
first index for the jackknife: the fit to all episodes comes first, then those that leave some out.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array, Mask
from zo_formation.learning.jackknife import REPLICATES, replicated
from zo_formation.learning.quadratics import (
    TRACE,
    form,
    mean_square,
    products,
    regularised,
    symmetric,
    traces,
)
from zo_formation.learning.scale import root, transposed


@dataclass(frozen=True, eq=False)
class Steps:
    """Episodes, indexed by episode and then step, with zeros where a step is not ``valid``.

    ``departures`` is ``du``, and ``sensing @ z`` gives the errors that the gain multiplies. States
    and departures have a third index for axes that share one ``Q``: a step's value is their sum.
    States are ``markov`` if they show all that decides the future. If given, the ``lagged`` states
    stand in for the present ones in the instruments for ``P``.
    """

    states: Array
    departures: Array
    costs: Array
    valid: Mask
    sensing: Array
    markov: bool
    lagged: Array | None = None

    @property
    def usable(self) -> Mask:
        """Which transitions to the next step may be used."""
        return self.valid[:, :-1] & self.valid[:, 1:]


class Critic:
    """Judges the kept gain, and others near it, for errors with a given ``covariance``.

    That is the discounted sum of ``z z'`` over an episode. Inside, states and inputs are whitened.
    A step weighs ``(1 + size) ** -falloff``, for the mean square of its whitened state.

    Attributes
    ----------
    curvature
        ``H``.
    gradient
        ``E covariance sensing'``. A small change ``D`` of the gain saves ``2 tr(D' gradient)``.
    misses
        The error in each step's equation, by the fit that left its episode out.
    """

    def __init__(self, steps: Steps, covariance: Array, discount: float, falloff: int) -> None:
        self._discount = discount
        spread = mean_square(steps.states[steps.valid][..., :-1])
        self._whiten = np.eye(len(covariance))
        self._whiten[:-1, :-1] = root(spread, -0.5)
        self._whiten_input = root(mean_square(steps.departures[steps.valid]), -0.5)
        self._sensing = np.pad(steps.sensing[:, :-1] @ root(spread).T, [(0, 0), (0, 1)])
        self._covariance = self._whiten @ covariance @ self._whiten.T

        regressors, ahead = self._features(steps)
        instruments = self._instruments(steps, regressors, falloff)
        # The last product, of one with itself, is the constant, which has no sequel.
        regressors[..., : ahead.shape[-1] - 1] -= discount * ahead[..., :-1]
        inverse = np.linalg.inv(regularised(replicated(instruments, regressors)))
        self._solution = inverse @ replicated(instruments, steps.costs[:, :-1, None])
        # Adding z' X z to the cost of each next step adds tr(X response) to E's and H's entries.
        advantage = slice(ahead.shape[-1], None)
        responses = discount * inverse[:, advantage] @ replicated(instruments, ahead)
        self._responses, self._advantage = symmetric(responses), self._solution[:, advantage]

        slope, curvature = self._unpack(self._advantage[..., 0])
        self.curvature = self._whiten_input.T @ curvature @ self._whiten_input
        self.gradient = self._whiten_input.T @ slope @ self._covariance @ self._sensing.T
        misses = steps.costs[:, :-1, None] - regressors @ self._solution[1:, :, 0].T
        episodes = np.arange(len(misses))
        self.misses = misses[episodes, :, episodes % REPLICATES] * steps.usable

    def saving(self, change: Array) -> Array:
        """Return what a ``change`` of the gain saves in an episode, from the same data.

        The new gain adds its own advantage to each next step. So its ``E`` and ``H`` solve a small
        linear system, and the saving is its advantage, summed over the kept gain's states.
        """
        policy = -self._whiten_input @ change @ self._sensing
        feedback = _advantage_weights(policy, self._responses)
        advantage = np.linalg.solve(np.eye(feedback.shape[-1]) - feedback, self._advantage)
        saving: Array = -advantage[..., 0] @ _advantage_weights(policy, self._covariance)
        return saving

    def excess(self, steps: Steps) -> Array:
        """Return how much more each episode cost than the kept gain would have, sequel included."""
        features, ahead = self._features(steps)
        drops = features[..., : ahead.shape[-1]]
        drops[..., :-1] -= self._discount * ahead[..., :-1]
        expected = drops @ self._solution[:, : ahead.shape[-1], 0].T
        weights = steps.usable * self._discount ** np.arange(steps.usable.shape[1])
        excess: Array = np.einsum("et,etr->re", weights, steps.costs[:, :-1, None] - expected)
        return excess

    def _features(self, steps: Steps) -> tuple[Array, Array]:
        """Return what multiplies ``P``, ``E`` and ``H`` at each step, and ``P`` at the next."""
        z, du = steps.states @ self._whiten.T, steps.departures @ self._whiten_input.T
        values, cross = products(z).sum(axis=2), 2 * transposed(du) @ z
        features = values, cross.reshape(*z.shape[:2], -1), products(du).sum(axis=2)
        return np.concatenate(features, axis=-1)[:, :-1], values[:, 1:]

    def _instruments(self, steps: Steps, features: Array, falloff: int) -> Array:
        z = (steps.states if steps.lagged is None else steps.lagged)[:, :-1] @ self._whiten.T
        if steps.lagged is not None:
            # E keeps the present states: the gain acts on their noise too, and pays for it.
            values = products(z).sum(axis=2)
            features = np.concatenate([values, features[..., values.shape[-1] :]], axis=-1)
        weights = (1 + np.mean(z**2, axis=(2, 3))) ** -falloff
        # Where nothing is hidden the errors are white, and a trace would only sum more of them.
        return traces(features, weights, steps.usable, 0.0 if steps.markov else TRACE)

    def _unpack(self, advantage: Array) -> tuple[Array, Array]:
        shape = len(self._whiten_input), len(self._whiten)
        slope, squares = np.split(advantage, [shape[0] * shape[1]], axis=-1)
        return slope.reshape(-1, *shape), form(squares)


def _advantage_weights(policy: Array, covariance: Array) -> Array:
    """Return the sum of what multiplies ``E`` and ``H``, where ``du = policy @ z``."""
    cross = policy @ covariance
    rows, columns = np.triu_indices(len(policy))
    squares = (policy @ transposed(cross))[..., rows, columns]
    return np.concatenate([2 * cross.reshape(*cross.shape[:-2], -1), squares], axis=-1)
