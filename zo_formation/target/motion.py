"""The target's own motion. It depends on the time alone, so robots need no message to agree."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from zo_formation.arrays import Array

Points = NDArray[np.complex128]


class Pose(NamedTuple):
    """Where the target is, and where its x axis points. The heading is not wrapped."""

    position: complex
    heading: float = 0.0

    def carry(self, offsets: Points) -> Points:
        """Return the places of these offsets from the target."""
        return self.position + offsets * cmath.rect(1.0, self.heading)

    def toward(self, other: Pose, share: float) -> Pose:
        """Return the pose that lies this share of the way to another."""
        position = self.position + share * (other.position - self.position)
        return Pose(position, self.heading + share * (other.heading - self.heading))

    def nearest(self, other: Pose) -> Pose:
        """Return another pose, with its heading within half a turn of this one's."""
        turn = math.remainder(other.heading - self.heading, math.tau)
        return Pose(other.position, self.heading + turn)


class Place(NamedTuple):
    """Where a point is, and how fast it moves."""

    position: complex
    velocity: complex


def as_points(coordinates: Array) -> Points:
    """Turn the last axis, ``(x, y)``, into ``x + iy``."""
    return coordinates[..., 0] + 1j * coordinates[..., 1]


def as_coordinates(points: Points) -> Array:
    """Turn ``x + iy`` into a last axis, ``(x, y)``."""
    return np.stack([points.real, points.imag], axis=-1)


class TargetMotion(Protocol):
    """A path, and the pace along it."""

    def at(self, stamp: int) -> Place:
        """Return the target's place at a stamp, which is in nanoseconds."""


@dataclass(frozen=True)
class Line:
    """Straight on, for ever."""

    start: complex
    velocity: complex

    def at(self, stamp: int) -> Place:
        return Place(self.start + stamp / 1e9 * self.velocity, self.velocity)


@dataclass(frozen=True)
class Orbit:
    """Anticlockwise around a centre, which keeps a team within its arena."""

    centre: complex
    radius: float
    speed: float

    def at(self, stamp: int) -> Place:
        turn_rate = self.speed / self.radius if self.speed else 0.0
        arm = cmath.rect(self.radius, turn_rate * stamp / 1e9)
        return Place(self.centre + arm, 1j * turn_rate * arm)
