"""A robot's pose and twist in the arena, from odometry or from motion capture."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Base

_SMOOTHING_SECONDS = 0.1
_LARGEST_NUMBER = 1e9


def is_sane(value: complex) -> bool:
    """Return whether a number from a message is finite, and too small to overflow anything."""
    return abs(value.real) + abs(value.imag) < _LARGEST_NUMBER


class Motion(NamedTuple):
    """A body's pose, and its twist in its own frame: forward speed and turn rate."""

    position: complex
    heading: float
    speed: float = 0.0
    turn: float = 0.0

    def after(self, seconds: float) -> Motion:
        """Predict the pose, if the twist stays the same."""
        turned = self.turn * seconds
        moved = cmath.rect(self.speed * seconds, self.heading + turned / 2)
        return Motion(self.position + moved, self.heading + turned, self.speed, self.turn)

    def velocity_ahead(self, distance: float) -> complex:
        """Return the velocity, in the arena's frame, of the point this far ahead of the axle."""
        return complex(self.speed, distance * self.turn) * cmath.rect(1.0, self.heading)


def start_of(base: Base) -> Motion:
    """Return a robot at rest on its start pose."""
    x, y, heading = base.start
    return Motion(complex(x, y), heading)


class Localizer:
    """Keeps the newest sound reading.

    Attributes
    ----------
    stamp
        When that reading was taken, or ``None`` before the first.
    surprise
        How far it lay from the reading before, less what the robot can have driven since.
    """

    def __init__(self, base: Base, max_speed: float) -> None:
        self.motion = self._start = start_of(base)
        self._max_speed, self._captured = max_speed, base.pose is not None
        self.stamp: int | None = None
        self.surprise = 0.0

    def take(self, stamp: int, reading: Motion, in_arena_frame: bool) -> bool:
        """Take a reading; return whether it was sound and new.

        Unless it is in the arena's frame, its origin is the robot's start pose.
        """
        if not all(map(is_sane, reading)) or (self.stamp is not None and stamp <= self.stamp):
            return False
        if not in_arena_frame:
            start = self._start
            position = start.position + reading.position * cmath.rect(1.0, start.heading)
            reading = Motion(position, start.heading + reading.heading, reading.speed, reading.turn)
        if self.stamp is not None:
            seconds = (stamp - self.stamp) / NANOSECONDS
            self.surprise = abs(reading.position - self.motion.position) - self._max_speed * seconds
            if self._captured:
                reading = self._with_twist(reading, seconds)
        self.stamp, self.motion = stamp, reading
        return True

    def at(self, stamp: int, horizon: float) -> Motion:
        """Carry the reading forward to a stamp, by at most ``horizon`` seconds."""
        age = 0.0 if self.stamp is None else (stamp - self.stamp) / NANOSECONDS
        return self.motion.after(max(-horizon, min(age, horizon)))

    def _with_twist(self, pose: Motion, seconds: float) -> Motion:
        """Estimate the twist that motion capture lacks, from smoothed differences."""
        last = self.motion
        turned = math.remainder(pose.heading - last.heading, math.tau)
        moved = (pose.position - last.position) / cmath.rect(1.0, last.heading + turned / 2)
        weight = -math.expm1(-seconds / _SMOOTHING_SECONDS)
        speed = last.speed + weight * (moved.real / seconds - last.speed)
        turn = last.turn + weight * (turned / seconds - last.turn)
        return Motion(pose.position, pose.heading, speed, turn)
