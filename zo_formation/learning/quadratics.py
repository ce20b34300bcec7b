"""What LSTD needs to fit a quadratic form: its features, and their eligibility traces."""

from __future__ import annotations

import math

import numpy as np

from zo_formation.arrays import Array, Mask

# A step is credited with what follows it for three steps or so, whatever the state shows. That
# removes most of the bias from sensor noise, and from motion that the state leaves out.
TRACE = 0.7
_RIDGE = 1e-9  # Sets coefficients to zero that no episode has excited.


def unknowns(entries: int) -> int:
    """Count the coefficients of a quadratic form."""
    return entries * (entries + 1) // 2


def products(entries: Array) -> Array:
    """Return each product of two entries once."""
    rows, columns = np.triu_indices(entries.shape[-1])
    return entries.take(rows, axis=-1) * entries.take(columns, axis=-1)


def symmetric(values: Array) -> Array:
    """Put values that are in the order of `products` into a symmetric matrix."""
    size = math.isqrt(2 * values.shape[-1])
    rows, columns = np.triu_indices(size)
    matrix = np.empty((*values.shape[:-1], size, size))
    matrix[..., rows, columns] = matrix[..., columns, rows] = values
    return matrix


def form(coefficients: Array) -> Array:
    """Return the matrix of the quadratic form that has these coefficients of `products`."""
    matrix = symmetric(coefficients)
    return matrix * (1 + np.eye(matrix.shape[-1])) / 2


def mean_square(samples: Array) -> Array:
    """Return the mean of ``x x'`` over all indices but the last."""
    rows = samples.reshape(-1, samples.shape[-1])
    return rows.T @ rows / len(rows)


def traces(features: Array, weights: Array, usable: Mask, trace: float = TRACE) -> Array:
    """Sum each step's weighted features with those before it, as far back as steps are usable.

    These are LSTD's instruments: the noise in a step's equation cannot have touched them.
    """
    carried = trace * usable[..., None]
    sums: Array = features * (weights * usable)[..., None]
    for step in range(1, sums.shape[1] if trace else 0):
        sums[:, step] += carried[:, step] * sums[:, step - 1]
    return sums


def regularised(matrices: Array) -> Array:
    """Add a small ridge to a stack of LSTD's matrices, whose features have a size of one."""
    size = np.abs(matrices[0].diagonal()).mean() or 1.0
    ridged: Array = matrices + _RIDGE * size * np.eye(matrices.shape[-1])
    return ridged
