"""Where a robot is: its odometry, corrected by the fixes of a tracker or a localiser.

As in ROS's ``map`` to ``odom`` transform, a fix moves the origin of the odometry. Position and
heading each have a scalar Kalman filter: the variance ``P`` grows with the way driven, and a fix
with noise ``R`` removes the share ``P / (P + R)`` of its miss. ``R`` is measured, as a message's
covariance is often zero or far too large.
"""

from __future__ import annotations

import math

from zo_formation.hardware.cadence import Cadence, is_moving
from zo_formation.hardware.pose_hints import is_on_start
from zo_formation.hardware.readings import Motion, Reading, is_sane, start_of, wrapped
from zo_formation.hardware.source import Gate, Source, Verdict
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Hardware

# What odometry adds to the variances, for wheels that are a percent or two off their size.
_VARIANCE_PER_METRE, _VARIANCE_PER_SECOND = 1e-3, 1e-5
_TURN_VARIANCE_PER_METRE, _TURN_VARIANCE_PER_RADIAN = 1e-2, 1e-3

# How far odometry may carry a robot. A localiser waits for up to 0.5 m before it speaks.
_TRACKER_METRES, _TRACKER_SECONDS, _LOCALIZER_METRES = 0.2, 2.0, 1.0
_METRES_OF_JITTER = 0.02
_OUTLIERS_THAT_ARE_NO_FLUKE, _SECONDS_TO_RETRACT = 3, 1.5

# Corrections that add up to this much, over about this long a way, are more than drift.
_MOST_SLIP, _METRES_OF_SLIP = 0.12, 0.4
_SECONDS_OF_AN_OUTAGE = 10.0

SLIP = "it does not move as its wheels do"
OLD_POSE = (
    "its last pose is older than the odometry that has been heard, so it may have moved since; "
    "have its localiser publish again, by rviz's 2D Pose Estimate or AMCL's request_nomotion_update"
)


class Localizer:
    """Joins a robot's two sources, or makes do with either.

    Attributes
    ----------
    may_wait
        Whether the fixes may wait for motion, as AMCL's do. Until then, the start is believed.
    armed
        Whether the robot is. If not, a localiser's word stands, as it may be the operator's.
    drifts
        Whether there is nothing but odometry that counts from the start.
    disputed
        The last fix, if it was dropped as an outlier.
    credible_fix
        The last fix that was no lone outlier.
    alarm, jumped_from
        What the last reading showed to be beyond repair, and the pose that it replaced by a jump.
    """

    def __init__(self, hardware: Hardware, robot: int) -> None:
        self._hardware, self._base = hardware, hardware.bases[robot - 1]
        self._start = start = start_of(self._base)
        self.odometry, self.fixes = Source(hardware, start), Source(hardware, start)
        self.may_wait, self.armed, self.drifts, self.alarm = False, True, False, ""
        self.disputed: Reading | None = None
        self.credible_fix: Reading | None = None
        self.jumped_from: Motion | None = None
        self._timeout = round(hardware.timeout * NANOSECONDS)
        self._origin, self.gate, self._cadence = Motion(0j, 0.0), Gate(), Cadence(self._timeout)
        self._variance = self._turn_variance = 0.0
        self._last_fix: Reading | None = None
        self._unjoined: Reading | None = None
        self._odometry_at_fix, self._confirmed_at = start, 0
        self._outliers, self._fused, self._frozen = 0, False, False
        self._slip, self._slipping = 0j, False

    @property
    def source(self) -> Source:
        """What carries the pose from moment to moment: odometry, unless it is behind the fixes."""
        odometry, fixes = self.odometry.stamp, self.fixes.stamp
        if fixes is not None and (odometry is None or fixes - odometry > self._timeout * 2 / 3):
            return self.fixes
        return self.odometry

    @property
    def has_encoders(self) -> bool:
        """Whether odometry counts the wheels' turns, rather than being a tracker's word itself."""
        return self.drifts or bool(self._base.pose)

    @property
    def located(self) -> bool:
        """Whether there is a pose to go by, however old."""
        enough = self.may_wait or not self._base.pose
        heard = self.fixes.stamp is not None or (enough and self.odometry.stamp is not None)
        return heard and not self._unjoined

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
        self.alarm, self.jumped_from = "", None
        source = self.fixes if reading.fix else self.odometry
        old = source.stamp is not None and reading.stamp <= source.stamp
        if old or not (is_sane(reading.motion.position) and is_sane(reading.motion.heading)):
            return "reading"
        reading = reading.of_axle(self._base)
        if not reading.is_in_arena(self._base):
            reading = reading._replace(motion=self._start.place(reading.motion))
            self.drifts = not self._base.pose
        verdict = self._take_fix(reading) if reading.fix else self._take_odometry(reading)
        if reading.fix:
            self._outliers = self._outliers + 1 if verdict is Verdict.OUTLIER else 0
            self.disputed = reading if self._outliers and not self._frozen else None
            if not 0 < self._outliers < _OUTLIERS_THAT_ARE_NO_FLUKE:
                self.credible_fix = reading
        if self.disputed and self._has_last_word(self.disputed):
            self._adopt(self.disputed)
            return ""
        return "outlier" if verdict is Verdict.OUTLIER else ""

    def fault(self, now: int) -> str:
        """Say why the estimate cannot be driven by, if it cannot."""
        source = self.source
        if self._unjoined:
            return OLD_POSE
        if not self.located or source.stamp is None:
            return "no pose has come yet"
        if abs(now - max(source.stamp, self.fixes.stamp or 0)) > self._timeout:
            jumped = self.disputed and abs(now - self.disputed.stamp) <= self._timeout
            return "its pose has jumped, and is not believed yet" if jumped else "its pose is stale"
        if source is self.fixes or not self._base.pose:
            return ""
        way = abs(source.motion.position - self._odometry_at_fix.position)
        if self._cadence.is_tracker:
            seconds = (now - self._confirmed_at) / NANOSECONDS
            most = _TRACKER_METRES if seconds < _TRACKER_SECONDS else _METRES_OF_JITTER
            silence = "its pose is stale, as its tracker has lost it"
        else:
            most = _TRACKER_METRES / 2 if self._frozen else _LOCALIZER_METRES
            silence = "its localiser has fallen silent"
        if way < most:
            return ""
        if self._frozen:
            return "its tracker repeats one pose while its wheels turn: frozen, or is it blocked?"
        return SLIP if self._outliers >= _OUTLIERS_THAT_ARE_NO_FLUKE else silence

    def in_outage(self, now: int) -> bool:
        """Tell whether odometry has just fallen silent, so that commands may be lost too."""
        stamp = self.odometry.stamp
        recent = stamp is not None and now - stamp < _SECONDS_OF_AN_OUTAGE * NANOSECONDS
        return recent and self.source is self.fixes

    def forget_slip(self) -> None:
        """Start afresh, as after a robot was moved by hand."""
        self._slip, self._slipping = 0j, False

    def _take_odometry(self, reading: Reading) -> Verdict:
        stamp, fix = reading.stamp, self._last_fix
        tracked, before = self.source is self.fixes, self.odometry.motion
        verdict = self.odometry.take(stamp, reading.motion)
        if verdict is Verdict.OUTLIER:
            return verdict
        if tracked and stamp - (self.fixes.stamp or 0) <= self._timeout:  # Go on from the fixes.
            self._anchor(self.fixes.at(stamp), stamp)
        elif verdict is Verdict.JUMP and not self._fused:
            self._note_jump(self.odometry.jump)
        elif verdict is Verdict.JUMP and self.odometry.jump > 0:  # The driver has restarted.
            self._anchor(self._origin.place(before), stamp)
        elif tracked and fix:
            self._join(fix)
        return verdict

    def _take_fix(self, fix: Reading) -> Verdict:
        last, self._last_fix, before = self._last_fix, fix, self.motion
        verdict = self.fixes.take(fix.stamp, fix.motion)
        if self.source is self.fixes:
            self._unjoined = None
            if verdict is Verdict.JUMP:
                self._note_jump(self.fixes.jump, before)
            return verdict
        odometry = self.odometry.at(fix.stamp)
        self._cadence.note(fix.stamp, odometry, self.may_wait)
        if last is None or self._unjoined or not (self._fused and self.odometry.covers(fix.stamp)):
            self._join(fix)
            return Verdict.NEAR
        self._frozen = fix.motion[:2] == last.motion[:2]
        if self._frozen:
            return Verdict.NEAR if odometry.is_at(self._odometry_at_fix) else Verdict.OUTLIER
        if not (self.armed or self._cadence.is_tracker):
            self._adopt(fix)
            return Verdict.NEAR
        moved, turned = self._odometry_at_fix.step_to(odometry)
        return self._correct(fix, odometry, abs(moved), abs(turned))

    def _join(self, fix: Reading) -> None:
        """Take a fix as it is, if the odometry at its stamp is known.

        So it is where the wheels have never turned, and the fix has the robot on its start.
        """
        unmoved = self.odometry.motion.is_at(self._start)
        if self.odometry.covers(fix.stamp) or (
            unmoved and is_on_start(self._hardware, self._base, fix.motion)
        ):
            self._adopt(fix)
        elif not (self._fused and self.armed):  # One that drives has its estimate to go on with.
            self._unjoined = fix

    def _has_last_word(self, fix: Reading) -> bool:
        """Tell whether an outlier must be believed, as a localiser says a correction only once."""
        if self._cadence.is_tracker or self.source is self.fixes:
            return False
        upheld = (self.odometry.stamp or 0) - fix.stamp > _SECONDS_TO_RETRACT * NANOSECONDS
        return not self.armed or (upheld and not is_moving(self.odometry.at(fix.stamp)))

    def _adopt(self, fix: Reading) -> None:
        self._note_jump(abs(fix.motion.position - self.at(fix.stamp).position))
        self._anchor(fix.motion, fix.stamp)
        self.credible_fix, self.disputed, self._outliers = fix, None, 0

    def _correct(self, fix: Reading, odometry: Motion, way: float, turned: float) -> Verdict:
        gate, estimate = self.gate, self._origin.place(odometry)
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
        if verdict is Verdict.JUMP:
            self._note_jump(abs(miss), estimate)
        return verdict

    def _anchor(self, pose: Motion, stamp: int) -> None:
        """Take a pose as it is, with the variance of one fix."""
        self._odometry_at_fix = odometry = self.odometry.at(stamp)
        self._origin, self._confirmed_at, self._fused = pose.origin_of(odometry), stamp, True
        self._variance, self._turn_variance = self.gate.variance, self.gate.turn_variance
        self._unjoined = None

    def _note_slip(self, miss: complex, weight: float, way: float) -> None:
        self._slip *= math.exp(-way / _METRES_OF_SLIP)
        slipping = abs(self._slip + miss) > _MOST_SLIP + math.sqrt(self.gate.variance)
        if slipping and self._slipping:  # One fix alone may be noise.
            self.alarm = SLIP
        self._slip, self._slipping = self._slip + weight * miss, slipping

    def _note_jump(self, metres: float, before: Motion | None = None) -> None:
        self.jumped_from = before
        if metres > self._hardware.spacing / 2:
            self.alarm = f"its pose jumped by {metres:.2f} m"
