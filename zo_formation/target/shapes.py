"""Formations by name. Each is centred on the target, with x forward and y to the left."""

from __future__ import annotations

import math

import numpy as np

from zo_formation.arrays import Array


def circle(robots: int, radius: float) -> Array:
    """Place robot ``i`` at the angle ``2 pi i / robots``."""
    angles = 2 * np.pi * np.arange(1, robots + 1) / robots
    offsets: Array = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return offsets


def line(robots: int, spacing: float) -> Array:
    """Place the robots abreast, from left to right."""
    return grid(robots, spacing, columns=robots)


def vee(robots: int, spacing: float) -> Array:
    """Place robot 1 at the tip of a right angle, even ids on its left arm and odd on its right."""
    ids = np.arange(1, robots + 1)
    return _centred(spacing * math.sqrt(0.5) * (ids // 2) * [-np.ones(robots), (-1.0) ** ids])


def grid(robots: int, spacing: float, columns: int | None = None) -> Array:
    """Fill rows from the front left. Without ``columns``, the grid is as square as can be."""
    places = np.divmod(np.arange(robots), columns or math.ceil(math.sqrt(robots)))
    return _centred(-spacing * np.array(places, dtype=float))


def _centred(coordinates: Array) -> Array:
    offsets: Array = np.ascontiguousarray((coordinates.T - coordinates.mean(axis=1)) + 0.0)
    return offsets
