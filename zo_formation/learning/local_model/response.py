"""What a robot has found out about itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zo_formation.arrays import Array


class Form(NamedTuple):
    """The parts of a `Response` that are searched for, since they do not enter it linearly."""

    delay: int = 0
    width: int = 1
    pole: float = 0.0


@dataclass(frozen=True, eq=False)
class Response:
    """How a robot's state ``x`` answers to the states ``z`` and the commands ``u`` that act on it.

    ::

        f(t) = pole f(t - 1) + (1 - pole) clip(u(t), -limit, limit)
        x(t + 1) = a z(t) + b [f(t - delay); ...; f(t - delay - width + 1)] + offset + e(t)

    ``z`` stacks the robots of `Graphs.coupled_to`, and ``u`` those of `Graphs.pushed_by`.

    Attributes
    ----------
    noise
        The covariance of ``e``.
    spread
        With ``E`` standard normal, ``[a b]`` is off by about ``noise^1/2 E spread``.
    start
        The variance of each entry of ``x`` at the start of an episode.
    exact
        Whether the fit leaves no doubt, as without noise.
    clear
        Whether it is known when a command takes effect. ``spread`` takes that for granted.
    from_sensor
        About what share of ``noise`` is the sensor's. It is zero unless that showed clearly.
    misfit
        How many times more is left unexplained than chance would leave.
    """

    a: Array
    b: Array
    offset: Array
    delay: int
    width: int
    pole: float
    limit: float | None
    noise: Array
    spread: Array
    start: Array
    exact: bool
    clear: bool
    from_sensor: float
    misfit: float

    @property
    def form(self) -> Form:
        """The delay, the width and the pole."""
        return Form(self.delay, self.width, self.pole)

    @property
    def remembered(self) -> int:
        """How many past values of ``f`` the next state depends on."""
        return max(self.delay + self.width - 1, int(self.pole > 0))


def root(matrix: Array, power: float = 0.5) -> Array:
    """Return an ``S`` with ``S' S = matrix``, or with a ``power`` of -1/2, its inverse.

    The matrix is positive semidefinite, and its entries may be in very different units.
    """
    units = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(matrix / np.outer(units, units))
    factor: Array = vectors * np.maximum(values, 1e-12) ** power @ vectors.T * units ** (2 * power)
    return factor
