"""Whether a robot may move at all."""

from __future__ import annotations

import re
from enum import IntEnum
from typing import NamedTuple

from zo_formation.hardware.barrier import Mate
from zo_formation.hardware.clocks import Clocks
from zo_formation.hardware.diagnosis import Diagnosis
from zo_formation.hardware.headway import Headway, Silence
from zo_formation.hardware.identity import Identity
from zo_formation.hardware.localizer import SLIP, Localizer
from zo_formation.hardware.lookout import Lookout
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.protocol.messages import robot_name
from zo_formation.scenario.hardware import Hardware

# Beacons cross the network, so more of them may go missing in a row.
_TIMEOUTS_PER_BEACON = 2
_TRIPPED = "disarmed, as "
_LONG_AGO = -(2**62)
_SILENCE_OF_A_RIVAL = NANOSECONDS


class Condition(IntEnum):
    """What a robot tells the team about itself. The values are on the wire."""

    READY = 0
    DISARMED = 1
    EMERGENCY_STOPPED = 2
    HALTED = 3

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


class Beacon(NamedTuple):
    """Where a robot's look-ahead point was at ``stamp``, its condition, and its heading."""

    stamp: int
    point: complex
    condition: Condition
    heading: float = 0.0


class Interlock:
    """A robot moves only while it and every other robot that is not excused is ready.

    An emergency stop, a jump of the pose, leaving the arena and not moving as told all disarm.
    Stale data only halts the robot until fresh data comes.

    Attributes
    ----------
    outside_fault
        A reason to halt that the node knows of, or empty.
    commanded_at, rival_at
        The stamp of the controller's newest command, and when another node last commanded the base.
    """

    def __init__(self, hardware: Hardware, robot: int, localizer: Localizer) -> None:
        self._hardware, self._robot, self._localizer = hardware, robot, localizer
        self._headway, self._silence = Headway(hardware, localizer), Silence(localizer)
        self._identity, self.clocks = Identity(hardware, localizer), Clocks(hardware)
        self.lookout = Lookout(hardware, robot, localizer)
        self.diagnosis = Diagnosis(hardware, robot, localizer)
        self._symptom = self._explained = ""
        self._timeout = round(hardware.timeout * NANOSECONDS)
        self._others = [other for other in range(1, len(hardware.bases) + 1) if other != robot]
        self._disarmed, self._stopped = "not armed", False
        self.beacons: dict[int, Beacon] = {}
        self.excused: frozenset[int] = frozenset()
        self.outside_fault = ""
        self.commanded_at = self.rival_at = _LONG_AGO

    @property
    def tripped(self) -> bool:
        """Whether a fault has disarmed the robot."""
        return self._disarmed.startswith(_TRIPPED)

    @property
    def armed(self) -> bool:
        """Whether the robot would move, were nothing wrong."""
        return not self._disarmed

    def obstacle(self, now: int) -> str:
        """Say why the robot cannot be armed, if it cannot."""
        if self._stopped:
            return "the emergency stop has not been released"
        if self._robot in self.excused:
            return "it is excused"
        if fault := self._identity.fault or self._with_cause(now, self._sensor_fault(now)):
            return fault
        return "its pose has just jumped" if self._localizer.disputed else self._trespass()

    def arm(self, now: int) -> str:
        """Arm, or return the reason not to."""
        if obstacle := self.obstacle(now):
            return obstacle
        if self._disarmed:
            self.diagnosis.forget()
        self._disarmed = ""
        self._silence.note_headway(sound=True)
        self._localizer.forget_slip()
        return ""

    def excuse(self, robots: frozenset[int]) -> None:
        """Go on without these robots. If this is one of them, it stands still."""
        if self._robot in robots:
            self._disarmed = "excused"
        elif self._robot in self.excused:
            self._disarmed = "not armed since it was taken back"
        self.excused = robots

    def disarm(self, reason: str = "disarmed") -> None:
        """Stand still until armed again."""
        self._disarmed = self._disarmed or reason

    def trip(self, fault: str) -> None:
        """Disarm for a fault. A robot that is disarmed already may be moved by hand."""
        self.disarm(f"{_TRIPPED}{fault}")

    def emergency_stop(self, pressed: bool) -> None:
        """Latch the stop, or release it, which leaves the robot disarmed."""
        self._stopped = pressed
        if pressed:
            self._disarmed = "not armed since the emergency stop"

    def check_reading(self, now: int) -> None:
        """Disarm if the localizer's new reading shows that the robot is not under control."""
        alarm = self._localizer.alarm
        self._identity.note_reading((robot, beacon.point) for robot, beacon in self.beacons.items())
        if self._disarmed:
            return
        self.diagnosis.note_reading()
        if swap := self._identity.fault:
            self.trip(swap)
        elif alarm == SLIP:
            self._trip_for(now, self.diagnosis.of_slip(now, alarm))
        elif alarm:
            self._trip_for(now, self.diagnosis.of_jump(now, alarm))

    def check_motion(self, now: int, seconds: float, speed: complex, turn: float) -> None:
        """Disarm a robot that is outside, or has not obeyed the command in force for this long."""
        if self._disarmed or self.has_rival(now):
            self._headway.reset()
        if self._disarmed:
            return
        self.diagnosis.note_command(now, seconds, speed, turn)
        if trespass := self._trespass():
            self.trip(trespass)
        if not self._headway.fails(now, seconds, speed, turn):
            return
        if self._localizer.in_outage(now):
            self._silence.note_headway(sound=False)
        else:
            self._trip_for(now, self.diagnosis.of_disobedience(now, "it does not move as told"))

    def hear(self, robot: int, beacon: Beacon) -> None:
        """Take another robot's beacon, unless a newer one has overtaken it."""
        last = self.beacons.get(robot)
        if last is None or not 0 < last.stamp - beacon.stamp <= self._timeout:
            self.beacons[robot] = beacon

    def mates(self, now: int) -> list[Mate]:
        """List the other robots in order, as far as they are known."""
        mates = []
        for robot in self._others:
            beacon, excused = self.beacons.get(robot), robot in self.excused
            if beacon:
                age = 0.0 if excused else abs(now - beacon.stamp) / NANOSECONDS
                mates.append(Mate(robot, beacon.point, beacon.heading, age))
            elif excused:  # Never heard, so it is taken to be on its mark.
                x, y, heading = self._hardware.bases[robot - 1].start
                point = self._hardware.point_ahead(complex(x, y), heading)
                mates.append(Mate(robot, point, heading))
        return mates

    def has_rival(self, now: int) -> bool:
        """Tell whether another node is commanding the base."""
        return 0 <= now - self.rival_at < _SILENCE_OF_A_RIVAL

    def own_condition(self, now: int, target_fault: str = "") -> tuple[Condition, str]:
        """Return this robot's condition whatever the others', and the reason for it."""
        if self._stopped:
            return Condition.EMERGENCY_STOPPED, "emergency stop"
        if self._disarmed:
            return Condition.DISARMED, self._disarmed
        rival = "another node publishes its cmd_vel" if self.has_rival(now) else ""
        # A controller answers with the adapter's own stamps, so no clock explains its silence.
        lack = self._with_cause(now, self._sensor_fault(now) or target_fault)
        fault = self.outside_fault or rival or lack or self._command_fault(now)
        return Condition.HALTED if fault else Condition.READY, fault

    def team_fault(self, now: int) -> str:
        """Name another robot that is silent or not ready, if there is one."""
        for robot in self._others:
            if robot in self.excused:
                continue
            beacon = self.beacons.get(robot)
            if beacon is None or abs(now - beacon.stamp) > _TIMEOUTS_PER_BEACON * self._timeout:
                return f"no beacon from {robot_name(robot)}, or its clock differs"
            if beacon.condition:
                return f"{robot_name(robot)} is {beacon.condition!s}"
        return ""

    def _trip_for(self, now: int, cause: str) -> None:
        """A clock that is off also makes motion look wrong, so it is named beside any cause."""
        offset = self.clocks.warning(now)
        self.trip(f"{cause} Also, {offset}" if offset else cause)

    def _with_cause(self, now: int, symptom: str) -> str:
        """Add the cause that the data show, if any, and keep to it while the symptom lasts."""
        if symptom != self._symptom:
            self._symptom, self._explained = symptom, ""
        if symptom and not self._explained:
            if offset := self.clocks.warning(now):
                observation = re.split("[,;:]", symptom)[0]  # What follows guesses at a cause.
                self._explained = f"{observation}: {offset}"
            elif symptom == SLIP:
                self._explained = self.diagnosis.of_slip(now, symptom)
        return self._explained or symptom

    def _sensor_fault(self, now: int) -> str:
        return self._localizer.fault(now) or self.lookout.fault(now)

    def _command_fault(self, now: int) -> str:
        if silence := self._silence.fault(now):
            return silence
        return (
            "no command from its controller" if abs(now - self.commanded_at) > self._timeout else ""
        )

    def _trespass(self) -> str:
        outside = self._hardware.gap_to_edge(self._localizer.motion.position) < 0
        return "it is outside the arena" if outside else ""
