"""Whether a robot moves as it is told."""

from __future__ import annotations

import math

from zo_formation.hardware.localizer import Localizer
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Hardware

# Standing still: within this radius, while told to go this far, for this long beyond the lag.
_RADIUS, _METRES, _SECONDS = 0.01, 0.15, 0.6
# Slower commands may lie in the motors' dead band.
_SLOWEST, _SLOWEST_SHARE = 0.035, 0.15
# Going astray: a shortfall, over about this long a way, that a slow reversal does not explain.
_METRES_REMEMBERED, _LEAST_SHORTFALL, _SECONDS_OF_A_REVERSAL = 0.6, 0.05, 1.2
# Moving untold: over about this long, by more than the slowest command would.
_SECONDS_REMEMBERED, _LEAST_EXCESS = 2.0, 0.03
_REST = NANOSECONDS


class Headway:
    """Compares the look-ahead point's commanded velocity with one source's raw readings."""

    def __init__(self, hardware: Hardware, localizer: Localizer) -> None:
        self._hardware, self._localizer = hardware, localizer
        self._slowest = max(_SLOWEST, _SLOWEST_SHARE * hardware.max_speed)
        self.reset()

    def reset(self) -> None:
        """Hold nothing in the past against the robot."""
        self._source = self._localizer.source
        self._last = self._source.motion
        self._since = self._source.unbroken_since
        self._moved = self._shortfall = self._excess = 0j
        self._metres = self._seconds = self._idle = 0.0

    def fails(self, now: int, seconds: float, speed: complex, turn: float) -> bool:
        """Take the command that was in force for this long; tell if the robot has not obeyed."""
        hardware, localizer, source = self._hardware, self._localizer, self._localizer.source
        if source is not self._source:
            self.reset()
            return False
        lever = 1j * (hardware.look_ahead or hardware.half_track)
        step, turned = self._last.step_to(source.motion)
        self._last, told, went = source.motion, speed + lever * turn, step + lever * turned
        self._moved += went
        if abs(self._moved) > _RADIUS or not told:
            self._moved, self._metres, self._seconds = 0j, 0.0, 0.0
        frozen = source.repeats and not (source is localizer.odometry and localizer.has_encoders)
        if not told or (abs(told) < self._slowest and not frozen):
            self._shortfall *= bool(told)
            return self._moves_untold(seconds, went - told * seconds)
        way, self._idle, self._excess = abs(told) * seconds, 0.0, 0j
        self._metres, self._seconds = self._metres + way, self._seconds + seconds
        self._shortfall *= math.exp(-way / _METRES_REMEMBERED)
        self._shortfall += told * seconds - went
        patience = 0.0 if localizer.in_outage(now) else _SECONDS_OF_A_REVERSAL
        most = _LEAST_SHORTFALL + hardware.max_speed * (2 * hardware.lag + patience)
        stands = self._metres > _METRES and self._seconds > _SECONDS + hardware.lag
        return stands or abs(self._shortfall) > most

    def _moves_untold(self, seconds: float, excess: complex) -> bool:
        """Judge a robot that should stand, once it has had the time to brake, and to be heard."""
        source, localizer = self._source, self._localizer
        cut_off = source is localizer.fixes and localizer.odometry.stamp is not None
        if cut_off or source.unbroken_since != self._since:
            self._since, self._idle, self._excess = source.unbroken_since, 0.0, 0j
        self._idle += seconds
        if self._idle > 2 * self._hardware.lag + _SECONDS_OF_A_REVERSAL:
            self._excess = self._excess * math.exp(-seconds / _SECONDS_REMEMBERED) + excess
        return abs(self._excess) > _LEAST_EXCESS + self._slowest * _SECONDS_REMEMBERED


class Silence:
    """Whether a robot whose odometry has fallen silent may go on under its tracker alone.

    A dead driver can keep its last velocity, and so pass for obedient. So the robot must show that
    it can stop, and from then on make headway.
    """

    def __init__(self, localizer: Localizer) -> None:
        self._localizer = localizer
        self._resting: tuple[int, complex] | None = None
        self._has_stopped = self._has_failed = False

    def fault(self, now: int) -> str:
        """Say why the robot must stand still, if it must."""
        odometry, fixes = self._localizer.odometry, self._localizer.fixes
        if self._localizer.source is odometry or odometry.stamp is None:
            self._resting, self._has_stopped, self._has_failed = None, False, False
            return ""
        if self._resting is None or abs(fixes.motion.position - self._resting[1]) > _RADIUS:
            self._resting = now, fixes.motion.position
        self._has_stopped |= now - self._resting[0] > _REST
        if self._has_failed:
            return "it does not move as told, and its odometry is silent: is it dead, or cut off?"
        silent = now - odometry.stamp
        overdue = silent > _REST or abs(fixes.motion.speed) * silent / NANOSECONDS > _METRES
        if overdue and not self._has_stopped:
            return "its odometry is silent, and it has not been seen to stop: is it dead?"
        return ""

    def note_headway(self, sound: bool) -> None:
        """Note that the robot has not moved as told, or that an operator vouches for it."""
        self._has_failed = not sound
