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
_METRES_OF_A_CHECK, _RADIANS_OF_A_CHECK = 0.05, 0.3
_SPIKE_SHARE_OF_LIMIT = 0.5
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


class Rate:
    """A speed or a turn rate: the reading's own while its poses bear that out, or else theirs.

    Both are compared whenever either has covered the ``stretch``. A claim is a spike if it is far,
    for a robot with this ``limit``, both from the last rate and from what the poses show.
    """

    def __init__(self, stretch: float, limit: float) -> None:
        self._stretch, self._spike = stretch, _SPIKE_SHARE_OF_LIMIT * limit
        self._claimed = self._covered = 0j
        self._given, self._fits = False, True

    def take(self, claim: complex, step: complex, seconds: float, last: complex) -> complex:
        """Return the rate, given the step between the last two poses, and the rate before."""
        shown = step / seconds
        spike = min(abs(claim - shown), abs(claim - last)) > self._spike
        self._given |= claim != 0 and not spike
        if not spike:
            self._claimed += claim * seconds
            self._covered += step
        if max(abs(self._claimed), abs(self._covered)) > self._stretch:
            self._fits = abs(self._claimed - self._covered) < abs(self._covered) / 2
            self._claimed = self._covered = 0j
        if self._given and self._fits and not spike:
            return claim
        return last - math.expm1(-seconds / _SMOOTHING_SECONDS) * (shown - last)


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
    unbroken_since
        The stamp of the first reading after the last jump or gap.
    """

    def __init__(self, hardware: Hardware, start: Motion) -> None:
        self._hardware, self._start, self.gate = hardware, start, Gate()
        self._history: deque[tuple[int, Motion]] = deque(maxlen=_READINGS_KEPT)
        self._speed = Rate(_METRES_OF_A_CHECK, hardware.max_speed)
        self._turn = Rate(_RADIANS_OF_A_CHECK, hardware.max_turn)
        self.stamp: int | None = None
        self.motion, self.repeats, self.jump, self.unbroken_since = start, False, 0.0, 0

    def take(self, stamp: int, reading: Motion) -> Verdict:
        """Take a pose that is finite and newer than the last, unless it is an outlier."""
        hardware, verdict = self._hardware, Verdict.NEAR
        position, heading, speed, turn = reading
        if self.stamp is None or not (is_sane(speed) and is_sane(turn)):  # Nothing bears it out.
            speed = turn = 0.0
        if self.stamp is not None:
            last, seconds = self.motion, (stamp - self.stamp) / NANOSECONDS
            ahead = min(seconds, hardware.timeout)
            expected = last.after(ahead)
            miss = position - expected.position, wrapped(heading - expected.heading)
            slack = 2 * hardware.max_speed * ahead, 2 * hardware.max_turn * ahead
            verdict = self.gate.judge(stamp, *miss, *slack)
            if verdict is Verdict.OUTLIER:
                return verdict
            self.gate.note_correction(1.0, 1.0)
            self.repeats = position == last.position and heading == last.heading
            if verdict is Verdict.JUMP or seconds > hardware.timeout:
                self.unbroken_since = stamp
            if verdict is Verdict.JUMP:
                self.jump = abs(position - last.position) - self._reach(self.stamp, position)
                self._history.clear()
                speed = turn = 0.0
            else:
                moved, turned = last.step_to(reading)
                speed = self._speed.take(speed, moved, seconds, last.speed)
                turn = self._turn.take(turn, turned, seconds, last.turn).real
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

    def covers(self, stamp: int) -> bool:
        """Tell whether the pose at a stamp is known: from a reading near it, or as it stood."""
        timeout, later = self._hardware.timeout * NANOSECONDS, None
        for taken, motion in reversed(self._history):
            if abs(stamp - taken) <= timeout:
                return True
            if taken < stamp:
                return later is not None and motion.is_at(later)
            later = motion
        return False

    def _reach(self, heard_at: int, position: complex) -> float:
        """Return how far a robot can have coasted unheard, unless its driver has restarted."""
        silence = min((self.gate.outliers_since - heard_at) / NANOSECONDS, _LONGEST_COAST)
        restarted = abs(position - self._start.position) < _NARROWEST_GATE
        return 0.0 if restarted else self._hardware.max_speed * silence
