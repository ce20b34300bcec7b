"""When an adapter speaks on ``cmd_vel``, and when it leaves the wheels to others."""

from __future__ import annotations

from zo_formation.hardware.interlock import Condition
from zo_formation.hardware.localizer import Localizer
from zo_formation.hardware.readings import Motion
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Hardware

_SECONDS_AT_REST = 1.0


class Custody:
    """An adapter has the wheels while it is armed or emergency stopped.

    Once disarmed, it sends zeros until fresh readings have shown the robot at rest for a while, or
    another node takes over. A robot that is not heard may still be moving, so its zeros go on.
    """

    def __init__(self, hardware: Hardware, localizer: Localizer) -> None:
        self._localizer, self._timeout = localizer, hardware.timeout * NANOSECONDS
        self._rest = (_SECONDS_AT_REST + hardware.lag) * NANOSECONDS
        self._resting: tuple[int, Motion] | None = None
        self._moving = self.held = False

    def note(self, now: int, condition: Condition, moving: bool, has_rival: bool) -> bool:
        """Tell whether a command, to be ``moving`` or not, is to be sent."""
        if condition != Condition.DISARMED:
            self.held, self._resting = True, None
        elif self.held and not self._moving:  # A moving robot always gets its stop.
            self.held = not (has_rival or self._has_stopped(now))
        self._moving = moving
        return self.held

    def _has_stopped(self, now: int) -> bool:
        source = self._localizer.source
        heard = source.stamp is not None and abs(now - source.stamp) <= self._timeout
        if not (heard and self._resting and source.motion.is_at(self._resting[1])):
            self._resting = now, source.motion
        return now - self._resting[0] > self._rest
