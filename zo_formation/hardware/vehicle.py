"""The vehicle that a target follows."""

from __future__ import annotations

from zo_formation.hardware.readings import Motion, Reading
from zo_formation.scenario.frames import is_arena_frame
from zo_formation.target.motion import Pose


class Vehicle:
    """Places a vehicle's readings in the arena, by the rule for a robot's own.

    A pose in a frame of odometry counts from ``start``. From transforms come readings of odometry
    too, which carry the last fix forward.
    """

    def __init__(self, start: complex) -> None:
        self._start = Motion(start, 0.0)
        self._odometry: Motion | None = None
        self._origin: Motion | None = None

    def locate(self, reading: Reading) -> Pose | None:
        """Take a reading, and return the vehicle's pose if that is known."""
        motion = reading.motion
        if not reading.fix:
            self._odometry = motion
            return Pose(*self._origin.place(motion)[:2]) if self._origin else None
        if not is_arena_frame(reading.frame, tracked=True):
            motion = self._start.place(motion)
        if self._odometry:
            self._origin = motion.origin_of(self._odometry)
        return Pose(motion.position, motion.heading)
