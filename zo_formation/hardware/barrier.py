"""The safety filter: the velocity nearest to a wish that limits and barrier functions allow.

For each barrier ``h >= 0`` (room to the geofence, room to another robot), the look-ahead point's
velocity must keep ``dh/dt >= -rate * h``. Two robots each answer for half of the room between
them, so neither needs to know what the other will do.
"""

from __future__ import annotations

import cmath
from collections.abc import Iterable

import numpy as np
from scipy.optimize import nnls

from zo_formation.scenario.hardware import Hardware

Limit = tuple[complex, float]
"""A unit direction, and the highest speed allowed along it."""

_TOLERANCE = 1e-6


class SafetyFilter:
    """Filters the velocity of one robot's look-ahead point."""

    def __init__(self, hardware: Hardware) -> None:
        self._hardware, self._rate, self._fence = hardware, hardware.barrier_rate, hardware.fence
        self._backward = hardware.max_speed if hardware.reverse else 0.0
        turning = hardware.max_turn * hardware.look_ahead
        self._sideways = hardware.max_speed if hardware.omni else turning

    def limits(
        self, point: complex, heading: float, others: Iterable[tuple[complex, float]]
    ) -> list[Limit]:
        """List what binds a robot, given the others' points and the ages of those in seconds."""
        hardware, rate = self._hardware, self._rate
        forward, sideways = cmath.rect(1.0, heading), self._sideways
        x, y = self._fence
        limits = [
            (forward, hardware.max_speed),
            (-forward, self._backward),
            (1j * forward, sideways),
            (-1j * forward, sideways),
            (1, rate * (x - point.real)),
            (-1, rate * (x + point.real)),
            (1j, rate * (y - point.imag)),
            (-1j, rate * (y + point.imag)),
        ]
        for other, age in others:
            distance, direction = cmath.polar(other - point)
            room = distance - hardware.spacing - hardware.max_speed * age
            limits.append((cmath.rect(1.0, direction), rate * room / 2))
        return limits


def nearest_allowed(wish: complex, limits: list[Limit]) -> complex:
    """Return the allowed velocity nearest to ``wish``.

    A robot that has crossed barriers backs off, or if it cannot, at least goes no further.
    """
    if _allows(limits, wish):
        return wish
    velocity = _project(wish, limits)
    if velocity is None:
        velocity = _project(wish, [(direction, max(0.0, most)) for direction, most in limits])
    return velocity or 0j


def _allows(limits: list[Limit], velocity: complex) -> bool:
    return all((velocity / direction).real <= most + _TOLERANCE for direction, most in limits)


def _project(wish: complex, limits: list[Limit]) -> complex | None:
    """Solve the least-distance problem through its dual, a non-negative least-squares problem."""
    dual = np.array([(-d.real, -d.imag, (wish / d).real - most) for d, most in limits]).T
    unit = np.array([0.0, 0.0, 1.0])
    try:
        x, y, scale = (dual @ nnls(dual, unit)[0] - unit).tolist()
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    if not scale:
        return None
    velocity: complex = wish - complex(x, y) / scale
    return velocity if _allows(limits, velocity) else None
