"""The one model of a robot, and what a robot has found out about itself."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.scale import inverse_sizes


class Form(NamedTuple):
    """The parts of a `Response` that are searched for, since they do not enter it linearly.

    ``inputs`` counts the commands that act: the robot's own, or also those of other robots.
    """

    delay: int
    width: int
    pole: float
    inputs: int


class Variants(NamedTuple):
    """A stack of responses, with an axis in front for its members.

    ``b`` has shape ``(members, states, ages, inputs)``, and multiplies ``f(t - age)``.
    """

    a: Array
    b: Array
    pole: Array
    start: Array


@dataclass(frozen=True, eq=False)
class Response:
    """How a robot's state ``x`` answers to the states ``z`` and the commands ``u`` that act on it.

    ::

        f(t) = pole f(t - 1) + (1 - pole) clip(u(t), -limit, limit)
        x(t + 1) = a z(t) + b [f(t - delay); ...; f(t - delay - width + 1)] + offset + w(t)
        y(t) = x(t) + v(t)

    ``z`` stacks the robots of `Graphs.coupled_to`, and ``u`` those of `Graphs.pushed_by`, or only
    the first. A robot measures ``y``, so its equation's error is ``e = w + v(t + 1) - a v(t)``.

    Attributes
    ----------
    offset_error
        The standard errors of the offset.
    noise, sensor
        The covariance of ``e``, and the variance of each entry of ``v``.
    slow_noise, slow_freedom
        The variances of the rest of ``e``, at the low frequencies that matter to a filter, and
        the degrees of freedom of that estimate.
    start
        The variance of each entry of ``x`` at the start of an episode.
    plausible
        The fit itself, and then other responses that the data allow, `DEVIATIONS` away.
    exact
        Whether the fit explains the data to their last digits, as without noise.
    clear
        Whether it is known that a command takes effect, and when.
    misfit
        How many times more is left unexplained than chance would leave.
    """

    a: Array
    b: Array
    offset: Array
    offset_error: Array
    delay: int
    width: int
    pole: float
    limit: float | None
    noise: Array
    sensor: Array
    slow_noise: Array
    slow_freedom: float
    start: Array
    plausible: Variants
    exact: bool
    clear: bool
    misfit: float

    @property
    def form(self) -> Form:
        """The delay, the width, the pole and the number of inputs."""
        return Form(self.delay, self.width, self.pole, self.b.shape[1] // self.width)

    @property
    def coefficients(self) -> Array:
        """``[a offset b]``."""
        return np.hstack([self.a, self.offset[:, None], self.b])

    @property
    def remembered(self) -> int:
        """How many past values of ``f`` the next state may depend on."""
        return max(self.plausible.b.shape[2] - 1, int(self.plausible.pole.any()))

    def fields(self) -> dict[str, Any]:
        """Return it as a snapshot or news holds it."""
        return vars(self) | {"plausible": list(self.plausible)}

    @classmethod
    def of(cls, fields: dict[str, Any]) -> Response:
        """Undo `fields`."""
        return replace(cls(**fields), plausible=Variants(*fields["plausible"]))


PLAUSIBLE_PLANTS = 8
"""Four pairs of opposite errors tell a variance to within a factor of two."""

DEVIATIONS = 1.5
"""So many standard errors in every coefficient at once: the truth is seldom further off."""


def sensor_shares(sensor: Array, noise: Array) -> Array:
    """Return the sensor's share in each entry's error, which holds its noise of two steps."""
    return 2 * sensor * inverse_sizes(noise.diagonal()) ** 2


def by_age(b: Array, form: Form, ages: int) -> Array:
    """Spread a response's ``b`` over the commands' ages, as `Variants` holds it."""
    spread = np.zeros((len(b), ages, form.inputs))
    spread[:, form.delay : form.delay + form.width] = b.reshape(len(b), form.width, -1)
    return spread
