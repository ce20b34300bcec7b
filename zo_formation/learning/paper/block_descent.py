"""The paper's update of one block of variables, for blocks of any shape."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zo_formation.arrays import Array


def sphere_samples(rng: np.random.Generator, count: int, shape: tuple[int, ...]) -> Array:
    """Draw directions uniformly from the unit sphere, stacked along a first axis."""
    directions = rng.standard_normal((count, int(np.prod(shape))))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return directions.reshape(count, *shape)


def one_point_estimate(cost: float | Array, direction: Array, radius: float | Array) -> Array:
    """Estimate the gradient as ``(q / r) h(x + r d) d``, for a block of ``q`` numbers.

    A vector of costs and a stack of directions give a stack of estimates.
    """
    weight = np.asarray(direction.size / np.size(cost) / radius * cost)
    estimate: Array = (direction.T * weight).T
    return estimate


def two_point_estimate(
    ahead: float | Array, behind: float | Array, direction: Array, radius: float | Array
) -> Array:
    """Estimate the gradient as ``(q / 2r) (h(x + r d) - h(x - r d)) d``.

    The paper's remark omits the factor of one half.
    """
    return one_point_estimate((ahead - behind) / 2, direction, radius)


@dataclass(frozen=True, eq=False)
class Block:
    """One agent's variables, and their value before its last update."""

    value: Array
    previous: Array

    def extrapolated(self, weight: float) -> Array:
        """Return ``x + w (x - x_previous)``: where to probe, and to step from."""
        return self.value + weight * (self.value - self.previous)

    def updated(self, gradient: Array, step: float, weight: float) -> Block:
        """Step against a gradient that was estimated at the extrapolated point."""
        return Block(self.extrapolated(weight) - step * gradient, self.value)
