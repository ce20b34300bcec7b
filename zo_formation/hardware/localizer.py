"""Where a robot is: its odometry, corrected by the fixes of a tracker or a localiser.

As in ROS's ``map`` to ``odom`` transform, a fix moves the origin of the odometry. Position and
heading each have a scalar Kalman filter: the variance ``P`` grows with the way driven, and a fix
with noise ``R`` removes the share ``P / (P + R)`` of its miss. ``R`` is measured, as a message's
covariance is often zero or far too large.
"""

from __future__ import annotations

import math

from zo_formation.hardware.readings import Motion, Reading, is_sane, start_of, wrapped
from zo_formation.hardware.source import Gate, Source, Verdict
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Hardware

# What odometry adds to the variances, for wheels that are a percent or two off their size.
_VARIANCE_PER_METRE, _VARIANCE_PER_SECOND = 1e-3, 1e-5
_TURN_VARIANCE_PER_METRE, _TURN_VARIANCE_PER_RADIAN = 1e-2, 1e-3

# How far odometry may carry a robot. A localiser waits for up to 0.5 m before it speaks.
_TRACKER_METRES, _TRACKER_SECONDS, _LOCALIZER_METRES = 0.2, 2.0, 1.0
_AT_REST, _TURN_AT_REST, _FIXES_OF_A_TRACKER = 0.01, 0.03, 5

# Corrections that add up to this much, over about this long a way, are more than drift.
_MOST_SLIP, _METRES_OF_SLIP = 0.12, 0.4
_SECONDS_OF_AN_OUTAGE = 10.0


class Localizer:
    """Joins a robot's two sources, or makes do with either.

    Attributes
    ----------
    may_wait
        Whether the fixes may wait for motion, as AMCL's do. Until then, the start is believed.
    drifts
        Whether there is nothing but odometry that counts from the start.
    alarm
        What the last reading showed to be beyond repair, or empty.
    """

    def __init__(self, hardware: Hardware, robot: int) -> None:
        self._hardware, self._base = hardware, hardware.bases[robot - 1]
        self._start = start = start_of(self._base)
        self.odometry, self.fixes = Source(hardware, start), Source(hardware, start)
        self.may_wait, self.drifts, self.alarm = False, False, ""
        self._timeout = round(hardware.timeout * NANOSECONDS)
        self._origin, self._gate = Motion(0j, 0.0), Gate()
        self._variance = self._turn_variance = 0.0
        self._last_fix: Reading | None = None
        self._odometry_at_fix, self._confirmed_at = start, 0
        self._fixes_at_rest, self._fused, self._frozen = 0, False, False
        self._slip, self._slipping = 0j, False

    @property
    def source(self) -> Source:
        """What carries the pose from moment to moment: odometry, unless it is behind the fixes."""
        odometry, fixes = self.odometry.stamp, self.fixes.stamp
        if fixes is not None and (odometry is None or fixes - odometry > self._timeout * 2 / 3):
            return self.fixes
        return self.odometry

    @property
    def located(self) -> bool:
        """Whether there is a pose to go by, however old."""
        enough = self.may_wait or not self._base.pose
        return self.fixes.stamp is not None or (enough and self.odometry.stamp is not None)

    @property
    def motion(self) -> Motion:
        """The estimate as of the newest reading."""
        return self.at(self.source.stamp or 0)

    def at(self, stamp: int) -> Motion:
        """Return the estimate at a stamp."""
        source = self.source
        motion = source.at(stamp)
        return self._origin.place(motion) if self._fused and source is self.odometry else motion

    def take(self, reading: Reading) -> str:
        """Take a reading, or return the cause under which it is refused."""
        stamp, motion, self.alarm = reading.stamp, reading.motion, ""
        source = self.fixes if reading.fix else self.odometry
        old = source.stamp is not None and stamp <= source.stamp
        if old or not (is_sane(motion.position) and is_sane(motion.heading)):
            return "reading"
        if not reading.is_in_arena(self._base):
            motion, self.drifts = self._start.place(motion), not self._base.pose
        if reading.fix:
            verdict = self._take_fix(Reading(stamp, motion, reading.frame))
        else:
            verdict = self._take_odometry(stamp, motion)
        return "outlier" if verdict is Verdict.OUTLIER else ""

    def fault(self, now: int) -> str:
        """Say why the estimate cannot be driven by, if it cannot."""
        source = self.source
        if not self.located or source.stamp is None:
            return "no pose has come yet"
        if abs(now - max(source.stamp, self.fixes.stamp or 0)) > self._timeout:
            return "its pose is stale"
        if source is self.fixes or not self._base.pose:
            return ""
        way = abs(source.motion.position - self._odometry_at_fix.position)
        if self._fixes_at_rest >= _FIXES_OF_A_TRACKER:
            seconds = (now - self._confirmed_at) / NANOSECONDS
            if way < (_TRACKER_METRES if seconds < _TRACKER_SECONDS else 2 * _AT_REST):
                return ""
        elif not self._frozen or way < _TRACKER_METRES / 2:
            return "its localiser has fallen silent" if way > _LOCALIZER_METRES else ""
        if self._frozen:
            return "its tracker repeats one pose while its wheels turn: frozen, or is it blocked?"
        return "its pose is stale, as its tracker has lost it"

    def in_outage(self, now: int) -> bool:
        """Tell whether odometry has just fallen silent, so that commands may be lost too."""
        stamp = self.odometry.stamp
        recent = stamp is not None and now - stamp < _SECONDS_OF_AN_OUTAGE * NANOSECONDS
        return recent and self.source is self.fixes

    def forget_slip(self) -> None:
        """Start afresh, as after a robot was moved by hand."""
        self._slip, self._slipping = 0j, False

    def _take_odometry(self, stamp: int, motion: Motion) -> Verdict:
        tracked, before = self.source is self.fixes, self.odometry.motion
        verdict = self.odometry.take(stamp, motion)
        if verdict is Verdict.OUTLIER:
            return verdict
        if tracked:  # Go on from where the fixes are.
            self._anchor(self.fixes.at(stamp), stamp)
        elif verdict is Verdict.JUMP and not self._fused:
            self._note_jump(self.odometry.jump)
        elif verdict is Verdict.JUMP and self.odometry.jump > 0:  # The driver has restarted.
            self._anchor(self._origin.place(before), stamp)
        return verdict

    def _take_fix(self, fix: Reading) -> Verdict:
        last, self._last_fix = self._last_fix, fix
        verdict = self.fixes.take(fix.stamp, fix.motion)
        if self.source is self.fixes:
            if verdict is Verdict.JUMP:
                self._note_jump(self.fixes.jump)
            return verdict
        odometry = self.odometry.at(fix.stamp)
        if last is None or not self._fused:
            self._note_jump(abs(fix.motion.position - odometry.position))
            self._anchor(fix.motion, fix.stamp)
            return Verdict.NEAR
        moved, turned = self._odometry_at_fix.step_to(odometry)
        at_rest = abs(moved) < _AT_REST and abs(turned) < _TURN_AT_REST
        self._fixes_at_rest += at_rest and fix.stamp - last.stamp <= self._timeout
        self._frozen = fix.motion[:2] == last.motion[:2]
        if not self._frozen:
            return self._correct(fix, odometry, abs(moved), abs(turned))
        return Verdict.NEAR if at_rest else Verdict.OUTLIER

    def _correct(self, fix: Reading, odometry: Motion, way: float, turned: float) -> Verdict:
        gate, estimate = self._gate, self._origin.place(odometry)
        miss = fix.motion.position - estimate.position
        turn = wrapped(fix.motion.heading - estimate.heading)
        idle = _VARIANCE_PER_SECOND * max(0, fix.stamp - self._confirmed_at) / NANOSECONDS
        turn_variance = self._turn_variance + idle + _TURN_VARIANCE_PER_RADIAN * turned
        turn_variance += _TURN_VARIANCE_PER_METRE * way
        variance = self._variance + idle + way * (_VARIANCE_PER_METRE + way * turn_variance)
        verdict = gate.judge(fix.stamp, miss, turn, 2 * variance**0.5, 3 * turn_variance**0.5)
        if verdict is Verdict.OUTLIER:
            return verdict
        weight = variance / (variance + gate.variance / 2)
        turn_weight = turn_variance / (turn_variance + gate.turn_variance / 2)
        self._variance = (1 - weight) * variance
        self._turn_variance = (1 - turn_weight) * turn_variance
        if verdict is Verdict.JUMP:
            weight = turn_weight = 1.0
        gate.note_correction(weight, turn_weight)
        corrected = Motion(estimate.position + weight * miss, estimate.heading + turn_weight * turn)
        self._origin = corrected.origin_of(odometry)
        self._odometry_at_fix, self._confirmed_at = odometry, fix.stamp
        self._note_slip(miss, weight, way)
        self._note_jump(abs(miss) if verdict is Verdict.JUMP else 0.0)
        return verdict

    def _anchor(self, pose: Motion, stamp: int) -> None:
        """Take a pose as it is, with the variance of one fix."""
        self._odometry_at_fix = odometry = self.odometry.at(stamp)
        self._origin, self._confirmed_at, self._fused = pose.origin_of(odometry), stamp, True
        self._variance, self._turn_variance = self._gate.variance, self._gate.turn_variance

    def _note_slip(self, miss: complex, weight: float, way: float) -> None:
        self._slip *= math.exp(-way / _METRES_OF_SLIP)
        slipping = abs(self._slip + miss) > _MOST_SLIP + math.sqrt(self._gate.variance)
        if slipping and self._slipping:  # One fix alone may be noise.
            self.alarm = (
                "it does not move as its wheels do: is it blocked or pushed, or its tracker frozen "
                "or on another robot?"
            )
        self._slip, self._slipping = self._slip + weight * miss, slipping

    def _note_jump(self, metres: float) -> None:
        if metres > self._hardware.spacing / 2:
            self.alarm = f"its pose jumped by {metres:.2f} m"
