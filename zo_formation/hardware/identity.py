"""Whether a tracker follows the right robot."""

from __future__ import annotations

from collections.abc import Iterable

from zo_formation.hardware.localizer import Localizer
from zo_formation.hardware.readings import Motion
from zo_formation.scenario.hardware import Hardware

_METRES_OF_A_PROOF = 0.3


class Identity:
    """Two robots cannot stand in one place, so a pose that jumps onto another robot is that one's.

    This holds until the pose jumps again, or the robot is driven and its tracker goes with it.
    """

    def __init__(self, hardware: Hardware, localizer: Localizer) -> None:
        self._hardware, self._localizer = hardware, localizer
        self._suspect = self._taken_for = 0
        # Where odometry's origin lay before the jump and after it, and odometry at the time.
        self._own_origin = self._origin = self._odometry = Motion(0j, 0.0)

    @property
    def fault(self) -> str:
        """Why the robot may not be armed, or empty."""
        if not self._taken_for:
            return ""
        return (
            f"its tracker has swapped it for robot {self._taken_for}; put the tracker's bodies "
            f"right, or if they are, drive this robot {_METRES_OF_A_PROOF} m by hand to show it"
        )

    def note_reading(self, points: Iterable[tuple[int, complex]]) -> None:
        """Look at the localizer's new reading, given the other robots' look-ahead points."""
        localizer, odometry = self._localizer, self._localizer.odometry.motion
        if localizer.disputed:  # Now, as the other robot's pose is about to jump too.
            point = self._hardware.point_ahead(*localizer.disputed.motion[:2])
            near = (robot for robot, other in points if self._near(point, other))
            self._suspect = self._suspect or next(near, 0)
            return
        suspect, self._suspect = self._suspect, 0
        if localizer.jumped_from:
            pose = localizer.motion
            if not self._taken_for:
                self._own_origin = localizer.jumped_from.origin_of(odometry)
            back = self._near(pose.position, self._own_origin.place(odometry).position)
            self._taken_for = 0 if back or suspect == self._taken_for else suspect
            self._origin, self._odometry = pose.origin_of(odometry), odometry
        elif self._taken_for and (fix := localizer.credible_fix):
            driven = abs(odometry.position - self._odometry.position) > _METRES_OF_A_PROOF
            if driven and self._near(fix.motion.position, self._origin.place(odometry).position):
                self._taken_for = 0

    def _near(self, first: complex, second: complex) -> bool:
        return abs(first - second) < self._hardware.body_radius
