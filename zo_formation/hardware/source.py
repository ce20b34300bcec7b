"""One stream of poses, less its outliers, and with a twist whether or not it brings one."""

from __future__ import annotations

import math
from collections import deque
from enum import Enum

from zo_formation.hardware.readings import Motion, is_sane, wrapped
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Hardware

_NARROWEST_GATE, _NARROWEST_TURN_GATE = 0.03, 0.15
_DEVIATIONS, _TURN_DEVIATIONS = 2.5, 3.5  # In the plane and on a line, these are about as rare.
_FIRST_VARIANCE, _LARGEST_VARIANCE, _POSES_REMEMBERED = 0.03**2, 0.15**2, 50
_POSES_OF_A_JUMP, _DURATION_OF_A_JUMP = 3, NANOSECONDS

_SMOOTHING_SECONDS = 0.1
_METRES_OF_A_TWIST_CHECK = 0.05
_READINGS_KEPT = 500
_LONGEST_COAST = 2.0


class Verdict(Enum):
    """A pose is near its prediction, or far from it; after enough of those agree, it is a jump."""

    NEAR, OUTLIER, JUMP = range(3)


class Gate:
    """Judges poses by how far they miss a prediction, and learns their noise on the way.

    Attributes
    ----------
    variance, turn_variance
        The mean square by which a miss differs from what was left of the one before. That is twice
        the noise's variance, whatever the error of the prediction.
    outliers_since
        The stamp of the first of the outliers that agree with the last.
    """

    def __init__(self) -> None:
        self.variance = self.turn_variance = _FIRST_VARIANCE
        self._left, self._turn_left = 0j, 0.0
        self._poses = self._outliers = self.outliers_since = 0

    def judge(
        self, stamp: int, miss: complex, turn: float, slack: float, turn_slack: float
    ) -> Verdict:
        """Judge a pose, given the slacks by which the prediction itself may be off."""
        width = _NARROWEST_GATE + _DEVIATIONS * math.sqrt(self.variance)
        turn_width = _NARROWEST_TURN_GATE + _TURN_DEVIATIONS * math.sqrt(self.turn_variance)
        change, turn_change = abs(miss - self._left), abs(wrapped(turn - self._turn_left))
        self._left, self._turn_left = miss, turn
        self._poses = min(self._poses + 1, _POSES_REMEMBERED)
        weight = 1 / (self._poses + 1)
        self.variance += weight * (min(change, width) ** 2 - self.variance)
        self.turn_variance += weight * (min(turn_change, turn_width) ** 2 - self.turn_variance)
        self.variance = min(self.variance, _LARGEST_VARIANCE)  # Beyond it, poses are garbage.
        width, turn_width = width + slack, turn_width + turn_slack
        if abs(miss) <= width and abs(turn) <= turn_width:
            return Verdict.NEAR
        if not self._outliers or change > width or turn_change > turn_width:
            self._outliers, self.outliers_since = 0, stamp
        self._outliers += 1
        lasting = stamp - self.outliers_since >= _DURATION_OF_A_JUMP
        return Verdict.JUMP if lasting and self._outliers >= _POSES_OF_A_JUMP else Verdict.OUTLIER

    def note_correction(self, weight: float, turn_weight: float) -> None:
        """Note the shares of the last miss by which the prediction has been corrected."""
        self._left *= 1 - weight
        self._turn_left *= 1 - turn_weight
        self._outliers = 0


class Source:
    """Keeps the sound readings of one topic.

    Attributes
    ----------
    stamp, motion
        The newest of them. The stamp is ``None`` before the first.
    repeats
        Whether it had exactly the pose of the one before, as from a tracker that has lost a body.
    jump
        After a `Verdict.JUMP`, its length less what the robot can have driven meanwhile.
    """

    def __init__(self, hardware: Hardware, start: Motion) -> None:
        self._hardware, self._start, self._gate = hardware, start, Gate()
        self._history: deque[tuple[int, Motion]] = deque(maxlen=_READINGS_KEPT)
        self._has_speed = self._has_turn = False
        self._speed_fits = True
        self._claimed = self._travelled = 0j
        self.stamp: int | None = None
        self.motion, self.repeats, self.jump = start, False, 0.0

    def take(self, stamp: int, reading: Motion) -> Verdict:
        """Take a pose that is finite and newer than the last, unless it is an outlier."""
        hardware, verdict = self._hardware, Verdict.NEAR
        position, heading, speed, turn = reading
        if not (is_sane(speed) and is_sane(turn)):
            speed = turn = 0.0
        if self.stamp is not None:
            last, seconds = self.motion, (stamp - self.stamp) / NANOSECONDS
            ahead = min(seconds, hardware.timeout)
            expected = last.after(ahead)
            miss = position - expected.position, wrapped(heading - expected.heading)
            slack = 2 * hardware.max_speed * ahead, 2 * hardware.max_turn * ahead
            verdict = self._gate.judge(stamp, *miss, *slack)
            if verdict is Verdict.OUTLIER:
                return verdict
            self._gate.note_correction(1.0, 1.0)
            self.repeats = position == last.position and heading == last.heading
            if verdict is Verdict.JUMP:
                self.jump = abs(position - last.position) - self._reach(self.stamp, position)
                self._history.clear()
            else:
                speed, turn = self._twist(*last.step_to(reading), seconds, speed, turn)
        self.stamp = stamp
        self.motion = Motion(position, heading, speed if hardware.omni else speed.real, turn)
        self._history.append((stamp, self.motion))
        return verdict

    def at(self, stamp: int) -> Motion:
        """Carry the last reading before a stamp forward to it, by at most the timeout."""
        taken, motion = stamp, self.motion
        for taken, motion in reversed(self._history):  # noqa: B007
            if taken <= stamp:
                break
        if stamp <= taken:
            return motion
        return motion.after(min((stamp - taken) / NANOSECONDS, self._hardware.timeout))

    def _reach(self, heard_at: int, position: complex) -> float:
        """Return how far a robot can have coasted unheard, unless its driver has restarted."""
        silence = min((self._gate.outliers_since - heard_at) / NANOSECONDS, _LONGEST_COAST)
        restarted = abs(position - self._start.position) < _NARROWEST_GATE
        return 0.0 if restarted else self._hardware.max_speed * silence

    def _twist(
        self, moved: complex, turned: float, seconds: float, speed: complex, turn: float
    ) -> tuple[complex, float]:
        """Keep the reading's own twist while its poses bear that out, or else difference them."""
        self._claimed += speed * seconds
        self._travelled += moved
        if abs(self._travelled) > _METRES_OF_A_TWIST_CHECK:
            self._speed_fits = abs(self._claimed - self._travelled) < abs(self._travelled) / 2
            self._claimed = self._travelled = 0j
        last, weight = self.motion, -math.expm1(-seconds / _SMOOTHING_SECONDS)
        self._has_speed, self._has_turn = self._has_speed or speed != 0, self._has_turn or turn != 0
        if not (self._has_speed and self._speed_fits):
            speed = last.speed + weight * (moved / seconds - last.speed)
        if not self._has_turn:
            turn = last.turn + weight * (turned / seconds - last.turn)
        return speed, turn
