"""What a robot's lidar shows, other than the robot and its team mates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from zo_formation.hardware.barrier import Mate, Seen, can_see
from zo_formation.hardware.localizer import Localizer
from zo_formation.hardware.movers import Movers
from zo_formation.hardware.readings import Motion, planar
from zo_formation.hardware.scans import Scan, Sweep
from zo_formation.hardware.tf_tree import is_base_frame
from zo_formation.protocol.inbox import NANOSECONDS
from zo_formation.scenario.hardware import Hardware
from zo_formation.target.motion import Points

_USUAL_PERIOD, _LONGEST_PERIOD, _PERIODS_OF_SILENCE = 0.2, 0.5, 2.5
_SCANS_BEFORE_A_WARNING = 4  # Static transforms may come after the first.
_MEMORY, _CELL = 10 * NANOSECONDS, 0.05
# Two robots' poses disagree by a distance, and by an angle.
_MATE_METRES, _MATE_RADIANS = 0.05, 0.05


class Lookout:
    """Turns scans into what the safety filter must respect.

    A near return is remembered for a while if the lidar can no longer see its place.

    Attributes
    ----------
    stamp
        That of the newest scan, or ``None`` before the first.
    """

    def __init__(self, hardware: Hardware, robot: int, localizer: Localizer) -> None:
        self._hardware, self._robot, self._localizer = hardware, robot, localizer
        self._base = hardware.bases[robot - 1]
        self.stamp: int | None = None
        self.seen = Seen()
        self._period, self._movers = _USUAL_PERIOD, Movers(hardware)
        self._frame, self._scans_unplaced = "", 0
        self._returns: Points = np.zeros(0, complex)
        self._seen_at = np.zeros(0, np.int64)

    @property
    def patience(self) -> float:
        """The age in seconds at which a scan is stale."""
        return self._hardware.timeout + _PERIODS_OF_SILENCE * self._period

    def take(self, now: int, scan: Scan, mates: Sequence[Mate]) -> bool:
        """Take a scan, unless it is unsound, out of order or from the future."""
        timely = scan.stamp - now < self._hardware.timeout * NANOSECONDS
        if not (scan.is_sound and timely and (self.stamp is None or scan.stamp > self.stamp)):
            return False
        if self.stamp is not None:
            self._period = min((scan.stamp - self.stamp) / NANOSECONDS, _LONGEST_PERIOD)
        self.stamp, mount = scan.stamp, self._mount(scan)
        self.seen = self.seen._replace(view=scan.view(mount.heading))
        if self._localizer.located:
            first, last = map(self._localizer.at, scan.times(now))
            sweep = Sweep(scan, first.place(mount), last.place(mount))
            axle, age = last.position, abs(now - scan.stamp) / NANOSECONDS
            self._returns = self._foreign(sweep.returns, axle, mates, age)
            top_speed = self._movers.top_speed(sweep, self._returns, axle, self._period + age)
            self.seen = Seen(self._near(sweep, axle), top_speed, self.seen.view)
        return True

    def obstacles(self) -> Points:
        """Return the newest scan's returns, at most one in each cell of a grid."""
        return self._returns[np.unique(np.round(self._returns / _CELL), return_index=True)[1]]

    def fault(self, now: int) -> str:
        """Say why the robot is blind, if it has a lidar or should have."""
        remedy = f"check its lidar, or set hardware.bases.{self._robot}.scan: none"
        if self.stamp is None:
            return f"no scan has come yet; {remedy}" if self._base.needs_scan else ""
        ceased = abs(now - self.stamp) > self.patience * NANOSECONDS
        return f"its scan has ceased; {remedy}" if ceased else ""

    def warning(self) -> str:
        """Say why the scans may not serve, if so."""
        key = f"hardware.bases.{self._robot}.scan_mount: [forward, left, yaw]"
        if self._scans_unplaced >= _SCANS_BEFORE_A_WARNING:
            return (
                f"no static transform places its lidar's frame '{self._frame}' on the robot, so it "
                f"is taken to face forward from the axle's middle; set {key}"
            )
        if not can_see(self.seen.view, 0.0):
            return f"its lidar does not see ahead, so it will not drive forward; check {key}"
        return ""

    def _mount(self, scan: Scan) -> Motion:
        mount = planar(self._base.scan_mount) if self._base.scan_mount else scan.mount
        placed = mount or is_base_frame(scan.frame, self._base.base_frame)
        self._frame, self._scans_unplaced = scan.frame, 0 if placed else self._scans_unplaced + 1
        return mount or Motion(0j, 0.0)

    def _foreign(self, points: Points, axle: complex, mates: Sequence[Mate], age: float) -> Points:
        """Drop the returns from the robot itself, and those that may be from a team mate."""
        hardware = self._hardware
        foreign = np.abs(points - axle) > hardware.body_radius
        for mate in mates:
            body = mate.body(hardware)
            slack = _MATE_RADIANS * abs(body - axle) + hardware.max_speed * (mate.age + age)
            foreign &= np.abs(points - body) > hardware.body_radius + _MATE_METRES + slack
        return points[foreign]

    def _near(self, sweep: Sweep, axle: complex) -> Points:
        """Return what may bind the robot before the next scan, with what it can no longer see."""
        hardware, before, stamps = self._hardware, self.seen.returns, self._seen_at
        way = hardware.max_speed * (1 / hardware.barrier_rate + self.patience)
        reach = hardware.body_radius + hardware.clearance + way
        near = self._returns[np.abs(self._returns - axle) < reach]
        self._seen_at = np.full(len(near), sweep.stamp)
        if not len(before):
            return near
        kept = sweep.is_blind_to(before) & (sweep.stamp - stamps < _MEMORY)
        self._seen_at = np.append(self._seen_at, stamps[kept])
        return np.append(near, before[kept])
