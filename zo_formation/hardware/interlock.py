"""Whether a robot may move at all."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from zo_formation.hardware.localizer import Localizer
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.protocol.messages import robot_name
from zo_formation.scenario.hardware import Hardware

# Beacons cross the network, so more of them may go missing in a row.
_TIMEOUTS_PER_BEACON = 2


class Condition(IntEnum):
    """What a robot tells the team about itself. The values are on the wire."""

    READY = 0
    DISARMED = 1
    EMERGENCY_STOPPED = 2
    HALTED = 3

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


class Beacon(NamedTuple):
    """Where a robot's look-ahead point was at ``stamp``, and its condition."""

    stamp: int
    point: complex
    condition: Condition


class Interlock:
    """A robot moves only while it and every other robot is ready.

    An emergency stop, a jump of the pose and leaving the arena all disarm. Stale data only halts
    the robot until fresh data comes.

    Attributes
    ----------
    outside_fault
        A reason to halt that the node knows of, or empty.
    commanded_at
        The stamp of the controller's newest command.
    """

    def __init__(self, hardware: Hardware, robot: int, localizer: Localizer) -> None:
        self._hardware, self._localizer = hardware, localizer
        self._timeout = round(hardware.timeout * NANOSECONDS)
        self._others = [other for other in range(1, len(hardware.bases) + 1) if other != robot]
        self._disarmed, self._stopped = "not armed", False
        self.beacons: dict[int, Beacon] = {}
        self.outside_fault = ""
        self.commanded_at = -(2**62)

    def arm(self, now: int) -> str:
        """Arm, or return the reason not to."""
        if self._stopped:
            return "the emergency stop has not been released"
        if obstacle := self._pose_fault(now) or self._trespass():
            return obstacle
        self._disarmed = ""
        return ""

    def disarm(self, reason: str = "disarmed") -> None:
        """Stand still until armed again."""
        self._disarmed = self._disarmed or reason

    def emergency_stop(self, pressed: bool) -> None:
        """Latch the stop, or release it, which leaves the robot disarmed."""
        self._stopped = pressed
        if pressed:
            self._disarmed = "not armed since the emergency stop"

    def check_reading(self) -> None:
        """Disarm if the localizer's new reading shows that the robot is not under control."""
        if self._localizer.surprise > self._hardware.spacing / 2:
            self.disarm(f"disarmed, as its pose jumped by {self._localizer.surprise:.2f} m")
        elif trespass := self._trespass():
            self.disarm(f"disarmed, as {trespass}")

    def hear(self, robot: int, beacon: Beacon) -> None:
        """Take another robot's beacon, unless a newer one has overtaken it."""
        last = self.beacons.get(robot)
        if last is None or not 0 < last.stamp - beacon.stamp <= self._timeout:
            self.beacons[robot] = beacon

    def own_condition(self, now: int) -> tuple[Condition, str]:
        """Return this robot's condition whatever the others', and the reason for it."""
        if self._stopped:
            return Condition.EMERGENCY_STOPPED, "emergency stop"
        if self._disarmed:
            return Condition.DISARMED, self._disarmed
        fault = self._pose_fault(now) or self.outside_fault
        if not fault and abs(now - self.commanded_at) > self._timeout:
            fault = "no command from its controller"
        return Condition.HALTED if fault else Condition.READY, fault

    def team_fault(self, now: int) -> str:
        """Name another robot that is silent or not ready, if there is one."""
        for robot in self._others:
            beacon = self.beacons.get(robot)
            if beacon is None or abs(now - beacon.stamp) > _TIMEOUTS_PER_BEACON * self._timeout:
                return f"no beacon from {robot_name(robot)}, or its clock differs"
            if beacon.condition:
                return f"{robot_name(robot)} is {beacon.condition!s}"
        return ""

    def _pose_fault(self, now: int) -> str:
        stamp = self._localizer.stamp
        if stamp is None:
            return "no pose has come yet"
        return "its pose is stale" if abs(now - stamp) > self._timeout else ""

    def _trespass(self) -> str:
        outside = self._hardware.gap_to_edge(self._localizer.motion.position) < 0
        return "it is outside the arena" if outside else ""
