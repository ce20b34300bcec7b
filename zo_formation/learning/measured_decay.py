"""The test of stability from data: how fast the errors of some episodes die out.

By Lyapunov's theorem, only a stable loop sums its squared errors to a positive quadratic,

    z(t)' P z(t) = z(t)' z(t) + z(t + 1)' P z(t + 1) + constant,

where the constant is the price of noise. LSTD finds ``P`` with no model. Its eigenvalues are the
numbers of steps for which errors last, and one is negative if they grow.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from zo_formation.arrays import Array, Mask
from zo_formation.learning.episode import Observation
from zo_formation.learning.jackknife import replicated, standard_error
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.quadratics import form, mean_square, products, regularised, traces
from zo_formation.learning.scale import inverse_sizes, root

_GONE = 0.01  # Late squares under this share of their mean leave an unstable mode nowhere to hide.
_FADED = 0.7  # Errors that do not die out end near their mean square, or above it.
_STEPS_PER_UNKNOWN = 20  # With fewer, noise often turns the sign of an eigenvalue.
_NEGLIGIBLE = 1e-8  # Components this much smaller than the first hold little but rounding errors.
_MARGIN = 1e-6  # A loop that sheds less of its squared error in a step counts as marginal.
_CHANCE = 3.0  # Noise moves the eigenvalue of a fast mode, which is near one, by about this much.


class Decay(NamedTuple):
    """What some episodes show of the slowest errors.

    Attributes
    ----------
    rate, error
        The share of its square that the slowest error sheds in a step, which is positive only if
        the loop is stable, and the standard error of that.
    left
        The largest ratio of an own entry's square, in the last fifth of the steps, to its mean.
    """

    rate: float
    error: float
    left: float

    @property
    def gone(self) -> bool:
        """Whether errors have vanished, which settles the matter in one episode."""
        return self.left < _GONE

    @property
    def faded(self) -> bool:
        """Whether every error is on its way out, whatever the rate."""
        return self.left < _FADED


def measured_decay(local: LocalProblem, robots: list[int], seen: Sequence[Observation]) -> Decay:
    """Judge the errors of some heard robots, of which the first is the one that judges.

    Each entry is measured against its own size, so units play no part.
    """
    valid = np.array([episode.valid_steps for episode in seen])
    heard = np.array([episode.states.reshape(len(episode.states), -1) for episode in seen])
    errors = heard[..., local.columns(robots)] * valid[..., None]
    elapsed = _elapsed(valid)
    # Fast modes are over within the first fifth, and would only hide the slow ones.
    usable = (elapsed[:, :-1] > 0.2) & valid[:, 1:]
    if not usable.any():
        return Decay(0.0, math.inf, math.inf)
    own, both = errors[..., : local.problem.state_size], valid[1:] & valid[:-1]
    # A steady push, such as wind, holds errors off zero, but not the differences between episodes.
    left = min(_left(own, valid) if own.any() else 0.0, _left(np.diff(own, axis=0), both))
    errors = errors * inverse_sizes(np.mean(errors[valid] ** 2, axis=0))
    if left < _GONE:
        return Decay(1.0, 0.0, left)
    if len(seen) == 1:
        return Decay(0.0, math.inf, left)
    if _conserves(errors, valid):
        return Decay(-_MARGIN, 0.0, left)
    # An unstable mode is among the principal components of the late errors.
    sizes, components = np.linalg.eigh(mean_square(errors[elapsed > 0.5]))
    count = max(math.isqrt(2 * int(usable.sum()) // _STEPS_PER_UNKNOWN), 2)
    count = min(count, int(np.sum(sizes > _NEGLIGIBLE * sizes[-1])))
    lifetimes = _lifetimes(errors @ components[:, -count:], usable)
    lowest = lifetimes[:, 0]
    grows = lowest[0] < -_CHANCE * min(standard_error(lowest), 1.0)
    rates = 1 / (lowest if grows else np.maximum(lifetimes[:, -1], 1.0))
    return Decay(float(rates[0]), standard_error(rates), left)


def _elapsed(valid: Mask) -> Array:
    """Return the share of its episode's valid steps that each one completes, or else zero."""
    shares: Array = valid * valid.cumsum(axis=1) / np.maximum(valid.sum(axis=1, keepdims=True), 1)
    return shares


def _left(errors: Array, valid: Mask) -> float:
    if not errors[valid].any():
        return math.inf
    late = errors[_elapsed(valid) > 0.8] * inverse_sizes(np.mean(errors[valid] ** 2, axis=0))
    return float(np.mean(late**2, axis=0).max())


def _conserves(errors: Array, valid: Mask) -> bool:
    """Whether some sum of errors keeps its size, as under no gain. Then no ``P`` exists."""
    sizes, components = np.linalg.eigh(mean_square(errors[valid]))
    whiten = (components / np.sqrt(np.abs(sizes) + _NEGLIGIBLE))[:, sizes > _NEGLIGIBLE * sizes[-1]]
    changes = (errors[:, 2:] - errors[:, :-2])[valid[:, 2:] & valid[:, :-2]] @ whiten
    if len(changes) <= changes.shape[1]:
        return False
    least = np.linalg.svd(changes, compute_uv=False)[-1]
    return bool(least < _NEGLIGIBLE * math.sqrt(len(changes)))


def _lifetimes(errors: Array, usable: Mask) -> Array:
    """Return the eigenvalues of ``P`` for whitened errors, a row for each jackknife replicate."""
    z = errors @ root(mean_square(errors[:, :-1][usable]), -0.5).T
    values, squares = products(z), np.sum(z[:, :-1] ** 2, axis=-1, keepdims=True)
    features = np.concatenate([values[:, :-1], np.ones_like(squares)], axis=-1)
    instruments = _halved(traces(features, 1 / (z.shape[-1] + squares[..., 0]), usable))
    features[..., :-1] -= (1 + _MARGIN) * values[:, 1:]
    matrices = regularised(replicated(instruments, _halved(features)))
    solutions = np.linalg.solve(matrices, replicated(instruments, _halved(squares))).astype(float)
    return np.linalg.eigvalsh(form(solutions[:, :-1, 0])).astype(float)


def _halved(steps: Array) -> Array:
    """Cut each episode in two, so that even two episodes give the jackknife four groups."""
    padded = np.pad(steps, [(0, 0), (0, steps.shape[1] % 2), (0, 0)])
    return padded.reshape(2 * len(steps), -1, steps.shape[-1])
