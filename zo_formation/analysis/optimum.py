"""The best that any gain can do, with and without the sensing graph's constraint."""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg, optimize

from zo_formation.analysis.exact import ExactModel
from zo_formation.arrays import Array, Gains
from zo_formation.errors import InputError

_MAX_DOUBLINGS = 40
_MAX_ROUNDS = 200
_ITERATIONS_PER_ROUND = 12
_TOLERANCE = 1e-7


def centralized_cost(model: ExactModel) -> float:
    """Return the optimal cost of a team in which every robot senses every other.

    On a plant with delay or lag, they also know the motors' output and the commands in transit.

    This solves the Riccati equation by structure-preserving doubling. Unlike SciPy's solver it
    copes with robots that the cost leaves free, and is ten times as fast at a hundred robots.
    """
    a, value = model.a, model.padded(model.q)
    reach = model.b @ np.linalg.solve(model.r, model.b.T)
    for _ in range(_MAX_DOUBLINGS):
        factors = linalg.lu_factor(np.eye(len(a)) + reach @ value)
        loop = linalg.lu_solve(factors, a)
        increase = a.T @ value @ loop
        reach = reach + a @ linalg.lu_solve(factors, reach) @ a.T
        a, value = a @ loop, value + increase
        if np.trace(increase) < 1e-11 * np.trace(value):
            break
    return float(value.diagonal()[: len(model.q)].sum())


def best_structured_gains(model: ExactModel, start: Gains) -> Gains:
    """Descend from a stabilising gain to a local optimum; the problem is not convex."""
    gains, cost = start, model.cost(start)
    for _ in range(_MAX_ROUNDS):
        gains, previous = _descend(model, gains), cost
        cost = model.cost(gains)
        if cost > previous * (1 - _TOLERANCE):
            break
    return gains


def _descend(model: ExactModel, gains: Gains) -> Gains:
    """Run L-BFGS on the log of the cost, in coordinates that even out its curvature here."""
    curvature, covariance = model.curvature(gains), model.covariance(gains)
    if curvature is None or covariance is None:
        raise InputError("the search for the best gain needs a stabilising gain to start from")
    cost = model.cost(gains)
    curvature *= 2 / cost
    left, right = {}, {}
    for i, senses in model.problem.graphs.sensing.items():
        sensed = model.columns(senses)
        left[i] = _inverse_root(curvature[model.rows(i), model.rows(i)])
        right[i] = _inverse_root(covariance[np.ix_(sensed, sensed)])
    ends = np.cumsum([gain.size for gain in gains.values()])

    def moved(shift: Array) -> Gains:
        parts = zip(gains.items(), np.split(shift, ends[:-1]), strict=True)
        return {i: k + left[i] @ part.reshape(k.shape) @ right[i] for (i, k), part in parts}

    def objective(shift: Array) -> tuple[float, Array]:
        new_cost, gradient = model.cost_and_gradient(moved(shift))
        slope = np.concatenate([(left[i] @ gradient[i] @ right[i]).ravel() for i in gains])
        # The line search needs a finite value to back away from.
        return min(math.log(new_cost / cost), 10.0), slope / new_cost

    options = {"maxiter": _ITERATIONS_PER_ROUND, "ftol": _TOLERANCE / 100}
    result = optimize.minimize(
        objective, np.zeros(ends[-1]), jac=True, method="L-BFGS-B", options=options
    )
    return moved(result.x)


def _inverse_root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    root: Array = vectors / np.sqrt(values) @ vectors.T
    return root
