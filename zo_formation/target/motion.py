"""The target's own motion. It depends on the time alone, so robots need no message to agree."""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from typing import NamedTuple, Protocol


class Place(NamedTuple):
    """Where a point is, and how fast it moves."""

    position: complex
    velocity: complex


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
