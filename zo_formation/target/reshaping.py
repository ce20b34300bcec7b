"""A way from one formation to another on which the robots keep their distance.

Each robot keeps its own slot, as its gain and its neighbours go with its id. Where straight lines
would bring two robots close, the stages ``o_k`` between the formations minimise

    sum |o_(k+1) - o_k|^2 + weight * sum (how far a pair is too close, or a slot outside)^2.
"""

from __future__ import annotations

import numpy as np

from zo_formation.arrays import Array
from zo_formation.target.envelope import distances
from zo_formation.target.motion import Points, as_coordinates, as_points

_LEGS = 24
_WEIGHTS = (1.0, 30.0)
_SWERVES = (0.1, -0.1, 0.4, -0.4, 0.8, -0.8)
_MOST_ITERATIONS = 150
_CONTENT = 0.97


def plan_change(
    start: Points, end: Points, least: float, wanted: float, half_size: tuple[float, float] | None
) -> Points | None:
    """Return stages from ``start`` to ``end``, or none if no way is found.

    Slots stay more than ``least`` apart, and ``wanted`` where they can. Each stage fits into a
    box of twice ``half_size``, somewhere.
    """
    straight = np.array([start, end])
    comfort = np.minimum(np.minimum(distances(start), distances(end)), wanted)
    closest = closest_approach(straight)
    if (closest >= _CONTENT * comfort).all() and closest.min() > least:
        return straight
    shares = np.linspace(0, 1, _LEGS + 1)[:, None]
    for swerve in _SWERVES:  # All robots swerve to one side, so two that meet pass each other.
        stages = start + (shares - 4j * swerve * shares * (1 - shares)) * (end - start)
        for weight in _WEIGHTS:
            stages = _relaxed(stages, comfort, half_size, weight)
        sizes = np.ptp(as_coordinates(stages), axis=1) / 2
        fits = half_size is None or (sizes <= half_size).all()
        if fits and closest_approach(stages).min() > least:
            return stages
    return straight if closest.min() > least else None


def closest_approach(stages: Points) -> Array:
    """Return the least distance of each two robots that go straight from stage to stage."""
    gaps = stages[:, :, None] - stages[:, None, :]
    first, change = gaps[:-1], np.diff(gaps, axis=0)
    share = -(first.conj() * change).real / (np.abs(change) ** 2).clip(1e-30)
    closest: Array = np.abs(first + share.clip(0, 1) * change).min(axis=0)
    np.fill_diagonal(closest, np.inf)
    return closest


def _relaxed(
    stages: Points, comfort: Array, half_size: tuple[float, float] | None, weight: float
) -> Points:
    from scipy.optimize import minimize  # Slow to import, and seldom needed.

    unit = float(comfort.max())
    # A little more than is wanted, as a penalty always gives a little.
    apart = (1.02 - 1.02 * np.eye(len(comfort))) * comfort / unit
    room = np.inf if half_size is None else 0.98 * np.array(half_size) / unit
    path = stages / unit

    def cost(inner: Array) -> tuple[float, Array]:
        path[1:-1] = as_points(inner.reshape(_LEGS - 1, -1, 2))
        steps, gaps = np.diff(path, axis=0), path[1:-1, :, None] - path[1:-1, None, :]
        lengths = np.abs(gaps).clip(1e-9)
        close = (apart - lengths).clip(0)
        spread = as_coordinates(gaps) / 2
        outside = as_points(spread - spread.clip(-room, room))
        penalty = (close**2 + np.abs(outside) ** 2).sum() / 2
        push = (outside - 2 * close * gaps / lengths).sum(axis=2)
        slope = 2 * (steps[:-1] - steps[1:]) + weight * push
        return float((np.abs(steps) ** 2).sum() + weight * penalty), as_coordinates(slope).ravel()

    first = as_coordinates(path[1:-1]).ravel()
    cost(
        minimize(cost, first, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_ITERATIONS}).x
    )
    return np.array([stages[0], *(unit * path[1:-1]), stages[-1]])
