"""Scaling by the data's own sizes, so that no result depends on the user's units.

The cost's weights cannot give the scale, as ``Q`` may be singular. An entry may also be zero all
the time, as padding is: it then has no size, and drops out.
"""

from __future__ import annotations

import numpy as np

from zo_formation.arrays import Array

_ROUNDING = 1e-13  # Eigenvalues of a correlation matrix below this are rounding errors.


def inverse_sizes(squares: Array) -> Array:
    """Return what brings entries with these mean squares to a size of one; zero if always zero."""
    sizes = np.sqrt(np.maximum(squares, 0.0))
    inverse: Array = np.divide(1.0, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    return inverse


def root(matrix: Array, power: float = 0.5) -> Array:
    """Return an ``S`` with ``S' S = matrix``, or with a ``power`` of -1/2, its pseudo-inverse.

    The matrix, or each of a stack, is positive semidefinite: any negative part is dropped. ``S``
    is the symmetric root of the correlations, so a change of units only rescales its columns.
    """
    squares = np.maximum(matrix.diagonal(axis1=-2, axis2=-1), 0.0)
    inverse = inverse_sizes(squares)[..., None, :]
    values, vectors = np.linalg.eigh(transposed(inverse) * matrix * inverse)
    powers = np.maximum(values, _ROUNDING) ** power * (values > _ROUNDING)
    units = np.sqrt(squares)[..., None, :] if power > 0 else inverse
    factor: Array = vectors * powers[..., None, :] @ transposed(vectors) * units
    return factor


def pseudo_inverse(matrix: Array) -> Array:
    """Invert a positive semidefinite matrix, or a stack, in the directions in which it has data."""
    factor = root(matrix, -0.5)
    return transposed(factor) @ factor


def transposed(stack: Array) -> Array:
    """Transpose a matrix, or each of a stack."""
    return stack.swapaxes(-1, -2)
