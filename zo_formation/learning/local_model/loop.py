"""A linear loop in which one robot's gain is free, and the local cost on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.decay import lyapunov
from zo_formation.learning.scale import transposed


class Plants(NamedTuple):
    """``F``, ``G`` and the covariance of a start, or stacks of them."""

    f: Array
    g: Array
    starts: Array


@dataclass(frozen=True, eq=False)
class Prospect:
    """What is expected of a gain. Under several plants, each array has one more axis in front.

    Attributes
    ----------
    cost, gradient
        The local cost ``J_i``, and half its gradient in the robot's gain.
    curvature
        ``R + B' P B``: what a departure of the robot's input from the gain's command costs.
    value, covariance
        ``P``, and the discounted sum of the products of the measured ``z``.
    lifetime
        Errors die out within so many steps.
    """

    cost: float
    gradient: Array
    curvature: Array
    value: Array
    covariance: Array
    lifetime: float


@dataclass(frozen=True, eq=False)
class Loop:
    """``z(t + 1) = F z + G clip(u) + drift + w`` under ``u = bias - K (z + v)``.

    Its cost is that of a start, and of the noise in an episode of ``duration`` discounted steps.
    That leaves out the constant terms, which no gain is chosen for.

    Attributes
    ----------
    fitted, plausible
        The plant as it was fitted, and a stack of others that the data allow, which may be empty.
    noise, sensor
        The covariance of ``w``, and the variance of each entry of ``v``.
    gains, own, view
        ``K``, the robot's rows in it, and the matrix from ``z`` to what its gain multiplies.
    """

    fitted: Plants
    plausible: Plants
    drift: Array
    bias: Array
    noise: Array
    sensor: Array
    limits: Array
    gains: Array
    own: slice
    view: Array
    state_weight: Array
    input_weight: Array
    discount: float
    duration: float

    def with_gain(self, gain: Array) -> Array:
        """Return ``K``, with this gain as the robot's own."""
        gains = self.gains.copy()
        gains[self.own] = gain @ self.view
        return gains

    def nearer(self, share: float) -> Plants:
        """Return one of each pair of plausible plants, at this share of its distance."""
        pairs = zip(self.fitted, self.plausible, strict=True)
        return Plants(*(fitted + share * (drawn[::2] - fitted) for fitted, drawn in pairs))

    def costs(self, gain: Array, plants: Plants) -> Array:
        """Return the cost under each plant, without the limits: infinity if it is unstable."""
        gains = self.with_gain(gain)
        source, stage, effort = self._terms(gains, plants, self.duration)
        sums = lyapunov(plants.f - plants.g @ gains, source, None, self.discount)
        costs = (sums.covariance * stage).sum(axis=(-2, -1)) + effort
        return np.where(np.isfinite(sums.lifetime), costs, np.inf)

    def prospect(
        self, gain: Array, plants: Plants | None = None, duration: float | None = None
    ) -> Prospect | None:
        """Judge a gain without the limits; return ``None`` if it is unstable on any plant."""
        plants, duration = plants or self.fitted, self.duration if duration is None else duration
        gains, own = self.with_gain(gain), self.own
        loop = plants.f - plants.g @ gains
        source, stage, effort = self._terms(gains, plants, duration)
        covariance, value, lifetime = lyapunov(loop, source, stage, self.discount)
        if value is None or not np.isfinite(lifetime).all():
            return None
        pushed = self.discount * transposed(plants.g[..., own]) @ value
        curvature, sensor = self.input_weight[own] + pushed @ plants.g, duration * self.sensor
        gradient = (self.input_weight[own] @ gains - pushed @ loop) @ covariance
        gradient = (gradient + curvature @ (gains * sensor)) @ self.view.T
        cost = float((value * source).sum(axis=(-2, -1)).mean()) + effort
        measured = covariance + np.diag(sensor)
        return Prospect(cost, gradient, curvature[..., own], value, measured, float(lifetime.max()))

    def radius(self, gain: Array, plants: Plants) -> Array:
        """Return the spectral radius under each plant."""
        loop = plants.f - plants.g @ self.with_gain(gain)
        radius: Array = np.abs(np.linalg.eigvals(loop)).max(axis=-1)
        return radius

    def _terms(self, gains: Array, plants: Plants, duration: float) -> tuple[Array, Array, float]:
        """Return what drives the loop, what a step costs, and the effort spent on sensor noise."""
        jitter = duration * gains * self.sensor @ gains.T
        source = plants.starts + duration * self.noise
        source += self.discount * plants.g @ jitter @ transposed(plants.g)
        stage = self.state_weight + gains.T @ self.input_weight @ gains
        return source, stage, float(np.sum(self.input_weight * jitter))
