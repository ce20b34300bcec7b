"""What a robot's lidar shows, other than the robot and its team mates."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from zo_formation.hardware.barrier import Mate, Seen, can_see
from zo_formation.hardware.localizer import Localizer
from zo_formation.hardware.readings import Motion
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
# A thing has moved if so many of its returns are this far from those of this long ago.
_FEWEST_RETURNS, _LEAST_SHIFT, _BASELINE = 3, 0.05, 3 * NANOSECONDS // 10
_FASTEST_WALK, _LAGS_TO_STOP, _MOST_COMPARED = 2.0, 2.5, 100
_LONGEST_STAND = 7 * NANOSECONDS // 10


class Lookout:
    """Turns scans into what the safety filter must respect.

    A near return is remembered for a while if the lidar can no longer see its place. A return in
    space that an earlier scan saw through belongs to something that moves.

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
        self._period, self._slowed_at = _USUAL_PERIOD, 0
        self._frame, self._scans_unplaced = "", 0
        self._sweeps: deque[Sweep] = deque()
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
            self._look(sweep, last.position, mates, (now - scan.stamp) / NANOSECONDS)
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
        mount = scan.mount
        if self._base.scan_mount:
            forward, left, yaw = self._base.scan_mount
            mount = Motion(complex(forward, left), yaw)
        placed = mount or is_base_frame(scan.frame, self._base.base_frame)
        self._frame, self._scans_unplaced = scan.frame, 0 if placed else self._scans_unplaced + 1
        return mount or Motion(0j, 0.0)

    def _look(self, sweep: Sweep, axle: complex, mates: Sequence[Mate], age: float) -> None:
        hardware, points = self._hardware, sweep.returns
        foreign = np.abs(points - axle) > hardware.body_radius
        for mate in mates:
            body = mate.body(hardware)
            slack = _MATE_RADIANS * abs(body - axle) + hardware.max_speed * (mate.age + abs(age))
            foreign &= np.abs(points - body) > hardware.body_radius + _MATE_METRES + slack
        self._returns = points = points[foreign]
        gaps = np.abs(points - axle) - hardware.body_radius - hardware.clearance
        # Beyond its way to slow down, and twice that until the next scan, a return binds nothing.
        way = hardware.max_speed * (1 / hardware.barrier_rate + 2 * _LONGEST_PERIOD)
        near, stamps = points[gaps < way], self._seen_at
        stopping = self._period + age + 1 / hardware.rate + _LAGS_TO_STOP * hardware.lag
        top = self._top_speed(sweep, points[gaps < way + _FASTEST_WALK * stopping], axle, stopping)
        if top <= self.seen.top_speed or sweep.stamp - self._slowed_at > _LONGEST_STAND:
            self.seen, self._slowed_at = self.seen._replace(top_speed=top), sweep.stamp
        self._seen_at = np.full(len(near), sweep.stamp)
        if len(stamps):
            kept = sweep.is_blind_to(self.seen.returns) & (sweep.stamp - stamps < _MEMORY)
            near = np.append(near, self.seen.returns[kept])
            self._seen_at = np.append(self._seen_at, stamps[kept])
        self.seen = self.seen._replace(returns=near)

    def _top_speed(self, sweep: Sweep, points: Points, axle: complex, stopping: float) -> float:
        """Return the speed from which the robot stands before anything that moves can reach it."""
        hardware, sweeps = self._hardware, self._sweeps
        sweeps.append(sweep)
        while len(sweeps) > 1 and sweep.stamp - sweeps[1].stamp >= _BASELINE:
            sweeps.popleft()
        before = sweeps[0]
        if before is sweep or len(points) < _FEWEST_RETURNS:
            return math.inf
        points = points[before.saw_through(points, _LEAST_SHIFT)]
        if len(points) < _FEWEST_RETURNS:
            return math.inf
        shifts = np.abs(_thinned(points)[:, None] - before.returns).min(axis=1)
        speeds = (shifts * NANOSECONDS / (sweep.stamp - before.stamp)).clip(0, _FASTEST_WALK)
        rooms = np.abs(_thinned(points) - axle) - hardware.body_radius - hardware.clearance
        rooms = np.where(shifts > _LEAST_SHIFT, rooms - speeds * stopping, np.inf)
        return hardware.barrier_rate * max(0.0, float(np.sort(rooms)[_FEWEST_RETURNS - 1]))


def _thinned(points: Points) -> Points:
    return points[:: 1 + len(points) // _MOST_COMPARED]
