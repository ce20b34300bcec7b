"""The test of stability: a loop is stable if the errors that occur in it die out.

Each entry is measured against its own size, so units play no part.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.scale import inverse_sizes, transposed

_GONE = 1e-3  # Sums that end with this share of an error left are off by its square.
_FEWEST_DOUBLINGS = 5  # Few loops are done sooner, and looking costs as much as doubling.
_MOST_DOUBLINGS = 20  # A loop whose errors outlast a million steps counts as marginal.


class Sums(NamedTuple):
    """The solutions of Lyapunov's equations for ``z(t + 1) = F z``, or for a stack of loops.

    Attributes
    ----------
    covariance, value
        The discounted sums of ``F^t source F'^t`` and of ``F'^t stage F^t``.
    lifetime
        The power of two, in steps, within which errors die out. It is infinite if the loop is
        unstable, whatever the discount, and the sums then mean nothing.
    """

    covariance: Array
    value: Array | None
    lifetime: Array


@np.errstate(over="ignore", invalid="ignore")
def lyapunov(loop: Array, source: Array, stage: Array | None = None, discount: float = 1.0) -> Sums:
    """Solve by doubling the horizon (Smith's method), which is quick and takes stacks."""
    covariance, value = source, stage
    lifetime, undecided = np.full(loop.shape[:-2], np.inf), np.ones(loop.shape[:-2], dtype=bool)
    for doublings in range(1, _MOST_DOUBLINGS + 1):
        weighted = transposed(loop) if discount == 1 else discount * transposed(loop)
        covariance = covariance + loop @ covariance @ weighted
        if value is not None:
            value = value + weighted @ value @ loop
        loop, discount = loop @ loop, discount**2
        if doublings < _FEWEST_DOUBLINGS:
            continue
        # The trace sums the eigenvalues, so one of them has left the unit circle.
        grown = ~(np.abs(loop.trace(axis1=-2, axis2=-1)) <= loop.shape[-1])
        squares = covariance.diagonal(axis1=-2, axis2=-1)
        left = (np.abs(loop) @ np.sqrt(np.abs(squares))[..., None])[..., 0] * inverse_sizes(squares)
        gone = left.max(axis=-1) < _GONE
        lifetime[undecided & gone & ~grown] = 2.0**doublings
        undecided &= ~(gone | grown)
        if not undecided.any():
            break
        loop[~undecided] = 0.0
    return Sums(covariance, value, lifetime)
