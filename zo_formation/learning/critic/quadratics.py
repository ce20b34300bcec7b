"""Quadratic forms as linear in their coefficients. The last two indices are axis and entry."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.typing import NDArray

from zo_formation.arrays import Array


def rms(samples: Array) -> Array:
    """Return each entry's size over steps and axes, or 1 if it has none."""
    size = np.sqrt((samples**2).mean(axis=(0, 1)))
    return np.where(size > 0, size, 1.0)


@cache
def _triangle(size: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2.0))


def squares(z: Array) -> Array:
    """Return each product of two entries once, summed over the axes."""
    rows, columns, factors = _triangle(z.shape[-1])
    products: Array = np.einsum("...ai,...ai->...i", z.take(rows, -1), z.take(columns, -1))
    products *= factors
    return products


def form(theta: Array, scale: Array) -> Array:
    """Turn coefficients of `squares` of scaled entries into a symmetric matrix in the entries."""
    rows, columns, factors = _triangle(len(scale))
    form = np.empty((*theta.shape[:-1], len(scale), len(scale)))
    form[..., rows, columns] = form[..., columns, rows] = theta / factors
    return form / np.outer(scale, scale)


def advantage_features(z: Array, u: Array) -> Array:
    """Return what multiplies the entries of ``E``, and then those of ``H``."""
    cross = np.einsum("...ai,...aj->...ij", 2 * u, z)
    return np.concatenate(
        [cross.reshape(*z.shape[:-2], u.shape[-1] * z.shape[-1]), squares(u)], axis=-1
    )
