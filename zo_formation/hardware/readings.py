"""A body's motion, and one sensor's word on it."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from zo_formation.scenario.frames import is_arena_frame
from zo_formation.scenario.hardware import Base

_LARGEST_NUMBER = 1e9
_METRES_AT_REST, _RADIANS_AT_REST = 0.01, 0.03


def is_sane(value: complex) -> bool:
    """Return whether a number from a message is finite, and too small to overflow anything."""
    return abs(value.real) + abs(value.imag) < _LARGEST_NUMBER


def wrapped(angle: float) -> float:
    """Return the same direction as an angle from -pi to pi."""
    return math.remainder(angle, math.tau)


class Motion(NamedTuple):
    """A body's pose, and its twist in its own frame: ``speed`` is forward plus ``i`` leftward."""

    position: complex
    heading: float
    speed: complex = 0.0
    turn: float = 0.0

    def after(self, seconds: float) -> Motion:
        """Predict the pose, if the twist stays the same."""
        position, heading, speed, turn = self
        moved = speed * cmath.rect(seconds, heading + turn * seconds / 2)
        return Motion(position + moved, heading + turn * seconds, speed, turn)

    def velocity_ahead(self, distance: float) -> complex:
        """Return the velocity, in the arena's frame, of the point this far ahead of the axle."""
        return (self.speed + 1j * distance * self.turn) * cmath.rect(1.0, self.heading)

    def step_to(self, later: Motion) -> tuple[complex, float]:
        """Return the way to a later pose in the body's frame, and the angle turned."""
        turned = wrapped(later.heading - self.heading)
        return (later.position - self.position) / cmath.rect(1.0, self.heading + turned / 2), turned

    def is_at(self, other: Motion) -> bool:
        """Tell whether two poses are those of a robot that has not moved."""
        moved, turned = self.step_to(other)
        return abs(moved) < _METRES_AT_REST and abs(turned) < _RADIANS_AT_REST

    def place(self, inner: Motion) -> Motion:
        """Express a motion whose origin is this pose in the frame that this pose is in."""
        position = self.position + inner.position * cmath.rect(1.0, self.heading)
        return Motion(position, self.heading + inner.heading, inner.speed, inner.turn)

    def origin_of(self, inner: Motion) -> Motion:
        """Return the origin that would `place` the other motion at this pose."""
        heading = self.heading - inner.heading
        return Motion(self.position - inner.position * cmath.rect(1.0, heading), heading)

    def carrier(self, mount: Motion) -> Motion:
        """Return the motion of the body on which this one is mounted at that pose."""
        speed = self.speed * cmath.rect(1.0, mount.heading) - 1j * self.turn * mount.position
        return Motion(*self.origin_of(mount)[:2], speed, self.turn)


class Reading(NamedTuple):
    """A message from a robot's ``odom`` topic, or if it is a ``fix``, from its ``pose`` topic."""

    stamp: int
    motion: Motion
    frame: str
    fix: bool = False
    height: float = 0.0

    def is_in_arena(self, base: Base) -> bool:
        """Tell whether the frame's origin is the arena's, rather than the robot's start."""
        if base.frame and self.fix == bool(base.pose):
            return base.frame == "arena"
        return is_arena_frame(self.frame, tracked=self.fix)

    def of_axle(self, base: Base) -> Reading:
        """Take the mount out of a reading of the tracked body."""
        if not (self.fix and any(base.mount)):
            return self
        mount = mount_of(base)
        motion = self.motion.carrier(mount)
        # Poses that count from the start count from where the tracked body was then.
        return self._replace(motion=motion if self.is_in_arena(base) else mount.place(motion))


def as_key(pose: Motion) -> list[float]:
    """Return a pose as a scenario would have it, to the centimetre."""
    values = pose.position.real, pose.position.imag, wrapped(pose.heading)
    return [round(value, 2) + 0.0 for value in values]


def planar(key: tuple[float, float, float]) -> Motion:
    """Return a body at rest on a pose that a scenario gives as ``[x, y, heading]``."""
    x, y, heading = key
    return Motion(complex(x, y), heading)


def mount_of(base: Base) -> Motion:
    """Return the tracked body's pose on a robot."""
    return planar(base.mount)


def start_of(base: Base) -> Motion:
    """Return a robot at rest on its start pose."""
    return planar(base.start)
