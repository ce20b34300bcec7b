"""The one estimator: instrumental variables, weighted for errors that sensor noise correlates.

Sensor noise is both in the measured state and in the equation's error, so least squares is
biased. The error is uncorrelated with earlier measurements, earlier commands and the probes,
though, and the coefficients are those that come closest to making it so (Hansen's generalised
method of moments). Least squares is added with the weight of a single step (Fuller's
modification). That settles what the instruments leave open, and fades as the data grow.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.local_model.moments import Layout
from zo_formation.learning.scale import pseudo_inverse, root, transposed

ROUNDING = 1e-10
"""Errors whose squares are under this share of a state's are as good as none."""

_RIDGE = 1e-13  # Keeps commands that are alike, to rounding, from making a matrix singular.


class Errors(NamedTuple):
    """The covariances of a fit's errors: of ``e(t)``, of ``e(t + 1)`` with it, and along waves."""

    now: Array
    lagged: Array
    slow: Array


class Moments:
    """The sums of `moments_of`, and the parts that their features play.

    Attributes
    ----------
    floor
        For each entry of the next state, the variance of an error that is as good as none.
    """

    def __init__(self, sums: Array, layout: Layout) -> None:
        self.sums, self.layout = sums, layout
        self.steps = float(sums[0, layout.given[-1], layout.given[-1]])
        self.floor: Array = ROUNDING * sums[0].diagonal()[layout.after] / max(self.steps, 1)

    def design(self, weights: Array, inputs: int) -> Array:
        """Return the matrix from the features to what ``[a offset b]`` multiplies."""
        _, given, taps, _ = self.layout
        design = np.zeros((len(given) + len(weights) * inputs, self.sums.shape[1]))
        design[np.arange(len(given)), given] = 1.0
        design[len(given) :, taps[:, :inputs].ravel()] = np.kron(weights, np.eye(inputs))
        return design

    def least_squares(self, design: Array, kind: int = 0) -> Array:
        """Return the plain least-squares coefficients, on one kind of the sums."""
        products = design @ self.sums[kind]
        fitted: Array = products[:, self.layout.after].T @ pseudo_inverse(products @ design.T)
        return fitted

    def residuals(self, design: Array, coefficients: Array) -> Array:
        """Return the matrix from the features to the errors that some coefficients leave."""
        residuals: Array = -coefficients @ design
        residuals[np.arange(len(residuals)), self.layout.after] = 1.0
        return residuals

    def errors(self, design: Array, coefficients: Array) -> Errors:
        """Measure the errors that some coefficients leave."""
        residuals = self.residuals(design, coefficients)
        now, lagged, slow = residuals @ self.sums @ residuals.T / max(self.steps, 1)
        # Without noise, rounding can leave a variance below zero.
        now = (now + now.T) / 2 - np.diag(np.minimum(now.diagonal(), 0.0))
        return Errors(now, lagged, slow)


class Regression:
    """Fits of the next state that share their data and the weights of their instruments.

    Attributes
    ----------
    products
        For each entry of the next state, the weighted products of the features. An error ``r``
        times the features has the score ``r' products r``, which is chi-squared if it is right.
    instruments
        How many independent instruments there are.
    unexplained
        The least score if commands had no effect.
    """

    def __init__(self, moments: Moments, errors: Errors) -> None:
        self.moments, (sums, lagged, _) = moments, moments.sums
        after, given, taps, instruments = moments.layout
        # With nearly as many instruments as steps, the estimate would be that of least squares.
        instruments = instruments[: int(moments.steps // 2)]
        square = np.ix_(instruments, instruments)
        whitening = root(sums[square], -0.5)
        # In this basis, the instruments' products with the errors are uncorrelated.
        smoothness, basis = np.linalg.eigh(whitening @ (lagged + lagged.T)[square] @ whitening.T)
        used = taps.max() + 1
        projected = basis.T @ whitening @ sums[instruments, :used]
        self.instruments = round(np.sum(whitening @ sums[square] * whitening))

        variance = np.maximum(errors.now.diagonal(), moments.floor)
        variance[variance == 0] = np.inf  # A state that is always zero has nothing to explain.
        correlation = (errors.lagged.diagonal() / variance).clip(-0.5, 0.5)
        # The correlation is known to about 1 / sqrt(steps), so no weight may rest on less.
        shape = 1 + 2 / math.sqrt(moments.steps) + correlation[:, None] * smoothness
        products = projected.T / shape[:, None] @ projected + sums[:used, :used] / moments.steps
        self.products: Array = products / variance[:, None, None]

        # What the coupled states and the constant explain is taken out once, for all forms.
        entries, flat = np.arange(len(after)), taps.ravel()
        explained = root(self.products[:, given][:, :, given], -0.5) @ self.products[:, given]
        left = self.products - transposed(explained) @ explained
        left[:, flat, flat] += _RIDGE * self.products[:, flat, flat] + np.finfo(float).tiny
        self.unexplained = float(left[entries, after, after].sum())
        self._cross = left[entries, after][:, taps]
        self._squares = left[:, flat][:, :, flat].reshape(len(after), *taps.shape, *taps.shape)

    def scores(self, weights: Array, inputs: int) -> Array:
        """Return the least score for each of a stack of weights on the taps."""
        count, width, taps = weights.shape
        entries, size = len(self._cross), width * inputs
        cross = (weights[:, None] @ self._cross[..., :inputs]).reshape(count, entries, size, 1)
        pairs = (weights[:, :, None, :, None] * weights[:, None, :, None, :]).reshape(-1, taps**2)
        by_taps = self._squares[:, :, :inputs, :, :inputs].transpose(1, 3, 0, 2, 4)
        squares = pairs @ by_taps.reshape(taps**2, -1)
        squares = squares.reshape(count, width, width, entries, inputs, inputs)
        squares = squares.transpose(0, 3, 1, 4, 2, 5).reshape(count, entries, size, size)
        scores: Array = self.unexplained - (cross * np.linalg.solve(squares, cross)).sum((1, 2, 3))
        return scores

    def normal_equations(self, design: Array) -> tuple[Array, Array]:
        """Return, for each entry of the next state, ``N`` and ``r`` of ``N coefficients = r``."""
        design, after = design[:, : self.products.shape[1]], self.moments.layout.after
        weighted = design @ self.products
        return weighted @ design.T, weighted[np.arange(len(after)), :, after]

    def solve(self, design: Array) -> tuple[Array, Array]:
        """Return ``[a offset b]``, and the root ``S`` of each row's covariance ``S' S``."""
        matrices, sides = self.normal_equations(design)
        spread = root(matrices, -0.5)
        return (transposed(spread) @ spread @ sides[..., None])[..., 0], spread


def chance(freedom: int) -> float:
    """Return the score that chance passes once in 300,000 tests (Wilson and Hilferty)."""
    variance = 2 / (9 * freedom)
    return freedom * (1 - variance + 4.5 * math.sqrt(variance)) ** 3
